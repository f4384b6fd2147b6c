"""The program's commands as functions. A keyword is the option of the same name."""

import csv
import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._common import File, Floats, ShownInNotebook
from .._models.model import Model
from .._results import Comparison, Result, Sweep
from .program import execute

# The system limits the length of one argument, so a long list is given in parts.
_MOST_IN_ONE_ARGUMENT = 2000


class _Options(TypedDict, total=False):
    set: Mapping[str, float]
    span: Sequence[float]
    cells: int | Sequence[int]
    backend: str
    jacobian: str
    phi: str
    krylov: str
    krylov_tol: float
    ranks: int
    ranks_per_pair: int
    quiet: bool


class _StudyOptions(_Options, total=False):
    schemes: File | Sequence[File]
    out: File
    force: bool


class _SpanStudyOptions(_StudyOptions, total=False):
    max_steps: int
    max_seconds: float


class _CompareOptions(_SpanStudyOptions, total=False):
    accuracy: float
    stepping: str | Sequence[str]
    times: ArrayLike


class _RunOptions(_StudyOptions, total=False):
    store: str
    gradient: str | Sequence[str]
    gradient_l: str


class _SweepOptions(_SpanStudyOptions, total=False):
    tolerances: ArrayLike
    atol: ArrayLike | Mapping[str, float]
    steps: int | Sequence[int]


class _SolveOptions(_Options, total=False):
    scheme: File
    rtol: float
    atol: ArrayLike | Mapping[str, float]
    steps: int
    samples: int
    times: ArrayLike
    columns: str | Sequence[str]
    max_steps: int


@dataclass(frozen=True, eq=False)
class Solution(ShownInNotebook):
    """`y` has a row for each of `states` and a column for each time in `t`."""

    t: Floats
    y: Floats
    states: list[str]


def _flags(options: Mapping[str, Any]) -> list[str]:
    flags = []
    for key, value in sorted(options.items()):
        flag = "--" + key.replace("_", "-")
        if key in ("model", "csv", "dry_run", "print_paths", "help"):
            raise TypeError(f"{flag} is only for the command line")
        if (isinstance(value, str) and not value) or (key == "gradient" and value is True):
            raise ValueError(f"{key} needs a value, and {value!r} is none")
        if value is None or isinstance(value, (bool, np.bool_)):
            flags += [flag] if value else []
        elif isinstance(value, Mapping):
            pairs = [f"{name}={number}" for name, number in value.items()]
            flags += [f"{flag}={pair}" for pair in pairs] if key == "set" else _flags({key: pairs})
        elif isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0:
            if not (words := list(map(str, value))):
                raise ValueError(f"{key} is empty")
            for start in range(0, len(words), _MOST_IN_ONE_ARGUMENT):
                flags.append(f"{flag}={','.join(words[start : start + _MOST_IN_ONE_ARGUMENT])}")
        else:
            flags.append(f"{flag}={value}")
    return flags


def _file_name(name: str, *contents: object) -> str:
    stem = re.sub(r"[^\w-]+", "_", name)[:40]
    return f"{stem}-{hashlib.sha256(repr(contents).encode()).hexdigest()[:8]}"


def _identity(model: Model | File) -> tuple[str, bytes]:
    """The name, and the text as it is now. A built-in has only its name."""
    if isinstance(model, Model) and model._path is None:
        return model._name, model._content
    path = Path(_model_argument(model, Path()))
    return path.stem, path.read_bytes() if path.is_file() else b""


def _model_argument(model: Model | File, folder: Path) -> str:
    """A translation is written into the folder."""
    if isinstance(model, (str, os.PathLike)):
        return model if isinstance(model, str) else str(Path(model).absolute())
    if not isinstance(model, Model):
        raise TypeError("model must be a Model, a file or a built-in's name; for a function, use Model.from_function")
    if model._path is not None:
        return str(model._path)
    path = folder / f"{_file_name(model._name, model._content)}.toml"
    folder.mkdir(parents=True, exist_ok=True)
    if not path.is_file() or path.read_bytes() != model._content:  # another run may be reading it
        model.save(path)
    return str(path)


def _study(command: str, model: Model | File, given: Mapping[str, Any]) -> list[Path]:
    """Runs it, and returns its files. The model file stays beside them, since the winner's command names it."""
    options = dict(given)
    ranks, quiet, out, force = (options.pop(key, None) for key in ("ranks", "quiet", "out", "force"))
    name, content = _identity(model)
    flags = _flags(options)
    # Each study has its own folder, so that the same call resumes and a changed one is not refused.
    folder = Path("results", _file_name(name, content, command, flags)) if out is None else Path(out)
    if os.sep in (source := _model_argument(model, folder)) and os.path.isdir(source):
        raise ValueError(f"{source} is a folder; {command} takes one model here, and several on the command line")
    arguments = [command, f"--model={source}", *flags, *_flags({"out": folder, "force": force}), "--print-paths"]
    text, *paths, rest = execute(arguments, ranks, quiet=bool(quiet)).split("\0")
    if not quiet:
        print(text + rest, end="")
    return [Path(path).absolute() for path in paths]


def compare(model: Model | File, **options: Unpack[_CompareOptions]) -> Comparison:
    """Which scheme and setting get the whole solution to `accuracy` at the least cost."""
    (path,) = _study("compare", model, options)
    return Comparison(path)


def sweep(model: Model | File, **options: Unpack[_SweepOptions]) -> Sweep:
    """Error against work over the whole span, for each scheme at each setting."""
    (path,) = _study("sweep", model, options)
    return Sweep(path)


@overload
def run(model: Model | File, *, levels: int = ..., **options: Unpack[_RunOptions]) -> Result: ...
@overload
def run(model: Model | File, *, points: int, **options: Unpack[_RunOptions]) -> Result: ...
@overload
def run(
    model: Model | File, *, levels: Sequence[int] = ..., points: Sequence[int] = ..., **options: Unpack[_RunOptions]
) -> list[Result]: ...
def run(
    model: Model | File, *, levels: Any = None, points: Any = None, **options: Unpack[_RunOptions]
) -> Result | list[Result]:
    """One step of each scheme across each pair of a grid. A list of grids gives a list, from coarse to fine."""
    paths = _study("run", model, {**options, "levels": levels, "points": points})
    results = sorted(map(Result, paths), key=lambda result: result.points)
    return results if np.ndim(levels) or np.ndim(points) or len(results) > 1 else results[0]


def solve(model: Model | File, **options: Unpack[_SolveOptions]) -> Solution:
    """One integration over the span."""
    ranks, quiet = options.pop("ranks", None), options.pop("quiet", False)
    with tempfile.TemporaryDirectory(prefix="stiffbench-") as folder:
        text = execute(
            ["solve", f"--model={_model_argument(model, Path(folder))}", *_flags(options)], ranks, quiet=quiet
        )
    header, *rows = text.splitlines()
    values = np.loadtxt(rows, delimiter=",", ndmin=2).T
    return Solution(values[0], values[1:], next(csv.reader([header]))[1:])
