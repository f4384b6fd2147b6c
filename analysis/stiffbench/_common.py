"""What all the folders use."""

import os
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
File = str | os.PathLike[str]


class ShownInNotebook:
    """A notebook asks the object itself, but it is the report that draws. So the package's top hands in `_view`."""

    _view: ClassVar[Callable[[object], str]]

    def _repr_html_(self) -> str:
        return ShownInNotebook._view(self)
