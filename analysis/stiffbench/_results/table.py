"""Rows with named columns, as text, HTML or CSV."""

import csv
import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

Cell = str | int | float | bool


def format_cell(value: Cell) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "failed"
    return f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 1000 else f"{value:.1e}"


def _inert(value: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


@dataclass(frozen=True)
class Table:
    """Iterating gives a dict per row, so `pandas.DataFrame(table)` works."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def __iter__(self) -> Iterator[dict[str, Cell]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        lines = [list(self.columns), *([format_cell(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        numeric = [all(not isinstance(row[i], str) for row in self.rows) for i in range(len(self.columns))]

        def line(tag: str, cells: Sequence[Cell]) -> str:
            starts = (f'<{tag} class="number">' if right else f"<{tag}>" for right in numeric)
            parts = (f"{s}{html.escape(format_cell(c))}</{tag}>" for s, c in zip(starts, cells, strict=True))
            return f"<tr>{''.join(parts)}</tr>\n"

        return f"<table>\n{line('th', self.columns)}{''.join(line('td', row) for row in self.rows)}</table>"

    def _without_last(self, count: int) -> "Table":
        """Of the columns."""
        return Table(self.columns[:-count], [row[:-count] for row in self.rows])

    def write_csv(self, path: str | Path) -> None:
        with open(path, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([self.columns, *([_inert(cell) for cell in row] for row in self.rows)])
