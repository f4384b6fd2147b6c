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

from . import complex_numbers, linear_algebra
from .term import (
    OPERATIONS,
    Knots,
    Term,
    UntraceableError,
    Value,
    add,
    as_number,
    as_truth,
    bitwise,
    call,
    exclusive_or,
    floor_divide,
    is_complex,
    is_truth,
    make_complex,
    modulo,
    operation,
    same,
)

Objects = NDArray[Any]


def _copysign(x: Any, y: Any) -> Any:
    """The negative of a zero counts as negative."""
    if isinstance(y, Term) and y.op == "negate":
        return -_copysign(x, y.operands[0])
    return call("if", y < 0 if isinstance(y, Term) else np.signbit(y), -abs(x), abs(x))


# By the name of the ufunc, in NumPy or in scipy.special.
ELEMENTWISE: dict[str, Callable[..., Value]] = {
    **{function.__name__: operation(op) for op, function in OPERATIONS.items() if isinstance(function, np.ufunc)},
    **{name: operation(name) for name in ("erf", "erfc", "exprel")},
    **{"fabs": operation("abs"), "float_power": operation("^"), "true_divide": operation("/")},
    **{"bitwise_and": bitwise(operation("&&")), "bitwise_or": bitwise(operation("||"))},
    **{"invert": bitwise(operation("not")), "bitwise_xor": bitwise(exclusive_or), "logical_xor": exclusive_or},
    **{"add": add, "multiply": operator.mul, "floor_divide": floor_divide, "remainder": modulo},
    **{"positive": lambda x: x, "conjugate": complex_numbers.conjugate},
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
    "square": lambda x: call("^", x, 2),
    "reciprocal": lambda x: call("/", 1, x),
    "exp2": lambda x: call("^", 2, x),
    "expit": lambda x: 1 / (1 + call("exp", -x)),
    "hypot": lambda x, y: call("sqrt", x * x + y * y),
    "copysign": _copysign,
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
# These give the same for truth values as for 0 and 1.
_LOGICAL = frozenset("logical_and logical_or logical_not logical_xor bitwise_and bitwise_or bitwise_xor invert".split())


class Traced(NDArrayOperatorsMixin):
    """Stands for an array, any element of which may be a term. Either all of them are truth values or none is."""

    def __init__(self, elements: Objects) -> None:
        self.elements = elements

    @property
    def boolean(self) -> bool:
        return self.elements.size > 0 and is_truth(self.elements.flat[0])

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.boolean:
            return np.dtype(bool)
        unusual = set(map(type, self.elements.flat)) != {float}
        return np.dtype(complex if unusual and any(map(is_complex, self.elements.flat)) else float)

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
        if _is_mask(key) and key.shape == self.elements.shape[: key.ndim]:
            return _Selection(self.copy(), key.copy())
        part = self.elements[_plain_key(key)]
        return part if isinstance(part, Term) else Traced(part) if isinstance(part, np.ndarray) else np.array(part)[()]

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._set_under_mask(key if isinstance(key, tuple) else (key,), value):
            return
        convert = as_truth if self.boolean else as_number
        new = np.frompyfunc(convert, 1, 1)(objects(value))
        self.elements[_plain_key(key)] = new.item() if isinstance(new, np.ndarray) and new.size == 1 else new

    def _set_under_mask(self, key: tuple[Any, ...], value: Any) -> bool:
        """Without branches, which is possible if what a place gets does not depend on the rest of the mask."""
        places = [i for i, part in enumerate(key) if not isinstance(part, (int, slice, type(...)))]
        if len(places) != 1 or not _is_mask(mask := key[places[0]]):
            return False
        self.elements[(*key[: places[0]], np.zeros(mask.shape, bool), *key[places[0] + 1 :])]  # NumPy checks the shape
        if isinstance(value, _Selection) and len(key) == 1 and value.fits(self, mask):
            values = value.whole.elements
        elif np.ndim(value) == 0 or (len(key) == 1 and np.ndim(value) <= self.ndim - mask.ndim):
            values = None
        else:
            return False
        value = value if values is not None else _wrapped(objects(value).copy())
        for index, condition in np.ndenumerate(mask.elements.copy()):
            place = (*key[: places[0]], *index, *key[places[0] + 1 :])
            self[place] = _where(condition, value if values is None else values[index], self[place])
        return True

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        if not has_terms(self):
            return self.elements.astype(dtype or self.dtype)
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # SciPy leaves a product with a sparse matrix to the other operand only if that is not an array to NumPy.
            return np.array(None)
        return self.elements.astype(dtype or object, copy=bool(copy))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return apply(function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "T", "flat"):
            return _wrapped(getattr(self.elements, name))
        if name in ("real", "imag"):
            return apply(getattr(np, name), self)
        if name == "view":
            return partial(_view, self)
        if name in _OWN_METHODS:
            return lambda *arguments, **options: _wrapped(getattr(self.elements, name)(*arguments, **options))
        if name == "astype":
            return partial(apply, np.array, self)
        if name.startswith("_") or not callable(getattr(np, name, None)):
            raise AttributeError(f"the attribute '{name}' of an array is not covered")
        return partial(getattr(np, name), self)


class _Selection(Traced):
    """a[mask], whose length is unknown. Work on single elements is done on all of a. Anything else takes branches."""

    def __init__(self, whole: Traced, mask: Traced) -> None:
        self.whole, self.mask = whole, mask
        self._chosen: Objects | None = None

    @property
    def elements(self) -> Objects:  # type: ignore[override]
        if self._chosen is None:
            self._chosen = self.whole.elements[_plain_key(self.mask)]
        return self._chosen

    def fits(self, whole: Traced, mask: Traced) -> bool:
        shapes = (self.whole.shape, self.mask.shape) == (whole.shape, mask.shape)
        return self._chosen is None and shapes and all(map(same, self.mask.elements.flat, mask.elements.flat))


def _on_selections(ufunc: np.ufunc, inputs: tuple[Any, ...], target: Any) -> _Selection | None:
    arrays = [x for x in (*inputs, target) if isinstance(x, _Selection) or np.ndim(x) > 0]
    first = arrays[0]
    if not all(isinstance(x, _Selection) and x.fits(first.whole, first.mask) for x in arrays):
        return None
    whole = apply_ufunc(ufunc, "__call__", *(x.whole if isinstance(x, _Selection) else x for x in inputs))
    result = _Selection(whole, first.mask) if target is None else target
    result.whole = whole if isinstance(whole, Traced) else Traced(objects(whole))
    return result


def _is_mask(key: Any) -> bool:
    return isinstance(key, Traced) and key.boolean and key.ndim > 0 and has_terms(key)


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


def has_terms(*things: Any) -> bool:
    return next(_terms_in(things), None) is not None


def _unwrapped(thing: Any, dtype: type = object) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(_unwrapped(part, dtype) for part in thing)
    if not isinstance(thing, Traced):
        return thing
    return thing.elements if dtype is object else thing.elements.astype(thing.dtype)


def _wrapped(thing: Any) -> Any:
    """Any array of floats may be given a term later, so all become Traced."""
    if type(thing) in (list, tuple):
        return type(thing)(map(_wrapped, thing))
    if type(thing) is not np.ndarray or thing.dtype not in (float, complex, object):
        return thing
    if thing.ndim == 0:
        return thing[()]
    if thing.dtype == object and len(set(map(is_truth, thing.flat))) > 1:
        thing = np.frompyfunc(as_number, 1, 1)(thing)
    return Traced(thing.astype(object, copy=False))


def objects(thing: Any) -> Objects:
    """One of NumPy's numbers becomes Python's, for its operators would hand a term back to this module without end."""
    return np.asarray(thing.item() if isinstance(thing, np.number) else _unwrapped(thing), dtype=object)


def numbers(thing: Any, what: str) -> Any:
    if has_terms(thing):
        raise UntraceableError(f"{what} must not depend on t or y", *_terms_in(thing))
    return _unwrapped(thing, float)


def _plain_key(key: Any) -> Any:
    """Each condition in it is a branch."""
    if isinstance(key, (int, slice)):
        return key
    if isinstance(key, tuple):
        return tuple(map(_plain_key, key))
    if not has_terms(key):
        return _unwrapped(key, float)
    if not _is_boolean(key):
        raise UntraceableError("an index must not depend on t or y; write np.interp or np.where", *_terms_in(key))
    return objects(key).astype(bool)


def _is_boolean(thing: Any) -> bool:
    if isinstance(thing, (list, tuple)):
        return bool(thing) and all(map(_is_boolean, thing))
    return thing.boolean if isinstance(thing, Traced) else is_truth(thing) or getattr(thing, "dtype", None) == np.bool_


def _holds_conditions(thing: Any) -> bool:
    if isinstance(thing, (list, tuple)):
        return any(map(_holds_conditions, thing))
    return isinstance(thing, (Term, Traced)) and _is_boolean(thing)


def _recast(thing: Any, change: Callable[[Any], Any]) -> Any:
    """Changes the terms and the traced arrays among nested arguments."""
    if type(thing) in (list, tuple):
        return type(thing)(_recast(part, change) for part in thing)
    return change(thing) if isinstance(thing, (Term, Traced)) else thing


def _counted(traced: Callable[..., Any], original: Callable[..., Any], arguments: Any, options: Any) -> Any:
    """Computes with 0 and 1 for conditions. NumPy itself, on ones, tells whether the result is truth values again."""

    def ones(thing: Any) -> Any:
        return np.ones(thing.shape, bool if _is_boolean(thing) else float)

    sample = original(*_recast(arguments, ones), **{key: _recast(value, ones) for key, value in options.items()})
    result = traced(*_recast(arguments, lambda thing: each(as_number, thing)), **options)
    return each(lambda count: call(">", count, 0.5), result) if _is_boolean(sample) else result


def each(function: Callable[..., Value], *things: Any) -> Any:
    return _wrapped(np.frompyfunc(function, len(things), 1)(*map(objects, things)))


def _where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        return np.where(_plain_key(each(as_truth, condition)), *choices)
    return each(operation("if"), condition, *choices)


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
        a = a if bound is None else each(operation(op), a, bound)
    return a


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        raise UntraceableError("the period of np.interp is not covered; write np.interp(x % period, ...)")
    points, values = (tuple(map(float, numbers(data, "the data of np.interp"))) for data in (xp, fp))
    knots = Knots(points, values)
    result = each(knots, x)
    for op, end, beyond in (("<", knots.t[0], left), (">", knots.t[-1], right)):
        result = result if beyond is None else _where(each(operation(op), x, end), beyond, result)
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
    return each(operation("*"), matrix.toarray(), other)


def _gradient(f: Any, *spacing: Any, edge_order: Any = 1) -> Any:
    """Each row of the operator spans three neighbours, so three combs of ones find all its weights."""
    values = objects(f)
    if values.ndim != 1 or len(values) < 3:
        raise UntraceableError("np.gradient is covered for one axis of three or more values; write slices or np.diff")
    places, spacing = np.arange(len(values)), numbers(spacing, "the spacing of np.gradient")
    weights = np.array([np.gradient(1.0 * (places % 3 == k), *spacing, edge_order=edge_order) for k in range(3)])
    first = np.clip(places - 1, 0, len(values) - 3)
    return _wrapped(sum(weights[(first + k) % 3, places] * values[first + k] for k in range(3)))


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (ord != 2 or (axis is None and np.ndim(x) > 1)):
        raise UntraceableError("only the Euclidean norm is covered; write the others with np.abs, np.sum and np.max")
    squares = objects(each(complex_numbers.squared_size, x))
    return np.sqrt(_wrapped(np.sum(squares, axis=axis, keepdims=keepdims)))


def _diff(a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    """Of truth values, whether they change."""
    ends = {key: objects(end) for key, end in ends.items()}
    if not all(map(_is_boolean, [a, *map(_wrapped, ends.values())])):
        return _wrapped(np.diff(objects(each(as_number, a)), n, axis, **ends))
    steps = np.diff(objects(each(as_number, a)), min(n, 1), axis, **ends)
    changes = each(lambda step: call(">", step * step, 0.5), steps)
    return apply(np.diff, changes, n - 1, axis) if n > 1 else changes


def _solve(a: Any, b: Any) -> Any:
    if not has_terms(a):
        return _matmul(np.linalg.inv(_unwrapped(a, float)), b)
    return _wrapped(linear_algebra.solve(objects(a), objects(b)))


def _fourier(transform: Any, a: Any, n: Any = None, axis: int = -1, norm: Any = None) -> Any:
    """As a product with the matrices by which it acts on the real and on the imaginary parts."""
    values = _wrapped(np.moveaxis(objects(a), axis, -1))
    unit, n = np.eye(values.shape[-1]), numbers(n, "the length of a transform")
    result = values.real @ transform(unit, n, norm=norm)
    if values.dtype == complex:
        result = result + values.imag @ transform(1j * unit, n, norm=norm)
    return np.moveaxis(result, -1, axis)


def _view(a: Traced, dtype: Any) -> Any:
    """Between pairs of reals and complex numbers. It is a copy, so it may not be written to."""
    if {a.dtype, np.dtype(dtype)} != {np.dtype(float), np.dtype(complex)}:
        return _array(a, dtype, same=True)
    if a.dtype == float:
        view = each(make_complex, a[..., ::2], a[..., 1::2])
    else:
        view = np.stack([a.real, a.imag], axis=-1).reshape(*a.shape[:-1], -1)
    view.elements.flags.writeable = False
    return view


def _reduction(op: str) -> Callable[..., Any]:
    def reduce(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        values = objects(a)
        if axis is None:
            values = values.reshape([-1] + [1] * (values.ndim - 1))
        result = np.frompyfunc(operation(op), 2, 1).reduce(values, axis=axis or 0, keepdims=keepdims)
        return objects(result).item() if axis is None and not keepdims else _wrapped(result)

    return reduce


def _array(thing: Any, dtype: Any = None, *, same: bool = False, ndmin: int = 0, **_: Any) -> Any:
    if same and isinstance(thing, Traced) and (dtype is None or thing.dtype == np.dtype(dtype)):
        return thing
    result, kind = _wrapped(np.array(objects(thing), ndmin=ndmin)), np.dtype(dtype or object)
    if kind in (bool, complex):
        return each(as_truth if kind == np.bool_ else make_complex, result)
    if kind not in (float, object) and not (kind.kind == "i" and _is_boolean(result)):
        raise UntraceableError(f"values of the type {kind} are not covered; use float", *_terms_in(thing))
    return each(as_number, result) if dtype is not None and _is_boolean(result) else result


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(objects(fill_value), numbers(shape, "the shape of an array")), dtype)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    own = Traced(objects(_wrapped(objects(a)))).dtype
    return apply(np.full, objects(a).shape if shape is None else shape, fill_value, dtype or own)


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
    **{np.linalg.solve: _solve, np.diff: _diff, np.real: partial(each, lambda z: complex_numbers.parts(z)[0])},
    np.imag: partial(each, lambda z: complex_numbers.parts(z)[1]),
    np.angle: lambda z, deg=False: each(complex_numbers.angle, z) * (180 / math.pi if deg else 1),
    np.iscomplexobj: lambda x: any(map(is_complex, objects(x).flat)),
    np.isrealobj: lambda x: not any(map(is_complex, objects(x).flat)),
    np.sinc: partial(each, lambda x: call("if", x == 0, 1, call("/", call("sin", math.pi * x), math.pi * x))),
    np.count_nonzero: lambda a, *rest, **options: apply(np.sum, each(as_truth, a), *rest, **options),
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
    np.linalg.det: lambda a: linear_algebra.determinant(objects(a)),
    **{fft: partial(_fourier, fft) for fft in (np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.irfft)},
}


def _delivered(result: Any, out: Any) -> Any:
    if out is None:
        return result
    if isinstance(out, np.ndarray) and out.dtype != object and has_terms(result):
        raise UntraceableError(
            "this array cannot be changed in place; write a = a + b for a += b, or make it with np.array(a, float)",
            *_terms_in(result),
        )
    out[...] = result if isinstance(out, Traced) else _unwrapped(result)
    return out


def apply(function: Any, /, *arguments: Any, out: Any = None, **options: Any) -> Any:
    """Calls a function of NumPy."""
    if function is np.sum and len(arguments) == 1 and not options and isinstance(part := arguments[0], _Selection):
        if part.fits(part.mask, part.mask):
            arguments = (_where(part.mask, part.whole, 0),)
    shares = function.__name__ in _SHARING and bool(arguments) and isinstance(arguments[0], Traced)
    numeric = not shares and not has_terms(*arguments, *options.values())
    counts = function is np.dot or not (function in _FUNCTIONS or shares or function in (np.ndim, np.shape, np.size))
    if not numeric and counts and _holds_conditions(arguments):
        return _delivered(_counted(partial(apply, function), function, arguments, options), out)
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


def _masked(result: Any, mask: Any, target: Any) -> Any:
    return result if mask is None else _where(mask, result, np.nan if target is None else target)


def apply_ufunc(ufunc: np.ufunc, method: str, /, *inputs: Any, out: Any = None, **options: Any) -> Any:
    """Calls a ufunc, or one of its methods such as reduce."""
    name, target = ufunc.__name__, out[0] if isinstance(out, tuple) else out
    if method == "__call__" and name != "matmul" and not options and _Selection in map(type, inputs):
        if (selection := _on_selections(ufunc, inputs, target)) is not None:
            return selection
    if method != "at" and not has_terms(*inputs, *options.values()):
        if any(map(_is_sparse, inputs)) and name == "matmul":
            return _wrapped(_unwrapped(inputs[0], float) @ _unwrapped(inputs[1], float))
        return _delivered(_wrapped(getattr(ufunc, method)(*_unwrapped(inputs, float), **options)), target)
    if method != "at" and name not in _LOGICAL and _holds_conditions(inputs) and not any(map(_is_sparse, inputs)):
        mask = options.pop("where", None)
        result = _counted(partial(apply_ufunc, ufunc, method), getattr(ufunc, method), inputs, options)
        return _delivered(_masked(result, mask, target), target)
    if name == "matmul":
        return _delivered(_matmul(*inputs), target)
    if name == "multiply" and any(map(_is_sparse, inputs)):
        return _sparse_product(*inputs)
    if name == "divide" and method == "__call__" and isinstance(inputs[1], Term) and not options:
        return _delivered(_wrapped(objects(inputs[0]) / objects(inputs[1])), target)
    if name not in ELEMENTWISE:
        raise UntraceableError(f"the function {name} is not covered; tabulate it for np.interp", *_terms_in(inputs))
    rule = np.frompyfunc(ELEMENTWISE[name], ufunc.nin, 1)
    if method == "at":
        return rule.at(_unwrapped(inputs[0]), _plain_key(inputs[1]), *map(objects, inputs[2:]))
    mask = options.pop("where", None)
    options.pop("dtype", None)
    result = _wrapped(getattr(rule, method)(*map(objects, inputs), **options))
    return _delivered(_masked(result, mask, target), target)
