"""The paper's figures under both readings of it, and the cause of their difference."""

from dataclasses import replace

from matplotlib.figure import Figure

from .._findings.paper import CLASSICAL, DIVIDING, GRIDS, NOT_DIVIDING, Reading
from .._results import blocks, measures
from .canvas import FLOOR_COLOUR, decades, error_panels, legend, log, page
from .errors import TimeAxis, ceiling
from .style import COLOURS, MARKERS, YARDSTICKS, Styles


def side_by_side(model: str, points: int, printed: Reading, proper: Reading) -> Figure:
    """Error against time on one scale. A scheme has the same look on the left and on the right."""
    grid = proper.grid(model, points, CLASSICAL[0])
    time = TimeAxis(grid.result)
    panels = [
        ("As printed, with a pseudo-inverse", printed, DIVIDING),
        ("Computed properly, with phi functions", proper, DIVIDING),
        ("As printed: schemes that need neither", printed, NOT_DIVIDING),
        ("Computed properly: the same schemes", proper, NOT_DIVIDING),
        ("Either way: classical schemes", proper, CLASSICAL),
    ]
    curves, families = {}, {}
    for title, reading, schemes in panels:
        keys = [scheme if scheme in YARDSTICKS else f"{title} {scheme}" for scheme in schemes]
        families[title] = [key for key in keys if key not in YARDSTICKS]
        for key, scheme in zip(keys, schemes, strict=True):
            result, name = reading.grid(model, points, scheme).result, reading.name(scheme)
            curves[key] = replace(TimeAxis(result).thinned(measures.errors(result, name)), label=name)
    heading = f"{model}, {points} points: error of one step, as printed and computed properly"
    floor = time.thinned(measures.floor(grid.result))
    figure, axes = error_panels(heading, Styles(families), curves, floor, ceiling(grid), extra=1)
    time.draw(axes[-1], "h", "Step size h", axes[0].get_xlim())
    for panel in axes:
        time.label(panel)
    return figure


def cause(printed: Reading, proper: Reading) -> Figure:
    """ETD1's error against h on HIRES, whose Jacobian is singular."""
    figure, (axes,) = page("hires: ETD1 with a pseudo-inverse, and with phi1", 1, height=3.0, top=0.1, right=5.2)
    entries = []
    for i, reading in ((1, printed), (0, proper)):
        name, grids = reading.name("etd1"), [reading.grid("hires", points, "etd1") for points in GRIDS["hires"]]
        x, y = log([grid.median_step for grid in grids]), log([grid.scores[name].median for grid in grids])
        line = axes.plot(x, y, color=COLOURS[i], marker=MARKERS[i], markersize=6)[0]
        entries.append((line, f"{name}: slope {(y[-1] - y[-2]) / (x[-1] - x[-2]):.1f}"))
    finest = grids[-1].result
    floor = float(log(blocks.median(measures.floor(finest), finest.pairs)))
    axes.axhspan(floor - 1.2, floor, color=FLOOR_COLOUR, linewidth=0)
    axes.set(xlabel="median step h", ylabel="median error of one step", ylim=(floor - 1.2, None))
    decades(axes.xaxis, axes.yaxis)
    legend(axes, entries)
    return figure
