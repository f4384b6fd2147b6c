"""Where to try a translation: around its start, along a rough solution, and on each side of its switches.

Points are the columns of an array whose first row is t and whose other rows are the states.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._common import Floats
from .system import System
from .term import OPERATIONS, Knots, Term, Value, in_order, is_condition

# The rough solution takes at most this many steps, and fewer if their operations would exceed the second number.
_STEPS, _OPERATIONS = 200, 100_000
# The number of points is cut so that their operations stay below this, since the source is called on each.
_SOURCE_OPERATIONS = 1_000_000
# A step may err by this fraction of each state's size so far. The path need only come near the true one.
_ROUGHNESS = 0.02
# With more states, a dense Jacobian is too dear and the steps are explicit.
_MOST_IMPLICIT = 150
# These halvings leave a point within a ten-millionth of its bracket from a switch: inside any usual pulse.
_HALVINGS = 24
# A threshold that the solution does not reach is looked for up to this many times the states' sizes.
_FAR = 1e3


class Program:
    """Evaluates terms at many points at once."""

    def __init__(self, system: System, roots: Sequence[Value]) -> None:
        self._roots, self._variables = roots, [id(term) for term in (system.time, *system.states)]
        self._parameters = {id(term): np.float64(value) for term, value in system.parameters}
        self.terms = [term for term in in_order(roots) if term.operands]

    def __call__(self, points: Floats, factors: Iterator[Floats] | None = None) -> Floats:
        """By root and point. Each input and each result is multiplied by the next of the factors."""
        values: dict[int, Any] = {**self._parameters, **dict(zip(self._variables, points, strict=True))}
        if factors is not None:
            values = {key: value * next(factors) for key, value in values.items()}
        for term in self.terms:
            function = term.op.at if isinstance(term.op, Knots) else OPERATIONS[term.op]
            value = function(*[values.get(id(operand), operand) for operand in term.operands])
            if is_condition(term):
                value = 1.0 * value
            elif factors is not None:
                value = value * next(factors)
            values[id(term)] = value
        result = np.empty((len(self._roots), points.shape[1]))
        for i, root in enumerate(self._roots):
            result[i] = values.get(id(root), root)
        return result


def _around(span: tuple[float, float], y0: Floats, moves: Sequence[tuple[float, float]]) -> Floats:
    """Each move is a fraction of the span, and how far the states go in units of their sizes."""
    # A state that starts at 0 first moves upward, where logarithms and roots are defined.
    size = np.where(y0 != 0, y0, np.abs(y0).max() or 1.0)
    random, (start, end) = np.random.default_rng(0), span
    return np.transpose(
        [[start + part * (end - start), *(y0 + reach * size * random.random(len(y0)))] for part, reach in moves]
    )


def _linearised(f: Program, t: float, y: Floats, size: Floats) -> tuple[Floats, Floats | None]:
    if len(y) > _MOST_IMPLICIT:
        return f(np.r_[t, y][:, None])[:, 0], None
    shifts = 1e-7 * size
    values = f(np.vstack([np.full(len(y) + 1, t), np.column_stack([y, y[:, None] + np.diag(shifts)])]))
    return values[:, 0], np.nan_to_num((values[:, 1:] - values[:, :1]) / shifts, posinf=0, neginf=0)


def _rough_solution(f: Program, span: tuple[float, float], y: Floats) -> Floats:
    """By the linearly implicit Euler scheme. If its steps run out, the last state stands for the rest of the span."""
    t, end = span
    longest = (end - t) / 23.7  # not a round part of the span, since that is where a model has its breaks
    h, size = longest / 1000, np.where(y != 0, np.abs(y), 1e-3 * (np.abs(y).max() or 1.0))
    slope, jacobian = _linearised(f, t, y, size)
    path = [np.r_[t, y]]
    for _ in range(min(_STEPS, _OPERATIONS // (1 + len(f.terms)))):
        if (end - t - h) * h <= 0:
            break
        try:
            damping = None if jacobian is None else np.linalg.inv(np.eye(len(y)) - h * jacobian)
        except np.linalg.LinAlgError:
            break
        new = y + h * (slope if damping is None else damping @ slope)
        new_slope, new_jacobian = _linearised(f, t + h, new, size)
        change = h / 2 * (new_slope - slope)
        error = np.max(np.abs(change if damping is None else damping @ change) / size) / _ROUGHNESS
        if error <= 1:
            t, y, slope, jacobian, size = t + h, new, new_slope, new_jacobian, np.maximum(size, np.abs(new))
            path.append(np.r_[t, y])
        h *= float(np.clip(0.8 / np.sqrt(error), 0.1, 5)) if np.isfinite(error) else 0.1
        h = min(h, longest, key=abs)
    return np.transpose([*path, np.r_[end, y]])


def _spread(path: Floats, count: int) -> Floats:
    """Half of the points evenly over the path's steps, which crowd where much happens, and half evenly over time."""
    steps = np.arange(path.shape[1])
    fractions = (np.arange(count // 2) + 0.382) / (count // 2)
    progress = (path[0] - path[0, 0]) / (path[0, -1] - path[0, 0])
    places = np.sort(np.r_[fractions * steps[-1], np.interp(fractions, progress, steps)])
    before, weight = places.astype(int), places % 1
    points: Floats = path[:, before] * (1 - weight) + path[:, before + 1] * weight
    return points


def _side(term: Term) -> Callable[[Floats, Floats], Any] | None:
    """For an operation that is not smooth, what tells its branches apart, from its first and its last operand."""
    op = term.op
    if isinstance(op, Knots):
        return lambda a, b: np.searchsorted(op.t, a)
    if op in ("<", "<=", ">", ">=", "==", "!=", "min", "max"):
        return np.greater
    if op in ("abs", "sign", "atan2"):
        return lambda a, b: a > 0
    if op in ("floor", "ceil", "trunc"):
        return lambda a, b: np.floor(a)
    return (lambda a, b: np.trunc(a / b)) if op == "rem" else None


def _beside_switches(system: System, switches: list[Term], chain: Floats, count: int) -> Floats:
    """Bisects between neighbours in the chain that a switch parts, for all switches at once."""
    operands = Program(system, [term.operands[end] for term in switches for end in (0, -1)])
    rules = [rule for rule in map(_side, switches) if rule]

    def sides(points: Floats) -> Floats:
        values = operands(points)
        return np.array([rule(a, b) for rule, a, b in zip(rules, values[::2], values[1::2], strict=True)], float)

    known = np.nan_to_num(sides(chain))
    which, where = np.nonzero(known[:, 1:] != known[:, :-1])
    # Every switch gets its first crossing before any gets its second.
    chosen = np.argsort(np.arange(len(which)) - np.searchsorted(which, which), kind="stable")[: count // 2]
    which, where = which[chosen], where[chosen]
    low, high = chain[:, where], chain[:, where + 1]
    for _ in range(_HALVINGS if len(which) else 0):
        middle = (low + high) / 2
        stays = sides(middle)[which, np.arange(len(which))] == known[which, where]
        low, high = np.where(stays, middle, low), np.where(stays, high, middle)
    return np.hstack([low, high])


def trial_points(system: System, f: Program, y0: Floats, most: int, conditions: Sequence[Term]) -> Floats:
    """The start comes first. The conditions are tried on each side even if they have no effect on f."""
    count = min(most, max(4, _SOURCE_OPERATIONS // (1 + len(f.terms)) // 3))
    moves = ((0, 0), (0.0137, 1e-3), (0.2113, 0.1), (0.4271, 1), (0.6180, 10), (0.7887, -0.9), (0.9731, -5))
    around, path = _around(system.span, y0, moves), _rough_solution(f, system.span, y0)
    along = np.hstack([path[:, :1], _spread(path, count)])
    switches = [term for term in in_order([*system.derivatives, *conditions]) if _side(term)]
    switches = switches[:: 1 + len(switches) // count]
    if not switches:
        return np.hstack([around, along])
    others = np.hstack([path[:, -1:], around, _around(system.span, y0, ((0.3183, _FAR), (0.5772, -_FAR)))])
    first = _beside_switches(system, switches, np.hstack([along, others]), count)
    # One switch can lead to another that lies between two neighbours, as abs does in abs(t - 5) < 0.001.
    chain = np.hstack([along, first])
    second = _beside_switches(system, switches, chain[:, np.argsort(chain[0], kind="stable")], count)
    return np.hstack([around, along, first, second])
