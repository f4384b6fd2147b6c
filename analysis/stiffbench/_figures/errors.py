"""One-step errors against time, stiffness, step size and cost."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._common import Floats
from .._findings.study import Case, Grid
from .._results import Result, blocks, measures
from .canvas import FEW_POINTS, SCALED_CEILING, Curve, decades, error_panels, log, shaded_table, span_of
from .style import Styles, shorten

BINS = 1600  # more points than a figure has pixels across
CLEAR_OF_FLOOR = 3  # an error nearer the reference's own than this factor would bend the observed order

# For captions.
MARKS = "Grey is below what the reference can resolve."
PEAKS = "Each point is the largest error of a run of pairs. × marks steps that failed or left the scale. "
THINNED = PEAKS + MARKS
BY_GRID = "× marks a grid on which the scheme is unstable. " + MARKS


class TimeAxis:
    """Time as the model wants it drawn."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.logarithmic = result.attrs.get("time_axis") == "log" and result.read("t", pairs=slice(-1, None))[0] > 0

    def at(self, places: blocks.Indices) -> Floats:
        t = blocks.take(measures.column(self.result, "t"), self.result.pairs, places)
        return np.where(t > 0, log(t), np.nan) if self.logarithmic else t

    def thinned(self, series: blocks.Series) -> Curve:
        """The largest value in each run of pairs; and where there are infinite ones, those too."""
        pairs = self.result.pairs
        finite, values = blocks.peaks(lambda part: np.where(np.isinf(x := series(part)), np.nan, x), pairs, BINS)
        failed, flags = blocks.peaks(lambda part: np.isinf(series(part)).astype(float), pairs, BINS)
        return Curve(self.at(finite), log(values), self.at(failed[flags > 0]))

    def draw(self, axes: Axes, dataset: str, title: str, limits: tuple[float, float]) -> None:
        curve = self.thinned(measures.column(self.result, dataset))
        axes.plot(curve.x, curve.y, color="black", marker="o" if self.result.pairs < FEW_POINTS else "")
        axes.set(title=title, ylim=span_of([curve.y]), xlim=limits)
        decades(axes.yaxis)

    def label(self, axes: Axes) -> None:
        axes.set_xlabel("t")
        if self.logarithmic:
            decades(axes.xaxis)


def ceiling(grid: Grid) -> float:
    """Above this an absolute error only says that the step blew up."""
    _, size = blocks.peaks(measures.sizes(grid.result), grid.result.pairs, 1)
    return float(log(size.max())) + SCALED_CEILING


def _scaled_panels(
    heading: str, styles: Styles, curves: dict[str, Curve], floor: Curve | float, grid: Grid, **options: Any
) -> tuple[Figure, list[Axes]]:
    ylabel = "scaled error" if "scaled_error" in grid.result else "relative error"
    return error_panels(heading, styles, curves, floor, SCALED_CEILING, ylabel=ylabel, **options)


def against_time(title: str, grid: Grid, styles: Styles) -> Figure:
    result, time = grid.result, TimeAxis(grid.result)
    curves = {
        name: time.thinned(measures.scaled_errors(result, name))
        for name in styles.select([s.name for s in grid.ranked])
    }
    heading = f"{title}, {result.points} points: error of one step"
    figure, axes = _scaled_panels(heading, styles, curves, time.thinned(measures.scaled_floor(result)), grid, extra=2)
    for panel, name, label in zip(axes[-2:], ("h", "stiffness"), ("Step size h", "Stiffness h|L|"), strict=True):
        time.draw(panel, name, label, axes[0].get_xlim())
    for panel in axes:
        time.label(panel)
    return figure


def against_stiffness(title: str, grid: Grid, styles: Styles) -> Figure:
    result = grid.result
    highest = float(log(grid.stiffness)) if grid.stiffness > 0 else 0.0
    centres = highest - np.arange(4 * (max(highest, 0) + 6))[::-1] / 4

    def binned(series: blocks.Series) -> Curve:
        largest, failed = np.full(len(centres), np.nan), np.zeros(len(centres), bool)
        for part in blocks.slices(result.pairs):
            stiffness, values = result.read("stiffness", pairs=part), series(part)
            known = np.isfinite(stiffness)
            where = np.clip(np.rint(4 * (log(stiffness[known]) - centres[0])), 0, len(centres) - 1).astype(int)
            np.fmax.at(largest, where, np.where(np.isinf(values[known]), np.nan, values[known]))
            failed[where[np.isinf(values[known])]] = True
        filled = ~np.isnan(largest)
        return Curve(centres[filled], log(largest[filled]), centres[failed])

    curves = {
        name: binned(measures.scaled_errors(result, name)) for name in styles.select([s.name for s in grid.ranked])
    }
    heading = f"{title}, {result.points} points: largest error against stiffness"
    return _scaled_panels(
        heading, styles, curves, binned(measures.scaled_floor(result)), grid, xlabel="stiffness h|L|"
    )[0]


def observed_order(case: Case, scheme: str) -> float:
    """From the two finest grids on which the median error is clear of the reference's floor; NaN without two."""
    usable = [
        g
        for g in case.grids
        if scheme in g.scores and CLEAR_OF_FLOOR * g.median_floor < g.scores[scheme].median_scaled < np.inf
    ]
    if len(usable) < 2 or not 0 < usable[-1].median_step < usable[-2].median_step:
        return np.nan
    coarse, fine = (log([grid.scores[scheme].median_scaled, grid.median_step]) for grid in usable[-2:])
    return float((coarse[0] - fine[0]) / (coarse[1] - fine[1]) - 1)


def _across_grids(case: Case, scheme: str, position: Callable[[Grid], float], label: str | None = None) -> Curve:
    grids = [grid for grid in case.grids if scheme in grid.scores]
    x, y = log([position(grid) for grid in grids]), log([grid.scores[scheme].median_scaled for grid in grids])
    return Curve(x, np.where(np.isinf(y), np.nan, y), x[[grid.scores[scheme].unstable for grid in grids]], label)


def against_step(case: Case, styles: Styles) -> Figure:
    curves = {}
    for name in styles.select(case.ranked):
        order = observed_order(case, name)
        label = None if np.isnan(order) else f"{shorten(name, 20)} ({round(order, 1) + 0.0:.1f})"
        curves[name] = _across_grids(case, name, lambda grid: grid.median_step, label)
    heading = f"{case.title}: median error against step size, with the observed order"
    floor = max(grid.median_floor for grid in case.grids)
    return _scaled_panels(heading, styles, curves, floor, case.typical, xlabel="median step h", markers=True)[0]


def against_cost(case: Case, styles: Styles) -> Figure:
    def curve(name: str) -> Curve:
        return _across_grids(case, name, lambda grid: grid.scores[name].seconds * grid.result.pairs)

    heading = f"{case.title}: median error against cost, a point per grid"
    curves, floor = (
        {name: curve(name) for name in styles.select(case.ranked)},
        max(grid.median_floor for grid in case.grids),
    )
    return _scaled_panels(heading, styles, curves, floor, case.typical, xlabel="seconds for all pairs", markers=True)[0]


def heat_map(title: str, cases: list[Case], styles: Styles) -> Figure:
    columns = [(case, grid) for case in cases for grid in case.grids]
    schemes = list(dict.fromkeys(name for case in cases for name in case.schemes))
    places = {name: np.mean([c.ranked.index(name) for c in cases if name in c.schemes]) for name in schemes}
    shown = styles.select(sorted(schemes, key=places.__getitem__))
    schemes = [name for name in schemes if name in shown]
    scores = [[grid.scores.get(name) for _, grid in columns] for name in schemes]
    return shaded_table(
        title,
        schemes,
        [f"{shorten(case.title, 28)}\n{grid.result.points} points" for case, grid in columns],
        np.array([[np.nan if s is None else s.median_scaled for s in row] for row in scores]),
        "median scaled error",
        crossed=[[s is not None and s.unstable for s in row] for row in scores],
    )
