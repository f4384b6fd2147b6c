"""Models on which advice is easily wrong. data/cases/expected.json says where the figures come from."""

import re
from pathlib import Path

import numpy as np
from harness import DATA, answers, attribute, dataset, only_file, report, rows, run, write

CASES = DATA / "cases"


def largest_errors():
    return {row["scheme"]: float(row["largest_relative_error"]) for row in rows("results/summary.csv")}


def test_a_chaotic_reference_admits_its_error():
    done = run("sweep", "--model", CASES / "chaos-reference.toml", "--schemes", "dopri5", "--tolerances", 1e-9)
    path = only_file("results")
    truth = [-5.966925415858, -1.042251832021, 30.275530725468]
    assert attribute(path, "ref_error") >= np.abs(dataset(path, "y_ref") - truth).max()
    assert 10 < attribute(path, "trusted_until") < 80 and "cannot be trusted" in done.stdout
    assert "cannot be trusted" in report("--answers", "results").stdout


def test_a_dry_front_has_a_reference():
    run("run", "--model", CASES / "dry-front.toml", "--schemes", "etd1", "--store", "all")
    end = dataset(only_file("results"), "y_ref")[-1]
    assert np.abs(end[[0, 4 * 13 + 4]] - [0.79528401, 0.25846578]).max() < 1e-8


def test_a_run_without_any_reference_fails_and_names_the_cause():
    drained = write(Path("drained.toml"), (CASES / "dry-front.toml").read_text().replace("1.5)", "1.5) - 1"))
    done = run("run", "--model", drained, "--schemes", "etd1", status=1)
    assert "has a reference" in done.stderr and re.search(r"(power|\^).*negative|negative.*(power|\^)", done.stderr)
    assert not list(Path().rglob("*.h5*"))


def test_a_large_state_does_not_hide_a_small_one():
    schemes = "rk4,etd1,backward-euler,rodas4,exprb43,radau5"
    run("run", "--model", CASES / "large-state-hides.toml", "--schemes", schemes)
    report("results")
    found = answers("results")
    assert found.pop("Unstable") == "rk4" and not any("rk4" in text for text in found.values())
    assert 1.9e4 < largest_errors()["rk4"] < 2.1e4


def test_a_start_from_zero_makes_no_scheme_unstable():
    run("run", "--model", CASES / "zero-start.toml", "--schemes", "backward-euler,radau3,radau5")
    report("results")
    assert answers("results")["Unstable"] == "none" and largest_errors()["radau3"] < 1e-5


def test_a_sweep_is_judged_along_the_way():
    schemes = "radau5,backward-euler,etd1"
    run("sweep", "--model", CASES / "end-state-only.toml", "--schemes", schemes, "--tolerances", "5e-2,1e-6")
    assert (dataset(only_file("results"), "scaled_error")[1:, 0] > 1e-3).all()
    report("results")
    found = answers("results")
    assert found["Most"].startswith("radau5 at rtol 1e-06") and found["Cheapest"].startswith("radau5 at rtol 1e-06")


def test_a_steep_start_gets_a_scales_line_that_judges_the_rest(tmp_path):
    study = ["--schemes", "etd1,rodas4,radau5"]
    printed = run("run", "--model", CASES / "steep-start.toml", *study, "--out", "loose").stdout
    line = re.search(r"peak far above their usual size.*(\[scales\]\n +y = [123] .*)", printed, re.DOTALL)[1]
    assert line.strip().splitlines()[1].strip() in report("--answers", "loose").stdout
    run("run", "--model", write(tmp_path / "m.toml", (CASES / "steep-start.toml").read_text() + line), *study)
    report("results")
    assert "etd1" not in answers("results")["Cheapest"] and largest_errors()["etd1"] > 1e-3


def test_a_state_that_is_zero_only_at_its_events_gets_no_scales_line():
    assert "[scales]" not in run("run", "--model", CASES / "bouncing-ball.toml", "--schemes", "radau5").stdout
