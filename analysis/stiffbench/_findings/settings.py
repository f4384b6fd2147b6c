"""What makes two files of one model incomparable, and titles that say so."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._results import AnyFile

LITERAL = "-literal"  # ends the name of each scheme of that set
# The choices that the grids of one study may differ in, and those that a title shows in a way of their own.
UNLISTED = {"kind", "points", "stride", "store", "model", "model_definition", "parameters", "length", "jacobian", "phi"}


def definitions(file: AnyFile) -> dict[str, str]:
    """The text of each scheme, by name."""
    return dict(zip(file.schemes, file.read("definition"), strict=True)) if "definition" in file else {}


def variant(file: AnyFile) -> str:
    """Names the two kinds of study that are inaccurate on purpose; empty for any other."""
    if file.attrs.get("phi") == "pinv":
        return "phi pinv"
    return "literal" if all(name.endswith(LITERAL) for name in file.schemes) else ""


def _number(x: float) -> str:
    """Short, but never the same for two different numbers."""
    return f"{x:g}" if float(f"{x:g}") == x else repr(float(x))


def _solver(file: AnyFile) -> dict[str, str]:
    """The options of the solvers. Format 1 has them only in its command, or in a study file that this names."""
    found = {"krylov": "auto", "krylov_tol": "1e-12", "petsc_options": ""}
    if "krylov" not in file.attrs and file.attrs.get("backend") == "krylov":
        command, _, found["petsc_options"] = str(file.attrs.get("command", "")).partition(" -- ")
        for flag, value in re.findall(r" --(krylov|krylov-tol)[ =](\S+)", command):
            found[flag.replace("-", "_")] = value
        if re.search(r"(?<!--model)(?<!--schemes) [^-\s]\S*\.toml\b", command):
            found["command"] = command
    found |= {key: str(file.attrs[key]) for key in found if key in file.attrs and key != "command"}
    with suppress(ValueError):  # the command may hold an expression
        found["krylov_tol"] = _number(float(found["krylov_tol"]))
    return found


def _values(file: AnyFile) -> dict[str, str]:
    """The settings that are short enough to show."""
    choices = [name for name in str(file.attrs.get("choices", "")).split() if name not in UNLISTED]
    values = {name: str(file.attrs.get(name, "")) for name in ["backend", *choices]} | _solver(file)
    values |= {key: ",".join(_number(x) for x in file.attrs.get(key, ())) for key in ("span", "cells")}
    with suppress(KeyError, ValueError, AttributeError, TypeError):
        values |= {f"{name} =": _number(x) for name, x in json.loads(file.attrs["parameters"]).items()}
    return values


def _notes(files: Sequence[AnyFile]) -> list[list[str]]:
    """What sets each file apart from the others. A text is known by the first file that holds it."""
    values = [_values(file) for file in files]
    texts = [{"the model": str(file.attrs.get("model_definition", ""))} | definitions(file) for file in files]
    root = os.path.commonpath([file.path.absolute().parent for file in files])
    origins: dict[str, dict[str, str]] = defaultdict(dict)
    for file, own in zip(files, texts, strict=True):
        for name, text in own.items():
            origins[name].setdefault(text, os.path.relpath(file.path, root))

    def describe(file: AnyFile, own_values: dict[str, str], own_texts: dict[str, str]) -> list[str]:
        # A file of another kind need not have the option at all.
        rivals = [(other.attrs["kind"] == file.attrs["kind"], each) for other, each in zip(files, values, strict=True)]
        differing = [
            key
            for key, value in own_values.items()
            if any(other.get(key) != value for same_kind, other in rivals if same_kind or key in other)
        ]
        contested: dict[str, list[str]] = defaultdict(list)
        for name, text in sorted(own_texts.items()):
            if len(origins[name]) > 1:
                contested[origins[name][text]].append(name)
        return [f"{key} {own_values[key]}" if own_values[key] else f"no {key}" for key in differing] + [
            f"{' and '.join(names)} as defined in {origin}" for origin, names in contested.items()
        ]

    return [describe(*own) for own in zip(files, values, texts, strict=True)]


def titles(files: Sequence[AnyFile]) -> dict[Path, str]:
    """By path, each file's model, with whatever sets it apart. Only files with one title may be compared."""
    siblings: dict[tuple[str, str], list[AnyFile]] = defaultdict(list)
    for file in files:
        siblings[file.model, variant(file)].append(file)
    found = {}
    for (model, kind), members in siblings.items():
        for file, own in zip(members, _notes(members), strict=True):
            jacobian = file.attrs.get("jacobian", "step")
            notes = [*filter(None, [kind]), *[f"jacobian {jacobian}"] * (jacobian != "step"), *own]
            found[file.path] = f"{model} ({', '.join(notes)})" if notes else model
    return found
