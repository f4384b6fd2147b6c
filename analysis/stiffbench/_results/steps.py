"""The file of `run`."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import derived
from .file import ResultFile
from .measures import OLD_MEASURE
from .scores import SUMMARY_COLUMNS, score_schemes
from .table import Table


class Result(ResultFile):
    """A one-step study of one model on one grid: `<model>_n<points>.h5`."""

    _required = ("scheme", "state", "t", "h", "stiffness", "ref_error", "error", "status", "seconds", "rhs_evals")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._derives = "scaled_error" not in self and all(name in self for name in ("y", "y0", "y_ref"))
        if self._derives:
            for name, like in (("scale", "state"), ("scaled_error", "error")):
                self._shapes[name], self._axes[name] = self._shapes[like], self._axes[like]

    @cached_property
    def _derived_scale(self) -> NDArray[Any]:
        return derived.scale(self._slice, self.pairs)

    def _slice(self, name: str, key: tuple[Any, ...]) -> NDArray[Any]:
        if name == "scale" and self._derives:
            return np.asarray(self._derived_scale[key])
        if name == "scaled_error" and self._derives:
            return derived.scaled_error(self._slice, self._derived_scale, key)
        return super()._slice(name, key)

    def _why_absent(self, name: str) -> str:
        if "by" not in self and name.startswith(("by", "bias", "gradient")):
            return "; the study ran without --gradient"
        return "; the study ran with --store errors" * (name in ("y", "y0", "y_ref", "gradient", "gradient_ref"))

    @property
    def pairs(self) -> int:
        return self._shapes["t"][0]

    @property
    def points(self) -> int:
        return self.pairs + 1

    def summary(self) -> Table:
        """A row per scheme: its errors, failures and cost."""
        if "scaled_error" not in self:
            warnings.warn(f"{self.path}: {OLD_MEASURE}", stacklevel=2)
        return Table(SUMMARY_COLUMNS, [score.row() for score in score_schemes(self).values()])
