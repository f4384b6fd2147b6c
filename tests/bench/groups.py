"""One large model on one rank, and on a group of two."""

import os
import subprocess
import sys
import time

import numpy as np
from measure import OUT, PROGRAM, duration, markdown

CELLS = int(os.environ.get("STIFFBENCH_GROUP_CELLS", "707"))
# The launcher starts this in place of each rank.
RANK_WATCHER = """
import os, pathlib, resource, subprocess, sys
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
pathlib.Path(sys.argv[1], os.environ["OMPI_COMM_WORLD_RANK"]).write_text(str(peak))
"""
JOBS = {
    "A step of rodas3": "--scheme rodas3",
    "A step of exprb32, by shift-and-invert": "--scheme exprb32 --krylov shift-invert",
    "A step of exprb32, by MFN": "--scheme exprb32 --krylov mfn",
}


def one_step(options, ranks):
    """The wall time, the peak bytes of each rank, and the new state."""
    folder = OUT / "groups" / str(ranks)
    folder.mkdir(parents=True, exist_ok=True)
    solve = f"solve --model brusselator --cells {CELLS} --span 0,0.005 --steps 1 --times 0.005 --quiet {options}"
    watched = [sys.executable, "-S", "-c", RANK_WATCHER, folder, PROGRAM, *solve.split()]
    began = time.perf_counter()
    done = subprocess.run(
        ["mpirun", "-n", str(ranks), *watched, "--ranks-per-pair", str(ranks)], check=True, stdout=subprocess.PIPE
    )
    seconds = time.perf_counter() - began
    peaks = [1024 * int((folder / str(rank)).read_text()) for rank in range(ranks)]
    return seconds, peaks, np.array(done.stdout.splitlines()[1].split(b",")[1:], dtype=float)


def groups():
    rows = []
    for name, options in JOBS.items():
        (alone, (whole,), expected), (shared, peaks, state) = (one_step(options, ranks) for ranks in (1, 2))
        gap = np.abs(state - expected).max() / np.abs(expected).max()
        assert len(state) == 2 * CELLS**2 and gap < 1e-11, gap
        memory = f"{whole / 1e6:.0f} MB", " and ".join(f"{peak / 1e6:.0f}" for peak in peaks) + " MB"
        rows.append((name, *memory, f"{max(peaks) / whole:.0%}", duration(alone), duration(shared), f"{gap:.0e}"))
    job = f"{2 * CELLS**2:,} unknowns"
    return markdown(
        (job, "memory of 1 rank", "of each of 2", "share", "time on 1 rank", "on 2", "states differ by"), rows
    )
