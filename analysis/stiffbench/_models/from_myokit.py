"""A Myokit model with its pacing protocol. Myokit reads CellML too."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import myokit
import myokit.formats
import numpy as np

from .._common import Floats
from .check import check
from .system import System, checked_span
from .term import Knots, Term, Value, call, floor_divide, labelled, modulo, operation, symbol


def _piecewise(*operands: Value) -> Value:
    value = operands[-1]
    for i in reversed(range(0, len(operands) - 1, 2)):
        value = call("if", operands[i], operands[i + 1], value)
    return value


# By the name of Myokit's class.
_RULES: dict[str, Callable[..., Value]] = {
    **{name: operation(name.lower()) for name in "Sqrt Sin Cos Tan ASin ACos ATan Exp Log10 Floor Ceil Abs".split()},
    **{"Plus": operation("+"), "Minus": operation("-"), "Multiply": operation("*"), "Divide": operation("/")},
    **{"Power": operation("^"), "Quotient": floor_divide, "Remainder": modulo, "PrefixMinus": operation("negate")},
    **{"Equal": operation("=="), "NotEqual": operation("!="), "More": operation(">"), "Less": operation("<")},
    **{"MoreEqual": operation(">="), "LessEqual": operation("<="), "And": operation("&&"), "Or": operation("||")},
    **{"Not": operation("not"), "If": _piecewise, "Piecewise": _piecewise},
    "PrefixPlus": lambda x: x,
    "Log": lambda x, base=None: call("log", x) if base is None else call("/", call("log", x), call("log", base)),
}


def _converted(expression: Any, known: Mapping[Any, Value]) -> Value:
    if isinstance(expression, myokit.Number):
        return float(expression.eval())
    if isinstance(expression, (myokit.Name, myokit.Derivative)):
        return known[expression]
    if (kind := type(expression).__name__) not in _RULES:
        raise ValueError(f"Myokit's {kind} is not covered, in {expression.code()}")
    return _RULES[kind](*(_converted(operand, known) for operand in expression))


def _pace(protocol: Any, t: Term) -> Any:
    """A formula for all times, so that another span needs no new model. The event that began last sets the level."""
    if protocol is None:
        return 0.0
    if isinstance(protocol, myokit.TimeSeriesProtocol):
        return Knots(tuple(map(float, protocol.times())), tuple(map(float, protocol.values())))(t)
    if not isinstance(protocol, myokit.Protocol):
        raise TypeError(f"protocol must be a myokit.Protocol or TimeSeriesProtocol, not a {type(protocol).__name__}")
    level: Value = 0.0
    latest: Value | None = None
    repeats = False
    for event in protocol.events():  # in the order of their starts
        began = event.start()
        if event.period():
            beat = floor_divide(t - event.start(), event.period())
            began += event.period() * call("min", beat, event.multiplier() - 1 if event.multiplier() else math.inf)
        rules = t >= event.start()
        if repeats:
            rules &= call(">=", began, latest)
        level = call("if", rules, call("if", t < began + event.duration(), event.level(), 0), level)
        latest = began if latest is None else call("if", rules, began, latest)
        repeats = repeats or event.period() > 0
    return level


def _own_pace(protocol: Any, t: float) -> float:
    """The rule of Myokit's simulations. Its PacingSystem in Python overlooks an event that starts within another."""
    if not isinstance(protocol, myokit.Protocol):
        return 0.0 if protocol is None else float(protocol.pace(t))
    latest, level = -math.inf, 0.0
    for event in protocol.events():
        beat = (t - event.start()) // event.period() if event.period() else 0
        began = event.start() + event.period() * min(beat, (event.multiplier() or math.inf) - 1)
        if t >= event.start() and began >= latest:
            latest, level = began, event.level() if t < began + event.duration() else 0.0
    return level


def _own_derivatives(model: Any, protocols: Mapping[str, Any]) -> Callable[[float, Floats], list[float]]:
    """By the NumPy code that Myokit writes, in which 1/0 is infinite, as in its simulations."""
    names: dict[Any, str] = {}
    writer = myokit.formats.ewriter("numpy")
    writer.set_lhs_function(lambda lhs: names.setdefault(lhs, f"v{len(names)}"))
    steps = [
        (equation.lhs.var().binding(), writer.ex(equation.lhs), compile(writer.ex(equation.rhs), "<Myokit>", "eval"))
        for group in model.solvable_order().values()
        for equation in group
    ]

    def derivatives(t: float, y: Floats) -> list[float]:
        inputs = {label: _own_pace(each, t) for label, each in protocols.items()} | {"time": t}
        values: dict[str, Any] = {writer.ex(myokit.Name(state)): x for state, x in zip(model.states(), y, strict=True)}
        values["numpy"] = np
        for binding, name, code in steps:
            values[name] = np.float64(inputs[binding] if binding in inputs else eval(code, values))
        return [values[names[state.lhs()]] for state in model.states()]

    return derivatives


def _load(path: Path) -> tuple[Any, Any]:
    if path.suffix.lower() != ".mmt":
        return myokit.formats.importer("cellml").model(str(path)), None
    model, protocol, _ = myokit.load(str(path))
    if model is None:
        raise ValueError(f"{path} holds no model")
    return model, protocol


def translate(model: Any, span: Sequence[float], protocol: Any, name: str | None) -> System:
    if isinstance(model, (str, os.PathLike)):
        model, own = _load(Path(model))
        protocol = own if protocol is None and model.binding("pace") is not None else protocol
    if not isinstance(model, myokit.Model):
        raise TypeError(f"model must be a myokit.Model or a path, not a {type(model).__name__}")
    model.validate()
    protocols = dict(protocol) if isinstance(protocol, Mapping) else {"pace": protocol}
    time = symbol("t")
    inputs: dict[str, Value] = {"time": time}
    for label, each in protocols.items():
        if each is not None and model.binding(label) is None:
            raise ValueError(f"no variable of the model is bound to '{label}', so the protocol would have no effect")
        inputs[label] = _pace(each, time)

    states = [symbol(state.qname()) for state in model.states()]
    known: dict[Any, Value] = {myokit.Name(v): term for v, term in zip(model.states(), states, strict=True)}
    parameters = []
    for equation in (equation for group in model.solvable_order().values() for equation in group):
        variable = equation.lhs.var()
        value: Value
        if variable.binding() in ("realtime", "evaluations") and any(True for _ in variable.refs_by()):
            raise ValueError(f"{variable.qname()} is bound to '{variable.binding()}', which is not covered")
        if variable.binding() in inputs:
            value = inputs[variable.binding()]
        elif not variable.is_state() and equation.rhs.is_literal() and math.isfinite(equation.rhs.eval()):
            value = symbol(variable.qname())
            parameters.append((value, float(equation.rhs.eval())))
        else:
            value = _converted(equation.rhs, known)
        known[equation.lhs] = value if variable.is_state() else labelled(variable.qname(), value)

    initial = [_converted(state.initial_value(), known) for state in model.states()]
    derivatives = [known[state.lhs()] for state in model.states()]
    name = name or "".join(c if c.isalnum() or c == "-" else "_" for c in model.name() or "model")[:50]
    system = System(name, checked_span(span), time, states, initial, derivatives, parameters)

    check(system, "Myokit", _own_derivatives(model, protocols))
    return system
