"""Statistics in each replicate, and their variances."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide, owners, spans, starts_of, sum_by
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.core.domains import Cells, Cuts, Domains
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.replicate_weights import (
    NO_WEIGHT,
    Block,
    Formula,
    Replicates,
    require_room,
)

STILL = 1e-10  # replicates that agree this closely, relatively, differ by their files' rounding


@dataclass(frozen=True)
class Replicated:
    """A statistic in each replicate, beside its value in the full sample."""

    values: Floats  # (replicates, domains, k), NaN where a replicate has no weight in a domain
    estimate: Floats  # (domains, k)
    totals: Floats  # (replicates, domains) each domain's weight
    formula: Formula

    def variance(self) -> Floats:
        """Return the variance of each estimate."""
        return self.formula.variance(self.values, self.estimate)

    def covariance(self) -> Covariance:
        """Return the covariances of the estimates."""
        terms = self.formula.terms(self.values, self.estimate).reshape(len(self.values), -1)
        return Covariance(terms.T, scipy.sparse.diags_array(self.formula.scale).tocsr())

    @property
    def fixed_size(self) -> Bools:
        """Mark the domains whose weight is the same in every replicate, as a column."""
        return np.asarray(np.ptp(self.totals, axis=0) <= STILL * self.totals.max(axis=0))[:, None]

    @property
    def has_empty(self) -> Bools:
        """Mark the domains in which some replicate has no weight, as a column."""
        empty: Bools = np.asarray(np.isnan(self.values[:, :, :1]).any(axis=0))
        return empty


def shares_from_sums(sums: Floats, ranks: Ints, full_totals: Floats) -> tuple[Floats, Floats]:
    """Turn the sums by cell, (replicates, cells), into F̂ at each cut and each domain's weight."""
    running = sums.reshape(len(sums), len(ranks), -1).cumsum(axis=2)
    totals = running[:, :, -1].copy()
    divisor = np.where(np.abs(totals) > NO_WEIGHT * full_totals, totals, np.nan)
    cells = ranks + running.shape[2] * np.arange(len(ranks))[:, None]
    return running.reshape(len(sums), -1).take(cells, axis=1) / divisor[:, :, None], totals


@dataclass(frozen=True)
class Replication:
    """A set of replicate weights on the domains' rows. Each replicate has its own total."""

    replicates: Replicates
    domains: DomainRows
    _passes: dict[bytes, Replicated] = field(default_factory=dict)

    def shares(self, values: Floats) -> Replicated:
        """Return F̂ at values of shape (domains, k), in each replicate."""
        key = values.tobytes()
        if key not in self._passes:
            assert isinstance(self.domains, Domains)
            self._passes.clear()  # only the latest is kept: each is replicates × domains × k
            require_room(len(self.replicates), values.size)
            cuts = Cuts.at(self.domains, values)

            def job(block: Block) -> tuple[Floats, Floats]:
                return shares_from_sums(block.sums(), cuts.ranks, self.domains.totals)

            blocks = self.replicates.map(job, cuts.cells)
            shares, totals = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
            full = self.domains.cdf.share_at(values)
            self._passes[key] = Replicated(shares, full, totals, self.replicates.formula)
        return self._passes[key]

    def totals(self, *functions: RowFunction) -> list[Floats]:
        """Return each replicate's Σ w, and each Σ w·function: (replicates, domains) arrays."""
        require_room(len(self.replicates), len(self.domains), copies=3 + len(functions))
        rows = self.domains
        terms = [each.on(rows.domain, rows.values, rows.others) for each in functions]
        return self.replicates.totals(rows, terms)

    def means(self, *functions: RowFunction) -> tuple[Floats, list[Floats]]:
        """Return each replicate's Σ w and its means of some functions: (replicates, domains)."""
        weights, *totals = self.totals(*functions)
        return weights, [divide(each, weights * self.filled(weights)) for each in totals]

    def recompute(self, statistic: Callable[[Domains], Floats]) -> tuple[Floats, Floats]:
        """Return each replicate's Σ w and a statistic of sorted rows: (replicates, domains)."""
        domains = self.domains
        assert isinstance(domains, Domains)
        require_room(len(self.replicates), len(domains), copies=4)

        def job(block: Block) -> tuple[Floats, Floats]:
            totals = block.sums()
            count, n_rows = len(totals), len(domains.rows)
            rows = domains.rows if count == 1 else np.tile(domains.rows, count)
            weights = block.weights(rows, np.arange(count + 1) * n_rows).reshape(count, n_rows)
            return totals, statistic(domains.reweighted(weights)).reshape(totals.shape)

        blocks = self.replicates.map(job, Cells(domains, domains.starts), len(domains.rows))
        totals, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return totals, np.where(self.filled(totals), values, np.nan)

    def filled(self, totals: Floats) -> Bools:
        """Mark the replicates and domains whose total weight is more than rounding error."""
        return np.abs(totals) > NO_WEIGHT * self.domains.totals

    def of(self, estimate: Floats, totals: Floats, values: Floats) -> Replicated:
        """Put a statistic's value in each replicate beside its estimate, which is a column."""
        return Replicated(values[:, :, None], estimate, totals, self.replicates.formula)

    def shares_at_own(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each replicate's Σ w, and its F̂ at a value of its own: (replicates, domains).

        Only the rows between a domain's lowest and highest value are read one by one.
        """
        domains = self.domains
        assert isinstance(domains, Domains)
        stops = domains.cut(np.where(np.isnan(values), -np.inf, values).T).T
        firsts = np.where(np.isnan(values), domains.starts[1:], stops).min(axis=0)
        sizes = np.maximum(stops - firsts, 0)
        edges = np.append(np.column_stack([domains.starts[:-1], firsts]), domains.starts[-1])

        def job(block: Block) -> tuple[Floats, Floats]:
            sums, own = block.sums().reshape(-1, len(domains), 2), sizes[block.chosen]
            rows = domains.rows.take(spans(np.tile(firsts, len(own)), own.ravel()))
            weights = block.weights(rows, starts_of(own.sum(axis=1)))
            inside = sum_by(owners(own.ravel()), weights, own.size).reshape(own.shape)
            return sums.sum(axis=2), sums[:, :, 0] + inside

        blocks = self.replicates.map(job, Cells(domains, edges), int(sizes.sum(axis=1).max()))
        totals, below = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return totals, divide(below, totals * (self.filled(totals) & ~np.isnan(values)))
