"""Time and memory against the unknowns of a field."""

import shutil
import statistics

import h5py
from measure import OUT, duration, markdown, stiffbench

FOLDER = OUT / "fields"


def study(*arguments, ranks, repeats=3):
    """The run of median time: its seconds, peak bytes, busy seconds by rank, and its file's bytes."""
    runs = []
    for _ in range(repeats):
        seconds, memory = stiffbench("run", *arguments, "--out", FOLDER, ranks=ranks)
        (path,) = FOLDER.iterdir()
        with h5py.File(path) as file:
            assert (file["status"][:] != 5).all()
            runs.append((seconds, memory, file["busy_seconds"][:], path.stat().st_size))
        shutil.rmtree(FOLDER)
    return statistics.median_low((run[0], run) for run in runs)[1]


def fields():
    rows = []
    for cells in (22, 71, 224):
        options = f"--model brusselator --cells {cells} --points 5 --schemes etd1,exprb43,rodas3,backward-euler"
        seconds, memory, _, _ = study(*options.split(), ranks=2, repeats=1)
        rows.append((2 * cells * cells, duration(seconds), f"{memory / 1e6:.0f} MB"))
    return markdown(("unknowns", "time on 2 ranks", "peak memory of a rank"), rows)
