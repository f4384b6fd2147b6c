"""An initial value problem made of terms, and its model file."""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from .term import Knots, Term, Value, in_order

# How tightly each operator binds, as in the program's parser.
_LEVELS = {"||": 1, "&&": 2, **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 3), "+": 4, "-": 4, "*": 5, "/": 5}
_COMPARISON, _NEGATION, _POWER, _ATOM = 3, 4, 6, 7
# A longer expression gets a line of its own. That also keeps nesting within the parser's limit.
_LONGEST = 200


@dataclass
class System:
    name: str
    span: tuple[float, float]
    time: Term
    states: list[Term]
    initial: Sequence[Value]
    derivatives: Sequence[Value]
    parameters: list[tuple[Term, float]]
    description: str = ""
    grid: dict[str, float] = field(default_factory=dict)
    time_axis: str = "linear"
    scales: list[tuple[Term, float]] = field(default_factory=list)
    events: Sequence[Mapping[str, Any]] = ()
    function: Callable[[float, Any], Any] | None = None  # the user's own f(t, y), if there is one


def checked_span(span: Sequence[float]) -> tuple[float, float]:
    ends = [float(end) for end in span] if np.iterable(span) else []
    if len(ends) != 2 or ends[0] == ends[1] or not math.isfinite(ends[1] - ends[0]):
        raise ValueError(f"span must be two different finite numbers, the start and the end, not {span}")
    return ends[0], ends[1]


def legal(label: str) -> str:
    name = re.sub(r"\W+", "_", re.sub(r"\W+$", "", unicodedata.normalize("NFKC", label)))
    return name if name and not name[0].isdigit() else f"_{name}"


class _Writer:
    def __init__(self, system: System) -> None:
        self.lines: list[str] = []
        self.tables: dict[Knots, str] = {}
        self._taken = {"t", "pi", "π"}
        self._texts = {id(system.time): ("t", _ATOM)}
        symbols = [*(term for term, _ in system.parameters), *system.states]
        # A name that is legal as it stands must not lose out to one that had to be changed.
        for term in sorted(symbols, key=lambda term: legal(term.label) != term.label):
            self._texts[id(term)] = self._claim(term.label), _ATOM

        roots = [*system.derivatives, *system.initial]
        terms = [term for term in in_order(roots) if term.operands]
        uses = Counter(map(id, [*roots, *(operand for term in terms for operand in term.operands)]))
        for term in terms:
            text, level = self._spell(term)
            if term.label or uses[id(term)] > 1 or len(text) > _LONGEST:
                name = self._claim(term.label or f"_{len(self.lines) + 1}")
                self.lines.append(f"{name} = {text}")
                text, level = name, _ATOM
            self._texts[id(term)] = text, level

    def _claim(self, label: str) -> str:
        name = legal(label)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def text(self, value: Value, lowest: int = 0) -> str:
        """In brackets if it binds less tightly than `lowest`."""
        if isinstance(value, Term):
            text, level = self._texts[id(value)]
        elif math.isfinite(value):
            text, level = repr(float(value)).removesuffix(".0"), _ATOM if math.copysign(1, value) > 0 else _NEGATION
        else:
            text, level = "0/0" if math.isnan(value) else "1/0" if value > 0 else "-1/0", _NEGATION
        return text if level >= lowest else f"({text})"

    def _spell(self, term: Term) -> tuple[str, int]:
        op, first, last = term.op, term.operands[0], term.operands[-1]
        if isinstance(op, Knots):
            if op not in self.tables:
                self.tables[op] = self._claim(f"table{len(self.tables) + 1}")
            op = self.tables[op]
        elif op == "negate":
            return f"-{self.text(first, _POWER)}", _NEGATION
        elif op == "^":
            return f"{self.text(first, _ATOM)}^{self.text(last, _ATOM)}", _POWER
        elif level := _LEVELS.get(op):
            sign = op if op in "*/" else f" {op} "
            return f"{self.text(first, level + (level == _COMPARISON))}{sign}{self.text(last, level + 1)}", level
        return f"{op}({', '.join(map(self.text, term.operands))})", _ATOM


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _toml(value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, (list, tuple, range, np.ndarray)):
        return f"[{', '.join(map(_toml, value))}]"
    raise TypeError(f"an event holds texts, numbers, True, False and lists of times, not {value!r}")


def model_file(system: System) -> str:
    writer = _Writer(system)

    def row(term: Term, value: Value) -> str:
        key = writer.text(term)
        entry = _quoted(writer.text(value)) if isinstance(value, Term) else repr(float(value))
        return f"{key if key.isascii() else _quoted(key)} = {entry}"

    lines = [f"name = {_quoted(system.name)}"]
    lines += [f"description = {_quoted(system.description)}"] if system.description else []
    lines += [f"time_axis = {_quoted(system.time_axis)}"] if system.time_axis != "linear" else []
    lines += [f"span = {list(system.span)}", 'equations = """', *writer.lines]
    lines += [f"{writer.text(y)}' = {writer.text(f)}" for y, f in zip(system.states, system.derivatives, strict=True)]
    lines.append('"""')
    sections = {
        "parameters": [row(*pair) for pair in system.parameters],
        "initial": [row(*pair) for pair in zip(system.states, system.initial, strict=True)],
        "scales": [row(*pair) for pair in system.scales],
        "grid": [f"{key} = {value}" for key, value in system.grid.items()],
    }
    for knots, name in writer.tables.items():
        sections[f"tables.{name}"] = [
            f"t = {list(knots.t)}",
            f"values = {list(knots.values)}",
            f'interpolation = "{knots.interpolation}"',
        ]
    for title, rows in sections.items():
        lines += [f"[{title}]", *rows] if rows else []
    for event in system.events:
        lines += ["[[event]]", *(f"{_quoted(key)} = {_toml(value)}" for key, value in event.items())]
    return "\n".join(lines) + "\n"
