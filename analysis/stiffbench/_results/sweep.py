"""The file of `sweep`."""

import numpy as np

from .file import ResultFile
from .table import Cell, Table


class Sweep(ResultFile):
    """Work against precision of one model over its whole span: `<model>_sweep.h5`."""

    _required = ("scheme", "tolerance", "error", "status", "steps", "seconds", "rhs_evals", "trace", "trace_stride")

    def summary(self) -> Table:
        """A row per scheme and setting."""
        names = ["error", "status", "steps", "rhs_evals", "seconds"]
        names += [name for name in ("scaled_error", "fixed_steps") if name in self]
        data = [np.broadcast_to(self.read(name), self._shapes["error"]) for name in names]
        rows: list[tuple[Cell, ...]] = [
            (scheme, float(rtol), *(values[i, j].item() for values in data))
            for i, scheme in enumerate(self.schemes)
            for j, rtol in enumerate(self.read("tolerance"))
        ]
        return Table(("scheme", "rtol", *names), rows)
