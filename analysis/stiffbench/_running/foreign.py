"""Runs another library's method for the core's search, and stops it if it hangs."""

import ctypes
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import Floats
from .._results.answer import duration
from .._results.library_advice import LibraryChoice
from .libraries import Method, Problem
from .library import ForeignRun, Handle

_SECONDS_TO_STOP = 1
# A search that ends sooner shows no progress, and a slower one a line so often.
SECONDS_BETWEEN_LINES = 2
_STOP = -1.0  # tells the core to give up
_TOO_COSTLY, _INACCURATE = 1, 2  # as the dataset `status`


class _OutOfTime(BaseException):
    """No `except Exception` of a library catches it."""


def _within(seconds: float, work: Callable[[], Any]) -> tuple[Any, float]:
    """The result and its time, which is infinite if it was stopped. One that cannot be stopped is left behind."""
    outcome: list[Any] = []

    def timed() -> None:
        try:
            began = time.perf_counter()
            outcome.append((work(), time.perf_counter() - began))
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=timed, daemon=True)
    thread.start()
    try:
        thread.join(seconds)
    finally:
        if late := not outcome:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_OutOfTime))
            thread.join(_SECONDS_TO_STOP)
    if late:
        return None, math.inf
    if isinstance(outcome[0], BaseException):
        raise RuntimeError(f"{type(outcome[0]).__name__}: {outcome[0]}".strip())
    return outcome[0][0], outcome[0][1]


class _Functions:
    """The core's f and Jacobian. They end with their run, which a method that was left behind must not outlive."""

    def __init__(self, library: ctypes.CDLL, pointer: int, size: int) -> None:
        self._rhs, self._jacobian = library.stiffbench_private_rhs, library.stiffbench_private_jacobian
        self._pointer, self._size, self._lock = pointer, size, threading.Lock()
        self._y, self._f = np.empty(size), np.empty(size)
        self._addresses = self._y.ctypes.data, self._f.ctypes.data

    def _call(self, function: Any, t: float, y: Floats, out: int) -> None:
        with self._lock:
            if not self._pointer:
                raise _OutOfTime
            self._y[:] = y
            function(self._pointer, t, self._addresses[0], out)

    def f(self, t: float, y: Floats) -> Floats:
        self._call(self._rhs, t, y, self._addresses[1])
        return self._f.copy()

    def jacobian(self, t: float, y: Floats) -> Floats:
        matrix = np.zeros((self._size, self._size))
        self._call(self._jacobian, t, y, matrix.ctypes.data)
        return matrix

    def close(self) -> None:
        with self._lock:
            self._pointer = 0


class ForeignSearch:
    """`own_f` is the function that the model came from, if there is one."""

    def __init__(self, handle: Handle, start: float, size: int, own_f: Any, *, quiet: bool) -> None:
        self._handle, self._start, self._size, self._own_f, self._quiet = handle, start, size, own_f, quiet
        self._shown, self._runs = time.monotonic(), 0
        self._failure, self._has_solved, self._stopped_by = "", False, list[BaseException]()

    def __call__(self, method: Method, seconds: float, worth_refining: float) -> LibraryChoice:
        self._failure, self._has_solved = "", False
        callback = ForeignRun(lambda *arguments: self._answer(method, *arguments))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # most settings that a search tries are bad ones
                found = self._handle.ask(
                    "private_search", callback, method.uses_f, method.atol, seconds, worth_refining
                ).attrs
        except RuntimeError:
            if self._stopped_by:
                raise self._stopped_by.pop() from None
            raise
        reasons = {
            0: "",
            _TOO_COSTLY: f"a run takes over {duration(seconds)}, or hangs",
            _INACCURATE: "not accurate enough at any setting",
        }
        options = _options(method, float(found["rtol"]), found["atol"])
        call = method.call.format(", ".join(f"{name}={value!r}" for name, value in options.items()))
        # A method that fails at every setting may also be slow at the tightest.
        only_fails = self._failure and not self._has_solved
        reason = self._failure if only_fails else reasons.get(found["status"], self._failure)
        return LibraryChoice(
            method.name, options, found["worst_error"], found["seconds"], call, found["checked"], reason
        )

    def _answer(
        self, method: Method, pointer: int, is_nominal: int, y0: Any, count: int, times: Any, *rest: Any
    ) -> float:
        """ctypes would swallow an exception, so it is kept for later."""
        rtol, atol_count, atol, seconds, out = rest
        functions = _Functions(self._handle.library, pointer, self._size)
        try:
            f = self._own_f if self._own_f and is_nominal else functions.f
            arrays = np.array(y0[: self._size]), np.array(times[:count])
            problem = Problem(f, None if self._own_f else functions.jacobian, self._start, *arrays)
            y = np.ctypeslib.as_array(out, (count, self._size)).T
            return self._run(method, problem, _options(method, rtol, atol[:atol_count]), seconds, y)
        except BaseException as error:
            self._stopped_by.append(error)
            return _STOP
        finally:
            functions.close()

    def _run(self, method: Method, problem: Problem, options: dict[str, Any], seconds: float, out: Floats) -> float:
        self._runs += 1
        if not self._quiet and time.monotonic() > self._shown + SECONDS_BETWEEN_LINES:
            print(f"stiffbench: run {self._runs}, {method.name} at rtol {options['rtol']:g}", file=sys.stderr)
            self._shown = time.monotonic()
        try:
            y, taken = _within(seconds, lambda: np.asarray(method.solve(problem, options), float))
            if taken < math.inf:
                if not np.isfinite(y).all():
                    raise RuntimeError("it returns NaN or infinity")
                out[:], self._has_solved = y, True
        except RuntimeError as error:
            self._failure = self._failure or " ".join(str(error).strip("*\n ").split())[:200]
            return math.nan
        return taken


def _options(method: Method, rtol: float, atol: Any) -> dict[str, Any]:
    values = [float(value) for value in atol]
    return method.options | {"rtol": rtol, "atol": values[0] if len(values) == 1 else values}
