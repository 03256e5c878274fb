"""The quantile: the value at which the weighted distribution function reaches q."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.cdf import TOLERANCE
from pd_surveyq.core.rules import RULES, Binned, Rule
from pd_surveyq.distribution.partial_share import PartialShare, PartialShareError, points_of, pools
from pd_surveyq.distribution.points import Points, ShareError
from pd_surveyq.variance.domain_sample import DomainSample, MakesReplicates


@dataclass(frozen=True)
class Quantiles(Points):
    """The estimated quantiles of some domains: what a method turns into intervals."""

    rule: Rule

    @classmethod
    def of(cls, data: DomainSample, q: Floats, rule: Rule, level: float) -> Self:
        """Estimate the quantiles q, of shape (k,), in every domain."""
        q = np.tile(q, (len(data), 1))
        return cls(data, data.quantile(rule, q), q, level, rule)

    @property
    def estimate(self) -> Floats:
        """The quantiles, with shape (domains, k)."""
        return self.values

    def at(self, p: Floats) -> Floats:
        """Return the rule's quantiles at shares of shape (domains, any), NaN outside [0, 1]."""
        inside = (p >= -TOLERANCE) & (p <= 1 + TOLERANCE)
        values = self.data.quantile(self.rule, np.where(inside, p.clip(0, 1), 0.5))
        return np.where(inside, values, np.nan)

    def invert(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Turn limits for the share into limits for the quantile."""
        both = self.at(np.concatenate([low, high], axis=1))
        return both[:, : low.shape[1]], both[:, low.shape[1] :]

    @cached_property
    def partial(self) -> PartialShare:
        """The share at each estimate that counts the rows of its heap or bin in part."""
        return PartialShare.at(self, self.rule)

    @cached_property
    def pooled(self) -> Bools:
        """Mark the estimates that the rule found by interpolating across a heap or a bin."""
        if not pools(self.rule):
            return np.zeros(self.q.shape, bool)
        varies = self.partial.row_variance > TOLERANCE  # or else one heap or bin holds every row
        if self.rule != RULES["pooled_linear"]:
            return varies
        cdf = self.cdf
        return varies & (cdf.rows_at(points_of(cdf, self.rule, self.q)[..., 0]) > 1)

    def error(
        self, scheme: MakesReplicates | None, in_part: Bools, cuts: Floats | None = None
    ) -> ShareError:
        """Return the error of the partial shares `in_part`, and elsewhere of F̂ at the cuts."""
        cuts = self.estimate if cuts is None else cuts
        if not in_part.any():
            return ShareError(self.data, cuts, scheme)
        partial = self.partial.only(in_part, cuts, self.data.share_at(cuts))
        return PartialShareError(self.data, cuts, scheme, partial=partial)

    def tied_between(self, low: Floats, high: Floats) -> Bools:
        """Mark where a value between the limits, or the estimate, occurs more than once."""
        low = np.minimum(np.where(np.isnan(low), -np.inf, low), self.estimate)
        high = np.maximum(np.where(np.isnan(high), np.inf, high), self.estimate)
        return self.data.tied_between(low, high)

    def within_bins(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the limits, with NaN for those in an open end bin."""
        low, high = (np.where(self.in_open_bin(each), np.nan, each) for each in (low, high))
        return low, high

    def in_open_bin(self, values: Floats) -> Bools:
        """Mark the values at or past an outer edge of uneven bins, beyond which some rows lie."""
        rule, cdf = self.rule, self.cdf
        if not isinstance(rule, Binned) or rule.edges is None:
            return np.zeros(self.q.shape, bool)
        tops = rule._top(np.array([-1.0, len(rule.edges) - 2]))
        below = self.data.share_at(np.full(cdf.first.shape, tops[0])) > 0
        above = cdf.values.take(cdf.last) > tops[1]
        lowest = 2 * rule.edges[0] - tops[0]  # a hair above the edge
        return np.asarray((below & (values <= lowest)) | (above & (values > tops[1])))
