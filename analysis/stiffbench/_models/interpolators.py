"""SciPy's interpolators in one variable, as tables and as polynomials whose coefficients are tables."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import apply, each, has_terms, numbers, objects
from .term import Knots, OutsideError, UntraceableError, call, modulo

_PACKAGE = "scipy.interpolate"
_Curve = Callable[[Any], Any]


def belongs(thing: Any) -> bool:
    """Whether it is an interpolator, or a class, function or method that makes one."""
    owner = thing if isinstance(thing, type) or hasattr(type(thing), "__get__") else type(thing)
    owner = getattr(thing, "__func__", owner) if type(thing).__name__ == "method" else owner
    return callable(thing) and str(getattr(owner, "__module__", "")).startswith(_PACKAGE)


def _table(points: Any, values: Any, interpolation: str = "constant") -> Knots:
    return Knots(tuple(map(float, points)), tuple(map(float, values)), interpolation)


def _pieces(breaks: Any, derivative: Callable[[Any, int], Any], degree: int) -> list[_Curve]:
    """A curve for each column of the data. The first and the last piece go on beyond the ends."""
    starts = np.unique(breaks)[:-1]
    taylor = [np.reshape(derivative(starts, k), (len(starts), -1)) / math.factorial(k) for k in range(degree + 1)]

    def curve(column: int) -> _Curve:
        start, tables = _table(starts, starts), [_table(starts, values[:, column]) for values in taylor]

        def horner(x: Any) -> Any:
            value, offset = 0.0, x - start(x)
            for table in reversed(tables):
                value = value * offset + table(x)
            return value

        return horner

    return [curve(column) for column in range(taylor[0].shape[1])]


def _line(points: Any, values: Any, *, extrapolate: bool) -> _Curve:
    table = _table(points, values, "linear")
    first, last = (np.diff(values) / np.diff(points))[[0, -1]].tolist() if extrapolate else (0.0, 0.0)
    return lambda x: table(x) + first * call("min", x - points[0], 0) + last * call("max", x - points[-1], 0)


def _stairs(points: Any, values: Any, kind: str) -> _Curve:
    """A table takes its new value at a point. So one that keeps the old value there is read from right to left."""
    if kind == "previous":
        return _table(points, values)
    edges = points if kind == "next" else np.r_[points[:-1] / 2 + points[1:] / 2, points[-1]]
    if kind == "nearest-up":
        return _table(np.r_[points[0], edges[:-1]], values)
    table = _table(-edges[::-1], values[::-1])
    return lambda x: table(-x)


def _evaluated(curves: list[_Curve], x: Any, shape: tuple[int, ...], axis: int) -> Any:
    """With the axes of x in the place of the data's own."""
    count = objects(x).ndim
    columns = np.stack([objects(each(curve, x)) for curve in curves], axis=-1).reshape(objects(x).shape + shape)
    return each(lambda value: value, np.moveaxis(columns, range(count), range(axis, axis + count)))


def _beyond(x: Any, low: float, high: float, inside: Any, fills: Any, shape: tuple[int, ...], axis: int) -> Any:
    """`fills` are the values below and above the data. None raises an error there, as SciPy does."""
    if fills is None:
        if apply(np.any, (x < low) | (x > high)):
            raise OutsideError("a value lies outside the range of the interpolator")
        return inside
    x = _evaluated([lambda value: value] * math.prod(shape), x, shape, axis)
    for outside, fill in zip((x < low, x > high), fills, strict=True):
        if fill is not None:
            fill = np.broadcast_to(np.reshape(fill, shape) if np.size(fill) > 1 else np.ravel(fill)[0], shape)
            places = tuple(range(axis, axis + np.ndim(x) - len(shape)))
            inside = each(lambda *operands: call("if", *operands), outside, np.expand_dims(fill, places), inside)
    return inside


def _interp1d(source: Any, x: Any) -> Any:
    points, kind, extrapolate = np.asarray(source.x, float), source._kind, source._extrapolate
    data = np.moveaxis(np.asarray(source.y, float), source.axis, 0)
    columns, shape = data.reshape(len(points), -1).T, data.shape[1:]
    if kind == "linear":
        curves = [_line(points, column, extrapolate=extrapolate) for column in columns]
    elif kind != "spline":
        curves = [_stairs(points, column, kind) for column in columns]
    elif source._spline.k == 0:
        curves = [_table(points, column) for column in columns]
    else:
        curves = _pieces(source._spline.t, source._spline, source._spline.k)
    fills: Any = None
    if extrapolate:
        fills = np.nan if kind == "previous" else None, np.nan if kind == "next" else None
    elif not source.bounds_error:
        fills = source._fill_value_below, source._fill_value_above
    inside = _evaluated(curves, x, shape, source.axis)
    return _beyond(x, points[0], points[-1], inside, fills, shape, source.axis)


def _polynomial(source: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    """A PPoly, a BPoly or a BSpline."""
    spline = hasattr(source, "k")
    degree = source.k if spline else len(source.c) - 1
    breaks = source.t[degree : len(source.t) - degree] if spline else source.x
    if breaks[0] > breaks[-1]:
        raise UntraceableError("an interpolator is covered if its points ascend")
    extrapolate, low, high = source.extrapolate if extrapolate is None else extrapolate, breaks[0], breaks[-1]
    if extrapolate == "periodic":
        x = each(lambda value: low + modulo(value - low, high - low), x)
    curves = _pieces(breaks, lambda at, k: np.moveaxis(source(at, nu + k), source.axis, 0), max(degree - nu, 0))
    shape = np.shape(source(low))
    inside = _evaluated(curves, x, shape, source.axis)
    return inside if extrapolate else _beyond(x, low, high, inside, (np.nan, np.nan), shape, source.axis)


def _splev(x: Any, tck: Any, der: int = 0, ext: Any = 0) -> Any:
    make = sys.modules[_PACKAGE].BSpline
    spline = tck if isinstance(tck, make) else make(*numbers(tuple(tck), "the data of a spline"))
    low, high = spline.t[spline.k], spline.t[-spline.k - 1]
    inside = _polynomial(spline, apply(np.clip, x, low, high) if ext in (3, "const") else x, der)
    if ext in (0, 3, "extrapolate", "const"):
        return inside
    return _beyond(x, low, high, inside, (0.0, 0.0) if ext in (1, "zeros") else None, (), 0)


def _univariate(source: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    return _splev(x, source._eval_args, nu, source.ext if ext is None else ext)


class StandIn:
    def __init__(self, source: Any) -> None:
        self._source = source

    def __instancecheck__(self, thing: Any) -> bool:
        return isinstance(thing._source if isinstance(thing, StandIn) else thing, self._source)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._source, name)
        return StandIn(member) if belongs(member) else member

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        source, scipy = self._source, sys.modules[_PACKAGE]
        arguments = tuple(x._source if isinstance(x, StandIn) else x for x in arguments)
        if arguments and has_terms(arguments[0]):
            x = each(lambda value: value, arguments[0])
            if source is scipy.splev:
                return _splev(x, *arguments[1:], **options)
            rules: dict[Any, Any] = {scipy.interp1d: _interp1d, scipy.UnivariateSpline: _univariate}
            for kind, rule in (rules | dict.fromkeys((scipy.PPoly, scipy.BPoly, scipy.BSpline), _polynomial)).items():
                if isinstance(source, kind):
                    return rule(source, x, *numbers(arguments[1:], "the order of a derivative"), **options)
        name = getattr(source, "__name__", type(source).__name__)
        what = f"SciPy's {name} is covered only on numbers here, unlike np.interp, so its arguments"
        result = source(*numbers(arguments, what), **{key: numbers(value, what) for key, value in options.items()})
        return StandIn(result) if belongs(result) else result
