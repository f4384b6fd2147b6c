"""Finds the core library, and calls its C interface."""

import ctypes
import os
import sysconfig
import threading
from collections.abc import Generator, Iterable
from contextlib import suppress
from ctypes import c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._results.memory import Arrays
from .program import BAD_INPUT, find_program

_NAME = "libstiffbench-core.so"
_ShouldStop = ctypes.CFUNCTYPE(c_int, c_void_p)
_Doubles = ctypes.POINTER(c_double)
# Tuning::Callback of src/api/tuning.hpp.
ForeignRun = ctypes.CFUNCTYPE(
    c_double, c_void_p, c_int, _Doubles, c_size_t, _Doubles, c_double, c_size_t, _Doubles, c_double, _Doubles
)
# By name: the result, and the arguments after the handle.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "copy": (c_void_p,),
    "destroy": (None,),
    "message": (c_char_p,),
    "option": (c_int, c_char_p, c_char_p),
    "load": (c_int, c_char_p),
    "select": (c_int, c_char_p, c_char_p),
    "column_count": (c_size_t,),
    "column_name": (c_char_p, c_size_t),
    "solve": (c_int, c_size_t, c_void_p, c_void_p, c_void_p),
    "solve_members": (c_int, c_size_t, c_void_p, c_size_t, c_void_p, c_void_p, c_void_p, c_int),
    "member_message": (c_char_p, c_size_t),
    "stop_if": (None, _ShouldStop, c_void_p),
    "private_text": (c_int, c_char_p, c_char_p, c_char_p),
    "private_search": (c_int, ForeignRun, c_int, c_int, c_double, c_double, c_void_p, c_void_p),
    "private_rhs": (None, c_double, c_void_p, c_void_p),
    "private_jacobian": (None, c_double, c_void_p, c_void_p),
    "private_command": (c_int, c_char_p, c_char_p, c_void_p, c_void_p),
}


def _find() -> Path:
    if (own := Path(__file__).parent.parent / _NAME).is_file():
        return own
    with suppress(FileNotFoundError):
        folder = Path(find_program()).resolve().parent
        for place in (".", "../lib", "../lib64", f"../lib/{sysconfig.get_config_var('MULTIARCH')}"):
            if (folder / place / _NAME).is_file():
                return folder / place / _NAME
    raise FileNotFoundError(
        f"{_NAME} is neither in this package nor beside the stiffbench program. Install the wheel that jobs/wheel.sh "
        "makes in stiffbench's source; or build the program with jobs/setup.sh, and set STIFFBENCH to its path"
    )


@cache
def _load(path: Path) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(path))
    try:
        loaded.stiffbench_create.restype = c_void_p
        for name, (result, *arguments) in _FUNCTIONS.items():
            function = getattr(loaded, f"stiffbench_{name}")
            function.restype, function.argtypes = result, [c_void_p, *arguments]
    except AttributeError as error:
        raise FileNotFoundError(f"{path} is of another version than this package; build it again") from error
    return loaded


def library() -> ctypes.CDLL:
    return _load(_find())


def encoded(text: str) -> bytes:
    if "\0" in text:
        raise ValueError(f"{text[:60]!r} holds a zero byte")
    return os.fsencode(text)


_caught: dict[int, BaseException] = {}  # by thread


def _watch_signals() -> Generator[int, object, None]:
    """Python runs a signal's handler as soon as it runs anything. In a function's first line, ctypes would swallow the
    handler's exception. A generator wakes inside its `try`."""
    answer = 0
    while True:
        try:
            while True:
                yield answer
                answer = 0
        except GeneratorExit:
            return
        except BaseException as error:
            _caught[threading.get_ident()] = error
            answer = 1


class Handle:
    """A solver of the C interface, for one thread at a time."""

    def __init__(self, original: "Handle | None" = None) -> None:
        self.pointer = None
        self.library: ctypes.CDLL = original.library if original else library()
        self.pointer = self.library.stiffbench_copy(original.pointer) if original else self.library.stiffbench_create()
        if not self.pointer:
            raise MemoryError
        next(watcher := _watch_signals())
        self._should_stop = _ShouldStop(watcher.send)
        self.library.stiffbench_stop_if(self.pointer, self._should_stop, None)

    def __del__(self) -> None:
        if self.pointer:
            self.library.stiffbench_destroy(self.pointer)

    def message(self) -> str:
        return str(self.library.stiffbench_message(self.pointer).decode(errors="replace"))

    def check(self, code: int) -> None:
        if code:
            raise _caught.pop(threading.get_ident(), None) or (ValueError if code == BAD_INPUT else RuntimeError)(
                self.message()
            )

    def call(self, name: str, *texts: str) -> None:
        self.check(getattr(self.library, f"stiffbench_{name}")(self.pointer, *map(encoded, texts)))

    def give(self, flags: Iterable[str], texts: Iterable[tuple[str, str, str]]) -> "Handle":
        """The program's flags, and the kind, name and text of what need not be read from a file."""
        for flag in flags:
            name, sign, value = flag.removeprefix("--").partition("=")
            self.call("option", name, value if sign else "true")
        for text in texts:
            self.call("private_text", *text)
        return self

    def command(self, name: str, model: str = "") -> Arrays:
        """src/api/python.cpp has the commands, and the form of the reply."""
        return self.ask("private_command", encoded(name), encoded(model))

    def ask(self, function: str, *arguments: object) -> Arrays:
        start, size = c_void_p(), c_size_t()
        call = getattr(self.library, f"stiffbench_{function}")
        self.check(call(self.pointer, *arguments, ctypes.byref(start), ctypes.byref(size)))
        reply, at, arrays = ctypes.string_at(start, size.value), 0, Arrays()
        while at < len(reply):
            body = reply.index(b"\n", at) + 1
            key, axes, kind, length = reply[at:body].decode().split()
            data = reply[body : (at := body + int(length))]
            texts = data.decode(errors="replace").split("\0")[:-1] if kind == "text" else None
            values = np.frombuffer(data, kind).copy() if texts is None else np.array(texts, object)
            if axes.startswith("@"):
                arrays.attrs[key] = values[0] if axes == "@" else values
            else:
                arrays.flat[key], arrays.axes[key] = values, tuple(axes.split(","))
        return arrays
