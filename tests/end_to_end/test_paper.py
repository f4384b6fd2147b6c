"""The paper's study: its literal schemes, its twelve claims, and jobs/paper.sh."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import stiffbench
from harness import BUILD, PROGRAM, ROOT, messages, run, write
from scipy.linalg import expm
from stiffbench._findings.paper import median_along_time

GRIDS = "vanderpol_n1555 vanderpol_n24849 hires_n56 hires_n857 hires_n54785 robertson_n1314 robertson_n21009".split()
# Medians along the time axis, from an independent prototype in NumPy. ETD4RK's missing ones have tests of their own.
MEDIANS = {
    "etd1-literal": [6e-6, 3e-9, 1e-1, 6e-3, 4e-5, 4e-5, 3e-6],
    "epi2-literal": [6e-6, 3e-9, 4e-1, 3e-2, 5e-4, 2e-4, 9e-6],
    "etd4rk-literal": [None, None, 8, 7, 6, 3e3, None],
    "if-euler": [2e-3, 2e-3, 1e-3, 1e-3, 3e-5, 8e-6, 2e-7],
    "backward-euler": [3e-4, 1e-6, 9e-4, 4e-6, 9e-10, 2e-6, 8e-9],
    "trapezoid": [4e-6, 1e-9, 1e-4, 4e-8, 1e-13, 5e-9, 1e-12],
}
HOLD = {"correct": {1, 2, 4, 11}, "printed": {1, 2, 3, 4, 5, 7, 8, 9, 11, 12}}


def hires(y):
    y1, y2, y3, y4, y5, y6, y7, y8 = y
    return np.array(
        [
            -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
            1.71 * y1 - 8.75 * y2,
            -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
            8.32 * y2 + 1.71 * y3 - 1.12 * y4,
            -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
            -280 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
            280 * y6 * y8 - 1.81 * y7,
            -280 * y6 * y8 + 1.81 * y7,
        ]
    )


def robertson(y):
    slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([back - slow, slow - back - fast, fast])


def printed_steps(f, y, h):
    """The paper's formulas in terms of L, where dividing by L is multiplying by its pseudo-inverse from the left."""
    one = np.eye(len(y))
    jac = np.array([f(y + 1e-100j * unit).imag / 1e-100 for unit in one]).T  # by complex steps
    z, w = h * jac, np.linalg.pinv(jac, 1e-15)
    e, half = expm(z), expm(z / 2)

    def n(u):
        return f(u) - jac @ u

    etd1 = e @ y + w @ (e - one) @ n(y)
    epi2 = y + w @ (e - one) @ f(y)
    r = y + 2 * w @ (half - one) @ f(y)

    a = half @ y + w @ (half - one) @ n(y)
    b = half @ y + w @ (half - one) @ n(a)
    c = half @ a + w @ (half - one) @ (2 * n(b) - n(y))
    t1 = (-4 * one - z + e @ (4 * one - 3 * z + z @ z)) @ n(y)
    t2 = 2 * (2 * one + z + e @ (-2 * one + z)) @ (n(a) + n(b))
    t3 = (-4 * one - 3 * z - z @ z + e @ (4 * one - z)) @ n(c)

    n_c = n(a + h / 2 * (n(a) - n(y)))
    n_d = n(etd1 + h * half @ (n_c - n(y)))
    return {
        "etd1-literal": etd1,
        "epi2-literal": epi2,
        "etd2rk-literal": etd1 + w @ w @ (e - one - z) @ (n(etd1) - n(y)) / h,
        "rkmk2e-literal": e @ y + w @ (e - one) @ (n(etd1) + n(y)) / 2,
        "epirk3-literal": epi2 + w @ w @ (e - one - z) @ (f(r) - f(y) - jac @ (r - y)) / (3 * h),
        "etd4rk-literal": e @ y + w @ w @ w @ (t1 + t2 + t3) / h**2,
        "etd1-rk4-literal": etd1 + h / 3 * half @ (n(a) + n_c - 2 * n(y)) + h / 6 * (n_d - n(y)),
    }


@pytest.mark.parametrize("backend", ["simd", "dense"])
def test_literal_schemes_agree_with_numpy_on_hires(backend):
    run("run", "--model", "hires", "--points", 56, "--schemes", "literal", "--backend", backend)
    result = stiffbench.open_file("results/hires_n56.h5")
    expected = [printed_steps(hires, y, h) for y, h in zip(result.read("y0"), result.read("h"), strict=True)]
    assert set(result.schemes) == set(expected[0])
    for scheme in result.schemes:
        steps = np.array([pair[scheme] for pair in expected])
        difference = np.abs(result.read("y", scheme=scheme) - steps).max(axis=1)
        error = np.abs(steps - result.read("y_ref")).max(axis=1)
        # Rounding is amplified by powers of the pseudo-inverse, yet stays far below the error that is reported.
        assert (difference <= 1e-5 * error).all(), scheme


def test_a_pseudo_inverse_is_refused_on_the_krylov_back_end():
    for command in ("run --schemes etd1,etd1-literal", "solve --scheme etd1-literal"):
        (message,) = messages(run(*command.split(), "--model", "brusselator", status=2))
        assert "etd1-literal uses pinv" in message and "--backend dense" in message
    assert not list(Path().glob("results/*"))


def checkout(folder):
    """The scripts of jobs/, with what this tree has built in place of their own setup."""
    shutil.copytree(ROOT / "jobs", folder / "jobs")
    write(folder / "jobs/setup.sh", "#!/bin/sh\n")
    (folder / "build").mkdir()
    (folder / "build/venv").symlink_to(BUILD / "venv")
    (folder / "build/stiffbench").symlink_to(PROGRAM)
    return folder / "jobs/paper.sh"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder of results that jobs/paper.sh leaves, and the lines that it prints."""
    folder = tmp_path_factory.mktemp("checkout")
    done = run(program=checkout(folder), env={"RANKS": "2"})
    return folder / "results", (done.stderr + done.stdout).splitlines()


def test_the_script_says_little_and_ends_with_the_answer(study):
    results, lines = study
    assert len(lines) < 50
    assert {"vanderpol", "hires", "robertson"} <= set(lines)
    assert lines[-3:] == [
        f"  Computed properly: {', '.join(map(str, sorted(HOLD['correct'])))}",
        f"  As printed: {', '.join(map(str, sorted(HOLD['printed'])))}",
        str(results / "report.html"),
    ]
    assert {path.name for path in results.iterdir() if path.is_dir()} == {"figures", "literal"}
    assert {path.suffix for path in results.iterdir() if path.is_file()} == {".h5", ".csv", ".html"}
    page = (results / "report.html").read_text(encoding="utf-8")
    for name in ["hires_cause", "robertson_n5253_readings", *(f"{grid}_readings" for grid in GRIDS)]:
        assert (results / f"figures/{name}.png").exists() and f"figures/{name}.png" in page


def test_a_failed_stage_shows_the_end_of_its_log(tmp_path):
    script = checkout(tmp_path)
    write(tmp_path / "results", "a file where the folder should be")
    done = run(program=script, env={"RANKS": "1"}, status=2)
    assert done.stdout == "Running the paper's eight grids\n"
    assert "results" in messages(done)[0]
    assert done.stderr.endswith(f"The whole log is {tmp_path / 'build/paper.log'}\n")


def test_every_claim_has_its_verdict_under_both_readings(study):
    with open(study[0] / "claims.csv", encoding="utf-8", newline="") as file:
        claims = list(csv.DictReader(file))
    for reading, holding in HOLD.items():
        expected = ["holds" if number in holding else "does not hold" for number in range(1, 13)]
        assert [claim[reading] for claim in claims] == expected, reading


def median_error(path, scheme):
    result = stiffbench.open_file(path)
    return median_along_time(result, result.read("error", scheme=scheme).__getitem__)


@pytest.mark.parametrize("scheme", MEDIANS)
def test_medians_along_the_time_axis_agree_with_the_prototype(study, scheme):
    folder = study[0] / "literal" if scheme.endswith("-literal") else study[0]
    for grid, expected in zip(GRIDS, MEDIANS[scheme], strict=True):
        if expected is not None:
            assert 1 / 5 <= median_error(folder / f"{grid}.h5", scheme) / expected <= 5, grid


def test_literal_etd4rk_is_unstable_on_van_der_pol(study):
    """Its error there is amplified rounding, so no value of it would repeat."""
    for grid in GRIDS[:2]:
        rows = {row["scheme"]: row for row in stiffbench.open_file(study[0] / f"literal/{grid}.h5").summary()}
        assert rows["etd4rk-literal"]["unstable_pairs"] > 0 and rows["etd1-literal"]["unstable_pairs"] == 0


def test_literal_etd4rk_agrees_with_numpy_along_robertsons_time_axis(study):
    """The error rises so steeply with t that its median needs samples that are even on the axis, and many."""
    result = stiffbench.open_file(study[0] / "robertson_n21009.h5")
    t, h, y0, y_ref = map(result.read, ("t", "h", "y0", "y_ref"))
    pairs = np.searchsorted(t, np.geomspace(t[0], t[-1], 1001), side="right") - 1
    errors = [np.abs(printed_steps(robertson, y0[i], h[i])["etd4rk-literal"] - y_ref[i]).max() for i in pairs]
    measured = median_error(study[0] / "literal/robertson_n21009.h5", "etd4rk-literal")
    assert measured == pytest.approx(np.median(errors), rel=0.1, abs=0)


@pytest.mark.parametrize(("axis", "median"), [("linear", 3), ("log", 1)])
def test_a_median_weighs_each_pair_by_its_width_on_the_axis(axis, median):
    shutil.copy(ROOT / "tests/data/format-1/robertson_n9.h5", "copy.h5")
    times = np.array([1e-9, 1, 2, 3, 4, 5, 6, 7, 100])
    with h5py.File("copy.h5", "r+") as file:
        file["t"][:], file["h"][:], file.attrs["time_axis"] = times[:-1], np.diff(times), axis
    values = np.array([1, 2, 2, 2, np.nan, 2, 2, 3])
    assert median_along_time(stiffbench.open_file("copy.h5"), values.__getitem__) == median
