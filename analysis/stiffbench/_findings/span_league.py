"""Schemes ranked over many models by what the whole span costs."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from .._results import Comparison
from .._results.table import Cell, Table
from .settings import definitions

# compare stops searching at about this many times the best cost.
HIGHEST_RATIO = 10

EXPLANATION = (
    "On each model, a candidate's cost is divided by the winner's. The league's cost is the geometric mean of that "
    f"ratio over the models. The ratio is capped at {HIGHEST_RATIO}, which a dropped candidate gets too, since compare "
    "stops looking there. A tie counts as a win for each. A candidate takes part only if it ran on every model, with "
    "one definition. The column jacobian counts the models on which each choice of L was its cheapest."
)


def _table(files: Sequence[Comparison]) -> Table:
    results: dict[tuple[Cell, Cell, str], list[tuple[Cell, float]]] = defaultdict(list)
    choices: dict[tuple[Cell, Cell], Counter[Cell]] = defaultdict(Counter)
    for file in files:
        rows, texts = list(file.summary()), definitions(file)
        for row in rows:
            ratio = float(row["seconds"]) / float(rows[0]["seconds"]) if row["place"] else np.inf
            results[row["scheme"], row["stepping"], texts[str(row["scheme"])]].append((row["place"], ratio))
            if row["place"] and row["jacobian"]:
                choices[row["scheme"], row["stepping"]][row["jacobian"]] += 1
    lines = []
    for (scheme, stepping, _), own in results.items():
        if len(own) == len(files):
            places, ratios = np.transpose(own)
            cost = round(float(np.exp(np.log(np.minimum(ratios, HIGHEST_RATIO)).mean())), 2)
            counts = (places == 1, ratios <= 2, ratios < HIGHEST_RATIO)
            used = ", ".join(f"{name} {count}" for name, count in choices[scheme, stepping].most_common())
            lines.append((scheme, stepping, cost, *(int(each.sum()) for each in counts), used))
    columns = ("scheme", "stepping", "cost", "wins", "within 2 times", f"within {HIGHEST_RATIO} times", "jacobian")
    return Table(columns, sorted(lines, key=lambda line: line[2]))


def span_leagues(files: Sequence[Comparison]) -> dict[str, Table]:
    """By title, a table for each accuracy that some scheme reached on two models or more."""
    by_accuracy: dict[float, list[Comparison]] = defaultdict(list)
    for file in files:
        if file.read("place").any():
            by_accuracy[float(file.attrs["accuracy"])].append(file)
    tables = {
        f"{len(members)} models to a scaled error of {accuracy:g}": _table(members)
        for accuracy, members in sorted(by_accuracy.items(), reverse=True)
        if len({file.model for file in members}) > 1
    }
    return {title: table for title, table in tables.items() if len(table)}
