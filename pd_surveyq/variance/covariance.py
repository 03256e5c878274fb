"""Covariances between estimates, in one form for linearization and for replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, divide
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.core.threads import slices

_ESTIMATES_AT_ONCE = 512
_OFTEN = 16  # pairs
_CANCELS = 1e-6  # a variance below this share of its two parts' has lost digits

Products = list[tuple[Any, Any]]  # pairs (a, b) of matrices, dense or sparse, that stand for Σ a·b′


class Kernel(Protocol):
    """A matrix M that is too large to form, as after calibration."""

    @property
    def estimates_at_once(self) -> int:
        """How many rows `products` should be given, to bound memory."""

    def products(self, left: Any, right: Any) -> Products:
        """Return left·M·right′."""


def dense(matrix: Any) -> Floats:
    """Return a dense or sparse matrix as a dense one."""
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


def _quickest(matrix: Any) -> Any:
    """Return a matrix in the form that multiplies fastest: dense, unless it is mostly zeros."""
    if scipy.sparse.issparse(matrix) and 4 * matrix.nnz < matrix.shape[0] * matrix.shape[1]:
        return matrix.tocsr()
    return dense(matrix)


def row_products(products: Products) -> Floats:
    """Return the diagonal of Σ a·b′."""
    return np.asarray(np.sum([(a * b).sum(axis=1) for a, b in products], axis=0))


@dataclass(frozen=True)
class Covariance:
    """The covariance matrix L·M·Lᵀ, never formed unless it is asked for.

    L has a row for each estimate, and a column for each *term*: a replicate's deviation, or the
    total of a cluster, a stratum or a calibration margin. M depends on the design alone.
    """

    matrix: Any  # L, (estimates, terms), dense or sparse; estimates run by domain, then by q
    kernel: Kernel | Any  # M, (terms, terms), sparse

    _terms_are_complete: ClassVar[bool] = True  # false where a subclass adds to L·M·Lᵀ

    @staticmethod
    def stack(parts: Sequence["Covariance"]) -> "Covariance":
        """Join the estimates of several columns, statistics or groupings of one design."""
        if any(isinstance(part, Chained) for part in parts):
            parts = [Chained.of(part) for part in parts]
        return parts[0] if len(parts) == 1 else parts[0]._stacked(parts)

    def _stacked(self, parts: Sequence[Self]) -> Self:
        join = scipy.sparse.vstack if scipy.sparse.issparse(self.matrix) else np.vstack
        return replace(self, matrix=join([part.matrix for part in parts]))

    def negated(self) -> Self:
        """Return that of the same estimates with their signs turned, which matters in a stack."""
        return replace(self, matrix=-self.matrix)

    def covariance(self, first: Ints, second: Ints) -> Floats:
        """Return the covariance of each pair of estimates."""
        result, rest = np.empty(len(first)), np.arange(len(first))
        if second is first:
            return self._paired(first, first)
        # One estimate that many others meet, such as an overall median, may have a term in every
        # unit. It is multiplied once, and not copied for each pair.
        for own, other in ((second, first), (first, second)):
            for row in np.flatnonzero(np.bincount(own[rest]) >= _OFTEN):
                met = own[rest] == row
                products = self._products(self.matrix[[row]], self.matrix[other[rest[met]]])
                result[rest[met]] = np.sum([b @ dense(a)[0] for a, b in products], axis=0)
                rest = rest[~met]
        result[rest] = self._paired(first[rest], second[rest])
        return result

    def _paired(self, first: Ints, second: Ints) -> Floats:
        result = np.empty(len(first))
        for part in self._slices(len(first)):
            left = self.matrix[first[part]]
            right = left if second is first else self.matrix[second[part]]
            result[part] = row_products(self._products(left, right))
        return result

    def _slices(self, count: int) -> list[slice]:
        most = getattr(self.kernel, "estimates_at_once", _ESTIMATES_AT_ONCE)
        return slices(count, min(most, _ESTIMATES_AT_ONCE))

    def _products(self, left: Any, right: Any) -> Products:
        if scipy.sparse.issparse(self.kernel):
            return [(left @ self.kernel, right)]
        return self.kernel.products(left, right)

    def variances(self) -> Floats:
        """Return the variance of each estimate."""
        every = np.arange(self.matrix.shape[0])
        return self.covariance(every, every).clip(min=0)

    def correlation(self, first: Ints, second: Ints) -> Floats:
        """Return the correlation of each pair of estimates, and 0 where one does not vary."""
        spread = np.sqrt(self.variances())
        return divide(self.covariance(first, second), spread[first] * spread[second], 0).clip(-1, 1)

    def se_of_sum(
        self, first: Ints, second: Ints, u: Floats, v: Floats, correlation: Floats
    ) -> Floats:
        """Return the standard deviation of u·e₁ + v·e₂, for the pairs' standardized errors e.

        Where the two nearly cancel, their terms are added before they are squared.
        """
        variance = u**2 + v**2 + 2 * correlation * u * v
        close = np.flatnonzero(variance < _CANCELS * (u**2 + v**2))
        if not len(close) or not self._terms_are_complete:
            return np.asarray(np.sqrt(without_noise(variance, u**2 + v**2).clip(min=0)))
        spread = np.sqrt(self.variances())
        for part in self._slices(len(close)):
            chosen = close[part]
            a, b = (
                scipy.sparse.diags_array(x.take(chosen) / spread[places.take(chosen)])
                @ self.matrix[places.take(chosen)]
                for x, places in ((u, first), (v, second))
            )
            terms = a + b
            products = self._products(terms, terms)
            squares = row_products([(abs(left), abs(right)) for left, right in products])
            variance.put(chosen, without_noise(row_products(products), squares))
        return without_noise(np.sqrt(variance.clip(min=0)), np.hypot(u, v))

    def whole(self, estimates: Ints) -> Floats:
        """Return the whole matrix of these estimates' covariances, filled a band at a time."""
        size, every = len(estimates), np.arange(self.matrix.shape[0])
        chosen = self.matrix if np.array_equal(estimates, every) else self.matrix[estimates]
        products = [(_quickest(a), _quickest(b.T)) for a, b in self._products(chosen, chosen)]
        bands = slices(size, _ESTIMATES_AT_ONCE)
        matrix = np.zeros((size, size))
        for band in bands:
            for a, b in products:
                matrix[band] += dense((a if len(bands) == 1 else a[band]) @ b)
        self._add_other_terms(matrix, estimates)
        return matrix

    def _add_other_terms(self, matrix: Floats, estimates: Ints) -> None:
        """Add to some estimates' covariances whatever L·M·Lᵀ leaves out."""

    def correlations(self, estimates: Ints) -> Floats:
        """Return the whole matrix of these estimates' correlations."""
        matrix, size = self.whole(estimates), len(estimates)
        spread = np.sqrt(matrix.diagonal().clip(min=0))
        for band in slices(size, _ESTIMATES_AT_ONCE):
            rest = slice(band.start, size)
            mean = (matrix[band, rest] + matrix[rest, band].T) / 2  # rounding is not symmetric
            scaled = divide(mean, np.outer(spread[band], spread[rest]), 0).clip(-1, 1)
            matrix[band, rest], matrix[rest, band] = scaled, scaled.T
        np.fill_diagonal(matrix, 1)
        return matrix


@dataclass(frozen=True, kw_only=True)
class Chained(Covariance):
    """The chain rule: estimate i moves as Σ_j slopes[i, j] × the estimate places[i, j] of `base`.

    Its own `matrix` and `kernel` hold what those linear parts leave out. The two are kept apart
    because a group's poverty rate depends on every row, and would fill its whole row of L.
    """

    base: Covariance
    places: Ints  # (estimates, inputs)
    slopes: Floats  # (estimates, inputs)

    _terms_are_complete = False

    @classmethod
    def of(cls, given: Covariance) -> "Chained":
        """Return any covariance in this form."""
        if isinstance(given, Chained):
            return given
        size, empty = given.matrix.shape[0], scipy.sparse.csr_array
        places, slopes = np.arange(size)[:, None], np.ones((size, 1))
        return cls(empty((size, 0)), empty((0, 0)), base=given, places=places, slopes=slopes)

    def _stacked(self, parts: Sequence[Self]) -> Self:
        width = max(part.places.shape[1] for part in parts)
        starts = np.cumsum([0, *(part.base.matrix.shape[0] for part in parts)])

        def padded(inputs: Any) -> Any:
            return np.pad(inputs, ((0, 0), (0, width - inputs.shape[1])))

        def side_by_side(blocks: list[Any]) -> Any:
            return scipy.sparse.block_diag(list(map(scipy.sparse.csr_array, blocks)), "csr")

        return type(self)(
            side_by_side([part.matrix for part in parts]),
            side_by_side([part.kernel for part in parts]),
            base=Covariance.stack([part.base for part in parts]),
            places=np.vstack([padded(p.places) + x for p, x in zip(parts, starts, strict=False)]),
            slopes=np.vstack([padded(part.slopes) for part in parts]),
        )

    def _add_other_terms(self, matrix: Floats, estimates: Ints) -> None:
        inputs, places = np.unique(self.places[estimates], return_inverse=True)
        starts = np.arange(len(estimates) + 1) * self.places.shape[1]
        chain = scipy.sparse.csr_array((self.slopes[estimates].ravel(), places.ravel(), starts))
        matrix += chain @ (chain @ self.base.whole(inputs)).T

    def covariance(self, first: Ints, second: Ints) -> Floats:
        left, right = np.broadcast_arrays(self.places[first, :, None], self.places[second, None])
        size = self.base.matrix.shape[0]
        pairs, where = np.unique(left * size + right, return_inverse=True)
        inputs = self.base.covariance(*np.divmod(pairs, size))[where].reshape(left.shape)
        linear = np.einsum("pa,pab,pb->p", self.slopes[first], inputs, self.slopes[second])
        return np.asarray(linear + super().covariance(first, second))
