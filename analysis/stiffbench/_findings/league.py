"""Schemes ranked over many models by their single steps."""

from collections.abc import Callable, Sequence

import numpy as np

from .._common import Floats
from .._results.measures import ROUNDING
from .._results.scores import Score
from .._results.table import Table
from .settings import definitions
from .study import Case, Grid

FEWEST_MODELS = 4  # with fewer, the answers for each say as much
# The classes of h|L|. Explicit schemes fail from about 3, and from 1000 they would need hundreds of steps for one.
STIFF, VERY_STIFF = 10, 1000
SHORTEST_STEP = 1e-12  # seconds; a clock may read 0, and costs are divided

EXPLANATION = (
    "Each model counts once, on the grid nearest its base grid. On each, the schemes are placed by their largest "
    "scaled error; unstable ones share the last places. The error is the geometric mean over the models of the "
    "median scaled error, clipped to between one rounding and 1. The cost is the geometric mean of the time per step "
    "over the cheapest scheme's. Models are split by the largest h|L| on their grid. A scheme takes part only if it "
    "ran on every model, with one definition."
)


def _shared_schemes(grids: Sequence[Grid]) -> list[str]:
    texts = [definitions(grid.result) for grid in grids]
    everywhere = [name for name in grids[0].scores if all(name in grid.scores for grid in grids)]
    return [name for name in everywhere if len({each.get(name) for each in texts}) == 1]


class League:
    """Arrays are by model, then by scheme. Only the schemes that all grids share take part."""

    def __init__(self, title: str, grids: Sequence[Grid]) -> None:
        self.title = f"{title}: {len(grids)} model{'s' * (len(grids) != 1)}"
        self.schemes = _shared_schemes(grids)

        def gather(measure: Callable[[Score], float]) -> Floats:
            return np.array([[measure(grid.scores[name]) for name in self.schemes] for grid in grids], dtype=float)

        self.unstable_fraction = gather(lambda s: s.unstable_pairs) / np.array([[grid.result.pairs] for grid in grids])
        self.worst = gather(lambda s: np.inf if s.unstable else max(s.worst, ROUNDING))
        self.median = gather(lambda s: float(np.clip(s.median_scaled, ROUNDING, 1)))
        self.seconds = gather(lambda s: max(s.seconds, SHORTEST_STEP))

    def table(self) -> Table:
        own, other = self.worst[:, :, None], self.worst[:, None, :]
        place = ((other < own).sum(axis=2) + ((other == own).sum(axis=2) + 1) / 2).mean(axis=0)
        wins = ((self.worst == self.worst.min(axis=1, keepdims=True)) & np.isfinite(self.worst)).sum(axis=0)
        error = np.exp(np.log(self.median).mean(axis=0))
        cost = np.exp(np.log(self.seconds / self.seconds.min(axis=1, keepdims=True)).mean(axis=0))
        unstable, percent = np.isinf(self.worst).sum(axis=0), 100 * self.unstable_fraction.mean(axis=0)
        columns = [
            values.tolist() for values in (place.round(1), wins, error, cost.round(1), unstable, percent.round(2))
        ]
        return Table(
            ("scheme", "mean place", "wins", "error", "cost", "unstable on", "% of steps unstable"),
            sorted(zip(self.schemes, *columns, strict=True), key=lambda row: row[1]),
        )


def leagues(cases: Sequence[Case]) -> list[League]:
    """One for all models, then one for each class of stiffness; none if the models are few."""
    grids = [case.typical for case in cases if not np.isnan(case.typical.median_floor)]
    if len(grids) < FEWEST_MODELS or not _shared_schemes(grids):
        return []
    classes = {
        "All": grids,
        f"Mild, h|L| below {STIFF}": [grid for grid in grids if grid.stiffness < STIFF],
        f"Stiff, h|L| from {STIFF} to {VERY_STIFF}": [grid for grid in grids if STIFF <= grid.stiffness < VERY_STIFF],
        f"Very stiff, h|L| above {VERY_STIFF}": [grid for grid in grids if grid.stiffness >= VERY_STIFF],
    }
    return [League(title, members) for title, members in classes.items() if members]
