"""How each scheme did on one grid."""

from dataclasses import dataclass

import numpy as np

from . import blocks, verdicts
from .measures import Steps, errors, largest_finite, scaled_errors

SUMMARY_COLUMNS = (
    "scheme",
    "median_error",
    "largest_error",
    "largest_relative_error",
    "failures",
    "unstable_pairs",
    "seconds_per_step",
    "rhs_evals_per_step",
)


@dataclass(frozen=True)
class Score:
    name: str
    median: float  # a failure counts as an infinite error
    largest: float  # of the finite errors
    median_scaled: float
    worst: float  # the largest scaled error, infinite if a step failed
    failures: int
    unstable_pairs: int
    seconds: float  # per step
    rhs_evals: float  # per step

    @property
    def unstable(self) -> bool:
        return self.unstable_pairs > 0

    def row(self) -> tuple[str | int | float, ...]:
        """In the order of SUMMARY_COLUMNS."""
        counts = (self.failures, self.unstable_pairs)
        return (self.name, self.median, self.largest, self.worst, *counts, self.seconds, self.rhs_evals)


def _score(result: Steps, scheme: str) -> Score:
    error, scaled = errors(result, scheme), scaled_errors(result, scheme)
    largest = worst = np.nan
    failures = 0
    for part in blocks.slices(result.pairs):
        absolute, ratio = error(part), scaled(part)
        largest = np.fmax(largest, largest_finite(absolute))
        worst = np.fmax.reduce(ratio, initial=worst)
        failures += int(np.count_nonzero(np.isinf(absolute)))
    return Score(
        scheme,
        blocks.median(error, result.pairs),
        float(largest),
        blocks.median(scaled, result.pairs),
        float(worst),
        failures,
        verdicts.unstable_pairs(result, scheme),
        float(result.read("seconds", scheme=scheme)) / result.pairs,
        float(result.read("rhs_evals", scheme=scheme)) / result.pairs,
    )


def score_schemes(result: Steps) -> dict[str, Score]:
    return {scheme: _score(result, scheme) for scheme in result.schemes}
