"""The file of `ensemble`."""

import warnings

import numpy as np

from .._common import Floats
from .answer import Answer
from .file import ResultFile
from .table import Table

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
# Quantiles come from at most so many members, which puts them within half a percentile, or from so many numbers.
_MOST_MEMBERS = 20_000
_MOST_NUMBERS = 20_000_000
_BLOCK = 1 << 20


def quantiles(y: Floats) -> Floats:
    """Over the first axis, at LEVELS. A member counts for as long as it ran."""
    if not len(y):
        return np.full((len(LEVELS), *y.shape[1:]), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray((np.nanquantile if np.isnan(y).any() else np.quantile)(y, LEVELS, axis=0))


class Ensemble(ResultFile):
    """One solution for each member of a population: `<model>_ensemble.h5`."""

    _required = ("scheme", "name", "values", "time", "y", "status", "steps")

    @property
    def members(self) -> int:
        return self._shapes["y"][0]

    @property
    def _stride(self) -> int:
        _, states, times = self._shapes["y"]
        return -(-self.members // max(1, min(_MOST_MEMBERS, _MOST_NUMBERS // (states * times))))

    def _quantiles(self) -> Floats:
        """By level, state and time. Of many members, every so manyth is taken."""
        return quantiles(self.read("y", members=slice(None, None, self._stride)))

    def summary(self) -> Table:
        """A row per state, with its quantiles at the last time, and the share of the members that got there."""
        y = self.read("y", members=slice(None, None, self._stride))[:, :, -1]
        rows = zip(self.states, quantiles(y).T.tolist(), (~np.isnan(y)).mean(axis=0).tolist(), strict=True)
        columns = ("state", *(f"{level:.0%}" for level in LEVELS), "share_of_members")
        return Table(columns, [(state, *values, share) for state, values, share in rows])


def ensemble_answer(title: str, file: Ensemble) -> Answer:
    blocks = (file.read("status", members=slice(first, first + _BLOCK)) for first in range(0, file.members, _BLOCK))
    failed = sum(map(np.count_nonzero, blocks))
    names = file.read("name").tolist()
    findings = {
        "Varied": ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12),
        "Failed": f"{failed}; the first is {file.attrs.get('first_failure')}" if failed else "none",
    }
    return Answer(f"{title}, ensemble", f"{file.members} members, solved with {file.schemes[0]}", findings)
