"""The program's commands as functions. A keyword is the option of the same name."""

import csv
import hashlib
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._common import File
from .._models.model import Model
from .._results import Comparison, Ensemble, Result, Sweep
from .arguments import PopulationOptions, flags_of, members_text, model_source
from .library import Handle, library
from .program import execute, find_program, warn_of_doubts
from .solver import Solution

# With any of these, `solve` needs the program.
_BEYOND_THE_CORE = ("backend", "phi", "krylov", "krylov_tol", "ranks", "ranks_per_pair")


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


class _CompareOptions(_SpanStudyOptions, PopulationOptions, total=False):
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
    interpolate: bool


class _EnsembleOptions(_SolveOptions, PopulationOptions, total=False):
    out: File
    force: bool


def _file_name(name: str, *contents: object) -> str:
    stem = re.sub(r"[^\w-]+", "_", name)[:40]
    return f"{stem}-{hashlib.sha256(repr(contents).encode()).hexdigest()[:8]}"


def _identity(model: Model | File) -> tuple[str, bytes]:
    """The name, and the text as it is now, with that of its tables and submodels. A built-in has only its name."""
    if isinstance(model, Model) and model._path is None:
        return model._name, model._content
    path = Path(_model_argument(model, Path()))
    content = path.read_bytes() if path.is_file() else b""
    named = re.findall(rb"""\b(?:file|source)["']?\s*=\s*["']([^"'\n]+)""", content.replace(b"\0", b""))
    files = [path.parent / os.fsdecode(name) for name in named]
    return path.stem, content + b"".join(file.read_bytes() for file in files if os.path.isfile(file))


def _model_argument(model: Model | File, folder: Path) -> str:
    """A translation is written into the folder."""
    name, texts = model_source(model)
    if not texts or not isinstance(model, Model):
        return name
    path = folder / f"{_file_name(model._name, model._content)}.toml"
    folder.mkdir(parents=True, exist_ok=True)
    if not path.is_file() or path.read_bytes() != model._content:  # another run may be reading it
        model.save(path)
    return str(path)


def _study(command: str, model: Model | File, given: Mapping[str, Any]) -> list[Path]:
    """Runs it, and returns its files. The model and the members stay beside them, for the winner's command."""
    options = dict(given)
    ranks, quiet, out, force = (options.pop(key, None) for key in ("ranks", "quiet", "out", "force"))
    name, content = _identity(model)
    members, table = options.pop("members", None), b""
    if isinstance(members, (str, os.PathLike)):
        table = Path(members).read_bytes() if Path(members).is_file() and out is None else b""
    elif members is not None:
        table = members_text(members)
    flags = flags_of(options)
    # Each study has its own folder, so that the same call resumes and a changed one is not refused.
    folder = Path("results", _file_name(name, content + table, command, flags)) if out is None else Path(out)
    if os.sep in (source := _model_argument(model, folder)) and os.path.isdir(source):
        raise ValueError(f"{source} is a folder; {command} takes one model here, and several on the command line")
    arguments = [command, f"--model={source}", *flags, *flags_of({"out": folder, "force": force}), "--print-paths"]
    if members is not None and not isinstance(members, (str, os.PathLike)):
        folder.mkdir(parents=True, exist_ok=True)
        (members := folder / f"{_file_name('members', table)}.csv").write_bytes(table)
    text, *paths, rest = execute(arguments + flags_of({"members": members}), ranks, quiet=bool(quiet)).split("\0")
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


def ensemble(model: Model | File, **options: Unpack[_EnsembleOptions]) -> Ensemble:
    """One integration for each member of a population, into a file."""
    (path,) = _study("ensemble", model, options)
    return Ensemble(path)


def _solve_here(model: Model | File, flags: list[str], *, quiet: bool) -> Solution | None:
    """Nothing if there is no core library, or if the program is there and has a better back end for the model."""
    try:
        library()
    except FileNotFoundError:
        return None
    command = "solve"
    with suppress(FileNotFoundError):
        find_program()
        command = "solve-if-small"
    name, texts = model_source(model)
    reply = Handle().give(flags, texts).command(command, name)
    if not reply.flat:
        return None
    if quiet:
        warn_of_doubts(reply.attrs["warnings"])
    else:
        print(reply.attrs["counts"] + reply.attrs["warnings"], end="", file=sys.stderr)
    return Solution(reply["time"], reply["y"].T, reply["state"].tolist())


def _solve_by_program(model: Model | File, flags: list[str], ranks: int | None, *, quiet: bool) -> Solution:
    with tempfile.TemporaryDirectory(prefix="stiffbench-") as folder:
        text = execute(["solve", f"--model={_model_argument(model, Path(folder))}", *flags], ranks, quiet=quiet)
    header, *rows = text.splitlines()
    values = np.loadtxt(rows, delimiter=",", ndmin=2).T
    return Solution(values[0], values[1:], next(csv.reader([header]))[1:])


def solve(model: Model | File, **options: Unpack[_SolveOptions]) -> Solution:
    """One integration over the span, with a check of its result. For many, a Solver is far faster."""
    here = all(options.get(key) is None for key in _BEYOND_THE_CORE)
    ranks, quiet = options.pop("ranks", None), options.pop("quiet", False)
    flags = flags_of(options)
    solution = _solve_here(model, flags, quiet=quiet) if here else None
    solution = solution or _solve_by_program(model, flags, ranks, quiet=quiet)
    times = np.asarray(options.get("times"))
    # A terminal event adds a last row at its own time.
    rows = None if times.size and solution.t[-1] in times else len(solution.t) - 1
    if times.ndim == 1 and times.dtype.kind in "fiu" and not np.array_equal(times[:rows], solution.t[:rows]):
        warnings.warn("solve has sorted the times and dropped repeats; a Solver keeps their order", stacklevel=2)
    return solution
