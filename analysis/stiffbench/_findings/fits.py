"""How well each scheme would train a model on one grid: its gradient's error, its bias and its cost."""

from dataclasses import dataclass

import numpy as np

from .._common import Floats
from .._results import Result, blocks
from .._results.answer import Answer, duration
from .._results.measures import gradient_errors, largest
from .._results.table import Table
from .._results.verdicts import UNFIT_ERROR, is_unfit
from .answers import cheapest

# The answer always has a line for this bias, which is about what measured data can tell.
ROUGH_BIAS = 1e-2

RULE = (
    "A parameter's bias is the relative error that it would have, to first order, after a least-squares fit of a "
    "scheme's steps to exact data on this grid. Above a few percent it gives only the size of the error. A scheme is "
    "unfit if a step or its derivative fails, if a step has a scaled error above 1 or a gradient error above "
    f"{UNFIT_ERROR}, or if its steps do not determine a parameter that another scheme's do. Cheapest is the least time "
    "for a step with its derivatives."
)


@dataclass(frozen=True)
class Fit:
    name: str
    median_error: float
    worst_error: float
    bias: Floats  # by the file's `by`
    worst_bias: float  # NaN if no parameter is determined, or if this scheme misses one
    unfit: bool
    seconds: float  # per step


@dataclass(frozen=True)
class Fits:
    result: Result
    by: list[str]
    determined: list[str]  # by some scheme's steps
    ranked: list[Fit]  # the least biased first
    judged: int  # pairs

    @staticmethod
    def of(result: Result) -> "Fits":
        by, biases = result.read("by"), result.read("bias")
        known = ~np.isnan(biases).all(axis=0)
        fits = []
        for name, bias, seconds in zip(result.schemes, biases, result.read("gradient_seconds"), strict=True):
            errors = gradient_errors(result, name)
            worst = largest(errors, result.pairs)
            worst_bias = float(np.abs(bias[known]).max()) if known.any() else np.nan
            unfit = is_unfit(result, name)
            median = blocks.median(errors, result.pairs)
            fits.append(Fit(name, median, worst, bias, worst_bias, unfit, float(seconds) / result.pairs))
        fits.sort(key=lambda fit: (fit.unfit, *np.nan_to_num([fit.worst_bias, fit.worst_error], nan=np.inf)))
        errors = gradient_errors(result, result.schemes[0])
        judged = sum(int((~np.isnan(errors(part))).sum()) for part in blocks.slices(result.pairs))
        return Fits(result, by.tolist(), by[known].tolist(), fits, judged)

    def table(self) -> Table:
        columns = ("scheme", "median gradient error", "largest gradient error", "largest bias", "unfit", "µs a step")
        rows = [(f.name, f.median_error, f.worst_error, f.worst_bias, f.unfit, 1e6 * f.seconds) for f in self.ranked]
        return Table(columns, rows)

    def bias_table(self) -> Table:
        return Table(("scheme", *self.by), [(fit.name, *fit.bias.tolist()) for fit in self.ranked])

    def _describe(self, fit: Fit) -> str:
        text = f"{fit.name}: {duration(fit.seconds)} a step,\n"
        if self.determined:
            text += f"bias up to {fit.worst_bias:.1e} (in {self.by[int(np.nanargmax(np.abs(fit.bias)))]}),\n"
        return f"{text}gradient error up to {fit.worst_error:.1e}"

    def _cheapest(self, limit: float) -> str:
        within = [
            fit
            for fit in self.ranked
            if not fit.unfit and (fit.worst_bias if self.determined else fit.worst_error) <= limit
        ]
        return cheapest(within, self._describe)

    def answer(self, title: str, target: float = ROUGH_BIAS) -> Answer:
        held = "; L is held constant" * (self.result.attrs.get("gradient_l") == "held")
        basis = f"for a fit to {self.judged} pairs{held}"
        findings = self._advice(target) if self.judged else {}
        if left_out := self.result.pairs - self.judged:
            findings["Not judged"] = (
                f"{left_out} of {self.result.pairs} pairs, which cross an event or a moving jump, or have no "
                "derivative; a fit that uses them may be far more biased"
            )
        return Answer(f"{title}, training", basis, findings)

    def _advice(self, target: float) -> dict[str, str]:
        measure = "a bias" if self.determined else "a gradient error"
        limits = sorted({target, ROUGH_BIAS}, reverse=True)
        findings = {f"Cheapest with {measure} within {limit:g}": self._cheapest(limit) for limit in limits}
        best = "every scheme is unfit" if self.ranked[0].unfit else self._describe(self.ranked[0])
        findings["Least biased" if self.determined else "Most accurate gradient"] = best
        findings["Unfit"] = ", ".join(fit.name for fit in self.ranked if fit.unfit) or "none"
        if rest := [name for name in self.by if name not in self.determined]:
            findings["No bias for"] = f"{', '.join(rest)}: states, or parameters that these pairs do not determine"
        return findings
