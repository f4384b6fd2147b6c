"""The answers with which the report opens."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from .._common import Floats
from .._results import Sweep
from .._results.answer import Answer, duration, notes, setting, ties
from .._results.scores import Score
from .study import Case, Grid, sweep_errors

# Times closer than this factor are tied, as in the program's own ranking.
TIE = 1.1

SCALED_RULE = (
    "Every state is judged on its own. The scaled error is the largest over the states of |y - y_ref| / "
    "max(|y_ref|, scale), where a state's scale is its largest size over the span, unless the model sets another. "
    "Costs are CPU time, and those within the spread of the timing, which is at least 10%, are tied."
)


def one_step_rule(target: float) -> str:
    return (
        "These answers name the best scheme for stepping between given points, as in training on data. They do not say "
        "which solver is best over the whole span; stiffbench compare does. A scheme is unstable on a grid if a step "
        "fails or has a scaled error above 1. Most accurate is the stable scheme whose largest scaled error is "
        f"smallest. Cheapest is the one with the least time per step that stays within {target:g} on every pair. Both "
        "are judged on the grid nearest the model's base grid, which unless the model says otherwise is the steps of "
        "adaptive Radau5. h|L| is the step times the norm of the Jacobian: above about 3, a step is stiff."
    )


class _Timed(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def seconds(self) -> float: ...


_Entry = TypeVar("_Entry", bound=_Timed)


def cheapest(within: Sequence[_Entry], describe: Callable[[_Entry], str]) -> str:
    """The cheapest of the schemes that are accurate enough on a grid, and those that are tied with it."""
    if not within:
        return "none; try a finer grid"
    best, *others = sorted(within, key=lambda entry: entry.seconds)
    return describe(best) + ties([entry.name for entry in others if entry.seconds <= TIE * best.seconds])


def sweep_answer(title: str, file: Sweep, target: float) -> Answer:
    scaled = "scaled_error" in file
    error, seconds, finished = sweep_errors(file)[0], file.read("seconds"), file.read("status") == 0
    rtols = file.read("tolerance")
    steps = file.read("fixed_steps") if "fixed_steps" in file else np.zeros(len(rtols), int)

    def best(allowed: np.typing.NDArray[np.bool_], by: Floats, *, tie: float = 0) -> str:
        if not allowed.any():
            return "none; try other settings or a larger --max-steps"
        i, j = np.unravel_index(np.where(allowed, by, np.inf).argmin(), by.shape)
        near = np.flatnonzero((allowed & (by < tie * by[i, j])).any(axis=1))
        return (
            f"{file.schemes[i]} at {setting(rtols[j], steps[j])}: {duration(seconds[i, j])},\n"
            f"{'scaled' if scaled else 'relative'} error {error[i, j]:.1e}"
        ) + ties([file.schemes[k] for k in near if k != i])

    findings = {
        "Most accurate": best(finished & np.isfinite(error), error),
        f"Cheapest within {target:g}": best(finished & (error <= target), seconds, tie=TIE),
        "Never finished": ", ".join(np.array(file.schemes)[~finished.any(axis=1)]) or "none",
    }
    if scaled and file.attrs["trusted_until"] != file.attrs["span"][1]:
        findings["Reference"] = (
            f"cannot be trusted beyond t = {file.attrs['trusted_until']:g}; errors are judged up to there"
        )
    basis = "only the settings that were swept; " + ("judged along the span" if scaled else "judged at the end alone")
    return Answer(f"{title}, sweep", basis, findings | notes(file.attrs, scaled=scaled))


def grid_findings(grid: Grid, target: float) -> dict[str, str]:
    measure = "scaled" if "scaled_error" in grid.result else "relative"

    def describe(score: Score) -> str:
        return f"{score.name}: {duration(score.seconds)} a step,\n{measure} error up to {score.worst:.1e}"

    stable = [score for score in grid.ranked if np.isfinite(score.worst) and not score.unstable]
    return {
        "Most accurate": describe(stable[0]) if stable else "no scheme is stable",
        f"Cheapest within {target:g}": cheapest([score for score in stable if score.worst <= target], describe),
        "Unstable": ", ".join(score.name for score in grid.scores.values() if score.unstable) or "none",
    }


def one_step_answer(case: Case, target: float) -> Answer:
    grid = case.typical
    basis = f"for stepping between given points: {grid.result.pairs} pairs; h|L| up to {grid.stiffness:.2g}"
    remarks = notes(grid.result.attrs, scaled="scaled_error" in grid.result)
    return Answer(case.title, basis, grid_findings(grid, target) | remarks)
