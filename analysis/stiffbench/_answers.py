"""The answers with which the report opens."""

from collections.abc import Sequence

import numpy as np

from ._blocks import Floats
from ._page import Answer
from ._reader import Comparison, Sweep
from ._scores import OLD_MEASURE, Score
from ._study import Case, Grid, sweep_errors

# Times closer than this factor are tied, as in the program's own ranking.
TIE = 1.1
RUNNERS_UP = 3
L_WORDS = {
    "step": "the Jacobian",
    "initial": "the initial Jacobian",
    "diagonal": "the Jacobian's diagonal",
    "linear": "the linear part",
}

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


def duration(seconds: float) -> str:
    unit, name = next((pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0]), (1e-9, "ns"))
    return f"{seconds / unit:.0f} {name}" if seconds >= 10 * unit else f"{seconds / unit:.1f} {name}"


def setting(rtol: float, fixed_steps: int) -> str:
    return f"{fixed_steps} fixed steps" if fixed_steps else f"rtol {rtol:.2g}"


def ties(names: Sequence[str]) -> str:
    return f"\ntied with {', '.join(dict.fromkeys(names))}" if names else ""


def _notes(attrs: dict[str, object], *, scaled: bool = True) -> dict[str, str]:
    text = str(attrs.get("scale_notes", "")).strip() if scaled else OLD_MEASURE
    return {"Note": text} if text else {}


def comparison_answer(title: str, file: Comparison) -> Answer:
    rows = list(file.summary())
    ranked = [row for row in rows if row["place"]]

    def run(i: int) -> str:
        row = rows[i]
        with_l = f" with {L_WORDS[str(row['jacobian'])]} as L" if row["jacobian"] else ""
        return f"{row['scheme']} at {setting(float(row['rtol']), int(row['fixed_steps']))}{with_l}"

    if ranked:
        best, tied = ranked[0], sum(row["place"] == 1 for row in ranked)
        seconds = [float(row["seconds"]) for row in ranked]
        behind = range(tied, min(len(ranked), tied + RUNNERS_UP))
        findings = {
            "Use": f"{run(0)}: {duration(seconds[0])}" + ties([run(i) for i in range(1, tied)]),
            "Runners-up": "\n".join(f"{run(i)}: {seconds[i] / seconds[0]:.1f} times the cost" for i in behind)
            or "none",
            "Limited by": f"the state {best['limiting_state']}, at a scaled error of {best['scaled_error']:.1e}",
            "Command": f"stiffbench {best['command']}",
        }
        steppings = list(file.read("stepping"))
        unstopped = file.read("error_without_stops", scheme=str(best["scheme"]))[steppings.index(best["stepping"])]
        if unstopped > 2 * file.attrs["accuracy"]:
            findings["Only with these times"] = (
                f"without steps that end on them, its error at the end is {unstopped:.1e}"
            )
    else:
        findings = {"Use": "none; no scheme reaches this accuracy"}
        nearest = int(np.argmin([row["scaled_error"] for row in rows]))
        if state := rows[nearest]["limiting_state"]:
            findings["Nearest"] = f"{run(nearest)}: {rows[nearest]['scaled_error']:.1e}, limited by the state {state}"
    basis = f"the cheapest way to a scaled error of {file.attrs['accuracy']:g} at {len(file.read('time'))} times"
    return Answer(f"{title}, whole span", basis, findings | _notes(file.attrs))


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
    return Answer(f"{title}, sweep", basis, findings | _notes(file.attrs, scaled=scaled))


def grid_findings(grid: Grid, target: float) -> dict[str, str]:
    measure = "scaled" if "scaled_error" in grid.result else "relative"

    def describe(score: Score) -> str:
        return f"{score.name}: {duration(score.seconds)} a step,\n{measure} error up to {score.worst:.1e}"

    stable = [score for score in grid.ranked if score.worst <= 1]
    within = sorted((score for score in stable if score.worst <= target), key=lambda score: score.seconds)
    tied = [score.name for score in within[1:] if score.seconds <= TIE * within[0].seconds]
    return {
        "Most accurate": describe(stable[0]) if stable else "no scheme is stable",
        f"Cheapest within {target:g}": describe(within[0]) + ties(tied) if within else "none; try a finer grid",
        "Unstable": ", ".join(score.name for score in grid.scores.values() if score.unstable) or "none",
    }


def one_step_answer(case: Case, target: float) -> Answer:
    grid = case.typical
    basis = f"for stepping between given points: {grid.result.pairs} pairs; h|L| up to {grid.stiffness:.2g}"
    notes = _notes(grid.result.attrs, scaled="scaled_error" in grid.result)
    return Answer(case.title, basis, grid_findings(grid, target) | notes)
