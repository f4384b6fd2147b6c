"""Expressions of the model-file language, built by Python's operators."""

import math
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Number, Real
from typing import Any, NoReturn

import numpy as np

# The meaning of each operation, by its name in a model file.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal},
    **{"&&": np.logical_and, "||": np.logical_or, "not": np.logical_not, "if": np.where},
    **{"min": np.minimum, "max": np.maximum, "rem": np.fmod, "abs": np.abs},
    **{name: getattr(np, name) for name in "sqrt cbrt exp expm1 log log1p log2 log10 sign floor ceil trunc".split()},
    **{name: getattr(np, name) for name in "sin cos tan sinh cosh tanh".split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()},
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
    "exprel": lambda x: np.where(x == 0, 1, np.expm1(x) / x),
}
CONDITIONS = frozenset(("<", "<=", ">", ">=", "==", "!=", "&&", "||", "not"))


class UntraceableError(TypeError):
    """Code needs a number where it has a symbol. The message says what to write instead."""

    def __init__(self, message: str, *culprits: Any) -> None:
        super().__init__(message)
        self.culprits = [culprit for culprit in culprits if isinstance(culprit, Term)]


class OutsideError(ValueError):
    """A stand-in raises this where its original raises ValueError for numbers."""


# While a function is traced: all terms by their contents, so that equal ones are one object on every path through it,
KNOWN: ContextVar[dict[tuple[Any, ...], "Term"] | None] = ContextVar("known", default=None)
# and what answers for a condition on t or y.
DECIDE: ContextVar[Callable[["Term"], bool] | None] = ContextVar("decide", default=None)
# The operations on complex numbers, which complex_numbers.py fills in.
COMPLEX_RULES: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Knots:
    """A function that is linear or constant from each point to the next, and constant beyond its ends."""

    t: tuple[float, ...]
    values: tuple[float, ...]
    interpolation: str = "linear"

    def __post_init__(self) -> None:
        if not (np.isfinite([self.t, self.values]).all() and (np.diff(self.t) > 0).all()):
            raise UntraceableError("a table needs finite values at strictly increasing points")

    def at(self, x: Any) -> Any:
        if self.interpolation == "linear":
            return np.interp(x, self.t, self.values)
        return np.take(self.values, np.searchsorted(self.t[1:], x, side="right"))

    def __call__(self, x: "Value") -> Any:
        if not isinstance(x, Term):
            return float(self.at(x))
        return _term(self, (as_value(x),)) if len(set(self.values)) > 1 else self.values[0]


def _operator(ufunc: np.ufunc, scalar: Callable[[Any, Any], "Value"], *, swapped: bool = False) -> Any:
    absorbs = ufunc is np.multiply or (ufunc is np.divide and swapped)

    def method(self: "Term", other: Any) -> Any:
        if type(other) is float and other == 0:  # most entries of a matrix, so it is worth a short path
            if absorbs:
                return 0.0
            if ufunc is np.add and self.op in ("+", "*"):
                return self
        pair = (other, self) if swapped else (self, other)
        if isinstance(other, (Term, float, int, np.bool_, Number)):
            return scalar(*pair)
        return NotImplemented if other is None or isinstance(other, str) else ufunc(*pair)

    return method


def _both_ways(ufunc: np.ufunc, scalar: Callable[[Any, Any], "Value"]) -> tuple[Any, Any]:
    return _operator(ufunc, scalar), _operator(ufunc, scalar, swapped=True)


def operation(op: str) -> Callable[..., "Value"]:
    return lambda *operands: call(op, *operands)


def add(a: "Value", b: "Value") -> Any:
    if is_truth(a) and is_truth(b):
        if any(isinstance(x, np.bool_) for x in (a, b)):
            return call("||", a, b)
        raise UntraceableError("two conditions add to 2 in Python but to 1 in NumPy; write a | b, or 1.0 * a + b", a, b)
    return call("+", a, b)


def floor_divide(a: "Value", b: "Value") -> Any:
    return call("floor", call("/", a, b))


def modulo(a: "Value", b: "Value") -> Any:
    """With the sign of b, as in Python."""
    return call("-", a, call("*", b, floor_divide(a, b)))


def exclusive_or(a: "Value", b: "Value") -> Any:
    return call("!=", call("not", a), call("not", b))


def bitwise(logical: Callable[..., "Value"]) -> Callable[..., "Value"]:
    """&, |, ^ and ~ are logic only on conditions. On an integer parameter they need its value."""

    def checked(*operands: "Value") -> "Value":
        if not all(is_condition(x) if isinstance(x, Term) else x in (0, 1) for x in operands):
            raise UntraceableError("&, |, ^ and ~ are covered for comparisons only; write x != 0 for x", *operands)
        return logical(*operands)

    return checked


class Term:
    """An operation on operands, or a symbol if it has none. Terms with a label get a line of their own in the file.

    arrays.py adds the methods by which NumPy takes a term for one of its scalars.
    """

    __slots__ = ("label", "op", "operands", "varies")

    def __init__(self, op: str | Knots, operands: tuple["Value", ...] = (), label: str = "") -> None:
        self.op = op
        self.operands = operands
        self.label = label
        self.varies: bool = True in [x.varies for x in operands if type(x) is Term]  # with t or y

    __add__, __radd__ = _both_ways(np.add, add)
    __sub__, __rsub__ = _both_ways(np.subtract, operation("-"))
    __mul__, __rmul__ = _both_ways(np.multiply, operation("*"))
    __truediv__, __rtruediv__ = _both_ways(np.divide, operation("/"))
    __pow__, __rpow__ = _both_ways(np.power, operation("^"))
    __floordiv__, __rfloordiv__ = _both_ways(np.floor_divide, floor_divide)
    __mod__, __rmod__ = _both_ways(np.remainder, modulo)
    __and__, __rand__ = _both_ways(np.bitwise_and, bitwise(operation("&&")))
    __or__, __ror__ = _both_ways(np.bitwise_or, bitwise(operation("||")))
    __xor__, __rxor__ = _both_ways(np.bitwise_xor, bitwise(exclusive_or))
    __lt__, __gt__ = _both_ways(np.less, operation("<"))
    __le__, __ge__ = _both_ways(np.less_equal, operation("<="))
    __eq__ = _operator(np.equal, operation("=="))
    __ne__ = _operator(np.not_equal, operation("!="))

    def __neg__(self) -> Any:
        return call("negate", self)

    def __pos__(self) -> "Value":
        return self

    def __abs__(self) -> Any:
        return call("abs", self)

    def __invert__(self) -> Any:
        return bitwise(operation("not"))(self)

    def __bool__(self) -> bool:
        if (decide := DECIDE.get()) is None or not self.varies:
            raise UntraceableError("this needs the value of a condition; write np.where(condition, a, b)", self)
        return decide(as_truth(self))

    def __float__(self) -> NoReturn:
        raise UntraceableError(
            "this needs a plain number, but the value depends on t or y; use NumPy's elementary functions, np.interp "
            "for data, and np.zeros_like(y) for an array that is to be filled",
            self,
        )

    def __index__(self) -> NoReturn:
        raise UntraceableError(
            "this needs an integer, but the value depends on t or y; write np.floor(x) to round, and np.interp or "
            "np.where to look a value up",
            self,
        )

    def __round__(self, digits: int | None = None) -> NoReturn:
        self.__index__()

    def __deepcopy__(self, memo: Any) -> "Term":
        return self

    def __repr__(self) -> str:
        return f"<{self.label or 'expression'}>"

    def __format__(self, specification: str) -> str:
        return repr(self)


Value = Term | float


def symbol(label: str, *, varies: bool = False) -> Term:
    term = Term("symbol", (), label)
    term.varies = varies
    return term


def _term(op: str | Knots, operands: tuple[Value, ...]) -> Term:
    if (known := KNOWN.get()) is None:
        return Term(op, operands)
    key = (op, *[id(x) if isinstance(x, Term) else x.hex() for x in operands])
    if (term := known.get(key)) is None:
        term = known[key] = Term(op, operands)
    return term


def labelled(label: str, value: Value) -> Any:
    if isinstance(value, Term) and not value.label:
        value.label = label
    return value


def is_condition(value: Value) -> bool:
    return isinstance(value, Term) and isinstance(value.op, str) and value.op in CONDITIONS


def is_truth(thing: Any) -> bool:
    return isinstance(thing, (bool, np.bool_)) or is_condition(thing)


def is_complex(thing: Any) -> bool:
    return thing.op == "complex" if type(thing) is Term else isinstance(thing, (complex, np.complexfloating))


def as_truth(thing: Any) -> Any:
    if is_truth(thing):
        return thing
    if isinstance(thing, Term) and thing.op == "*" and is_condition(thing.operands[1]) and same(thing.operands[0], 1.0):
        return thing.operands[1]
    return call("!=", thing, 0)


def as_number(thing: Any) -> Any:
    return call("*", 1, thing) if is_truth(thing) else thing


def same(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, Number) and isinstance(b, Number) and bool(a == b))


def make_complex(real: Any = 0.0, imag: Any = 0.0) -> Any:
    """A term of this kind only holds its two parts, and never becomes an operand."""
    if is_complex(real) or is_complex(imag):
        return call("+", real, call("*", 1j, imag))
    parts = as_value(real), as_value(imag)
    return _term("complex", parts) if Term in map(type, parts) else complex(*parts)


def as_value(thing: Any) -> Value:
    if is_complex(thing):
        raise UntraceableError("a real number is needed here, not a complex one; take its .real, .imag or abs()")
    if isinstance(thing, Term):
        return thing
    if isinstance(thing, (float, int, np.bool_, Real)):
        return float(thing)
    if getattr(thing, "shape", None) == ():
        return as_value(thing.item())
    raise UntraceableError(f"a number is needed here, not a {type(thing).__name__}")


def _shortcut(op: str, a: Value, b: Value) -> Any:
    """What is left of an operation with a neutral or absorbing number. A condition must still become a number."""
    number, other = (b, a) if isinstance(a, Term) else (a, b)
    if isinstance(number, Term):
        return None
    if op in ("&&", "||"):
        return as_truth(other) if bool(number) == (op == "&&") else np.bool_(number)
    if number == 0 and (op == "*" or (op == "/" and other is b)):
        return 0.0
    neutral = {"+": 0.0, "*": 1.0, "min": math.inf, "max": -math.inf}.get(op)
    if other is a:
        neutral = {"-": 0.0, "/": 1.0, "^": 1.0}.get(op, neutral)
    return other if number == neutral and not is_condition(other) else None


def call(op: str, *things: Any) -> Any:
    """A Term, or a float if the operands decide the value. Typed as Any so that formulas can be written freely."""
    if op in COMPLEX_RULES and any(map(is_complex, things)):
        return COMPLEX_RULES[op](*things)
    if op == "if" and is_truth(things[1]) and is_truth(things[2]):
        return _choice_of_truths(as_truth(things[0]), *things[1:])
    operands = tuple([thing if type(thing) is float else as_value(thing) for thing in things])
    if Term not in map(type, operands):
        with np.errstate(all="ignore"):
            return (np.bool_ if op in CONDITIONS else float)(OPERATIONS[op](*operands))
    if op == "if" and not isinstance(operands[0], Term):
        return as_number(operands[1 if operands[0] else 2])
    if len(operands) == 2 and (short := _shortcut(op, *operands)) is not None:
        return short
    return _term(op, operands)


def _choice_of_truths(condition: Any, a: Any, b: Any) -> Any:
    return call("||", call("&&", condition, a), call("&&", call("not", condition), b))


def in_order(roots: Iterable[Value]) -> list[Term]:
    """Each term below the roots once, after its operands. It does not recurse, since a sum may be very long."""
    order: list[Term] = []
    seen: set[int] = set()
    stack = [(root, False) for root in roots if isinstance(root, Term)][::-1]
    while stack:
        term, ready = stack.pop()
        if ready:
            order.append(term)
        elif id(term) not in seen:
            seen.add(id(term))
            stack.append((term, True))
            stack += [(operand, False) for operand in reversed(term.operands) if isinstance(operand, Term)]
    return order
