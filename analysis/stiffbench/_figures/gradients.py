"""The error of a step's derivatives against time and cost, and the bias of a fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .._findings.fits import Fits
from .._results.measures import ROUNDING, gradient_errors
from .canvas import SCALED_CEILING, Curve, error_panels, log, shaded_table
from .errors import TimeAxis
from .style import Styles, shorten

MOST_PARAMETERS = 10


def _shown(fits: Fits, styles: Styles) -> list[str]:
    return styles.select([fit.name for fit in fits.ranked])


def against_time(title: str, fits: Fits, styles: Styles) -> Figure:
    result, time = fits.result, TimeAxis(fits.result)
    curves = {name: time.thinned(gradient_errors(result, name)) for name in _shown(fits, styles)}
    heading = f"{title}, {result.points} points: error of one step's derivatives"
    figure, axes = error_panels(heading, styles, curves, ROUNDING, SCALED_CEILING, ylabel="gradient error")
    for panel in axes:
        time.label(panel)
    return figure


def against_cost(title: str, grids: Sequence[Fits], typical: Fits, styles: Styles) -> Figure:
    def curve(name: str) -> Curve:
        own = [(fit, fits.result.pairs) for fits in grids for fit in fits.ranked if fit.name == name]
        x, y = log([fit.seconds * pairs for fit, pairs in own]), log([fit.median_error for fit, _ in own])
        return Curve(x, np.where(np.isinf(y), np.nan, y), x[[fit.unfit for fit, _ in own]])

    return error_panels(
        f"{title}: median gradient error against cost, a point per grid",
        styles,
        {name: curve(name) for name in _shown(typical, styles)},
        ROUNDING,
        SCALED_CEILING,
        xlabel="seconds for all pairs",
        ylabel="gradient error",
        markers=True,
    )[0]


def bias(title: str, fits: Fits, styles: Styles) -> Figure:
    """Of the parameters that are most biased, if there are many."""
    names = _shown(fits, styles)
    shown = [fit for fit in fits.ranked if fit.name in names]
    values = np.array([np.full_like(fit.bias, np.inf) if fit.unfit else fit.bias for fit in shown])
    known = [fits.by.index(name) for name in fits.determined]
    typical = np.median(np.nan_to_num(np.abs(values), nan=0), axis=0)
    columns = sorted(sorted(known, key=lambda j: -typical[j])[:MOST_PARAMETERS])
    which = "each parameter" if len(columns) == len(known) else f"the {len(columns)} most biased parameters"
    return shaded_table(
        f"{title}, {fits.result.points} points: the bias of {which}",
        [fit.name for fit in shown],
        [shorten(fits.by[j], 28) for j in columns],
        values[:, columns],
        "size of the bias",
        crossed=[[fit.unfit] * len(columns) for fit in shown],
    )
