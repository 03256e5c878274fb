"""The share at or below a given value: F̂(y) = Σ w·1[y_j ≤ y] / Σ w."""

from dataclasses import dataclass, replace
from typing import ClassVar

from pd_surveyq.core.arrays import Floats
from pd_surveyq.distribution.points import Shares
from pd_surveyq.statistics.on_distribution import OnDistribution, estimated, with_doubts
from pd_surveyq.statistics.statistic import Estimated, Settings
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule


@dataclass(frozen=True, eq=False)
class Share(OnDistribution):
    """The shares up to some values, with the errors of the call's method."""

    name: ClassVar[str] = "share"

    at: Floats  # (k,)

    def __len__(self) -> int:
        return len(self.at)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        method, shares = settings.method, Shares.of(data, self.at, settings.level)
        given, rule = method._apply_to_shares(shares), LimitRule(method._share_interval(), 0, 1)
        interval = with_doubts(shares, given, method, open_below=True)
        interval = replace(interval, low=rule.clip(interval.low), high=rule.clip(interval.high))
        found = estimated(shares, shares.estimate, given, interval, settings)
        return replace(found, limit_rule=rule)
