"""The Python package's reader."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import stiffbench
from harness import DATA
from stiffbench._results import blocks

SAMPLES = DATA / "format-1"


@pytest.mark.filterwarnings("ignore:.*old measure")
@pytest.mark.parametrize(
    ("version", "kinds"), [(1, ["Result", "Result", "Sweep"]), (2, ["Result", "Comparison", "Sweep"])]
)
def test_released_files_open_whole(version, kinds):
    files = stiffbench.open_folder(DATA / f"format-{version}")
    assert [type(file).__name__ for file in files] == kinds
    for file in files:
        with h5py.File(file.path) as raw:
            data = file.to_xarray().load()
            assert set(data.variables) == set(raw) | ({"scale", "scaled_error"} if "y" in raw else set())
            assert np.array_equal(data.error, raw["error"])
        assert len(file.summary()) == data.error.size // data.sizes.get("pair", 1)
    assert files[1 if version == 1 else 0].read("y0", state="y1")[0] == 1


def test_scaled_errors_of_format_1_are_derived_or_said_to_be_missing(paper):
    shutil.copy(paper / "robertson_n1314.h5", "old.h5")
    with h5py.File("old.h5", "r+") as file:
        expected = file["scaled_error"][:]
        del file["scaled_error"], file["scale"]
    old = stiffbench.open_file("old.h5")
    assert np.allclose(old.read("scaled_error"), expected, rtol=1e-4, atol=0)
    assert np.allclose(old.read("scaled_error", scheme="etd1", pairs=slice(3, 9)), expected[2, 3:9], rtol=1e-4, atol=0)
    with pytest.warns(UserWarning, match="old measure"):
        stiffbench.open_file(SAMPLES / "allen-cahn_n3.h5").summary()


def test_selection_by_name(paper):
    result = stiffbench.open_file(paper / "hires_n857.h5")
    with h5py.File(result.path) as raw:
        y, error = raw["y"][:], raw["error"][:]
    assert np.array_equal(result.read("y", scheme="etd1", state="y3", pairs=slice(5, 9)), y[2, 5:9, 2])
    assert np.array_equal(result.read("y", scheme=["etd1", "if-euler"], state=["y8", "y1"]), y[[2, 0]][:, :, [7, 0]])
    assert np.array_equal(result.to_xarray().y.sel(scheme="etd1", state="y3")[5:9], y[2, 5:9, 2])
    assert [row["median_error"] for row in result.summary()] == pytest.approx(
        np.median(error, axis=1), rel=1e-15, abs=0
    )
    with pytest.raises(KeyError, match="no scheme 'nope'"):
        result.read("error", scheme="nope")


def test_small_blocks_give_the_same_answers(paper, monkeypatch):
    result = stiffbench.open_file(paper / "robertson_n1314.h5")
    whole = list(result.summary())
    monkeypatch.setattr(blocks, "BLOCK", 500)
    assert list(result.summary()) == whole


def test_thinning_keeps_spikes(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 1000)
    series = np.zeros(100_003)
    series[[0, 54_321, 100_002]] = 3, 7, 5
    places, values = blocks.peaks(series.__getitem__, len(series), 50)
    assert len(places) == 50 and dict(zip(places[values > 0], values[values > 0], strict=True)) == {
        0: 3,
        54_321: 7,
        100_002: 5,
    }


def test_other_files_get_a_clear_message():
    shutil.copy(SAMPLES / "robertson_n9.h5", "future.h5")
    with h5py.File("future.h5", "r+") as file:
        file.attrs["format_version"] = 3
    shutil.copy(SAMPLES / "robertson_n9.h5", "novel.h5")
    with h5py.File("novel.h5", "r+") as file:
        file.attrs["kind"] = "bifurcation"
    h5py.File("foreign.h5", "w").close()
    Path("text.h5").write_text("hello")
    Path("m_n5.h5.partial").write_bytes(bytes(100))
    reasons = {
        "future.h5": "format_version 3",
        "novel.h5": "of the kind 'bifurcation'",
        "foreign.h5": "not a stiffbench result",
        "text.h5": "cannot be read as HDF5",
    }
    for name, words in (
        reasons | {"m_n5.h5.partial": "partial", "m_n5.h5": "partial", "none.h5": "does not exist"}
    ).items():
        with pytest.raises(stiffbench.ResultError, match=words):
            stiffbench.open_file(name)
    with pytest.warns(UserWarning) as caught:
        assert stiffbench.open_folder(".") == []
    assert len(caught) == 5
