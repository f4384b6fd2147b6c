"""What the caller gives, in the forms that the program and the library take."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol, TypedDict

import numpy as np

from .._common import File, Floats
from .._models.model import Model

# The system limits the length of one argument, so a long list is given in parts.
_MOST_IN_ONE_ARGUMENT = 2000

# As in a file of members.
_LABELS = ("id", "index", "member", "subject")

Texts = list[tuple[str, str, str]]


class Members(Protocol):
    """Columns by name, as a dict or a DataFrame has them."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


class PopulationOptions(TypedDict, total=False):
    members: File | Members
    vary: float | Mapping[str, float]
    count: int
    seed: int


def refuse_unknown(options: Mapping[str, Any], known: Mapping[str, Any], whose: str) -> None:
    if unknown := options.keys() - known:
        raise TypeError(f"{whose} has no option '{unknown.pop()}' (it has {', '.join(known)})")


def flags_of(options: Mapping[str, Any]) -> list[str]:
    flags = []
    for key, value in sorted(options.items()):
        flag = "--" + key.replace("_", "-")
        if key in ("model", "csv", "dry_run", "print_paths", "help"):
            raise TypeError(f"{flag} is only for the command line")
        if (isinstance(value, str) and not value) or (key == "gradient" and value is True):
            raise ValueError(f"{key} needs a value, and {value!r} is none")
        if value is None or isinstance(value, (bool, np.bool_)):
            flags += [flag] if value else []
        elif isinstance(value, Mapping):
            pairs = [f"{name}={number}" for name, number in value.items()]
            flags += [f"{flag}={pair}" for pair in pairs] if key == "set" else flags_of({key: pairs})
        elif isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0:
            if not (words := list(map(str, value))):
                raise ValueError(f"{key} is empty")
            for start in range(0, len(words), _MOST_IN_ONE_ARGUMENT):
                flags.append(f"{flag}={','.join(words[start : start + _MOST_IN_ONE_ARGUMENT])}")
        else:
            flags.append(f"{flag}={value}")
    return flags


def model_source(model: Model | File) -> tuple[str, Texts]:
    """The name or path, and for a translation also its text."""
    if isinstance(model, (str, os.PathLike)):
        return model if isinstance(model, str) else str(Path(model).absolute()), []
    if not isinstance(model, Model):
        raise TypeError("model must be a Model, a file or a built-in's name; for a function, use Model.from_function")
    if model._path is not None:
        return str(model._path), []
    return model._name, [("model", f"{model._name}.toml", model._content.decode())]


def real_numbers(values: Any, what: str) -> Floats:
    """NumPy alone would drop an imaginary part or a mask."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiubO" or (isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values)):
            raise TypeError("some are masked" if array.dtype.kind in "fiubO" else f"they are of the type {array.dtype}")
        return array.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{what} must be real numbers ({error})") from None


def member_table(members: Members, is_name: Callable[[str, Any], bool]) -> tuple[list[str], Floats]:
    """The names, and the values by member and name. `is_name` tells a column of the model from one of labels."""
    if not hasattr(members, "items"):
        raise TypeError(f"members must be a dict of columns or a DataFrame, not {type(members).__name__}")
    given = [(str(name), values) for name, values in members.items()]
    if len(given) > 1 and given[0][0].lower() in _LABELS and not is_name(*given[0]):
        del given[0]
    columns = [(name, real_numbers(values, f"the values of '{name}'")) for name, values in given]
    if not columns:
        raise ValueError("members has no columns")
    for name, values in columns:
        if values.ndim != 1:
            hint = "; a value for all members goes into set" * (values.ndim == 0)
            raise ValueError(f"'{name}' needs one value for each member, but has the shape {values.shape}{hint}")
        if len(values) != len(columns[0][1]):
            raise ValueError(f"'{name}' has {len(values)} members, but '{columns[0][0]}' has {len(columns[0][1])}")
    return [name for name, _ in columns], np.column_stack([values for _, values in columns])


def members_text(members: Members) -> bytes:
    """As the file of --members."""
    # The reader of the file drops labels that are numbers.
    names, values = member_table(members, lambda _, column: np.asarray(column).dtype.kind in "fiu")
    for member, column in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(f"'{names[column]}' is {values[member, column]} in member {member}")
    return "\n".join([",".join(names), *(",".join(map(repr, row)) for row in values.tolist())]).encode()
