"""A function for solve_ivp, traced by calling it on symbols."""

import inspect
import linecache
import math
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from . import formulas
from .arrays import Traced, objects
from .branches import TooManyPathsError, explore, merge
from .caught import is_deliberate, refusal_in, refusing_caught_errors
from .check import check
from .stand_ins import StandIns
from .system import System, checked_span, legal
from .term import KNOWN, Term, Value, as_value, in_order, is_condition, symbol

# Up to this many paths, f is traced whole on each. With more, its source is rewritten so that branches meet again.
_FEW_PATHS = 16
# In a matrix with more entries, the zeros stay numbers: as parameters they would make a sparse Jacobian dense.
_SMALL_MATRIX = 1024
# A matrix with more entries that are not zero is data.
_MOST_WEIGHTS = 10_000
_TIME_NAMES = frozenset("t tt ts time times tspan t_span tvec".split())
_STATE_NAMES = frozenset("y u state states y0 yy vars variables".split())


class _Argument:
    """An argument of f after t and y, or an entry of a dict. Its numbers become parameters unless f needs them."""

    def __init__(self, name: str, value: Any) -> None:
        self.name, self.value = name, value
        self.parameters: list[tuple[Term, float]] = []
        self.constants = [name] if hasattr(value, "tocoo") else []  # what a user might take for a parameter, in vain
        self.symbolic = self._symbolic(name, value)

    def _symbolic(self, name: str, value: Any) -> Any:
        if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value)):
            self.parameters.append((symbol(name), float(value)))
            return self.parameters[-1][0]
        if type(value) is dict:
            return {key: self._symbolic(f"{name}_{key}", part) for key, part in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self._symbolic(f"{name}_{i}", part) for i, part in enumerate(value))
        if type(value) is np.ndarray and value.dtype.kind in "fi":
            return self._array(name, value)
        return value

    def _array(self, name: str, value: Any) -> Any:
        large = value.ndim > 1 and value.size > _SMALL_MATRIX
        if large and np.count_nonzero(value) > _MOST_WEIGHTS:
            self.constants.append(name)
            return value
        if large and not value.all():
            self.constants.append(f"the zeros of {name}")
        elements = value.astype(float).astype(object)
        for index in zip(*np.nonzero(value), strict=True) if large else np.ndindex(value.shape):
            elements[index] = self._symbolic("_".join(map(str, [name, *index])), elements[index])
        return Traced(elements) if value.ndim else elements.item()

    def given(self, stand_ins: StandIns) -> Any:
        return self.symbolic.copy() if isinstance(self.symbolic, Traced) else stand_ins.copy(self.symbolic)

    def freeze(self) -> None:
        """Whole numbers that f needs are sizes, indices and flags, of which nobody need be told."""
        self.symbolic, self.parameters = self.value, []
        self.constants = [self.name] if _holds_floats(self.value) else []


def _holds_floats(value: Any) -> bool:
    if isinstance(value, (dict, list, tuple)):
        return any(map(_holds_floats, value.values() if isinstance(value, dict) else value))
    return np.asarray(value).dtype.kind == "f"


def _split(name: str, value: Any, arguments: list[_Argument]) -> Callable[[StandIns], Any]:
    """Adds to the arguments, and returns what makes the value for one attempt. A dict often holds sizes and rates."""
    if type(value) is dict:
        entries = {key: _split(f"{name}_{key}", part, arguments) for key, part in value.items()}
        return lambda stand_ins: {key: make(stand_ins) for key, make in entries.items()}
    arguments.append(argument := _Argument(name, value))
    return argument.given


def _to_freeze(error: Exception, arguments: list[_Argument]) -> list[_Argument]:
    """The arguments whose values might get f past this error: the culprits if known, else sizes and data, else all."""
    live = [argument for argument in arguments if argument.parameters]
    refusal = refusal_in(error)
    if refusal is None or not refusal.culprits:
        return [argument for argument in live if not isinstance(argument.value, float)] or live
    owners = {id(term): argument for argument in live for term, _ in argument.parameters}
    symbols = {id(term) for term in in_order(refusal.culprits) if not term.operands}
    return [owners[key] for key in symbols] if symbols <= owners.keys() else []


def _explained(error: Exception, stand_ins: StandIns) -> str:
    reason = refusal_in(error) or (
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


def _paths(path: Callable[[], Any], size: int, **limit: int) -> list[Value]:
    """The derivatives on all paths, as one. Where f raises an error or returns nothing, they are not a number."""
    errors: list[Exception | None] = []

    def derivatives() -> list[Value]:
        try:
            result = path()
            errors.append(None)
        except Exception as error:
            if not is_deliberate(error):
                raise
            result = None
            errors.append(error)
        values = list(map(as_value, [math.nan] * size if result is None else objects(result).flat))
        if len(values) != size:
            raise ValueError(f"on symbols f returns {len(values)} values, not {size}; write products with @")
        return values

    merged: list[Value] = explore(derivatives, merge, **limit)
    if errors[0] is not None and None not in errors:  # f objects to symbols as such
        raise errors[0]
    return merged


def _trace(
    f: Callable[..., Any], inputs: Callable[[], Any], size: int, makers: list[Any], arguments: list[_Argument]
) -> tuple[list[Value], list[Term]]:
    """The derivatives and all conditions met. Tries again for as long as there is something left to give way on."""
    arrays = joins = False

    def path() -> Any:
        stand_ins = StandIns(f, arrays=arrays, joins=joins)
        function, given = stand_ins.copy(f), [make(stand_ins) for make in makers]
        with refusing_caught_errors(stand_ins.is_users):
            return function(*inputs(), *given)

    while True:
        known: dict[tuple[Any, ...], Term] = {}
        token = KNOWN.set(known)
        try:
            derivatives = _paths(path, size) if joins else _paths(path, size, most=_FEW_PATHS)
            return derivatives, list(filter(is_condition, known.values()))
        except Exception as error:
            if not joins and isinstance(refusal_in(error), TooManyPathsError):
                joins = True
            elif not arrays:
                arrays = True
            elif needed := _to_freeze(error, arguments):
                arrays = False
                for argument in needed:
                    argument.freeze()
            else:
                raise ValueError(_explained(error, StandIns(f, arrays=False, joins=False))) from error
        finally:
            KNOWN.reset(token)


def _positional(f: Callable[..., Any]) -> tuple[list[str], bool]:
    """The names of f's arguments, and whether it takes further ones."""
    try:
        signature = inspect.signature(f).parameters.values()
    except ValueError:  # a compiled function may have none
        return [], True
    names = [p.name for p in signature if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return names, any(p.kind == p.VAR_POSITIONAL for p in signature)


def _check_order(own: list[str], names: list[str]) -> None:
    for name, receiver in zip(names, own, strict=False):
        if name != receiver and name in own:
            raise ValueError(
                f"parameters are passed in order, so '{name}' would become f's argument '{receiver}'; "
                f"list them as f does: {', '.join(own)}"
            )


def _named_state_first(own: list[str]) -> bool:
    if len(own) < 2:
        return False
    first, second = (name.strip("_") for name in own[:2])
    if first.lower() in _TIME_NAMES and first != "T":  # T may be a temperature
        return False
    return second in _TIME_NAMES or (first.lower() in _STATE_NAMES and second.lower() not in _STATE_NAMES)


def _first_call(f: Callable[[Any, Any], Any], t: float, y: Any) -> None:
    """A mistake in f itself should reach the user as it is."""
    first = np.asarray(f(t, y.copy()))
    if first.size != y.size or first.dtype.kind not in "fiub":
        raise ValueError(f"f must return as many real numbers as y0 has ({y.size}), not {first!r}")


def _takes_state_first(f: Callable[[Any, Any], Any], t: float, y: Any) -> bool:
    """Whether f fails in solve_ivp's order and works in odeint's."""
    for swapped, order in enumerate((f, lambda t, y: f(y, t))):
        try:
            _first_call(order, t, y)
        except Exception:
            continue
        return bool(swapped)
    return False


def _state_names(names: Sequence[str] | None, size: int, taken: set[str]) -> list[str]:
    if names is None:
        return [f"y{i}" for i in range(size)]
    if isinstance(names, str) or len(names) != size or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"states must be a list of {size} names, one for each entry of y0, not {names!r}")
    for name in names:
        if name in taken:
            raise ValueError(f"the state '{name}' needs a name of its own, unlike t, pi, a parameter or another state")
        taken = taken | {name}
    return list(names)


def _initial_values(y0: Any, names: Mapping[str, Value]) -> list[Value]:
    entries = np.array(y0, dtype=object, ndmin=1)
    if entries.ndim > 1 or entries.size == 0 or any(np.ndim(x) or np.iscomplexobj(x) for x in entries):
        raise ValueError("y0 must be a flat list of real numbers, or of texts in the parameters' names")
    return [formulas.parse(entry, names) if isinstance(entry, str) else float(entry) for entry in entries]


def translate(
    f: Callable[..., Any],
    span: Sequence[float],
    y0: Any,
    parameters: Mapping[str, Any],
    name: str | None,
    state_names: Sequence[str] | None,
    tfirst: bool | None,
    events: Sequence[Mapping[str, Any]],
) -> System:
    span = checked_span(span)
    if not isinstance(parameters, Mapping):
        raise TypeError('parameters must give a name to each argument of f after t and y, as in {"k1": 1e4}')
    if not isinstance(events, Sequence) or not all(isinstance(event, Mapping) for event in events):
        raise TypeError('events must be a list of dicts, as in [{"when": "y0 < 0", "do": "y1 = -y1"}]')
    own, takes_more = _positional(f)
    _check_order(own[2:], list(parameters))
    arguments: list[_Argument] = []
    makers = [_split(key, value, arguments) for key, value in parameters.items()]
    numbers = {legal(term.label): value for argument in arguments for term, value in argument.parameters}
    start = np.array(_initial_values(y0, numbers))
    labels = _state_names(state_names, len(start), {"t", "pi", *numbers})
    # Parameters beyond f's arguments may be there for y0 and the events.
    has_texts = bool(events) or any(isinstance(entry, str) for entry in np.array(y0, dtype=object, ndmin=1))
    passed = max(len(own) - 2, 0) if has_texts and not takes_more else len(makers)
    values = list(parameters.values())[:passed]

    def ordered(t: Any, y: Any) -> tuple[Any, Any]:
        return (t, y) if tfirst is None or tfirst else (y, t)

    def on_numbers(t: float, y: Any) -> Any:
        return f(*ordered(t, y), *values)

    if tfirst is None and (_named_state_first(own) or _takes_state_first(on_numbers, span[0], start)):
        raise ValueError(
            "f seems to take the state first, as for odeint; pass tfirst=False if it does, "
            "or tfirst=True if it is f(t, y)"
        )
    _first_call(on_numbers, span[0], start)

    time, states = symbol("t", varies=True), [symbol(label, varies=True) for label in labels]
    with np.errstate(all="ignore"):
        derivatives, conditions = _trace(
            f, lambda: ordered(time, Traced(objects(states))), len(states), makers[:passed], arguments
        )
    if fixed := [constant for argument in arguments for constant in argument.constants]:
        warnings.warn(f"{', '.join(fixed)} went into the model as numbers, which set= cannot change", stacklevel=3)

    own_name = getattr(f, "__name__", "")
    name = name or (own_name if own_name.isidentifier() else "model")
    symbols = [pair for argument in arguments for pair in argument.parameters]
    initial = _initial_values(y0, {**numbers, **{legal(term.label): term for term, _ in symbols}})
    system = System(name, span, time, states, initial, derivatives, symbols, events=events)
    hint = "; f must depend on its arguments alone, with no random numbers, memory of earlier calls or unset elements"
    check(system, "f", on_numbers, hint=hint, conditions=conditions)
    return replace(system, function=on_numbers)


def with_display(system: System, scales: Mapping[str, float] | Sequence[float] | None, time_axis: str) -> System:
    """Adds how errors are judged and times are spaced."""
    if time_axis not in ("linear", "log"):
        raise ValueError(f'time_axis must be "linear" or "log", not {time_axis!r}')
    states = {state.label: state for state in system.states}
    if scales is not None and not isinstance(scales, Mapping):
        if np.shape(scales) != (len(states),):
            raise ValueError(f"scales must be a dict by state, or a list of {len(states)} numbers")
        scales = dict(zip(states, scales, strict=True))
    for name, scale in (scales or {}).items():
        if name not in states:
            raise ValueError(f"scales names '{name}', which is not a state (states are {', '.join(states)})")
        if not float(scale) > 0:
            raise ValueError(f"the scale of {name} must be above 0, not {scale}")
    return replace(system, time_axis=time_axis, scales=[(states[k], float(v)) for k, v in (scales or {}).items()])
