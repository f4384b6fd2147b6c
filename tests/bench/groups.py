"""One large model on one rank, and on a group of two."""

import os
import shutil
import subprocess
import sys
import time

import h5py
import numpy as np
from measure import OUT, PROGRAM, duration, markdown

CELLS = int(os.environ.get("STIFFBENCH_GROUP_CELLS", "707"))
FOLDER = OUT / "groups"
# The launcher starts this in place of each rank.
RANK_WATCHER = """
import os, pathlib, resource, subprocess, sys
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
pathlib.Path(sys.argv[1], os.environ["OMPI_COMM_WORLD_RANK"]).write_text(str(peak))
"""
# Each takes one step, with h|L| = 160.
SPAN = f"{1000 / CELLS**2:.3g}"
JOBS = {
    "`run`: the reference, rodas3 and exprb32": f"run --points 2 --schemes rodas3,exprb32 --store all --out {FOLDER}",
    "`solve`: rodas3": f"solve --steps 1 --times {SPAN} --scheme rodas3",
    "`solve`: exprb32": f"solve --steps 1 --times {SPAN} --scheme exprb32",
}


def one_step(job, ranks):
    """The wall time, the peak bytes of each rank, and the new states."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    words = f"{job} --model brusselator --cells {CELLS} --span 0,{SPAN} --ranks-per-pair {ranks} --quiet".split()
    command = ["mpirun", "-n", str(ranks), sys.executable, "-S", "-c", RANK_WATCHER, FOLDER, PROGRAM, *words]
    began = time.perf_counter()
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
    seconds = time.perf_counter() - began
    peaks = [1024 * int((FOLDER / str(rank)).read_text()) for rank in range(ranks)]
    if job.startswith("run"):
        with h5py.File(FOLDER / "brusselator_n2.h5") as file:
            states = np.vstack([file["y_ref"][0], file["y"][:, 0]])
    else:
        states = np.array([done.stdout.splitlines()[1].split(b",")[1:]], dtype=float)
    shutil.rmtree(FOLDER)
    return seconds, peaks, states


def groups():
    rows = []
    for name, job in JOBS.items():
        (alone, (whole,), expected), (shared, peaks, states) = (one_step(job, ranks) for ranks in (1, 2))
        gap = np.abs(states - expected).max() / np.abs(expected).max()
        assert states.shape[1] == 2 * CELLS**2 and gap < 1e-11, gap
        memory = f"{whole / 1e6:.0f} MB", " and ".join(f"{peak / 1e6:.0f}" for peak in peaks) + " MB"
        rows.append((name, *memory, f"{max(peaks) / whole:.0%}", duration(alone), duration(shared), f"{gap:.0e}"))
    size = f"{2 * CELLS**2:,} unknowns"
    return markdown(
        (size, "memory of 1 rank", "of each of 2", "share", "time on 1 rank", "on 2", "states differ by"), rows
    )
