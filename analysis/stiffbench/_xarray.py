"""A file as an xarray Dataset that reads on demand."""

from typing import TYPE_CHECKING, Any

import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

if TYPE_CHECKING:
    from ._reader import _File


class _LazyArray(BackendArray):
    def __init__(self, file: "_File", name: str) -> None:
        self.file = file
        self.name = name
        self.shape = file._shapes[name]
        self.dtype = file._slice(name, (slice(0, 1),) * len(self.shape)).dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda basic: self.file._slice(self.name, basic)
        )


def lazy_dataset(file: "_File") -> xarray.Dataset:
    variables = {
        name: xarray.Variable(axes, indexing.LazilyIndexedArray(_LazyArray(file, name)))
        for name, axes in file._axes.items()
    }
    return xarray.Dataset(variables, attrs=file.attrs)
