"""Panels on a page of fixed size. Logarithms are plotted on linear axes, where 0 and 1e300 do no harm."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from .._common import Floats
from .style import Styles, shorten

WIDTH = 11.0  # inches
FLOOR_COLOUR = "#dcdcdc"
SCALED_CEILING = 2  # a scaled error above this power of ten only says that a step blew up
BELOW_ROUNDING = -17  # the power of ten at which an error of 0 is drawn
FEW_POINTS = 10  # a curve of fewer gets markers, or it could not be seen where it has data


def log(values: ArrayLike) -> Floats:
    return np.asarray(np.log10(np.maximum(np.asarray(values, dtype=float), 1e-300)))


class _Decades(MaxNLocator):
    """Whole decades; and where fewer than two are in view, 1, 2 and 5 times them."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if math.floor(high) > math.ceil(low):
            return super().__call__()
        return [k + math.log10(m) for k in range(math.floor(low), math.ceil(high) + 1) for m in (1, 2, 5)]


def decades(*axes: Axis) -> None:
    """Labels axes that hold logarithms."""

    def label(x: float, _: int | None) -> str:
        power = math.floor(x + 1e-9)
        return f"{10**x:.2g}" if abs(power) <= 1 else f"{10 ** (x - power):.2g}e{power}"

    for axis in axes:
        axis.set_major_locator(_Decades(6, integer=True))
        axis.set_major_formatter(FuncFormatter(label))


def span_of(logarithms: Sequence[ArrayLike], margin: float = 0.3) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *(np.ravel(part) for part in logarithms)])
    values = values[np.isfinite(values) & (values > -299)]
    return (values.min() - margin, values.max() + margin) if len(values) else (BELOW_ROUNDING, 0)


def page(
    title: str,
    count: int,
    *,
    columns: int = 2,
    height: float | None = None,
    left: float = 0.75,
    right: float = 1.7,
    top: float = 0.35,
    bottom: float = 0.5,
    margin: float = 0,
) -> tuple[Figure, list[Axes]]:
    """`count` panels. Sizes are in inches: each cell's, the space around its panel, and the page's right margin."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    height = height or (2.7 if count > 1 else 4.2)
    total = rows * height + 0.45
    figure = Figure(figsize=(WIDTH, total))
    figure.text(0.01, 1 - 0.12 / total, shorten(title, 120), fontsize=12, fontweight="bold", va="top")
    cell = (WIDTH - margin) / columns
    axes = []
    for i in range(count):
        x, y = i % columns * cell + left, (rows - 1 - i // columns) * height + bottom
        size = (cell - left - right) / WIDTH, (height - bottom - top) / total
        axes.append(figure.add_axes((x / WIDTH, y / total, *size)))
    return figure, axes


def legend(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    handles, labels = zip(*entries, strict=True)
    # Matplotlib would drop a label that starts with an underscore.
    shown = [" " * label.startswith("_") + shorten(label, 28) for label in labels]
    axes.legend(handles, shown, loc="upper left", bbox_to_anchor=(1, 1.04), handletextpad=0.5, labelspacing=0.35)


Draw = Callable[[Axes, str, dict[str, Any]], tuple[Any, str]]


def by_family(
    title: str, styles: Styles, schemes: Sequence[str], draw: Draw, *, markers: bool, extra: int = 0
) -> tuple[Figure, list[Axes]]:
    """A panel per family, and `extra` empty ones after them. `draw` returns a scheme's legend entry."""
    panels = styles.panels(schemes)
    figure, axes = page(title, len(panels) + extra)
    for (family, names), panel in zip(panels, axes, strict=False):
        legend(panel, [draw(panel, name, styles.line(name, markers=markers)) for name in names])
        panel.set_title(shorten(family, 45))
    return figure, axes


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats  # logarithms
    failed: Floats  # positions along x
    label: str | None = None


def error_panels(
    title: str,
    styles: Styles,
    curves: dict[str, Curve],
    floor: Curve | float,
    ceiling: float,
    *,
    xlabel: str | None = None,
    ylabel: str = "error",
    markers: bool = False,
    extra: int = 0,
) -> tuple[Figure, list[Axes]]:
    """Errors by family on one scale. With `xlabel`, x holds logarithms too.

    Failures and errors above `ceiling` become crosses above the curves, in a row for each scheme.
    """
    lowest, highest = span_of([np.minimum(curve.y, ceiling) for curve in curves.values()])
    floor_low, floor_high = span_of([floor.y if isinstance(floor, Curve) else log(floor)])
    bottom = max(floor_low, floor_high - 6) - 1.2
    top = max(min(highest, ceiling), floor_high + 1, lowest + 1)
    row_height = (top - bottom) / 22
    first, last = span_of([part for curve in curves.values() for part in (curve.x, curve.failed)], 0)
    spacing = (last - first) / 40 or 1  # of the crosses
    rows: dict[Axes, int] = defaultdict(int)

    def draw(axes: Axes, name: str, look: dict[str, Any]) -> tuple[Any, str]:
        curve = curves[name]
        off_scale = curve.y > top
        crosses = np.concatenate([curve.failed, curve.x[off_scale]])
        crosses = crosses[np.unique(np.round(crosses / spacing), return_index=True)[1]]
        if len(crosses):
            rows[axes] += 1
            axes.plot(crosses, np.full(len(crosses), top + rows[axes] * row_height), "x", color=look["color"])
        # A line may run up to the top edge, but not along it.
        beyond = np.pad(off_scale, 1, constant_values=True)
        y = np.where(beyond[:-2] & off_scale & beyond[2:], np.nan, np.clip(curve.y, bottom, top))
        return axes.plot(curve.x, y, **look)[0], curve.label or name

    sparse = max(len(curve.x) for curve in curves.values()) < FEW_POINTS
    figure, axes = by_family(title, styles, list(curves), draw, markers=markers or sparse, extra=extra)
    panels = axes[: len(axes) - extra]
    limits = min(panel.get_xlim()[0] for panel in panels), max(panel.get_xlim()[1] for panel in panels)
    if xlabel and limits[1] - limits[0] < 0.8:
        limits = (limits[0] - 0.4, limits[1] + 0.4)
    for panel in panels:
        if isinstance(floor, Curve) and len(floor.x) > 1:
            panel.fill_between(floor.x, bottom - 1, floor.y, color=FLOOR_COLOUR, linewidth=0)
        else:
            panel.axhspan(bottom - 1, floor_high - 0.3, color=FLOOR_COLOUR, linewidth=0)
        headroom = (max(rows.values(), default=0) + 0.7) * row_height
        panel.set(ylabel=ylabel, xlabel=xlabel, xlim=limits, ylim=(bottom - 0.2, top + headroom))
        decades(panel.yaxis)
        if xlabel:
            decades(panel.xaxis)
    return figure, axes


def shaded_table(
    title: str,
    schemes: Sequence[str],
    columns: Sequence[str],
    values: Floats,
    label: str,
    *,
    crossed: Sequence[Sequence[bool]],
) -> Figure:
    """A row per scheme, shaded by each value's size. NaN leaves a cell empty."""
    shades = np.clip(log(np.abs(values)), -16, 0)
    slanted = max(len(line) for name in columns for line in name.splitlines()) * len(columns) > 85
    top = 1.5 if slanted else 0.6
    height = top + 0.9 + 0.24 * len(schemes)
    figure, (axes,) = page(title, 1, height=height, left=1.9, top=top, bottom=0.1, right=1.3)
    image = axes.imshow(shades, cmap="cividis_r", vmin=-16, vmax=0, aspect="auto")
    for (i, j), shade in np.ndenumerate(shades):
        if not np.isnan(shade):
            text = "failed" if np.isinf(values[i, j]) else "< 1e-16" if shade <= -16 else f"{values[i, j]:.0e}"
            look: dict[str, Any] = {"ha": "center", "va": "center", "color": "white" if shade > -7.5 else "black"}
            axes.text(j, i, text + "  ×" * crossed[i][j], fontsize=8, **look)
    axes.set_yticks(range(len(schemes)), [shorten(name, 24) for name in schemes])
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(columns)), columns, rotation=35 * slanted, ha="left" if slanted else "center")
    axes.grid(False)
    scale = figure.colorbar(image, axes.inset_axes((1.02, 0, 0.025, 1)), label=label)
    decades(scale.ax.yaxis)
    return figure
