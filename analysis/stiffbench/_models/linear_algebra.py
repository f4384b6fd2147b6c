"""Small linear systems and determinants of terms, by formulas without pivots and so without switches."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .complex_numbers import conjugate, squared_size
from .term import UntraceableError, call

# A solve has about n^3 operations, and the Jacobian n times as many. A determinant has n 2^n.
_LARGEST_SYSTEM, _LARGEST_DETERMINANT = 20, 10


def _size(matrix: NDArray[Any], largest: int, what: str) -> int:
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] <= largest:
        raise UntraceableError(
            f"{what} is covered for one square matrix of up to {largest} rows if that depends on t or y", *matrix.flat
        )
    return len(matrix)


def solve(matrix: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """Modified Gram-Schmidt on the matrix with the right side appended, which is backward stable."""
    n = _size(matrix, _LARGEST_SYSTEM, "np.linalg.solve")
    if right.ndim > 2:
        raise UntraceableError("np.linalg.solve is covered for a vector or a matrix on the right", *matrix.flat)
    rows = np.column_stack([matrix, right])
    for row in rows:  # of one length, so that equations in different units keep their digits
        row *= np.array(call("^", sum(map(squared_size, row[:n])), -0.5), object)
    columns = rows.T.tolist()
    upper = np.full(rows.shape, 0.0, dtype=object)
    for i in range(n):
        pivot, length = columns[i], sum(map(squared_size, columns[i]))
        for j in range(i + 1, len(columns)):
            pairs = list(zip(pivot, columns[j], strict=True))
            upper[i, j] = call("/", sum(conjugate(p) * x for p, x in pairs), length)
            columns[j] = [x - upper[i, j] * p for p, x in pairs]
    solution = upper[:, n:]
    for i in reversed(range(n - 1)):
        solution[i] -= upper[i, i + 1 : n] @ solution[i + 1 :]
    return solution.reshape(right.shape)


def determinant(matrix: NDArray[Any]) -> Any:
    n = _size(matrix, _LARGEST_DETERMINANT, "np.linalg.det")

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        if not columns:
            return 1.0
        row = matrix[n - len(columns)]
        return sum((-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :]) for k, j in enumerate(columns))

    return minor(tuple(range(n)))
