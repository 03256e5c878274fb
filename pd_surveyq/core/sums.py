"""Sum several columns of weights at once by an integer code, such as a cell or a domain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints, sum_by
from pd_surveyq.core.threads import map_threads, slices

_TILE, _ROWS, _FEWEST_COLUMNS = 480_000, 6_000, 16  # a tile stays in cache
_RUN = 50_000  # rows of one column that stay in cache beside their factors
_PIECES = 8  # for threads to share


def sum_rows_by(cell: Ints, matrix: Floats, n_cells: int) -> Floats:
    """Sum each row of a matrix by cell."""
    codes = np.add.outer(np.arange(len(matrix)) * n_cells, cell.astype(np.intp))
    return sum_by(codes.ravel(), matrix.ravel(), len(matrix) * n_cells).reshape(-1, n_cells)


def sum_products(
    columns: Sequence[NDArray[Any]], cell: Ints, n_cells: int, factors: Sequence[Floats]
) -> Floats:
    """Sum each column by cell, alone and times each factor: (1 + factors, columns, cells).

    A row's weights are first copied next to each other, so that one look at its cell and its
    factors serves a whole tile of columns.
    """
    width, step = 1 + len(factors), max(_ROWS, 4 * n_cells)
    tiles, columns = slices(len(cell), step), list(columns)
    together = min(max(_TILE // step, _FEWEST_COLUMNS), len(columns))

    def add_up(some: list[slice]) -> Floats:
        sums = np.zeros((width * n_cells, len(columns)))
        buffer = np.empty(together * step)
        for rows in some:
            size = rows.stop - rows.start
            entries, places = np.ones((size, width)), np.empty((size, width), np.int32)
            for place in range(width):
                np.add(cell[rows], place * n_cells, out=places[:, place], casting="unsafe")
            for place, factor in enumerate(factors, start=1):
                entries[:, place] = factor[rows]
            ends = np.arange(0, entries.size + 1, width, dtype=np.int32)
            matrix = scipy.sparse.csc_array(
                (entries.ravel(), places.ravel(), ends), (len(sums), size)
            )
            for block in slices(len(columns), together):
                stacked = np.concatenate([column[rows] for column in columns[block]])
                tile = buffer[: len(stacked)].reshape(size, -1)
                np.copyto(tile, stacked.reshape(-1, size).T)
                sums[:, block] += matrix @ tile
        return sums

    # With very many cells, each piece's own sums would take too much memory.
    count = _PIECES if 50 * n_cells < len(cell) else 1
    pieces = [tiles[some] for some in slices(len(tiles), -(-len(tiles) // count))]
    sums = sum(map_threads(add_up, pieces, len(cell)))
    return np.reshape(sums, (width, n_cells, len(columns))).swapaxes(1, 2)


def sum_all_products(columns: Sequence[NDArray[Any]], factors: Sequence[Floats]) -> Floats:
    """Return each column's sum, alone and times each factor: (1 + factors, columns)."""
    columns = list(columns)

    def add_up(rows: slice) -> Floats:
        sums, buffer = np.empty((1 + len(factors), len(columns))), np.empty(rows.stop - rows.start)
        own = [np.ascontiguousarray(factor[rows]) for factor in factors]
        for place, column in enumerate(columns):
            np.copyto(buffer, column[rows])
            sums[:, place] = [
                np.einsum("i->", buffer),
                *(np.einsum("i,i->", buffer, x) for x in own),
            ]
        return sums

    size = len(columns[0])
    return np.asarray(np.sum(map_threads(add_up, slices(size, _RUN), size), axis=0))
