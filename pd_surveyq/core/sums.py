"""Sum several columns of weights at once by an integer code, such as a cell or a domain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints, sum_by
from pd_surveyq.core.threads import slices

SIDE_BY_SIDE = 4  # columns that `product_summer` takes at once
_CACHED = 2**15  # rows of so many columns that stay in cache


def sum_rows_by(cell: Ints, matrix: Floats, n_cells: int) -> Floats:
    """Sum each row of a matrix by cell."""
    codes = np.add.outer(np.arange(len(matrix)) * n_cells, cell.astype(np.intp))
    return sum_by(codes.ravel(), matrix.ravel(), len(matrix) * n_cells).reshape(-1, n_cells)


def product_summer(
    cell: Ints, n_cells: int, factor: Floats
) -> Callable[[Sequence[NDArray[Any]]], Floats]:
    """Return a function that sums a few columns by cell, alone and times each row's factor.

    Its result is (columns, 2, cells). A row's weights are first copied next to each other, so that
    one look at its cell and factor serves them all.
    """
    step = min(max(_CACHED, 8 * n_cells), len(cell))
    ends, ones = np.arange(step + 1, dtype=cell.dtype), np.ones(step)
    pieces = slices(len(cell), step)

    def matrix(entries: Floats, codes: Ints) -> Any:
        size = len(codes)
        return scipy.sparse.csc_array((entries[:size], codes, ends[: size + 1]), (n_cells, size))

    matrices = [[matrix(x, cell[piece]) for x in (ones, factor[piece])] for piece in pieces]

    def add_up(columns: Sequence[NDArray[Any]]) -> Floats:
        buffer, sums = np.empty((step, len(columns))), np.zeros((2, n_cells, len(columns)))
        for piece, (alone, times) in zip(pieces, matrices, strict=True):
            weights = buffer[: alone.shape[1]]
            for place, column in enumerate(columns):
                weights[:, place] = column[piece]
            sums[0] += alone @ weights
            sums[1] += times @ weights
        return sums.transpose(2, 0, 1)

    return add_up
