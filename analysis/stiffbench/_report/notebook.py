"""What a notebook shows of a result: the report's answer, its table and its main figure."""

import base64
import io
from collections.abc import Callable
from functools import singledispatch
from html import escape

import matplotlib.style
from matplotlib.figure import Figure

from .._figures import errors, ranking, solution, sweep
from .._figures.style import RC, Styles
from .._findings.fits import Fits
from .._findings.study import Grid
from .._results import Comparison, Ensemble, Result, Sweep
from .._results.answer import Answer
from .._results.comparison import comparison_answer
from .._results.ensemble import ensemble_answer, quantiles
from .._results.table import Table
from .._running.solver import Solution, Solutions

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


@singledispatch
def view(thing: object) -> str:
    """As HTML."""
    raise TypeError(f"a {type(thing).__name__} has no view")


@view.register
def _comparison(file: Comparison) -> str:
    table = file.summary()
    leaders = [row for row in table.rows[:LEADERS] if row[table.columns.index("place")]]
    return (
        _text(comparison_answer(file.model, file))
        + Table(table.columns, leaders)._without_last(2)._repr_html_()
        + _image("Error against cost", lambda: ranking.work_precision(file.model, file))
        + _folded(table._without_last(1))
    )


@view.register
def _result(file: Result) -> str:
    grid = Grid.of(file)
    figure = _image("Error against time", lambda: errors.against_time(file.model, grid, Styles.of([file])))
    if "by" not in file:
        return file.summary()._repr_html_() + figure
    fits = Fits.of(file)
    return _text(fits.answer(file.model)) + fits.table()._repr_html_() + figure + _folded(file.summary())


@view.register
def _sweep(file: Sweep) -> str:
    figure = _image("Error against cost", lambda: sweep.work_precision(file.model, file, Styles.of([file]), "seconds"))
    return figure + _folded(file.summary())


@view.register
def _solution(solved: Solution) -> str:
    return _image("The solution", lambda: solution.solved(solved.t, solved.y, solved.states))


@view.register
def _solutions(solved: Solutions) -> str:
    title = f"{len(solved.y)} members"
    return _image("The members", lambda: solution.bands(title, solved.t, quantiles(solved.y), solved.states))


@view.register
def _ensemble(file: Ensemble) -> str:
    figure = _image("The members", lambda: solution.ensemble(file.model, file))
    return _text(ensemble_answer(file.model, file)) + figure + _folded(file.summary())
