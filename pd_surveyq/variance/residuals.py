"""The design's variance of residuals from a calibration's margins.

Let z be weight × influence, and S the rows of X times their final weights. The calibrated variance
is Q(z − SB), where Q is the design's quadratic form and B regresses the influence on X under the
starting weights (Deville and Särndal 1992). Rows outside a domain have residuals too, so those are
never formed. Instead, Q(z − SB) = Q(z) − 2B′Q(S, z) + B′Q(S, S)B.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, sum_by
from pd_surveyq.variance.calibration import Calibrated
from pd_surveyq.variance.covariance import Products, dense, row_products
from pd_surveyq.variance.margins import Margins, NormalEquations
from pd_surveyq.variance.stage import Stage

_DENSE_UP_TO = 1_000_000  # elements of a matrix
_FEW_COLUMNS = 200  # of X; for so few, sparse slopes would cost more than they save
_ELEMENTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Residuals:
    """What calibration does to the variances of one sample.

    The methods take a statistic as `sums`: a list of sparse matrices with a row for each estimate.
    They hold the totals of z by cluster and by stratum at each stage, then X′z from `margin_sums`.
    """

    calibration: Calibrated
    weights: Floats  # (rows,) final
    stages: tuple[Stage, ...]

    @cached_property
    def multipliers(self) -> list[Floats]:
        """Each stage's factors on its strata's sums of squares."""
        return [stage.multiplier * stage.averaging for stage in self.stages]

    @cached_property
    def _equations(self) -> NormalEquations:
        return NormalEquations(self.calibration.margins, self.calibration.starting(self.weights))

    @cached_property
    def _row_factor(self) -> Floats | None:
        """Each row's weight times its multiplier, if the last stage's units are rows."""
        last = self.stages[-1]
        if last.clustered:
            return None
        return self.weights * self.multipliers[-1].take(last.stratum.take(last.unit))

    @cached_property
    def _levels(self) -> list[tuple[Floats, Any]]:
        """Q's coefficient on each cluster's or stratum's squared total, and the totals of S."""
        levels, margins = [], self.calibration.margins
        for stage, multiplier in zip(self.stages, self.multipliers, strict=True):
            if stage.clustered:
                by_unit = margins.totals_by(stage.unit, len(stage.stratum), self.weights)
                levels.append((multiplier[stage.stratum], by_unit))
                by_stratum = stage.sum_by_stratum(by_unit.T).T.tocsr()
            else:
                stratum = stage.stratum.take(stage.unit)
                by_stratum = margins.totals_by(stratum, len(stage.sampled), self.weights)
            levels.append((-multiplier * stage.centring, by_stratum))
        return levels

    @cached_property
    def _crossing(self) -> list[Any]:
        """The matrices that turn each level's totals of z into its part of Q(S, z)."""
        return [_dense_if_small(_scaled(factor, totals)) for factor, totals in self._levels]

    @cached_property
    def _form(self) -> tuple[Any, Floats, Any]:
        """Q(S, S), as a matrix plus R·diag(c)·R′. Return the matrix, c and R.

        With thousands of categories, one unit that holds many of them would make the matrix dense.
        Such a unit is kept apart, as a column of R.
        """
        margins = self.calibration.margins
        factor = np.concatenate([factor for factor, _ in self._levels])
        totals = scipy.sparse.vstack([totals for _, totals in self._levels], format="csr")
        entries = np.diff(totals.indptr)
        long = (entries > 4 * len(margins.sizes)) & (margins.width**2 > _DENSE_UP_TO)
        short = totals[~long]
        matrix = short.T @ _scaled(factor[~long], short)
        if self._row_factor is not None:
            matrix = matrix + margins.gram(self.weights * self._row_factor)
        return _dense_if_small(matrix.tocsr()), factor[long], totals[long].T.tocsr()

    def margin_sums(self, rows: Ints, domain: Ints, n_domains: int) -> "MarginSums":
        """Prepare to sum the z of some rows of the frame, by domain and column of X."""
        undo = self.calibration.undo
        factors = [None if undo is None else undo.take(rows)]
        if self._row_factor is not None:
            factors.append(self._row_factor.take(rows))
        return MarginSums(self.calibration.margins.take(rows), domain, n_domains, factors)

    @cached_property
    def estimates_at_once(self) -> int:
        """How many rows of sums `products` should be given, to bound memory."""
        return max(_ELEMENTS_AT_ONCE // (self.calibration.margins.width + len(self._form[1])), 1)

    def products(self, left: Sequence[Any], right: Sequence[Any]) -> Products:
        """Return pairs (a, b) whose Σ a·b′ is what calibration adds to the covariances."""
        matrix, factor, _ = self._form
        slopes, crossed, fitted = first = self._regress(left)
        other_slopes, other_crossed, other_fitted = first if right is left else self._regress(right)
        formed = dense(other_slopes @ matrix)
        products = [(slopes, formed - other_crossed), (-crossed, other_slopes)]
        return [*products, (fitted * factor, other_fitted)] if len(factor) else products

    def _regress(self, sums: Sequence[Any]) -> tuple[Any, Floats, Floats]:
        """Return B, Q(S, z), and the totals of SB in the units that `_form` keeps apart."""
        count = len(self._crossing)
        narrow = self.calibration.margins.width <= _FEW_COLUMNS
        slopes = self._equations.solve(dense(sums[count]) if narrow else sums[count])
        parts = [each @ matrix for each, matrix in zip(sums, self._crossing, strict=False)]
        crossed = np.sum([dense(part) for part in (*parts, *sums[count + 1 :])], axis=0)
        return slopes, crossed, dense(slopes @ self._form[2])

    def added_variance(self, sums: Sequence[Any]) -> Floats:
        """Return Q(z − SB) − Q(z) for each row of the sums."""
        count, step = sums[0].shape[0], self.estimates_at_once
        added = np.empty(count)
        for start in range(0, count, step):
            part = [each[start : start + step] for each in sums] if count > step else sums
            added[start : start + step] = row_products(self.products(part, part))
        return added

    def of_rows(self, terms: Floats) -> Floats:
        """Return z − SB for one statistic, whose z covers the frame."""
        undone = self.calibration.starting(terms)
        return terms - self.weights * self._fitted(self.calibration.margins.totals(undone))

    def _fitted(self, totals: Floats) -> Floats:
        """Return X·(X′DX)⁻¹·totals."""
        return self.calibration.margins.predict(self._equations.solve(totals[None])[0])

    def by_column(self, rows: Ints) -> Iterator[tuple[Floats, Floats]]:
        """Yield (f, g) for each column of X, such that Q(z − SB) − Q(z) = Σ (f·z)·(g·z).

        That holds for any z on these rows of the frame: f·z is the column's entry of B, and g·z
        its entry of Q(S, S)B − 2Q(S, z).
        """
        margins, undone = self.calibration.margins, self.calibration.starting
        for column in range(margins.width):
            picked = np.zeros(margins.width)
            picked[column] = 1
            slope = undone(self._fitted(picked)).take(rows)
            if slope.any():
                crossed = self._gradient(self.weights * margins.predict(picked))
                form = undone(self._fitted(margins.totals(self.weights * crossed)))
                yield slope, (form - 2 * crossed).take(rows)

    def _gradient(self, terms: Floats) -> Floats:
        """Return the vector whose product with any z is Q(terms, z)."""
        gradient = np.zeros(len(terms))
        for stage, multiplier in zip(self.stages, self.multipliers, strict=True):
            totals = sum_by(stage.unit, terms, len(stage.stratum))
            means = sum_by(stage.stratum, totals, len(stage.sampled)) * stage.centring
            by_unit = multiplier[stage.stratum] * (totals - means[stage.stratum])
            gradient += by_unit.take(stage.unit)
        return gradient


@dataclass(frozen=True)
class MarginSums:
    """Sums X′z by domain: under the starting weights for B, and, where rows are units, for Q."""

    margins: Margins
    domain: Ints
    n_domains: int
    factors: list[Floats | None]

    def __call__(self, terms: Floats) -> list[Any]:
        scaled = (terms if factor is None else terms * factor for factor in self.factors)
        return [self.margins.totals_by(self.domain, self.n_domains, each) for each in scaled]


@dataclass(frozen=True)
class CalibratedKernel:
    """A `Covariance`'s kernel. The terms are each stage's units and strata, then `margin_sums`."""

    plain: Any  # the design's diagonal kernel, for the units and strata
    residuals: Residuals

    @property
    def estimates_at_once(self) -> int:
        return self.residuals.estimates_at_once

    def products(self, left: Any, right: Any) -> Products:
        """Return pairs (a, b) whose Σ a·b′ is left·M·right′."""
        size, sums = self.plain.shape[0], self._sums(left)
        added = self.residuals.products(sums, sums if right is left else self._sums(right))
        return [(left[:, :size] @ self.plain, right[:, :size]), *added]

    def _sums(self, matrix: Any) -> list[Any]:
        widths, used = [], []
        for stage in self.residuals.stages:
            widths += [len(stage.stratum), len(stage.sampled)]
            used += [stage.clustered, True]
        margins = 1 if self.residuals.stages[-1].clustered else 2
        widths += [self.residuals.calibration.margins.width] * margins
        ends = zip(pairwise(np.cumsum([0, *widths])), used + [True] * margins, strict=True)
        return [matrix[:, first:stop] for (first, stop), wanted in ends if wanted]


def _scaled(factor: Floats, matrix: Any) -> Any:
    """Multiply each row of a sparse matrix by its factor."""
    entries = matrix.data * factor.repeat(np.diff(matrix.indptr))
    return scipy.sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _dense_if_small(matrix: Any) -> Any:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_UP_TO else matrix
