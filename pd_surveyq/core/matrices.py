"""Sums over the rows of a tall matrix, a few rows at a time, so that the matrix is never copied."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, sum_by
from pd_surveyq.core.threads import map_threads, slices

_TILE = 2**16  # elements that stay in cache
_ONE_THREAD = 500_000  # multiplications, above which BLAS's own threads would contend with ours
_FEWEST_ROWS = 256
_TILES_TOGETHER = 16  # a thread's piece of work


def tiles(n_rows: int, width: int, least: int = _FEWEST_ROWS) -> list[slice]:
    """Cut the rows into slices, for work on arrays of `width` columns."""
    width = max(width, 1)
    return slices(n_rows, max(min(_TILE // width, _ONE_THREAD // min(width, 16) ** 2), least))


def add_tiles(job: Callable[[slice], Sequence[Floats]], parts: list[slice]) -> list[Floats]:
    """Add up each of the arrays that `job` returns, in an order that threads do not change."""

    def add(some: list[slice]) -> list[Floats]:
        sums = list(job(some[0]))
        for part in some[1:]:
            sums = [a + b for a, b in zip(sums, job(part), strict=True)]
        return sums

    if len(parts) <= _TILES_TOGETHER:
        return add(parts)
    step = max(_TILES_TOGETHER, len(parts) // 16)
    pieces = [parts[some] for some in slices(len(parts), step)]
    found = map_threads(add, pieces, _TILE * step)
    return [np.sum(each, axis=0) for each in zip(*found, strict=True)]


def cross_products(tile: Floats, weights: Floats) -> Floats:
    """Return Σ w·x·x′ over a few rows, for each set of `weights`: (sets, columns, columns)."""
    columns, width = tile.T, tile.shape[1]
    if 2 * len(weights) <= width:
        return np.array([(columns * each) @ tile for each in weights])
    # With many sets, it pays to multiply each pair of columns once.
    pairs, done = np.empty((width * (width + 1) // 2, len(tile))), 0
    for first in range(width):
        np.multiply(columns[first], columns[first:], out=pairs[done : done + width - first])
        done += width - first
    upper, products = np.triu_indices(width), np.empty((len(weights), width, width))
    products[:, upper[0], upper[1]] = products[:, upper[1], upper[0]] = weights @ pairs.T
    return products


def gram(matrix: Floats, weights: Floats) -> Floats:
    """Return Σ w·x·x′."""

    def job(part: slice) -> list[Floats]:
        return [(matrix[part].T * weights[part]) @ matrix[part]]

    return add_tiles(job, tiles(*matrix.shape))[0]


def weighted_sum(matrix: Floats, weights: Floats) -> Floats:
    """Return Σ w·x, for weights of shape (rows,) or (sets, rows)."""
    return add_tiles(lambda part: [weights[..., part] @ matrix[part]], tiles(*matrix.shape))[0]


def weighted_sum_by(codes: Ints, size: int, matrix: Floats, weights: Floats) -> Floats:
    """Return Σ w·x over the rows of each code: (size, columns)."""
    if matrix.strides[0] < matrix.strides[1] and len(matrix) > _FEWEST_ROWS:  # by column
        return np.column_stack([sum_by(codes, column * weights, size) for column in matrix.T])
    entries = (weights, codes, np.arange(len(codes) + 1))
    return np.asarray(scipy.sparse.csc_array(entries, (size, len(codes))) @ matrix)
