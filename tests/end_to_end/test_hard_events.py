"""Events, guards and switches in fields that are easy to get silently wrong."""

import json
import tomllib
from math import atan, log, pi, sqrt

import numpy as np
import pytest
import stiffbench
from harness import DATA, model_file, run, table
from python_harness import built_program  # noqa: F401
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import exprel, sici

FAULTS = DATA / "faults"
CASES = {case["name"]: case for case in json.loads((FAULTS / "integration.json").read_text())}
SCHEMES = ["radau5", "bdf", "rodas5p", "radau9", "exprb43", "dopri5"]
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
SLAB = '[space]\ncells = [20]\nlength = [1]\nboundary = "neumann"\n'


def event(keys):
    """The keys have | between them."""
    return "[[event]]\n" + keys.replace(" | ", "\n") + "\n"


def solve(model, *options, **how):
    done = run("solve", "--model", model, *options, **how)
    assert "cannot vouch" not in done.stderr
    return table(done.stdout)


def end(model, *options, **how):
    return {name: values[-1] for name, values in solve(model, *options, **how).items()}


def field(row, name):
    return np.array([value for key, value in row.items() if key.startswith(name + "[")])


@every_scheme
@pytest.mark.parametrize("name", CASES)
def test_known_end(name, scheme):
    case = CASES[name]
    if name in ("dead-core", "field-switch-stalls") and scheme == "dopri5":
        # An empty cell is far too stiff for an explicit scheme, which must say so.
        done = run("solve", "--model", FAULTS / f"{name}.toml", "--scheme", scheme, "--max-steps=20000", status=1)
        assert "stopped at" in done.stderr
        return
    row = end(FAULTS / f"{name}.toml", "--scheme", scheme, *case["args"])
    assert {key: row[key] for key in case["end"]} == pytest.approx(case["end"], rel=case["rtol"], abs=case["atol"])


def gate(rate, start, speed, span):
    """m' = rate(V) (1 - m) - 0.4 m from 0.1, under a ramp of V."""
    slope = lambda t, m: rate(start + speed * t) * (1 - m) - 0.4 * m  # noqa: E731
    return solve_ivp(slope, (0, span), [0.1], "DOP853", rtol=1e-12, atol=1e-14).y[0, -1]


BALL = ("h' = v; v' = -10; n' = 0", "h = 5; v = 0; n = 0", (0, 2.25))
SWING = ("x' = v; v' = -x; n' = 0", "x = 0; v = 1; n = 0", (0, 63))
COUNT = 'do = "n = n + 1"'
DOSES = '[tables.dose]\nt = {}\nvalues = [1, 10, 100]\ninterpolation = "constant"\n'
GATE = "; m' = a*(1 - m) - 0.4*m"

# The equations, the start, the span, the rest of the file, and the end.
VARIATIONS = {
    "bounce that sets the height": (*BALL, event('when = "h == 0" | do = "h = 0; v = -v/2; n = n + 1"'), {"n": 2}),
    "between two walls": (
        *("x' = v; v' = 0", "x = 0; v = 1", (0, 10.5)),
        event('when = "x*x == 1" | do = "v = -v"'),
        {"x": -0.5, "v": -1},
    ),
    "equality met from both sides": (*SWING, event(f'when = "x == 0.5" | {COUNT}'), {"n": 20}),
    "period that rounds down": (
        *("y' = 0", "y = 0", (0, 2.2)),
        event('every = 0.7 | do = "y = y + dose(t)"') + DOSES.format([0.7, 1.4, 2.1]),
        {"y": 111},
    ),
    "period from a late start": (
        *("y' = 0", "y = 0", (100.1, 101.05)),
        event('every = 0.3 | do = "y = y + dose(t)"') + DOSES.format([100.4, 100.7, 101]),
        {"y": 111},
    ),
    "delay to a decimal time": (
        *("y' = 0", "y = 0", (0, 1)),
        event('at = 0.6 | delay = 0.3 | do = "y = dose(t)"') + DOSES.format([0.3, 0.6, 0.9]),
        {"y": 100},
    ),
    "exponential runaway": (
        *("y' = exp(y); n' = 0", "y = 0; n = 0", (0, 5.5)),
        event('when = "y > 50" | do = "y = 0; n = n + 1"'),
        {"n": 5, "y": log(2)},
    ),
    "quadratic runaway": (
        *("y' = 1 + y^2; n' = 0", "y = 0; n = 0", (0, 5)),
        event('when = "y > 1e12" | do = "y = 0; n = n + 1"'),
        {"n": 3, "y": np.tan(5 - 3 * atan(1e12))},
    ),
    "guard at a later time": ("y' = if(t > 1, sin(t - 1)/(t - 1), 0)", "y = 0", (0, 3), "", {"y": sici(2)[0]}),
    "guard written with ==": ("x' = 1; y' = if(x == 0, 1, sin(x)/x)", "x = 0; y = 0", (0, 2), "", {"y": sici(2)[0]}),
    "tank that is filled later": (
        *("q = if(t > 1, 1, 0); V' = q; m' = q*(10 - if(V > 0, m/V, 0))", "V = 0; m = 0", (0, 3), ""),
        {"V": 2, "m": 10},
    ),
    "tank that runs empty": (
        *("c = if(V > 0, m/V, 0); V' = if(V > 0, -1, 0); m' = -c; out' = c", "V = 1; m = 3; out = 0", (0, 2), ""),
        {"out": 3},
    ),
    "constant in a shifted rate": (
        *("V' = 30; a = 0.1*(V + 40)/(1 - exp(-(V + 40)/10) + 1e-7)" + GATE, "V = -70; m = 0.1", (0, 2), ""),
        {"m": gate(lambda v: 1 / exprel(-(v + 40) / 10), -70, 30, 2)},
    ),
    "constant in a current": (
        *("V' = 3; a = V*(2*exp(V) + 1)/(3*exp(V) - 2.99999999)" + GATE, "V = -2; m = 0.1", (0, 1.7), ""),
        {"m": gate(lambda v: (2 * np.exp(v) + 1) / (3 * exprel(v)), -2, 3, 1.7)},
    ),
    "shallow trough": (*SWING, event(f'when = "x < -0.999999" | {COUNT}'), {"n": 10}),
    "shallow peak of a sum": (*SWING, event(f'when = "x + v > 1.4142" | {COUNT}'), {"n": 10}),
    "level of a product": (
        *("a' = -a; b' = -2*b; at' = 0", "a = 1e6; b = 1e6; at = 0", (0, 40)),
        event('when = "a*b < 1e-15" | do = "at = t"'),
        {"at": log(1e27) / 3},
    ),
    "level of a logarithm": (
        *("a' = -a; b' = -3*b; at' = 0", "a = 1; b = 1e3; at = 0", (0, 60)),
        event('when = "log10(a + b) < -14" | do = "at = t"'),
        {"at": log(1e14)},
    ),
    "terminal with an action": (
        *BALL,
        event('when = "h == 0" | terminal = true | do = "n = 7"'),
        {"t": 1, "v": -10, "n": 7},
    ),
    "terminal after a delay": (*BALL, event("at = 0.5 | delay = 0.25 | terminal = true"), {"t": 0.75, "v": -7.5}),
}


@every_scheme
@pytest.mark.parametrize("kind", VARIATIONS)
def test_variation(kind, scheme):
    *parts, expected = VARIATIONS[kind]
    # At the default rtol, backward differences damp ten swings by more than the depth of the trough.
    row = end(model_file(*parts), "--scheme", scheme, *["--rtol=1e-10"] * ((kind, scheme) == ("shallow trough", "bdf")))
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES[:5])
def test_crossings_of_a_stiff_state(scheme):
    model = model_file(
        "x' = -1e7*(x - sin(t)); n' = 0", "x = 0; n = 0", (0, 63), event(f'when = "x > 0.999" | {COUNT}')
    )
    assert end(model, "--scheme", scheme, "--rtol=1e-6")["n"] == 10


@every_scheme
@pytest.mark.parametrize("rtol", [1e-3, 1e-4, 1e-6, 1e-11])
def test_rebound_at_any_tolerance(scheme, rtol):
    assert end(FAULTS / "equality-rebound.toml", "--scheme", scheme, "--rtol", rtol)["h"] == pytest.approx(0.3125, 1e-2)


def test_ball_at_rest_does_not_fall_through_its_equality():
    model = model_file(*BALL[:2], (0, 5), event('when = "h == 0" | do = "v = -v/2"'))
    assert "chatters" in run("solve", "--model", model, status=1).stderr


def test_true_pole_beside_a_constant_still_stops():
    model = model_file("V' = 1; y' = 1/(exp(V) - 1 + 1e-9)", "V = -1; y = 0", (0, 2.3))
    assert "stopped at t = 0.99999" in run("solve", "--model", model, status=1).stderr


def steady_slab(sink, cells):
    """With 1 on the far wall, by nonlinear Gauss-Seidel."""
    dx = 1 / cells
    c = np.zeros(cells)
    for _ in range(400):
        for i in range(cells):
            left, right = (c[i - 1], 1) if i else (0, 0), (c[i + 1], 1) if i < cells - 1 else (2, 2)
            inflow, weight = (left[0] + right[0]) / dx**2, (left[1] + right[1]) / dx**2
            balance = lambda x: inflow - weight * x - sink(x)  # noqa: B023, E731
            c[i] = brentq(balance, 1e-30, 2, xtol=1e-14) if balance(1e-30) > 0 else 0
    return c


@pytest.mark.parametrize(
    ("text", "sink"),
    [("60*c^0.3", lambda c: 60 * c**0.3), ("30*(c > 0)", lambda c: 30), ("if(c <= 0, 0, 9)", lambda c: 9)],
)
def test_field_that_is_used_up(text, sink):
    model = model_file(f"c' = laplacian(c) - {text}", "c = 1", (0, 5), SLAB + "[walls.c]\nx1_high = { value = 1 }")
    assert field(end(model, "--times=5"), "c") == pytest.approx(steady_slab(sink, 20), rel=1e-5, abs=1e-7)


def test_field_that_slides_names_its_condition():
    model = model_file("u' = laplacian(u) + if(u < 1, 5, -5)", 'u = "x1"', (0, 5), SLAB)
    assert "slide along the switch of u < 1" in run("solve", "--model", model, "--times=5", status=1).stderr


@pytest.mark.parametrize("scheme", ["radau5", "rodas5p"])
@pytest.mark.parametrize(
    ("source", "heat"),
    [
        ("if(x1 > t - 40.05 && x1 < t - 39.95, 10, 0)", 1),
        ("max(0, 1 - 20*abs(x1 - 3*(t - 70)))", 1 / 60),
        ("if(x1 < 0.1, exp(-((t - 40 - 100*x1)/0.01)^2), 0)", 0.001 * sqrt(pi)),
    ],
)
def test_moving_source(source, heat, scheme):
    model = model_file(f"u' = laplacian(u) + {source}", "u = 0", (0, 100), SLAB)
    assert field(end(model, "--times=100", "--scheme", scheme), "u") == pytest.approx(heat, rel=1e-4)


@pytest.mark.parametrize("ranks", [None, 2])
def test_events_set_parameters_of_fields(ranks):
    space = '[space]\ncells = [12]\nboundary = "dirichlet"\n[boundary_values]\nc = "wall"\n'
    events = event('when = "t >= next" | do = "next = next + 20; wall = wall + 1; D = 2"')
    parameters = "[parameters]\nnext = 1\nwall = 0\nD = 0\n"
    equations = "c' = diffuse(D, c); u' = if(t > next - 0.01, 100, 0)"
    model = model_file(equations, "c = 0; u = 0", (0, 60), parameters + events + space)
    row = end(model, "--times=60", *(["--ranks-per-pair=2"] if ranks else []), ranks=ranks)
    assert field(row, "c") == pytest.approx(3, rel=1e-6) and field(row, "u") == pytest.approx(3, rel=1e-6)


def test_parameter_cannot_come_to_differ_by_cell():
    model = model_file("c' = k", "c = 0", (0, 2), "[parameters]\nk = 0\n" + event('at = 1 | do = "k = x1"') + SLAB)
    assert "make 'k' a field" in run("solve", "--model", model, status=2).stderr


@pytest.mark.parametrize("options", [[], ["--interpolate"], ["--scheme=rk4", "--steps=7"]])
def test_terminal_event_gives_the_last_row(options):
    rows = solve(FAULTS / "terminal-event.toml", "--times=0.5,1.5,3,9", *options)
    assert rows["t"] == pytest.approx([0.5, 1.5, 2]) and rows["v"] == pytest.approx([-5, -15, -20])


def test_terminal_event_on_an_output_time_or_at_the_start():
    timed = model_file(*BALL, event("at = 1 | terminal = true"))
    assert list(solve(timed, "--times=0.5,1,2")["t"]) == [0.5, 1]
    at_once = model_file(*BALL, event('when = "h > 0" | initially = false | terminal = true'))
    assert list(solve(at_once)["t"]) == [0]


@pytest.mark.parametrize("command", ["run", "sweep", "compare"])
def test_studies_refuse_a_span_past_a_terminal_event(command):
    arguments = (command, "--model", FAULTS / "terminal-event.toml")
    done = run(*arguments, status=None)
    assert done.returncode != 0 and "end the span before that time" in done.stderr


@pytest.mark.parametrize("keys", ['when = "y < -1"', 'when = "t >= 1/k"', 'at = "1/k"'])
def test_members_end_at_their_own_terminal_events(keys):
    model = model_file("y' = -k", "y = 0", (0, 4), "[parameters]\nk = 1\n" + event(keys + " | terminal = true"))
    k, times = np.linspace(0.21, 3, 40), np.array([0.25, 1, 3.9])
    many = stiffbench.Solver(model).solve(times, members={"k": k})
    exact = -np.outer(k, times)
    assert not many.status.any() and many.messages == {}
    assert many.y[:, 0] == pytest.approx(np.where(exact < -1, np.nan, exact), nan_ok=True)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("terminal-event", "unreached-cancellation")])
def test_members_have_the_known_end(name):
    case, model = CASES[name], FAULTS / f"{name}.toml"
    text = tomllib.loads((FAULTS / f"{name}.toml").read_text())
    state, value = next(iter(text["initial"].items()))
    many = stiffbench.Solver(model, rtol=1e-8).solve([text["span"][1]], members={state: [value] * 3})
    found = {key: many.y[2, many.states.index(key), 0] for key in case["end"]}
    assert found == pytest.approx(case["end"], rel=case["rtol"], abs=case["atol"])


def test_thousands_of_events_that_wait_for_a_time():
    events = "".join(event(f'when = "t >= {k}.5" | do = "y = y + t"') for k in range(9000))
    assert end(model_file("y' = 0", "y = 0", (0, 9000), events), "--times=9000")["y"] == 9000**2 / 2


def test_strict_onset_comes_after_the_others():
    events = [
        f'when = "{when}" | do = "y = 10*y + {k}"' for k, when in ((1, "t > 1"), (2, "t >= 1"), (3, "t - 1 >= 0"))
    ]
    assert end(model_file("y' = 0", "y = 0", (0, 2), "".join(map(event, events))))["y"] == 231


@pytest.mark.parametrize("scheme", ["radau5", "backward-euler"])
@pytest.mark.parametrize("rate", [10, 1e4])
def test_fixed_implicit_steps_beside_a_huge_state(scheme, rate):
    def final(size):
        model = model_file(f"y' = -{rate}*y^3; N' = -N", f"y = 1; N = {size}", (0, 1))
        return end(model, "--scheme", scheme, "--steps=10")["y"]

    assert final(1e30) == pytest.approx(final(1), rel=1e-10)
