"""Code that branches on t or y is run once for each path through it, and the results are merged with `if`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from .arrays import Traced, each, objects
from .term import DECIDE, Knots, Term, UntraceableError, as_number, call, is_truth, same

_Result = TypeVar("_Result")

# Each path is a call of the code, and a loop that runs until a state is small has no last one.
_MOST_PATHS = 1024
# Two expressions are searched for what they share down to this depth, which is well within Python's limit.
_DEEPEST = 100
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class TooManyPathsError(UntraceableError):
    def __init__(self, most: int) -> None:
        super().__init__(
            f"the branches on t or y make more than {most} paths; write np.where(condition, a, b) on whole arrays, "
            "and give a loop a fixed number of rounds"
        )


class MismatchError(UntraceableError):
    def __init__(self) -> None:
        super().__init__("the branches give results of different kinds")


@dataclass
class _Path:
    """Answers as prescribed and then with True. It does not ask what follows from earlier answers."""

    prescribed: list[bool]
    room: int  # for further forks
    most: int
    facts: dict[int, bool] = field(default_factory=dict)
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    forks: list[tuple[Term, bool]] = field(default_factory=list)

    def __call__(self, condition: Term) -> bool:
        if id(condition) in self.facts:
            return self.facts[id(condition)]
        ranges = self._ranges(condition)
        possible = [
            answer for answer in (True, False) if ranges is None or ranges[1][answer][0] <= ranges[1][answer][1]
        ]
        answer = possible[0] if len(possible) == 1 else self._fork(condition)
        self.facts[id(condition)] = answer
        if ranges is not None:
            self.bounds[ranges[0]] = ranges[1][answer]
        return answer

    def _fork(self, condition: Term) -> bool:
        if len(self.forks) - len(self.prescribed) >= self.room:
            raise TooManyPathsError(self.most)
        answer = self.prescribed[len(self.forks)] if len(self.forks) < len(self.prescribed) else True
        self.forks.append((condition, answer))
        return answer

    def _ranges(self, condition: Term) -> tuple[int, dict[bool, tuple[float, float]]] | None:
        """If it compares a term with a number: that term, and where it lies after each answer."""
        if not isinstance(op := condition.op, str) or op not in _MIRRORED:
            return None
        term, level = condition.operands
        if isinstance(level, Term):
            op, term, level = _MIRRORED[op], level, term
        if isinstance(level, Term) or math.isnan(level):
            return None
        low, high = self.bounds.get(id(term), (-math.inf, math.inf))
        last_below = level if op in ("<=", ">") else math.nextafter(level, -math.inf)
        below, above = (low, min(high, last_below)), (max(low, math.nextafter(last_below, math.inf)), high)
        return id(term), {op[0] == "<": below, op[0] == ">": above}


def explore(
    code: Callable[[], _Result], combine: Callable[[Term, _Result, _Result], _Result], most: int = _MOST_PATHS
) -> _Result:
    """Depth first. Within another exploration, it knows the answers of the path that it is on."""
    outer = DECIDE.get()
    prescribed: list[bool] = []
    waiting: list[_Result] = []  # the results of True, at the forks that are now on False
    known = 1
    while True:
        path = _Path(prescribed, most - known, most)
        if isinstance(outer, _Path):
            path.facts, path.bounds = dict(outer.facts), dict(outer.bounds)
        token = DECIDE.set(path)
        try:
            result = code()
        finally:
            DECIDE.reset(token)
        if len(path.forks) < len(prescribed):
            raise UntraceableError("the translation differs from f, which takes other branches from call to call")
        known += len(path.forks) - len(prescribed)
        while path.forks and not path.forks[-1][1]:
            result = combine(path.forks.pop()[0], waiting.pop(), result)
        if not path.forks:
            return result
        waiting.append(result)
        prescribed = [answer for _, answer in path.forks[:-1]] + [False]


def merge(condition: Term, yes: Any, no: Any) -> Any:
    """Of numbers, or of arrays and lists of them. The choice goes inward, so that what is around it is shared."""
    done: dict[tuple[int, int], Any] = {}

    def scalar(a: Any, b: Any, depth: int = 0) -> Any:
        if same(a, b) and is_truth(a) == is_truth(b):
            return a
        if not (isinstance(a, Term) and isinstance(b, Term)):
            return call("if", condition, a, b)
        if (key := (id(a), id(b))) not in done:
            # An exponent that is a number must stay one, for the sake of a negative base.
            alike = a.op == b.op and a.operands and (a.op != "^" or same(a.operands[1], b.operands[1]))
            if alike and a.op != "complex" and depth < _DEEPEST:
                operands = [scalar(x, y, depth + 1) for x, y in zip(a.operands, b.operands, strict=True)]
                done[key] = a.op(*operands) if isinstance(a.op, Knots) else call(a.op, *operands)
            else:
                done[key] = call("if", condition, a, b)
        return done[key]

    def whole(a: Any, b: Any) -> Any:
        if a is b:
            return a
        if all(isinstance(x, (Term, Number, np.bool_)) for x in (a, b)):
            return scalar(a, b) if is_truth(a) == is_truth(b) else scalar(as_number(a), as_number(b))
        if all(isinstance(x, (Traced, np.ndarray)) for x in (a, b)) and objects(a).shape == objects(b).shape:
            return each(scalar, a, b)
        if type(a) is type(b) and type(a) in (list, tuple) and len(a) == len(b):
            return type(a)(map(whole, a, b))
        if type(a) is type(b) is dict and a.keys() == b.keys():
            return {key: whole(a[key], b[key]) for key in a}
        raise MismatchError

    return whole(yes, no)
