"""Lets branches meet again, so that n of them in a row cost 2n runs of their own lines and not 2^n of the function.

The source of a function is rewritten so that each `if` is a small function, which `join` runs on each of its paths.
"""

import ast
import linecache
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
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
_UNMOVABLE = (ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Global, ast.Nonlocal, ast.Delete, ast.AnnAssign)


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


def join(region: FunctionType) -> Any:
    """Merges the region's results, and what it leaves in the variables and containers that it names."""
    cells = region.__closure__ or ()
    named = [*map(_read, cells), *map(region.__globals__.get, region.__code__.co_names)]
    places = [*_places(named, {}).values(), *cells]
    before = list(map(_read, places))

    def run() -> list[Any]:
        """By place, the old content itself if it has not changed, and last the result."""
        try:
            result = region()
            now = zip(places, before, map(_read, places), strict=True)
            return [old if type(p) is not CellType and _unchanged(old, new) else new for p, old, new in now] + [result]
        finally:
            restore(before, everything=True)

    def restore(contents: list[Any], *, everything: bool = False) -> None:
        for place, old, content in zip(places, before, contents, strict=False):
            if content is not old or (everything and not _unchanged(old, place)):
                _write(place, content)

    def combine(condition: Term, yes: list[Any], no: list[Any]) -> list[Any]:
        # Code that works does not read a variable on a path that leaves it unset.
        pairs = [(b if a is _UNSET else a, a if b is _UNSET else b) for a, b in zip(yes, no, strict=True)]
        merged: list[Any] = merge(condition, [a for a, _ in pairs], [b for _, b in pairs])
        return merged

    with suppress(Exception):
        try:
            after = explore(run, combine)
            restore(after)
        except Exception:
            restore(before, everything=True)
            raise
        return after[-1]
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


def _region(body: list[ast.stmt], use: str) -> list[ast.stmt]:
    """The statements as an inner function. A bare annotation makes a name local, as `nonlocal` needs."""
    names = sorted({n.id for n in _own_nodes(body) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)})
    shared = f"nonlocal {', '.join(names)}" if names else "pass"
    lines = [*(f"{name}: object" for name in names), f"def {_REGION}(): {shared}", f"{use}{JOIN}({_REGION})"]
    statements = ast.parse("\n".join(lines)).body
    for node in (node for statement in statements for node in ast.walk(statement)):
        ast.copy_location(node, body[0])
    function: Any = statements[-2]
    # An inner region's annotations would clash with this one's `nonlocal`, which does their job.
    function.body += [_WithoutAnnotations().visit(statement) for statement in body]
    return statements


class _WithoutAnnotations(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return ast.copy_location(ast.Pass(), node)


def _exits(node: ast.AST) -> bool:
    """Whether a statement can be left other than at its end."""
    if isinstance(node, (ast.Return, ast.Break, ast.Continue)):
        return True
    if isinstance(node, (ast.For, ast.While)):
        return _holds([node], ast.Return) or any(map(_exits, node.orelse))
    return not isinstance(node, _SCOPES) and any(map(_exits, ast.iter_child_nodes(node)))


class _Rewriter(ast.NodeTransformer):
    """A region's names are declared from its original statements, so the outer ones are made first."""

    def _inside(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        function: Any = statements[-2]
        shared, *body = function.body
        holder = ast.Module([self.generic_visit(node) if len(body) == 1 else node for node in body], [])
        if len(body) > 1:
            self.generic_visit(holder)
        function.body = [shared, *map(_WithoutAnnotations().visit, holder.body)]
        return statements

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if _holds(node.body, (ast.Global, ast.Nonlocal)):
            return node
        leaves_early = any(isinstance(inner, ast.If) and _exits(inner) for inner in _own_nodes(node.body))
        if leaves_early and _movable(node.body):
            node.body = self._inside(_region(node.body, "return "))
            return node
        return self.generic_visit(node)

    def visit_For(self, node: ast.For) -> ast.AST:
        """A round that may end in `continue` is a region, in which that is the end of a loop of one round."""
        own = list(_own_nodes(node.body))
        if _holds(own, ast.Continue) and not _holds(own, (ast.Break, ast.Return)) and _movable(node.body):
            once: Any = ast.parse("for () in [()]: pass").body[0]
            for part in ast.walk(once):
                ast.copy_location(part, node)
            once.body = node.body
            node.body = self._inside(_region([once], ""))
            return node
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> Any:
        return self._inside(_region([node], "")) if _movable([node]) and not _exits(node) else self.generic_visit(node)

    def _expression(self, node: ast.expr) -> ast.AST:
        if not _movable([node]):
            return self.generic_visit(node)
        joined: Any = ast.parse(f"{JOIN}(lambda: 0)", mode="eval").body
        for part in ast.walk(joined):
            ast.copy_location(part, node)
        joined.args[0].body = self.generic_visit(node)
        result: ast.AST = joined
        return result

    visit_IfExp = visit_BoolOp = _expression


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
    plain: Callable[[CodeType], list[Any]] = lambda c: [x for x in c.co_consts if isinstance(x, (int, float, complex))]
    return [(c.co_varnames, c.co_names, c.co_freevars, plain(c)) for c in _codes(code)]


def with_joins(code: CodeType) -> CodeType:
    """The code as it is if its source cannot be had."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))):
            if not isinstance(node, (ast.FunctionDef, ast.Lambda)):
                continue
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            if first == code.co_firstlineno and _essence(_compiled(node, code)) == _essence(code):
                return _compiled(_Rewriter().visit(node), code)
    return code
