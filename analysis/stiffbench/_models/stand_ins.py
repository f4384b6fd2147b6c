"""Copies of the user's functions in which math, NumPy's constructors, min, max and float accept terms.

These never ask their arguments what to do, as np.exp does, so the names that lead to them are bound anew. That happens
in copies: no module, function or object of the user's or of a library is changed.
"""

import builtins
import cmath
import inspect
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import partial, reduce
from pathlib import Path
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from . import complex_numbers, interpolators
from .arrays import ELEMENTWISE, Traced, apply, apply_ufunc, each, has_terms, numbers
from .joins import JOIN, join, with_joins
from .term import OPERATIONS, Term, UntraceableError, as_number, call, is_complex, is_condition, make_complex, operation

_MATH: dict[str, Callable[..., Any]] = {
    **{name: operation(name) for name in OPERATIONS if hasattr(math, name)},
    **{name: ELEMENTWISE[name] for name in ("fabs", "fmod", "copysign", "degrees", "radians", "exp2")},
    "pow": operation("^"),
    "log": lambda x, base=None: call("log", x) if base is None else call("log", x) / call("log", base),
    "hypot": lambda *sides: call("sqrt", sum(side * side for side in sides)),
    "phase": complex_numbers.angle,
    "rect": lambda size, angle: size * call("exp", 1j * angle),
}
# Functions of SciPy that mean what NumPy's do, by package and name.
_AS_IN_NUMPY = {
    **{("scipy.linalg", name): getattr(np.linalg, name) for name in ("solve", "inv", "det", "norm")},
    **{
        (package, name): getattr(np.fft, name) for package in ("scipy.fft", "scipy.fftpack") for name in ("fft", "ifft")
    },
    **{("scipy.fft", name): getattr(np.fft, name) for name in ("rfft", "irfft")},
}


def _scalar(thing: Any) -> Any:
    return thing.item() if isinstance(thing, Traced) and thing.size == 1 else thing


def _from_math(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    if function is math.fsum:
        return sum(*arguments)
    arguments = arguments if function is math.prod else tuple(map(_scalar, arguments))
    if not any(isinstance(argument, Term) for argument in arguments):
        return function(*arguments, **options)
    if function.__name__ not in _MATH:
        raise UntraceableError(f"math.{function.__name__} is not covered; tabulate it for np.interp", *arguments)
    if function.__module__ == "cmath" and function is not cmath.rect:
        arguments = tuple(map(make_complex, arguments))
    return _MATH[function.__name__](*arguments)


def _from_scipy(function: Callable[..., Any], twin: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    if not has_terms(arguments):
        return apply(np.asanyarray, function(*numbers(arguments, "an argument"), **options))[()]
    hints = ("check_finite", "overwrite_a", "overwrite_b", "overwrite_x", "assume_a", "workers")
    return apply(twin, *arguments, **{key: value for key, value in options.items() if key not in hints})


def _extreme(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    values = list(arguments[0] if len(arguments) == 1 else arguments)
    if options or not any(isinstance(_scalar(value), Term) for value in values):
        return function(values, **options)
    return reduce(operation(function.__name__), map(_scalar, values))


def _isinstance(thing: Any, kind: Any) -> bool:
    """Answers for what a symbol stands for."""
    if isinstance(thing, (Term, Traced)):
        thing = np.empty(0) if isinstance(thing, Traced) else np.complex128() if is_complex(thing) else np.float64()
    return isinstance(thing, kind)


def _number_type(kind: type, convert: Callable[..., Any]) -> type:
    """Stands for a built-in type in isinstance, as a dtype, and in a call, where terms go to `convert`."""

    class Meta(type):
        def __instancecheck__(cls, thing: Any) -> bool:
            return isinstance(thing, kind)

        def __eq__(cls, other: object) -> bool:
            return other is cls or other is kind

        def __hash__(cls) -> int:
            return hash(kind)

        def __getattr__(cls, name: str) -> Any:
            return getattr(kind, name)

        def __call__(cls, *things: Any, **options: Any) -> Any:
            things = tuple(map(_scalar, things))
            return (convert if Term in map(type, (*things, *options.values())) else kind)(*things, **options)

    return Meta(kind.__name__, (), {"dtype": np.dtype(kind)})


_NUMBER_TYPES = {
    "float": _number_type(float, as_number),
    "complex": _number_type(complex, make_complex),
    "int": _number_type(int, lambda x: as_number(x) if is_condition(x) else int(x)),
}


class _Ufunc:
    """A ufunc that also takes lists of terms."""

    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc = ufunc

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        inputs, outputs = arguments[: self._ufunc.nin], arguments[self._ufunc.nin :]
        return apply_ufunc(self._ufunc, "__call__", *inputs, **({"out": outputs} if outputs else {}), **options)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._ufunc, name)
        return partial(apply_ufunc, self._ufunc, name) if callable(member) else member


class _Module:
    def __init__(self, module: ModuleType, copy: Callable[[Any], Any]) -> None:
        self.__module, self.__copy = module, copy

    def __getattr__(self, name: str) -> Any:
        return self.__copy(getattr(self.__module, name))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _has_python_methods(kind: type) -> bool:
    """A compiled type has none, and could crash if an object of it were made without its constructor."""
    members = (member for base in kind.__mro__ for member in vars(base).values())
    return any(isinstance(getattr(member, "__func__", member), FunctionType) for member in members)


class StandIns:
    """Copies what one function can reach. Library code is left as it is, unless the function is from that library."""

    def __init__(self, function: Any, *, arrays: bool, joins: bool) -> None:
        """With `arrays`, arrays that were made outside the function can take terms too, which is slower.

        With `joins`, the branches of a function meet again after each `if`.
        """
        self._arrays, self._joins = arrays, joins
        while isinstance(function, partial):
            function = function.func
        self._home = _package(getattr(function, "__module__", None))
        self._copies: dict[int, tuple[Any, Any]] = {}  # with the original, so that its id stays its own
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._builtins = vars(builtins) | {
            "min": partial(_extreme, min),
            "max": partial(_extreme, max),
            **_NUMBER_TYPES,
            JOIN: join,
            "isinstance": _isinstance,
            "__import__": lambda *arguments, **options: self.copy(__import__(*arguments, **options)),
        }

    def is_users(self, module: str | None) -> bool:
        package = _package(module)
        if package in ("stiffbench", "numpy", "scipy") or package in sys.stdlib_module_names:
            return False
        folders = Path(getattr(sys.modules.get(package), "__file__", None) or "").parts
        return package == self._home or not {"site-packages", "dist-packages"} & set(folders)

    def copy(self, thing: Any) -> Any:
        if isinstance(thing, (float, int, str, Enum, Term, Traced)):
            return thing
        if id(thing) not in self._copies:
            self._remember(thing, self._make(thing))
        return self._copies[id(thing)][1]

    def _remember(self, thing: Any, copy: Any) -> Any:
        """Called before a copy is filled, since its parts may lead back to it."""
        self._copies[id(thing)] = thing, copy
        return copy

    def _make(self, thing: Any) -> Any:
        if interpolators.belongs(thing):
            return interpolators.StandIn(thing)
        if isinstance(thing, type):
            return thing
        if isinstance(thing, np.vectorize) and thing.signature is None and not thing.excluded:
            return partial(each, self.copy(thing.pyfunc))
        if isinstance(thing, np.ndarray):
            return apply(np.asanyarray, thing) if self._arrays else thing
        if isinstance(thing, ModuleType):
            return _Module(thing, self.copy)
        if isinstance(thing, np.ufunc):
            return _Ufunc(thing)
        if isinstance(thing, MethodType) and isinstance(thing.__func__, FunctionType):
            return MethodType(self.copy(thing.__func__), self.copy(thing.__self__))
        for (package, name), twin in _AS_IN_NUMPY.items():
            if thing is getattr(sys.modules.get(package), name, self):
                return partial(_from_scipy, thing, twin)
        if isinstance(thing, (FunctionType, BuiltinFunctionType, type(np.sum))):
            if thing.__module__ in ("math", "cmath"):
                return partial(_from_math, thing)
            if _package(thing.__module__) == "numpy":
                return partial(apply, thing)
        if isinstance(thing, FunctionType):
            return self._function(thing) if self.is_users(thing.__globals__.get("__name__")) else thing
        if type(thing) is partial:
            return partial(self.copy(thing.func), *self.copy(thing.args), **self.copy(thing.keywords))
        if type(thing) in (tuple, list, dict):
            return self._container(thing)
        if type(thing) is SimpleNamespace:
            return SimpleNamespace(**self.copy(vars(thing)))
        if _package(type(thing).__module__) == "numba" and hasattr(thing, "py_func"):
            return self.copy(thing.py_func)
        if self.is_users(type(thing).__module__) and _has_python_methods(type(thing)):
            with suppress(TypeError):  # not a plain class
                return self._instance(thing)
        return thing

    def _container(self, thing: Any) -> Any:
        if isinstance(thing, tuple):
            return tuple(map(self.copy, thing))
        copy = self._remember(thing, thing.copy())
        for key in list(thing) if isinstance(thing, dict) else range(len(thing)):
            copy[key] = self.copy(thing[key])
        return copy

    def _function(self, function: FunctionType) -> FunctionType:
        names = function.__globals__
        if id(names) not in self._namespaces:
            self._namespaces[id(names)] = names | {"__builtins__": self._builtins}
        namespace, cells = self._namespaces[id(names)], function.__closure__ or ()
        new_cells = [cell for cell in cells if id(cell) not in self._copies]
        for cell in new_cells:
            self._remember(cell, CellType())
        code = with_joins(function.__code__) if self._joins else function.__code__
        copy = FunctionType(code, namespace, function.__name__, None, tuple(map(self.copy, cells)))
        self._remember(function, copy)
        copy.__defaults__, copy.__kwdefaults__ = self.copy((function.__defaults__, function.__kwdefaults__))
        vars(copy).update(vars(function))
        for cell in new_cells:
            with suppress(ValueError):  # an empty cell
                self.copy(cell).cell_contents = self.copy(cell.cell_contents)
        namespace.update({name: self.copy(names[name]) for name in _names_in(function.__code__) if name in names})
        return copy

    def _instance(self, thing: Any) -> Any:
        """An object with the same attributes, of a subclass whose methods are copies."""
        kind, attributes = type(thing), vars(thing)
        copy = self._remember(thing, object.__new__(type(kind.__name__, (kind,), {})))
        for name in dir(kind):
            member = inspect.getattr_static(kind, name)
            if isinstance(member, FunctionType):
                setattr(type(copy), name, self.copy(member))
            elif isinstance(member, (staticmethod, classmethod)):
                setattr(type(copy), name, type(member)(self.copy(member.__func__)))
            elif isinstance(member, property):
                setattr(type(copy), name, member.getter(self.copy(member.fget)))
        vars(copy).update({name: self.copy(value) for name, value in attributes.items()})
        return copy
