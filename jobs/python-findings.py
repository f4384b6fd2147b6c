"""Compares schemes on methane ignition and on one beat of a heart cell. Needs cantera and myokit.

build/venv/bin/python jobs/python-findings.py [methane] [heart]
"""

import sys

import cantera
import myokit
import stiffbench


def methane() -> None:
    gas = cantera.Solution("gri30.yaml")
    gas.TPX = 1400, cantera.one_atm, "CH4:1, O2:2, N2:7.52"
    model = stiffbench.Model.from_cantera(gas, span=(0, 0.005))
    stiffbench.compare(model, accuracy=1e-4, force=True)


def heart() -> None:
    cell, protocol, _ = myokit.load("example")
    model = stiffbench.Model.from_myokit(cell, span=(0, 1000), protocol=protocol)
    stiffbench.compare(model, accuracy=1e-4, force=True)


STUDIES = {"methane": methane, "heart": heart}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(STUDIES):
        sys.exit(f"unknown study {', '.join(unknown)} (studies are {', '.join(STUDIES)})")
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
