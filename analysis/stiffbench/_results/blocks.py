"""Statistics of series that need not fit in memory. A series is a function from a slice to its values."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from .._common import Floats

Indices = NDArray[np.intp]
Series = Callable[[slice], Floats]

BLOCK = 1 << 20  # values at a time: 8 MB, enough to hide the cost of opening the file


def slices(length: int, size: int | None = None) -> Iterator[slice]:
    size = size or BLOCK
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def _select(series: Series, length: int, position: int) -> float:
    """The value at this position in sorted order. Doubles that are not negative sort like their bits."""
    prefix = 0
    for shift in (48, 32, 16, 0):
        counts = np.zeros(1 << 16, np.int64)
        for part in slices(length):
            values = series(part)
            bits = np.abs(values[~np.isnan(values)]).view(np.int64) >> shift
            counts += np.bincount(bits[bits >> 16 == prefix] & 0xFFFF, minlength=1 << 16)
        digit = int(np.searchsorted(np.cumsum(counts), position, side="right"))
        position -= int(counts[:digit].sum())
        prefix = prefix << 16 | digit
    return float(np.int64(prefix).view(np.float64))


def median(series: Series, length: int) -> float:
    """The exact median of values that are not negative, leaving out NaN."""
    if length <= BLOCK:
        values = series(slice(None))
        values = np.sort(values[~np.isnan(values)])
        return float(values[(len(values) - 1) // 2] / 2 + values[len(values) // 2] / 2) if len(values) else np.nan
    count = sum(int(np.count_nonzero(~np.isnan(series(part)))) for part in slices(length))
    return sum(_select(series, length, i) / 2 for i in ((count - 1) // 2, count // 2)) if count else np.nan


def peaks(series: Series, length: int, bins: int) -> tuple[Indices, Floats]:
    """Thins a series to the largest value of each of about `bins` runs, and says where those stand."""
    run = -(-length // bins)
    places, values = [], []
    for part in slices(length, run * max(1, BLOCK // run)):
        block = series(part)
        padded = np.pad(block, (0, -len(block) % run), constant_values=np.nan).reshape(-1, run)
        best = np.where(np.isnan(padded), -np.inf, padded).argmax(axis=1) + run * np.arange(len(padded))
        places.append(part.start + best)
        values.append(block[best])
    return np.concatenate(places), np.concatenate(values)


def take(series: Series, length: int, places: Indices) -> Floats:
    """The values at ascending places."""
    return np.concatenate(
        [series(p)[places[(places >= p.start) & (places < p.stop)] - p.start] for p in slices(length)]
    )
