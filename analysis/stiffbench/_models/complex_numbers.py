"""Operations on complex numbers, written in their real and imaginary parts."""

from functools import reduce
from typing import Any

from .term import COMPLEX_RULES, Term, call, is_complex, make_complex

# A whole power up to this one is multiplied out, which keeps it smooth at 0 and across the negative axis.
_LARGEST_PRODUCT = 100


def parts(z: Any) -> tuple[Any, Any]:
    if not is_complex(z):
        return z, 0.0
    return (z.operands[0], z.operands[1]) if isinstance(z, Term) else (float(z.real), float(z.imag))


def conjugate(z: Any) -> Any:
    x, y = parts(z)
    return make_complex(x, -y) if is_complex(z) else z


def squared_size(z: Any) -> Any:
    x, y = parts(z)
    return call("^", x, 2) + call("^", y, 2)


def angle(z: Any) -> Any:
    x, y = parts(z)
    return call("atan2", y, x)


def _by_parts(op: str) -> Any:
    return lambda *numbers: make_complex(*(call(op, *same) for same in zip(*map(parts, numbers), strict=True)))


def _product(z: Any, w: Any) -> Any:
    (a, b), (c, d) = parts(z), parts(w)
    return make_complex(call("-", a * c, b * d), call("+", a * d, b * c))


def _quotient(z: Any, w: Any) -> Any:
    top, bottom = (_product(z, conjugate(w)), squared_size(w)) if is_complex(w) else (z, w)
    return make_complex(*(call("/", part, bottom) for part in parts(top)))


def _power(z: Any, w: Any) -> Any:
    if isinstance(w, Term) or is_complex(w) or w % 1 or abs(w) > _LARGEST_PRODUCT:
        return _exp(_product(w, _log(z)))
    product = reduce(_product, [z] * int(abs(w)), 1 + 0j)
    return product if w >= 0 else _quotient(1.0, product)


def _exp(z: Any) -> Any:
    x, y = parts(z)
    return _product(call("exp", x), make_complex(call("cos", y), call("sin", y)))


def _log(z: Any) -> Any:
    return make_complex(call("log", squared_size(z)) / 2, angle(z))


def _addition_rule(real: tuple[str, str], imag: tuple[str, str], sign: float = 1.0) -> Any:
    def rule(z: Any) -> Any:
        x, y = parts(z)
        return make_complex(call(real[0], x) * call(real[1], y), sign * call(imag[0], x) * call(imag[1], y))

    return rule


def _equal(z: Any, w: Any) -> Any:
    return call("&&", *(call("==", *same) for same in zip(parts(z), parts(w), strict=True)))


COMPLEX_RULES.update(
    {
        **{op: _by_parts(op) for op in ("+", "-", "negate")},
        **{"*": _product, "/": _quotient, "^": _power, "exp": _exp, "log": _log, "==": _equal},
        "!=": lambda z, w: call("not", _equal(z, w)),
        "if": lambda c, z, w: make_complex(*(call("if", c, *same) for same in zip(parts(z), parts(w), strict=True))),
        "abs": lambda z: call("sqrt", squared_size(z)),
        "sqrt": lambda z: _power(z, 0.5),
        "sin": _addition_rule(("sin", "cosh"), ("cos", "sinh")),
        "cos": _addition_rule(("cos", "cosh"), ("sin", "sinh"), -1.0),
        "sinh": _addition_rule(("sinh", "cos"), ("cosh", "sin")),
        "cosh": _addition_rule(("cosh", "cos"), ("sinh", "sin")),
        "tan": lambda z: _quotient(call("sin", z), call("cos", z)),
        "tanh": lambda z: _quotient(call("sinh", z), call("cosh", z)),
    }
)
