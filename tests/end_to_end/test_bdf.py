"""`bdf` in the one loop: on each back end, in groups, with events, and in each command."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import stiffbench
from harness import dataset, report, run, scalar_model, table, write


def counts(done):
    words = done.stderr.split()
    return {"steps": int(words[1]), "evaluations": int(words[5]), "factorizations": int(words[8])}


@pytest.mark.parametrize("model", ["robertson", "hires", "pollution", "e5", "oregonator", "prothero-robinson"])
def test_its_error_follows_the_tolerance(model):
    run("sweep", "--model", model, "--schemes", "bdf", "--tolerances", "1e-5,1e-9")
    path = f"results/{model}_sweep.h5"
    (errors,), (steps,) = dataset(path, "scaled_error"), dataset(path, "steps")
    assert errors[1] < 1e-6 and errors[1] < 1e-2 * errors[0] + 1e-12
    # At order 5, four digits more take under five times the steps.
    assert steps[1] < 6 * steps[0]
    assert (dataset(path, "rhs_evals") < 2.2 * steps).all() and (dataset(path, "factorizations") < 0.4 * steps).all()


def test_output_times_never_change_its_steps(tmp_path):
    options = ["solve", scalar_model(tmp_path / "m.toml", "cos(t)*y", end=10), "--scheme", "bdf", "--rtol", 1e-9]
    few, many = run(*options, "--samples", 1), run(*options, "--samples", 2000)
    rows = table(many.stdout)
    assert counts(few) == counts(many) and rows["y"] == pytest.approx(np.exp(np.sin(rows["t"])), rel=2e-7)


def test_a_lower_highest_order_takes_more_steps(tmp_path):
    second = write(tmp_path / "bdf2.toml", 'multistep = "bdf"\norder = 2')
    steps = [counts(run("solve", "hires", "--scheme", scheme, "--samples", 1))["steps"] for scheme in ("bdf", second)]
    assert steps[1] > 5 * steps[0] and "within 90 degrees" in run("check", second).stdout


@pytest.mark.parametrize(
    ("options", "ranks"),
    [(["--backend", kind], None) for kind in ("simd", "dense", "krylov")] + [(["--ranks-per-pair", 2], 2)],
)
def test_it_runs_on_each_back_end_and_in_groups(options, ranks):
    common = ["solve", "brusselator", "--cells", "6,6", "--samples", 2]
    runs = run(*common, "--rtol", 1e-11), run(*common, "--scheme", "bdf", "--rtol", 1e-8, *options, ranks=ranks)
    truth, own = (np.loadtxt(done.stdout.splitlines()[1:], delimiter=",") for done in runs)
    assert own == pytest.approx(truth, rel=2e-6)


def test_it_finds_crossings_and_takes_doses_for_each_member(tmp_path):
    text = "span = [0, 2.25]\nequations = \"h' = v; v' = -10; c' = -c\"\nparameters.at = 1.5\n"
    text += "initial = {h = 5, v = 0, c = 0}\n"
    text += "event = [{when = 'h < 0', do = 'v = -v/2'}, {at = ['at'], do = 'c = c + 1'}]"
    solver = stiffbench.Solver(write(tmp_path / "m.toml", text), scheme="bdf", rtol=1e-9)
    y = solver.solve([2.25], members={"at": [0.25, 1.25]}).y[..., 0]
    assert y == pytest.approx(np.array([[0.3125, 0, np.exp(-2)], [0.3125, 0, np.exp(-1)]]), abs=1e-6)


def test_it_has_no_single_or_fixed_steps():
    assert "bdf builds on its earlier steps" in run("run", "--model", "hires", "--schemes", "bdf", status=2).stderr
    assert "fixed steps" in run("solve", "hires", "--scheme", "bdf", "--steps", 10, status=2).stderr
    run("run", "--model", "vanderpol", "--schemes", "all", "--points", 3)
    assert "bdf" not in dataset("results/vanderpol_n3.h5", "scheme")


def test_names_of_other_libraries_lead_here_and_back():
    answer = run("compare", "robertson", "--schemes", "BDF,Radau,RK45").stdout
    assert list(dataset("results/robertson_compare.h5", "scheme")) == ["bdf", "radau5", "dopri5"]
    assert "That scheme is Radau in SciPy, RadauIIA5 in Julia" in answer or "BDF in SciPy, CV_BDF in SUNDIALS" in answer
    report("results")


def test_a_file_from_before_a_set_grew_makes_way():
    study = ["sweep", "--model", "vanderpol", "--span", "0,0.01", "--tolerances", 1e-3, "--schemes"]
    run(*study, "linearly-implicit")
    path = Path("results/vanderpol_sweep.h5")
    assert "different study" in run(*study, "linearly-implicit,multistep", status=2).stderr
    with h5py.File(path, "r+") as file:
        file.attrs["commit"] = "0123abc"
    before = Path(shutil.copy(path, "before")).read_bytes()
    assert "different study" in run(*study, "linearly-implicit,bdf", status=2).stderr
    assert "lacks bdf" in run(*study, "linearly-implicit,multistep").stderr
    assert Path("results/superseded/vanderpol_sweep.h5").read_bytes() == before and "bdf" in dataset(path, "scheme")
