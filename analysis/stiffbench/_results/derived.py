"""The datasets that format 2 added, worked out from the states that a file of format 1 stores."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common import Floats
from . import blocks

Read = Callable[[str, tuple[Any, ...]], NDArray[Any]]


def scale(read: Read, pairs: int) -> Floats:
    """Each state's peak on this grid, or its field's. Infinite for one that is zero throughout."""
    fields = np.array([name.partition("[")[0] for name in read("state", ())])
    peaks = np.zeros(len(fields))
    for part in blocks.slices(pairs, max(1, blocks.BLOCK // len(fields))):
        for name in ("y0", "y_ref"):
            peaks = np.fmax(peaks, np.nan_to_num(np.abs(read(name, (part,))), posinf=0).max(axis=0))
    for field in set(fields):
        peaks[fields == field] = peaks[fields == field].max()
    return np.where(peaks > 0, peaks, np.inf)


def scaled_error(read: Read, scales: Floats, key: tuple[Any, ...]) -> Floats:
    """`key` has an index or a slice for the schemes, and one for the pairs."""
    y, y_ref = read("y", key), read("y_ref", key[1:])
    if isinstance(key[0], slice):
        y_ref = y_ref[None]
    with np.errstate(invalid="ignore", over="ignore"):
        errors = (np.abs(y - y_ref) / np.fmax(np.abs(y_ref), scales)).max(axis=-1)
    return np.where((read("status", key) != 0) | np.isnan(errors), np.inf, errors)
