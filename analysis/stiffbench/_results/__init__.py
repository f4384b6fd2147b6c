"""Reading result files."""

from .comparison import Candidate, Comparison
from .ensemble import Ensemble
from .file import ResultError
from .opening import AnyFile, open_file, open_folder
from .steps import Result
from .sweep import Sweep

__all__ = [
    "AnyFile",
    "Candidate",
    "Comparison",
    "Ensemble",
    "Result",
    "ResultError",
    "Sweep",
    "open_file",
    "open_folder",
]
