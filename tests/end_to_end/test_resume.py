"""Signals, kills, damage, rivals and full disks."""

import os
import signal
import subprocess
from pathlib import Path

import h5py
import pytest
from harness import ENVIRONMENT, PROGRAM, bits, messages, needs_namespaces, only_file, rank_ids, run, start, wait_until

STUDY = "run --model pollution --points 12000 --schemes etd4rk,exprb43,rodas3,radau5".split()
NAME = "pollution_n12000.h5"
PARTIAL = Path("results") / f"{NAME}.partial"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The bits of the study."""
    folder = tmp_path_factory.mktemp("undisturbed")
    run(*STUDY, "--out", folder, ranks=2)
    return bits(folder / NAME)


def has_saved_a_chunk():
    """Data comes first in the file, and the pairs' index first of all, so nonzero bytes near the start show it."""
    if not PARTIAL.exists():
        return False
    with PARTIAL.open("rb") as file:
        return len(file.read(20000).replace(b"\0", b"")) > 1000


def interrupt(number=signal.SIGUSR1, ranks=None, target=0):
    process = start(*STUDY, ranks=ranks)
    wait_until(has_saved_a_chunk)
    os.kill(rank_ids(process)[target] if ranks else process.pid, number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 75 and errors.count("stopped early") == 1
    assert only_file("results") == PARTIAL


def test_a_partial_file_of_another_release_is_set_aside(undisturbed):
    interrupt()
    with PARTIAL.open("r+b") as file:
        file.seek(-72, os.SEEK_END)  # where the footer names its release
        file.write(bytes(8))
    begun = PARTIAL.read_bytes()
    assert "begun by another release" in run(*STUDY).stderr
    assert bits(Path("results", NAME)) == undisturbed and only_file("results/superseded").read_bytes() == begun


@pytest.mark.parametrize(
    ("number", "ranks", "target"), [(signal.SIGUSR1, 3, 0), (signal.SIGTERM, 2, 1), (signal.SIGINT, None, 0)]
)
def test_a_signal_saves_and_the_same_command_resumes(undisturbed, number, ranks, target):
    interrupt(number, ranks, target)
    assert "resuming" in run(*STUDY, ranks=2 if ranks == 3 else 3).stderr
    assert bits(only_file("results")) == undisturbed


def test_a_damaged_chunk_is_computed_again(undisturbed):
    interrupt()
    with PARTIAL.open("r+b") as file:
        file.write(b"\xff" * 5000)
    assert "damaged" in run(*STUDY).stderr
    assert bits(only_file("results")) == undisturbed


def test_a_foreign_or_cut_partial_file_is_never_mixed_in(undisturbed):
    interrupt()
    before = PARTIAL.read_bytes()
    assert "different study" in run(*STUDY, "--set", "k1=0.3", status=2).stderr
    assert PARTIAL.read_bytes() == before
    PARTIAL.write_bytes(before[: len(before) // 2])
    assert "damaged" in run(*STUDY, status=2).stderr
    run(*STUDY, "--force")
    assert bits(only_file("results")) == undisturbed


def test_a_second_run_is_refused_but_a_neighbour_is_not(undisturbed):
    first = start(*STUDY)
    wait_until(has_saved_a_chunk)
    first.send_signal(signal.SIGSTOP)
    try:
        (message,) = messages(run(*STUDY, "--force", ranks=2, status=1))
        assert "another run is writing" in message
        run("run", "--model", "hires", "--points", 5)
        run(*STUDY, status=1)
    finally:
        first.send_signal(signal.SIGCONT)
        first.communicate(timeout=60)
    assert first.returncode == 0
    assert bits(f"results/{NAME}") == undisturbed
    assert sorted(os.listdir("results")) == ["hires_n5.h5", NAME]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_sweep_resumes(number):
    sweep = "sweep --model robertson --schemes rk4,rkf45,dopri5,radau5 --max-steps 300000".split()
    partial = Path("results/robertson_sweep.h5.partial")
    process = start(*sweep)
    wait_until(lambda: partial.exists() and len(partial.read_bytes().replace(b"\0", b"")) > 5000)
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode == (75 if number == signal.SIGTERM else -number)
    assert "resuming" in run(*sweep, ranks=2).stderr
    run(*sweep, "--out", "whole", ranks=2)
    names = ("error", "status", "steps", "y_ref", "trace")
    assert bits(only_file("results"), names) == bits(only_file("whole"), names)


def test_a_comparison_resumes_after_a_kill():
    compare = "compare brusselator --cells 10 --accuracy 1e-4 --schemes rodas4,radau5,exprb43,dopri5,etd4rk".split()
    partial = Path("results/brusselator_compare.h5.partial")
    process = start(*compare)
    wait_until(partial.exists)
    empty = len(partial.read_bytes().replace(b"\0", b""))
    wait_until(lambda: len(partial.read_bytes().replace(b"\0", b"")) > empty + 400)
    process.kill()
    process.communicate(timeout=60)
    done = run(*compare, ranks=2)
    assert "resuming" in done.stderr and "use dopri5" in done.stdout


def test_other_solver_options_never_join_a_partial_file():
    study = "run --model brusselator --cells 12 --points 400 --schemes rodas3,backward-euler --store all".split()
    partial = Path("results/brusselator_n400.h5.partial")
    process = start(*study, "--", "-pc_type", "ilu")
    wait_until(lambda: partial.exists() and len(partial.read_bytes().replace(b"\0", b"")) > 100_000)
    process.terminate()
    process.communicate(timeout=60)
    assert "different study" in run(*study, status=2).stderr
    assert "resuming" not in run(*study, "--force").stderr
    run(*study, "--out", "whole", ranks=2)
    assert bits(only_file("results")) == bits(only_file("whole"))


@needs_namespaces
def test_a_full_disk_is_an_error_and_the_file_resumes(undisturbed):
    interrupt()
    # The partial file arrives on a small disk with holes where its data is missing, so that there is no room for them.
    script = f"""
        mkdir disk && mount -t tmpfs -o size=9m none disk && cp --sparse=always {PARTIAL} disk
        {PROGRAM} {" ".join(STUDY)} --out disk && exit 9
        mount -o remount,size=64m disk
        {PROGRAM} {" ".join(STUDY)} --out disk && cp disk/{NAME} ."""
    done = subprocess.run(["unshare", "-m", "bash", "-c", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "disk space" in done.stderr and "resuming" in done.stderr
    assert bits(NAME) == undisturbed


def test_a_write_that_fails_midway_resumes(undisturbed):
    process = start(*STUDY, ranks=2)
    wait_until(has_saved_a_chunk)
    subprocess.run(["prlimit", "--pid", str(rank_ids(process)[0]), "--fsize=1000"], check=True)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 1 and errors.count("raise the limit on file sizes") == 1
    assert "resuming" in run(*STUDY).stderr
    assert bits(only_file("results")) == undisturbed


def test_every_rank_does_a_share():
    run(*STUDY, ranks=3)
    with h5py.File(only_file("results")) as file:
        assert file["busy_seconds"].shape == (3,) and (file["busy_seconds"][:] > 0).all()
