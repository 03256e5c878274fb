"""Sets of replicate weights, held as columns or as factors, and their variance formula.

The engine asks two things of a block of replicates: its weights summed by cell, and its
weights on a few chosen rows. Neither needs a rows × replicates array.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy
from numpy.typing import NDArray

from pd_surveyq import memory
from pd_surveyq.core.arrays import SPARSE_FROM, Floats, Ints, divide, owners, sizes_of, summer
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.core.domains import Cells
from pd_surveyq.core.sums import sum_all_products, sum_products, sum_rows_by
from pd_surveyq.core.threads import map_threads, slices

_Result = TypeVar("_Result")

_BLOCK = 300_000  # elements that a block of replicates works on at once, so as to stay in cache
_COPIED_UP_TO = 200_000  # rows × replicates; so few weights are quicker as one matrix
_HELD = 2**22  # factors that `in_blocks` holds at once
NO_WEIGHT = 1e-12  # a replicate with less than this share of a domain's weight has none


@dataclass(frozen=True)
class Formula:
    """The variance Σ_r scale_r·(θ_r − centre)². Empty replicates are NaN, and add nothing."""

    scale: Floats  # (replicates,)
    center: str = "estimate"  # or "mean"

    def deviations(self, replicated: Floats, estimate: Floats) -> Floats:
        """Return each replicate's distance from the centre. Replicates run along axis 0."""
        if self.center == "mean":
            counted = replicated[self.scale > 0]
            estimate = divide(np.nansum(counted, axis=0), (~np.isnan(counted)).sum(axis=0))
        return replicated - estimate

    def terms(self, replicated: Floats, estimate: Floats) -> Floats:
        """Return the deviations, with 0 for the empty replicates."""
        deviations = self.deviations(replicated, estimate)
        deviations[np.isnan(deviations)] = 0
        return deviations

    def variance(self, replicated: Floats, estimate: Floats) -> Floats:
        """Return the variance, or NaN where every replicate is empty."""
        terms = self.terms(replicated, estimate)
        variance = np.einsum("r,r...,r...->...", self.scale, terms, terms)
        return np.where(np.isnan(replicated).all(axis=0), np.nan, variance)


def require_room(replicates: int, estimates: int, copies: float = 2.1) -> None:
    """Refuse a call if `copies` of a (replicates, estimates) array would not fit in memory."""
    memory.require(
        8 * copies * replicates * estimates,
        f"{estimates:,} estimates in each of {replicates:,} replicates",
        "Use fewer replicates, or ask for fewer groups or quantiles in each call. One seed= gives "
        "every call the same generated replicates.",
    )


class Block(Protocol):
    """A few consecutive replicates."""

    @property
    def chosen(self) -> slice:
        """Their numbers."""

    def sums(self) -> Floats:
        """Return the weights summed by cell, with shape (replicates, cells)."""

    def weights(self, rows: Ints, starts: Ints) -> Floats:
        """Return replicate b's weights on the frame's rows `rows[starts[b]:starts[b + 1]]`."""


class MainScale(Protocol):
    """The factor that puts replicate columns on the scale of a main weight that was rescaled."""

    @property
    def factor(self) -> float:
        """The factor, as far as it is known. `check` may correct it."""

    def check(self, totals: Floats) -> None:
        """Check the columns' totals, which each pass computes anyway."""

    def insist(self) -> None:
        """Note that a result depends on the weights' scale, so that an estimated factor warns."""


class Replicates(ABC):
    """A set of replicate weights, on the scale of the main weight."""

    formula: Formula
    inconsistent: bool = False  # true when their quantiles give an inconsistent variance
    kind: str | None = None  # their `replicate_type`
    generated: bool = False  # true for columns that were made from the design's own units

    def __len__(self) -> int:
        return len(self.formula.scale)

    @property
    def unsound(self) -> bool:
        """Tell whether even a mean's variance is inconsistent. A jackknife fails only quantiles."""
        return self.inconsistent and not (self.kind or "").startswith("jk")

    @abstractmethod
    def map(self, job: Callable[[Block], _Result], cells: Cells, size: int = 0) -> list[_Result]:
        """Run `job` on each block in turn. `size` is its working size for one replicate."""

    @abstractmethod
    def totals(self, domains: DomainRows, terms: Sequence[Floats] = ()) -> list[Floats]:
        """Return each replicate's Σ w, and each Σ w·term, by domain: (replicates, domains) arrays.

        Each of `terms` has one entry for each of the domains' rows.
        """

    @abstractmethod
    def in_blocks(self, most: int) -> Iterator[tuple[slice, Callable[[Ints], Floats]]]:
        """Yield blocks of at most so many replicates, for work that takes them side by side.

        Each comes with a function from some of the frame's rows to its (replicates, rows) weights.
        Call `totals` first, which checks the weights and settles their scale.
        """

    @abstractmethod
    def negative_rows(self) -> Ints:
        """Return the frame's rows that have a negative weight in some replicate."""

    def insist_on_scale(self) -> None:  # noqa: B027
        """Say, before a pass, that a result depends on the weights' scale, as a total does."""

    def _blocks(self, size: int, most: int) -> list[slice]:
        return slices(len(self), min(max(_BLOCK // max(size, 1), 1), most))


@dataclass
class Columns(Replicates):
    """Replicate weights that are columns of the frame, each in its own dtype."""

    columns: Sequence[NDArray[Any]]
    formula: Formula
    main_scale: MainScale
    inconsistent: bool = False
    kind: str | None = None
    generated: bool = False

    def insist_on_scale(self) -> None:
        self.main_scale.insist()

    def settled_factor(self) -> float:
        """Return the factor for a reader that takes the columns themselves."""
        self.main_scale.check(np.array([column.sum(dtype=float) for column in self.columns]))
        return self.main_scale.factor

    def map(self, job: Callable[[Block], _Result], cells: Cells, size: int = 0) -> list[_Result]:
        n_rows, factor = len(self.columns[0]), self.main_scale.factor
        cell, n_cells = cells.by_row(n_rows), len(cells) + 1
        totals, matrix = np.empty(len(self)), self._matrix
        add_up = summer(cell, n_cells) if matrix is None else None

        def run(chosen: slice) -> _Result | None:
            columns = self.columns[chosen] if matrix is None else matrix[chosen]
            if add_up is None:
                sums = sum_rows_by(cell, np.asarray(columns), n_cells)
            else:
                sums = np.array([add_up(column) for column in columns])
            totals[chosen] = sums.sum(axis=1)
            if not np.isfinite(sums[:, :-1]).all():  # the audit refuses these weights, by name
                return None
            return job(_ColumnBlock(chosen, columns, sums[:, :-1], factor))

        most = 4 if n_rows >= SPARSE_FROM else len(self)  # enough blocks for the threads to share
        results = map_threads(run, self._blocks(max(size, len(cells)), most), n_rows)
        self.main_scale.check(totals)
        if self.main_scale.factor != factor:  # only the totals showed it
            return self.map(job, cells, size)
        return [result for result in results if result is not None]

    def totals(self, domains: DomainRows, terms: Sequence[Floats] = ()) -> list[Floats]:
        n_rows, size = len(self.columns[0]), len(domains) + 1  # the last cell is for no domain
        factors = [domains.spread(each, n_rows, 0) for each in terms]
        if size == 2 and len(domains.rows) == n_rows and self._matrix is None:
            sums = np.pad(
                sum_all_products(self.columns, factors)[:, :, None], ((0, 0),) * 2 + ((0, 1),)
            )
        else:
            sums = self._by_cell(domains.spread(domains.domain, n_rows, size - 1), size, factors)
        self.main_scale.check(sums[0].sum(axis=1))
        return [rescaled(each[:, :-1], self.main_scale.factor) for each in sums]

    def _by_cell(self, cell: Ints, size: int, factors: list[Floats]) -> Floats:
        if (matrix := self._matrix) is not None:
            products = [matrix, *(matrix * factor for factor in factors)]
            return np.array([sum_rows_by(cell, each, size) for each in products])
        if factors:
            return sum_products(self.columns, cell, size, factors)
        add_up = summer(cell, size)
        return np.array(
            [map_threads(lambda r: add_up(self.columns[r]), range(len(self)), len(cell))]
        )

    def in_blocks(self, most: int) -> Iterator[tuple[slice, Callable[[Ints], Floats]]]:
        return ((chosen, partial(self._on_rows, chosen)) for chosen in slices(len(self), most))

    def _on_rows(self, chosen: slice, rows: Ints) -> Floats:
        if self._matrix is not None:
            weights = self._matrix[chosen].take(rows, axis=1)
        else:
            is_run = len(rows) > 1 and bool((np.diff(rows) == 1).all())  # a slice copies nothing
            some = slice(rows[0], rows[-1] + 1) if is_run else rows
            weights = np.array([column[some] for column in self.columns[chosen]], float)
        return rescaled(weights, self.main_scale.factor)

    @cached_property
    def _matrix(self) -> Floats | None:
        """A copy of all the weights, if they are so few that a call for each column costs more."""
        few = len(self) * len(self.columns[0]) <= _COPIED_UP_TO
        return np.array(self.columns[:], float) if few else None

    def negative_rows(self) -> Ints:
        if self._matrix is not None:
            return np.flatnonzero((self._matrix < 0).any(axis=0))
        found = [np.flatnonzero(c < 0) for c in self.columns if not c.min(initial=0) >= 0]
        return np.unique(np.concatenate(found)) if found else np.zeros(0, np.intp)


@dataclass(frozen=True)
class _ColumnBlock:
    chosen: slice
    columns: Sequence[NDArray[Any]] | Floats
    cell_sums: Floats
    factor: float

    def sums(self) -> Floats:
        return rescaled(self.cell_sums, self.factor)

    def weights(self, rows: Ints, starts: Ints) -> Floats:
        if isinstance(self.columns, np.ndarray):
            return rescaled(self.columns[owners(sizes_of(starts)), rows], self.factor)
        pieces = zip(self.columns, np.split(rows, starts[1:-1]), strict=True)
        taken = [column[chosen] for column, chosen in pieces]
        return rescaled(np.concatenate(taken, dtype=float), self.factor)


def rescaled(weights: NDArray[Any], factor: float) -> Floats:
    """Multiply weights by the factor of a `MainScale`. The usual factor of 1 copies nothing."""
    return weights if factor == 1 else np.multiply(weights, factor, dtype=float)


@dataclass
class Factors(Replicates):
    """Generated replicates: each is the main weight times one factor for each unit."""

    weights: Floats  # (rows,)
    unit: Ints  # (rows,)
    n_units: int
    factors: Callable[[slice], Floats]  # (replicates, units), the same however they are sliced
    formula: Formula
    inconsistent: bool = False
    negative_units: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    kind: str | None = None
    untrimmed: set[int] = field(default_factory=set)  # those so far that gave up a trim

    def map(self, job: Callable[[Block], _Result], cells: Cells, size: int = 0) -> list[_Result]:
        domains = cells.domains
        entries = (domains.weights, self.unit.take(domains.rows), cells.edges)
        by_unit = scipy.sparse.csr_array(entries, (len(cells), self.n_units))
        blocks = self._blocks(max(size, len(cells), self.n_units), len(self))
        return map_threads(
            lambda chosen: job(_FactorBlock(chosen, self, by_unit, self.factors(chosen))),
            blocks,
            _BLOCK,
        )

    def totals(self, domains: DomainRows, terms: Sequence[Floats] = ()) -> list[Floats]:
        where, shape = (domains.domain, domains.take(self.unit)), (len(domains), self.n_units)
        entries = [domains.weights, *(domains.weights * each for each in terms)]
        by_unit = scipy.sparse.vstack([scipy.sparse.csr_array((x, where), shape) for x in entries])
        blocks = self._blocks(max(shape), len(self))
        sums = np.hstack(map_threads(lambda b: by_unit @ self.factors(b).T, blocks, _BLOCK)).T
        return np.hsplit(sums, len(entries))

    def in_blocks(self, most: int) -> Iterator[tuple[slice, Callable[[Ints], Floats]]]:
        for chosen in slices(len(self), min(most, _HELD // self.n_units + 1)):
            yield chosen, partial(self._on_rows, self.factors(chosen))

    def _on_rows(self, factors: Floats, rows: Ints) -> Floats:
        return factors.take(self.unit.take(rows), axis=1) * self.weights.take(rows)

    def negative_rows(self) -> Ints:
        return np.flatnonzero(np.isin(self.unit, self.negative_units))


@dataclass(frozen=True)
class _FactorBlock:
    chosen: slice
    source: Factors
    by_unit: Any  # (cells, units), sparse
    factors: Floats

    def sums(self) -> Floats:
        return np.ascontiguousarray((self.by_unit @ self.factors.T).T, float)

    def weights(self, rows: Ints, starts: Ints) -> Floats:
        offsets = np.repeat(np.arange(len(self.factors)) * self.source.n_units, np.diff(starts))
        return self.source.weights.take(rows) * self.factors.take(offsets + self.source.unit[rows])
