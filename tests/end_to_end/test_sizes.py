"""Each state is followed at its own size, whatever the units and the number of the others."""

import math

import numpy as np
import pytest
import stiffbench
from harness import attribute, dataset, model_file, only_file, run, table
from python_harness import built_program  # noqa: F401
from scipy.linalg import expm

AIR = 2.5e19  # molecules in a cubic centimetre


@pytest.mark.parametrize("padding", [0, 120])
@pytest.mark.parametrize("large", [1e30, AIR])
def test_the_reference_follows_a_small_state_beside_a_huge_one(large, padding):
    def f(t, y):
        return [20 * y[1], -20 * y[0], *(-0.01 * each for each in y[2:])]

    model = stiffbench.Model.from_function(f, (0, 10), [1, 0] + [large] * (1 + padding))
    answer = stiffbench.compare(model, schemes=["radau5", "dopri5"], stepping="adaptive", quiet=True)
    assert np.allclose(answer.read("solution")[:, 0], np.cos(20 * answer.read("time")), rtol=0, atol=1e-9)
    assert answer.best.scheme


@pytest.mark.parametrize("nodes", [99, 101])
def test_a_node_that_is_zero_by_symmetry_is_not_judged(nodes):
    dx = 1 / (nodes + 1)

    def burgers(t, y):
        u = np.concatenate([[0], y, [0]])
        return 0.05 * (u[2:] - 2 * u[1:-1] + u[:-2]) / dx**2 - (u[2:] ** 2 - u[:-2] ** 2) / (4 * dx)

    model = stiffbench.Model.from_function(burgers, (0, 1), np.sin(2 * np.pi * dx * np.arange(1, nodes + 1)))
    answer = stiffbench.compare(model, accuracy=1e-3, schemes=["radau5", "rodas4"], stepping="adaptive", quiet=True)
    assert answer.best.rtol > 1e-7
    assert np.flatnonzero(np.isinf(answer.read("scale"))).tolist() == [nodes // 2]


def test_the_far_tail_of_a_front_is_named_and_the_rest_is_judged():
    nodes = 150
    matrix = 100 * (np.eye(nodes, k=1) - 2 * np.eye(nodes) + np.eye(nodes, k=-1))
    start = 1.0 * (np.arange(nodes) < 5)
    model = stiffbench.Model.from_function(lambda t, y: matrix @ y, (0, 0.5), start)
    answer = stiffbench.compare(model, accuracy=1e-4, schemes=["radau5"], stepping="adaptive", quiet=True)
    end = expm(0.5 * matrix) @ start
    judged = np.isfinite(answer.read("scale"))
    assert judged[end > 1e-10].all() and not judged[-1]
    assert np.allclose(answer.read("solution")[-1][end > 1e-10], end[end > 1e-10], rtol=1e-5, atol=0)
    assert answer.best.scheme


@pytest.mark.parametrize("study", [["run"], ["sweep", "--tolerances", 1e-5]])
def test_units_change_no_study(study):
    def results(unit):
        equations = f"x' = x*(1 - y/{unit}); y' = y*(x/{unit} - 1); z' = x - z"
        model = model_file(equations, f"x = {3 * unit}; y = {unit}; z = 0", (0, 10))
        run(*study, "--model", model, "--schemes", "radau5", "--out", f"in{unit}")
        return dataset(only_file(f"in{unit}"), "error") / unit

    assert np.array_equal(results(2.0**-60), results(2.0**60))


def test_a_large_field_that_starts_at_zero_keeps_its_size_beside_a_huge_one():
    space = '[space]\ncells = [1100]\nboundary = "neumann"'
    model = model_file("a' = -0.01*a; u' = 20*cos(20*t)", "a = 1e30; u = 0", (0, 2), space)
    run("sweep", "--model", model, "--schemes", "dopri5", "--tolerances", 1e-6)
    path = only_file("results")
    assert dataset(path, "y_ref").ravel()[-1] == pytest.approx(math.sin(40), abs=1e-9)
    assert dataset(path, "scaled_error").max() < 1e-3 and attribute(path, "trusted_until") == 2


def test_a_small_state_keeps_its_size_where_the_pilot_runs_out_of_steps():
    model = model_file("a' = -1e-6*a; u' = cos(t)", "a = 1e30; u = 0", (0, 2e5))
    done = run("solve", "--model", model, "--scheme", "dopri5", "--rtol", 1e-7, "--samples", 1)
    assert table(done.stdout)["u"][-1] == pytest.approx(math.sin(2e5), abs=1e-3)


def test_a_check_that_could_not_be_finished_says_so():
    lorenz = model_file("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z", "x = 1; y = 1; z = 1", (0, 20000))
    done = run("solve", "--model", lorenz, "--scheme", "dopri5", "--rtol", 1e-6, "--samples", 1, "--quiet")
    assert "cannot vouch for this result: the check could not be finished" in done.stderr


def test_only_the_part_of_the_span_that_was_run_counts():
    model = model_file("y' = (exp(t) + cos(t)) - exp(t)", "y = 0", (0, 40))
    early = run("solve", "--model", model, "--times", 1)
    assert table(early.stdout)["y"] == pytest.approx([math.sin(1)], rel=1e-8) and "vouch" not in early.stderr
    assert "cancels" in run("solve", "--model", model, status=1).stderr
