"""The matrix X of a calibration's margins, and regression on it.

X has a column for each category of each margin, then one for each numeric margin. It is never
formed: rows that agree in every category share a *combination*, and sums run over the combinations.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import scipy

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats, Ints, divide, starts_of, sum_by

_COPIES = 4  # of X′DX without its widest margin, which are alive at once
_DEPENDENT = 1e-11  # a column adds nothing if the others leave this share of its sum of squares


@dataclass(frozen=True)
class Margins:
    """Each row's categories and numbers. Post-strata are one margin of categories."""

    combination: Ints  # (rows,)
    n_combinations: int
    codes: tuple[
        Ints, ...
    ]  # each combination's category in each margin; the widest margin comes first
    sizes: tuple[int, ...]  # each margin's number of categories
    numbers: Floats  # (numeric margins, rows)
    name: Callable[[int], str]  # spells a column of X, for errors

    @cached_property
    def starts(self) -> Ints:
        """Each margin's first column of X, then the first numeric column."""
        return starts_of(np.array(self.sizes, np.intp))

    @property
    def width(self) -> int:
        """The number of columns of X."""
        return sum(self.sizes) + len(self.numbers)

    @property
    def are_poststrata(self) -> bool:
        """Tell whether there is one margin, of categories, so that X′DX is diagonal."""
        return len(self.sizes) == 1 and not len(self.numbers)

    def take(self, rows: Ints | slice) -> Self:
        """Return the margins of some rows."""
        return replace(self, combination=self.combination[rows], numbers=self.numbers[:, rows])

    def distinct(self, apart: bool = False) -> tuple[Ints, Self]:
        """Return each row's place among rows of X that differ, and the margins of those.

        They are the combinations, unless a numeric margin or the caller sets every row `apart`.
        """
        if apart or len(self.numbers):
            return np.arange(len(self.combination)), self
        combinations = np.arange(self.n_combinations)
        return self.combination, replace(
            self, combination=combinations, numbers=np.empty((0, self.n_combinations))
        )

    def totals(self, weights: Floats) -> Floats:
        """Return X′·weights."""
        return np.concatenate([*self._by_category(weights), self.numbers @ weights])

    def _by_category(self, weights: Floats) -> list[Floats]:
        by_combination = sum_by(self.combination, weights, self.n_combinations)
        return [
            sum_by(c, by_combination, size) for c, size in zip(self.codes, self.sizes, strict=True)
        ]

    def predict(self, coefficients: Floats) -> Floats:
        """Return X·coefficients."""
        by_combination = np.zeros(self.n_combinations)
        for code, first in zip(self.codes, self.starts, strict=False):
            by_combination += coefficients[first:].take(code)
        fitted = by_combination.take(self.combination)
        if len(self.numbers):
            fitted += coefficients[self.starts[-1] :] @ self.numbers
        return fitted

    def totals_by(self, group: Ints, n_groups: int, weights: Floats) -> Any:
        """Return X′·weights within each group of rows, as a sparse (groups, columns) matrix."""
        shape = (n_groups, self.n_combinations)
        if n_groups * self.n_combinations <= len(group):
            joint = group * self.n_combinations + self.combination
            sums = sum_by(joint, weights, n_groups * self.n_combinations)
            by_combination = scipy.sparse.csr_array(sums.reshape(shape))
        else:  # one entry for each row; the product below adds up those that share a combination
            entries = (weights, group, np.arange(len(group) + 1))
            rows = scipy.sparse.csc_array(entries, (n_groups, len(group))).tocsr()
            entries = (rows.data, self.combination.take(rows.indices), rows.indptr)
            by_combination = scipy.sparse.csr_array(entries, shape)
        blocks = []
        if self.sizes:
            blocks.append(by_combination @ self._indicators)
        if len(self.numbers):
            sums = np.column_stack([sum_by(group, weights * x, n_groups) for x in self.numbers])
            blocks.append(scipy.sparse.csr_array(sums))
        return blocks[0] if len(blocks) == 1 else scipy.sparse.hstack(blocks, format="csr")

    @cached_property
    def _indicators(self) -> Any:
        """The sparse (combinations, categories) matrix that marks each combination's categories."""
        columns = (np.array(self.codes).T + self.starts[:-1]).ravel()
        ends = np.arange(self.n_combinations + 1) * len(self.sizes)
        entries = (np.ones(len(columns)), columns, ends)
        return scipy.sparse.csr_array(entries, (self.n_combinations, sum(self.sizes)))

    def gram(self, weights: Floats) -> Any:
        """Return X′DX as a sparse matrix."""
        diagonal, others = self.cross_products(weights)
        widest, others = len(diagonal), scipy.sparse.csr_array(others)
        first = scipy.sparse.vstack([scipy.sparse.diags_array(diagonal), others[:widest].T])
        return scipy.sparse.hstack([first, others], format="csr")

    def cross_products(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return X′DX as the diagonal of the widest margin's block, and the other columns."""
        widest, starts = sum(self.sizes[:1]), self.starts
        memory.require(
            8 * _COPIES * self.width * (self.width - widest),
            f"A calibration to margins of {' and '.join(f'{n:,}' for n in self.sizes)} categories",
            "Only one margin can be very wide. Merge the categories of the others.",
        )
        by_combination = sum_by(self.combination, weights, self.n_combinations)
        margins = list(zip(self.codes, self.sizes, starts.tolist(), strict=False))
        squares = [sum_by(code, by_combination, size) for code, size, _ in margins]
        others = np.zeros((self.width, self.width - widest))
        for (a, n_a, first_a), (b, n_b, first_b) in combinations(margins, 2):
            table = sum_by(a * n_b + b, by_combination, n_a * n_b).reshape(n_a, n_b)
            others[first_a : first_a + n_a, first_b - widest : first_b - widest + n_b] = table
        for column, x in enumerate(self.numbers, start=starts[-1] - widest):
            others[:, column] = self.totals(weights * x)
        corner = others[widest:]
        corner += np.triu(corner, 1).T - np.tril(corner, -1)
        if len(squares) > 1:
            categories = np.arange(starts[-1] - widest)
            corner[categories, categories] = np.concatenate(squares[1:])
        return squares[0] if squares else np.zeros(0), others


class NormalEquations:
    """Solve (X′DX)·b = t, where D holds the weights. Dependent columns of X get b = 0.

    The widest margin's block is diagonal, so that margin is swept out at no cost, however many
    categories it has. What remains, its Schur complement, is factored by pivoted Cholesky.
    """

    def __init__(self, margins: Margins, weights: Floats) -> None:
        diagonal, others = margins.cross_products(weights)
        border, corner = others[: len(diagonal)], others[len(diagonal) :]
        self._reciprocal = divide(1, diagonal, 0)
        self._means = border * self._reciprocal[:, None]  # of the other columns, in each category
        self._scale = divide(1, np.sqrt(np.abs(corner.diagonal())), 0)
        self._kept: Ints = np.zeros(0, np.intp)
        remainder = (corner - border.T @ self._means) * np.outer(self._scale, self._scale)
        if remainder.diagonal().max(initial=0) > _DEPENDENT:
            factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(remainder, tol=_DEPENDENT)
            self._factor, self._kept = np.asfortranarray(factor[:rank, :rank]), pivots[:rank] - 1

    def solve(self, totals: Any) -> Any:
        """Return b for each row t of a matrix. Sparse rows stay sparse under post-strata."""
        widest, kept = len(self._reciprocal), self._kept
        if scipy.sparse.issparse(totals):
            if not len(self._scale):
                return totals @ scipy.sparse.diags_array(self._reciprocal)
            totals = totals.toarray()
        first, rest = totals[:, :widest], np.zeros((len(totals), len(self._scale)))
        if len(kept) and len(totals):
            swept = ((totals[:, widest:] - first @ self._means) * self._scale)[:, kept]
            solved, _ = scipy.linalg.lapack.dpotrs(self._factor, swept.T)
            rest[:, kept] = solved.T * self._scale[kept]
        return np.hstack([first * self._reciprocal - rest @ self._means.T, rest])
