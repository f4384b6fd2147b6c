"""NumPy on arrays that hold terms.

A call without terms goes to NumPy as it is. With terms, a function is looked up in `_FUNCTIONS` or `ELEMENTWISE`, or
else NumPy's own code runs on an array of objects, which serves for all that only moves, adds and multiplies elements.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .term import (
    OPERATIONS,
    Knots,
    Term,
    UntraceableError,
    Value,
    add,
    bitwise,
    call,
    exclusive_or,
    floor_divide,
    is_condition,
    modulo,
    operation,
)

Objects = NDArray[Any]

# By the name of the ufunc, in NumPy or in scipy.special.
ELEMENTWISE: dict[str, Callable[..., Value]] = {
    **{function.__name__: operation(op) for op, function in OPERATIONS.items() if isinstance(function, np.ufunc)},
    **{name: operation(name) for name in ("erf", "erfc", "exprel")},
    **{"fabs": operation("abs"), "float_power": operation("^"), "true_divide": operation("/")},
    **{"bitwise_and": bitwise(operation("&&")), "bitwise_or": bitwise(operation("||"))},
    **{"invert": bitwise(operation("not")), "bitwise_xor": bitwise(exclusive_or), "logical_xor": exclusive_or},
    **{"add": add, "multiply": operator.mul, "floor_divide": floor_divide, "remainder": modulo},
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
    "square": lambda x: call("^", x, 2),
    "reciprocal": lambda x: call("/", 1, x),
    "exp2": lambda x: call("^", 2, x),
    "expit": lambda x: 1 / (1 + call("exp", -x)),
    "hypot": lambda x, y: call("sqrt", x * x + y * y),
    "copysign": lambda x, y: call("if", y < 0, -abs(x), abs(x)),
    "heaviside": lambda x, at_zero: call("if", x > 0, 1, call("if", x < 0, 0, at_zero)),
    "logaddexp": lambda x, y: call("max", x, y) + call("log1p", call("exp", -abs(x - y))),
    "fmax": operation("max"),
    "fmin": operation("min"),
}
# These return views or write in place, so they must see the array itself even while it holds only numbers.
_SHARING = frozenset(
    "reshape ravel transpose squeeze swapaxes moveaxis expand_dims flip split array_split hsplit vsplit atleast_1d "
    "atleast_2d asarray asanyarray fill_diagonal copyto put".split()
)
_OWN_METHODS = frozenset("reshape ravel flatten transpose squeeze swapaxes copy fill tolist item".split())


class Traced(NDArrayOperatorsMixin):
    """Stands for an array of floats, any of which may be a term."""

    dtype = np.dtype(float)

    def __init__(self, elements: Objects) -> None:
        self.elements = elements

    def __len__(self) -> int:
        return len(self.elements)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.elements)

    def __float__(self) -> float:
        return float(self.elements.item())

    def __copy__(self) -> "Traced":
        return Traced(self.elements.copy())

    def __getitem__(self, key: Any) -> Any:
        part = self.elements[_plain_key(key)]
        return part if isinstance(part, Term) else Traced(part) if isinstance(part, np.ndarray) else np.float64(part)

    def __setitem__(self, key: Any, value: Any) -> None:
        new: Any = value if isinstance(value, Term) else objects(value)
        if isinstance(key, Traced) and all(map(is_condition, key.elements.flat)) and new.ndim == 0:
            key, new = ..., objects(_where(key, new, self))
        key = _plain_key(key)
        single = isinstance(new, np.ndarray) and new.size == 1
        self.elements[key] = new.item() if single else new

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        if not _has_terms(self):
            return self.elements.astype(dtype or float)
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # SciPy leaves a product with a sparse matrix to the other operand only if that is not an array to NumPy.
            return np.array(None)
        return self.elements.astype(dtype or object, copy=bool(copy))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return apply(function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "T", "real", "flat"):
            return _wrapped(getattr(self.elements, name))
        if name in _OWN_METHODS:
            return lambda *arguments, **options: _wrapped(getattr(self.elements, name)(*arguments, **options))
        if name == "astype":
            return partial(apply, np.array, self)
        if name.startswith("_") or not callable(getattr(np, name, None)):
            raise AttributeError(f"the attribute '{name}' of an array is not covered")
        return partial(getattr(np, name), self)


def _attribute_of_scalar(term: Term, name: str) -> Any:
    """NumPy's scalars have the methods of arrays, and on an array of objects np.exp calls each one's .exp()."""
    if name.startswith("_") or name == "dtype":  # NumPy would cast a result to that type
        raise AttributeError(name)
    return getattr(Traced(objects(term)), name)


# These are given to Term here, so that terms need not know of arrays.
Term.__array_ufunc__ = Traced.__array_ufunc__  # type: ignore[attr-defined]
Term.__array_function__ = Traced.__array_function__  # type: ignore[attr-defined]
Term.__getattr__ = _attribute_of_scalar  # type: ignore[attr-defined]


def _is_sparse(thing: Any) -> bool:
    return type(thing).__module__.startswith("scipy.sparse") and hasattr(thing, "tocoo")


def _terms_in(thing: Any) -> Iterator[Term]:
    if isinstance(thing, Term):
        yield thing
    elif isinstance(thing, (list, tuple)):
        for part in thing:
            yield from _terms_in(part)
    elif isinstance(thing, Traced):
        yield from _terms_in(thing.elements)
    elif isinstance(thing, np.ndarray) and thing.dtype == object and Term in map(type, thing.flat):
        yield from (element for element in thing.flat if isinstance(element, Term))


def _has_terms(*things: Any) -> bool:
    return next(_terms_in(things), None) is not None


def _unwrapped(thing: Any, dtype: type = object) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(_unwrapped(part, dtype) for part in thing)
    return thing.elements.astype(dtype, copy=False) if isinstance(thing, Traced) else thing


def _wrapped(thing: Any) -> Any:
    """Any array of floats may be given a term later, so all become Traced."""
    if type(thing) in (list, tuple):
        return type(thing)(map(_wrapped, thing))
    if type(thing) is np.ndarray and thing.dtype in (float, object):
        return Traced(thing.astype(object, copy=False)) if thing.ndim else thing[()]
    return thing


def objects(thing: Any) -> Objects:
    return np.asarray(_unwrapped(thing), dtype=object)


def _numbers(thing: Any, what: str) -> Any:
    if _has_terms(thing):
        raise UntraceableError(f"{what} must not depend on t or y", *_terms_in(thing))
    return _unwrapped(thing, float)


def _plain_key(key: Any) -> Any:
    if not isinstance(key, (int, slice)) and _has_terms(key):
        raise UntraceableError(
            "an index or a mask must not depend on t or y; write np.where(condition, a, b) on whole arrays",
            *_terms_in(key),
        )
    return key


def _each(function: Callable[..., Value], *things: Any) -> Any:
    return _wrapped(np.frompyfunc(function, len(things), 1)(*map(objects, things)))


def _where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        raise UntraceableError("np.where needs all three arguments here", *_terms_in(condition))
    return _each(operation("if"), condition, *choices)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """Unlike np.select, the last condition that holds wins."""
    conditions = list(condlist) if isinstance(condlist, (list, tuple)) else [condlist]
    pieces = [piece(x) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0
    return _select(conditions[::-1], pieces[::-1], default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for op, bound in (("max", a_min), ("max", min), ("min", a_max), ("min", max)):
        a = a if bound is None else _each(operation(op), a, bound)
    return a


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        raise UntraceableError("the period of np.interp is not covered; write np.interp(x % period, ...)")
    knots = Knots(*(tuple(map(float, _numbers(data, "the data of np.interp"))) for data in (xp, fp)))
    result = _each(knots, x)
    for op, end, beyond in (("<", knots.t[0], left), (">", knots.t[-1], right)):
        result = result if beyond is None else _where(_each(operation(op), x, end), beyond, result)
    return result


def _entries(matrix: Any) -> tuple[Objects, Objects, Objects]:
    """The rows, columns and values of those that are not zero."""
    if _is_sparse(matrix):
        entries = matrix.tocoo()
        return entries.row, entries.col, entries.data.astype(object)
    dense = np.asarray(matrix)
    present = np.frompyfunc(lambda x: isinstance(x, Term) or x != 0, 1, 1)(dense) if dense.dtype == object else dense
    rows, columns = np.nonzero(present)
    return rows, columns, dense[rows, columns].astype(object)


def _matmul(a: Any, b: Any) -> Any:
    """Skips the zeros of a matrix, so that a difference operator costs what its stencil does."""
    if _is_sparse(b) or (np.ndim(a), np.ndim(b)) == (1, 2):
        return _matmul(b.T if _is_sparse(b) else np.transpose(b), _wrapped(objects(a).T)).T
    right = objects(b)
    if np.ndim(a) != 2 or right.ndim > 2:
        return _wrapped(np.matmul(objects(a), right))
    if np.shape(a)[1] != len(right):
        raise ValueError(f"shapes {np.shape(a)} and {right.shape} do not fit a matrix product")
    rows, columns, values = _entries(a)
    result = np.full((np.shape(a)[0], *right.shape[1:]), 0.0, dtype=object)
    np.add.at(result, rows, (values * right[columns].T).T)
    return Traced(result)


def _dot(a: Any, b: Any) -> Any:
    if {np.ndim(a), np.ndim(b)} <= {1, 2}:
        return _matmul(a, b)
    return _wrapped(np.dot(objects(a), objects(b)))


def _sparse_product(a: Any, b: Any) -> Any:
    matrix, other = (a, b) if _is_sparse(a) else (b, a)
    if isinstance(other, Term):
        rows, columns, values = _entries(matrix)
        result = np.full(matrix.shape, 0.0, dtype=object)
        np.add.at(result, (rows, columns), values * objects(other))
        return Traced(result)
    if isinstance(matrix, sys.modules["scipy.sparse"].spmatrix):
        return _matmul(a, b)
    return _each(operation("*"), matrix.toarray(), other)


def _gradient(f: Any, *spacing: Any, edge_order: Any = 1) -> Any:
    """Each row of the operator spans three neighbours, so three combs of ones find all its weights."""
    values = objects(f)
    if values.ndim != 1 or len(values) < 3:
        raise UntraceableError("np.gradient is covered for one axis of three or more values; write slices or np.diff")
    places, spacing = np.arange(len(values)), _numbers(spacing, "the spacing of np.gradient")
    weights = np.array([np.gradient(1.0 * (places % 3 == k), *spacing, edge_order=edge_order) for k in range(3)])
    first = np.clip(places - 1, 0, len(values) - 3)
    return _wrapped(sum(weights[(first + k) % 3, places] * values[first + k] for k in range(3)))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (ord != 2 or (axis is None and np.ndim(x) > 1)):
        raise UntraceableError("only the Euclidean norm is covered; write the others with np.abs, np.sum and np.max")
    return np.sqrt(_wrapped(np.sum(objects(x) ** 2, axis=axis, keepdims=keepdims)))


def _reduction(op: str) -> Callable[..., Any]:
    def reduce(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        values = objects(a)
        if axis is None:
            values = values.reshape([-1] + [1] * (values.ndim - 1))
        result = np.frompyfunc(operation(op), 2, 1).reduce(values, axis=axis or 0, keepdims=keepdims)
        return objects(result).item() if axis is None and not keepdims else _wrapped(result)

    return reduce


def _array(thing: Any, dtype: Any = None, *, same: bool = False, ndmin: int = 0, **_: Any) -> Any:
    if dtype is not None and np.dtype(dtype) not in (float, object):
        raise UntraceableError(f"values of the type {np.dtype(dtype)} are not covered; use float", *_terms_in(thing))
    return thing if same and isinstance(thing, Traced) else _wrapped(np.array(objects(thing), ndmin=ndmin))


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(objects(fill_value), _numbers(shape, "the shape of an array")), dtype)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return apply(np.full, objects(a).shape if shape is None else shape, fill_value, dtype or float)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{np.where: _where, np.select: _select, np.clip: _clip, np.interp: _interp, np.gradient: _gradient},
    **{np.dot: _dot, np.linalg.norm: _norm, np.full: _full, np.full_like: _full_like, np.array: _array},
    **dict.fromkeys((np.asarray, np.asanyarray, np.ascontiguousarray), partial(_array, same=True)),
    **dict.fromkeys((np.max, np.amax), _reduction("max")),
    **dict.fromkeys((np.min, np.amin), _reduction("min")),
    **{np.piecewise: _piecewise, np.any: _reduction("||"), np.all: _reduction("&&")},
    np.isscalar: lambda element: isinstance(element, Term),
    np.zeros_like: lambda a, *rest, **options: _full_like(a, 0.0, *rest, **options),
    np.ones_like: lambda a, *rest, **options: _full_like(a, 1.0, *rest, **options),
    np.empty_like: lambda a, *rest, **options: _full_like(a, np.nan, *rest, **options),
    np.linalg.solve: lambda a, b: _matmul(np.linalg.inv(_numbers(a, "the matrix of np.linalg.solve")), b),
}


def _delivered(result: Any, out: Any) -> Any:
    if out is None:
        return result
    if isinstance(out, np.ndarray) and out.dtype != object and _has_terms(result):
        raise UntraceableError(
            "this array cannot be changed in place; write a = a + b for a += b, or make it with np.array(a, float)",
            *_terms_in(result),
        )
    _unwrapped(out)[...] = _unwrapped(result)
    return out


def apply(function: Any, /, *arguments: Any, out: Any = None, **options: Any) -> Any:
    """Calls a function of NumPy."""
    shares = function.__name__ in _SHARING and bool(arguments) and isinstance(arguments[0], Traced)
    numeric = not shares and not _has_terms(*arguments, *options.values())
    if not numeric and function in _FUNCTIONS:
        return _delivered(_FUNCTIONS[function](*arguments, **options), out)
    dtype = float if numeric else object
    options = {key: _unwrapped(value, dtype) for key, value in options.items()}
    try:
        # Without its dispatcher, which would come back here.
        result = getattr(function, "__wrapped__", function)(*_unwrapped(arguments, dtype), **options)
    except (TypeError, ValueError) as error:
        if numeric:
            raise
        raise UntraceableError(
            f"{function.__module__}.{function.__name__} is not covered for these arguments; write it with arithmetic, "
            "slices and np.where",
            *getattr(error, "culprits", ()),
        ) from error
    return _delivered(_wrapped(result), out)


def apply_ufunc(ufunc: np.ufunc, method: str, /, *inputs: Any, out: Any = None, **options: Any) -> Any:
    """Calls a ufunc, or one of its methods such as reduce."""
    name, target = ufunc.__name__, out[0] if isinstance(out, tuple) else out
    if method != "at" and not _has_terms(*inputs, *options.values()):
        if any(map(_is_sparse, inputs)) and name == "matmul":
            return _wrapped(_unwrapped(inputs[0], float) @ _unwrapped(inputs[1], float))
        return _delivered(_wrapped(getattr(ufunc, method)(*_unwrapped(inputs, float), **options)), target)
    if name == "matmul":
        return _delivered(_matmul(*inputs), target)
    if name == "multiply" and any(map(_is_sparse, inputs)):
        return _sparse_product(*inputs)
    if name == "divide" and method == "__call__" and isinstance(inputs[1], Term) and not options:
        return _delivered(_wrapped(objects(inputs[0]) / objects(inputs[1])), target)
    if name not in ELEMENTWISE:
        raise UntraceableError(f"the function {name} is not covered; tabulate it for np.interp", *_terms_in(inputs))
    each = np.frompyfunc(ELEMENTWISE[name], ufunc.nin, 1)
    if method == "at":
        return each.at(_unwrapped(inputs[0]), _plain_key(inputs[1]), *map(objects, inputs[2:]))
    mask = options.pop("where", None)
    options.pop("dtype", None)
    result = _wrapped(getattr(each, method)(*map(objects, inputs), **options))
    return _delivered(result if mask is None else _where(mask, result, np.nan if target is None else target), target)
