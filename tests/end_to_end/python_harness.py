"""What the tests of the Python interface share."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import stiffbench
from harness import LOCAL, PROGRAM


@pytest.fixture(autouse=True)
def built_program(monkeypatch):
    for name, value in (LOCAL | {"STIFFBENCH": str(PROGRAM)}).items():
        monkeypatch.setenv(name, value)


def saved(model):
    model.save("model.toml")
    return tomllib.loads(Path("model.toml").read_text())


def derivatives(model, y, t=None):
    """f as the program computes it from the model's text: the equations become columns, at the start of a run."""
    file = saved(model)
    names = list(file["initial"])
    span = file["span"] if t is None else [float(t), float(t) + 1]
    lines = [f"span = {span}", 'equations = """', file["equations"].replace("' =", "_rate =")]
    lines += [*(f"{name}' = 0" for name in names), '"""', "[parameters]"]
    lines += [f"{name} = {value}" for name, value in file["parameters"].items()]
    lines += ["[initial]", *(f"{name} = {value}" for name, value in zip(names, np.asarray(y), strict=True))]
    Path("rates.toml").write_text("\n".join(lines))
    return stiffbench.solve("rates.toml", samples=1, columns=[f"{name}_rate" for name in names]).y[:, 0]
