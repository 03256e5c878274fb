"""One column's rows, sorted by domain and value, and cut into cells: ranges of values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from pd_surveyq.core.arrays import (
    Floats,
    Ints,
    gather,
    owners,
    sizes_of,
    starts_of,
)
from pd_surveyq.core.batches import Batch, joined, map_batches
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.core.domain_rows import DomainRows, members_of
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.core.sorting import sort_rows

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Domains(DomainRows):
    """The domains' rows, sorted by domain and then by value."""

    starts: Ints  # (domains + 1,)

    @classmethod
    def sort(cls, groups: Ints, n_groups: int, values: Floats, weights: Floats) -> Self:
        """Sort the frame's rows. A negative group or a NaN value marks a row that is left out."""
        kept = members_of(groups, values, weights)
        if kept is not None:
            groups, values, weights = groups.take(kept), values.take(kept), weights.take(kept)
        order, values, starts = sort_rows(groups, n_groups, values)
        rows = order if kept is None else gather(kept, order)
        present = np.flatnonzero(sizes_of(starts))
        starts = np.append(starts[present], len(rows))
        return cls(rows, values, gather(weights, order), present, starts)

    @cached_property
    def sizes(self) -> Ints:
        return sizes_of(self.starts)

    @cached_property
    def domain(self) -> Ints:
        return owners(self.sizes)

    @cached_property
    def least(self) -> Floats:
        return self.values.take(self.starts[:-1])

    @cached_property
    def most(self) -> Floats:
        return self.values.take(self.starts[1:] - 1)

    def by_row(self, by_domain: Floats) -> Floats:
        return by_domain.repeat(sizes_of(self.starts))

    def sum(self, terms: Floats) -> Floats:
        return np.asarray(np.add.reduceat(terms, self.starts[:-1]))

    def largest(self, terms: Floats) -> Floats:
        return np.asarray(np.maximum.reduceat(terms, self.starts[:-1]))

    def _reduce(
        self, terms: Callable[[Batch], list[Floats]], reductions: list[np.ufunc]
    ) -> list[Floats]:
        def in_batch(batch: Batch) -> list[Floats]:
            pairs = zip(terms(batch), reductions, strict=True)
            return [reduce.reduceat(x, batch.starts[:-1]) for x, reduce in pairs]

        return [joined(parts) for parts in zip(*self.map(in_batch), strict=True)]

    def map(self, job: Callable[[Batch], _Result]) -> list[_Result]:
        return map_batches(job, self.starts)

    def domain_in(self, batch: Batch) -> Ints:
        return owners(sizes_of(batch.starts))

    def weighted(self, function: RowFunction) -> Callable[[Batch], Floats]:
        if not isinstance(function, Piecewise):
            return super().weighted(function)
        cuts = [self.cut(function.cuts)] if function.cuts.size else []
        edges = np.concatenate([self.starts[:-1, None], *cuts, self.starts[1:, None]], axis=1)
        lengths = edges[:, 1:] - edges[:, :-1]  # (domains, pieces)

        def terms(batch: Batch) -> Floats:
            own = lengths[batch.domains].ravel()
            found = function.at(self.values[batch.rows], lambda x: x[batch.domains].repeat(own))
            return np.multiply(found, self.weights[batch.rows], out=found)

        return terms

    @cached_property
    def cdf(self) -> GroupedCDF:
        """The domains' distribution functions."""
        return GroupedCDF.from_sorted(self.values, self.weights, self.starts)

    def reweighted(self, weights: Floats) -> "Domains":
        """Return a copy of the domains for each set of `weights`, which is (sets, rows).

        The copies stand one after another, so one call computes a statistic under every set.
        """
        count = len(weights)
        if count == 1:
            return replace(self, weights=weights[0])
        rows, values, groups, sizes, *others = (
            np.tile(x, count)
            for x in (self.rows, self.values, self.groups, self.sizes, *self.others)
        )
        starts = starts_of(sizes)
        return Domains(rows, values, weights.ravel(), groups, starts, others=tuple(others))

    def cut(self, values: Floats) -> Ints:
        """Find the first sorted row above each value, for values of shape (domains, k)."""
        return self.cdf.edges.take(self.cdf.point_above(values))


@dataclass(frozen=True)
class Cells:
    """A *cell* is a range of values in one domain, and so a run of sorted rows. It may be empty."""

    domains: Domains
    edges: Ints  # (cells + 1,) each cell's first sorted row

    def __len__(self) -> int:
        return len(self.edges) - 1

    def by_row(self, n_rows: int) -> Ints:
        """Return the cell of each row of the frame. Rows in no domain get `len(self)`."""
        cells = np.repeat(np.arange(len(self), dtype=np.int32), sizes_of(self.edges))
        return self.domains.spread(cells, n_rows, len(self))


@dataclass(frozen=True)
class Cuts:
    """Each domain cut into k + 1 cells at k values, which may come in any order."""

    cells: Cells
    ranks: Ints  # (domains, k) the last cell at or below each value

    @classmethod
    def at(cls, domains: Domains, values: Floats) -> Self:
        """Cut at values of shape (domains, k)."""
        cuts = domains.cut(values)
        order = np.argsort(cuts, axis=1, kind="stable")
        edges = np.column_stack([domains.starts[:-1], np.take_along_axis(cuts, order, axis=1)])
        cells = Cells(domains, np.append(edges, domains.starts[-1]))
        return cls(cells, np.argsort(order, axis=1, kind="stable"))
