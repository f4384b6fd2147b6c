"""`paper` and `run`: results, files, options and refusals."""

import json
import os
import pty
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from harness import ENVIRONMENT, ROOT, bits, command, messages, only_file, run, scalar_model, write

GRIDS = "vanderpol_n1555 vanderpol_n24849 hires_n56 hires_n857 hires_n54785 robertson_n1314 robertson_n21009".split()
# From an independent prototype in NumPy, good to a factor of 10 above 1e-14.
MEDIANS = {
    "backward-euler": [8e-4, 3e-6, 1e-3, 7e-6, 2e-9, 4e-6, 2e-8],
    "trapezoid": [8e-6, 2e-9, 7e-5, 2e-8, 8e-14, 2e-8, 4e-12],
    "radau5": [3e-12, 5e-17, 1e-8, 1e-15, 6e-17, 1e-16, 1e-17],
    "if-euler": [2e-2, 1e-4, 9e-5, 2e-5, 8e-8, 6e-6, 5e-7],
    "etd1": [4e-6, 2e-9, 7e-8, 2e-10, 1e-15, 1e-8, 3e-12],
    "etd4rk": [2e-10, 2e-16, 8e-10, 5e-15, 1e-16, 7e-12, 1e-16],
    "etd-rdp": [6e-6, 1e-9, 3e-5, 1e-8, 4e-14, 1e-8, 3e-12],
    "etd-rdp-printed": [2, 1e-1, 8e-2, 4e-3, 7e-5, 8e-4, 5e-5],
    "exprb53s3": [6e-12, 1e-16, 1e-9, 4e-15, 1e-16, 7e-14, 1e-16],
}
PINV_MEDIANS = [2e-10, 5e-14, 5e-6, 1e-8, 1e-13, 3e1, 1e-1]


def errors(path, scheme):
    with h5py.File(path) as file:
        return file["error"][list(file["scheme"].asstr()).index(scheme)]


def assert_medians(folder, scheme, expected):
    for grid, median in zip(GRIDS, expected, strict=True):
        measured = np.median(errors(folder / f"{grid}.h5", scheme))
        assert 0.1 <= max(measured, 1e-14) / max(median, 1e-14) <= 10, (scheme, grid, measured)


def test_paper_agrees_with_the_prototype(paper):
    assert sorted(path.stem for path in paper.iterdir()) == sorted([*GRIDS, "robertson_n5253"])
    run("paper", "--schemes", "exprb53s3", "--out", "modern")
    for scheme, expected in MEDIANS.items():
        assert_medians(Path("modern") if scheme == "exprb53s3" else paper, scheme, expected)
    assert all(errors(path, "radau5").max() < 1e-5 for path in paper.iterdir())


def test_the_pseudo_inverse_agrees_with_the_prototype():
    run("paper", "--schemes", "etd4rk", "--phi", "pinv", "--store", "errors", ranks=2)
    assert_medians(Path("results"), "etd4rk", PINV_MEDIANS)


@pytest.mark.parametrize(
    "study",
    [
        "--model robertson --points 5000",
        "--model hires --points 3",
        "--model vanderpol --points 2",
        "--model hires --points 70 --backend dense",
        "--model parabolic --cells 120 --points 6 --store all --schemes etd4rk,radau5,rodas3",
    ],
)
def test_ranks_do_not_change_a_bit(study):
    for ranks in (1, 2, 3):
        run("run", *study.split(), "--out", ranks, ranks=ranks)
    assert bits(only_file("1")) == bits(only_file("2")) == bits(only_file("3"))


def test_a_file_is_what_the_format_says(paper):
    with h5py.File(paper / "robertson_n1314.h5") as file:
        for name in "model model_definition parameters backend phi jacobian command version libraries".split():
            assert isinstance(file.attrs[name], str)
        assert (file.attrs["format_version"], file.attrs["points"], file.attrs["ranks"]) == (2, 1314, 2)
        assert json.loads(file.attrs["parameters"]) == {"k1": 0.04, "k2": 3e7, "k3": 1e4}
    with xarray.open_dataset(paper / "robertson_n1314.h5", engine="h5netcdf") as data:
        assert data.y.dims == ("scheme", "pair", "state")
        assert list(data.state.values) == ["y1", "y2", "y3"]
        assert np.array_equal(data.pair, np.arange(1313))
        assert (data.t[0], data.t[-1] + data.h[-1]) == (1e-5, 1e7)
        assert np.abs(data.y0[1:].values - data.y_ref[:-1].values).max() < 1e-15
        expected = np.abs(data.y - data.y_ref).max("state", skipna=False).where(data.status == 0, np.inf)
        assert np.array_equal(data.error, expected)
        assert set(np.unique(data.status)) == {0, 1}
        sizes = np.maximum(np.abs(data.y0), np.abs(data.y_ref))
        assert np.array_equal(data.magnitude, sizes.max("state"))
        assert np.allclose(data.scale, sizes.max("pair"), rtol=1e-4, atol=0)
        scaled = (np.abs(data.y - data.y_ref) / np.maximum(np.abs(data.y_ref), data.scale)).max("state")
        assert np.array_equal(data.scaled_error, scaled.where(data.status == 0, np.inf))
        y = data.y0.values
        norm = np.max([0.08 + 0 * y[:, 0], 2e4 * y[:, 2] + 12e7 * y[:, 1], 2e4 * y[:, 1]], axis=0)
        assert np.allclose(data.stiffness, data.h * norm, rtol=1e-12, atol=0)
        assert data.rhs_evals.sel(scheme="rk4") == 4 * 1313
        assert data.factorizations.sel(scheme="etd-rdp") == 3 * 1313
        assert (data.seconds > 0).all() and data.busy_seconds.sum() > 0


def test_levels_overrides_and_a_frozen_jacobian(tmp_path):
    model = scalar_model(
        tmp_path / "m.toml", "-k*y^2", end=4, extra='parameters.k = 1\ngrid = {kind = "uniform", points = 6}'
    )
    run("run", "--model", model, "--levels", "-1,0,1", "--set", "k=3", "--jacobian", "initial", "--schemes", "etd1")
    assert sorted(os.listdir("results")) == ["m_n11.h5", "m_n4.h5", "m_n6.h5"]
    with h5py.File("results/m_n11.h5") as file:
        t, h, y0 = file["t"][:], file["h"][:], file["y0"][:, 0]
        assert file.attrs["level"] == 1
        assert np.allclose(file["y_ref"][:, 0], 1 / (1 + 3 * (t + h)), rtol=5e-16, atol=0)
        assert np.allclose(file["y"][0, :, 0], y0 + np.expm1(-6 * h) / -6 * (-3 * y0**2), rtol=1e-14, atol=0)


def test_pairs_beyond_a_blow_up_have_no_reference(tmp_path):
    run(
        "run", "--model", scalar_model(tmp_path / "m.toml", "y^2", end=3, extra='grid = {kind = "uniform", points = 5}')
    )
    with h5py.File("results/m_n5.h5") as file:
        assert (file["status"][:, 1:] == 5).all() and (file["status"][:, 0] != 5).all()
        assert np.isinf(file["error"][:, 1:]).all()


def test_an_initial_value_that_is_set_is_followed_and_recorded(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-k*y", extra='[parameters]\nk = "2*y"')
    for start in (3, 4):
        run("run", "--model", model, "--schemes", "rk4", "--set", f"y={start}", "--out", start)
        with h5py.File(only_file(str(start))) as file:
            assert json.loads(file.attrs["parameters"]) == {"k": 2 * start, "y": start}
            assert file["y0"][0, 0] == start


def test_a_study_file_holds_options_and_flags_win(tmp_path):
    scalar_model(tmp_path / "my studies" / "my model.toml", "-λ*y", extra="[parameters]\nλ = 2")
    study = tmp_path / "my studies" / "study.toml"
    text = (
        'model = "my model.toml"\r\nschemes = [etd1, "rk4"]\r\nlevels = [−1]\r\nout = "a b"\r\n[set]\r\nλ = 1.5D0\r\n'
    )
    study.write_bytes(text.encode("utf-16"))
    run("run", study, "--points", 7, "--store", "errors")
    with h5py.File(only_file("a b")) as file:
        assert (file.attrs["points"], file.attrs["parameters"], len(file["scheme"])) == (7, '{"λ": 1.5}', 2)
        assert not {"y", "y0", "y_ref"} & set(file)
    mistake = run("run", write(tmp_path / "bad.toml", 'model = "hires"\nlevles = [1]'), status=2)
    assert "bad.toml:2:1: unknown key 'levles'; did you mean 'levels'?" in mistake.stderr


def test_finished_files_are_skipped_and_other_studies_kept():
    study = ["run", "--model", "hires", "--points", 20]
    run(*study)
    path = only_file("results")
    before = path.read_bytes()
    assert "already complete" in run(*study, ranks=2).stdout
    for change in (["--schemes", "etd1"], ["--jacobian", "initial"], ["--span", "0,5"], ["--backend", "dense"]):
        assert "--force" in run(*study, *change, status=2).stderr
    assert only_file("results").read_bytes() == before
    run(*study, "--schemes", "etd1", "--force")
    with h5py.File(path) as file:
        assert len(file["scheme"]) == 1


def test_a_dry_run_writes_nothing_and_knows_the_size(paper):
    lines = run("paper", "--dry-run").stdout.splitlines()
    assert os.listdir() == []
    (line,) = (line for line in lines if "hires_n54785.h5: 54784 pairs" in line)
    assert int(line.split()[3]) == pytest.approx((paper / "hires_n54785.h5").stat().st_size, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--model hirez", "did you mean 'hires'?"),
        ("--model hires --schemes etd9", "unknown scheme 'etd9'"),
        ("--model hires --level 2", "did you mean '--levels'?"),
        ("--model hires --points 1", "at least 2"),
        ("--model hires --levels 30", "disk space"),
        ("--model hires --out /proc/nowhere", "--out"),
        ("--model hires --out /proc", "cannot write in the folder"),
        ("--model hires --set mu=1", "unknown parameter 'mu'"),
        ("--model hires --phi pinv --backend simd", "dense"),
        ("--model brusselator --cells 300 --backend dense", "use --backend krylov"),
        ("--model hires --points 3 --backend krylov -- -ksp_type nonsense", "options after --"),
    ],
)
def test_bad_input_is_said_once_under_mpirun(arguments, words):
    (message,) = messages(run("run", *arguments.split(), ranks=3, status=2))
    assert words in message
    assert not list(Path().rglob("*.h5"))


def test_a_folder_of_models_goes_on_past_the_bad_ones(tmp_path):
    for name, rhs in {"a": "-y", "blows-up": "y^2", "c": "-y^3", "typo": "-z"}.items():
        scalar_model(tmp_path / "models" / f"{name}.toml", rhs, end=2)
    done = run("run", "--model", "models", "--points", 9, ranks=2, status=1)
    assert sorted(os.listdir("results")) == ["a_n9.h5", "c_n9.h5"]
    assert "2 of 4 models failed" in done.stderr
    assert "unknown name 'z'" in done.stderr and "blows-up cannot be integrated" in done.stderr


def test_a_name_cannot_leave_the_folder(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-y", extra='name = "../escaped"')
    assert "cannot be part of a file name" in run("run", "--model", model, status=2).stderr
    assert os.listdir() == ["m.toml"]


def test_petsc_options_choose_the_solver():
    study = "run --model allen-cahn --cells 13 --points 9 --schemes rodas3,backward-euler --store all".split()
    run(*study, "--out", "lu")
    assert "gmres" in run(*study, "--out", "ilu", "--", "-pc_type", "ilu", "-ksp_view").stdout
    with h5py.File(only_file("lu")) as direct, h5py.File(only_file("ilu")) as iterative:
        assert np.abs(direct["y"][:] - iterative["y"][:]).max() < 1e-10
    assert run(*study, "--out", "log", "--", "-log_view", ranks=2).stdout.count("PETSc Performance Summary") == 1


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_terminal_gets_a_bar_and_a_log_does_not(ranks):
    study = ["run", "--model", "hires", "--force"]
    assert run(*study, ranks=ranks).stderr.count("\r") == 0
    master, slave = pty.openpty()
    subprocess.run(command(study, ranks), env=ENVIRONMENT, stderr=slave, stdout=subprocess.DEVNULL, check=True)
    os.set_blocking(master, False)
    assert b" left" in os.read(master, 65536)
    os.close(master)
    os.close(slave)


def test_the_pde_study_file_runs():
    run("run", ROOT / "jobs" / "pde.toml", "--cells", 6, "--levels", -2)
    assert len(os.listdir("results/pde")) == 5
