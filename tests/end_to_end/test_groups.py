"""One model spread over the ranks of a group."""

import os
import shlex
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from harness import (
    PROGRAM,
    attribute,
    bits,
    dataset,
    messages,
    only_file,
    rank_ids,
    run,
    start,
    wait_until,
    write,
)

# The stencil reaches across a whole rank of four, and so do the event's values. A pulse and a switch follow t.
LINE = """
span = [0, 0.2]
equations = "u' = -1e-4*laplacian(laplacian(u)) + diffuse(0.1 + u^2/10, u) + if(t < 0.1, x1, -u)"
initial.u = "1 + x1^2"
space = { cells = [7], boundary = "neumann" }
walls.u.x1_low = { value = "1 + t" }
event = [{ at = [0.1], do = "u = u + 1e-3*laplacian(u)" }]
grid = { kind = "uniform", points = 3 }
"""
# A channel that wraps along the dimension that is cut, with a nonlinear wall and two fields.
SHEET = """
span = [0, 0.1]
equations = '''
u' = 0.3*laplacian(u) - d2(u*v)
v' = 0.1*laplacian(v) + d1(d2(u))/50 - v^2
'''
initial = { u = "1 + 0.3*sin(2*pi*x2)", v = "x1*x2" }
space = { cells = [3, 5], boundary = "periodic" }
walls.u = { x1_low = { value = 1 }, x1_high = { gradient = "0.5 - u^4" } }
walls.v = { x1_low = { gradient = 0 }, x1_high = { gradient = "u - v" } }
scales.v = 1e-3
grid = { kind = "uniform", points = 2 }
"""
BOX = """
span = [0, 0.1]
equations = "u' = 0.2*laplacian(u) + d3(u) + u - u^3"
initial.u = "x1 - x2*x3"
space = { cells = [2, 3, 3], boundary = "dirichlet" }
grid = { rtol = 1e-3, atol = 1e-3 }
"""
# Its cells follow exp(-rate t) sin(pi x), with the rate of the second difference.
HEAT = """
span = [0, 0.1]
equations = "u' = laplacian(u)"
initial.u = "sin(pi*x1)"
space = { cells = [8], boundary = "dirichlet" }
"""
MODELS = {"line": LINE, "sheet": SHEET, "box": BOX}
SCHEMES = ("--schemes", "exprb43,rodas3,radau3", "--backend", "krylov")
KRYLOV_TOLERANCE = 1e-12


def in_groups(size, *arguments, groups=1, **options):
    own, *petsc = " ".join(map(shlex.quote, map(str, arguments))).split(" -- ")
    words = shlex.split(" -- ".join([f"{own} --ranks-per-pair {size}", *petsc]))
    return run(*words, ranks=size * groups if size * groups > 1 else None, **options)


def states(done):
    return np.loadtxt(done.stdout.splitlines()[1:], delimiter=",", ndmin=2)[:, 1:]


def counts(done):
    return done.stderr.partition("Newton")[0]


def rodas3_factor(z):
    return (1 - z + z**3 / 6) / (1 - z / 2) ** 4


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """The files of the three models, by the size and number of the groups."""
    folder = tmp_path_factory.mktemp("groups")
    for name, text in MODELS.items():
        write(folder / "models" / f"{name}.toml", text)

    def files(size, groups=1):
        out = folder / f"{groups}x{size}"
        if not out.exists():
            in_groups(size, "run", "--model", folder / "models", *SCHEMES, "--out", out, groups=groups)
        return sorted(out.iterdir())

    return files


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_group_agrees_with_one_rank(studied, size):
    assert len(studied(1)) == len(MODELS)
    for one, group in zip(studied(1), studied(size), strict=True):
        assert attribute(group, "ranks_per_pair") == size
        assert dataset(group, "busy_seconds").min() > 0
        assert bits(group, ("t", "h", "status")) == bits(one, ("t", "h", "status"))
        assert not dataset(one, "status").any()
        for name in ("y0", "y_ref", "y", "error", "magnitude", "scale"):
            assert dataset(group, name) == pytest.approx(dataset(one, name), rel=0, abs=10 * KRYLOV_TOLERANCE), name
        for name in ("stiffness", "scaled_error"):
            assert dataset(group, name) == pytest.approx(dataset(one, name), rel=1e-9, abs=1e-9), name
    if size == 2:
        assert list(map(bits, studied(2, groups=2))) == list(map(bits, studied(2)))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("line", "--scheme radau5"),
        ("line", "--scheme etd2rk --jacobian diagonal"),
        ("sheet", "--scheme rodas3 --jacobian initial"),
        ("box", "--scheme etd4rk --jacobian linear --krylov shift-invert"),
    ],
)
def test_a_group_takes_the_steps_of_one_rank(model, options):
    path = write(Path("model.toml"), MODELS[model])
    words = f"solve --model {path} --backend krylov --rtol 1e-3 --samples 2 {options}".split()
    one, group = run(*words), in_groups(3, *words)
    assert counts(group) == counts(one) and " steps" in counts(one)
    assert group.stdout.splitlines()[0] == one.stdout.splitlines()[0]
    assert states(group) == pytest.approx(states(one), rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("cells", "options", "factor"),
    [
        (3000, "--scheme rodas3", rodas3_factor),
        (3000, "--scheme etd1", np.exp),
        (50, "--scheme backward-euler -- -pc_type lu -mat_mumps_icntl_14 50", lambda z: 1 / (1 - z)),
        (50, "--scheme trapezoid -- -pc_type gamg", lambda z: (2 + z) / (2 - z)),
        (3000, "--scheme radau3 -- -pc_asm_overlap 2", lambda z: (6 + 2 * z) / (6 - 4 * z + z * z)),
    ],
)
def test_each_solver_of_a_group_damps_a_mode_by_the_stability_function(cells, options, factor):
    path = write(Path("heat.toml"), HEAT)
    start, end = states(in_groups(3, *f"solve --model {path} --cells {cells} --steps 1 {options}".split()))
    z = -0.1 * (2 * cells * np.sin(np.pi / 2 / cells)) ** 2
    assert start == pytest.approx(np.sin(np.pi * (np.arange(cells) + 0.5) / cells), abs=1e-15)
    assert end == pytest.approx(factor(z) * start, rel=0, abs=1e-9)


@pytest.mark.parametrize(("size", "cells"), [(2, "48,47"), (4, "13,13,13")])
def test_multigrid_in_a_group_is_right_and_repeats_its_bits(size, cells):
    shape = np.array(cells.split(","), dtype=int)
    mode = "*".join(f"sin(pi*x{d + 1})" for d in range(len(shape)))
    path = write(Path("heat.toml"), HEAT.replace("sin(pi*x1)", mode).replace("[8]", f"[{cells}]"))
    first, second = (in_groups(size, *f"solve --model {path} --steps 1 --scheme rodas3".split()) for _ in range(2))
    assert first.stdout == second.stdout
    start, end = states(first)
    z = -0.1 * np.sum((2 * shape * np.sin(np.pi / 2 / shape)) ** 2)
    assert end == pytest.approx(rodas3_factor(z) * start, rel=0, abs=10 * KRYLOV_TOLERANCE)


def test_the_command_that_compare_prints_repeats_its_run():
    path = write(Path("heat.toml"), HEAT)
    words = f"compare {path} --schemes rodas3 --jacobian step --stepping fixed --times 0.1 --accuracy 1e-3".split()
    done = in_groups(2, *words, "--max-seconds", 60, groups=2)
    file = only_file("results")
    (command,) = dataset(file, "solve_command").flat
    assert f"mpirun -n 2 stiffbench {command}" in done.stdout
    (end,) = states(run(*shlex.split(command), ranks=2))
    assert np.abs(end - dataset(file, "solution")[0]).max() == dataset(file, "error").item() > 0
    exact = np.exp(-0.1 * (16 * np.sin(np.pi / 16)) ** 2) * np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    assert dataset(file, "solution")[0] == pytest.approx(exact, rel=1e-11, abs=0)


def test_a_time_limit_stops_all_ranks_of_a_sweep():
    path = write(Path("heat.toml"), HEAT)
    words = f"sweep --model {path} --schemes rk4 --steps 20,100000000 --max-seconds 0.3".split()
    in_groups(2, *words)
    assert dataset(only_file("results"), "status").tolist() == [[0, 4]]


def open_files(process):
    for path in Path(f"/proc/{process}/fd").iterdir():
        with suppress(FileNotFoundError):
            yield os.readlink(path)


def test_a_signal_to_any_rank_stops_the_groups_and_they_resume():
    path = write(Path("heat.toml"), HEAT)
    words = f"run --model {path} --span 0,0.01 --points 9 --schemes etd1 --cells 101 --ranks-per-pair 2".split()
    # Rank 0 reports its first chunk into this pipe, and is held there while the pipe is full.
    os.mkfifo("progress")
    pipe = os.open("progress", os.O_RDWR | os.O_NONBLOCK)
    held = os.write(pipe, bytes(1 << 20))
    process = start("STIFFBENCH_PROGRESS=progress", PROGRAM, *words, ranks=4, program="env")
    wait_until(lambda: any(Path().glob("results/*.partial")))
    ranks = rank_ids(process)
    wait_until(lambda: any(file.endswith("/progress") for file in open_files(ranks[0])))
    os.kill(ranks[3], signal.SIGUSR1)
    os.read(pipe, held)
    _, errors = process.communicate(timeout=120)
    os.close(pipe)
    assert process.returncode == 75 and errors.count("stopped early") == 1
    assert "different study" in run(*words[:-2], "--backend", "krylov", status=2).stderr
    assert "resuming" in run(*words, ranks=2).stderr
    run(*words, "--out", "plain", ranks=2)
    assert bits(only_file("results")) == bits(only_file("plain"))


@pytest.mark.parametrize(
    ("change", "status", "text"),
    [
        (("laplacian(u)", "sqrt(0.9 - x1) - u"), 1, "u[7]' is NaN, as sqrt(0.9 - x1) takes the square root"),
        (("sin(pi*x1)", "log(0.9 - x1)"), 2, "the initial value of 'u' is"),
        (("span", 'event = [{ at = [0], do = "u = log(0.9 - x1)" }]\nspan'), 1, "sets u to"),
    ],
)
def test_trouble_in_the_last_cell_stops_the_whole_group(change, status, text):
    path = write(Path("heat.toml"), HEAT.replace(*change))
    (message,) = messages(in_groups(2, "solve", "--model", path, status=status))
    assert text in message


@pytest.mark.parametrize(
    ("arguments", "ranks", "text"),
    [
        ("run --model parabolic", 3, "needs a multiple of 2 ranks, but the program runs on 3"),
        ("solve --model parabolic", None, "mpirun -n 2 stiffbench"),
        ("solve --model hires", 2, "a [space] table, and hires has none"),
        ("compare parabolic --cells 1", 2, "needs a cell for each rank"),
        ("run --model parabolic --backend dense", 2, "needs the krylov back end"),
        ("run --model parabolic --phi pinv", 2, "--phi pinv needs a full matrix"),
        ("run --model brusselator --gradient a", 2, "--gradient cannot go with --ranks-per-pair"),
        ("sweep --model parabolic --schemes etd1-literal", 2, "etd1-literal uses pinv"),
    ],
)
def test_what_a_group_cannot_do_is_refused(arguments, ranks, text):
    (message,) = messages(run(*arguments.split(), "--ranks-per-pair", 2, ranks=ranks, status=2))
    assert text in message
    assert not Path("results").exists()
