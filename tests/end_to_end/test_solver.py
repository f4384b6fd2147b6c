"""A Solver in the caller's process: single calls, members in lanes, and bad input."""

import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stiffbench
from harness import ROOT, model_file, run, scalar_model, table, write
from python_harness import built_program  # noqa: F401

DOSING = """
[parameters]
k = 0.5
dose = 10
lag = 1
until = 2
half = "k/2"
[[event]]
at = ["lag", "lag + 3"]
do = "x = x + dose"
"""
TIMES = np.array([0.5, 1.5, 3.25, 6.0])


def dosing():
    return model_file("x' = if(t < until, 1, 0) - k*x", 'x = "dose/10"', (0, 6), DOSING)


def dosed(t, k=0.5, dose=10, lag=1, until=2):
    infused = np.minimum(t, until)
    infusion = infused if k == 0 else np.exp(-k * t) * np.expm1(k * infused) / k
    return (
        infusion + dose / 10 * np.exp(-k * t) + sum(dose * np.exp(-k * (t - at)) * (t >= at) for at in (lag, lag + 3))
    )


def subjects(count):
    random = np.random.default_rng(1)
    k = random.uniform(-0.5, 2, count)
    k[::7] = 0
    return {
        "k": k,
        "dose": random.uniform(-5, 20, count),
        "lag": random.uniform(0, 2.9, count),
        "until": random.uniform(0, 7, count),
    }


def rates(count, spread=0.5):
    factors = np.exp(spread * np.random.default_rng(2).standard_normal((3, count)))
    return {"k1": 0.04 * factors[0], "k2": 3e7 * factors[1], "k3": 1e4 * factors[2]}


def test_the_manual_runs(capsys):
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "solver.md").read_text(), re.DOTALL)[0], {})
    assert float(capsys.readouterr().out) == pytest.approx(0.01787, rel=0.05)


def test_times_keep_their_order_and_what_is_derived_follows():
    solver = stiffbench.Solver(dosing())
    times = [6, 0, 1.5, 6, 0.5]
    one = solver.solve(times, set={"k": 2, "dose": 4}, columns=["x", "half", "max(x, 1)"])
    assert one.t.tolist() == times and one.states == ["x", "half", "max(x,1)"]
    x = dosed(one.t, k=2, dose=4)
    assert np.allclose(one.y, [x, [1] * 5, np.maximum(x, 1)], rtol=1e-6, atol=0)
    assert np.allclose(solver.solve(times).y[0], dosed(one.t), rtol=1e-6, atol=0)
    assert solver.solve(0, set={"x": 7}).y.tolist() == [[7]]
    assert solver.solve([]).y.shape == (1, 0)


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize("scheme", ["rodas5p", "radau5", "kencarp4", "exprb43", "tsit5", "lawson4", "gauss4"])
def test_members_pass_through_zero_change_sign_and_move_a_dose(scheme, interpolate):
    solver = stiffbench.Solver(dosing(), scheme=scheme, interpolate=interpolate)
    members = subjects(70)
    many = solver.solve(TIMES, members=members)
    exact = np.array([dosed(TIMES, *row) for row in zip(*members.values(), strict=True)])
    assert not many.status.any() and many.messages == {}
    assert (np.abs(many.y[:, 0] - exact).max(axis=1) < 1e-6 * np.abs(exact).max(axis=1)).all()
    backward = solver.solve(TIMES, members={name: values[:5:-1] for name, values in members.items()}, threads=2)
    assert np.array_equal(backward.y, many.y[:5:-1])


def test_every_scheme_gives_a_member_the_same_bits_in_any_batch():
    listing = run(
        "compare", scalar_model(Path("decay.toml"), "-y"), "--accuracy", 0.1, "--stepping", "fixed", "--quiet"
    )
    schemes = stiffbench.open_file("results/decay_compare.h5").schemes
    assert len(schemes) > 80, listing
    model = model_file("x' = v; v' = mu*(1 - x^2)*v - x + sin(t)", "x = 2; v = 0", (0, 1), "[parameters]\nmu = 1")
    mu = np.linspace(0, 3, 40)
    truth = stiffbench.Solver(model, rtol=1e-10).solve([0.4, 1], members={"mu": mu}).y
    for scheme in (name for name in schemes if not name.endswith("-printed")):
        for setting in ({"rtol": 1e-5}, {"steps": 400}):
            solver = stiffbench.Solver(model, scheme=scheme, **setting)
            every = solver.solve([0.4, 1], members={"mu": mu}).y
            assert np.abs(every - truth).max() < 2e-2, scheme
            assert np.array_equal(solver.solve([0.4, 1], members={"mu": mu[[35, 3]]}).y, every[[35, 3]]), scheme


@pytest.mark.parametrize(
    "options", [{"scheme": "rodas5p"}, {"scheme": "radau5"}, {"scheme": "radau9", "interpolate": True}]
)
def test_stiff_members_agree_with_the_command(options):
    solver, members, times = stiffbench.Solver("robertson", rtol=1e-7, **options), rates(100), [1e-3, 1, 1e4]
    many = solver.solve(times, members=pd.DataFrame(members))
    assert np.array_equal(solver.solve(times, members=members, threads=3).y, many.y)
    for i in (0, 50, 99):
        own = {name: values[i] for name, values in members.items()}
        done = run("solve", "--model=robertson", "--times=1e-3,1,1e4", *(f"--set={k}={v}" for k, v in own.items()))
        truth = np.array(list(table(done.stdout).values()))[1:]
        for y in (many.y[i], solver.solve(times, set=own).y):
            assert (np.abs(y - truth).max(axis=1) < 1e-5 * truth.max(axis=1)).all()
        assert np.array_equal(solver.solve(times, members={k: [v] for k, v in own.items()}).y[0], many.y[i])


def test_members_with_a_threshold_take_turns_and_forget_each_other():
    model = model_file("y' = -k*y", "y = 1", (0, 3), '[parameters]\nk = 1\n[[event]]\nwhen = "y < 0.5"\ndo = "y = 1"')
    solver, k = stiffbench.Solver(model), np.array([0.1, 3, 1, 2.2])
    many = solver.solve([3], members={"k": k})
    assert np.allclose(many.y[:, 0, 0], np.exp(-np.fmod(3 * k, np.log(2))), rtol=1e-5)
    assert np.array_equal(solver.solve([3], members={"k": k[::-1]}).y[::-1], many.y)


@pytest.mark.parametrize("jacobian", ["linear", "initial", "diagonal"])
def test_each_member_has_its_own_l(jacobian):
    model = model_file("y' = -k*y", "y = 1", (0, 1), "[parameters]\nk = 1")
    many = stiffbench.Solver(model, scheme="etd1", steps=1, jacobian=jacobian).solve([1], members={"k": [3, 0, 9]})
    assert np.allclose(many.y.ravel(), np.exp([-3, 0, -9]), rtol=1e-11, atol=0)


def test_a_lane_with_a_vanishing_pivot_gets_its_own_factors():
    # With a = 1, I - L is [0 -1; -1 0].
    model = model_file("u' = a*u + v; v' = u + a*v", "u = 1; v = 2", (0, 1), "[parameters]\na = 0.5")
    scheme = write(Path("euler.toml"), 'order = 1\nformula = "y1 = y + h*inv(I - Z)*f0"')
    a = np.array([0.5, 1, -3, 1 + 1e-13])
    many = stiffbench.Solver(model, scheme=scheme, steps=1).solve([1], members={"a": a})
    exact = [np.linalg.solve([[1 - each, -1], [-1, 1 - each]], [1, 2]) for each in a]
    assert np.allclose(many.y[:, :, 0], exact, rtol=1e-13, atol=0)


def test_the_default_atol_suits_members_far_smaller_than_the_model():
    model = model_file(
        "x' = 20*v; v' = -20*x; z' = gain*20*cos(20*t)", "x = 1; v = 0; z = 0", (0, 1), "[parameters]\ngain = 1"
    )
    solver = stiffbench.Solver(model, scheme="rodas4", rtol=1e-7)
    sizes = np.array([1, 1e-6, 1e-12, 1e9])
    assert np.allclose(
        solver.solve([1], members={"x": sizes}, set={"gain": 0}).y[:, 0, 0], sizes * np.cos(20), rtol=1e-4, atol=0
    )
    assert np.allclose(
        solver.solve([1], members={"gain": sizes}, set={"x": 0}).y[:, 2, 0], sizes * np.sin(20), rtol=1e-4, atol=0
    )


def test_a_failed_member_is_nan_from_where_it_stopped_and_the_others_go_on():
    model = model_file("y' = rate*y^2", "y = 1", (0, 2), '[parameters]\ntau = -1\nrate = "1/tau"')
    solver, tau = stiffbench.Solver(model), np.array([-1, 1, 0, 4.0])
    with pytest.warns(RuntimeWarning, match="2 of 4 members failed") as caught:
        many = solver.solve([2, 0.5], members={"tau": tau})
    assert len(caught) == 1 and many.status.tolist() == [0, 2, 3, 0] and list(many.messages) == [1, 2]
    assert "t = 1" in many.messages[1] or "t = 0.9999" in many.messages[1]
    assert "'rate' comes out as inf" in many.messages[2]
    assert np.allclose(many.y[:, 0], [[1 / 3, 2 / 3], [np.nan, 2], [np.nan] * 2, [2, 8 / 7]], equal_nan=True)
    with pytest.raises(RuntimeError, match="step size vanished"):
        solver.solve([2], set={"tau": 1})
    assert solver.solve([2], set={"tau": 4}).y[0, 0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"set": {"k11": 1}}, "no parameter or state 'k11'.*k1"),
        ({"set": {"k1": np.nan}}, "'k1' is NaN"),
        ({"set": {"k1": "fast"}}, "'k1' must be real"),
        ({"set": {"k1": 1j}}, "'k1' must be real"),
        ({"set": {"k2": 1, "k1": [1, 2]}}, "one number for 'k1'"),
        ({"set": {"k1,k2": 1}}, "not the name"),
        ({"members": {"k1": [1, 2], "k2": [1]}}, "'k2' has 1 members, but 'k1' has 2"),
        ({"members": {"k1": [1, 2], "k2": [1, np.inf]}}, "'k2' is infinite in member 1"),
        ({"members": {"k1": np.ma.masked_less([1, 2], 2)}}, "masked"),
        ({"members": {"k1": 1}}, "goes into set"),
        ({"members": {"k1": [1]}, "set": {"k1": 1}}, "'k1' is given twice"),
        ({"members": {}}, "no columns"),
        ({"members": {"k1": [1]}, "threads": 0}, "threads"),
        ({"columns": ["y9"]}, "y9"),
        ({"times": [1, np.nan]}, "NaN"),
        ({"times": [1e8]}, "100000000 lies outside the span"),
        ({"times": [[1]]}, "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    solver = stiffbench.Solver("robertson")
    with pytest.raises(ValueError, match=message):
        solver.solve(**{"times": [1]} | call)
    assert solver.solve([1], set={"k1": 0}).y[0, 0] == 1


def test_bad_options_are_named():
    for options, message in (
        ({"rtol": 2}, "relative tolerance"),
        ({"scheme": "all"}, "one scheme"),
        ({"atol": {"q": 1}}, "'q'"),
    ):
        with pytest.raises(ValueError, match=message):
            stiffbench.Solver("robertson", **options)
    with pytest.raises(TypeError, match="rtoll"):
        stiffbench.Solver("robertson", rtoll=1)


def test_a_pickle_needs_no_files():
    write(Path("light.csv"), "0,0\n1,2\n2,0\n")
    model = model_file("y' = k*light(t)", "y = 0", (0, 2), '[parameters]\nk = 1\n[tables.light]\nfile = "light.csv"')
    scheme = write(Path("mine.toml"), run("show", "rodas4").stdout)
    kept = pickle.dumps(stiffbench.Solver(model, scheme=scheme, set={"y": 1}))
    for path in Path().iterdir():
        path.unlink()
    assert pickle.loads(kept).solve([2], members={"k": [1, 3]}).y.ravel() == pytest.approx([3, 7])


def test_threads_share_a_solver_and_python_runs_meanwhile():
    solver, members = stiffbench.Solver("robertson", rtol=1e-6), rates(4000)
    with ThreadPoolExecutor(4) as pool:
        ends = list(pool.map(lambda k1: solver.solve([40], set={"k1": k1}).y, members["k1"][:200]))
    assert np.array_equal(ends, [solver.solve([40], set={"k1": k1}).y for k1 in members["k1"][:200]])
    worker = threading.Thread(target=lambda: solver.solve([1e7], members=members))
    worker.start()
    turns = 0
    while worker.is_alive():
        worker.join(0.001)
        turns += 1
    assert turns > 5


@pytest.mark.parametrize("how", ["set={'y1': 1}", "members={'y1': [1] * 99}, threads=2"])
def test_ctrl_c_stops_a_long_call(how):
    script = f"""
import signal, stiffbench
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
solver = stiffbench.Solver("robertson", scheme="rk4", max_steps=10**14)
signal.setitimer(signal.ITIMER_REAL, 0.3)
try:
    solver.solve([1e7], {how})
except KeyboardInterrupt:
    print(solver.solve([1e-4], {how}).y.max())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert done.stderr == "" and float(done.stdout) == pytest.approx(1, abs=1e-4)


def test_solve_runs_here_with_the_results_of_the_program_and_warns_of_sorting(monkeypatch):
    by_program = stiffbench.solve("hires", times=[1, 5], backend="simd", quiet=True)
    monkeypatch.setattr(subprocess, "Popen", None)
    with pytest.warns(UserWarning, match="sorted"):
        here = stiffbench.solve("hires", times=[5, 1, 5], quiet=True)
    assert np.array_equal(here.y, by_program.y) and here.t.tolist() == [1, 5] and here.states == by_program.states


@pytest.mark.parametrize("where", [{}, {"backend": "simd"}])
def test_quiet_does_not_hide_a_doubt(where):
    lorenz = model_file("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z", "x = 1; y = 1; z = 1", (0, 40))
    with pytest.warns(RuntimeWarning, match="cannot vouch"):
        stiffbench.solve(lorenz, rtol=1e-5, samples=1, quiet=True, **where)
