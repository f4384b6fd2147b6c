"""Timing, and the tables that the timings go into."""

import json
import os
import statistics
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build" / "stiffbench"
OUT = ROOT / "build" / "bench"
FINEST = {"vanderpol": 24849, "hires": 54785, "robertson": 21009}
CORES = os.sched_getaffinity(0)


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


def stiffbench(*arguments, ranks=None):
    """Runs the program, and returns its wall time and the peak memory of its largest process, in bytes."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    began = time.perf_counter()
    process = subprocess.Popen([*launcher, PROGRAM, *map(str, arguments), "--quiet"])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return time.perf_counter() - began, usage.ru_maxrss * 1024


def duration(seconds):
    unit, name = next((u for u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= 0.9995 * u[0]), (1e-9, "ns"))
    return f"{seconds / unit:.3g} {name}" if seconds < 1000 else f"{seconds:.0f} s"


def times(ratio):
    return f"{ratio:.0f}×" if ratio >= 20 else f"{ratio:.1f}×" if ratio >= 2 else f"{ratio:.2f}×"


def markdown(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
