"""`solve` against CVODE and SciPy on the Test Set."""

import json
import re
import tomllib

import numpy as np
import scipy.integrate
from measure import ROOT, duration, markdown, median_seconds, native, times

OURS = ("radau5", "whole", "radau9", "rodas5p", "kencarp4")  # as in solve.cpp


def scipy_radau(case):
    """The time at the loosest tolerance that gives 8 digits."""
    import python_peers

    model = tomllib.loads(case["model"])
    if case["name"] == "pollution":
        # Each term is a rate constant times one or two states, so the Jacobian follows by the product rule.
        lines = [line.split("=")[1] for line in model["equations"].splitlines()]
        terms = [re.findall(r"([-+]?) *([\w*]+)", line) for line in lines]

        def partial(row, name):
            return (
                "".join(
                    f"{sign or '+'}{term.replace('*' + name + '*', '*', 1)}1"
                    for sign, t in row
                    if f"*{name}*" in (term := t + "*")
                )
                or "0"
            )

        rows = ",".join(f"[{','.join(partial(row, name) for name in model['initial'])}]" for row in terms)
        f, jacobian = (
            eval(f"lambda {','.join(model['initial'])}: [{body}]", dict(model["parameters"]))
            for body in (",".join(lines), rows)
        )
    else:
        both = python_peers.MODELS[case["name"].split("-")[0]]
        f, jacobian = (lambda *y: both(*y)[0]), (lambda *y: both(*y)[1])
    for rtol in np.logspace(-4, -12, 17):
        options = {
            "method": "Radau",
            "rtol": rtol,
            "atol": rtol * case["atol"] / 1e-12,
            "jac": lambda t, y: jacobian(*y),
        }
        problem = (lambda t, y: f(*y)), model["span"], list(model["initial"].values())
        seconds, solution = median_seconds(lambda p=problem, o=options: scipy.integrate.solve_ivp(*p, **o))
        if np.abs(solution.y[:, -1] / case["end"] - 1).max() <= 1e-8:
            return seconds
    raise AssertionError("SciPy never reached 8 digits")


def solve():
    runs, rows = native("^solve/", repeats=5, seconds=0.05), []
    for case in json.loads((ROOT / "tests/data/testset.json").read_text()):
        if cvode := runs.get(f"solve/{case['name']}/cvode"):
            ours = [runs[f"solve/{case['name']}/{who}"] for who in OURS]
            timed = [f"{duration(run['seconds'])} at {run['rtol']:.0e}" for run in (ours[0], cvode)]
            ratios = [cvode["seconds"] / run["seconds"] for run in ours] + [scipy_radau(case) / ours[0]["seconds"]]
            rows.append((case["name"], *timed, *map(times, ratios)))
    others = ("with pilot runs and check", *OURS[2:], "SciPy's Radau over ours")
    return markdown(("model", "`solve`, with its rtol", "CVODE", "CVODE over ours", *others), rows)
