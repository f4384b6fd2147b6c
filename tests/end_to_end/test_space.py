"""Walls, nested operators and diffuse, against closed forms and against stencils written in NumPy."""

import csv

import h5py
import numpy as np
import pytest
from harness import only_file, run, write


def model(equations, initial, cells, boundary, end=1, walls=""):
    starts = initial if isinstance(initial, dict) else {"u": initial}
    lines = [f"span = [0, {end}]", f'equations = "{equations}"']
    lines += [f'initial.{name} = "{value}"' for name, value in starts.items()]
    return "\n".join([*lines, "[space]", f"cells = {cells}", f'boundary = "{boundary}"', walls])


@pytest.fixture
def solve(tmp_path):
    def final_state(text, *options):
        path = write(tmp_path / "model.toml", text)
        done = run("solve", "--model", path, "--samples", 1, "--rtol", 1e-9, "--atol", 1e-11, *options)
        return np.array(list(csv.reader(done.stdout.splitlines()))[-1][1:], dtype=float)

    return final_state


def centres(*cells):
    """The coordinates, in the order of the unknowns."""
    return [x.ravel(order="F") for x in np.meshgrid(*((np.arange(n) + 0.5) / n for n in cells), indexing="ij")]


def rk4(f, u, end, steps):
    h = end / steps
    for t in h * np.arange(steps):
        a = f(t, u)
        b = f(t + h / 2, u + h / 2 * a)
        c = f(t + h / 2, u + h / 2 * b)
        u = u + h / 6 * (a + 2 * b + 2 * c + f(t + h, u + h * c))
    return u


def second_difference(g, low, high):
    """Along the first axis, with the given mirror values."""
    return np.diff(np.concatenate([[low], g, [high]]), 2, axis=0) * len(g) ** 2


def held(g, low, high):
    return second_difference(g, 2 * low - g[0], 2 * high - g[-1])


def insulated(g):
    return second_difference(g, g[0], g[-1])


CAHN_HILLIARD = "u' = laplacian(u^3 - u - 0.004*laplacian(u))"
MIXTURE = "0.1 + 0.2*cos(2*pi*x1) + 0.1*sin(4*pi*x1)"
# From SciPy's Radau on the same stencil; for the rod, from the continuum's eigenfunction series.
KNOWN_ENDS = {
    "nonlinear-wall": (
        model("u' = laplacian(u^2)", "sin(pi*x1)", [40], "dirichlet", 0.25),
        {0: 0.0618813651385, 5: 0.198448508102, 20: 0.29779747532},
        1e-6,
    ),
    "mixed-walls": (
        model(
            "u' = laplacian(u)", 0, [50], "neumann", 0.3,
            '[walls.u]\nx1_low = { value = 1 }\nx1_high = { gradient = "-2*u" }',
        ),
        {0: 0.989911204027, 25: 0.522721940405, 49: 0.225599037279},
        1e-3,
    ),
    "nested-operators": (
        model(CAHN_HILLIARD, MIXTURE, [32], "periodic", 0.02),
        {0: 0.449322255202, 12: -0.401569861173, 20: 0.105148427769},
        1e-5,
    ),
    "variable-diffusion": (
        model("D = if(x1 < 0.5, 1, 0.05); u' = diffuse(D, u)", "exp(-20*x1^2)", [40], "neumann", 0.3),
        {0: 0.315496556409, 20: 0.295836228186, 30: 0.0394226248583},
        1e-6,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", KNOWN_ENDS)
def test_known_ends(solve, name):
    text, end, rtol = KNOWN_ENDS[name]
    assert solve(text)[list(end)] == pytest.approx(list(end.values()), rel=rtol)


def test_a_held_wall_gives_an_expression_its_value_there(solve):
    (x,) = centres(10)
    text = model("u' = laplacian((1 + x1^2)*u^3)", 0.5, [10], "dirichlet", 0.05, '[boundary_values]\nu = "x1*(1 - t)"')
    expected = rk4(lambda t, u: held((1 + x**2) * u**3, 0, 2 * (1 - t) ** 3), 0.5 + 0 * x, 0.05, 2000)
    assert solve(text) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("rate", ["laplacian(u^2)", "diffuse(2*u, u)"])
def test_a_mound_drains_through_all_four_walls(solve, rate):
    x, y = (each.reshape(5, 6).T for each in centres(6, 5))
    expected = rk4(lambda t, u: held(u**2, 0, 0) + held(u.T**2, 0, 0).T, x + y**2, 0.05, 2000)
    assert solve(model(f"u' = {rate}", "x1 + x2^2", [6, 5], "dirichlet", 0.05)) == pytest.approx(expected.T.ravel())


def test_cahn_hilliard_between_insulated_walls(solve):
    (x,) = centres(16)
    start = 0.1 + 0.2 * np.cos(2 * np.pi * x) + 0.1 * np.sin(4 * np.pi * x)
    expected = rk4(lambda t, u: insulated(u**3 - u - 0.004 * insulated(u)), start, 0.02, 2000)
    assert solve(model(CAHN_HILLIARD, MIXTURE, [16], "neumann", 0.02)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("boundary", "wave"), [("dirichlet", "sin"), ("neumann", "cos")])
def test_a_mode_of_the_cubed_laplacian_in_three_dimensions(solve, boundary, wave):
    cells = [3, 4, 5]
    start = "*".join(f"{wave}(pi*x{d})" for d in (1, 2, 3))
    rate = sum((2 * n * np.sin(np.pi / 2 / n)) ** 2 for n in cells) ** 3
    expected = np.exp(-rate * 5e-5) * np.prod(getattr(np, wave)(np.pi * np.array(centres(*cells))), axis=0)
    text = model("u' = laplacian(laplacian(laplacian(u)))", start, cells, boundary, 5e-5)
    assert solve(text) == pytest.approx(expected, abs=1e-8)


def test_layers_on_a_ring_keep_their_total(solve):
    (x,) = centres(12)

    def rate(t, u):
        d = np.where(x < 0.25, 1, 0.1) * (1 + u**2)
        flux = (d + np.roll(d, -1)) / 2 * (np.roll(u, -1) - u)
        return (flux - np.roll(flux, 1)) * 12**2

    end = solve(model("u' = diffuse(if(x1 < 0.25, 1, 0.1)*(1 + u^2), u)", "x1", [12], "periodic", 0.05))
    assert end == pytest.approx(rk4(rate, x, 0.05, 2000), rel=1e-7)
    assert end.sum() == pytest.approx(6, rel=1e-13, abs=0)


def test_uptake_that_saturates_finds_the_positive_root(solve):
    walls = '[walls.u]\nx1_low = { value = 1 }\nx1_high = { gradient = "-100*u/(1e-4 + u)" }'
    # In the steady state u is linear, and its end value w solves (1 - w)(1e-4 + w) = 100 w.
    w = max(np.roots([1, 99 + 1e-4, -1e-4]))
    end = solve(model("u' = laplacian(u)", 1, [8], "neumann", 20, walls))
    assert end == pytest.approx(1 + (w - 1) * centres(8)[0], rel=1e-8)


def test_radiation_in_degrees_celsius_starts_from_rounding_noise(solve):
    walls = '[walls.u]\nx1_low = { value = 100 }\nx1_high = { gradient = "1e-7*(273^4 - (u + 273)^4)" }'
    kelvin = max(np.roots([1e-7, 0, 0, 1, -373 - 1e-7 * 273**4]).real)
    end = solve(model("u' = laplacian(u)", 0, [20], "neumann", 20, walls))
    assert end == pytest.approx(100 + (kelvin - 373) * centres(20)[0], rel=1e-8)


def test_a_square_root_on_a_wall_that_starts_dry(solve):
    walls = '[walls.u]\nx1_low = { value = 0 }\nx1_high = { gradient = "6 - sqrt(u)" }'
    assert solve(model("u' = laplacian(u)", 0, [8], "neumann", 20, walls)) == pytest.approx(4 * centres(8)[0])


def test_two_fields_react_on_a_wall(solve):
    walls = "".join(
        f'[walls.{name}]\nx1_low = {{ value = {value} }}\nx1_high = {{ gradient = "-30*u*v" }}\n'
        for name, value in (("u", 1), ("v", 2))
    )
    flux = min(np.roots([30, -91, 60]))  # q = 30 (1 - q)(2 - q)
    end = solve(model("u' = laplacian(u); v' = laplacian(v)", {"u": 0, "v": 0}, [5], "neumann", 30, walls))
    assert end.reshape(5, 2) == pytest.approx([1, 2] - flux * centres(5)[0][:, None], rel=1e-8)


def walls_of(field, **conditions):
    return f"[walls.{field}]\n" + "".join(f'{wall} = {{ {k} = "{e}" }}\n' for wall, (k, e) in conditions.items())


# Equation, solution in the model's language (which NumPy reads too), dimensions, boundary, walls.
SOLUTIONS = {
    "robin and nonlinear walls meet at corners": (
        "s = exp(x1 + x2/2 + t*1.75); u' = laplacian(u) + d1(d2(u))",
        "exp(x1 + x2/2 + t*1.75)", 2, "neumann",
        walls_of("u", x1_low=("value", "s"), x1_high=("gradient", "2*s - u^2/s"),
                 x2_low=("gradient", "s/2 - u"), x2_high=("gradient", "1.5*s - u^3/s^2")),
    ),
    "mixed derivatives between held walls": (
        "s = exp(x1 + x2/2 + t*1.75); u' = laplacian(u) + d2(d1(u))",
        "exp(x1 + x2/2 + t*1.75)", 2, "dirichlet", '[boundary_values]\nu = "s"',
    ),
    "a channel": (
        "u' = laplacian(u) + 4*pi^2*u", "exp(t + x2)*sin(2*pi*x1)", 2, "periodic",
        walls_of("u", x2_low=("gradient", "-u"), x2_high=("value", "exp(t + 1)*sin(2*pi*x1)")),
    ),
    "a given gradient under a square": (
        "s = exp(x1 + t); u' = laplacian(u^2) + s - 4*s^2", "exp(x1 + t)", 1, "neumann",
        walls_of("u", x1_low=("gradient", "-s"), x1_high=("gradient", "s")),
    ),
    **{
        rate: (
            f"s = exp(x1 + t); u' = {rate} + s - (3 + 2*x1)*s^2", "exp(x1 + t)", 1, "neumann",
            walls_of("u", x1_low=("value", "s"), x1_high=("gradient", "2*s - u")),
        )
        for rate in ("diffuse((1 + x1)*u, u)", "d1((1 + x1)*u*d1(u))")
    },
    "a cylinder": (
        "u' = diffuse(x1, u)/x1", "exp(-x1^2/(1 + 4*t))/(1 + 4*t)", 1, "neumann",
        walls_of("u", x1_high=("gradient", "-2*u/(1 + 4*t)")),
    ),
    "a hinged plate": (
        "s = x1*exp(-t)*sin(2*pi*x2); u' = -laplacian(laplacian(u))/(2*pi)^4",
        "x1*exp(-t)*sin(2*pi*x2)", 2, "dirichlet", '[boundary_values]\nu = "s"',
    ),
    "a fourth derivative from first ones": (
        "u' = -d1(d1(d1(d1(u))))/pi^4", "exp(-t)*cos(pi*x1)", 1, "neumann", "",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SOLUTIONS)
def test_solutions_converge_at_second_order(solve, name):
    equations, exact, dimensions, boundary, walls = SOLUTIONS[name]
    errors = []
    for n in (33, 65) if dimensions == 1 else (12, 24):
        cells = [n] * dimensions
        names = vars(np) | {"t": 0.1} | {f"x{d + 1}": x for d, x in enumerate(centres(*cells))}
        end = solve(model(equations, exact, cells, boundary, 0.1, walls))
        errors.append(np.abs(end - eval(exact.replace("^", "**"), names)).max())
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_a_flux_written_with_d1_drains_a_mound_too(solve):
    # The mean of two cells is free of the wide stencil's sawtooth. 0.29770 is the continuum's value.
    end = solve(model("u' = d1(2*u*d1(u))", "sin(pi*x1)", [160], "dirichlet", 0.25))
    assert end[80:82].mean() == pytest.approx(0.29770, rel=1e-2)


def test_every_kind_of_wall_in_three_dimensions(solve):
    # The stencil is exact for a linear field.
    walls = walls_of(
        "u",
        x1_low=("gradient", "-1 + s^3 - u^3"),
        x2_low=("gradient", -2),
        x2_high=("gradient", "2 + sinh(s - u)"),
        x3_high=("gradient", "3 + 5*(s - u)"),
    )
    equations = "s = x1 + 2*x2 + 3*x3; u' = laplacian(u) + (d1(d2(u)) + d3(d1(u)))/4"
    x, y, z = centres(3, 4, 2)
    end = solve(model(equations, 1, [3, 4, 2], "dirichlet", 20, f'[boundary_values]\nu = "s"\n{walls}'))
    assert end == pytest.approx(x + 2 * y + 3 * z, rel=1e-8)


def test_a_wall_with_no_value_that_meets_its_condition_fails(tmp_path):
    text = model("u' = laplacian(u)", 3, [4], "neumann", 1, walls_of("u", x1_low=("gradient", "exp(u)")))
    assert "not finite" in run("solve", "--model", write(tmp_path / "model.toml", text), status=1).stderr


# From SciPy's Radau at rtol 1e-11 on the same stencils.
BUILT_IN_ENDS = {
    "kuramoto-sivashinsky": {0: 0.312453436443, 120: 1.479197982015, 140: -1.102602302934, 300: -0.137336457427},
    "cahn-hilliard": {0: 0.939096285115, 30: -0.823999310477, 50: -0.255630336874, 70: 0.319211665688},
}


@pytest.mark.parametrize("name", BUILT_IN_ENDS)
def test_the_reference_of_a_built_in_model_holds_to_the_end(tmp_path, name):
    run("run", "--model", name, "--schemes", "etd1", "--store", "all", "--out", tmp_path)
    with h5py.File(only_file(tmp_path)) as file:
        end = file["y_ref"][-1]
    assert end[list(BUILT_IN_ENDS[name])] == pytest.approx(list(BUILT_IN_ENDS[name].values()), abs=1e-8)
