"""Runs the benchmarks that are named, or all. Comparisons with peers run on one core."""

import shutil
import sys

from advice import advice, steadiness
from cvode import cvode
from fields import fields, million
from gradients import gradients
from groups import groups
from holds import nearby, populations, searches
from kernel import accuracy, elementary, kernel
from krylov import krylov
from libraries import libraries
from measure import CORES, OUT, on_cores
from members import calls, ensemble, members
from scaling import scaling
from spans import biomodels, ignition
from steps import backends, paper, steps

SINGLE_STEPS = (steps, backends, paper, gradients, kernel, accuracy, elementary, krylov)
WHOLE_SPANS = (advice, nearby, populations, searches, steadiness, cvode, libraries, biomodels, ignition, members, calls)
ON_RANKS = (ensemble, scaling, fields, million, groups)


def main(names):
    known = {each.__name__: each for each in (*SINGLE_STEPS, *WHOLE_SPANS, *ON_RANKS)}
    if unknown := set(names) - set(known):
        sys.exit(f"unknown benchmark {unknown.pop()} (they are {', '.join(known)})")
    OUT.mkdir(exist_ok=True)
    for name in names or known:
        with on_cores(CORES if known[name] in ON_RANKS else {max(CORES)}):
            table = known[name]()
        (OUT / f"{name}.md").write_text(table)
        print(f"## {name}\n\n{table}", flush=True)
        if known[name] in (steps, paper):
            shutil.rmtree(OUT / "paper")


if __name__ == "__main__":
    main(sys.argv[1:])
