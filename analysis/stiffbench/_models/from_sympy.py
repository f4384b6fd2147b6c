"""First-order equations written in SymPy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from .._common import Floats
from . import complex_numbers
from .arrays import ELEMENTWISE
from .check import check
from .system import System, checked_span
from .term import OPERATIONS, Value, call, exclusive_or, modulo, operation, symbol


def _chain(op: str) -> Callable[..., Value]:
    return lambda *operands: reduce(operation(op), operands)


def _reciprocal(op: str) -> Callable[..., Value]:
    return lambda x: call("/", 1, call(op, x))


def _of_reciprocal(op: str) -> Callable[..., Value]:
    return lambda x: call(op, call("/", 1, x))


# By the name of SymPy's class.
_RULES: dict[str, Callable[..., Value]] = {
    **{name: operation(name) for name in OPERATIONS if name.isalnum()},
    **{"Add": _chain("+"), "Mul": _chain("*"), "Min": _chain("min"), "Max": _chain("max")},
    **{"And": _chain("&&"), "Or": _chain("||"), "Not": operation("not"), "ITE": operation("if")},
    **{"Pow": operation("^"), "Abs": operation("abs"), "ceiling": operation("ceil"), "Mod": modulo},
    **{"sec": _reciprocal("cos"), "csc": _reciprocal("sin"), "cot": _reciprocal("tan")},
    **{"sech": _reciprocal("cosh"), "csch": _reciprocal("sinh"), "coth": _reciprocal("tanh")},
    **{"asec": _of_reciprocal("acos"), "acsc": _of_reciprocal("asin"), "acot": _of_reciprocal("atan")},
    **{"asech": _of_reciprocal("acosh"), "acsch": _of_reciprocal("asinh"), "acoth": _of_reciprocal("atanh")},
    **{name: ELEMENTWISE[name] for name in ("exp2", "hypot", "logaddexp")},
    **{"Sqrt": operation("sqrt"), "Cbrt": operation("cbrt"), "KroneckerDelta": operation("==")},
    **dict.fromkeys(("re", "conjugate", "UnevaluatedExpr"), lambda x: x),
    **{"im": lambda x: 0.0, "arg": complex_numbers.angle, "frac": lambda x: modulo(x, 1)},
    "log": lambda x, base=None: call("log", x) if base is None else call("/", call("log", x), call("log", base)),
    "sinc": lambda x: call("if", x == 0, 1, call("/", call("sin", x), x)),
    "Xor": lambda *operands: reduce(exclusive_or, operands),
    "Implies": lambda a, b: call("||", call("not", a), b),
    "Equivalent": lambda a, *rest: _chain("&&")(*(call("not", exclusive_or(a, b)) for b in rest)),
    "Heaviside": lambda x, at_zero=0.5: ELEMENTWISE["heaviside"](x, at_zero),
}


def _converted(expression: Any, known: dict[Any, Value]) -> Value:
    if expression in known:
        return known[expression]
    kind = type(expression).__name__
    value: Value
    if expression in (sympy.true, sympy.false):
        value = float(bool(expression))
    elif expression.is_number and expression.is_extended_real:
        value = float(expression)
    elif expression.is_Symbol:
        raise ValueError(f"the symbol {expression} has no value; give it one in parameters")
    elif expression.is_Relational:
        value = call(expression.rel_op, *(_converted(side, known) for side in expression.args))
    elif kind == "Piecewise":
        value = np.nan
        for piece, condition in reversed(expression.args):
            value = call("if", _converted(condition, known), _converted(piece, known), value)
    elif kind == "SingularityFunction" and expression.args[2].is_nonnegative:
        x, start, power = (_converted(operand, known) for operand in expression.args)
        value = call("if", call(">=", x, start), call("^", call("-", x, start), power), 0)
    elif kind in _RULES and not isinstance(expression, AppliedUndef):
        value = _RULES[kind](*(_converted(operand, known) for operand in expression.args))
    else:
        raise ValueError(f"SymPy's {kind} is not covered, in {expression}")
    known[expression] = value
    return value


def _pairs(equations: Any) -> Iterable[tuple[Any, Any]]:
    """Each state with its derivative."""
    if not isinstance(equations, Mapping):
        equations = [equations] if isinstance(equations, sympy.Eq) else list(equations)
        if not all(isinstance(e, sympy.Eq) and isinstance(e.lhs, sympy.Derivative) for e in equations):
            raise ValueError("equations must be {state: derivative}, or a list of Eq(y(t).diff(t), derivative)")
    for left, right in equations.items() if isinstance(equations, Mapping) else (e.args for e in equations):
        state = left.expr if isinstance(left, sympy.Derivative) and left.derivative_count == 1 else left
        if not isinstance(state, (sympy.Symbol, sympy.Indexed, AppliedUndef)):
            raise ValueError(f"{left} is not a state or its first derivative; add a state for each higher derivative")
        yield state, _expression(right)


def _expression(thing: Any) -> Any:
    try:
        return sympy.sympify(thing, strict=True)
    except sympy.SympifyError:
        raise ValueError(f"{thing!r} is not a SymPy expression or a number") from None


def _label(thing: Any) -> str:
    return str(thing.func if isinstance(thing, AppliedUndef) else thing)


def _starts(y0: Any, unknowns: list[Any], start: float) -> list[Any]:
    """A key may be a state, its name, or its value at the start, such as x(0)."""
    if isinstance(y0, Mapping):
        labels = list(map(_label, unknowns))
        by_label = {_label(key): value for key, value in y0.items()}
        if missing := [label for label in labels if label not in by_label]:
            raise ValueError(f"y0 has no value for {', '.join(missing)}")
        for key in y0:
            times = key.args if isinstance(key, AppliedUndef) else ()
            if _label(key) not in labels or any(t.is_number and float(t) != start for t in times):
                raise ValueError(f"y0 gives {key}, which is not a state at the start of the span, {start:g}")
        y0 = [by_label[label] for label in labels]
    starts = list(map(_expression, y0 if np.iterable(y0) else [y0]))
    if len(starts) != len(unknowns):
        raise ValueError(f"y0 has {len(starts)} values for {len(unknowns)} states")
    return starts


def translate(equations: Any, span: Sequence[float], y0: Any, parameters: Mapping[Any, float], name: str) -> System:
    pairs = list(_pairs(equations))
    unknowns, rights = [state for state, _ in pairs], [right for _, right in pairs]
    if not pairs or len(set(unknowns)) < len(pairs):
        raise ValueError("there must be one equation for each state")
    span = checked_span(span)
    starts = _starts(y0, unknowns, span[0])

    free = {s for expression in [*rights, *starts] for s in expression.free_symbols} - set(unknowns)
    times = {argument for state in unknowns if isinstance(state, AppliedUndef) for argument in state.args}
    if len(times) > 1:
        raise ValueError(f"the states must be functions of one variable, not of {', '.join(sorted(map(str, times)))}")
    times = times or {s for s in free if str(s) == "t"}
    numbers = {str(key): float(value) for key, value in parameters.items()}
    if clashes := sorted(numbers.keys() & map(str, [*times, *unknowns])):
        raise ValueError(f"{clashes[0]} is the time or a state, so it cannot be in parameters")
    terms = {label: symbol(label) for label in numbers}
    constants = {s: numbers[str(s)] for s in free - times if str(s) in numbers}

    time, states = symbol("t"), [symbol(_label(state)) for state in unknowns]
    known: dict[Any, Value] = {s: terms[str(s)] for s in constants}
    initial = [_converted(start, known) for start in starts]
    known |= dict.fromkeys(times, time) | dict(zip(unknowns, states, strict=True))
    derivatives = [_converted(right, known) for right in rights]
    values = [(terms[label], number) for label, number in numbers.items()]
    system = System(name, span, time, states, initial, derivatives, values)

    def own_derivatives(t: float, y: Floats) -> list[float]:
        point = constants | dict.fromkeys(times, t) | dict(zip(unknowns, y.tolist(), strict=True))
        point = {key: sympy.Float(value) for key, value in point.items()}
        return [float(right.xreplace(point)) for right in rights]

    check(system, "SymPy", own_derivatives, slow=True)
    return system
