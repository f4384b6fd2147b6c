"""An answer to the question which scheme to use, and the phrases that answers have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

from .measures import OLD_MEASURE


@dataclass(frozen=True)
class Answer:
    title: str
    basis: str
    findings: dict[str, str]

    def __str__(self) -> str:
        lines = (
            f"  {key}: " + text.replace(",\n", ", ").replace("\n", "\n    ") for key, text in self.findings.items()
        )
        return "\n".join([self.title, *lines])


def duration(seconds: float) -> str:
    unit, name = next((pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0]), (1e-9, "ns"))
    return f"{seconds / unit:.0f} {name}" if seconds >= 10 * unit else f"{seconds / unit:.1f} {name}"


def setting(rtol: float, fixed_steps: int) -> str:
    return f"{fixed_steps} fixed steps" if fixed_steps else f"rtol {rtol:.2g}"


def ties(names: Sequence[str]) -> str:
    return f"\ntied with {', '.join(dict.fromkeys(names))}" if names else ""


def notes(attrs: dict[str, object], *, scaled: bool = True) -> dict[str, str]:
    text = str(attrs.get("scale_notes", "")).strip() if scaled else OLD_MEASURE
    return {"Note": text} if text else {}
