"""The report's part on runs with --gradient."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from .._figures import gradients
from .._figures.errors import PEAKS
from .._figures.style import Styles
from .._findings.fits import RULE, Fits
from .._findings.study import Case
from .._results.table import Table
from .gallery import MOST_IN_FULL, MOST_WITH_FIGURES, Gallery
from .page import Part, Section

EXPLANATION = (
    "The gradient error is the largest difference between the derivatives of a step and those of the true flow. Each "
    "state's counts against that state's largest true derivative on the grid. These figures show the largest over all "
    "that the steps were differentiated by."
)
ROUNDING = "Grey is below one rounding."


def _pictures(gallery: Gallery, styles: Styles, title: str, grids: list[Fits], typical: Fits) -> list[Part]:
    over_cost = "Lower and further left is better. × marks a grid on which the scheme is unfit. "
    parts: list[Part] = [
        gallery.add(f"{title}_gradient", PEAKS + ROUNDING, partial(gradients.against_time, title, typical, styles)),
        gallery.add(
            f"{title}_gradient_cost",
            over_cost + ROUNDING,
            partial(gradients.against_cost, title, grids, typical, styles),
        ),
    ]
    if typical.determined:
        caption = "Lighter is better. × marks a scheme that is unfit, and an empty cell a fit that has no answer."
        parts.append(gallery.add(f"{title}_bias", caption, partial(gradients.bias, title, typical, styles)))
    return parts


def gradient_sections(
    gallery: Gallery, styles: Styles, cases: Sequence[Case], target: float, folder: Path
) -> tuple[list[Section], list[Section]]:
    """What belongs among the opening answers, and what lies behind it. Both are empty if no case has gradients."""
    cases = [case for case in cases if "by" in case.typical.result]
    if not cases:
        return [], []
    answers, details, rows = [], [], []
    for case in cases:
        grids = [Fits.of(grid.result) for grid in case.grids]
        typical = next(fits for fits in grids if fits.result is case.typical.result)
        answers.append(typical.answer(case.title, target))
        parts = _pictures(gallery, styles, case.title, grids, typical) if len(cases) <= MOST_WITH_FIGURES else []
        for fits in grids:
            tables: list[Part] = [fits.table()]
            if fits.determined:
                tables += ["The bias of each parameter:", fits.bias_table()]
            parts.append(Section(f"The gradients at {fits.result.points} points", tables, folded=True))
            result = fits.result
            rows += [
                (result.model, result.points, fit.name, by, bias, fit.unfit, fit.seconds, str(result.path))
                for fit in fits.ranked
                for by, bias in zip(fits.by, fit.bias.tolist(), strict=True)
            ]
        details.append(Section(case.title, parts, folded=len(cases) > MOST_IN_FULL))
    columns = ("model", "points", "scheme", "by", "bias", "unfit", "seconds_per_step", "file")
    Table(columns, rows).write_csv(folder / "bias.csv")
    return [Section("For training through the steps", [answers, RULE])], [Section("Gradients", [EXPLANATION, *details])]
