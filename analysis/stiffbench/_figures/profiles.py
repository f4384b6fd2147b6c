"""Performance profiles: the fraction of models on which a scheme comes within some distance of the best."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._findings.league import League
from .canvas import by_family, decades, log
from .style import Styles

MEASURES = {
    "error": "largest scaled error over the best scheme's",
    "cost": "time per step over the cheapest stable scheme's",
    "failures": "% of steps that are unstable",
}


def profile(league: League, styles: Styles, measure: str) -> Figure:
    if measure == "failures":
        distance, end = 100 * league.unstable_fraction, 100.0
    else:
        values = league.worst if measure == "error" else np.where(np.isinf(league.worst), np.inf, league.seconds)
        best = values.min(axis=1, keepdims=True)
        distance = log(values) - log(np.where(np.isinf(best), 1, best))
        end = 1.05 * distance[np.isfinite(distance)].max(initial=1)

    def draw(axes: Axes, name: str, look: dict[str, Any]) -> tuple[Any, str]:
        own = np.sort(distance[:, league.schemes.index(name)])
        x = np.concatenate([[0], own[np.isfinite(own)], [end]])
        percent = 100 * np.searchsorted(own, x, side="right") / len(own)
        return axes.plot(x, percent, drawstyle="steps-post", **look)[0], name

    shown = styles.select([str(row[0]) for row in league.table().rows])
    figure, axes = by_family(f"{league.title}. Profile of {measure}", styles, shown, draw, markers=False)
    for panel in axes:
        panel.set(xlabel=MEASURES[measure], ylabel="% of models within", xlim=(0, end), ylim=(-3, 103))
        if measure != "failures":
            decades(panel.xaxis)
    return figure
