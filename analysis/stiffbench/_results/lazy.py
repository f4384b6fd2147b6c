"""A file as an xarray Dataset that reads on demand."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Key = tuple[Any, ...]


class _LazyArray(BackendArray):
    def __init__(self, read: Callable[[Key], NDArray[Any]], shape: tuple[int, ...]) -> None:
        self.read = read
        self.shape = shape
        self.dtype = read((slice(0, 1),) * len(shape)).dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.read)


def lazy_dataset(
    read: Callable[[str, Key], NDArray[Any]],
    shapes: dict[str, tuple[int, ...]],
    axes: dict[str, tuple[str, ...]],
    attrs: dict[str, Any],
) -> xarray.Dataset:
    """`read` takes a dataset's name and a slice for each of its axes."""
    variables = {
        name: xarray.Variable(axes[name], indexing.LazilyIndexedArray(_LazyArray(partial(read, name), shape)))
        for name, shape in shapes.items()
    }
    return xarray.Dataset(variables, attrs=attrs)
