"""Finds the study of Fronk and Petzold (arXiv:2411.19374) among a report's files, under either reading of it."""

import tomllib
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import numpy as np

from .._results import Result, Sweep, measures
from .._results.blocks import Series
from .settings import LITERAL, definitions
from .study import Case, Grid

GRIDS: dict[str, list[int]] = tomllib.loads(resources.files("stiffbench").joinpath("paper.toml").read_text("utf-8"))
PARAMETERS = {"vanderpol": '{"mu": 1000}', "hires": "{}", "robertson": '{"k1": 0.04, "k2": 30000000, "k3": 10000}'}
SPANS = {"vanderpol": (0, 1300), "hires": (0, 321.8122), "robertson": (1e-5, 1e7)}

# The paper's schemes. Those that divide by L have a literal form, and two of the others a misprinted one.
DIVIDING = ("etd1", "etd2rk", "etd4rk", "rkmk2e", "etd1-rk4", "epi2", "epirk3")
NOT_DIVIDING = ("if-euler", "if2rk", "essprk", "essprk-plus", "etd-rdp")
MISPRINTED = ("essprk-plus", "etd-rdp")
EXPONENTIAL = (*NOT_DIVIDING, *DIVIDING)
CLASSICAL = ("rk4", "backward-euler", "trapezoid", "radau3", "radau5")


class MissingError(Exception):
    """The files at hand do not hold what a test or a figure needs."""


def is_papers(file: Result | Sweep) -> bool:
    return (
        file.model in GRIDS
        and (isinstance(file, Sweep) or file.points in GRIDS[file.model])
        and file.attrs.get("jacobian", "step") == "step"
        and file.attrs.get("phi") != "pinv"
        and file.attrs.get("parameters") == PARAMETERS[file.model]
        and np.array_equal(file.attrs.get("span", SPANS[file.model]), SPANS[file.model])
    )


def median_along_time(result: Result, series: Series) -> float:
    """The value that a plot against time stays below for half its width. NaN is left out."""
    t, h, values = result.read("t"), result.read("h"), series(slice(None))
    widths = np.log1p(h / t) if result.attrs.get("time_axis") == "log" else h
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    covered = np.cumsum(widths[order])
    return float(values[order[np.searchsorted(covered, covered[-1] / 2)]]) if len(order) else np.nan


class Reading:
    """The data with the schemes computed properly, or as printed. Schemes are asked for by their plain names."""

    def __init__(self, cases: Sequence[Case], sweeps: Sequence[Sweep], *, printed: bool) -> None:
        self.printed = printed
        self.sweeps = [sweep for sweep in sweeps if is_papers(sweep)]
        self.grids: dict[tuple[str, int], list[Grid]] = defaultdict(list)
        for case in cases:
            for grid in case.grids:
                if is_papers(grid.result):
                    self.grids[case.model, grid.result.points].append(grid)
        self._definitions = {g.result.path: definitions(g.result) for grids in self.grids.values() for g in grids}
        self._floors: dict[Path, float] = {}

    def name(self, scheme: str) -> str:
        """The built-in scheme that stands for this one of the paper's."""
        if self.printed and scheme in DIVIDING:
            return scheme + LITERAL
        return f"{scheme}-printed" if self.printed and scheme in MISPRINTED else scheme

    def grid(self, model: str, points: int, scheme: str) -> Grid:
        """The one that holds the scheme. Of several, one whose errors owe nothing to a Krylov tolerance."""
        name = self.name(scheme)
        if (model, points) not in self.grids:
            raise MissingError(f"needs {model} at {points} points")
        if not (holders := [grid for grid in self.grids[model, points] if name in grid.scores]):
            raise MissingError(f"needs the scheme {name} on {model} at {points} points")
        files = [grid.result for grid in self.grids[model, points]]
        if len({file.attrs.get("model_definition") for file in files}) > 1:
            raise MissingError(f"the files define {model} in different ways")
        if len({self._definitions[grid.result.path].get(name) for grid in holders}) > 1:
            raise MissingError(f"the files define {name} in different ways")
        return min(holders, key=lambda grid: grid.result.attrs.get("backend") == "krylov")

    def unstable_pairs(self, model: str, points: int, scheme: str, *, longer_than: float = 0) -> int:
        """The steps that fail, or whose absolute error is larger than the solution."""
        result = self.grid(model, points, scheme).result
        errors = measures.relative_errors(result, self.name(scheme))(slice(None))
        return int(np.count_nonzero(errors[result.read("h") > longer_than] > 1))

    def error(self, model: str, points: int, scheme: str) -> float:
        """The median along the time axis, or that of the reference's floor if it is larger."""
        result = self.grid(model, points, scheme).result
        if result.path not in self._floors:
            self._floors[result.path] = median_along_time(result, measures.floor(result))
        return max(median_along_time(result, measures.errors(result, self.name(scheme))), self._floors[result.path])

    def exponential(self, model: str, points: int, *, stable_only: bool = False) -> dict[str, float]:
        chosen = [name for name in EXPONENTIAL if not (stable_only and self.unstable_pairs(model, points, name))]
        return {name: self.error(model, points, name) for name in chosen}

    def has(self, model: str, points: int, schemes: Sequence[str]) -> bool:
        try:
            return all(self.grid(model, points, scheme) for scheme in schemes)
        except MissingError:
            return False
