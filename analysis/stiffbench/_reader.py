"""The three kinds of result file."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from . import _derived
from ._scores import OLD_MEASURE, SUMMARY_COLUMNS, score_schemes
from ._table import Cell, Table

if TYPE_CHECKING:
    import xarray

FORMAT_VERSIONS = (1, 2)
Names = str | Sequence[str] | None


class ResultError(Exception):
    """A file is not a complete stiffbench result that this version can read."""


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        try:
            # HDF5's locks fail on some NFS and Lustre mounts, and a finished file never changes.
            handle = h5py.File(path, "r", locking=False)
        except (OSError, ValueError):
            # An old HDF5 has no such choice, and none opens a file without locks that this process has open with them.
            handle = h5py.File(path, "r")
        with handle as file:
            yield file
    except OSError as error:
        raise ResultError(f"{path} cannot be read as HDF5; it is damaged, or something else ({error})") from error


class _File:
    """Holds no open handle, so it needs no closing and can be sent to another process."""

    _required: tuple[str, ...] = ()

    def __init__(self, path: Path) -> None:
        self.path = path
        with _opened(path) as file:
            self.attrs: dict[str, Any] = dict(file.attrs)
            datasets = {name: data for name, data in file.items() if isinstance(data, h5py.Dataset)}
            self._shapes: dict[str, tuple[int, ...]] = {name: data.shape for name, data in datasets.items()}
            self._axes = {
                name: tuple(dim[0].name.lstrip("/") if len(dim) else name for dim in data.dims)
                for name, data in datasets.items()
            }
        if missing := [name for name in self._required if name not in self] + ["model"] * ("model" not in self.attrs):
            raise ResultError(f"{path} is incomplete: it lacks {', '.join(missing)}")
        self.model = str(self.attrs["model"])
        self.schemes: list[str] = self._slice("scheme", ()).tolist()

    def __contains__(self, name: str) -> bool:
        return name in self._shapes

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}: {self.model}, {len(self.schemes)} schemes>"

    @property
    def states(self) -> list[str]:
        return list(self._slice("state", ()))

    def _slice(self, name: str, key: tuple[Any, ...]) -> NDArray[Any]:
        with _opened(self.path) as file:
            data = file[name]
            return np.asarray((data.asstr(errors="replace") if data.dtype.kind in "OS" else data)[key])

    def read(
        self, name: str, *, scheme: Names = None, state: Names = None, by: Names = None, pairs: slice | None = None
    ) -> NDArray[Any]:
        """A dataset, or the part of it that is selected. One name drops its axis; a list of names keeps it."""
        if name not in self:
            hint = self._why_absent(name)
            raise KeyError(f"{self.path} has no dataset '{name}'{hint} (it has {', '.join(self._shapes)})")
        wanted: dict[str, Any] = {"scheme": scheme, "state": state, "by": by, "pair": pairs}
        axes = self._axes[name]
        if absent := [axis for axis, choice in wanted.items() if choice is not None and axis not in axes]:
            raise KeyError(f"'{name}' has no axis '{absent[0]}' (its axes are {', '.join(axes)})")
        return self._gather(name, [self._index(axis, wanted.get(axis)) for axis in axes])

    def _why_absent(self, name: str) -> str:
        return ""

    def _index(self, axis: str, choice: Names | slice) -> int | list[int] | slice:
        if choice is None or isinstance(choice, slice):
            return choice or slice(None)
        known = self.schemes if axis == "scheme" else list(self._slice(axis, ()))
        for name in [choice] if isinstance(choice, str) else choice:
            if name not in known:
                raise KeyError(f"{self.path} has no {axis} '{name}' (it has {', '.join(known[:40])})")
        return known.index(choice) if isinstance(choice, str) else [known.index(name) for name in choice]

    def _gather(self, name: str, key: list[Any]) -> NDArray[Any]:
        """HDF5 takes a list on one axis only, and in ascending order, so lists are read item by item."""
        for i, index in enumerate(key):
            if isinstance(index, list):
                parts = [self._gather(name, [*key[:i], one, *key[i + 1 :]]) for one in index]
                return np.stack(parts, axis=sum(not isinstance(before, int) for before in key[:i]))
        return self._slice(name, tuple(key))

    def to_xarray(self) -> "xarray.Dataset":
        """The whole file as a lazy Dataset. Needs xarray."""
        try:
            from ._xarray import lazy_dataset
        except ImportError as error:
            raise ImportError("to_xarray() needs xarray: pip install xarray") from error
        return lazy_dataset(self._slice, self._shapes, self._axes, self.attrs)


class Result(_File):
    """A one-step study of one model on one grid: `<model>_n<points>.h5`."""

    _required = ("scheme", "state", "t", "h", "stiffness", "ref_error", "error", "status", "seconds", "rhs_evals")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._derives = "scaled_error" not in self and all(name in self for name in ("y", "y0", "y_ref"))
        if self._derives:
            for name, like in (("scale", "state"), ("scaled_error", "error")):
                self._shapes[name], self._axes[name] = self._shapes[like], self._axes[like]

    @cached_property
    def _derived_scale(self) -> NDArray[Any]:
        return _derived.scale(self._slice, self.pairs)

    def _slice(self, name: str, key: tuple[Any, ...]) -> NDArray[Any]:
        if name == "scale" and self._derives:
            return np.asarray(self._derived_scale[key])
        if name == "scaled_error" and self._derives:
            return _derived.scaled_error(self._slice, self._derived_scale, key)
        return super()._slice(name, key)

    def _why_absent(self, name: str) -> str:
        if "by" not in self and name.startswith(("by", "bias", "gradient")):
            return "; the study ran without --gradient"
        return "; the study ran with --store errors" * (name in ("y", "y0", "y_ref", "gradient", "gradient_ref"))

    @property
    def pairs(self) -> int:
        return self._shapes["t"][0]

    @property
    def points(self) -> int:
        return self.pairs + 1

    def summary(self) -> Table:
        """A row per scheme: its errors, failures and cost."""
        if "scaled_error" not in self:
            warnings.warn(f"{self.path}: {OLD_MEASURE}", stacklevel=2)
        return Table(SUMMARY_COLUMNS, [score.row() for score in score_schemes(self).values()])

    def _repr_html_(self) -> str:
        from ._notebook import result_view

        return result_view(self)


class Sweep(_File):
    """Work against precision of one model over its whole span: `<model>_sweep.h5`."""

    _required = ("scheme", "tolerance", "error", "status", "steps", "seconds", "rhs_evals", "trace", "trace_stride")

    def summary(self) -> Table:
        """A row per scheme and setting."""
        names = ["error", "status", "steps", "rhs_evals", "seconds"]
        names += [name for name in ("scaled_error", "fixed_steps") if name in self]
        data = [np.broadcast_to(self.read(name), self._shapes["error"]) for name in names]
        rows: list[tuple[Cell, ...]] = [
            (scheme, float(rtol), *(values[i, j].item() for values in data))
            for i, scheme in enumerate(self.schemes)
            for j, rtol in enumerate(self.read("tolerance"))
        ]
        return Table(("scheme", "rtol", *names), rows)

    def _repr_html_(self) -> str:
        from ._notebook import sweep_view

        return sweep_view(self)


class Candidate(NamedTuple):
    """A scheme with its setting. `rtol` is NaN for fixed steps, and `fixed_steps` is 0 for adaptive ones."""

    scheme: str
    stepping: str
    rtol: float
    fixed_steps: int
    scaled_error: float
    seconds: float
    command: str


class Comparison(_File):
    """Each scheme's cheapest way to an accuracy over the whole span: `<model>_compare.h5`."""

    _columns = (
        *("place", "jacobian", "rtol", "fixed_steps", "scaled_error", "limiting_state", "seconds"),
        *("steps", "rhs_evals", "jacobians", "factorizations", "reason", "solve_command"),
    )
    _required = ("scheme", "stepping", "family", "definition", "time", "trial_error", "trial_seconds", *_columns)

    def summary(self) -> Table:
        """A row per scheme and stepping: the cheapest first, and last those that were dropped, whose place is 0."""
        data = [self.read(name).tolist() for name in self._columns]
        rows = [
            (scheme, stepping, *(values[i][j] for values in data))
            for i, scheme in enumerate(self.schemes)
            for j, stepping in enumerate(self.read("stepping"))
        ]
        place, seconds, error = (self.read(name).ravel() for name in ("place", "seconds", "scaled_error"))
        order = np.lexsort((np.where(place > 0, seconds, error), place == 0))
        return Table(("scheme", "stepping", *self._columns[:-1], "command"), [rows[i] for i in order])

    @property
    def best(self) -> Candidate:
        """The cheapest candidate. Raises LookupError if none reached the accuracy."""
        row: dict[str, Any] = next(iter(self.summary()))
        if not row["place"]:
            raise LookupError(str(self))
        return Candidate(*(row[name] for name in Candidate._fields))

    def __str__(self) -> str:
        from ._answers import comparison_answer

        return str(comparison_answer(self.model, self))

    def _repr_html_(self) -> str:
        from ._notebook import comparison_view

        return comparison_view(self)


AnyFile = Result | Sweep | Comparison
_KINDS: dict[str, type[AnyFile]] = {"steps": Result, "sweep": Sweep, "compare": Comparison}


def open_file(path: str | os.PathLike[str]) -> AnyFile:
    """Opens one file, or raises ResultError with the reason why not."""
    path = Path(path)
    partial = path if path.suffix == ".partial" else path.with_name(path.name + ".partial")
    if partial.exists() and (path == partial or not path.exists()):
        raise ResultError(f"{partial} is a partial result; run the same stiffbench command again to finish it")
    if not path.is_file():
        raise ResultError(f"{path} is a folder; use open_folder" if path.is_dir() else f"{path} does not exist")
    with _opened(path) as file:
        version, kind = file.attrs.get("format_version"), file.attrs.get("kind")
    if version is None:
        raise ResultError(f"{path} is HDF5, but not a stiffbench result: it has no format_version")
    if not any(np.array_equal(version, known) for known in FORMAT_VERSIONS):
        newest = FORMAT_VERSIONS[-1]
        raise ResultError(f"{path} has format_version {version}, and this package reads up to {newest}; upgrade it")
    if kind is None:
        raise ResultError(f"{path} is incomplete: it lacks kind")
    if str(kind) not in _KINDS:
        raise ResultError(f"{path} is of the kind '{kind}', and this package reads {', '.join(_KINDS)}; upgrade it")
    return _KINDS[str(kind)](path)


def open_folder(path: str | os.PathLike[str]) -> list[AnyFile]:
    """The files of a folder, by model and then by size. One that cannot be read gives a warning."""
    folder = Path(path)
    if not folder.is_dir():
        raise ResultError(f"{folder} is not a folder" if folder.exists() else f"{folder} does not exist")
    files = []
    for candidate in sorted([*folder.glob("*.h5"), *folder.glob("*.h5.partial")]):
        try:
            files.append(open_file(candidate))
        except ResultError as error:
            warnings.warn(str(error), stacklevel=2)
    return sorted(files, key=lambda file: (file.model, file.pairs if isinstance(file, Result) else np.inf))
