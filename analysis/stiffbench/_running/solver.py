"""Solving one model many times, in this process."""

import operator
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common import File, Floats, ShownInNotebook
from .._models.model import Model
from .arguments import Members, Texts, flags_of, member_table, model_source, real_numbers, refuse_unknown
from .library import Handle
from .program import FAILED

# Each choice of names and columns holds a model with its machine code. The oldest gives way.
_MOST_SELECTIONS = 64

Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Solution(ShownInNotebook):
    """`y` has a row for each of `states` and a column for each time in `t`."""

    t: Floats
    y: Floats
    states: list[str]


@dataclass(frozen=True, eq=False)
class Solutions(ShownInNotebook):
    """`y` is by member, state and time. A member whose `status` is not 0 has its reason in `messages`."""

    t: Floats
    y: Floats
    states: list[str]
    status: NDArray[np.intc]
    messages: dict[int, str]


class SolverOptions(TypedDict, total=False):
    scheme: File
    rtol: float | None
    atol: ArrayLike | Mapping[str, float] | None
    steps: int | None
    jacobian: str | None
    span: Sequence[float] | None
    cells: int | Sequence[int] | None
    set: Mapping[str, float] | None
    interpolate: bool
    max_steps: int | None


class _Selected(Handle):
    def __init__(self, loaded: Handle, names: tuple[str, ...], columns: tuple[str, ...]) -> None:
        super().__init__(loaded)
        for name in names:
            if not isinstance(name, str) or not name or "," in name:
                raise ValueError(f"{name!r} is not the name of a parameter or a state")
        self.call("select", ",".join(names), ",".join(columns))
        count = self.library.stiffbench_column_count(self.pointer)
        self.columns = [self.library.stiffbench_column_name(self.pointer, i).decode() for i in range(count)]


class Solver:
    """A model with a scheme and its setting, loaded once. The options are those of the command `solve`."""

    def __init__(self, model: Model | File, **options: Unpack[SolverOptions]) -> None:
        self._start(options, *model_source(model))

    @classmethod
    def _from_texts(cls, options: dict[str, Any], name: str, texts: Texts) -> "Solver":
        solver = cls.__new__(cls)
        solver._start(options, name, texts)
        return solver

    def _start(self, options: Mapping[str, Any], name: str, texts: Texts) -> None:
        refuse_unknown(options, SolverOptions.__annotations__, "Solver")
        if cautions := self._load(flags_of(options), name, texts):
            warnings.warn(cautions.replace("stiffbench: ", "").strip(), stacklevel=3)

    def _load(self, flags: list[str], name: str, texts: Texts) -> str:
        self._loaded = Handle().give(flags, texts)
        self._loaded.call("load", name)
        reply = self._loaded.command("texts")
        self._recipe = flags, name, list(zip(reply["kind"], reply["name"], reply["text"], strict=True))
        # Those that no call is using, by names and columns. So threads can share a Solver.
        self._idle: dict[tuple[tuple[str, ...], tuple[str, ...]], list[_Selected]] = {}
        self._lock = Lock()
        return str(reply.attrs["warnings"])

    def _is_name(self, name: str, _: object) -> bool:
        try:
            _Selected(self._loaded, (name,), ())
        except ValueError:
            return False
        return True

    def __getstate__(self) -> tuple[list[str], str, Texts]:
        return self._recipe

    def __setstate__(self, recipe: tuple[list[str], str, Texts]) -> None:
        self._load(*recipe)

    def __repr__(self) -> str:
        return f"<Solver {' '.join([self._recipe[1], *self._recipe[0]])[:200]}>"

    @overload
    def solve(
        self,
        times: ArrayLike,
        *,
        set: Mapping[str, float] | None = ...,
        members: None = ...,
        columns: Names = ...,
        threads: int = ...,
    ) -> Solution: ...
    @overload
    def solve(
        self,
        times: ArrayLike,
        *,
        set: Mapping[str, float] | None = ...,
        members: Members,
        columns: Names = ...,
        threads: int = ...,
    ) -> Solutions: ...
    def solve(
        self,
        times: ArrayLike,
        *,
        set: Mapping[str, float] | None = None,
        members: Members | None = None,
        columns: Names = None,
        threads: int = 1,
    ) -> Solution | Solutions:
        """The solution at these times, in their order. `set` holds for this call, and for all its members."""
        t = np.array(real_numbers(times, "times"), ndmin=1)
        if t.ndim != 1:
            raise ValueError(f"times must be a list, but has the shape {t.shape}")
        names, values = _given(set)
        if members is not None:
            own, table = member_table(members, self._is_name)
            names = (*own, *names)
            values = np.hstack([table, np.tile(values, (len(table), 1))]) if len(values) else table
        key = names, () if columns is None else (columns,) if isinstance(columns, str) else tuple(columns)
        with self._lock:
            if (idle := self._idle.get(key)) is None:
                if len(self._idle) >= _MOST_SELECTIONS:
                    del self._idle[next(iter(self._idle))]
                idle = self._idle[key] = []
            handle = idle.pop() if idle else None
        handle = handle or _Selected(self._loaded, *key)
        try:
            return _solve_one(handle, t, values) if members is None else _solve_members(handle, t, values, threads)
        finally:
            idle.append(handle)


def _given(values: Any) -> tuple[tuple[str, ...], Floats]:
    if values is None:
        return (), np.empty(0)
    if not hasattr(values, "items"):
        raise TypeError(f"set must be a dict of names and numbers, not {type(values).__name__}")
    given = values if isinstance(values, dict) else dict(values.items())
    try:
        if (numbers := real_numbers(list(given.values()), "set")).ndim == 1:
            return tuple(given), numbers
    except ValueError:
        pass
    name = next(name for name, value in given.items() if real_numbers(value, f"the values of '{name}'").ndim)
    raise ValueError(f"set takes one number for '{name}'; several go into members")


def _solve_one(handle: _Selected, t: Floats, values: Floats) -> Solution:
    y = np.empty((len(handle.columns), len(t)))
    handle.check(handle.library.stiffbench_solve(handle.pointer, len(t), t.tobytes(), values.tobytes(), y.ctypes.data))
    return Solution(t, y, handle.columns.copy())


def _solve_members(handle: _Selected, t: Floats, values: Floats, threads: int) -> Solutions:
    if not 1 <= operator.index(threads) < 2**31:
        raise ValueError(f"threads must be a number of cores, not {threads}")
    y, status = np.empty((len(values), len(handle.columns), len(t))), np.zeros(len(values), np.intc)
    values = np.ascontiguousarray(values)
    arrays = values.ctypes.data, y.ctypes.data, status.ctypes.data
    code = handle.library.stiffbench_solve_members(handle.pointer, len(t), t.ctypes.data, len(values), *arrays, threads)
    reason = handle.library.stiffbench_member_message
    messages = {i: reason(handle.pointer, i).decode(errors="replace") for i in np.flatnonzero(status).tolist()}
    if code == FAILED and any(messages.values()):
        warnings.warn(handle.message(), RuntimeWarning, stacklevel=3)
    else:
        handle.check(code)
    return Solutions(t, y, handle.columns.copy(), status, messages)
