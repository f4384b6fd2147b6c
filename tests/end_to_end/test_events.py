"""Events and tables in solve, and studies of models with breaks."""

import json
import re
from math import exp, sqrt
from pathlib import Path

import numpy as np
import pytest
from harness import DATA, bits, dataset, model_file, only_file, run, table

CASES = {case["name"]: case for case in json.loads((DATA / "cases" / "expected.json").read_text())}
HAS_EVENT = 6


def case_file(name):
    return DATA / "cases" / f"{name}.toml"


def with_events(*events, equations="y' = 1", initial="y = 0", span=(0, 10)):
    """The parameters a and b start at 0. Each event is its keys, with | between them."""
    tables = "".join("[[event]]\n" + event.replace(" | ", "\n") + "\n" for event in events)
    return model_file(equations, initial, span, "[parameters]\na = 0\nb = 0\n" + tables)


def solve(model, *options):
    return table(run("solve", "--model", model, *options).stdout)


# The events, and a at the end. Appending digits shows the order of firing.
SEMANTICS = {
    "equal to a time": (['when = "t == 5" | do = "a = a + t"'], 5),
    "equal to a state": (['when = "y*y == 2" | do = "a = a + t"'], sqrt(2)),
    "a window, twice": (['when = "(t > 1 && t < 1.001) || not(y < 7)" | do = "a = a + t"'], 8),
    "true from the start": (['when = "t >= 0" | do = "a = 1"'], 0),
    "not initially": (['when = "t >= 0" | initially = false | do = "a = 1"'], 1),
    "just after the start": (['when = "t > 0" | do = "a = 1"'], 1),
    "at once": (['at = 1 | do = "a = 1; b = 2"', 'at = 2 | do = "a = b; b = a"', 'at = 3 | do = "a = 10*a + b"'], 21),
    "every, up to the end": (['every = 0.1 | do = "a = a + 1"'], 100),
    "at, in any order": (['at = [4, -1, 0, 2, 11] | do = "a = 10*a + t + 1"'], 135),
    "values at firing": (['at = 1 | delay = "2*y" | do = "a = y"'], 3),
    "values at the trigger": (['at = 1 | delay = 2 | values = "trigger" | do = "a = y"'], 1),
    "several pending": (
        ['at = [1, 2, 3] | delay = "8 - 2*t" | values = "trigger" | do = "b = t"', 'when = "b == 1" | do = "a = t"'],
        7,
    ),
    "persistent": (['when = "t > 1 && t < 2" | delay = 3 | do = "a = t"'], 4),
    "cancelled": (['when = "t > 1 && t < 2" | delay = 3 | persistent = false | do = "a = t"'], 0),
    "cancelled by another": (
        ['at = 1 | priority = 1 | do = "b = 1"', 'when = "t >= 1 && b == 0" | persistent = false | do = "a = 1"'],
        0,
    ),
    "order of the file": ([f'at = 1 | do = "a = 10*a + {k}"' for k in (1, 2, 3)], 123),
    "priorities": ([f'at = 1 | priority = "{p}" | do = "a = 10*a + {k}"' for k, p in ((1, "a"), (2, 1), (3, 2))], 312),
    "cascade": (
        ['when = "a == 1" | do = "a = 12"', 'when = "y > 3" | do = "a = 1"', 'when = "a > 10" | do = "a = a + t"'],
        15,
    ),
    "moves its own time": (['when = "t >= b + 1.5" | do = "b = t; a = a + 1"'], 6),
    "sawtooth": (['when = "y >= 0.7" | do = "y = 0; a = t"'], 9.8),
    "does nothing": (['when = "y > 1"', 'at = 2 | do = ""'], 0),
}


@pytest.mark.parametrize("stepping", [[], ["--scheme", "rk4", "--steps", "3"]], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("kind", SEMANTICS)
def test_semantics(kind, stepping):
    events, expected = SEMANTICS[kind]
    assert solve(with_events(*events), "--columns", "a", *stepping)["a"][-1] == pytest.approx(expected, abs=1e-9)


def test_output_on_an_event_is_after_it():
    events = ('at = 0 | do = "a = 1"', 'when = "t > 0.1" | delay = 0.2 | do = "a = 2"', 'when = "t > 5" | do = "a = 3"')
    assert solve(with_events(*events), "--times", "0,0.2,0.3,5")["a"] == [1, 1, 2, 3]


def test_a_changed_parameter_can_be_set():
    model = with_events('at = 5 | do = "a = 2*a"', equations="y' = a")
    assert solve(model, "--set", "a=3")["y"][-1] == pytest.approx(45)


def test_thermostat_with_a_dead_band():
    events = ('when = "y > 2" | do = "a = 1"', 'when = "y < 1" | do = "a = 0"')
    assert solve(with_events(*events, equations="y' = if(a == 0, 1, -1)", span=(0, 100.25)))["y"][-1] == pytest.approx(
        1.75
    )


@pytest.mark.parametrize("span", [(10, 0), (1.7e9, 1.7e9 + 10)])
def test_events_on_other_spans(span):
    events = ('every = 3 | delay = 0.5 | do = "a = a + abs(y)"', 'when = "abs(y) > 4.25" | do = "a = a + abs(y)"')
    assert solve(with_events(*events, span=span))["a"][-1] == pytest.approx(3.5 + 6.5 + 9.5 + 4.25, rel=1e-9)


@pytest.mark.parametrize("cells", [8, 160])
def test_reference_of_a_field_with_breaks(cells):
    extra = f'[space]\ncells = [{cells}]\nboundary = "periodic"\n[[event]]\nat = 0.4\ndo = "u = u + x1"'
    pulses = "if(t > 0.6 && t < 0.601, 1000, 0) + 1000*exp(-((t - 0.8 - x1/1000)/0.001)^2)"
    model = model_file(f"u' = laplacian(u)/100 + {pulses}", "u = 0", (0, 1), extra)
    run("run", "--model", model, "--schemes", "etd1", "--points", 40, "--store", "all", "--out", "out")
    assert dataset(only_file("out"), "y_ref")[-1].mean() == pytest.approx(1.5 + sqrt(np.pi), rel=1e-9)


def test_breaks_in_space():
    extra = '[space]\ncells = [8]\nboundary = "neumann"\n[[event]]\nevery = 4\ndo = "u = u + x1"'
    model = model_file("u' = laplacian(u) + if(rem(t, 3) < 1e-3, 1000, 0)", "u = 0", (0.5, 10), extra)
    end = solve(model, "--scheme", "rodas3")
    assert np.mean([end[f"u[{i}]"][-1] for i in range(8)]) == pytest.approx(3 + 2 * 0.5, rel=1e-7)


@pytest.mark.parametrize(
    ("events", "status", "message"),
    [
        (
            ['name = "on" | when = "t > 1 && a == 0" | do = "a = 1"', 'when = "a == 1" | do = "a = 0"'],
            1,
            "t = 1.*fires without end",
        ),
        (['when = "y > 1" | do = "y = 1"'], 1, "y > 1 chatters.*without end"),
        (['name = "late" | at = 1 | delay = "-y"'], 1, "'late' has a delay of -"),
        (['at = 1 | do = "y = 1/a"'], 1, "line 8 sets y to inf"),
        (['every = 1e-9 | do = "a = 1"'], 2, "more than 10000000 times"),
        (['at = 1 | when = "t > 1"'], 2, "exactly one of"),
        (['at = 1 | do = "z = 1"'], 2, ":10:7: an event cannot set z"),
        (['at = 1 | do = "a = 1; a = 2"'], 2, "set twice"),
    ],
)
def test_events_that_cannot_go_on(events, status, message):
    assert re.search(message, run("solve", "--model", with_events(*events), status=status).stderr)


@pytest.mark.parametrize("restitution", [0.9, 0.1])
@pytest.mark.parametrize("floor", [0, 1])
def test_a_ball_never_falls_through_the_floor(restitution, floor):
    event = f'when = "y < {floor}" | do = "v = -{restitution}*v"'
    model = with_events(event, equations="y' = v; v' = -2", initial=f"y = {floor + 1}; v = 0", span=(0, 30))
    stop = re.search(r"t = (\S+): .*fires without end", run("solve", "--model", model, status=1).stderr)
    assert float(stop[1]) == pytest.approx((1 + restitution) / (1 - restitution), rel=1e-3)


@pytest.mark.parametrize(
    ("rhs", "keys", "expected"),
    [
        ("u(t)", 't = [1, 2, 2.001]\nvalues = [3, 1000, 0]\ninterpolation = "constant"', 7),
        ("u(t)", "t = [0, 5, 5, 6]\nvalues = [0, 1, 4, 2]", 2.5 + 3 + 8),
        ("u(rem(t, 1))", "t = [0.5, 0.501, 0.502]\nvalues = [0, 1, 0]", 0.01),
        ("u(y)", 't = [0, 1, 3]\nvalues = [1, 2, 0.5]\ninterpolation = "constant"', 3 + 4),
    ],
)
def test_tables(rhs, keys, expected):
    model = model_file(f"y' = {rhs}", "y = 0", (0, 10), f"[tables.u]\n{keys}")
    assert solve(model, "--scheme", "rodas3")["y"][-1] == pytest.approx(expected, rel=1e-7)


def csv_model(content):
    Path("inputs").mkdir(exist_ok=True)
    Path("inputs/u.csv").write_bytes(content)
    return model_file("y' = u(t)", "y = 0", (0, 3), '[tables.u]\nfile = "u.csv"').rename("inputs/m.toml")


@pytest.mark.parametrize(
    "content",
    [
        b"0,0\n1.5,2.5\n3,0",
        '"time, s","flow"\r\n"0","0"\r\n"1.5","2.5E+00"\r\n3,0,,\r\n,,\r\n'.encode("utf-8-sig"),
        "sep=;\nZeit;Zufluß 2\n0;0\n1,5;2,500\n3;0\n".encode("cp1252"),
        "t\tq\r\n0\t0\r\n1,5\t2,5\r\n3\t0\r\n".encode("utf-16"),
        b'0,0\r"1,5","2,5"\r3,0\r',
        b"# measured\nt q\ns -\n 0   0\n 1.5   +2.5 \n 3 0\n",
    ],
)
def test_csv_as_spreadsheets_save_it(content):
    assert solve(csv_model(content))["y"][-1] == pytest.approx(3.75)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"0,0\n1,5,2,5\n", "u.csv:2:1: expected two columns"),
        (b"0,0\n1,\n2,3\n", "u.csv:2:1: expected two columns"),
        (b"t,q\n0,n/a\n1,2\n", "u.csv:2:1: 'n/a' is not"),
        (b'0,0\n1,"1,250"\n', "decimals or thousands"),
        (b"0;1.250\n1,5;2\n", "decimals or thousands"),
        (b"0,0\n2,1\n1,1\n", "u.csv:3:1: .* must ascend"),
        (b"t,q\n#N/A,0\n1,2\n", "u.csv:2:1: '#N/A' is not"),
        (b"t,q\n", "has 0"),
    ],
)
def test_doubtful_csv_is_refused(content, message):
    assert re.search(message, run("solve", "--model", csv_model(content), status=2).stderr)


def test_a_changed_table_is_another_study():
    study = ("run", "--schemes", "etd1", "--out", "out", "--model")
    run(*study, csv_model(b"0,0\n3,1\n"), "--points", 5, ranks=2)
    assert "--force" in run(*study, csv_model(b"0,0\n3,2\n"), "--points", 5, status=2).stderr


STUDIED = ["periodic-dose", "single-pulse", "window-edges", "bouncing-ball", "repeated-bolus", "state-window"]
STUDIED += ["table-input", "backward-span", "dip-and-regrow", "tiny-units", "small-seed", "runs-dry"]


def assert_end(name, path, end):
    states = list(dataset(path, "state"))
    for state, value in CASES[name]["end"].items():
        assert end[states.index(state)] == pytest.approx(value, rel=1e-10, abs=0 if value else 1e-15)


@pytest.mark.parametrize("name", STUDIED)
def test_run_judges_every_pair_of_an_adaptive_grid(name):
    run("run", "--model", case_file(name), "--schemes", "radau5,rodas3", "--out", "out")
    path = only_file("out")
    assert_end(name, path, dataset(path, "y_ref")[-1])
    assert not dataset(path, "status")[0].any()
    assert dataset(path, "scaled_error")[0].max() < 1e-7


@pytest.mark.parametrize("name", STUDIED)
def test_sweep_converges(name):
    run("sweep", "--model", case_file(name), "--schemes", "radau5,rodas4", "--tolerances", "1e-9", "--out", "out")
    path = only_file("out")
    assert_end(name, path, dataset(path, "y_ref"))
    assert dataset(path, "scaled_error").max() < 1e-6


@pytest.mark.parametrize("name", ["periodic-dose", "bouncing-ball", "repeated-bolus", "backward-span"])
def test_compare_finds_a_command_that_works(name):
    done = run("compare", case_file(name), "--schemes", "radau5,dopri5,etd2rk", "--accuracy", "1e-7", "--csv")
    for row in done.stdout.splitlines()[1:]:
        end = table(run(*row.split(",", 5)[5].strip('"').split()).stdout)
        for state, value in CASES[name]["end"].items():
            assert end[state][-1] == pytest.approx(value, abs=2e-5)
    assert len(done.stdout.splitlines()) > 2


def test_run_far_from_time_zero():
    model = model_file("y' = cos(t - 1.7e9) + (y > 0.5)", "y = 0", (1.7e9, 1.7e9 + 2))
    run("run", "--model", model, "--schemes", "radau5", "--out", "out")
    path = only_file("out")
    # The grid's times are doubles, and the one on the switch is off by their spacing.
    assert dataset(path, "y_ref")[-1, 0] == pytest.approx(np.sin(2) + 2 - np.pi / 6, abs=3e-7)
    assert dataset(path, "scaled_error").max() < 1e-9


def test_pairs_of_a_fixed_grid():
    extra = '[grid]\nkind = "uniform"\npoints = 11\n[[event]]\nat = [0.3, 0.65]\ndo = "y = y + 1"'
    model = model_file("y' = -y + (t > 0.85)", "y = 1", (0, 1), extra)
    assert "1 have an event inside" in run("run", "--model", model, "--schemes", "etd1", "--out", "out").stdout
    path = only_file("out")
    assert list(dataset(path, "status")[0]) == [0] * 6 + [HAS_EVENT] + [0] * 3
    assert dataset(path, "y_ref")[2, 0] == pytest.approx(exp(-0.3), rel=1e-14, abs=0)
    assert dataset(path, "y0")[3, 0] == pytest.approx(exp(-0.3) + 1, rel=1e-14, abs=0)
    assert dataset(path, "y_ref")[9, 0] == pytest.approx(
        exp(-1) + exp(-0.7) + exp(-0.35) + 1 - exp(-0.15), rel=1e-14, abs=0
    )
    # The scheme is exact on each branch, and so errs only where it steps across the switch.
    assert list(np.flatnonzero(dataset(path, "error")[0] > 1e-14)) == [6, 8]


def test_ranks_change_no_bit():
    study = ("run", "--model", "hodgkin-huxley", "--schemes", "etd1,radau5", "--levels", "3")
    run(*study, "--out", "one")
    run(*study, "--out", "two", ranks=2)
    assert bits(only_file("one")) == bits(only_file("two"))


def test_hodgkin_huxley():
    """Against SciPy's DOP853 at rtol 1e-13, restarted where the current switches."""
    assert solve("hodgkin-huxley", "--times", "7,22,50")["V"] == pytest.approx(
        [28.44557072, 29.01301605, -64.63699457], rel=1e-6
    )


def test_a_large_changed_parameter_does_not_loosen_the_reference():
    event = '[parameters]\nk = 3000\n[grid]\natol = 1e-31\n[[event]]\nwhen = "t > 20"\ndo = "k = 0"'
    model = model_file("y' = -k*y/600", "y = 1e-21", (0, 40), event)
    run("compare", model, "--schemes", "radau5", "--stepping", "adaptive", "--times", "2,40")
    assert dataset(only_file("results"), "solution")[0, 0] == pytest.approx(1e-21 * exp(-10), rel=1e-12, abs=0)
