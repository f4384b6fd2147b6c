"""A formula in the parameters' names, as a term."""

import ast
import math
import re
from collections.abc import Mapping
from functools import reduce

from .term import OPERATIONS, Value, call

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.And: "&&", ast.Or: "||"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_ALIASES = {"ln": "log", "pow": "^"}
_PYTHON = {"^": "**", "&&": " and ", "||": " or ", "\u2212": "-"}


def _value(node: ast.expr, names: Mapping[str, Value]) -> Value:
    operands: list[ast.expr]
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name(name):
            if (name := name[1:]) not in names:
                raise ValueError(f"unknown name '{name}' (known are {', '.join(names)})")
            return names[name]
        case ast.UnaryOp(ast.UAdd(), operand):
            return _value(operand, names)
        case ast.UnaryOp(ast.USub(), operand):
            op, operands = "negate", [operand]
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
            op, operands = _OPERATORS[type(sign)], [left, right]
        case ast.BoolOp(sign, operands):
            op = _OPERATORS[type(sign)]
        case ast.Call(ast.Name(name), operands, []) if (op := _ALIASES.get(name[1:], name[1:])) in OPERATIONS:
            count = 3 if op == "if" else getattr(OPERATIONS[op], "nin", 1)
            if len(operands) != count and not (op in ("min", "max") and operands):
                raise ValueError(f"{name[1:]} takes {count} arguments")
        case _:
            raise ValueError("it may hold numbers, parameters, and the operators and functions of a model file")
    values = [_value(operand, names) for operand in operands]
    result: Value = (
        reduce(lambda a, b: call(op, a, b), values) if op in ("min", "max", "&&", "||") else call(op, *values)
    )
    return result


def parse(text: str, names: Mapping[str, Value]) -> Value:
    source = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", text.strip())  # so that `if` and `lambda` are names like any other
    for sign, python in _PYTHON.items():
        source = source.replace(sign, python)
    try:
        return _value(ast.parse(source, mode="eval").body, {**names, "pi": math.pi})
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"'{text}' in y0: {error.args[0]}") from None
