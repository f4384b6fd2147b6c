"""Tells the errors that a function raises by itself from those that only symbols cause."""

import dis
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType
from typing import Any

from .term import OutsideError, UntraceableError

# Code catches these to look for a key, an attribute or a module, and finds the same with symbols as with numbers.
_LOOKUPS = (LookupError, AttributeError, ImportError, NameError, StopIteration, GeneratorExit, ZeroDivisionError)
# By these it tells a number from an array.
_SCALAR_TESTS = ("has no len()", "is not iterable", "is not subscriptable", "is not callable", "unsized object")
_MARK = "_raised_on_purpose"


def refusal_in(error: BaseException | None) -> UntraceableError | None:
    """NumPy may have raised an error of its own over it."""
    while error is not None and not isinstance(error, UntraceableError):
        error = error.__cause__ or error.__context__
    return error


def is_deliberate(error: BaseException) -> bool:
    """Whether numbers that took the same path would raise it too."""
    return refusal_in(error) is None and (isinstance(error, (OutsideError, UnboundLocalError)) or hasattr(error, _MARK))


def _is_harmless(error: BaseException) -> bool:
    if refusal_in(error) is not None or "not covered" in str(error):
        return False
    return is_deliberate(error) or isinstance(error, _LOOKUPS) or any(test in str(error) for test in _SCALAR_TESTS)


@contextmanager
def refusing_caught_errors(is_users: Callable[[str | None], bool]) -> Iterator[None]:
    """An error that symbols cause stands even if it is caught, for numbers would take another path."""
    seen: list[BaseException] = []
    watched = cache(is_users)

    def on_event(frame: FrameType, event: str, details: Any) -> Any:
        if event == "exception":
            _, error, trace = details
            if trace is not None and trace.tb_next is None:
                if dis.opname[frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS":
                    setattr(error, _MARK, True)
            seen.append(error)
        return on_event

    def on_call(frame: FrameType, event: str, details: Any) -> Any:
        if not watched(frame.f_globals.get("__name__")):
            return None
        frame.f_trace_lines = False
        return on_event

    def raise_the_first_caught() -> None:
        for error in seen:
            catcher = next(traceback.walk_tb(error.__traceback__), None)  # a traceback starts where the error stopped
            if _is_harmless(error) or catcher is None or catcher[0].f_globals.get("__package__") == __package__:
                continue
            if refusal_in(error) is not None:
                raise error
            raise UntraceableError(
                f"this cannot be traced ({type(error).__name__}: {error}), and the translation differs from f if an "
                "except clause hides that"
            ).with_traceback(error.__traceback__)

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    except Exception as error:
        if is_deliberate(error):
            raise_the_first_caught()
        raise
    finally:
        sys.settrace(previous)
    raise_the_first_caught()
