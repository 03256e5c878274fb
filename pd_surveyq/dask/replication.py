"""The engine's replication, for replicate weights that stay in their partitions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.dask.chunks import Entries
from pd_surveyq.dask.pairs import Pairs
from pd_surveyq.dask.replicates import Terms, batches, cell_sums, replicate_quantiles
from pd_surveyq.variance.replicate_weights import require_room
from pd_surveyq.variance.replication import Replicated, Replication, shares_from_sums


@dataclass(frozen=True)
class FromPartitions(Replication):
    """A source of variance whose replicate weights stay in their partitions."""

    domains: Pairs

    def sums(self, cells: int, terms: Terms) -> Floats:
        """Return sums of shape (terms, replicates, cells), over all the replicates."""
        require_room(len(self.replicates), cells, copies=4)
        reader = self.domains.reader
        return np.hstack([cell_sums(reader, each, cells, terms) for each in batches(reader, cells)])

    def shares(self, values: Floats) -> Replicated:
        def terms(rows: Entries) -> Any:
            below = sum(rows.values > each.take(rows.domain) for each in values.T)
            return rows.domain * (values.shape[1] + 1) + below, lambda _, w: [w]

        if (key := values.tobytes()) not in self._passes:
            (sums,) = self.sums(values.size + len(values), terms)
            ranks = values.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")
            shares, totals = shares_from_sums(sums, ranks, self.domains.totals)
            full = self.domains.distribution.between(values, values).share_at(values)
            self._passes[key] = Replicated(shares, full, totals, self.replicates.formula)
        return self._passes[key]

    def totals(self, *functions: RowFunction) -> list[Floats]:
        def terms(rows: Entries) -> Any:
            factors = [rows.under(each) for each in functions]
            return rows.domain, lambda _, w: [w, *(w * factor for factor in factors)]

        return list(self.sums(len(self.domains), terms))

    def shares_at_own(self, values: Floats) -> tuple[Floats, Floats]:
        below = Piecewise.step(values.ravel(), np.ones(values.size), np.zeros(values.size))
        totals, shares = self.recompute(lambda rows: divide(rows.total(below), rows.totals))
        return totals, np.where(np.isnan(values), np.nan, shares)

    def recompute(self, statistic: Callable[[Any], Floats]) -> tuple[Floats, Floats]:
        rows = InReplicates(self)
        totals = rows.totals.reshape(len(self.replicates), -1)
        return totals, np.where(self.filled(totals), statistic(rows).reshape(totals.shape), np.nan)


@dataclass(frozen=True)
class InReplicates:
    """Each domain in each replicate as a domain of its own, for a statistic made of totals."""

    source: FromPartitions

    def __len__(self) -> int:
        return len(self.totals)

    @cached_property
    def totals(self) -> Floats:
        """The weight of each."""
        return self.source.totals()[0].ravel()

    @property
    def least(self) -> Floats:
        """The smallest value of each, whatever its weight there."""
        return np.tile(self.source.domains.least, len(self.source.replicates))

    def quantile(self, rule: Any, p: Floats) -> Floats:
        """Apply a rule at shares that are the same in every replicate."""
        pairs = self.source.domains
        values, _ = replicate_quantiles(pairs.distribution, rule, p[: len(pairs)])
        return np.nan_to_num(values.reshape(p.shape))

    def total(self, function: RowFunction) -> Floats:
        """Return the Σ weight × function(value) of each."""
        size = len(self.source.domains)

        def terms(rows: Entries) -> Any:
            return rows.domain, lambda r, w: [
                w * function.on(rows.domain + r * size, rows.values, rows.others)
            ]

        return self.source.sums(size, terms).ravel()
