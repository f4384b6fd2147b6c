"""Opens a file as the kind that it is."""

import warnings
from pathlib import Path

import numpy as np

from .._common import File
from .comparison import Comparison
from .ensemble import Ensemble
from .file import ResultError, opened
from .steps import Result
from .sweep import Sweep

FORMAT_VERSIONS = (1, 2)
AnyFile = Result | Sweep | Comparison | Ensemble
_KINDS: dict[str, type[AnyFile]] = {"steps": Result, "sweep": Sweep, "compare": Comparison, "ensemble": Ensemble}


def open_file(path: File) -> AnyFile:
    """Opens one file, or raises ResultError with the reason why not."""
    path = Path(path)
    partial = path if path.suffix == ".partial" else path.with_name(path.name + ".partial")
    if partial.exists() and (path == partial or not path.exists()):
        raise ResultError(f"{partial} is a partial result; run the same stiffbench command again to finish it")
    if not path.is_file():
        raise ResultError(f"{path} is a folder; use open_folder" if path.is_dir() else f"{path} does not exist")
    with opened(path) as file:
        version, kind = file.attrs.get("format_version"), file.attrs.get("kind")
    if version is None:
        raise ResultError(f"{path} is HDF5, but not a stiffbench result: it has no format_version")
    if not any(np.array_equal(version, known) for known in FORMAT_VERSIONS):
        newest = FORMAT_VERSIONS[-1]
        raise ResultError(f"{path} has format_version {version}, and this package reads up to {newest}; upgrade it")
    if kind is None:
        raise ResultError(f"{path} is incomplete: it lacks kind")
    if str(kind) not in _KINDS:
        raise ResultError(f"{path} is of the kind '{kind}', and this package reads {', '.join(_KINDS)}; upgrade it")
    return _KINDS[str(kind)](path)


def open_folder(path: File) -> list[AnyFile]:
    """The files of a folder, by model and then by size. One that cannot be read gives a warning."""
    folder = Path(path)
    if not folder.is_dir():
        raise ResultError(f"{folder} is not a folder" if folder.exists() else f"{folder} does not exist")
    files = []
    for candidate in sorted([*folder.glob("*.h5"), *folder.glob("*.h5.partial")]):
        try:
            files.append(open_file(candidate))
        except ResultError as error:
            warnings.warn(str(error), stacklevel=2)
    return sorted(files, key=lambda file: (file.model, file.pairs if isinstance(file, Result) else np.inf))
