"""Model.from_function and Model.from_sympy against SciPy and closed forms."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import python_styles
import sympy
from python_harness import built_program, saved  # noqa: F401
from scipy.integrate import solve_ivp
from stiffbench import Model, solve


@pytest.mark.filterwarnings("ignore:times, values went")
@pytest.mark.parametrize("style", python_styles.TRACED)
def test_a_function_agrees_with_solve_ivp(style):
    f, span, y0, parameters = python_styles.TRACED[style]
    times = np.linspace(*span, 4)
    options = {"args": tuple(parameters.values()), "rtol": 1e-12, "atol": 1e-13, "max_step": 0.04}
    expected = solve_ivp(f, span, y0, "DOP853", times, **options)
    solution = solve(Model.from_function(f, span, y0, parameters), times=times, rtol=1e-11)
    assert np.array_equal(solution.t, times)
    assert np.abs(solution.y - expected.y).max() < 1e-8


@pytest.mark.parametrize("style", python_styles.REFUSED)
def test_what_cannot_be_traced_is_refused_with_its_line(style):
    f, advice = python_styles.REFUSED[style]
    with pytest.raises(ValueError, match=re.escape(advice)) as caught:
        Model.from_function(f, (0, 1), [1, 2])
    file, number, shown = re.fullmatch(r"(.*?):(\d+): .*\n +(.*)", str(caught.value)).groups()
    assert Path(file).read_text().splitlines()[int(number) - 1].strip() == shown
    assert shown.endswith("# here")
    assert python_styles.math is math and python_styles.zeros is np.zeros


def test_a_function_that_differs_from_its_trace_is_refused():
    random = np.random.default_rng(1)

    def swallowing(t, y):
        try:
            return -y * {0: 2}.get(t, 1)
        except TypeError:
            return -y

    for f in (lambda t, y: 1e-6 * random.normal() - y, lambda t, y: np.random.rand() * y, swallowing):
        with pytest.raises(ValueError, match="differs from f"):
            Model.from_function(f, (0, 1), [1])


@pytest.mark.parametrize(
    ("f", "span", "y0", "message"),
    [
        (lambda t, y: [1], (0, 1), [1, 2], "as many"),
        (lambda t, y: None, (0, 1), [1], "as many"),
        (lambda t, y: y, (0, 1), [1j], "real"),
        (lambda t, y: y, (0, 1), [np.nan], "finite"),
        (lambda t, y: y, (1, 1), [1], "span"),
        (lambda t, y: y, 10, [1], "span"),
        (lambda t, y: np.nan * y, (0, 1), [1], "no finite derivative"),
    ],
)
def test_bad_input_is_named(f, span, y0, message):
    with pytest.raises(ValueError, match=message):
        Model.from_function(f, span, y0)


def test_parameters_stay_parameters_unless_their_values_are_needed():
    def f(t, y, rate, pi, weights, n, sign):
        return [-rate * y[i] * weights[i] * (pi if sign > 0 else 0) for i in range(n)]

    parameters = {"y0": 1, "pi": 0.5, "κ": [1, 2], "n": 2, "sign": 1.0}
    with pytest.warns(UserWarning, match="sign went into the model as numbers"):
        model = Model.from_function(f, (0, 1), [1, 1], parameters)
    assert saved(model)["parameters"] == {"y0": 1, "pi_": 0.5, "κ_0": 1, "κ_1": 2}
    solution = solve(model, times=[1], set={"y0": 2, "κ_1": 3}, rtol=1e-10)
    assert solution.y[:, 0] == pytest.approx(np.exp([-1, -3]), rel=1e-8)


@pytest.mark.parametrize("parameters", [{"b": 1.0, "a": 5.0}, {"b": 1.0}])
def test_a_parameter_cannot_go_to_an_argument_of_another_name(parameters):
    with pytest.raises(ValueError, match="'b' would become f's argument 'a'"):
        Model.from_function(lambda t, y, a=1, b=0: b - a * y, (0, 1), [1], parameters)


def test_a_size_in_a_dict_leaves_its_other_entries_parameters():
    model = Model.from_function(
        lambda t, y, p: [-p["k"] * y[i] for i in range(p["n"])], (0, 1), [1], {"p": {"n": 1, "k": 2.0}}
    )
    assert saved(model)["parameters"] == {"p_k": 2}
    assert solve(model, times=[1], set={"p_k": 3}, rtol=1e-10).y[0, 0] == pytest.approx(math.exp(-3), rel=1e-8)


def test_bits_of_an_integer_are_not_taken_for_logic():
    model = Model.from_function(lambda t, y, k, flags: -k * y * (flags & 2), (0, 1), [1], {"k": 1.0, "flags": 3})
    assert saved(model)["parameters"] == {"k": 1}
    assert solve(model, times=[1], rtol=1e-10).y[0, 0] == pytest.approx(math.exp(-2), rel=1e-8)


def test_shared_and_deep_expressions_stay_small():
    def f(t, y):
        x = y[0]
        for _ in range(1000):
            x = (x + x) / 2
        for _ in range(1000):
            x = 1 - x
        return [-x]

    model = Model.from_function(f, (0, 1), [1])
    assert len(saved(model)["equations"]) < 50_000
    assert solve(model, times=[1], rtol=1e-10).y[0, 0] == pytest.approx(math.exp(-1), rel=1e-8)


def test_a_traced_model_grows_in_proportion_to_its_size():
    def heat(t, u):
        du = np.zeros_like(u)
        du[1:-1] = np.diff(u, 2) * len(u) ** 2 + u[1:-1] * (1 - u[1:-1]) - np.sum(u)
        return du

    def size(n):
        Model.from_function(heat, (0, 1), np.linspace(0, 1, n)).save("heat.toml")
        return Path("heat.toml").stat().st_size

    # Every equation holds the sum of all states, so without sharing the file would grow a hundredfold.
    assert size(10_000) < 13 * size(1000)


def test_sympy_equations_have_their_closed_form():
    t, k = sympy.symbols("t k", positive=True)
    x, v = sympy.Function("x")(t), sympy.Function("v")(t)
    equations = [sympy.Eq(x.diff(t), v), sympy.Eq(v.diff(t), -(k**2) * x)]
    model = Model.from_sympy(equations, (0, 1), {v: k, x: 0}, {k: 2})
    solution = solve(model, times=[1], set={"k": 3}, rtol=1e-11)
    assert solution.states == ["x", "v"]
    assert solution.y[:, 0] == pytest.approx([math.sin(3), 3 * math.cos(3)], abs=1e-9)


def test_sympy_functions_agree_with_lambdify():
    t, a, b = sympy.symbols("t a b")
    rights = [
        sympy.Piecewise((1, (t > 0.3) & (t <= 0.6)), (-a, True)) + sympy.Max(b, 0.1) - sympy.sqrt(1 + a**2) / 3,
        sympy.Heaviside(t - 0.5) * sympy.sech(a) - sympy.exp(-b) * sympy.pi / 7 + sympy.Mod(t, 0.4) + sympy.erf(a),
    ]
    f = sympy.lambdify((t, [a, b]), rights)
    expected = solve_ivp(f, (0, 1), [1, 0.5], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    model = Model.from_sympy(dict(zip((a, b), rights, strict=True)), (0, 1), [1, 0.5])
    assert solve(model, times=[1], rtol=1e-11).y[:, 0] == pytest.approx(expected, abs=1e-8)


def test_the_rarer_functions_of_sympy_agree_with_its_own_values():
    x, k = sympy.symbols("x k")
    names = "acot asec acsc acoth acsch sinc frac re im arg conjugate".split()
    rights = [getattr(sympy, name)(sign * k * x) for name in names for sign in (1, -1)]
    rights += [sympy.asech(1 / x), sympy.real_root(-x, 3), sympy.SingularityFunction(x, 1, 2)]
    for logic in (sympy.Xor, sympy.Implies, sympy.Equivalent, sympy.Nand):
        rights += [sympy.Piecewise((1, logic(x > 1, k > level)), (2, True)) for level in (0, 5)]
    states = [x, *sympy.symbols(f"s:{len(rights)}")]
    y0 = [1.7] + [0] * len(rights)
    model = Model.from_sympy(dict(zip(states, [0, *rights], strict=True)), (0, 1), y0, {k: 1.5})
    expected = [float(right.subs({x: 1.7, k: 1.5})) for right in rights]
    assert solve(model, times=[1]).y[1:, 0] == pytest.approx(expected, rel=1e-12)


def test_sympy_refusals_name_the_cause():
    t, k = sympy.symbols("t k")
    y = sympy.Function("y")(t)
    for equations, message in [
        ({y: sympy.besselj(0, y)}, "besselj"),
        ({y: -k * y}, "symbol k"),
        ({y: y.subs(t, t - 1)}, r"y\(t - 1\)"),
        ({y: sympy.I * y}, "ImaginaryUnit"),
        ([sympy.Eq(y.diff(t, 2), -y)], "higher derivative"),
    ]:
        with pytest.raises(ValueError, match=message):
            Model.from_sympy(equations, (0, 1), [1])


def test_sympy_values_that_would_be_ignored_are_refused():
    t, z = sympy.symbols("t z")
    y = sympy.Function("y")
    for y0, parameters, message in [
        ({y(0): 1}, {}, r"y\(0\), which is not a state at the start"),
        ({y(t): 1, z: 2}, {}, "z, which is not a state"),
        ([1], {t: 5}, "t is the time"),
        (["1"], {}, "not a SymPy expression"),
    ]:
        with pytest.raises(ValueError, match=message):
            Model.from_sympy({y(t): t}, (1, 2), y0, parameters)
    for y0 in ({y(1): 3}, 3):
        assert saved(Model.from_sympy({y(t): t}, (1, 2), y0))["initial"] == {"y": 3}
