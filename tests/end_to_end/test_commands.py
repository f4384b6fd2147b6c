"""`solve`, `sweep`, `check`, `list` and `show`, and the tutorials."""

import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import BUILD, ENVIRONMENT, ROOT, bits, dataset, run, scalar_model, table, write


def test_solve_writes_a_row_per_step_or_per_sample(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-r; r = k*y", extra="parameters.k = 1")
    done = run("solve", "--model", model, "--rtol", 1e-10, ranks=2)
    steps = table(done.stdout)
    assert f"{len(steps['t']) - 1} steps" in done.stderr
    assert np.allclose(steps["y"], np.exp(-np.array(steps["t"])), rtol=1e-10, atol=0)
    options = "--scheme dopri5 --samples 4 --span 1,3 --set k=2 --columns r,k".split()
    samples = table(run("solve", "--model", model, *options).stdout)
    assert samples["t"] == [1, 1.5, 2, 2.5, 3] and samples["k"] == [2] * 5
    assert np.allclose(samples["r"], 2 * np.exp(-np.arange(5)), rtol=1e-7, atol=0)


def test_solve_takes_fixed_steps_and_ends_them_on_the_times(tmp_path):
    solve = ["solve", "--model", scalar_model(tmp_path / "m.toml", "-y"), "--scheme", "backward-euler", "--steps", 4]
    assert table(run(*solve).stdout)["y"] == pytest.approx(1.25 ** -np.arange(5.0), rel=1e-15, abs=0)
    rows = table(run(*solve, "--times", "0.6,0.25").stdout)
    assert rows["t"] == [0.25, 0.6] and rows["y"] == pytest.approx([0.8, 0.64 / 1.1], rel=1e-15, abs=0)
    assert "no tolerance" in run(*solve, "--rtol", 1e-3, status=2).stderr
    assert "outside the span" in run(*solve, "--times", 2, status=2).stderr


def test_each_state_obeys_its_own_atol(tmp_path):
    text = "span = [0, 3]\nequations = \"big' = 0; small' = 1e-12*cos(20*small/1e-12 + t)\"\n"
    model = write(tmp_path / "m.toml", text + "initial = {big = 1, small = 0}")

    def steps(atol):
        return len(table(run("solve", "--model", model, "--rtol", 1e-6, "--atol", atol).stdout)["t"])

    assert steps("1e-6") == steps("1e-20,1e-6") < steps("1e-6,1e-20") == steps("1e-6,small=1e-20")
    assert "did you mean 'small'?" in run("solve", "--model", model, "--atol", "smal=1", status=2).stderr
    assert "give one for each" in run("solve", "--model", model, "--atol", "1,2,3", status=2).stderr


def test_a_sweep_obeys_atol_steps_and_its_time_limit(tmp_path):
    sweep = ["sweep", "--model", scalar_model(tmp_path / "m.toml", "-y"), "--schemes", "backward-euler"]
    run(*sweep, "--tolerances", 1e-9, "--atol", 1e-3, "--steps", "20,40")
    path = "results/m_sweep.h5"
    assert dataset(path, "atol")[0] == 1e-3 and dataset(path, "fixed_steps").tolist() == [0, 20, 40]
    assert 1e-4 < dataset(path, "scaled_error")[0, 0] < 1e-1
    exact = [(1 + 1 / n) ** -n - np.exp(-1) for n in (20, 40)]
    assert dataset(path, "scaled_error")[0, 1:] == pytest.approx(exact, rel=1e-10, abs=0)
    run(*"sweep --model robertson --schemes rk4 --tolerances 1e-4 --max-steps 1e12 --max-seconds 0.05".split())
    assert dataset("results/robertson_sweep.h5", "status")[0, 0] == 4
    assert dataset("results/robertson_sweep.h5", "seconds")[0, 0] >= 0.05


def test_solve_says_where_it_stalls():
    done = run("solve", "--model", "robertson", "--scheme", "rkf45", "--max-steps", 2000, status=1)
    assert re.search(r"stopped at t = \d.*step limit.*stiffness", done.stderr)


def test_the_papers_first_figure():
    def steps(scheme):
        done = run("solve", "--model", "vanderpol", "--scheme", scheme, "--rtol", 1e-6, "--samples", 1)
        return int(re.search(r"(\d+) steps", done.stderr)[1])

    assert steps("rkf45") > 500 * steps("radau5")


def test_a_sweep_records_runs_that_stop_short():
    sweep = "sweep --model robertson --schemes rk4,rodas4,radau5 --tolerances 1e-4,1e-8 --max-steps 5000".split()
    assert "step limit" in run(*sweep, ranks=3).stdout
    run(*sweep, "--out", "one")
    names = ("error", "status", "steps", "rhs_evals", "y_ref", "trace")
    assert bits("results/robertson_sweep.h5", names) == bits("one/robertson_sweep.h5", names)
    with h5py.File("results/robertson_sweep.h5") as file:
        assert file["status"][:].tolist() == [[1, 1], [0, 0], [0, 0]]
        assert np.isinf(file["error"][0]).all() and (file["reached"][0] < 1e3).all()
        assert (file["error"][1:] < file["tolerance"][:]).all()
        assert all(len(dim) == 1 for dim in file["trace"].dims)


@pytest.mark.parametrize(("name", "claimed"), [("etd-rdp", 2), ("epirk3", 3), ("essprk-plus", 3)])
def test_check_catches_the_misprints(name, claimed):
    assert "MISMATCH" not in run("check", name).stdout
    printed = re.sub(r"order = \d", f"order = {claimed}", run("show", f"{name}-printed").stdout)
    assert "MISMATCH" in run("check", write(Path("printed.toml"), printed), status=1).stdout


@pytest.mark.parametrize(("name", "limit"), [("trapezoid", "-1 "), ("radau5", "0 "), ("rk4", "infinity")])
def test_check_gives_the_growth_factor(name, limit):
    assert re.search(f"minus infinity +{limit}", run("check", name).stdout)


def test_check_describes_a_model(tmp_path):
    model = write(
        tmp_path / "m.toml", "span = [0, 2]\nequations = \"a' = -1000*a; b' = a - b\"\ninitial = {a = 1, b = 0}"
    )
    text = run("check", model).stdout
    assert re.search(r"states +2\b", text) and "3 nonzeros" in text and "stiffness ratio 1e+03" in text


def test_every_listed_name_can_be_shown_and_every_file_is_listed():
    listed = re.findall(r"^  (\S+)", run("list").stdout, re.MULTILINE)
    files = {path.stem: path for path in (ROOT / "src" / "catalog").glob("*/*.toml")}
    assert sorted(listed) == sorted(files)
    for name in ("robertson", "rodas4"):
        assert run("show", name).stdout == files[name].read_text()
    assert "did you mean 'etd4rk'?" in run("show", "etd4kr", status=2).stderr


def test_lone_processes_have_no_session_folder_to_fight_over(tmp_path):
    impossible = write(tmp_path / "file", "") / "folder"
    assert table(run("solve", "--model", "robertson", env={"TMPDIR": str(impossible)}).stdout)["t"][-1] == 1e7


def test_help_and_version_speak_once():
    assert run("--version", ranks=2).stdout.count("stiffbench 1.") == 1
    assert "--levels" in run("run", "--help").stdout
    assert "no command" in run(status=2).stderr


@pytest.mark.parametrize("tutorial", ["your-model.md", "your-scheme.md"])
def test_a_tutorial_works_as_written(tutorial):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / tutorial).read_text(), re.DOTALL))
    path = f"{BUILD}:{Path(sys.executable).parent}:{ENVIRONMENT['PATH']}"
    environment = ENVIRONMENT | {"PATH": path, "OMPI_MCA_rmaps_base_oversubscribe": "1"}
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], env=environment, check=True, stdout=subprocess.DEVNULL)
    assert len(list(Path().glob("*/report.html"))) == 1
