"""The search of `compare`, in this process."""

import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from .._common import File
from .._models.model import Model
from .._results import Comparison
from .arguments import Members, flags_of, members_text, model_source
from .library import Handle

# A search that ends sooner shows no progress, and a slower one a line so often.
_SECONDS_BETWEEN_LINES = 2


class _TuneOptions(TypedDict, total=False):
    accuracy: float
    members: File | Members
    vary: float | Mapping[str, float]
    count: int
    seed: int
    times: ArrayLike
    schemes: File | Sequence[File]
    stepping: str | Sequence[str]
    jacobian: str
    set: Mapping[str, float]
    span: Sequence[float]
    cells: int | Sequence[int]
    max_steps: int
    max_seconds: float
    quiet: bool


def _race(handle: Handle, name: str, *, quiet: bool) -> None:
    """Ctrl-C ends it early, once there is a leader."""
    standing: dict[str, Any] = {"done": 0, "leader": ""}
    shown = time.monotonic()
    try:
        while standing["done"] < 1:
            standing = handle.command("tune", name).attrs
            if not quiet and standing["leader"] and time.monotonic() > shown + _SECONDS_BETWEEN_LINES:
                print(f"stiffbench: {standing['done']:.0%} of the searches; {standing['leader']}", file=sys.stderr)
                shown = time.monotonic()
    except KeyboardInterrupt:
        if not standing["leader"]:
            raise
        print("stiffbench: stopped; this is the best so far", file=sys.stderr)


def tune(model: Model | File, **options: Unpack[_TuneOptions]) -> Comparison:
    """Which scheme and setting get the whole solution to `accuracy` at the least cost. It writes no file."""
    if unknown := options.keys() - _TuneOptions.__annotations__:
        raise TypeError(f"tune has no option '{unknown.pop()}' (it has {', '.join(_TuneOptions.__annotations__)})")
    given: dict[str, Any] = dict(options)
    quiet, members = bool(given.pop("quiet", False)), given.get("members")
    name, texts = model_source(model)
    with tempfile.NamedTemporaryFile(prefix="members-", suffix=".csv") as file:
        if members is not None and not isinstance(members, (str, os.PathLike)):
            Path(file.name).write_bytes(members_text(members))
            given["members"] = file.name
        handle = Handle().give(flags_of(given), texts)
        _race(handle, name, quiet=quiet)
        results = handle.command("tune-results")
    text = results.attrs.pop("text")
    advice = Comparison(Path("tune"), results)
    if not quiet:
        print(text, end="")
        if results["place"].any():
            print("\n.best.solver() runs the winner. Its tolerances hold here, and not in other libraries.")
    return advice
