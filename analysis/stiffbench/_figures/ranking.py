"""Work against precision, from the runs that compare made."""

import numpy as np
from matplotlib.figure import Figure

from .._results import Comparison
from .canvas import BELOW_ROUNDING, decades, legend, log, page
from .style import COLOURS, DASHES, MARKERS

LEADERS = 5


def work_precision(title: str, file: Comparison) -> Figure:
    """The leaders, the best of each family, and the best with fixed steps."""
    rows = list(file.summary())
    family = dict(zip(file.schemes, file.read("family"), strict=True))
    first_of = {family[str(row["scheme"])]: i for i, row in reversed(list(enumerate(rows)))}
    fixed = [i for i, row in enumerate(rows) if row["stepping"] == "fixed"]
    shown = sorted({*range(min(LEADERS, len(rows))), *first_of.values(), *fixed[:1]})

    figure, (axes,) = page(f"{title}: error over the whole span against cost", 1, height=4.2, top=0.1, right=2.6)
    accuracy = float(log(file.attrs["accuracy"]))
    entries = [(axes.axhline(accuracy, color="black", linewidth=0.8), "the accuracy asked for")]
    for row in (rows[i] for i in shown):
        scheme, stepping = str(row["scheme"]), list(file.read("stepping")).index(row["stepping"])
        x, y = (log(file.read(name, scheme=scheme)[stepping]) for name in ("trial_seconds", "trial_error"))
        if np.isnan(x).all():
            continue
        turn, k = divmod(len(entries) - 1, len(COLOURS))
        colour, marker, dashes = COLOURS[k], MARKERS[(k + 3 * turn) % len(MARKERS)], DASHES[turn % len(DASHES)]
        line = axes.plot(x, np.clip(y, BELOW_ROUNDING, 1), color=colour, marker=marker, linestyle=dashes)[0]
        if row["place"]:
            point = log(row["seconds"]), max(float(log(row["scaled_error"])), BELOW_ROUNDING)
            axes.plot(*point, marker=marker, color=colour, markersize=10, markeredgecolor="black", zorder=4)
        own_l = f", {row['jacobian']} L" * (row["jacobian"] not in ("", "step"))
        entries.append((line, scheme + ", fixed" * (row["stepping"] == "fixed") + own_l))
    axes.set(xlabel="CPU seconds", ylabel="scaled error")
    decades(axes.xaxis, axes.yaxis)
    legend(axes, entries)
    return figure
