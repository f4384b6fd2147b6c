"""The advice must hold for what its user does next. The truth comes from SciPy, Cantera and closed forms."""

import os
import pickle
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import cantera
import numpy as np
import pytest
import stiffbench
from harness import DATA, attribute, run, scalar_model, table, write
from scipy.integrate import solve_ivp

FEW = {"schemes": ["radau5", "rodas4", "rodas5p"], "quiet": True}
RATES = {"k1": 0.04, "k2": 3e7, "k3": 1e4}
DECAY = 'span = [0, 1]\nequations = "y\' = -k*y^2"\nparameters.k = 3\ninitial.y = 1'


def robertson_errors(solver, times, members):
    def f(_, y, k1, k2, k3):
        a, b, c = k1 * y[0], k2 * y[1] ** 2, k3 * y[1] * y[2]
        return [c - a, a - b - c, b]

    errors = []
    for y, rates in zip(solver.solve(times, members=members).y, zip(*members.values(), strict=True), strict=True):
        truth = solve_ivp(f, (1e-5, 1e7), [1, 0, 0], "LSODA", args=rates, rtol=1e-10, atol=1e-18, dense_output=True)
        errors.append((np.abs(y - truth.sol(times)) / np.abs(truth.y).max(axis=1, keepdims=True)).max())
    return np.array(errors)


@pytest.mark.parametrize(("options", "spread"), [({}, 0.01), ({"vary": 0.3}, 0.3)])
def test_it_holds_for_fresh_members_at_other_times(options, spread):
    advice = stiffbench.tune("robertson", accuracy=1e-5, **options, **FEW)
    random = np.random.default_rng(3)
    members = {name: value * np.exp(spread * random.standard_normal(100)) for name, value in RATES.items()}
    errors = robertson_errors(advice.best.solver(), np.geomspace(1e-4, 1e7, 50), members)
    assert 1e-7 < errors.max() <= 1e-5
    assert ("256 members" if options else "64 copies") in str(advice)
    assert not list(Path().iterdir())


def test_hydrogen_ignites_on_time_and_each_peak_is_met():
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1001, cantera.one_atm, "H2:2, O2:1, N2:4"
    solver = stiffbench.tune(stiffbench.Model.from_cantera(gas, span=(0, 1e-3)), accuracy=1e-4, **FEW).best.solver
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=True)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-11, 1e-24
    times, truth = np.linspace(0, 1e-3, 50_001)[1:], []
    for t in times:
        network.advance(t)
        truth.append([reactor.T, *reactor.phase.Y])
    truth, y = np.transpose(truth), solver(interpolate=True).solve(times).y
    assert y.max(axis=1) == pytest.approx(truth.max(axis=1), rel=1e-4, abs=0)
    hot = np.argmax(truth[0] > 2000)
    ours, theirs = (np.interp(1400, each[0, :hot], times[:hot]) for each in (y, truth))
    assert ours == pytest.approx(theirs, rel=1e-4, abs=0)


def test_a_hard_member_is_named_and_one_without_a_solution_is_left_out(tmp_path):
    text = "span = [0, 1]\nequations = \"a' = w*b; b' = -w*a; c' = g*c^2\"\nparameters = {w = 1, g = 0}\n"
    model = write(tmp_path / "m.toml", text + "initial = {a = 0, b = 1, c = 1}")
    rows = [f"{1 + i / 100},0" for i in range(60)]
    rows[41], rows[7] = "300,0", "1,5"
    members = write(tmp_path / "members.csv", "\n".join(["w,g", *rows]))
    answer = run(
        "compare", model, "--members", members, "--schemes", "dopri5", "--stepping", "adaptive", ranks=2
    ).stdout
    assert "on 59 of the 60 members" in answer and "were left out: 7." in answer
    assert (
        "Member 41 (w=300, g=0) alone needs so tight a setting" in answer and "Member 41 (w=300, g=0) takes" in answer
    )
    (command,) = (line for line in answer.splitlines() if line.startswith("  stiffbench ensemble --members"))
    run(*shlex.split(command)[1:])
    file = stiffbench.open_file("results/m_ensemble.h5")
    assert np.abs(file.read("y")[41, 0] - np.sin(300 * file.read("time"))).max() < 1e-6

    write(members, "w,g\n1,0")
    again = run("compare", model, "--members", members, "--schemes", "dopri5", "--stepping", "adaptive", status=2)
    assert "its members is" in again.stderr


def test_the_command_is_short_and_the_winner_lies_on_its_curve():
    advice = stiffbench.compare("pollution", **FEW)
    best = advice.best
    assert len(best.command) < 110
    column = list(advice.read("stepping")).index(best.stepping)
    seconds, errors = (advice.read(name, scheme=best.scheme)[column] for name in ("trial_seconds", "trial_error"))
    assert (best.seconds, best.scaled_error) in zip(seconds, errors, strict=True) and np.isfinite(seconds).sum() >= 3
    assert best.scaled_error <= advice.read("worst_error", scheme=best.scheme)[column] <= 0.5e-6


def test_atol_by_peak_is_a_share_of_each_states_peak():
    options = ["solve", "--model", "robertson", "--rtol", 1e-6, "--times", "axis", "--atol"]
    by_peak = run(*options, "peak:1e-5")
    peaks = stiffbench.tune("robertson", **FEW).read("peak")
    assert peaks == pytest.approx([1, 3.65e-5, 1], rel=0.01)
    assert by_peak.stdout == run(*options, ",".join(map(str, 1e-5 * peaks))).stdout != run(*options, 1e-5).stdout
    assert table(by_peak.stdout)["t"] == pytest.approx(np.geomspace(1e-5, 1e7, 21)[1:])
    assert "name=value" in run(*options, "peak:1e-5,1e-9", status=2).stderr


@pytest.mark.parametrize("command", [stiffbench.tune, stiffbench.compare])
def test_the_solver_needs_no_file_and_keeps_the_overrides(tmp_path, command):
    rows = write(tmp_path / "rows.csv", "t,u\n0,0\n4,8")
    text = "span = [0, 1]\nequations = \"y' = k*u(t)*y\"\nparameters.k = 1\ninitial.y = 1\ntables.u.file = 'rows.csv'"
    model = write(tmp_path / "m.toml", text)
    scheme = write(tmp_path / "mine.toml", run("show", "rodas4").stdout.replace('"rodas4"', '"mine"'))
    best = command(model, schemes=scheme, set={"k": -1, "y": 3}, span=(0, 2), quiet=True).best
    for path in (rows, model, scheme):
        path.unlink()
    best = pickle.loads(pickle.dumps(best))
    assert len(best) == 7 and best.scheme == "mine"
    assert best.solver().solve([2]).y.item() == pytest.approx(3 * np.exp(-4), abs=3e-6)
    assert best.solver(set={"k": -2}).solve([1]).y.item() == pytest.approx(3 * np.exp(-2), abs=3e-5)


def test_the_winners_atol_gives_its_solver():
    best = stiffbench.tune("hires", stepping="adaptive", **FEW).best
    by_hand = stiffbench.Solver("hires", scheme=best.scheme, rtol=best.rtol, atol=best.atol)
    assert np.array_equal(by_hand.solve([300]).y, best.solver().solve([300]).y)


def test_tune_takes_members_as_columns_and_prints_compares_text(tmp_path, capsys):
    advice = stiffbench.tune(write(tmp_path / "m.toml", DECAY), members={"k": [1, 10, 1000]}, schemes="rodas4")
    assert (
        "for each member" in (text := capsys.readouterr().out) and "on 3 members" in text and ".best.solver()" in text
    )
    assert advice.best.solver().solve([1], set={"k": 1000}).y.item() == pytest.approx(1 / 1001, abs=1e-6)
    assert "<img" in advice._repr_html_()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"out": "x"}, TypeError, "no option 'out'"),
        ({"members": {"k9": [1]}}, ValueError, "k9"),
        ({"members": {"k1": [1]}, "vary": 0.1}, ValueError, "keep one"),
        ({"count": 30}, ValueError, "need --vary"),
        ({"vary": 30}, ValueError, "for 30%, write 0.3"),
        ({"members": {"k1": [1, np.nan]}}, ValueError, "'k1' is nan in member 1"),
        ({"library": "julia"}, ValueError, "library must be"),
        ({"library": "cantera"}, ValueError, "from_cantera"),
        ({"accuracy": 3}, ValueError, "accuracy must be"),
    ],
)
def test_tune_refuses_bad_input(options, error, words):
    with pytest.raises(error, match=words):
        stiffbench.tune("robertson", **options)


def test_ctrl_c_gives_the_best_so_far(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "cos(t)*y", end=3e4)
    # A shell's background jobs start with SIGINT ignored.
    script = "import signal, stiffbench; signal.signal(signal.SIGINT, signal.default_int_handler); "
    script += f"print('won', stiffbench.tune({str(model)!r}, accuracy=1e-5).best.scheme)"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as python:
        assert "leads with" in python.stderr.readline()
        os.kill(python.pid, signal.SIGINT)
        output, errors = python.communicate()
    assert python.returncode == 0 and "the best so far" in errors and "\nwon " in output


def test_a_released_comparison_still_opens_and_its_command_makes_way_for_a_new_one():
    Path("results").mkdir()
    old = shutil.copy(DATA / "format-2/robertson_compare.h5", "results")
    released = stiffbench.open_file(old).best
    assert released.solver().solve([1e7]).y[0, 0] == pytest.approx(2.076e-4, rel=0.1)
    words = shlex.split(attribute(old, "command"))[1:]
    if "--out" in words:
        del words[words.index("--out") : words.index("--out") + 2]
    assert "without a margin" in run(*(word for word in words if word != "--quiet")).stderr
    assert stiffbench.open_file("results/superseded/robertson_compare.h5").best[:4:3] == released[:4:3]
    assert "copies" in attribute(old, "checked")


def test_a_stiff_state_is_judged_between_the_long_steps_of_the_reference(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-k*(y - cos(t))", end=30, extra="parameters.k = 1e5")
    advice = stiffbench.tune(model, accuracy=1e-4, stepping="adaptive", **FEW)
    assert advice.read("place").all()


def test_the_model_may_be_a_blank_for_its_members_and_they_may_have_labels(tmp_path):
    text = "span = [0, 1]\nequations = \"y' = -y\"\nparameters.dose = 0\ninitial.y = 'dose'"
    for labels in ([7, 8], ["a", "b"]):
        members = {"Subject": labels, "dose": [10, 50]}
        solver = stiffbench.tune(write(tmp_path / "m.toml", text), members=members, **FEW).best.solver()
        assert solver.solve([1], members=members).y.ravel() == pytest.approx(np.array([10, 50]) / np.e, abs=1e-5)
