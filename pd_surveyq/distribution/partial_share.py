"""The share at a quantile, with the rows of the heap or the bin there counted in part.

F̂ at a quantile on a heap overshoots q, and has the wrong variance for a rule that interpolates.
Counting a fraction of those rows makes the share equal q, and gives that rule's linearization.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.cdf import TOLERANCE, GroupedCDF
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.rules import RULES, Binned, Interpolated, Rule
from pd_surveyq.distribution.points import Points, ShareError
from pd_surveyq.variance.replication import Replicated


@dataclass(frozen=True)
class PartialShare:
    """The mixture Σ_j parts_j·F̂(cuts_j). Its arrays have shape (domains, k, cuts)."""

    cuts: Floats  # ascending
    parts: Floats  # which sum to 1
    shares: Floats  # F̂ at the cuts

    @classmethod
    def at(cls, quantiles: Points, rule: Rule) -> Self:
        """Find the mixture that equals q.

        With a fraction λ of a heap or a bin, the parts are 1 − λ below it and λ through it. Under
        "mid", at λ of the way from one value to the next, they are (1 − λ)/2, 1/2 and λ/2 below
        the first, through the first, and through the next.
        """
        q, cuts = quantiles.q, cuts_of(quantiles.cdf, rule, quantiles.q, quantiles.values)
        shares = quantiles.data.share_at(cuts.reshape(len(cuts), -1)).reshape(cuts.shape)
        if rule == RULES["mid"]:
            start, end = shares[..., :2].mean(axis=2), shares[..., 1:].mean(axis=2)
            way = divide(q - start, end - start, 0).clip(0, 1)
            return cls(cuts, np.dstack([1 - way, np.ones_like(way), way]) / 2, shares)
        way = divide(q - shares[..., 0], shares[..., 1] - shares[..., 0], 0).clip(0, 1)
        return cls(cuts, np.dstack([1 - way, way]), shares)

    def only(self, chosen: Bools, values: Floats, shares: Floats) -> Self:
        """Keep the chosen estimates' mixtures. The others become `shares`, F̂ at `values`."""
        kept, last = chosen[..., None], np.eye(self.cuts.shape[2])[-1]
        return type(self)(
            np.where(kept, self.cuts, values[..., None]),
            np.where(kept, self.parts, last),
            np.where(kept, self.shares, shares[..., None]),
        )

    @cached_property
    def share(self) -> Floats:
        """The mixture's value, which is q wherever the rule reaches it."""
        return np.asarray((self.parts * self.shares).sum(axis=2))

    @cached_property
    def counts(self) -> Floats:
        """How much a row counts up to each cut, and then above the last: (domains, k, cuts + 1)."""
        beyond = np.dstack([self.parts, np.zeros(self.share.shape)])
        return beyond[..., ::-1].cumsum(axis=2)[..., ::-1]

    @cached_property
    def row_variance(self) -> Floats:
        """The variance of a row's count. It is F̂(1 − F̂) where no row counts in part."""
        masses = np.diff(self.shares, axis=2, prepend=0, append=1)
        return np.asarray((masses * (self.counts - self.share[..., None]) ** 2).sum(axis=2))


def pools(rule: Rule) -> bool:
    """Tell whether a rule interpolates across whole heaps or bins, and not from row to row."""
    return isinstance(rule, Binned) or (isinstance(rule, Interpolated) and rule.pool_ties)


def cuts_of(cdf: GroupedCDF, rule: Rule, q: Floats, estimate: Floats) -> Floats:
    """Return the values that bound the rows which count in part, as (domains, k, cuts)."""
    if isinstance(rule, Binned):
        holder = rule._bin(estimate)
        return np.dstack([rule._top(holder - 1), rule._top(holder)])
    values = cdf.values.take(points_of(cdf, rule, q))
    return np.dstack([np.nextafter(values[..., 0], -np.inf), values])


def points_of(cdf: GroupedCDF, rule: Rule, q: Floats) -> Ints:
    """Return the distinct values whose rows count in part: one, or two under "mid"."""
    if rule != RULES["mid"]:
        return cdf.crossing(q - TOLERANCE)[..., None]
    after = cdf.crossing(q - TOLERANCE, cdf.shares - cdf.masses / 2)
    return np.dstack([np.maximum(after - 1, cdf.first), after])


@dataclass(frozen=True, kw_only=True)
class PartialShareError(ShareError):
    """The error of a partial share, from replicates or by linearization."""

    partial: PartialShare

    @cached_property
    def replicated(self) -> Replicated | None:
        replication, cuts = self.data.replication(self.scheme), self.partial.cuts
        if replication is None:
            return None
        found = replication.shares(cuts.reshape(len(cuts), -1))
        mixed = (found.values.reshape(-1, *cuts.shape) * self.partial.parts).sum(axis=3)
        return Replicated(mixed, self.partial.share, found.totals, found.formula)

    @property
    def row_variance(self) -> Floats:
        return self.partial.row_variance

    def _influences(self) -> list[Piecewise]:
        partial = self.partial
        levels = (partial.counts - partial.share[..., None]) / self.data.weight_sum[..., None]
        return [Piecewise(partial.cuts[:, k], levels[:, k]) for k in range(levels.shape[1])]
