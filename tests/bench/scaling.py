"""Time and memory against ranks, pairs and unknowns."""

import shutil
import statistics

import h5py
from measure import OUT, duration, markdown, stiffbench

FOLDER = OUT / "scaling"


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


def scaling():
    rows = []
    for name, arguments in {
        "HIRES, 100,000 pairs": "--model hires --points 100001",
        "HIRES, 1,000,000 pairs": "--model hires --points 1000001",
        "Pollution, 60,000 pairs": "--model pollution --points 60001 --schemes all --store errors",
    }.items():
        one, two = (study(*arguments.split(), ranks=ranks) for ranks in (1, 2))
        # Whatever one rank does outside its chunks cannot be shared out.
        serial = f"{duration(one[0] - one[2].sum())}, {1 - one[2].sum() / one[0]:.1%}"
        cells = (
            duration(one[0]),
            duration(two[0]),
            f"{one[0] / two[0]:.2f}",
            serial,
            f"{two[2].min() / two[2].max():.1%}",
        )
        rows.append((name, *cells, duration(two[0] - two[2][0]), f"{one[1] / 1e6:.0f} MB", f"{one[3] / 1e6:.0f} MB"))
    return markdown(
        ("study", "1 rank", "2 ranks", "speed-up", "serial", "balance", "rank 0 not computing, of 2", "memory", "file"),
        rows,
    )


def fields():
    rows = []
    for cells in (22, 71, 224):
        options = f"--model brusselator --cells {cells} --points 5 --schemes etd1,exprb43,rodas3,backward-euler"
        seconds, memory, _, _ = study(*options.split(), ranks=2, repeats=1)
        rows.append((2 * cells * cells, duration(seconds), f"{memory / 1e6:.0f} MB"))
    return markdown(("unknowns", "time on 2 ranks", "peak memory of a rank"), rows)
