"""Holds a translation against its source at a few points, so that it cannot be silently different."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Floats
from .system import System
from .term import OPERATIONS, Knots, Value, in_order, is_condition

Point = tuple[float, Floats]

# Sums cancel, so no fixed tolerance suits every f. Copies of the evaluation in which each result is disturbed by this
# fraction show how far rounding could move each derivative.
_DISTURBANCE = 1e-11
_COPIES = 3
# So few copies may all happen to move little, so a difference counts only at this many times the largest move.
_MARGIN = 10
# The disturbances repeat after this many results. It is prime, so as not to fall in step with a loop in f.
_PERIOD = 251


def _evaluate(system: System, roots: Sequence[Value], points: Sequence[Point]) -> Floats:
    """By root, copy and point. Copy 0 is undisturbed, and the others come in opposite pairs."""
    noise = _DISTURBANCE * np.random.default_rng(0).standard_normal((_PERIOD, _COPIES, len(points)))
    factors = itertools.cycle(1 + np.concatenate([0 * noise[:, :1], noise, -noise], axis=1))
    inputs: dict[int, Any] = {id(term): np.float64(value) for term, value in system.parameters}
    inputs |= zip(map(id, [system.time, *system.states]), np.transpose([[t, *y] for t, y in points]), strict=True)
    values: dict[int, Floats] = {}
    for term in in_order(roots):
        operands = [values.get(id(operand), operand) for operand in term.operands]
        if isinstance(term.op, Knots):
            exact = np.interp(values[id(term.operands[0])], term.op.t, term.op.values)
        else:
            exact = OPERATIONS[term.op](*operands) if operands else inputs[id(term)]
        values[id(term)] = 1.0 * exact if is_condition(term) else exact * next(factors)
    result = np.empty((len(roots), 1 + 2 * _COPIES, len(points)))
    for i, root in enumerate(roots):
        result[i] = values.get(id(root), root)
    return result


def _points_around(system: System) -> list[Point]:
    """The start, then later times with states ever further from it. Only the last two change signs."""
    start, end = system.span
    y0 = _evaluate(system, system.initial, [(start, np.zeros(len(system.states)))])[:, 0, 0]
    # A state that starts at 0 first moves upward, where logarithms and roots are defined.
    size = np.where(y0 != 0, y0, np.abs(y0).max() or 1.0)
    # The fractions of the span are not round, since that is where a model has its breaks.
    moves = ((0.0137, 1e-3), (0.2113, 0.1), (0.4271, 1), (0.6180, 10), (0.7887, -0.9), (0.9731, -5))
    random = np.random.default_rng(0)
    return [(start, y0)] + [
        (start + fraction * (end - start), y0 + reach * size * random.random(len(y0))) for fraction, reach in moves
    ]


def check(
    system: System, source: str, f: Callable[[float, Floats], ArrayLike], points: Sequence[Point] = (), hint: str = ""
) -> None:
    """Raises ValueError if the system differs from f wherever f is defined."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        points = points or _points_around(system)
        if not np.isfinite([*points[0][1], *(value for _, value in system.parameters)]).all():
            raise ValueError("the initial values and the parameters must be finite")
        expected = np.full((len(system.states), len(points)), np.nan)
        for j, (t, y) in enumerate(points):
            try:
                expected[:, j] = np.ravel(f(t, y.copy()))
            except Exception:  # the point may lie outside the source's domain
                continue
        values = _evaluate(system, system.derivatives, points)
        found = values[:, 0]
        slack = _MARGIN * np.nan_to_num(np.abs(values - found[:, None]), nan=0).max(axis=1)
        wrong = np.isfinite(expected) & ~(np.abs(found - expected) <= slack + _DISTURBANCE * np.abs(expected))
    if (unchecked := ~np.isfinite(expected).any(axis=1)).any():
        state = system.states[int(unchecked.argmax())].label
        raise ValueError(f"{source} gives no finite derivative of {state}, at the start or near it")
    if wrong.any():
        j, i = np.argwhere(wrong.T)[0]
        raise ValueError(
            f"the translation differs from {source}: at t = {points[j][0]:g} the derivative of "
            f"{system.states[i].label} is {found[i, j]:.15g}, not {expected[i, j]:.15g}{hint}"
        )
