"""What `tune` found in another library."""

from dataclasses import dataclass
from html import escape
from typing import Any

from .answer import Answer, duration
from .comparison import Comparison
from .table import Table


@dataclass(frozen=True)
class LibraryChoice:
    """A method with its cheapest setting. `reason` says why it was dropped, and is otherwise empty."""

    method: str
    options: dict[str, Any]
    worst_error: float
    seconds: float
    call: str
    checked: str
    reason: str


@dataclass(frozen=True, repr=False)
class LibraryAdvice:
    """`choices` has the cheapest first, and last those that were dropped. `own` is the race of the schemes here."""

    choices: list[LibraryChoice]
    own: Comparison

    @property
    def best(self) -> LibraryChoice:
        """Raises LookupError if no method reached the accuracy."""
        if self.choices[0].reason:
            raise LookupError(str(self))
        return self.choices[0]

    def summary(self) -> Table:
        rows = [(c.method, c.options["rtol"], c.worst_error, c.seconds, c.reason) for c in self.choices]
        return Table(("method", "rtol", "worst_error", "seconds", "reason"), rows)

    def __repr__(self) -> str:
        ranked = [choice for choice in self.choices if not choice.reason]
        findings = {"Use": "none; no method reaches this accuracy"}
        if ranked:
            findings = {
                "Use": f"{ranked[0].method}: {duration(ranked[0].seconds)}",
                "Call": ranked[0].call,
                "Checked": f"{ranked[0].checked}; the worst error is {ranked[0].worst_error:.1e}",
                "Runners-up": "\n".join(
                    f"{c.method} at rtol {c.options['rtol']:g}: {duration(c.seconds)}" for c in ranked[1:]
                ),
            }
        findings["Dropped"] = "\n".join(f"{c.method}: {c.reason}" for c in self.choices if c.reason)
        if self.own.attrs["switches"]:
            findings["Take care"] = (
                "f has jumps or kinks, and a library may step over a short pulse if it moves; "
                "solve from one to the next, or limit the step"
            )
        if self.own.read("place").any():
            findings["For scale"] = f"stiffbench's own {self.own.best.scheme} takes {duration(self.own.best.seconds)}"
        title = f"{self.own.model} to a scaled error of {self.own.attrs['accuracy']:g}"
        return str(Answer(title, "", {key: text for key, text in findings.items() if text}))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(str(self))}</pre>'
