"""Result files, scored and grouped into the cases that a report compares."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from . import _blocks, _scores
from ._reader import Result, Sweep
from ._scores import Score


@dataclass(frozen=True)
class Grid:
    result: Result
    scores: dict[str, Score]
    median_step: float
    median_floor: float
    stiffness: float  # the largest h |L|

    @staticmethod
    def of(result: Result) -> "Grid":
        stiffness = (result.read("stiffness", pairs=part) for part in _blocks.slices(result.pairs))
        return Grid(
            result,
            _scores.score_schemes(result),
            _blocks.median(_scores.column(result, "h"), result.pairs),
            _blocks.median(_scores.floor(result), result.pairs),
            _scores.largest_finite(np.array([_scores.largest_finite(part) for part in stiffness])),
        )

    @property
    def stable(self) -> list[Score]:
        return [score for score in self.scores.values() if score.worst <= 1]

    @property
    def unstable(self) -> list[str]:
        return [score.name for score in self.scores.values() if score.unstable]

    def most_accurate(self) -> Score | None:
        return min(self.stable, key=lambda score: (score.worst, score.median, score.seconds), default=None)

    def cheapest(self, target: float) -> Score | None:
        return min((s for s in self.stable if s.worst <= target), key=lambda score: score.seconds, default=None)


@dataclass(frozen=True)
class Case:
    """One model with one set of settings, on one or more grids from coarse to fine."""

    title: str
    grids: list[Grid]

    @property
    def model(self) -> str:
        return self.grids[0].result.model

    @property
    def literal(self) -> bool:
        return bool(self.grids[0].result.attrs.get("phi") == "pinv")

    @property
    def typical(self) -> Grid:
        """The grid nearest to the model's base grid."""
        return min(self.grids, key=lambda grid: abs(float(grid.result.attrs.get("level", 0))))

    @property
    def schemes(self) -> list[str]:
        return list(dict.fromkeys(name for grid in self.grids for name in grid.scores))


def _settings(file: Result | Sweep) -> dict[str, str]:
    """Whatever makes two files of one model incomparable."""
    settings = {key: str(file.attrs.get(key, "")) for key in ("phi", "jacobian", "backend", "model_definition")}
    settings |= {key: ",".join(f"{x:g}" for x in file.attrs.get(key, ())) for key in ("span", "cells")}
    try:
        return settings | {f"{name} =": f"{x:g}" for name, x in json.loads(file.attrs["parameters"]).items()}
    except (KeyError, ValueError, AttributeError, TypeError):
        return settings


def _title(file: Result | Sweep, siblings: Sequence[Result | Sweep]) -> str:
    own, others = _settings(file), [_settings(sibling) for sibling in siblings]
    notes = [f"{key} {own[key]}" for key, unusual in (("phi", "pinv"), ("jacobian", "initial")) if own[key] == unusual]
    alike = [other for other in others if other["phi"] == own["phi"]]
    for key, value in own.items():
        if key not in ("phi", "jacobian") and any(other.get(key) != value for other in alike):
            notes.append(f"in {file.path.parent.name}" if key == "model_definition" else f"{key} {value}")
    return f"{file.model} ({', '.join(notes)})" if notes else file.model


def titles(files: Sequence[Result] | Sequence[Sweep]) -> list[str]:
    """Each file's model, with the settings that set it apart from other files of that model."""
    by_model: dict[str, list[Result | Sweep]] = defaultdict(list)
    for file in files:
        by_model[file.model].append(file)
    return [_title(file, by_model[file.model]) for file in files]


def group(grids: Iterable[Grid]) -> list[Case]:
    ordered = sorted(grids, key=lambda grid: grid.result.pairs)
    cases: dict[tuple[str, str], list[Grid]] = defaultdict(list)
    for grid, title in zip(ordered, titles([grid.result for grid in ordered]), strict=True):
        cases[title, str(_settings(grid.result))].append(grid)
    return [Case(title, members) for (title, _), members in sorted(cases.items())]


def leading(cases: Sequence[Case]) -> list[Case]:
    """The cases to draw conclusions from: the pseudo-inverse only where a model has nothing else."""
    sound = {case.model for case in cases if not case.literal}
    return [case for case in cases if not case.literal or case.model not in sound]
