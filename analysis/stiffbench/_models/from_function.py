"""A function for solve_ivp, traced by calling it on symbols."""

import inspect
import linecache
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Traced, objects
from .check import check
from .stand_ins import StandIns
from .system import System, checked_span
from .term import REFUSALS, Term, UntraceableError, Value, as_value, in_order, symbol


class _Argument:
    """An argument of f after t and y, or an entry of a dict. Its numbers become parameters unless f needs them."""

    def __init__(self, name: str, value: Any) -> None:
        self.name, self.value = name, value
        self.parameters: list[tuple[Term, float]] = []
        self.symbolic = self._symbolic(name, value)

    def _symbolic(self, name: str, value: Any) -> Any:
        if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value)):
            self.parameters.append((symbol(name), float(value)))
            return self.parameters[-1][0]
        if type(value) is dict:
            return {key: self._symbolic(f"{name}_{key}", part) for key, part in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self._symbolic(f"{name}_{i}", part) for i, part in enumerate(value))
        if type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind == "f":
            return Traced(objects(self._symbolic(name, value.tolist())))
        return value

    def given(self, stand_ins: StandIns) -> Any:
        return self.symbolic.copy() if isinstance(self.symbolic, Traced) else stand_ins.copy(self.symbolic)

    def freeze(self) -> None:
        self.symbolic, self.parameters = self.value, []


def _split(name: str, value: Any, arguments: list[_Argument]) -> Callable[[StandIns], Any]:
    """Adds to the arguments, and returns what makes the value for one attempt. A dict often holds sizes and rates."""
    if type(value) is dict:
        entries = {key: _split(f"{name}_{key}", part, arguments) for key, part in value.items()}
        return lambda stand_ins: {key: make(stand_ins) for key, make in entries.items()}
    arguments.append(argument := _Argument(name, value))
    return argument.given


def _refusal(error: BaseException | None) -> UntraceableError | None:
    """NumPy may have raised an error of its own over it."""
    while error is not None and not isinstance(error, UntraceableError):
        error = error.__cause__ or error.__context__
    return error


def _to_freeze(error: Exception, arguments: list[_Argument]) -> list[_Argument]:
    """The arguments whose values might get f past this error: the culprits if known, else sizes and data, else all."""
    live = [argument for argument in arguments if argument.parameters]
    refusal = _refusal(error)
    if refusal is None or not refusal.culprits:
        return [argument for argument in live if not isinstance(argument.value, float)] or live
    owners = {id(term): argument for argument in live for term, _ in argument.parameters}
    symbols = {id(term) for term in in_order(refusal.culprits) if not term.operands}
    return [owners[key] for key in symbols] if symbols <= owners.keys() else []


def _explained(error: Exception, stand_ins: StandIns) -> str:
    reason = _refusal(error) or (
        f"this cannot be traced ({type(error).__name__}: {error}); write it with arithmetic, NumPy's elementary "
        "functions, np.where for a choice and np.interp for data"
    )
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if stand_ins.is_users(frame.f_globals.get("__name__"))
    ]
    if not places:
        return str(reason)
    file, line = places[-1]
    return f"{file}:{line}: {reason}\n    {linecache.getline(file, line).strip()}".rstrip()


def _call(f: Callable[..., Any], stand_ins: StandIns, *arguments: Any) -> list[Value]:
    """A refusal stands even if f catches it, for f then takes a path that it would not take with numbers."""
    refusals: list[UntraceableError] = []
    token = REFUSALS.set(refusals)
    try:
        result = stand_ins.copy(f)(*arguments)
    finally:
        REFUSALS.reset(token)
    for refusal in refusals:
        catcher = refusal.__traceback__  # a traceback starts at the frame that stopped the error
        if catcher is not None and stand_ins.is_users(catcher.tb_frame.f_globals.get("__name__")):
            raise refusal
    return [as_value(element) for element in objects(result).flat]


def _trace(
    f: Callable[..., Any], time: Term, states: list[Term], parameters: Mapping[str, Any]
) -> tuple[list[Value], list[_Argument]]:
    """Tries again for as long as there is something left to give way on."""
    arguments: list[_Argument] = []
    makers = [_split(name, value, arguments) for name, value in parameters.items()]
    arrays = False
    while True:
        stand_ins = StandIns(f, arrays=arrays)
        given = [make(stand_ins) for make in makers]
        try:
            return _call(f, stand_ins, time, Traced(objects(states)), *given), arguments
        except Exception as error:
            if not arrays:
                arrays = True
                continue
            if not (needed := _to_freeze(error, arguments)):
                raise ValueError(_explained(error, stand_ins)) from error
            arrays = False
            for argument in needed:
                argument.freeze()


def _check_order(f: Callable[..., Any], names: list[str]) -> None:
    try:
        signature = inspect.signature(f).parameters.values()
    except ValueError:  # a compiled function may have none
        return
    own = [p.name for p in signature if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][2:]
    for name, receiver in zip(names, own, strict=False):
        if name != receiver and name in own:
            raise ValueError(
                f"parameters are passed in order, so '{name}' would become f's argument '{receiver}'; "
                f"list them as f does: {', '.join(own)}"
            )


def translate(
    f: Callable[..., Any], span: Sequence[float], y0: ArrayLike, parameters: Mapping[str, Any], name: str | None
) -> System:
    span = checked_span(span)
    if not isinstance(parameters, Mapping):
        raise TypeError('parameters must give a name to each argument of f after t and y, as in {"k1": 1e4}')
    if np.iscomplexobj(y0) or np.ndim(y0) > 1 or np.size(y0) == 0:
        raise ValueError("y0 must be a flat list of real numbers")
    _check_order(f, list(parameters))
    start = np.array(y0, dtype=float, ndmin=1)
    # A mistake in f itself should reach the user as it is.
    first = np.asarray(f(span[0], start.copy(), *parameters.values()))
    if first.size != start.size or first.dtype.kind not in "fiub":
        raise ValueError(f"f must return as many real numbers as y0 has ({start.size}), not {first!r}")

    time, states = symbol("t"), [symbol(f"y{i}") for i in range(len(start))]
    with np.errstate(all="ignore"):
        derivatives, arguments = _trace(f, time, states, parameters)
    if len(derivatives) != len(states):
        raise ValueError(f"on symbols f returns {len(derivatives)} values, not {len(states)}; write products with @")
    if fixed := [a.name for a in arguments if isinstance(a.value, float) and not a.parameters]:
        warnings.warn(f"{', '.join(fixed)} went into the model as numbers, which set= cannot change", stacklevel=3)

    own_name = getattr(f, "__name__", "")
    name = name or (own_name if own_name.isidentifier() else "model")
    symbols = [pair for argument in arguments for pair in argument.parameters]
    system = System(name, span, time, states, start.tolist(), derivatives, symbols)
    hint = "; f must depend on its arguments alone, with no random numbers, memory of earlier calls or unset elements"
    check(system, "f", lambda t, y: f(t, y, *parameters.values()), hint=hint)
    return system
