"""Our schemes against an optimised CVODE with the better of its dense and sparse solvers, at equal accuracy."""

import subprocess

import numpy as np
from holds import flame, network
from measure import OUT, ROOT, duration, markdown, times

PROGRAM = ROOT / "build/tests/bench/cvode"
SCHEMES = ("bdf", "radau5", "rodas5p")
ACCURACIES = (1e-4, 1e-6)


def runs_on(model, solvers):
    text = subprocess.run([PROGRAM, model, *solvers], check=True, capture_output=True, text=True).stdout
    return np.genfromtxt(text.splitlines(), delimiter=",", names=True, dtype=None, encoding="ascii")


def cost_at(runs, solver, cost, accuracy):
    """From a line through the runs within a factor of 30 of the accuracy, since single errors scatter."""
    near = runs[(runs["solver"] == solver) & (np.abs(np.log10(runs["error"] / accuracy)) < 1.5)]
    if len(near) < 3:
        return np.inf
    return np.exp(np.polyfit(np.log(near["error"] / accuracy), np.log(near[cost]), 1)[1])


def cvode():
    if not PROGRAM.exists():
        return "This needs micromamba, with which jobs/setup.sh bench gets an optimised SUNDIALS.\n"
    flame("methane").save(methane := OUT / "methane.toml")
    rows = []
    for model in ("robertson", "hires", "pollution", methane, network(100), network(1000)):
        runs = runs_on(model, ("dense", "klu", *SCHEMES))
        for accuracy in ACCURACIES:
            theirs, peer = min((cost_at(runs, peer, "seconds", accuracy), peer) for peer in ("dense", "klu"))
            counts = [
                cost_at(runs, "bdf", cost, accuracy) / cost_at(runs, peer, cost, accuracy)
                for cost in ("evaluations", "factorisations")
            ]
            gains = [theirs / cost_at(runs, scheme, "seconds", accuracy) for scheme in SCHEMES]
            name = getattr(model, "stem", model)
            rows.append(
                (
                    name,
                    f"{accuracy:.0e}",
                    f"{duration(theirs)} ({peer})",
                    *(times(x) if x else "-" for x in gains + counts),
                )
            )
    columns = ("`bdf`'s evaluations over CVODE's", "and factorisations")
    return markdown(("model", "accuracy", "CVODE", *(f"over `{scheme}`" for scheme in SCHEMES), *columns), rows)
