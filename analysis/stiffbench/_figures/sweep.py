"""Runs over the whole span."""

import numpy as np
from matplotlib.figure import Figure

from .._findings.study import sweep_errors
from .._results import Sweep
from .canvas import SCALED_CEILING, Curve, decades, error_panels, legend, log, page
from .style import Styles

COMPARED = ["rkf45", "radau5"]
TYPICAL_RTOL = 1e-6


def work_precision(title: str, sweep: Sweep, styles: Styles, work: str) -> Figure:
    """Each scheme's line has a gap between its adaptive runs and those with fixed steps."""
    (errors, floor), cost, rtols = sweep_errors(sweep), sweep.read(work), sweep.read("tolerance")
    finished = sweep.read("status") == 0
    order = np.lexsort((sweep.read("fixed_steps") if "fixed_steps" in sweep else rtols, -rtols))
    ranked = [sweep.schemes[i] for i in np.argsort(np.where(finished, errors, np.inf).min(axis=1), kind="stable")]
    curves = {}
    for name in styles.select(ranked):
        i = sweep.schemes.index(name)
        kept = order[finished[i, order]]
        x, y = (np.insert(log(each[i, kept]), np.count_nonzero(rtols[kept] > 0), np.nan) for each in (cost, errors))
        curves[name] = Curve(x, y, log(cost[i, ~finished[i]]))
    label = {"seconds": "seconds", "rhs_evals": "evaluations of f"}[work]
    ylabel = "scaled error" if "scaled_error" in sweep else "relative error at the end"
    heading = f"{title}: error over the span against {label}"
    return error_panels(heading, styles, curves, floor, SCALED_CEILING, xlabel=label, ylabel=ylabel, markers=True)[0]


def common_tolerance(sweep: Sweep) -> int | None:
    """Of the tolerances at which both RKF45 and Radau5 finish, the one nearest the typical one."""
    if not set(COMPARED) <= set(sweep.schemes):
        return None
    finished = np.flatnonzero((sweep.read("status", scheme=COMPARED) == 0).all(axis=0) & (sweep.read("tolerance") > 0))
    return (
        int(min(finished, key=lambda i: abs(log(sweep.read("tolerance")[i] / TYPICAL_RTOL)))) if len(finished) else None
    )


def steps(title: str, sweep: Sweep, styles: Styles, tolerance: int) -> Figure:
    heading = f"{title}: steps of RKF45 and Radau5 at rtol {sweep.read('tolerance')[tolerance]:.0e}"
    figure, (count, size) = page(heading, 2, height=3.4)
    entries = []
    for name in COMPARED:
        total, stride = (int(sweep.read(dataset, scheme=name)[tolerance]) for dataset in ("steps", "trace_stride"))
        t = sweep.read("trace", scheme=name)[tolerance]
        t = t[~np.isnan(t)]
        taken = np.arange(len(t)) * stride
        if taken[-1] < total:
            t, taken = np.append(t, sweep.attrs["span"][1]), np.append(taken, total)
        look = styles.line(name, markers=False)
        entries.append((count.plot(t[1:], log(taken[1:]), **look)[0], f"{name}: {total:,}"))
        size.plot(t[1:], log(np.maximum(np.diff(t), np.spacing(t[1:])) / np.diff(taken)), drawstyle="steps-pre", **look)
    for panel, label in ((count, "Steps so far"), (size, "Step size")):
        panel.set(title=label, xlabel="t")
        decades(panel.yaxis)
        legend(panel, entries)
    return figure
