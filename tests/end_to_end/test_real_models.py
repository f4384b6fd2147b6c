"""The models of data/cases and others of their kinds: each gives the right end, or stops and names the cause."""

import json
import re
from math import cos, erf, exp, expm1, log, log1p, pi, sin, sqrt, tanh

import pytest
from harness import DATA, model_file, run, table
from scipy.integrate import quad

CASES = [case for case in json.loads((DATA / "cases" / "expected.json").read_text()) if "end" in case]
REFUSED = {"sliding-switch", "mass-matrix", "singular-centre", "lagged-state"}
EPOCH = 1_700_000_000


def quick_solve(*arguments, status=0):
    """A run that chatters or crawls takes millions of steps."""
    done = run("solve", "--model", *arguments, status=status)
    assert all(int(count) < 200_000 for count in re.findall(r"(\d+) steps, ", done.stderr))
    return done


def end_of(done):
    return {name: column[-1] for name, column in table(done.stdout).items()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case):
    arguments = [DATA / "cases" / f"{case['name']}.toml", *case["args"]]
    if case["name"] in REFUSED:
        done = quick_solve(*arguments, status=2 if case["name"] in ("mass-matrix", "lagged-state") else 1)
        assert re.search(case["or_refuse"], done.stderr.replace(case["name"], ""))
        return
    done = quick_solve(*arguments)
    assert "vouch" not in done.stderr
    end = end_of(done)
    for name, value in case["end"].items():
        assert abs(end[name] - value) <= case["atol"] + case["rtol"] * abs(value), name


# The equations, the initial state, the span, and y at its end in closed form.
KNOWN = {
    "pulses by floor": ("y' = if(t - floor(t) < 1e-4, 1e4, 0)", "y = 0", (0.5, 200.5), 200),
    "pulses by a wave": ("y' = if(sin(t) > cos(1e-3), 1, 0)", "y = 0", (0, 100), 16 * 2e-3),
    "window by abs": ("y' = abs(t - 70) < 1e-5", "y = 0", (0, 100), 2e-5),
    "window by a parabola": ("y' = if((t - 70)^2 < 1e-8, 1, 0)", "y = 0", (0, 100), 2e-4),
    "triangle": ("y' = max(0, 1 - 1000*abs(t - 7))", "y = 0", (0, 100), 1e-3),
    "staircase": ("y' = ceil(t/3) + trunc(2 - t)", "y = 0", (0, 6), 9 + 1 - 6),
    "state window by a parabola": ("x' = 2; y' = (x - 61)^2 < 1e-4", "x = 0; y = 0", (0, 50), 0.01),
    "state windows by a wave": ("x' = 1; y' = sin(x) > cos(0.01)", "x = 0; y = 0", (0, 100), 16 * 0.02),
    "grazed level": ("x' = v; v' = -2; y' = x > 1 - 1e-4", "x = 0; v = 2; y = 0", (0, 10), 0.02),
    "floor of a state": ("x' = -1; y' = floor(x)", "x = 3; y = 0", (0, 5), 0),
    "relay": ("y' = v; v' = -sign(y)", "y = 0.5; v = 0", (0, 40.5), 0.375),
    "used up at a fixed rate": ("x' = if(x > 0, -1, 0); y' = x > 0", "x = 2; y = 0", (0, 10), 2),
    "root past its break": ("x' = -1; y' = sqrt(max(x, 0))", "x = 1; y = 0", (0, 3), 2 / 3),
    "rests on a kink": ("y' = -50*abs(y - 0.3)*sign(y - 0.3)", "y = 1", (0, 1000), 0.3),
    "lorentzian": ("y' = 1/(1 + ((t - 41)/1e-4)^2)^2", "y = 0", (0, 100), 1e-4 * pi / 2),
    "pulse on a ramp": ("y' = 1e-3*t + 1/cosh((t - 83)/0.01)^2", "y = 0", (0, 100), 5.02),
    "window by tanh": ("y' = tanh(1e4*(t - 30)) - tanh(1e4*(t - 30.01))", "y = 0", (0, 100), 0.02),
    "pulse train": ("y' = exp(-((rem(t, 10) - 4)/0.01)^2)", "y = 0", (0, 300), 0.3 * sqrt(pi)),
    "pulse times a state": ("y' = 100*y*exp(-((t - 63)/0.01)^2)", "y = 1", (0, 100), exp(sqrt(pi))),
    "pulse on a clock": ("x' = 2; y' = 100*exp(-((x - 63)/0.02)^2)", "x = 1; y = 0", (0, 50), sqrt(pi)),
    "epoch, bare t": (
        "y' = -1000*(y - sin(t/2))",
        "y = 0",
        (EPOCH, EPOCH + 60),
        (1e6 * sin(EPOCH / 2 + 30) - 500 * cos(EPOCH / 2 + 30)) / (1e6 + 0.25),
    ),
    "epoch, pulses": ("y' = rem(t, 10) < 0.001", "y = 0", (EPOCH + 1, EPOCH + 101), 0.01),
    "backward, pulses": (
        "y' = if(rem(t, 1) < 0.01, -1, 0) - exp(-((t - 5.5)/1e-3)^2)/sqrt(pi)",
        "y = 0",
        (9.5, 0.5),
        0.091,
    ),
    "backward, stiff": ("y' = 1e4*(y - cos(t)) - sin(t)", "y = 0", (3, -1), cos(1)),
    "seed beside a large state": ("x' = -x; y' = y*(1 - y)", "x = 1e6; y = 1e-40", (0, 92), 1 / (1 + 1e40 * exp(-92))),
    "seed from a source": ("y' = 1e-20 + y", "y = 0", (0, 46), 1e-20 * expm1(46)),
    "deep dip": ("y' = (t - 15)*y", "y = 1", (0, 30), 1),
    "dip of a pair": ("x' = (t - 60)*x + 50*y; y' = (t - 60)*y + 50*x", "x = 2; y = 0", (0, 20), 1),
    "dip of an oscillation": ("x' = (t - 9)*x - y; y' = x + (t - 9)*y", "x = 1; y = 0", (0, 18), sin(18)),
    "mixed units": ("x' = 1e30*y; y' = -1e-30*x", "x = 1e9; y = 0", (0, 20), -1e-21 * sin(20)),
    "tiny from zero": ("y' = 1e-25*cos(5*t) - y", "y = 0", (0, 40), 1e-25 * (cos(200) + 5 * sin(200)) / 26),
    "steep start": ("y' = -20*(y - cos(t)) - sin(t)", "y = 1e10", (0, 10), cos(10)),
    "beside noise": (
        "a' = -a; b' = -3*b/3; z' = a*0.1 - b/10; y' = a",
        "a = 1; b = 1; z = 0; y = 0",
        (0, 5),
        -expm1(-5),
    ),
    "catalyst": ("x' = 1; z' = 1e-6*x - cos(x) + cos(x); y' = z", "x = 0; y = 0; z = 0", (0, 6), 36e-6),
    "conversion": ("y' = (1 - y)/(1e-7 + 1 - y)", "y = 0", (0, 3), 1),
    "through a removable zero": ("x' = 1; y' = x/tanh(x) - x*cosh(x)/sinh(x) + 1", "x = -1; y = 0", (0, 2.3), 2.3),
    "through a harmless pole": ("x' = 1; y' = 1/(1 + (1/x)^2)", "x = -1; y = 0", (0, 2), 2 - pi / 2),
    "hill": ("r = x^1.5/(1e-12 + x^1.5); x' = -r; y' = r", "x = 1; y = 0", (0, 3), 1),
    "monod chain": (
        "r = x/(1e-7 + x); x' = -r; z' = r - 2*z/(1e-8 + z); y' = 2*z/(1e-8 + z)",
        "x = 1; z = 0; y = 0",
        (0, 3),
        1,
    ),
    "cube root runs dry": ("x' = -x^(1/3); y' = x^(1/3)", "x = 1; y = 0", (0, 3), 1),
    "fills by a root": ("x' = 2*t; y' = sqrt(x) + sqrt(t)", "x = 0; y = 0", (0, 1), 0.5 + 2 / 3),
    "removable, at rest": ("v' = 0; y' = (0.1*v + 4)/(1 - exp(-(v + 40)/10))", "v = -40; y = 0", (0, 2), 2),
    "goldman": ("v' = -v; y' = v*(3 - exp(-v/25))/(1 - exp(-v/25)) - y", "v = 1e-9; y = 0", (0, 40), 50),
    "exprel": ("y' = exprel(t)*t", "y = 0", (0, 1), exp(1) - 2),
    "falling sigmoid": ("x' = 1; y' = 1/(1 + exp(400*(x - 5)))", "x = 0; y = 0", (0, 10), 5),
    "softplus": ("x' = 1; y' = log(1 + exp(1000*(x - 5)))/1000", "x = 0; y = 0", (0, 10), 12.5 + pi**2 / 6e6),
    "tanh by exp": ("y' = (exp(t) - exp(-t))/(exp(t) + exp(-t))", "y = 0", (0, 1000), 1000 - log(2)),
    "small root": ("x' = 0; y' = (x - sqrt(x^2 - 4))/2", "x = 1e9; y = 0", (0, 1), 1e-9),
    "smooth": ("x' = 1 - x^2; y' = exp(-t^2)*sqrt(4/pi) + 1 - x^2", "x = 0; y = 0", (0, 2), erf(2) + tanh(2)),
}


@pytest.mark.parametrize("scheme", ["radau5", "rodas3", "exprb43"])
@pytest.mark.parametrize("kind", KNOWN)
def test_other_models_of_these_kinds(kind, scheme):
    equations, initial, span, expected = KNOWN[kind]
    done = quick_solve(model_file(equations, initial, span), "--scheme", scheme)
    assert end_of(done)["y"] == pytest.approx(expected, rel=1e-5, abs=0 if expected else 1e-9)
    assert "vouch" not in done.stderr


# The same, with the exit status and what the message must say.
STOPS = {
    "friction": ("y' = 0.5 - sign(y)", "y = 1", (0, 9), 1, r"t = 2.*y [<>] 0 chatters"),
    "tank with an inflow": ("y' = 1 - if(y > 0, 2, 0)", "y = 0", (0, 9), 1, "y > 0 chatters"),
    "damped relay": ("y' = v; v' = -sign(y) - v", "y = 1; v = 0", (0, 100), 1, "y [<>] 0 chatters"),
    "blow-up": ("y' = y^2", "y = 1", (0, 2), 1, r"t = (1.0000|0.9999).*blow up"),
    "blow-up from zero": ("x' = y; y' = 1 + y^2", "x = 0; y = 0", (0, 200), 1, r"t = 1.5707.*blow up"),
    "narrow pole": ("x' = -1; y' = 1 + 1e-12/x", "x = 1; y = 0", (0, 2.1), 1, r"1e-12/x.*division by zero"),
    "root of a negative": ("x' = -1; y' = sqrt(x)", "x = 1; y = 0", (0, 2), 1, r"y'.*sqrt\(x\).*negative"),
    "log of a negative": ("r = log(1 - t); y' = r", "y = 0", (0, 2), 1, r"y'.*r = log\(1 - t\)"),
    "pole": ("y' = 1/(y - 1)", "y = 1", (0, 2), 1, r"y' is infinite, as 1/\(y - 1\) is 1/0"),
    "ratio of empty pools": ("x' = 1; y' = x/(x + y)", "x = 0; y = 0", (0, 2), 1, r"x/\(x \+ y\) is 0/0"),
    "overflow": ("x' = 100; y' = exp(x)/cosh(x)", "x = 0; y = 0", (0, 10), 1, r"exp\(x\).*overflow"),
    "cancellation": ("x' = 1; y' = (1 - cos(1e-8*x))*1e16", "x = 1; y = 0", (0, 1), 1, r"rounding swamps y'.*cancels"),
    "lagged subexpression": ("r = y^2; y' = -r(t - 2)", "y = 1", (0, 1), 2, "delays are not supported"),
    "delay function": ("y' = -delay(y, 1)", "y = 1", (0, 1), 2, "delay equations are not supported"),
    "capacitance": ("3*dy/dt = -y", "y = 1", (0, 1), 2, "mass matrix"),
    "derivative on the right": ("x' = 1; y' = 2*x'", "x = 0; y = 1", (0, 1), 2, "mass matrix"),
    "constraint": ("y' = x; 0 = x^3 + y", "y = 1", (0, 1), 2, "algebraic"),
    "conservation law": ("y' = -y; x + y = 1", "y = 1", (0, 1), 2, "algebraic"),
}


@pytest.mark.parametrize("kind", STOPS)
def test_a_stop_names_its_cause(kind):
    equations, initial, span, status, message = STOPS[kind]
    assert re.search(message, quick_solve(model_file(equations, initial, span), status=status).stderr)


def test_a_pole_within_the_tolerance_is_passed_or_named():
    # Whether a run gets by is a matter of rounding, so there are several.
    for gap in (3e-8, 1e-8, 2e-9, 1e-9, 5e-10, 2e-10, 1e-10):
        done = run("solve", "--model", model_file(f"y' = (1 - y)/({gap} + 1 - y)", "y = 0", (0, 3)), status=None)
        if done.returncode == 0:
            assert end_of(done)["y"] == pytest.approx(1, abs=1e-8)
        else:
            assert done.returncode == 1 and "close to a division by zero" in done.stderr


@pytest.mark.parametrize("scheme", ["radau5", "radau9", "kencarp4"])
def test_a_state_that_loses_its_stiffness_is_not_hidden_by_the_others(scheme):
    # x - 1 is a tenth of the integral over s of exp(-(the integral of the rate from s on)).
    end = 1 + 0.1 * quad(lambda s: exp(-2e7 * log1p(exp(-100 * (s - 4.3)))), 4.3, 10, points=[4.45, 4.5, 4.7])[0]
    model = model_file(
        "x' = -2e9/(1 + exp(100*(t - 4.3)))*(x - 1) + 0.1; u' = v; v' = -u - u^3", "x = 1; u = 1; v = 0", (0, 10)
    )
    for rtol in (3e-5, 7e-6, 2e-6, 1e-6, 7e-7, 1e-8):
        done = quick_solve(model, "--scheme", scheme, "--rtol", rtol, "--samples", 10)
        assert end_of(done)["x"] == pytest.approx(end, abs=10 * rtol)


def test_a_stiffness_whose_square_overflows():
    model = model_file("x' = -1e157*(x - cos(t))", "x = 1", (0, 1))
    assert end_of(run("solve", "--model", model, "--samples", 1))["x"] == pytest.approx(cos(1), abs=1e-8)


def steps_of(done):
    return int(re.search(r"(\d+) steps", done.stderr)[1])


def test_an_epoch_costs_nothing():
    forced = "y' = -1000*(y - sin(t/2))"
    steps = [steps_of(quick_solve(model_file(forced, "y = 0", (start, start + 600)))) for start in (0, EPOCH)]
    assert steps[1] < 1.1 * steps[0]


def test_units_change_no_step():
    def solve(unit):
        return quick_solve(
            model_file(f"x' = x*(1 - y/{unit}); y' = y*(x/{unit} - 1)", f"x = {3 * unit}; y = {unit}", (0, 20))
        )

    small, large = solve(2.0**-80), solve(2.0**40)
    assert steps_of(small) == steps_of(large)
    assert end_of(small)["x"] * 2.0**120 == pytest.approx(end_of(large)["x"], rel=1e-12, abs=0)


def test_a_given_atol_is_obeyed_and_its_result_is_checked():
    seed = DATA / "cases" / "small-seed.toml"
    loose = quick_solve(seed, "--atol", "1e-6")
    assert steps_of(loose) < steps_of(quick_solve(seed)) / 2
    assert re.search("cannot vouch.* y ends at .* 0.6133.*lower atol", loose.stderr)


def test_chaos_gets_a_warning():
    assert re.search("cannot vouch.*magnifies", quick_solve(DATA / "cases" / "chaos-reference.toml").stderr)


def test_no_step_goes_below_zero():
    for name in ("monod-overshoot", "negative-runaway"):
        done = quick_solve(DATA / "cases" / f"{name}.toml", "--rtol", "1e-3", "--atol", "1e-4", "--scheme", "rodas4")
        assert min(min(column) for column in table(done.stdout).values()) >= 0
