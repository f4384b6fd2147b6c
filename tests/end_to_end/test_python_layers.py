"""The Python package's folders each use only those before them, importing it is cheap, and old pickles load."""

import ast
import graphlib
import importlib.util
import subprocess
import sys

import pytest
from harness import ROOT

LAYERS = ["_common", "_models", "_results", "_running", "_findings", "_figures", "_report", "_cli", "__main__"]


def imports():
    """By module, those of the package that it imports anywhere in its text."""
    source = ROOT / "analysis"
    paths = {
        ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (source / "stiffbench").rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                package = ".".join(path.parent.relative_to(source).parts)
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                named |= {inner if (inner := f"{base}.{alias.name}") in paths else base for alias in node.names}
        graph[module] = named & paths.keys()
    return graph


def test_a_folder_uses_only_those_before_it():
    def layer(module):
        return LAYERS.index(module.split(".")[1]) if "." in module else len(LAYERS)

    assert not [(module, other) for module, used in imports().items() for other in used if layer(other) > layer(module)]


def test_no_imports_form_a_circle():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)  # a circle raises CycleError


def test_importing_loads_no_library_but_numpy():
    script = "import sys, numpy; before = set(sys.modules); import stiffbench; print(*set(sys.modules) - before)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names - {"numpy"} == {"stiffbench"}


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("_commands", "Solution"),
        ("_model", "Model"),
        ("_reader", "Candidate Comparison Result ResultError Sweep"),
        ("_table", "Table"),
    ],
)
def test_a_fresh_process_finds_the_classes_that_pickles_of_version_1_1_name(module, names):
    pickled = "(" + "".join(f"cstiffbench.{module}\n{name}\n" for name in names.split()) + "l."
    script = "import pickle, sys; print(*(found.__name__ for found in pickle.load(sys.stdin.buffer)))"
    done = subprocess.run([sys.executable, "-c", script], input=pickled, capture_output=True, text=True)
    assert done.stdout.strip() == names, done.stderr
