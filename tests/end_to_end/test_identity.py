"""A file never mixes studies, and says what made it."""

import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import DATA, ROOT, attribute, bits, dataset, only_file, run, scalar_model, write

SPARSE = "run --model allen-cahn --cells 13 --points 4 --schemes rodas3,etd1 --store all".split()


@pytest.mark.parametrize("way", ["arguments", "environment", "petscrc"])
def test_solver_options_are_part_of_the_study_and_leave_the_reference_alone(tmp_path, way):
    run(*SPARSE)
    plain = only_file("results")
    write(tmp_path / "home" / ".petscrc", "-pc_type ilu\n")
    arguments = ["--", "-pc_type", "ilu"] * (way == "arguments")
    env = {"environment": {"PETSC_OPTIONS": "-pc_type ilu"}, "petscrc": {"HOME": str(tmp_path / "home")}}.get(way)
    assert "petsc_options" in run(*SPARSE, *arguments, env=env, status=2).stderr
    run(*SPARSE, "--out", "ilu", *arguments, env=env, ranks=2)
    other = only_file("ilu")
    assert (attribute(plain, "petsc_options"), attribute(other, "petsc_options")) == ("", "-pc_type ilu")
    assert bits(plain, ["y"]) != bits(other, ["y"])
    assert bits(plain, ["y0", "y_ref", "ref_error"]) == bits(other, ["y0", "y_ref", "ref_error"])


def test_the_reference_takes_options_by_its_prefix_and_reports_change_nothing():
    run(*SPARSE)
    assert "already complete" in run(*SPARSE, "--", "-log_view", "-ksp_monitor").stdout
    run(*SPARSE, "--out", "ref", "--", "-ref_pc_type", "ilu")
    assert attribute(only_file("ref"), "petsc_options") == "-ref_pc_type ilu"
    assert bits(only_file("results"), ["y_ref"]) != bits(only_file("ref"), ["y_ref"])


def test_the_krylov_tolerance_is_obeyed_and_recorded():
    study = [*SPARSE, "--backend", "krylov"]
    run(*study)
    assert "krylov_tol" in run(*study, "--krylov-tol", 1e-3, status=2).stderr
    run(*study, "--krylov-tol", 1e-3, "--out", "loose")
    tight, loose = only_file("results"), only_file("loose")
    assert attribute(loose, "krylov_tol") == 1e-3
    assert 1e-11 < np.abs(dataset(tight, "y")[1] - dataset(loose, "y")[1]).max() < 1e-3
    assert dataset(loose, "matvecs")[1] < dataset(tight, "matvecs")[1]


def test_files_of_an_edited_model_do_not_pass_for_current(tmp_path):
    study = ["run", "--model", scalar_model(tmp_path / "m.toml", "-y"), "--schemes", "etd1"]
    run(*study)
    old = only_file("results")
    before = old.read_bytes()
    scalar_model(tmp_path / "m.toml", "-9*y")
    assert f"{old} was made from an earlier text of the model" in run(*study, status=2).stderr
    assert only_file("results") == old
    run(*study, "--force")
    (new,) = Path("results").glob("*.h5")
    assert new != old and only_file("results/superseded").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--schemes etd1,rk4 --steps 20", "its schemes are etd1"),
        ("--schemes etd1 --steps 20 --max-seconds 9", "its max_seconds is unset, not '9'"),
        ("--schemes etd1 --tolerances 1e-3", "its steps is '20', not unset"),
    ],
)
def test_a_refusal_says_what_differs(options, words):
    run(*"sweep --model hires --schemes etd1 --steps 20".split())
    assert words in run("sweep", "--model", "hires", *options.split(), status=2).stderr


def test_a_file_names_its_commit_and_a_skip_says_when_that_is_another():
    study = "run --model hires --points 3".split()
    run(*study)
    head = subprocess.run(["git", "-C", ROOT, "rev-parse", "--short=7", "HEAD"], capture_output=True, text=True)
    assert attribute(only_file("results"), "commit").startswith(head.stdout.strip() or "unknown")
    assert "another build" not in run(*study).stdout
    with h5py.File(only_file("results"), "r+") as file:
        file.attrs["commit"] = "0123abc"
    assert "made by another build (version 1.1.0, commit 0123abc" in run(*study).stdout


# A released comparison is superseded instead; see test_advice.py.
KEPT = sorted(path for path in DATA.glob("format-*/*.h5") if not path.stem.endswith("_compare"))


@pytest.mark.parametrize("sample", KEPT, ids=lambda path: str(path.relative_to(DATA)))
def test_a_released_file_of_the_same_study_counts_as_finished(sample):
    os.mkdir("results")
    shutil.copy(sample, "results")
    words = attribute(sample, "command").split()[1:]
    words = words[: words.index("--out")] if "--out" in words else words
    assert "already complete, skipped; it was made by another build" in run(*words).stdout
    assert "different study" in run(*words, "--span", "1,2", status=2).stderr
    assert only_file("results").read_bytes() == sample.read_bytes()
