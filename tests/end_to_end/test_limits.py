"""Limits that are met early and named, and work that must not grow with the square of the model."""

import resource
from pathlib import Path

import numpy as np
import pytest
from harness import dataset, model_file, only_file, run, write


def limited(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


@pytest.mark.parametrize("blocks", [4, 14, 28, 100])
@pytest.mark.parametrize("command", ["compare", "run"])
def test_a_small_limit_on_file_sizes_is_named(command, blocks):
    study = (command, "--model", "robertson", "--schemes", "rodas4,radau5")
    errors = run(*study, status=1, preexec_fn=limited(resource.RLIMIT_FSIZE, 1024 * blocks)).stderr
    assert "raise the limit on file sizes (ulimit -f), which is" in errors and "Signal" not in errors
    run(*study, preexec_fn=limited(resource.RLIMIT_FSIZE, 10**9))


@pytest.mark.parametrize("term", ["k{i}*y{i}", "y{i}"])
def test_a_full_jacobian_is_refused_before_it_fills_the_memory(term):
    states = range(5000)
    lines = ["S = " + " + ".join(term.format(i=i) for i in states), *(f"y{i}' = -y{i}*S" for i in states)]
    rates = "".join(f"k{i} = {2 + i}\n" for i in states)
    model = model_file("; ".join(lines), "; ".join(f"y{i} = 1" for i in states), (0, 1), f"[parameters]\n{rates}")
    done = run("solve", "--model", model, status=2, preexec_fn=limited(resource.RLIMIT_DATA, 10**9))
    assert "20000000 operations at most" in done.stderr


@pytest.mark.parametrize("periods", [[2e-7], [4e-7, 4.1e-7]])
@pytest.mark.parametrize("command", ["sweep", "run", "compare"])
def test_too_many_scheduled_breaks_are_refused_at_the_start(command, periods):
    events = "".join(f'[[event]]\nevery = {period}\ndo = "y = y + 1"\n' for period in periods)
    done = run(command, "--model", model_file("y' = -y", "y = 1", (0, 1), events), "--schemes", "rk4", status=1)
    assert f"over {2**26 // 17} breaks" in done.stderr


def test_gradients_by_many_parameters_are_those_by_a_few():
    count = 24
    bumps = " + ".join(f"p{i}*exp(-q*(x - {i / count})^2)" for i in range(count))
    values = "".join(f"p{i} = {0.1 * (i % 3)}\n" for i in range(count))
    extra = f'[parameters]\n{values}w = 2\nq = "w^2"\n'
    model = model_file(f"x' = y; y' = -sqrt(w)*x*tanh(x) + cos(w*t)*({bumps})", "x = 1; y = 0", (0, 2), extra)
    study = ("run", "--model", model, "--schemes", "rodas4,etd1", "--points", 10, "--gradient")
    run(*study, "parameters,x", "--out", "all")
    run(*study, "p0,p7,w,x", "--out", "few")
    every, few = only_file("all"), only_file("few")
    columns = [list(dataset(every, "by")).index(name) for name in dataset(few, "by")]
    for name in ("gradient", "gradient_ref"):
        assert dataset(every, name)[..., columns, :] == pytest.approx(dataset(few, name), rel=1e-11, abs=1e-15)


def test_the_bias_of_many_parameters_solves_its_least_squares_problem():
    count = 40
    bumps = " + ".join(f"p{i}/(1 + (t - {i})^2)" for i in range(count))
    model = model_file(
        f"y' = -y + {bumps}", "y = 1", (0, count), "[parameters]\n" + "".join(f"p{i} = 1\n" for i in range(count))
    )
    run("run", "--model", model, "--schemes", "etd1", "--points", 200, "--gradient", "parameters")
    data = {name: dataset(only_file("results"), name) for name in ("gradient", "y", "y_ref", "scale", "bias")}
    sizes = np.maximum(np.abs(data["y_ref"]), data["scale"])
    expected = np.linalg.lstsq(data["gradient"][0, :, :, 0] / sizes, ((data["y_ref"] - data["y"][0]) / sizes).ravel())[
        0
    ]
    assert data["bias"][0] == pytest.approx(expected, rel=1e-6, abs=1e-12)


ADVECTION = """span = [0, 1]
equations = "u' = -d1(u) - d2(u) - d3(u)"
initial.u = "sin(2*pi*x1)"
[space]
cells = [32, 32, 32]
boundary = "periodic"
"""


def test_mumps_gets_room_for_the_pivots_that_it_delays():
    model = write(Path("model.toml"), ADVECTION)
    found = run("solve", "--model", model, "--scheme", "backward-euler", "--steps", 1, "--times", 1).stdout
    wave = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32) / (1 + 32j * np.sin(2 * np.pi / 32))
    values = np.array(found.splitlines()[-1].split(",")[1:], dtype=float)
    assert values == pytest.approx(np.tile(wave.imag, 32 * 32), abs=1e-9)


def test_an_option_for_mumps_chooses_mumps():
    study = ("solve", "--model", "hires", "--backend", "krylov", "--scheme", "backward-euler", "--steps", 2, "--")
    shown = run(*study, "-mat_mumps_icntl_14", 77, "-ksp_view").stdout
    assert "package used to perform factorization: mumps" in shown
    assert "misspelt" in run(*study, "-mat_mumps_icntl_144", 77, status=2).stderr
