"""Model.from_function: its keywords, SciPy's interpolators, matrices of parameters, and the check of a translation."""

import math
from pathlib import Path

import numpy as np
import pytest
import stiffbench
from python_harness import built_program, saved  # noqa: F401
from scipy import interpolate
from scipy.integrate import quad, solve_ivp
from stiffbench import Model, solve

X = np.array([0.3, 0.7, 1.0, 1.6, 2.1, 2.5])
Y = np.array([1.0, 2.5, 2.0, -0.5, 0.0, 1.0])
CURVES = {
    **{
        f"interp1d-{kind}": interpolate.interp1d(X, Y, kind, bounds_error=False, fill_value=(4, -1))
        for kind in "linear nearest nearest-up previous next zero slinear quadratic cubic".split()
    },
    **{
        f"extrapolated-{kind}": interpolate.interp1d(X[::-1], Y, kind, fill_value="extrapolate")
        for kind in ("linear", "nearest", "cubic")
    },
    "cubic": interpolate.CubicSpline(X, Y),
    "slope": interpolate.CubicSpline(X, Y).derivative(),
    "periodic": interpolate.CubicSpline(X, Y, bc_type="periodic"),
    "pchip": interpolate.PchipInterpolator(X, Y),
    "akima": interpolate.Akima1DInterpolator(X, Y, extrapolate=True),
    "b-spline": interpolate.make_interp_spline(X, Y, k=5),
    "smoothing": interpolate.UnivariateSpline(X, Y, s=0.1, ext="const"),
    "zero-outside": interpolate.InterpolatedUnivariateSpline(X, Y, ext=1),
    "splev": lambda t: interpolate.splev(t, interpolate.splrep(X, Y), der=1),
    "made-inside": lambda t: interpolate.CubicSpline(X, Y)(t, 2) + interpolate.pchip(X, Y).antiderivative()(t),
    "columns": lambda t: interpolate.interp1d(X, [Y, X], bounds_error=False, fill_value=([1, 2], 3))(t) @ [1, 2],
    "columns-at-two-times": lambda t: interpolate.CubicSpline(X, [Y, X, X * Y], axis=1)([t, t / 2])[2, 1],
}


@pytest.mark.parametrize("kind", CURVES)
def test_an_interpolator_has_its_integral_in_time_and_in_a_state(kind):
    curve = CURVES[kind]
    breaks = [*X, *(X[1:] + X[:-1]) / 2, 2.9, 1.4, 2.0, 0.6]
    area = quad(lambda t: float(curve(t)), 0, 3, points=np.unique(np.round(breaks, 9)), limit=200)[0]
    model = Model.from_function(lambda t, y: [curve(t), 1, curve(y[1])], (0, 3), [0, 0, 0])
    assert solve(model, times=[3], rtol=1e-11).y[:, 0] == pytest.approx([area, 3, area], abs=1e-7)


def test_an_interpolator_that_raises_outside_its_data_serves_up_to_their_end_and_stops_a_run_beyond():
    feed = interpolate.interp1d([0, 1, 2], [0, 2, 1])
    model = Model.from_function(lambda t, y, u: u(t), (0, 2), [0], {"u": feed})
    assert solve(model, times=[2]).y[0, 0] == pytest.approx(2.5)
    with pytest.raises(RuntimeError, match="stopped at t = 2:"):
        solve(model, span=(0, 3), times=[3])


@pytest.mark.parametrize(
    "f", [lambda n, time: -n, lambda y, x: -y, lambda a, b: [-a[0]], lambda state, _: -state, lambda x, t: -x]
)
def test_the_order_of_odeint_is_refused_unless_it_is_stated(f):
    with pytest.raises(ValueError, match="tfirst=False"):
        Model.from_function(f, (0, 1), [1])
    assert solve(Model.from_function(f, (0, 1), [1], tfirst=False), times=[1]).y[0, 0] == pytest.approx(1 / math.e)


def test_names_that_mislead_can_be_overruled():
    for f, options in ((lambda z, t: -t, {"tfirst": True}), (lambda x, y: -y, {})):
        assert solve(Model.from_function(f, (0, 1), [1], **options), times=[1]).y[0, 0] == pytest.approx(1 / math.e)


def test_names_scales_events_and_texts_reach_the_model():
    model = Model.from_function(
        lambda t, y, k: [-k[0] * y[0], 0],
        (1, 4),
        ["dose / 2^1", "if(k_0 > 1 && dose > 0, sqrt(dose), 1e-1)"],
        {"k": [0.5], "dose": 8},
        states=["drug", "β"],
        scales={"β": math.inf},
        time_axis="log",
        events=[
            {"at": np.array([2]), "do": "drug = drug + dose"},
            {"when": "t > 3", "do": "k_0 = 0", "persistent": True},
        ],
    )
    file = saved(model)
    assert (file["scales"], file["time_axis"]) == ({"β": math.inf}, "log")
    solution = solve(model, times=[4], set={"dose": 9, "k_0": 2}, rtol=1e-10)
    assert solution.states[:2] == ["drug", "β"]
    assert solution.y[:2, 0] == pytest.approx([4.5 * math.exp(-4) + 9 * math.exp(-2), 3], rel=1e-8)
    assert solve(model, times=[4]).y[1, 0] == 0.1


def test_each_key_of_an_event_is_written_as_it_is_given():
    event = {"when": "y0 < 0.5", "terminal": True, "name": 'a "half"', "delay": 0.25, "initially": False}
    assert saved(Model.from_function(lambda t, y: -y, (0, 1), [1], events=[event]))["event"] == [event]


@pytest.mark.parametrize(
    ("f", "y0", "end"),
    [
        (lambda t, y: [-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - 5.7)], [1, 1, 0], 1000),
        (lambda t, y: [y[1], -0.05 * y[1] - y[0] ** 3 + 7.5 * np.cos(t)], [3, 4], 500),
    ],
)
def test_a_quiet_call_warns_of_a_chaotic_solution(f, y0, end):
    with pytest.warns(RuntimeWarning, match="cannot vouch"):
        solve(Model.from_function(f, (0, end), y0), scheme="dopri5", times=[end], rtol=1e-6, quiet=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": ["a"]}, "2 names"),
        ({"states": ["a", "k"]}, "'k' needs a name of its own"),
        ({"states": ["a", "a"]}, "'a' needs a name of its own"),
        ({"scales": {"z": 1}}, "'z', which is not a state"),
        ({"scales": [1, -1]}, "above 0"),
        ({"time_axis": "ln"}, "time_axis"),
        ({"y0": ["q", 1]}, "unknown name 'q'"),
        ({"y0": ["k +", 1]}, "in y0"),
        ({"y0": ["k.real", 1]}, "in y0"),
        ({"events": [lambda t, y: y[0]]}, "list of dicts"),
        ({"events": [{"at": 1, "do": None}]}, "not None"),
    ],
)
def test_a_bad_keyword_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Model.from_function(lambda t, y, k: -k * y, (0, 1), **{"y0": [1, 2], "parameters": {"k": 1.0}} | options)


@pytest.mark.parametrize("weights", [np.array([[-1, 0], [0, -2]]), np.diag([-1.0, -2.0])[None]])
def test_each_entry_of_a_matrix_can_be_set(weights):
    model = Model.from_function(lambda t, y, p: p["W"].reshape(2, 2) @ y, (0, 1), [0, 1], {"p": {"W": weights}})
    names = list(saved(model)["parameters"])
    assert len(names) == 4 and names[1].endswith("_0_1")
    assert solve(model, times=[1], set={names[1]: 1}).y[0, 0] == pytest.approx(math.exp(-1) - math.exp(-2))


def test_a_large_matrix_stays_sparse_and_says_so():
    with pytest.warns(UserWarning, match="the zeros of A went into the model as numbers"):
        model = Model.from_function(lambda t, y, a: a @ y, (0, 1), np.ones(40), {"A": -np.eye(40)})
    assert len(saved(model)["parameters"]) == 40


def test_an_array_of_indices_stays_one():
    model = Model.from_function(lambda t, y, to, k: k * y[to], (0, 1), [1, 0], {"to": np.array([1, 0]), "k": 1.0})
    assert saved(model)["parameters"] == {"k": 1}


def on_numbers(x):
    return type(x).__name__ in ("float", "float64")


@pytest.mark.parametrize(
    "f",
    [
        lambda t, y: [np.where(abs(t - 0.52) < 1e-5, on_numbers(t), 0), 0],
        lambda t, y: [1 if 0.3301 < t < 0.3302 and on_numbers(t) else 0, 0],
        lambda t, y: [1, on_numbers(t) if y[0] > 300 else 0],
        # Only the solution comes here, and no switch shows the place.
        lambda t, y: [1e5 * (1 - y[0] / 5e3), on_numbers(t) and 4.9e3 < y[0] < 5.1e3],
    ],
)
def test_a_difference_in_a_small_region_is_found(f):
    with pytest.raises(ValueError, match="differs from f"):
        Model.from_function(f, (0, 1), [1, 1])


def test_a_path_on_which_f_raises_stops_a_run_that_takes_it():
    def f(t, y):
        if y[0] < 0:
            raise ValueError("empty")
        return [-1]

    model = Model.from_function(f, (0, 2), [1])
    assert solve(model, span=(0, 0.5), times=[0.5]).y[0, 0] == pytest.approx(0.5)
    with pytest.raises(RuntimeError, match=r"stopped at t = 1(\.0{9}|:)"):
        solve(model, times=[2])


def test_branches_in_a_loop_give_a_model_in_proportion_to_their_number():
    def f(t, y):
        dy = []
        for i in range(len(y)):
            if y[i] > y[i - 1]:
                dy.append(y[i - 1] - y[i])
            else:
                dy.append(0)
        return dy

    def size(n):
        return len(saved(Model.from_function(f, (0, 1), np.sin(np.arange(n))))["equations"])

    assert size(200) < 13 * size(20)


def test_a_schedule_without_source_has_one_path_for_each_of_its_intervals():
    f = eval("lambda t, y: [sum(3 if start <= t < start + 0.25 else 0 for start in range(40))] - y")
    expected = solve_ivp(f, (0, 3), [0], rtol=1e-10, atol=1e-12, max_step=0.1).y[0, -1]
    assert solve(Model.from_function(f, (0, 3), [0]), times=[3]).y[0, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("table", ["tables.u = {file = 'data/u.csv'}", '[tables.u]\n"file"="data/u.csv"'])
def test_a_study_starts_anew_when_its_table_has_changed(table):
    Path("models/data").mkdir(parents=True)
    Path("models/m.toml").write_text(f"""span = [0, 1]\nequations = "y' = u(t)"\ninitial = {{y = 0}}\n{table}\n""")
    for level in 1, 2:
        Path("models/data/u.csv").write_text(f"0,{level}\n1,{level}\n")
        result = stiffbench.run(Model.from_file("models/m.toml"), schemes=["rodas4"], points=2, quiet=True)
        assert result.read("y_ref")[-1, 0] == pytest.approx(level)
