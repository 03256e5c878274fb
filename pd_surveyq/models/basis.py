"""Orthonormal columns for a model's matrix, and the coefficients that its rows determine.

Every fit is made on Z = X·A, with Z′WZ = I, and its coefficients are A times those of Z. So a
year beside its square costs no more digits than the QR decomposition loses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.matrices import add_tiles, tiles
from pd_surveyq.core.threads import map_threads, slices

_DEPENDENT = 1e-11  # a column's relative distance from the span of the earlier ones, as in R's glm
_INVOLVED = 1e-7  # a column's relative part in a dependence
_LOADING = 1e-6  # a coefficient's relative part in a direction
_WELL_APART = 1e-3  # the least eigenvalue of the columns' correlations
_GLANCE = 101  # rows


@dataclass(frozen=True)
class Basis:
    """One domain's predictors."""

    z: Floats  # (rows, rank)
    weights: Floats  # (rows,) they add up to 1
    to_coefficients: Floats  # A, (coefficients, rank)
    determined: Bools  # (coefficients,)

    @classmethod
    def of(cls, matrix: Floats, weights: Floats) -> Self:
        """Orthonormalize a matrix, which is overwritten."""
        width = matrix.shape[1]
        weights, parts = weights / weights.sum(), tiles(len(matrix), width, max(4 * width, 256))
        centres, centring = _centres(matrix)
        triangle = _quick_triangle(matrix, centres, weights, parts)
        if triangle is None:
            triangle = _triangle(matrix, centres, weights, parts)
        kept, triangle, null = _independent(triangle)
        whitening = np.zeros((width, len(triangle)))
        whitening[kept] = scipy.linalg.solve_triangular(triangle, np.eye(len(triangle)))

        z = matrix[:, : len(triangle)]  # Z takes the place of X

        def whiten(part: slice) -> None:
            z[part] = (whitening.T @ (matrix[part] - centres).T).T

        map_threads(whiten, parts, matrix.size // 16)
        moves = np.abs(centring @ null) > _DEPENDENT * (np.abs(centring) @ np.abs(null))
        return cls(z, weights, centring @ whitening, ~moves.any(axis=1))

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return len(self.z.T)

    def moved_by(self, directions: Floats) -> Bools:
        """Mark the coefficients that change along (..., rank, any) directions of length 1 or 0."""
        loadings = np.linalg.norm(self.to_coefficients @ directions, axis=-1)
        return np.asarray(loadings > _LOADING * np.linalg.norm(self.to_coefficients, axis=1))


def _centres(matrix: Floats) -> tuple[Floats, Floats]:
    """Return a middling value of each column, and the matrix C with X·C = X − those values.

    Subtracting a value that occurs is exact for whole numbers. It takes an intercept to undo it.
    """
    centres, centring = np.zeros(matrix.shape[1]), np.eye(matrix.shape[1])
    if (matrix[:, 0] == 1).all():
        some = np.sort(matrix[:: len(matrix) // _GLANCE + 1], axis=0)
        centres[1:] = some[len(some) // 2, 1:]
        centring[0] -= centres
    return centres, centring


def _quick_triangle(
    matrix: Floats, centres: Floats, weights: Floats, parts: list[slice]
) -> Floats | None:
    """Return R from the Cholesky factor of X′WX, unless that would lose more than a few digits."""

    def in_tile(part: slice) -> list[Floats]:
        tile = matrix[part] - centres
        return [(tile.T * weights[part]) @ tile]

    (products,) = add_tiles(in_tile, parts)
    lengths = np.sqrt(products.diagonal())
    correlations = divide(products, np.outer(lengths, lengths), 0)
    if not np.isfinite(products).all() or np.linalg.eigvalsh(correlations)[0] < _WELL_APART:
        return None
    return np.asarray(np.linalg.cholesky(correlations).T * lengths)


def _triangle(matrix: Floats, centres: Floats, weights: Floats, parts: list[slice]) -> Floats:
    """Return R of the weighted matrix's QR decomposition, from the R of each tile."""

    def reduce(some: list[slice]) -> Floats:
        triangle = np.zeros((0, matrix.shape[1]))
        for part in some:
            tile = np.subtract(matrix[part], centres, order="F")
            tile *= np.sqrt(weights[part])[:, None]
            own = scipy.linalg.lapack.dgeqrf(tile, overwrite_a=True)[0][: matrix.shape[1]]
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, np.triu(own)]), mode="r"))
        return triangle

    pieces = [parts[some] for some in slices(len(parts), len(parts) // 8 + 16)]
    return np.asarray(np.linalg.qr(np.vstack(map_threads(reduce, pieces, matrix.size)), mode="r"))


def _independent(triangle: Floats) -> tuple[Bools, Floats, Floats]:
    """Keep each column that the earlier ones do not span.

    Return those columns, their own triangle, and for each other column a vector c with X·c = 0.
    """
    width, lengths = triangle.shape[1], np.linalg.norm(triangle, axis=0)
    kept, axes = np.zeros(width, bool), np.zeros((len(triangle), 0))
    for column in range(width):
        rest = triangle[:, column]
        for _ in range(2):  # Gram and Schmidt's step is exact when it is taken twice
            rest = rest - axes @ (rest @ axes)
        if (length := np.linalg.norm(rest)) > _DEPENDENT * lengths[column]:
            kept[column], axes = True, np.column_stack([axes, rest / length])
    rotated = axes.T @ triangle
    own, null = np.triu(rotated[:, kept]), -np.eye(width)[:, ~kept]
    if kept.any() and not kept.all():
        made_of = scipy.linalg.solve_triangular(own, rotated[:, ~kept])
        null[kept] = made_of * (np.abs(made_of) * lengths[kept, None] > _INVOLVED * lengths[~kept])
    return kept, own, null
