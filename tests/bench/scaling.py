"""One rank against two, and the projection to more that docs/cluster.md describes."""

import math
import os
import shutil
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import h5py
import numpy as np
from measure import CORES, OUT, duration, markdown, stiffbench

FOLDER = OUT / "scaling"
HIRES = "--model hires"
POLLUTION = "--model pollution --schemes all --store errors"
PROJECTED_RANKS = (4, 16, 64, 256, 1024)


@dataclass
class Run:
    pairs: int
    seconds: float
    memory: int
    busy: np.ndarray
    write_seconds: np.ndarray
    write_bytes: np.ndarray
    reference_seconds: float
    dealing_seconds: float
    errors: int  # a hash


def measure(options, pairs, ranks, core=None):
    folder = FOLDER / str(core)
    seconds, memory = stiffbench(
        "run", *options.split(), "--points", pairs + 1, "--out", folder, ranks=ranks, core=core
    )
    (path,) = folder.iterdir()
    with h5py.File(path) as file:
        assert (file["status"][:] != 5).all() and (file["pair"][:] == np.arange(pairs)).all()
        by_rank = (file[name][:] for name in ("busy_seconds", "write_seconds", "write_bytes"))
        totals = (file.attrs[name] for name in ("reference_seconds", "dealing_seconds"))
        return Run(pairs, seconds, memory, *by_rank, *totals, hash(file["error"][-1].tobytes()))


def clear():
    """So that no run pays for freeing the file of the one before."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    os.sync()


def side_by_side(options, pairs):
    """The slower of two separate runs of half the size, each on a core of its own."""
    with ThreadPoolExecutor() as pool:
        halves = pool.map(lambda core: measure(options, pairs // 2, 1, core), sorted(CORES)[:2])
        return max(halves, key=lambda run: run.seconds)


def in_turn(options, pairs, repeats):
    """The runs of median time: on one rank, on two, as two halves, and with a single pair on two ranks."""
    ways = (
        lambda: measure(options, pairs, 1),
        lambda: measure(options, pairs, 2),
        lambda: side_by_side(options, pairs),
        lambda: measure(options, 1, 2),
    )
    runs = [[] for _ in ways]
    for _ in range(repeats):
        for way, done in zip(ways, runs, strict=True):
            clear()
            done.append(way())
    clear()
    assert len({run.errors for run in runs[0] + runs[1]}) == 1
    return [sorted(done, key=lambda run: run.seconds)[(repeats - 1) // 2] for done in runs]


def disk_rate(megabytes):
    """Bytes per second of one plain sequential write and sync."""
    FOLDER.mkdir(parents=True)
    block = os.urandom(1_000_000)
    began = time.perf_counter()
    with open(FOLDER / "plain", "wb", buffering=0) as file:
        for _ in range(megabytes):
            file.write(block)
        os.fdatasync(file.fileno())
    seconds = time.perf_counter() - began
    clear()
    return megabytes * len(block) / seconds


def chunk_count(pairs, ranks):
    """As src/study/steps.cpp cuts a small model's pairs."""
    length = 32 * min(max(pairs // 2048, 1), 32)
    while ranks > 1 and math.ceil(pairs / length) < 3 * ranks and length // 2 >= 32:
        length //= 2
    return math.ceil(pairs / length)


class Terms:
    """What the projection needs, from a study on two ranks and from the same with a single pair."""

    def __init__(self, two, least):
        self.pairs = two.pairs
        chunks = chunk_count(two.pairs, 2)
        self.serial = least.seconds - least.busy.sum()
        self.reference = two.reference_seconds / chunks
        self.schemes = two.busy.sum() - two.reference_seconds
        self.bytes = two.write_bytes.sum()
        assert two.write_bytes[1] > 0, "the second rank wrote nothing"
        self.write_rate = two.write_bytes[1] / two.write_seconds[1]
        # All of it is charged to the other rank's chunks, which overstates it.
        self.dealing = two.dealing_seconds / (chunks * two.write_bytes[1] / self.bytes)

    def seconds(self, pairs, ranks):
        chunks, size = chunk_count(pairs, ranks), pairs / self.pairs
        each = self.reference + size * (self.schemes + self.bytes / self.write_rate) / chunks
        dealing = chunks * self.dealing
        return self.serial + max(dealing + each, math.ceil(chunks / ranks) * each + dealing / ranks)


def scaling(shrink=1, repeats=3):
    studies = {
        "HIRES, 100,000 pairs": (HIRES, 100_000, repeats),
        "HIRES, 1,000,000 pairs": (HIRES, 1_000_000, repeats + 2),
        "Pollution, 60,000 pairs": (POLLUTION, 60_000, 1),
    }
    rows, terms = [], []
    for name, (options, pairs, count) in studies.items():
        one, two, halves, least = in_turn(options, pairs // shrink, count)
        times = (duration(run.seconds) for run in (one, two))
        ratios = f"{one.seconds / two.seconds:.2f}", duration(halves.seconds), f"{two.seconds / halves.seconds:.2f}"
        sizes = (f"{size / 1e6:.0f} MB" for size in (one.memory, one.write_bytes.sum()))
        rows.append((name, *times, *ratios, f"{two.busy.min() / two.busy.max():.1%}", *sizes))
        terms.append((name, two, least))
    columns = (
        "study",
        "1 rank",
        "2 ranks",
        "speed-up",
        "two halves",
        "2 ranks over halves",
        "balance",
        "memory",
        "file",
    )
    return markdown(columns, rows) + "\n" + projection({name: Terms(*runs) for name, *runs in terms[1:]}, shrink)


def projection(terms, shrink):
    disk = statistics.median(disk_rate(1000 // shrink) for _ in range(3))
    measured = [
        (name, *map(duration, (t.serial, t.reference, t.schemes)), f"{t.bytes / 1e6:.0f} MB")
        + (f"{t.write_rate / 1e6:.0f} MB/s", duration(t.dealing))
        for name, t in terms.items()
    ]
    studies = [(name, t, t.pairs) for name, t in terms.items()]
    studies.append(("Pollution, 10,000,000 pairs", studies[-1][1], 10_000_000))
    projected = [
        (name, *(duration(t.seconds(pairs, ranks)) for ranks in (2, *PROJECTED_RANKS)))
        + (duration(t.bytes * pairs / t.pairs / disk),)
        for name, t, pairs in studies
    ]
    return (
        markdown(("Study", "S", "r", "W", "B", "w", "d"), measured)
        + "\n"
        + markdown(("Study", "2 ranks", *(f"{n:,}" for n in PROJECTED_RANKS), f"B at {disk / 1e6:.0f} MB/s"), projected)
    )
