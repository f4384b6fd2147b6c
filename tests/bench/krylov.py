"""Krylov actions against plain MFN and SciPy."""

import itertools
import multiprocessing

import numpy as np
import scipy.sparse.linalg
from measure import duration, markdown, median_seconds, native, times


def scipy_action(cells, norm, vector):
    """The Brusselator's phi1(Z) v, as krylov.cpp sets it up: the time, and the result's norm."""
    x = (np.arange(cells) + 0.5) / cells
    u, v = np.repeat(1 + 0.2 * np.cos(np.pi * x), cells), np.tile(3 - 0.5 * np.cos(np.pi * x), cells)
    line = scipy.sparse.diags([1.0, np.r_[-1, np.full(cells - 2, -2.0), -1], 1.0], [-1, 0, 1], (cells, cells))
    diffusion, diagonal = norm / 0.1 / 8 * scipy.sparse.kronsum(line, line), scipy.sparse.diags
    f0 = np.r_[1 + u * u * v - 4.4 * u + diffusion @ u, 3.4 * u - u * u * v + diffusion @ v]
    if vector == "rough":  # krylov.cpp has the field running fastest
        f0 = np.sin(np.arange(len(f0), dtype=float) ** 2).reshape(-1, 2).T.ravel()
    blocks = [
        [diffusion + diagonal(2 * u * v - 4.4), diagonal(u * u)],
        [diagonal(3.4 - 2 * u * v), diffusion - diagonal(u * u)],
    ]
    scale = np.abs(f0).sum() / norm
    whole = scipy.sparse.bmat(
        [[0.1 * scipy.sparse.bmat(blocks), f0[:, None] / scale], [None, np.zeros((1, 1))]], format="csr"
    )
    seconds, result = median_seconds(lambda: scipy.sparse.linalg.expm_multiply(whole, np.r_[0 * f0, scale]), 1)
    return seconds, np.linalg.norm(result[:-1])


def against_scipy(ours, *case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(abs, (0,))  # the start-up is not SciPy's time
        cut_off = max(2, 12 * ours["seconds"]) if case[1] > 1000 else 60
        try:
            seconds, size = pool.apply_async(scipy_action, case).get(cut_off + 1)
        except multiprocessing.TimeoutError:
            return f"over {times(cut_off / ours['seconds'])} (cut off at {duration(cut_off)})"
    assert abs(size / ours["result_norm"] - 1) < 1e-7
    return times(seconds / ours["seconds"])


def krylov():
    rows = []
    for case in itertools.product((71, 224), (10, 1000, 100000), ("f0", "rough")):
        found = native("^krylov/{}/{}/{}/(ours|mfn)".format(*case), repeats=1 if case[1] > 1000 else 3)
        runs = {name.split("/")[-1]: run for name, run in found.items()}
        ours = runs.pop("ours")
        assert ours["error"] <= 1e-8
        # MFN's tolerance bounds an estimate, so it is given some room.
        plain = {name: run["seconds"] for name, run in runs.items() if run["error"] < 1e-7}
        best = min(plain, key=plain.get, default=None)
        mfn = f"{times(plain[best] / ours['seconds'])} ({best[4:]})" if best else "none within 4 s"
        timed = duration(ours["seconds"]), f"{ours['error']:.0e}"
        rows.append((2 * case[0] ** 2, f"{case[1]:.0e}", case[2], *timed, mfn, against_scipy(ours, *case)))
    return markdown(("unknowns", "norm of Z", "v", "ours", "its error", "best MFN over ours", "SciPy over ours"), rows)
