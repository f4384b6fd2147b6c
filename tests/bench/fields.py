"""Time, memory and the reference's error against the number of unknowns."""

import shutil
import subprocess
import sys
import time

import h5py
import numpy as np
from measure import OUT, PROGRAM, WATCHER, duration, markdown

FOLDER = OUT / "fields"
STUDY = "run --model brusselator --points 5 --schemes etd1,exprb43,rodas3,backward-euler --force --quiet"
RANKS = 2


def measure(cells):
    """A row of the table, and the schemes' errors."""
    # Each rank has a watcher of its own, so that their peaks can be added up.
    watched = [sys.executable, "-S", "-c", WATCHER, PROGRAM, *STUDY.split(), "--cells", str(cells), "--out", FOLDER]
    began = time.perf_counter()
    report = subprocess.run(["mpirun", "-n", str(RANKS), *watched], check=True, stdout=subprocess.PIPE).stdout
    seconds = time.perf_counter() - began
    kilobytes = [int(line.split()[1]) for line in report.splitlines()]
    assert len(kilobytes) == RANKS, report
    (path,) = FOLDER.iterdir()
    with h5py.File(path) as file:
        assert (file["status"][:] == 0).all()
        ref_error, errors = file["ref_error"][:].max(), file["error"][:]
        shares = file.attrs["reference_seconds"], file["seconds"][:].sum()
    shutil.rmtree(FOLDER)
    assert ref_error < 1e-10
    row = (f"{2 * cells * cells:,}", duration(seconds), f"{sum(kilobytes) * 1024 / 1e9:.2f} GB", f"{ref_error:.0e}")
    return (*row, *map(duration, shares)), errors


def table(sizes):
    shutil.rmtree(FOLDER, ignore_errors=True)
    rows, errors = zip(*map(measure, sizes), strict=True)
    # The solution is smooth, so a step's error hardly depends on the cells, whichever solver found it.
    assert all(np.allclose(each, errors[0], rtol=0.1, atol=0) for each in errors), errors
    columns = ("unknowns", "time on 2 ranks", "peak memory of both", "largest `ref_error`")
    return markdown((*columns, "CPU in the pairs' reference", "in the schemes"), rows)


def fields():
    return table((22, 71, 224))


def million():
    """The smallest size is there to check the errors against."""
    return table((22, 708))
