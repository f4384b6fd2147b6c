"""Holds a translation against its source at many points, so that it cannot be silently different."""

import itertools
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._common import Floats
from .points import Program, trial_points
from .system import System
from .term import Term

Point = tuple[float, Floats]

# Sums cancel, so no fixed tolerance suits every f. Copies of the evaluation in which each result is disturbed by this
# fraction show how far rounding could move each derivative.
_DISTURBANCE = 1e-11
_COPIES = 3
# So few copies may all happen to move little, so a difference counts only at this many times the largest move.
_MARGIN = 10
# The disturbances repeat after this many results. It is prime, so as not to fall in step with a loop in f.
_PERIOD = 251
# Where a derivative passes through 0, the source's rounding is that of its usual size, of which this much is allowed.
_ROUNDING = 1e-13
# Near underflow, a number has few digits.
_TINY = 1e-290
# How many points are added along the solution, and again beside switches. A slow source gets few.
_MANY, _FEW = 200, 8


def _expected(f: Callable[[float, Floats], ArrayLike], points: Floats) -> Floats:
    expected = np.full((len(points) - 1, points.shape[1]), np.nan)
    for j, point in enumerate(points.T):
        try:
            values = np.ravel(f(float(point[0]), point[1:].copy()))
            expected[:, j] = np.where(np.imag(values) == 0, np.real(values), np.nan)
        except Exception:  # the point may lie outside the source's domain
            continue
    return expected


def _slack(program: Program, points: Floats, found: Floats) -> Floats:
    noise = _DISTURBANCE * np.random.default_rng(0).standard_normal((_PERIOD, _COPIES, points.shape[1]))
    factors = itertools.cycle(1 + np.concatenate([noise, -noise], axis=1).reshape(_PERIOD, -1))
    moved = program(np.tile(points, 2 * _COPIES), factors).reshape(len(found), 2 * _COPIES, -1)
    slack: Floats = _MARGIN * np.nan_to_num(np.abs(moved - found[:, None]), nan=0).max(axis=1)
    return slack


def check(
    system: System,
    source: str,
    f: Callable[[float, Floats], ArrayLike],
    given: Sequence[Point] = (),
    hint: str = "",
    *,
    slow: bool = False,
    conditions: Sequence[Term] = (),
) -> None:
    """Raises ValueError if the system differs from f wherever f is defined.

    Away from the start, a translation that is not finite is no difference. A run may never come there, and says so if
    it does.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        y0 = Program(system, system.initial)(np.full((1 + len(system.states), 1), system.span[0]))[:, 0]
        if not np.isfinite([*y0, *(value for _, value in system.parameters)]).all():
            raise ValueError("the initial values and the parameters must be finite")
        program = Program(system, system.derivatives)
        if given:
            points = np.transpose([[t, *y] for t, y in given])
        else:
            points = trial_points(system, program, y0, _FEW if slow else _MANY, conditions)
        expected, found = _expected(f, points), program(points)
        usual = np.median(np.nan_to_num(np.abs(expected), posinf=0), axis=1, keepdims=True)
        excess = np.abs(found - expected) - (_DISTURBANCE * np.abs(expected) + _ROUNDING * usual + _TINY)
        counts = np.isfinite(found) | (np.arange(points.shape[1]) < max(len(given), 1))
        wrong = counts & np.isfinite(expected) & ~(excess <= 0)
        if (doubtful := wrong.any(axis=0)).any():
            wrong[:, doubtful] &= ~(excess[:, doubtful] <= _slack(program, points[:, doubtful], found[:, doubtful]))
    if (unchecked := ~np.isfinite(expected).any(axis=1)).any():
        state = system.states[int(unchecked.argmax())].label
        raise ValueError(f"{source} gives no finite derivative of {state}, at the start or near it")
    if wrong.any():
        j, i = np.argwhere(wrong.T)[0]
        raise ValueError(
            f"the translation differs from {source}: at t = {points[0, j]:g} the derivative of "
            f"{system.states[i].label} is {found[i, j]:.15g}, not {expected[i, j]:.15g}{hint}"
        )
