"""The search of `compare`, in this process."""

import math
import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from .._common import File
from .._models.model import Model
from .._results import Comparison
from .._results.library_advice import LibraryAdvice, LibraryChoice
from .arguments import PopulationOptions, flags_of, members_text, model_source, refuse_unknown
from .foreign import SECONDS_BETWEEN_LINES, ForeignSearch
from .libraries import Method, UsersSolver, methods_of
from .library import Handle

# Until some method of a library has reached the accuracy, a run may take this long, or so many times our own.
_OPENING_SECONDS, _OPENING_FACTOR = 3, 1000
# After that, in multiples of the best: a run's limit, and up to where a method gets the fine search.
_DROPPED_ABOVE, _REFINED_UP_TO = 6, 2
_SHORTEST_LIMIT = 0.05


class _TuneOptions(PopulationOptions, total=False):
    accuracy: float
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
            if not quiet and standing["leader"] and time.monotonic() > shown + SECONDS_BETWEEN_LINES:
                print(f"stiffbench: {standing['done']:.0%} of the searches; {standing['leader']}", file=sys.stderr)
                shown = time.monotonic()
    except KeyboardInterrupt:
        if not standing["leader"]:
            raise
        print("stiffbench: stopped; this is the best so far", file=sys.stderr)


def _race_library(search: ForeignSearch, methods: list[Method], opening: float, most: float) -> list[LibraryChoice]:
    choices, best = [], math.inf
    try:
        for method in methods:
            seconds = max(_DROPPED_ABOVE * best, _SHORTEST_LIMIT) if best < math.inf else opening
            choices.append(choice := search(method, min(seconds, most), _REFINED_UP_TO * best))
            best = best if choice.reason else min(best, choice.seconds)
    except KeyboardInterrupt:
        if best == math.inf:
            raise
        print("stiffbench: stopped; this is the best so far", file=sys.stderr)
    return sorted(choices, key=lambda choice: (bool(choice.reason), choice.seconds))


@overload
def tune(model: Model | File, *, library: None = ..., **options: Unpack[_TuneOptions]) -> Comparison: ...
@overload
def tune(
    model: Model | File, *, library: str | Mapping[str, UsersSolver], **options: Unpack[_TuneOptions]
) -> LibraryAdvice: ...
def tune(
    model: Model | File, *, library: str | Mapping[str, UsersSolver] | None = None, **options: Unpack[_TuneOptions]
) -> Comparison | LibraryAdvice:
    """Which scheme and setting get the whole solution to `accuracy` at the least cost, here or in another library."""
    refuse_unknown(options, _TuneOptions.__annotations__, "tune")
    given: dict[str, Any] = dict(options)
    quiet, members = bool(given.pop("quiet", False)), given.get("members")
    name, texts = model_source(model)
    # What a model came from knows nothing of values that are set here.
    own_f, reactor = (
        (model._function, model._reactor) if isinstance(model, Model) and not given.get("set") else (None, None)
    )
    methods = [] if library is None else methods_of(library, reactor)
    with tempfile.NamedTemporaryFile(prefix="members-", suffix=".csv") as file:
        if members is not None and not isinstance(members, (str, os.PathLike)):
            Path(file.name).write_bytes(members_text(members))
            given["members"] = file.name
        handle = Handle().give(flags_of(given), texts)
        _race(handle, name, quiet=quiet)
        results = handle.command("tune-results")
    text, events = results.attrs.pop("text"), results.attrs.pop("events")
    if given.get("members") is not members:
        results.attrs["population"] = "members"
    advice = Comparison(Path("tune"), results)
    if methods:
        if events and methods[0].uses_f:
            raise ValueError(
                f"{advice.model} has events, which {library} would not run; give a function of your own as library"
            )
        search = ForeignSearch(handle, advice.attrs["span"][0], len(advice.states), own_f, quiet=quiet)
        opening = max(_OPENING_SECONDS, _OPENING_FACTOR * advice.best.seconds if results["place"].any() else 0)
        most = given.get("max_seconds")
        found = LibraryAdvice(_race_library(search, methods, most or opening, most or math.inf), advice)
        if not quiet:
            print(found)
        return found
    if not quiet:
        print(text, end="")
        if results["place"].any():
            print("\n.best.solver() runs the winner. Its tolerances hold only here; library= finds those for another.")
    return advice
