"""The quantile: the value at which the weighted distribution function reaches q."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.rules import Binned
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods import doubts
from pd_surveyq.statistics.on_distribution import OnDistribution, estimated, with_doubts
from pd_surveyq.statistics.statistic import Estimated, Settings
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval


@dataclass(frozen=True, eq=False)
class Quantile(OnDistribution):
    """Quantiles by the call's rule, with the errors of the call's method."""

    name: ClassVar[str] = "quantile"
    _uses_rule: ClassVar[bool] = True

    q: Floats  # (k,)

    def __len__(self) -> int:
        return len(self.q)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        method = settings.method
        quantiles = Quantiles.of(data, self.q, settings.rule, settings.level)
        given = method._apply(quantiles)
        interpolated = quantiles.pooled & method._follows_rule()
        interval = _within_bins(quantiles, with_doubts(quantiles, given, method, ~interpolated))
        found = estimated(quantiles, quantiles.estimate, given, interval, settings)
        if not settings.recompute:  # it is F̂'s, and a quantile falls as F̂ rises
            of_shares = found.covariance
            found = replace(found, covariance=lambda: of_shares().negated())
        if data.sample.census:
            return found
        smooth = method._follows_rule() and isinstance(settings.rule, Binned)
        in_steps = None if smooth else partial(doubts.among_heaps, quantiles)
        return replace(found, pairs=partial(method._pairs, quantiles, given), in_steps=in_steps)


def _within_bins(quantiles: Quantiles, interval: Interval) -> Interval:
    """Open the limits that lie in an open end bin, and flag such bins and top codes."""
    marks = {**interval.flags, "open_bin": quantiles.in_open_bin(quantiles.estimate)}
    if quantiles.data.sample.census:
        return replace(interval, flags=marks)
    told = marks["at_maximum"] | marks["heaped"]
    marks["top_coded"] = doubts.top_coded(quantiles) & ~told
    is_open = quantiles.in_open_bin(interval.low) | quantiles.in_open_bin(interval.high)
    low, high = quantiles.within_bins(interval.low, interval.high)
    se = np.where(is_open, np.nan, interval.se)
    return replace(interval, se=se, low=low, high=high, flags=marks)
