"""The report's sections on the paper: its claims and its figures."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from .._figures import paper
from .._figures.errors import MARKS, THINNED
from .._findings.claims import judge_claims
from .._findings.paper import CLASSICAL, EXPONENTIAL, GRIDS, Reading
from .._findings.study import Case
from .._results import Sweep
from .._results.table import Table
from .gallery import Gallery
from .page import Part, Section


def _pictures(gallery: Gallery, printed: Reading, proper: Reading) -> list[Part]:
    def both_have(model: str, points: int, schemes: Sequence[str]) -> bool:
        return printed.has(model, points, schemes) and proper.has(model, points, schemes)

    parts: list[Part] = []
    if all(both_have("hires", points, ["etd1"]) for points in GRIDS["hires"]):
        caption = (
            "HIRES has a singular Jacobian, so a pseudo-inverse drops a part of every step. At a slope of 1 or less, "
            "more and shorter steps gain nothing; a scheme of order 2 has a slope of 3. A point is the median over the "
            "pairs of one grid, and the slope is between the two finest. "
        )
        parts.append(gallery.add("hires_cause", caption + MARKS, partial(paper.cause, printed, proper)))
    for model, sizes in GRIDS.items():
        for points in sizes:
            if both_have(model, points, [*EXPONENTIAL, *CLASSICAL]):
                draw = partial(paper.side_by_side, model, points, printed, proper)
                parts.append(gallery.add(f"{model}_n{points}_readings", THINNED, draw))
    return parts


def paper_sections(gallery: Gallery, cases: Sequence[Case], sweeps: Sequence[Sweep], folder: Path) -> list[Section]:
    """Nothing, unless some of the paper's grids are among the cases."""
    proper, printed = Reading(cases, sweeps, printed=False), Reading(cases, sweeps, printed=True)
    if not proper.grids:
        return []
    claims = judge_claims(proper, printed)
    rows = [
        (i, c.statement, c.test, c.correct.word, c.correct.evidence, c.printed.word, c.printed.evidence)
        for i, c in enumerate(claims, 1)
    ]
    columns = ("number", "claim", "test", "correct", "correct_evidence", "printed", "printed_evidence")
    Table(columns, rows).write_csv(folder / "claims.csv")
    introduction = (
        "Fronk and Petzold (arXiv:2411.19374) compared 12 exponential schemes with RK4 and four implicit ones. Each of "
        "their claims is tested twice: with the schemes computed properly, and as printed, which means with three "
        "misprints and with a pseudo-inverse, applied from the left, wherever a formula divides by the Jacobian. The "
        "second is one possible reading; the authors' code is not available. An error here is the median along the "
        "time axis, as the eye takes it from a plot against time, or the reference's floor if that is larger. "
        "Errors are absolute, as in the paper, and a step is unstable if it fails or its error exceeds the solution."
    )
    sections = [Section("The paper's claims", [introduction, claims])]
    if figures := _pictures(gallery, printed, proper):
        sections.append(Section("The paper's figures", figures))
    return sections
