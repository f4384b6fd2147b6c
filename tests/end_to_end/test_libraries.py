"""`tune(library=...)`: its options are run in that library by other code, against tight runs and closed forms."""

import pickle
import threading

import cantera
import numpy as np
import pytest
import sksundae
import stiffbench
from harness import scalar_model
from scipy.integrate import solve_ivp

OWN = {"schemes": "radau5", "stepping": "adaptive", "quiet": True}
TIMES = np.geomspace(1e-4, 1e7, 45)


def robertson(_, y):
    a, b, c = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [c - a, a - b - c, b]


def by_scipy(options):
    return solve_ivp(robertson, (1e-5, 1e7), [1, 0, 0], t_eval=TIMES, **options).y


def by_cvode(options):
    def f(t, y, slope):
        slope[:] = robertson(t, y)

    return sksundae.cvode.CVODE(f, **options).solve([1e-5, *TIMES], [1, 0, 0]).y[1:].T


@pytest.mark.parametrize(("library", "solve"), [("scipy", by_scipy), ("sundials", by_cvode)])
def test_the_options_meet_the_accuracy_there(library, solve):
    advice = stiffbench.tune("robertson", library=library, accuracy=1e-5, **OWN)
    truth = by_scipy({"method": "Radau", "rtol": 1e-11, "atol": 1e-18})
    error = (np.abs(solve(advice.best.options) - truth) / truth.max(axis=1, keepdims=True)).max()
    assert 1e-8 < error <= 1e-5
    assert "stiffbench's own radau5 takes" in str(advice) and f"method={advice.best.method!r}" in advice.best.call
    dropped = {row["method"] for row in advice.summary() if row["reason"]}
    assert dropped >= ({"RK45", "RK23"} if library == "scipy" else set())


def test_scipy_runs_the_users_own_function_and_the_call_can_be_pasted():
    calls = []

    def f(t, y, k):
        calls.append(t)
        return [-k * (y[0] - np.cos(t))]

    model = stiffbench.Model.from_function(f, (0, 2), [0], {"k": 1e3})
    calls.clear()
    call = stiffbench.tune(model, library="scipy", accuracy=1e-4, **OWN).best.call
    assert len(calls) > 100 and pickle.loads(pickle.dumps(model))
    end = eval(call, {"scipy": __import__("scipy"), "f": lambda t, y: f(t, y, 1e3), "span": (0, 2), "y0": [0]}).y[0, -1]
    assert end == pytest.approx((np.cos(2) + 1e-3 * np.sin(2)) / (1 + 1e-6), abs=1e-4)


def test_hydrogen_ignites_in_cantera():
    def temperatures(options):
        gas.TPX = start
        reactor = cantera.IdealGasConstPressureReactor(gas, clone=True)
        network = cantera.ReactorNet([reactor])
        for name, value in options.items():
            setattr(network, name, value)
        return np.array([(network.advance(t), reactor.T)[1] for t in np.linspace(0, 1e-3, 21)[1:]])

    gas, start = cantera.Solution("h2o2.yaml"), (1001, cantera.one_atm, "H2:2, O2:1, N2:4")
    gas.TPX = start
    advice = stiffbench.tune(stiffbench.Model.from_cantera(gas, (0, 1e-3)), library="cantera", accuracy=1e-4, **OWN)
    assert gas.T == 1001
    truth = temperatures({"rtol": 1e-12, "atol": 1e-22})
    assert truth[-1] > 2500 and np.abs(temperatures(advice.best.options) - truth).max() <= 1e-4 * truth[-1]


def test_a_method_that_raises_hangs_or_returns_nonsense_is_dropped_with_its_reason(tmp_path):
    def sound(times, rtol, atol):
        return solve_ivp(lambda _, y: -y, (times[0], 1), [1], t_eval=times, rtol=rtol, atol=atol).y

    def spins(*_):
        while True:
            pass

    release = threading.Event()
    library = {
        "raises": lambda *_: 1 / 0,
        "nan": lambda times, *_: np.full((1, len(times)), np.nan),
        "turned": lambda *arguments: sound(*arguments).T,
        "wrong": lambda *arguments: sound(*arguments) + 1e-3,
        "sound": sound,
        "spins": spins,
        "waits": lambda *_: release.wait(),
    }
    advice = stiffbench.tune(scalar_model(tmp_path / "m.toml", "-y"), library=library, **OWN)
    release.set()
    reasons = {row["method"]: row["reason"] for row in advice.summary()}
    assert advice.best.method == "sound" and set(advice.best.options) == {"rtol", "atol"}
    assert "ZeroDivisionError" in reasons["raises"] and "NaN" in reasons["nan"] and "shape" in reasons["turned"]
    assert "hangs" in reasons["spins"] and "hangs" in reasons["waits"] and "not accurate" in reasons["wrong"]
    with pytest.raises(LookupError, match="no method reaches"):
        _ = stiffbench.tune(tmp_path / "m.toml", library={"nan": library["nan"]}, **OWN).best


def test_members_are_run_there_too_and_events_are_refused(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "w*cos(w*t)", extra="parameters.w = 1")
    options = stiffbench.tune(model, library="scipy", members={"w": [1, 60]}, accuracy=1e-4, **OWN).best.options
    end = solve_ivp(lambda t, _: [60 * np.cos(60 * t)], (0, 1), [1], **options).y[0, -1]
    assert end == pytest.approx(1 + np.sin(60), abs=2e-4)
    dosed = scalar_model(tmp_path / "n.toml", "-y", extra="event = [{at = [0.5], do = 'y = 1'}]")
    with pytest.raises(ValueError, match="has events"):
        stiffbench.tune(dosed, library="scipy", **OWN)
