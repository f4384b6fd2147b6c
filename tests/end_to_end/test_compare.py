"""`compare`: its answers are checked against SciPy and closed forms, and never against a clock."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from harness import DATA, ROOT, answers, attribute, dataset, report, run, scalar_model, table, write
from scipy.integrate import solve_ivp


def ranking(*arguments, **options):
    return list(csv.DictReader(run("compare", *arguments, "--csv", **options).stdout.splitlines()))


def robertson(_, y):
    a, b, c = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [c - a, a - b - c, b]


@pytest.mark.parametrize("accuracy", [1e-3, 1e-6, 1e-9])
def test_every_printed_command_reaches_the_accuracy_in_every_state(accuracy):
    rows = ranking("robertson", "--accuracy", accuracy, ranks=2)
    assert list(rows[0]) == ["rank", "scheme", "stepping", "error", "seconds", "command"]
    seconds = [float(row["seconds"]) for row in rows]
    assert rows[0]["rank"] == "1" and seconds == sorted(seconds)
    truth = solve_ivp(robertson, (1e-5, 1e7), [1, 0, 0], "LSODA", rtol=1e-13, atol=1e-22, dense_output=True)
    peaks = np.abs(truth.y).max(axis=1, keepdims=True)
    for row in rows[:6]:
        t, *y = table(run(*shlex.split(row["command"])).stdout).values()
        assert t == pytest.approx(np.geomspace(1e-5, 1e7, 21)[1:], rel=1e-12, abs=0)
        error = (np.abs(y - truth.sol(t)) / peaks).max()
        assert error <= accuracy and error == pytest.approx(float(row["error"]), rel=0.01, abs=2e-11)


def test_the_answer_comes_first_and_a_second_call_repeats_it():
    done = run("compare", "hires", "--schemes", "radau5,backward-euler,rk4")
    assert done.stdout.startswith("hires to a scaled error of 1e-06: use radau5 with adaptive steps")
    assert re.search(
        r"Dropped with adaptive steps: not there yet at many times the best cost\n.*backward-euler", done.stdout
    )
    assert "\n  stiffbench solve --model hires --scheme radau5 --rtol " in done.stdout
    assert "hires: finding the true solution" in done.stderr
    assert attribute("results/hires_compare.h5", "kind") == "compare"
    assert run("compare", "hires", "--schemes", "radau5,backward-euler,rk4").stdout.endswith(done.stdout)
    assert "its accuracy is" in run("compare", "hires", "--accuracy", 1e-3, status=2).stderr


def test_the_command_carries_overrides_times_and_awkward_paths(tmp_path):
    model = scalar_model(tmp_path / "it's mine" / "m.toml", "-k*y^2", extra="parameters.k = 1")
    options = ["--set", "k=3", "--span", "0,2", "--times", "0.3,2", "--stepping", "fixed", "--jacobian", "initial"]
    (row,) = ranking(model, "--schemes", "etd4rk", *options)
    solution = table(run(*shlex.split(row["command"])).stdout)
    error = np.abs(solution["y"] - 1 / (1 + 3 * np.array([0.3, 2]))).max()
    assert row["stepping"] == "fixed" and error == pytest.approx(float(row["error"]), rel=1e-6, abs=0) and error <= 1e-6


def test_a_small_state_counts_unless_its_scale_leaves_it_out(tmp_path):
    text = "span = [0, 1]\nequations = \"a' = 1; b' = 1e-30*cos(40*t)\"\ninitial = {a = 0, b = 0}\n"
    for name, scales in (("judged", ""), ("ignored", "scales.b = inf")):
        run("compare", write(tmp_path / f"{name}.toml", text + scales), "--schemes", "rk4", "--stepping", "fixed")
    assert dataset("results/ignored_compare.h5", "fixed_steps") == 20
    assert dataset("results/judged_compare.h5", "fixed_steps") > 100
    assert dataset("results/judged_compare.h5", "limiting_state") == "b"


def test_it_says_so_when_nothing_reaches_the_accuracy():
    done = run("compare", "hires", "--schemes", "backward-euler", "--accuracy", 1e-12, "--max-steps", 1000)
    assert "no scheme reaches it within the budget" in done.stdout and "stiffbench solve" not in done.stdout


def test_it_warns_of_a_setting_that_leans_on_the_output_times(tmp_path):
    # Only a step that ends inside the pulse sees it.
    text = "span = [0, 3]\nequations = \"x' = 1 + x; y' = exp(-1e6*(log(1 + x) - 1)^2)\"\ninitial = {x = 0, y = 1}"
    done = run(
        "compare", write(tmp_path / "m.toml", text), "--schemes", "radau5", "--stepping", "adaptive", "--times", "1,3"
    )
    words = shlex.split(dataset("results/m_compare.h5", "solve_command").item())
    area = 1 + np.sqrt(np.pi) / 1000
    assert table(run(*words).stdout)["y"][-1] == pytest.approx(area, rel=1e-6, abs=0)
    error = abs(table(run(*words[:-1], 3, status=None).stdout)["y"][-1] / area - 1)
    assert error > 1e-5 and f"its error at the end is {error:.1e}" in done.stdout


def test_what_happens_between_the_output_times_is_judged(tmp_path):
    """All is over before the first of them."""
    (row,) = ranking(
        scalar_model(tmp_path / "m.toml", "-5*y", end=1000), "--schemes", "radau5", "--stepping", "adaptive"
    )
    words = shlex.split(row["command"])
    t, y = np.array(list(table(run(*words[: words.index("--samples")]).stdout).values()))
    assert (t < 2).sum() > 5 and np.abs(y - np.exp(-5 * t)).max() < 1e-6


def test_a_model_with_no_state_to_judge_is_an_error(tmp_path):
    model = scalar_model(tmp_path / "m.toml", "-y", extra="scales.y = inf")
    assert "no state to judge" in run("compare", model, status=1).stderr


def test_a_reference_that_cannot_judge_is_an_error():
    assert "cannot be trusted beyond t =" in run("compare", DATA / "cases/chaos-reference.toml", status=1).stderr
    assert not list(Path().rglob("*.h5*"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "no model given"),
        ("hires --accuracy 2", "accuracy must be"),
        ("hires --stepping fast", "adaptive"),
        ("hires --times 0", "nothing to judge"),
        ("hires --times 1e9", "outside the span"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    assert words in run("compare", *arguments.split(), status=2).stderr


def test_the_readmes_model_gets_an_answer():
    model = re.search(r"<<'END'\n(.*?)END\n", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert "To run the winner" in run("compare", write(Path("mine.toml"), model)).stdout


def test_each_l_is_tried_and_the_best_is_named_everywhere(tmp_path):
    """The scheme drops all of f but L y. The rest is zero along a = r sin(t), though its derivative is not."""
    scheme = write(tmp_path / "flow.toml", 'order = 1\nformula = "y1 = exp(Z)*y"')
    text = "span = [0, 1]\nequations = \"a' = b + sin(r*sin(t) - a); b' = -a\"\n"
    text += "initial = {a = 0, b = 'r'}\nparameters.r = 1"
    for name in "mn":
        write(tmp_path / "models" / f"{name}.toml", text)
    options = ["--schemes", scheme, "--stepping", "fixed", "--max-steps", 100]
    answer = run("compare", "models", *options).stdout
    assert "use flow with fixed steps and the linear part as L" in answer
    assert re.search(r"flow +linear +20 fixed steps", answer)
    assert dataset("results/m_compare.h5", "jacobian") == "linear"
    (row,) = ranking("models/m.toml", *options)
    solution = table(run(*shlex.split(row["command"])).stdout)
    assert solution["a"] == pytest.approx(np.sin(solution["t"]), abs=1e-14)

    report("results")
    assert "20 fixed steps with the linear part as L" in answers("results")["Use"]
    assert Path("results/span-league.csv").read_text().strip().endswith(",linear 2")

    only_one = ["compare", "models/m.toml", *options, "--jacobian", "step"]
    assert "jacobian" in run(*only_one, status=2).stderr
    assert "no scheme reaches it" in run(*only_one, "--force").stdout
