"""One look per scheme, and the families that share a panel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._results import AnyFile

# Okabe and Ito's colours, which stay apart under colour blindness. Dashes and markers repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#332288")
DASHES = ("-", (0, (5, 1.5)), (0, (4, 1, 1, 1)), (0, (1.5, 1)))
MARKERS = "os^Dv<>P"
YARDSTICKS: dict[str, dict[str, Any]] = {
    "backward-euler": {"color": "#858585", "linestyle": "-", "marker": "p"},
    "radau5": {"color": "black", "linestyle": "-", "marker": "*"},
}

# A figure with more schemes than this shows only the leaders and the best of each family.
MOST_SHOWN = 24
LEADERS = 10

RC = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # saves measuring every tick label to place a title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#ececec",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "text.parse_math": False,  # names come from users' files, and a $ in one is just a $
    "text.usetex": False,
    "pdf.fonttype": 42,
}


def shorten(text: str, most: int) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


@dataclass(frozen=True)
class Styles:
    families: dict[str, list[str]]

    @staticmethod
    def of(files: Iterable[AnyFile]) -> "Styles":
        """A scheme's place in its family, and so its look, is that of its first appearance in the files."""
        families: dict[str, list[str]] = {}
        placed = set(YARDSTICKS)
        for file in files:
            declared = file.read("family") if "family" in file else ["other"] * len(file.schemes)
            for name, family in zip(file.schemes, declared, strict=True):
                if name not in placed:
                    placed.add(name)
                    families.setdefault(family, []).append(name)
        return Styles(families)

    def line(self, scheme: str, *, markers: bool) -> dict[str, Any]:
        if scheme in YARDSTICKS:
            look = {**YARDSTICKS[scheme], "linewidth": 0.9, "zorder": 2}
        else:
            i = next(names.index(scheme) for names in self.families.values() if scheme in names)
            dash = DASHES[(i + i // len(COLOURS)) % len(DASHES)]
            look = {
                "color": COLOURS[i % len(COLOURS)],
                "linestyle": dash,
                "marker": MARKERS[i % len(MARKERS)],
                "zorder": 3,
            }
        return look if markers else {**look, "marker": ""}

    def select(self, ranked: Sequence[str]) -> list[str]:
        """Those of the schemes, which come best first, that a figure has room for."""
        if len(ranked) <= MOST_SHOWN:
            return list(ranked)
        kept = {*ranked[:LEADERS], *YARDSTICKS}
        kept.update(next((name for name in ranked if name in names), "") for names in self.families.values())
        return [name for name in ranked if name in kept]

    def panels(self, schemes: Sequence[str]) -> list[tuple[str, list[str]]]:
        """A title and the schemes for each panel. Every panel ends with the yardsticks."""
        yardsticks = [name for name in YARDSTICKS if name in schemes]
        panels = []
        for family, names in self.families.items():
            present = [name for name in names if name in schemes]
            for start in range(0, len(present), len(COLOURS)):
                panels.append((family[:1].upper() + family[1:], present[start : start + len(COLOURS)] + yardsticks))
        return panels or [("Implicit", yardsticks)]
