"""What a notebook shows of a result: the report's answer, its table and its main figure."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from . import _answers
from ._blocks import Floats
from ._figures import errors, ranking, sweep
from ._figures.canvas import page
from ._figures.solution import MOST_STATES
from ._figures.style import COLOURS, RC, Styles, shorten
from ._fits import Fits
from ._page import Answer
from ._reader import Comparison, Result, Sweep
from ._study import Grid
from ._table import Table

LEADERS = 10


def _image(caption: str, draw: Callable[[], Figure]) -> str:
    png = io.BytesIO()
    with matplotlib.style.context(["default", RC]):
        draw().savefig(png, format="png", dpi=90)
    return f'<img alt="{caption}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'


def _text(answer: Answer) -> str:
    return f'<pre style="white-space: pre-wrap">{escape(str(answer))}</pre>'


def _folded(table: Table) -> str:
    return f"<details><summary>The numbers</summary>{table._repr_html_()}</details>"


def comparison_view(file: Comparison) -> str:
    table = file.summary()
    leaders = [row[:-2] for row in table.rows[:LEADERS] if row[table.columns.index("place")]]
    return (
        _text(_answers.comparison_answer(file.model, file))
        + Table(table.columns[:-2], leaders)._repr_html_()
        + _image("Error against cost", lambda: ranking.work_precision(file.model, file))
        + _folded(Table(table.columns[:-1], [row[:-1] for row in table.rows]))
    )


def result_view(file: Result) -> str:
    grid = Grid.of(file)
    figure = _image("Error against time", lambda: errors.against_time(file.model, grid, Styles.of([file])))
    if "by" not in file:
        return file.summary()._repr_html_() + figure
    fits = Fits.of(grid)
    return _text(fits.answer(file.model)) + fits.table()._repr_html_() + figure + _folded(file.summary())


def sweep_view(file: Sweep) -> str:
    figure = _image("Error against cost", lambda: sweep.work_precision(file.model, file, Styles.of([file]), "seconds"))
    return figure + _folded(file.summary())


def solution_view(t: Floats, y: Floats, states: Sequence[str]) -> str:
    def draw() -> Figure:
        shown = sorted(np.argsort(-np.ptp(y, axis=1))[:MOST_STATES])
        title = "The solution" + f", in the {len(shown)} states that change most" * (len(shown) < len(states))
        figure, axes = page(title, len(shown), columns=4 if len(shown) > 3 else 3, height=2.3, right=0.2)
        for i, panel in zip(shown, axes, strict=True):
            panel.plot(t, y[i], color=COLOURS[0], marker="o" if len(t) < 10 else "")
            panel.set_title(shorten(states[i], 24), loc="center")
            panel.set_xlabel("t")
        return figure

    return _image("The solution", draw)
