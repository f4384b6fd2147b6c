"""What a long step would miss: pulses that start on a break, seeds, deep thresholds and poles."""

import math

import pytest
from harness import dataset, only_file, run, table, write

ROOT_PI = math.sqrt(math.pi)
RESET = '[[event]]\nevery = 300\ndo = "{}"'
SYNAPSE = "s = (t - 500)/0.01; y' = if(t > 500, s*exp(-s), 0)"


def model(folder, equations, extra="", end=1000, start=0):
    text = f'span = [0, {end}]\nequations = "{equations}"\ninitial.y = {start}\n{extra}'
    return write(folder / "m.toml", text)


@pytest.mark.parametrize("scheme", ["radau5", "rodas4"])
@pytest.mark.parametrize(
    ("equations", "extra", "expected"),
    [
        (SYNAPSE, "", 0.01),
        ("s = max(t - 500, 0)/0.001; y' = s*exp(-s)", "", 0.001),
        ("s = 200*rem(t, 250); y' = 200*exp(20*log(s) - s)/factorial(20)", "", 4),
        ("y' = exp(-(t - last - 50)^2)", "parameters.last = 0\n" + RESET.format("last = t"), 4 * ROOT_PI),
        ("y' = exp(-((c - 50)/0.01)^2); c' = 1", "initial.c = 0\n" + RESET.format("c = 0"), 0.04 * ROOT_PI),
        ("y' = exp(-((ramp(t) - 1)/0.001)^2)", "tables.ramp = {t = [0, 1000], values = [0, 2]}", ROOT_PI / 2),
        ("x' = -x; y' = if(x > 1e-30, 1, 0)", "initial.x = 1", 30 * math.log(10)),
    ],
)
def test_nothing_is_stepped_over(tmp_path, scheme, equations, extra, expected):
    done = run("solve", "--model", model(tmp_path, equations, extra), "--scheme", scheme, "--samples", 1)
    assert table(done.stdout)["y"][-1] == pytest.approx(expected, rel=1e-5) and "vouch" not in done.stderr


@pytest.mark.parametrize("grid", ["", 'grid = {kind = "uniform", points = 4}'])
def test_the_reference_sees_a_pulse_that_starts_on_a_switch(tmp_path, grid):
    study = ["--model", model(tmp_path, SYNAPSE, grid), "--schemes", "radau5"]
    run("run", *study, "--out", "pairs")
    run("sweep", *study, "--tolerances", 1e-6, "--out", "span")
    for folder in ("pairs", "span"):
        assert dataset(only_file(folder), "y_ref").ravel()[-1] == pytest.approx(0.01, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("rhs", "end", "expected"), [("sqrt(y)", 2, 1), ("3*y^(2/3) - y", 3, 27 * (1 - 1 / math.e) ** 3)]
)
def test_a_seed_under_a_root_grows(tmp_path, rhs, end, expected):
    done = run("solve", "--model", model(tmp_path, f"y' = {rhs}", end=end, start=1e-24))
    assert table(done.stdout)["y"][-1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rhs", ["1/(x - 1)^2", "1/(x - 0.9)^2", "1/(t - 0.9)^2", "tan(t)", "sin(t)/cos(t)"])
def test_a_pole_is_never_passed(tmp_path, rhs):
    run("solve", "--model", model(tmp_path, f"x' = 1; y' = {rhs}", "initial.x = 0", end=2), status=1)


def test_a_later_pole_does_not_spoil_the_way_there(tmp_path):
    done = run("solve", "--model", model(tmp_path, "x' = 1; y' = 1/(x - 1)^2", "initial.x = 0", end=2), "--times", 0.95)
    assert table(done.stdout)["y"] == pytest.approx([19], rel=1e-6)


def test_a_jump_on_an_output_time_is_not_taken_for_rounding(tmp_path):
    sawtooth = model(tmp_path, "x = t - 1.3; y' = -y + x + 0.4*floor(x/-0.4)", end=2, start=0.5)
    assert "vouch" not in run("solve", "--model", sawtooth).stderr


def test_a_large_field_that_starts_at_zero_needs_no_units(tmp_path):
    space = 'space = {cells = [2100], boundary = "neumann"}'
    forced = model(tmp_path, "y' = -50*y + 1e-15*sin(20*t)", space, end=0.2)
    done = run("solve", "--model", forced, "--rtol", 1e-5, "--samples", 1, "--columns", "y[0]")
    exact = 1e-15 * (50 * math.sin(4) - 20 * math.cos(4) + 20 * math.exp(-10)) / 2900
    assert table(done.stdout)["y[0]"][-1] == pytest.approx(exact, rel=1e-4, abs=0)
