"""Bring a model to stiffbench, run its commands, and read its result files.

Each folder uses only those before it: _models, _results, _running, _findings, _figures, _report. Importing the package
loads the first three, and no library but NumPy.
"""

import sys as _sys

from . import _common
from ._models.model import Model
from ._results import Comparison, Ensemble, Result, ResultError, Sweep, open_file, open_folder
from ._results.comparison import Winner as _Winner
from ._results.table import Table
from ._running.commands import compare, ensemble, run, solve, sweep
from ._running.solver import Solution, Solutions, Solver
from ._running.tune import tune

__all__ = [
    "Comparison",
    "Ensemble",
    "Model",
    "Result",
    "ResultError",
    "Solution",
    "Solutions",
    "Solver",
    "Sweep",
    "Table",
    "compare",
    "ensemble",
    "open_file",
    "open_folder",
    "run",
    "solve",
    "sweep",
    "tune",
]


def _view(thing: object) -> str:
    from ._report.notebook import view  # Matplotlib is slow to import

    return view(thing)


_common.ShownInNotebook._view = _view
_Winner._make_solver = Solver._from_texts

# A pickle names the module of its class, and those of version 1.1 name these.
_MOVED = {
    "_commands": "_running.commands",
    "_model": "_models.model",
    "_reader": "_results",
    "_table": "_results.table",
}
_sys.modules.update({f"{__name__}.{old}": _sys.modules[f"{__name__}.{new}"] for old, new in _MOVED.items()})
