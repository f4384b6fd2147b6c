"""Model.from_myokit against Myokit's own derivatives and pacing."""

import math

import myokit
import myokit.formats
import numpy as np
import pytest
from python_harness import built_program, derivatives  # noqa: F401
from scipy.integrate import solve_ivp
from stiffbench import Model, solve

CHARGE = """
[[model]]
name: charge
c.q = 2 * c.gain
[c]
time = 0 bind time
pace = 7 bind pace
gain = 1.5
dot(q) = gain * pace
"""


def beat(model, protocol, times):
    """SciPy on the Python code that Myokit writes, from one change of the pace to the next."""
    writer = myokit.formats.ewriter("python")
    writer.set_lhs_function(lambda lhs: "d_" * lhs.is_derivative() + lhs.var().qname().replace(".", "_") + "_")
    equations = [e for group in model.solvable_order().values() for e in group if e.lhs.var().binding() != "pace"]
    code = compile("\n".join(map(writer.eq, equations)), "cell", "exec")
    states = [writer.ex(myokit.Name(state)) for state in model.states()]

    def f(t, y, pace):
        names = {"math": math, "engine_pace_": pace, **dict(zip(states, y.tolist(), strict=True))}
        exec(code, names)
        return [names[f"d_{state}"] for state in states]

    log = protocol.log_for_interval(0, times[-1])
    edges, y, rows = log.time(), model.initial_values(as_floats=True), []
    for start, end, pace in zip(edges, edges[1:], log["pace"], strict=False):
        part = solve_ivp(f, (start, end), y, "LSODA", dense_output=True, args=(pace,), rtol=1e-10, atol=1e-13)
        y = part.y[:, -1]
        rows += [part.sol(t) for t in times if start < t <= end]
    return np.transpose(rows)


def test_the_example_agrees_with_myokit():
    cell, protocol, _ = myokit.load("example")
    model = Model.from_myokit(cell, (0, 500), protocol)
    times = [50, 100.5, 103, 200, 350, 500]
    solution = solve(model, times=times, rtol=1e-10)
    expected = beat(cell, protocol, times)
    assert solution.states[0] == "membrane_V" and solution.y[0].max() > 0
    assert (np.abs(solution.y - expected).max(axis=1) < 1e-6 * np.abs(expected).max(axis=1)).all()
    # Off the solution, on which a fast gate is so near its equilibrium that its derivative cancels to few digits.
    for y in 0.9 * solution.y.T:
        assert derivatives(model, y) == pytest.approx(cell.evaluate_derivatives(y), rel=1e-10, abs=0)


def test_a_cellml_file_with_its_own_stimulus_beats_as_the_original():
    cell, protocol, _ = myokit.load("example")
    myokit.formats.exporter("cellml").model("cell.cellml", cell, protocol)
    myokit.save("cell.mmt", cell, protocol)
    first, second = (
        solve(Model.from_myokit(file, (0, 1200)), times=[200, 900, 1200], rtol=1e-9, columns="membrane_V").y[0]
        for file in ("cell.cellml", "cell.mmt")
    )
    assert first == pytest.approx(second, rel=1e-6)
    assert first[1] < -80 < 0 < first[2]


@pytest.mark.parametrize(
    ("events", "area"),
    [
        ([], 0),
        ([(2, 1, 0.01, 10, 0)], 2 * 0.01 * 10),
        ([(2, 1, 0.5, 10, 3)], 2 * 0.5 * 3),
        ([(1, 0, 10), (-3, 4, 1), (5, 50, 2)], 4 - 3 + 10),
        # The long event cuts the second pulse short, and the third ends it.
        ([(1, 0, 2, 10, 4), (3, 11, 50)], 7 + 3 * 9),
        # A short pulse within each long one ends it, and so does a single one.
        ([(1, 0, 30, 50, 0), (5, 20, 2, 50, 0)], 2 * (20 + 10)),
        ([(2, 5, 40, 50, 0), (-1, 60, 10)], 2 * 40 + 2 * 5 - 10),
    ],
)
def test_the_protocol_delivers_its_charge(events, area):
    protocol = myokit.Protocol()
    for event in events:
        protocol.schedule(*event)
    model = Model.from_myokit(myokit.parse_model(CHARGE), (0, 1), protocol if events else None)
    solution = solve(model, span=(0, 100), times=[100], set={"c_gain": 3}, rtol=1e-10)
    assert solution.y[0, 0] == pytest.approx(6 + 3 * area, rel=1e-8)


def test_a_time_series_is_interpolated():
    protocol = myokit.TimeSeriesProtocol([1, 2, 4], [0, 2, 1])
    solution = solve(Model.from_myokit(myokit.parse_model(CHARGE), (0, 5), protocol), times=[5])
    assert solution.y[0, 0] == pytest.approx(3 + 1.5 * (1 + 3 + 1), rel=1e-8)


def test_each_operator_agrees_with_myokit():
    rate = "piecewise(q < 0, 1, q >= 2 and not (q == 4), -q // 2 + -q % 0.7, 5) + log(q, 3) + ceil(q / 7) + dot(r)^2"
    text = CHARGE.replace("gain * pace", f"{rate}\ndot(r) = if(r > 1 or q != 1, atan(r), 0)")
    cell = myokit.parse_model(text.replace("[c]", "c.r = 0.5\n[c]"))
    assert derivatives(Model.from_myokit(cell, (0, 1)), [3, 0.5]) == pytest.approx(
        cell.evaluate_derivatives(), rel=1e-13, abs=0
    )


@pytest.mark.parametrize(
    ("rate", "end"),
    [
        ("-abs(q^0.5)^2", 3 / math.e),
        ("if(q^1.5 > 0, -q, 7)", 3 / math.e),
        ("1 / (1 + (2 / (gain - 1.5))^2) - q", 3 / math.e),
        ("if(1 / pace > 5, 2, 0) + exp(log(pace))", 5),
    ],
)
def test_points_outside_the_domain_and_infinite_steps_on_the_way_are_no_reason_to_refuse(rate, end):
    model = Model.from_myokit(myokit.parse_model(CHARGE.replace("gain * pace", rate)), (0, 1))
    assert solve(model, times=[1], rtol=1e-10).y[0, 0] == pytest.approx(end, rel=1e-8)


def test_what_is_not_covered_is_named():
    with pytest.raises(ValueError, match="realtime"):
        Model.from_myokit(myokit.parse_model(CHARGE.replace("bind pace", "bind realtime")), (0, 1))
    with pytest.raises(ValueError, match="bound to 'pace'"):
        Model.from_myokit(myokit.parse_model(CHARGE.replace("bind pace", "")), (0, 1), myokit.load_protocol("example"))
    with pytest.raises(TypeError, match="not a tuple"):
        Model.from_myokit(myokit.load("example"), (0, 1))
