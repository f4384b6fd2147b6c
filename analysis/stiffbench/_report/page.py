"""The pieces of report.html. Every piece of text passes through `escape`."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib import resources

from .._findings.claims import Claim, Verdict
from .._results.answer import Answer
from .._results.table import Table
from .gallery import Picture

READINGS = ("Computed properly", "As printed")


@dataclass
class Section:
    title: str
    parts: list["Part"] = field(default_factory=list)
    folded: bool = False


Part = str | Table | Picture | Section | Sequence[Answer] | Sequence[Claim]


def _verdict(verdict: Verdict, label: str) -> str:
    kind = {True: "yes", False: "no", None: "open"}[verdict.holds]
    return f'<td data-label="{label}"><b class="{kind}">{verdict.word}</b><br>{escape(verdict.evidence)}</td>'


def _claims(claims: Sequence[Claim]) -> str:
    rows = "".join(
        f"<tr><td><b>{number}.</b> {escape(claim.statement)}<br><small>Test: {escape(claim.test)}</small></td>"
        f"{_verdict(claim.correct, READINGS[0])}{_verdict(claim.printed, READINGS[1])}</tr>\n"
        for number, claim in enumerate(claims, 1)
    )
    return f'<table class="claims"><tr><th>Claim</th><th>{READINGS[0]}</th><th>{READINGS[1]}</th></tr>\n{rows}</table>'


def _answer(answer: Answer) -> str:
    findings = "".join(f"<dt>{escape(key)}</dt><dd>{escape(text)}</dd>" for key, text in answer.findings.items())
    return f"<article><h3>{escape(answer.title)}</h3><small>{escape(answer.basis)}</small><dl>{findings}</dl></article>"


def _picture(picture: Picture) -> str:
    source = "data:image/png;base64," + base64.b64encode(picture.png.result()).decode()
    return (
        f'<figure><div class="scroll"><img src="{source}" alt="{escape(picture.caption)}"></div>'
        f"<figcaption>{escape(picture.caption)} "
        f"<small>({escape(picture.name)}.png, .pdf)</small></figcaption></figure>"
    )


def _html(part: Part, depth: int) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Table):
        return f'<div class="scroll">{part._repr_html_()}</div>'
    if isinstance(part, Picture):
        return _picture(part)
    if isinstance(part, Section):
        body = "\n".join(_html(inner, depth + 1) for inner in part.parts)
        if part.folded:
            return f"<details><summary>{escape(part.title)}</summary>\n{body}</details>"
        return f"<h{depth}>{escape(part.title)}</h{depth}>\n{body}"
    if claims := [item for item in part if isinstance(item, Claim)]:
        return _claims(claims)
    return f'<div class="cards">{"".join(_answer(item) for item in part if isinstance(item, Answer))}</div>'


def _cards(parts: Sequence[Part]) -> Iterator[Answer | Claim]:
    for part in parts:
        if isinstance(part, Section):
            yield from _cards(part.parts)
        elif isinstance(part, list):
            yield from part


def answers_as_text(sections: Sequence[Section]) -> str:
    """The opening answers, and which of the paper's claims hold."""
    items = list(_cards(sections))
    lines = [str(item) for item in items if isinstance(item, Answer)]
    if claims := [item for item in items if isinstance(item, Claim)]:
        lines.append(f"Of the paper's {len(claims)} claims, these hold")
        for label, verdicts in zip(READINGS, zip(*((c.correct, c.printed) for c in claims), strict=True), strict=True):
            holding, untested = (
                ", ".join(str(i) for i, verdict in enumerate(verdicts, 1) if verdict.holds is outcome)
                for outcome in (True, None)
            )
            lines.append(f"  {label}: {holding or 'none'}" + f" (not tested: {untested})" * bool(untested))
    return "\n".join(lines)


def render(sections: Sequence[Section]) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    blocks = [f'<section id="s{i}">{_html(section, 2)}</section>' for i, section in enumerate(sections)]
    links = " ".join(f'<a href="#s{i}">{escape(section.title)}</a>' for i, section in enumerate(sections) if i > 0)
    body = "\n".join([blocks[0], f"<nav>{links}</nav>", *blocks[1:]])
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><title>stiffbench report</title><style>{style}</style></head>
<body><h1>stiffbench report</h1>
{body}
</body></html>
"""
