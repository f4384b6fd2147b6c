"""Timing, and the tables that the timings go into."""

import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build" / "stiffbench"
OUT = ROOT / "build" / "bench"
FINEST = {"vanderpol": 24849, "hires": 54785, "robertson": 21009}
CORES = os.sched_getaffinity(0)
# A child's peak memory starts at its parent's, so the program is started from a small process.
WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@contextmanager
def on_cores(cores):
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def median_seconds(action, repeats=3):
    """The median time of a call, and what the last one returned."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def native(pattern, repeats=5, seconds=0.1):
    """The C++ benchmarks that match, in shuffled order: by name, the run of median speed."""
    options = [f"filter={pattern}", f"repetitions={repeats}", f"min_time={seconds}", "format=json"]
    options.append("enable_random_interleaving=true")
    command = [ROOT / "build/tests/bench/benchmarks", *(f"--benchmark_{option}" for option in options)]
    runs = {}
    for run in json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["benchmarks"]:
        if run.get("error_occurred"):
            assert run["error_message"] == "cut off", run
        elif run["run_type"] == "iteration":
            runs.setdefault(run["name"], []).append(run | {"seconds": 1 / run.get("items_per_second", 1)})
    return {name: sorted(each, key=lambda run: run["seconds"])[len(each) // 2] for name, each in runs.items()}


def stiffbench(*arguments, ranks=None, core=None):
    """Runs the program, and returns its wall time and the peak memory of its largest process, in bytes."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    if core is not None:
        launcher = ["taskset", "-c", str(core), *launcher, *["--bind-to", "none"] * bool(ranks)]
    command = [sys.executable, "-S", "-c", WATCHER, *launcher, PROGRAM, *map(str, arguments), "--quiet"]
    seconds, kilobytes = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), int(kilobytes) * 1024


def duration(seconds):
    unit, name = next((u for u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= 0.9995 * u[0]), (1e-9, "ns"))
    return f"{seconds / unit:.3g} {name}" if seconds < 1000 else f"{seconds:.0f} s"


def times(ratio):
    return f"{ratio:.0f}×" if ratio >= 20 else f"{ratio:.1f}×" if ratio >= 2 else f"{ratio:.2f}×"


def markdown(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
