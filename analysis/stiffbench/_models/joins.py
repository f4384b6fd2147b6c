"""Lets branches meet again, so that n of them in a row cost 2n runs of their own lines and not 2^n of the function.

The source of a function is rewritten so that each `if` is a small function, which `join` runs on each of its paths.
"""

import ast
import linecache
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from .arrays import Traced
from .branches import explore, merge
from .term import Term

JOIN = "__stiffbench_join__"
_REGION = "__stiffbench_region__"
_UNSET = object()
_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# These mean something else within an inner function, or change what `join` does not follow.
_UNMOVABLE = (
    *(ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Global, ast.Nonlocal, ast.Delete, ast.AnnAssign),
    *(ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom, ast.Match),
)


def _places(things: Iterable[Any], found: dict[int, Any]) -> dict[int, Any]:
    """The lists, dicts and arrays that can be reached from these things."""
    for thing in things:
        if type(thing) in (list, dict, Traced, np.ndarray, tuple) and id(thing) not in found:
            if type(thing) is not tuple:
                found[id(thing)] = thing
            if type(thing) in (list, dict, tuple):
                _places(thing.values() if type(thing) is dict else thing, found)
    return found


def _read(place: Any) -> Any:
    if isinstance(place, CellType):
        try:
            return place.cell_contents
        except ValueError:
            return _UNSET
    return Traced(place.elements.copy()) if isinstance(place, Traced) else place.copy()


def _write(place: Any, content: Any) -> None:
    if isinstance(place, CellType):
        place.cell_contents = content
        if content is _UNSET:
            del place.cell_contents
    elif isinstance(place, dict):
        place.clear()
        place.update(content)
    elif isinstance(place, Traced):
        place.elements[...] = content.elements
    else:
        place[... if isinstance(place, np.ndarray) else slice(None)] = content


def _unchanged(a: Any, b: Any) -> bool:
    if isinstance(a, Traced) and isinstance(b, Traced):
        return a.elements.shape == b.elements.shape and a.elements.tobytes() == b.elements.tobytes()  # as addresses
    return isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and np.array_equal(a, b)


def _snapshot(thing: Any) -> Any:
    if type(thing) in (list, tuple):
        return type(thing)(map(_snapshot, thing))
    if type(thing) is dict:
        return {key: _snapshot(part) for key, part in thing.items()}
    return _read(thing) if type(thing) in (Traced, np.ndarray) else thing


@dataclass
class _Outcome:
    """What a path leaves. A later path may change the objects in `variables`, so `values` has them as they were."""

    contents: list[Any]
    variables: list[Any]
    values: list[Any]


def _combined(condition: Term, yes: _Outcome, no: _Outcome) -> _Outcome:
    pairs = zip(yes.contents, no.contents, strict=True)
    merged = _Outcome([a if _unchanged(a, b) else merge(condition, a, b) for a, b in pairs], [], [])
    for a, b, old_a, old_b in zip(yes.variables, no.variables, yes.values, no.values, strict=True):
        if a is _UNSET or b is _UNSET:  # code that works does not read it on that path
            value = variable = old_a if b is _UNSET else old_b
        else:
            value = old_a if _unchanged(old_a, old_b) else merge(condition, old_a, old_b)
            variable = a if a is b else value
        merged.variables.append(variable)
        merged.values.append(value)
    return merged


def join(region: FunctionType) -> Any:
    """Merges the region's results, and what it leaves in the variables and containers that it names."""
    cells = region.__closure__ or ()
    names = [name for code in _codes(region.__code__) for name in code.co_names]
    containers = list(_places([*map(_read, cells), *map(region.__globals__.get, names)], {}).values())
    places = [*containers, *cells]
    before = list(map(_read, places))
    runs = 0

    def put(contents: list[Any]) -> None:
        for place, content in zip(places, contents, strict=True):
            if not _unchanged(place, content):
                _write(place, content)

    def run() -> _Outcome:
        nonlocal runs
        if (runs := runs + 1) > 1:
            put(before)
        result = region()
        variables = [*map(_read, cells), result]
        return _Outcome(list(map(_read, containers)), variables, _snapshot(variables))

    with suppress(Exception):
        outcome = explore(run, _combined)
        if runs > 1:
            put([*outcome.contents, *outcome.variables[:-1]])
        return outcome.variables[-1]
    put(before)
    return region()  # These branches cannot meet, so they become paths of the code around them.


def _own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """Those in the same scope."""
    for node in nodes:
        yield node
        if not isinstance(node, _SCOPES):
            yield from _own_nodes(ast.iter_child_nodes(node))


def _holds(nodes: Iterable[ast.AST], kinds: Any) -> bool:
    return any(isinstance(node, kinds) for node in _own_nodes(nodes))


def _movable(nodes: list[Any]) -> bool:
    inner = [node for top in nodes for node in ast.walk(top)]
    stores = any(isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) for node in inner)
    looks = any(isinstance(node, ast.Name) and node.id in ("super", "locals", "vars", "eval") for node in inner)
    return not (stores or looks or any(isinstance(node, _UNMOVABLE) for node in inner))


def _parsed(text: str, place: ast.AST) -> Any:
    """Statements that count as standing at that place in the file."""
    module = ast.parse(text)
    for node in ast.walk(module):
        ast.copy_location(node, place)
    return module.body


def _exits(node: ast.AST) -> bool:
    """Whether a statement can be left other than at its end."""
    if isinstance(node, (ast.Return, ast.Break, ast.Continue)):
        return True
    if isinstance(node, (ast.For, ast.While)):
        return _holds([node], ast.Return) or any(map(_exits, node.orelse))
    return not isinstance(node, _SCOPES) and any(map(_exits, ast.iter_child_nodes(node)))


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._inside = False

    def _region(self, holder: Any, use: str = "") -> Any:
        """The statement as an inner function. A bare annotation makes a name local, as `nonlocal` needs."""
        stored = {n.id for n in _own_nodes([holder]) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        declared = [] if self._inside else [f"{name}: object" for name in sorted(stored)]
        shared = f"nonlocal {', '.join(sorted(stored))}" if stored else "pass"
        statements = _parsed("\n".join([*declared, f"def {_REGION}(): {shared}", f"{use}{JOIN}({_REGION})"]), holder)
        outer, self._inside = self._inside, True
        statements[-2].body.append(self.generic_visit(holder))
        self._inside = outer
        return statements

    def _once(self, node: ast.FunctionDef | ast.For, use: str = "") -> ast.AST:
        """Its body is a region, in which `continue` ends a loop of one round."""
        (once,) = _parsed("for () in [()]: pass", node)
        once.body = node.body
        node.body = self._region(once, use)
        return node

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.FunctionDef(body=body) if _holds(body, (ast.Global, ast.Nonlocal)):
                return node
            case ast.FunctionDef(body=body) if _movable(body) and _holds_exit(body):
                return self._once(node, "return ")
            case ast.For(body=body) if (
                _movable(body) and _holds_exit(body) and not _holds(body, (ast.Break, ast.Return))
            ):
                return self._once(node)
            case ast.If() if _movable([node]) and not _exits(node):
                return self._region(node)
            case ast.IfExp() | ast.BoolOp() | ast.Compare(ops=[_, _, *_]) if _movable([node]):
                joined = _parsed(f"{JOIN}(lambda: 0)", node)[0].value
                joined.args[0].body = self.generic_visit(node)
                return joined
        return self.generic_visit(node)


def _holds_exit(body: list[ast.stmt]) -> bool:
    return any(isinstance(node, ast.If) and _exits(node) for node in _own_nodes(body))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _compiled(node: ast.AST, like: CodeType) -> CodeType:
    """A function or a lambda, within one that binds its free variables."""
    module: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass")
    module.body[0].body = [ast.Expr(node) if isinstance(node, ast.expr) else node]
    if isinstance(node, ast.FunctionDef) and node.name not in like.co_freevars:
        module.body[0].body.insert(0, ast.Global([node.name]))
    outer = compile(ast.fix_missing_locations(module), like.co_filename, "exec", dont_inherit=True).co_consts[0]
    return [constant for constant in outer.co_consts if isinstance(constant, CodeType)][-1]


def _essence(code: CodeType) -> list[Any]:
    """What must agree if a file still holds the source of this code."""
    return [
        (c.co_varnames, c.co_names, c.co_freevars, [x for x in c.co_consts if isinstance(x, (int, float, complex))])
        for c in _codes(code)
    ]


@lru_cache
def _rewritten(code: CodeType, source: str) -> CodeType:
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if not isinstance(node, (ast.FunctionDef, ast.Lambda)):
                continue
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            if first == code.co_firstlineno and _essence(_compiled(node, code)) == _essence(code):
                return _compiled(_Rewriter().visit(node), code)
    return code


def with_joins(code: CodeType) -> CodeType:
    """The code as it is if its source cannot be had."""
    return _rewritten(code, "".join(linecache.getlines(code.co_filename)))
