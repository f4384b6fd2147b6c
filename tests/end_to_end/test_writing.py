"""Ranks that write their own chunks: where they may, where they must not, and when they die or fail."""

import os
import random
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from harness import (
    BITS,
    PROGRAM,
    bits,
    dataset,
    messages,
    needs_namespaces,
    only_file,
    rank_ids,
    run,
    start,
    wait_until,
)

STUDY = "run --model hires --points 30001 --schemes etd4rk,rodas3,radau5".split()
NAME = "hires_n30001.h5"
PARTIAL = Path("results") / f"{NAME}.partial"
EVERY = (*BITS, "pair", "stiffness", "magnitude", "scaled_error")
LIBRARIES = [{}, {"OMPI_MCA_io": "ompio"}]
# Inside the data, so that some writes succeed, and above what MPI needs to start.
SIZE_LIMIT = ("prlimit", "--fsize=6000000")


def errors_printed(done):
    """The summary's rows, without their times."""
    return [row.split()[:6] for row in done.stdout.splitlines()[2:5]]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """What one rank makes of the study: its bits, its summary, its bytes of values, and its time in chunks."""
    folder = tmp_path_factory.mktemp("alone")
    done = run(*STUDY, "--out", folder)
    path = folder / NAME
    size = sum(dataset(path, name).nbytes for name in EVERY if dataset(path, name).size >= 30000)
    seconds = dataset(path, "busy_seconds").sum()
    return {"bits": bits(path, EVERY), "printed": errors_printed(done), "size": size, "seconds": seconds}


@pytest.fixture(scope="module")
def on_nfs(tmp_path_factory):
    library = tmp_path_factory.mktemp("cache") / "node_cache.so"
    subprocess.run(["cc", "-shared", "-fPIC", Path(__file__).parent / "node_cache.c", "-o", library], check=True)
    return ["env", f"LD_PRELOAD={library}"]


def with_worker(*prefix):
    """The arguments of mpirun for two ranks, of which the second starts through `prefix`."""
    return ["--oversubscribe", "-n", "1", PROGRAM, *STUDY, ":", "-n", "1", *prefix, PROGRAM, *STUDY]


def written(alone):
    """Checks the finished file, and returns the bytes that each rank wrote."""
    path = only_file("results")
    assert path.name == NAME and bits(path, EVERY) == alone["bits"]
    return dataset(path, "write_bytes")


def has_open(pid):
    with suppress(OSError):
        return any(os.readlink(link).endswith(".partial") for link in Path(f"/proc/{pid}/fd").iterdir())
    return False


def failure_of_worker(*prefix, env=None):
    """The one message of a run whose worker cannot write."""
    done = run(*with_worker(*prefix), program="mpirun", status=1, env=env)
    (message,) = (line for line in messages(done) if "% of" not in line)
    assert only_file("results") == PARTIAL
    return message.removeprefix(f"stiffbench: on rank 1: cannot write {PARTIAL.absolute()}: ")


@pytest.mark.parametrize("library", LIBRARIES)
def test_each_rank_writes_its_own_chunks_and_leaves_nothing_behind(alone, library):
    done = run(*STUDY, ranks=3, env=library)
    shares = written(alone)
    assert (shares > 0).all() and shares.sum() == alone["size"]
    assert errors_printed(done) == alone["printed"]


def test_a_node_with_its_own_cache_writes_whole_pages_and_syncs_before_the_file_is_named(alone, on_nfs):
    run(*with_worker(*on_nfs), program="mpirun")
    shares = written(alone)
    assert shares[1] > 0 and shares[1] % os.sysconf("SC_PAGESIZE") == 0 and shares.sum() == alone["size"]


@needs_namespaces
@pytest.mark.parametrize(
    "mount",
    [
        "mount -t tmpfs none results",
        "mount --bind -o ro results results",
        "mount -t tmpfs none own && mkdir own/upper own/work"
        " && mount -t overlay -o lowerdir=results,upperdir=own/upper,workdir=own/work none results",
    ],
    ids=["absent", "read-only", "copied on writing"],
)
def test_a_rank_that_cannot_reach_the_file_sends_its_chunks(alone, mount):
    os.mkdir("results")
    os.mkdir("own")
    done = run(*with_worker("unshare", "-m", "sh", "-c", f'{mount} && exec "$@"', "sh"), program="mpirun")
    assert written(alone).tolist() == [alone["size"], 0]
    assert dataset(only_file("results"), "busy_seconds")[1] > 0 and errors_printed(done) == alone["printed"]


@needs_namespaces
def test_a_copy_of_the_partial_file_is_not_taken_for_it(alone):
    failure_of_worker(*SIZE_LIMIT)
    shutil.copytree("results", "own")
    before = Path("own", PARTIAL.name).read_bytes()
    run(*with_worker("unshare", "-m", "sh", "-c", 'mount --bind own results && exec "$@"', "sh"), program="mpirun")
    assert written(alone)[1] == 0 and Path("own", PARTIAL.name).read_bytes() == before


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_size_limit_on_a_worker_is_an_error_and_the_file_resumes(alone, library):
    assert failure_of_worker(*SIZE_LIMIT, env=library).startswith("File too large; raise the limit")
    assert "damaged" not in run(*STUDY).stderr
    written(alone)


def test_chunks_that_a_worker_could_not_sync_are_not_believed(alone, on_nfs):
    assert failure_of_worker(*on_nfs, "FULL=1").startswith("No space left on device; free some disk space")
    notes = run(*STUDY).stderr
    assert "resuming" in notes and "damaged" in notes
    written(alone)


def kill_after(process, left, seconds, rank):
    """Kills a rank when rank 0 has had the file open for so much CPU time, which a busy machine does not stretch.

    `left` is when the file was last written before this run. Returns whether the worker had the file open too.
    """

    def has_begun():
        with suppress(FileNotFoundError):
            return PARTIAL.stat().st_mtime_ns != left
        return False

    def used():
        return int(Path(f"/proc/{ranks[0]}/schedstat").read_text().split()[0]) * 1e-9

    wait_until(lambda: has_begun() or process.poll() is not None)
    with suppress(OSError, KeyError):  # it may finish first
        ranks = rank_ids(process)
        with open(os.pidfd_open(ranks[rank])) as victim:
            until = used() + seconds
            wait_until(lambda: used() >= until)
            was_writing = has_open(ranks[1])
            signal.pidfd_send_signal(victim.fileno(), signal.SIGKILL)
            return was_writing
    return False


def test_twenty_kills_at_random_moments(alone, on_nfs):
    """Each run takes up what the last kill left. Every other one has a worker whose cache dies with it."""
    generator = random.Random(5)
    kills = while_writing = resumed = 0
    for _ in range(100):
        left = PARTIAL.stat().st_mtime_ns if PARTIAL.exists() else None
        process = start(*with_worker(*on_nfs * (kills % 2)), program="mpirun")
        was_writing = kill_after(process, left, generator.uniform(0, alone["seconds"] / 4), generator.randrange(2))
        resumed += "resuming" in process.communicate(timeout=60)[1]
        if PARTIAL.exists():
            assert process.returncode != 0
            kills += 1
            while_writing += was_writing
        else:
            assert bits(f"results/{NAME}", EVERY) == alone["bits"]
            os.unlink(f"results/{NAME}")
        if kills >= 20 and min(resumed, while_writing) >= 10:
            break
    else:
        pytest.fail(f"only {kills} kills, {while_writing} of them while a worker wrote, and {resumed} resumptions")
    run(*STUDY, ranks=3)
    written(alone)
