"""What all kinds of result file have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._common import ShownInNotebook
from .memory import Arrays

if TYPE_CHECKING:
    import xarray

Names = str | Sequence[str] | None


class ResultError(Exception):
    """A file is not a complete stiffbench result that this version can read."""


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py  # slow to import, and not needed to solve a model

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


class ResultFile(ShownInNotebook):
    """Holds no open handle, so it needs no closing and can be sent to another process."""

    _required: tuple[str, ...] = ()
    _arrays: Arrays | None = None

    def __init__(self, path: Path, _arrays: Arrays | None = None) -> None:
        """With `_arrays` there is no file, and the path is only a name for messages."""
        self.path, self._arrays = path, _arrays
        if _arrays is not None:
            self.attrs: dict[str, Any] = _arrays.attrs
            self._shapes: dict[str, tuple[int, ...]] = {name: _arrays[name].shape for name in _arrays.flat}
            self._axes = _arrays.axes
        else:
            with opened(path) as file:
                self.attrs = dict(file.attrs)
                datasets = {name: data for name, data in file.items() if hasattr(data, "dims")}
                self._shapes = {name: data.shape for name, data in datasets.items()}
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
        if self._arrays is not None:
            return np.array(self._arrays[name][key])
        with opened(self.path) as file:
            data = file[name]
            return np.asarray((data.asstr(errors="replace") if data.dtype.kind in "OS" else data)[key])

    def read(
        self,
        name: str,
        *,
        scheme: Names = None,
        state: Names = None,
        by: Names = None,
        pairs: slice | None = None,
        members: slice | None = None,
    ) -> NDArray[Any]:
        """A dataset, or the part of it that is selected. One name drops its axis; a list of names keeps it."""
        if name not in self:
            hint = self._why_absent(name)
            raise KeyError(f"{self.path} has no dataset '{name}'{hint} (it has {', '.join(self._shapes)})")
        wanted: dict[str, Any] = {"scheme": scheme, "state": state, "by": by, "pair": pairs, "member": members}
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
            from .lazy import lazy_dataset
        except ImportError as error:
            raise ImportError("to_xarray() needs xarray: pip install xarray") from error
        return lazy_dataset(self._slice, self._shapes, self._axes, self.attrs)
