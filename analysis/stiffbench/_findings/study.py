"""Result files, scored and grouped into the cases that a report compares."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._common import Floats
from .._results import Result, Sweep, blocks, measures, scores
from .._results.scores import Score
from .settings import variant


@dataclass(frozen=True)
class Grid:
    result: Result
    scores: dict[str, Score]
    median_step: float
    median_floor: float  # of the scaled error
    stiffness: float  # the largest h |L|

    @staticmethod
    def of(result: Result) -> "Grid":
        stiffness = (result.read("stiffness", pairs=part) for part in blocks.slices(result.pairs))
        return Grid(
            result,
            scores.score_schemes(result),
            blocks.median(measures.column(result, "h"), result.pairs),
            blocks.median(measures.scaled_floor(result), result.pairs),
            measures.largest_finite(np.array([measures.largest_finite(part) for part in stiffness])),
        )

    @property
    def ranked(self) -> list[Score]:
        """The most accurate first."""
        return sorted(self.scores.values(), key=lambda s: (s.unstable_pairs, s.worst, s.median_scaled, s.seconds))


@dataclass(frozen=True)
class Case:
    """One model with one set of settings, on one or more grids from coarse to fine."""

    title: str
    grids: list[Grid]

    @property
    def model(self) -> str:
        return self.grids[0].result.model

    @property
    def variant(self) -> str:
        return variant(self.grids[0].result)

    @property
    def typical(self) -> Grid:
        """The grid nearest to the model's base grid."""
        return min(self.grids, key=lambda grid: abs(float(grid.result.attrs.get("level", 0))))

    @property
    def schemes(self) -> list[str]:
        return list(dict.fromkeys(name for grid in self.grids for name in grid.scores))

    @property
    def ranked(self) -> list[str]:
        return list(dict.fromkeys([score.name for score in self.typical.ranked] + self.schemes))


def group(grids: Iterable[Grid], titles: dict[Path, str]) -> list[Case]:
    cases: dict[tuple[str, str], list[Grid]] = defaultdict(list)
    for grid in sorted(grids, key=lambda grid: grid.result.pairs):
        cases[titles[grid.result.path], grid.result.model].append(grid)
    return [Case(title, members) for (title, _), members in sorted(cases.items())]


def leading(cases: Sequence[Case]) -> list[Case]:
    """The cases to draw conclusions from: those with a pseudo-inverse only where a model has nothing else."""
    sound = {case.model for case in cases if not case.variant}
    return [case for case in cases if not case.variant or case.model not in sound]


def sweep_errors(file: Sweep) -> tuple[Floats, float]:
    """Scaled errors, and the smallest that the reference can resolve. Format 1 has only the end state to go by."""
    if "scaled_error" in file:
        trusted = file.read("ref_scaled_error")[: np.argmax(file.read("time") == file.attrs["trusted_until"]) + 1]
        return file.read("scaled_error"), float(trusted.max())
    size = float(np.abs(file.read("y_ref")).max()) or 1.0
    return file.read("error") / size, max(float(file.attrs.get("ref_error", 0)) / size, measures.ROUNDING)
