"""The errors of single steps and of their derivatives, as series over the pairs."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._common import Floats
from . import blocks
from .blocks import Series

ROUNDING = 2.0**-53

OLD_MEASURE = (
    "This file is of format 1 and lacks the states that scaled errors need. It falls back to the old measure, the "
    "error over the largest state, which can hide a wrong small state. Run the study again with --force."
)


class Steps(Protocol):
    """What measuring needs of a result file."""

    schemes: list[str]

    @property
    def pairs(self) -> int: ...

    def __contains__(self, name: str) -> bool: ...

    def read(self, name: str, *, scheme: str | None = None, pairs: slice | None = None) -> NDArray[Any]: ...


def column(result: Steps, name: str) -> Series:
    return lambda part: result.read(name, pairs=part)


def magnitude(result: Steps, part: slice) -> Floats:
    if "magnitude" in result:
        return result.read("magnitude", pairs=part)
    if "y_ref" not in result:
        return np.ones_like(result.read("t", pairs=part))
    ends = np.fmax(np.abs(result.read("y0", pairs=part)), np.abs(result.read("y_ref", pairs=part)))
    return np.asarray(ends.max(axis=1))


def sizes(result: Steps) -> Series:
    """The largest state at either end of each step, or at the start of the span if that is larger."""
    start = max(np.finfo(float).tiny, *np.nan_to_num(magnitude(result, slice(0, 1))))
    return lambda part: np.fmax(magnitude(result, part), start)


def errors(result: Steps, scheme: str, dataset: str = "error") -> Series:
    """Infinite where the scheme failed, and NaN where there is no reference to judge it by."""

    def read(part: slice) -> Floats:
        status = result.read("status", scheme=scheme, pairs=part)
        error = result.read(dataset, scheme=scheme, pairs=part)
        judged = np.isfinite(result.read("ref_error", pairs=part))
        return np.where(judged, np.where((status != 0) | np.isnan(error), np.inf, error), np.nan)

    return read


def relative_errors(result: Steps, scheme: str) -> Series:
    """Against the size of the whole solution, so that small states do not count."""
    error, size = errors(result, scheme), sizes(result)

    def read(part: slice) -> Floats:
        with np.errstate(over="ignore"):
            return error(part) / size(part)

    return read


def scaled_errors(result: Steps, scheme: str) -> Series:
    """Relative errors instead, where OLD_MEASURE applies."""
    return errors(result, scheme, "scaled_error") if "scaled_error" in result else relative_errors(result, scheme)


def floor(result: Steps) -> Series:
    """What the reference cannot resolve: its own error, or one rounding of the largest state."""

    def read(part: slice) -> Floats:
        error = result.read("ref_error", pairs=part)
        return np.where(np.isfinite(error), np.fmax(error, ROUNDING * magnitude(result, part)), np.nan)

    return read


def scaled_floor(result: Steps) -> Series:
    """The reference is as good in every state, each against its own size, as it is in the largest."""
    error, size = floor(result), sizes(result)
    return lambda part: np.maximum(error(part) / size(part), ROUNDING)


def largest_finite(values: Floats) -> float:
    return float(np.fmax.reduce(values[np.isfinite(values)], initial=np.nan))


def gradient_errors(result: Steps, scheme: str) -> Series:
    """The largest over `by`. Infinite where the scheme failed, and NaN where nothing judges it."""
    rows = max(1, blocks.BLOCK // len(result.read("by")))

    def read(part: slice) -> Floats:
        start, stop, _ = part.indices(result.pairs)
        pieces = (slice(start + piece.start, start + piece.stop) for piece in blocks.slices(stop - start, rows))
        errors = (result.read("gradient_error", scheme=scheme, pairs=piece) for piece in pieces)
        return np.concatenate([np.fmax.reduce(error, axis=1) for error in errors])

    return read


def largest(series: Series, length: int) -> float:
    """NaN is left out."""
    return float(np.fmax.reduce([np.fmax.reduce(series(part)) for part in blocks.slices(length)]))
