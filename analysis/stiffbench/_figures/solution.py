"""A solution: a line per state, or a picture per field and time."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._common import Floats
from .._results import Ensemble, Result, blocks
from .canvas import FEW_POINTS, legend, page
from .errors import BINS, TimeAxis
from .style import COLOURS, DASHES, shorten

MOST_STATES = 12
MOST_FIELDS = 4
SAMPLES = 200  # enough times to tell which states change most


def _panels(
    heading: str, names: Sequence[str], sample: Floats, curve: Callable[[int], tuple[Floats, Floats]]
) -> tuple[Figure, list[Axes]]:
    """A panel for each state, or for those that change most in `sample`, which is by time and state."""
    change = np.nan_to_num(np.fmax.reduce(sample) - np.fmin.reduce(sample))
    shown = sorted(np.argsort(-change)[:MOST_STATES])
    if len(shown) < len(names):
        heading += f", in the {len(shown)} of its {len(names)} states that change most"
    figure, axes = page(heading, len(shown), columns=4 if len(shown) > 3 else 3, height=2.3, right=0.2)
    for i, panel in zip(shown, axes, strict=True):
        t, y = curve(i)
        panel.plot(t, y, color=COLOURS[0], marker="o" if len(t) < FEW_POINTS else "")
        panel.set_title(shorten(names[i], 24), loc="center")
        panel.set_xlabel("t")
    return figure, axes


def solved(t: Floats, y: Floats, names: Sequence[str]) -> Figure:
    return _panels("The solution", names, y.T, lambda i: (t, y[i]))[0]


def bands(title: str, t: Floats, quantiles: Floats, names: Sequence[str], *, log_time: bool = False) -> Figure:
    """`quantiles` is by level, state and time, and has the median in the middle."""
    order = np.argsort(t)
    order = order[t[order] > 0] if (log_time := log_time and bool((t > 0).any())) else order
    t, quantiles = t[order], quantiles[:, :, order]
    middle, shown = len(quantiles) // 2, []

    def median(i: int) -> tuple[Floats, Floats]:
        shown.append(i)
        return t, quantiles[middle, i]

    sample = np.concatenate([quantiles[0].T, quantiles[-1].T])
    figure, axes = _panels(f"{title}: median, middle half and middle 90%", names, sample, median)
    for i, panel in zip(shown, axes, strict=True):
        for k in range(middle):
            band = t, quantiles[k, i], quantiles[-1 - k, i]
            if len(t) > 1:
                panel.fill_between(*band, color=COLOURS[0], alpha=0.2, linewidth=0)
            else:
                panel.vlines(*band, color=COLOURS[0], alpha=0.2, linewidth=12)
        panel.set_xscale("log" if log_time else "linear")
    return figure


def ensemble(title: str, file: Ensemble) -> Figure:
    return bands(title, file.read("time"), file._quantiles(), file.states, log_time=file.attrs["time_axis"] == "log")


def states(title: str, result: Result) -> Figure:
    names, time = result.states, TimeAxis(result)

    def curve(i: int) -> tuple[Floats, Floats]:
        def series(part: slice) -> Floats:
            return result.read("y0", state=names[i], pairs=part)

        highs, _ = blocks.peaks(series, result.pairs, BINS)
        lows, _ = blocks.peaks(lambda part: -series(part), result.pairs, BINS)
        places = np.union1d(highs, lows)
        return time.at(places), blocks.take(series, result.pairs, places)

    sample = result.read("y0", pairs=slice(None, None, max(1, result.pairs // SAMPLES)))
    figure, axes = _panels(f"{title}: the solution", names, sample, curve)
    for panel in axes:
        time.label(panel)
    return figure


def fields(title: str, result: Result) -> Figure:
    cells, length, times = result.attrs["cells"], result.attrs["length"], result.read("snapshot")
    values = result.read("fields").reshape(len(times), *cells[::-1], -1)
    names = [name.split("[")[0] for name in result.states[: min(values.shape[-1], MOST_FIELDS)]]
    heading = f"{title}: the solution on {' × '.join(map(str, cells))} cells"
    if len(cells) == 1:
        figure, axes = page(heading, len(names))
        x = (np.arange(cells[0]) + 0.5) * length[0] / cells[0]
        for k, (name, panel) in enumerate(zip(names, axes, strict=True)):
            lines = [
                panel.plot(x, values[i, :, k], color=COLOURS[i], linestyle=DASHES[i % 4])[0] for i in range(len(times))
            ]
            legend(panel, [(line, f"t = {t:.3g}") for line, t in zip(lines, times, strict=True)])
            panel.set(title=shorten(name, 24), xlabel="x1")
        return figure
    if len(cells) == 3:
        values, heading = values[:, cells[2] // 2], heading + ", cut halfway along x3"
    figure, axes = page(
        heading, len(names) * len(times), columns=len(times), height=2.2, left=0.5, right=0.3, margin=0.6
    )
    for k, name in enumerate(names):
        row = axes[k * len(times) : (k + 1) * len(times)]
        for i, panel in enumerate(row):
            image = panel.imshow(
                values[i, ..., k], cmap="cividis", origin="lower", aspect="auto", extent=(0, length[0], 0, length[1])
            )
            image.set_clim(values[..., k].min(), values[..., k].max())
            panel.set(title=f"{shorten(name, 10)} at t = {times[i]:.3g}", xlabel="x1", ylabel="" if i else "x2")
            panel.grid(False)
        figure.colorbar(image, row[-1].inset_axes((1.06, 0, 0.07, 1)))
    return figure
