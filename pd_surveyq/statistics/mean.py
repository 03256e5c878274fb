"""The mean, and the geometric mean."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.statistics import skew
from pd_surveyq.statistics.skew import Skew
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.statistics.statistic import StatisticError
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication


@dataclass(frozen=True)
class Mean(Smooth):
    """ȳ = Σ w·y / N, with N = Σ w. Its influence is (y − ȳ)/N (Woodruff 1971)."""

    name: ClassVar[str] = "mean"
    _sorted: ClassVar[bool] = False

    def _value(self, data: DomainSample) -> Floats:
        return data.rows.total(Piecewise.value(len(data))) / data.rows.totals

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        return Piecewise.line(-value / data.rows.totals, 1 / data.rows.totals)

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        weights, (means,) = replication.means(Piecewise.value(len(data)))
        return weights, means

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        share = _is_share(data, value)[:, None]
        return LimitRule("wald", np.where(share, 0, -np.inf), np.where(share, 1, np.inf))

    def _skew(self, data: DomainSample, value: Floats) -> Skew:
        found = skew.of_values(data.rows, value)
        return found._replace(side=found.side * ~_is_share(data, value))


def _is_share(data: DomainSample, mean: Floats) -> Bools:
    """Mark the domains that hold nothing but 0 and 1."""
    possible = (mean >= 0) & (mean <= 1)
    if possible.any():
        possible &= data.rows.mean(lambda _, y, __: (y != 0) & (y != 1)) == 0
    return possible


@dataclass(frozen=True)
class GeometricMean(Smooth):
    """G = exp(Σ w·log y / N). Its influence is G·(log y − log G)/N. Limits are set on log G."""

    name: ClassVar[str] = "geometric-mean"
    _sorted: ClassVar[bool] = False

    def _value(self, data: DomainSample) -> Floats:
        if (least := data.rows.least.min()) <= 0:
            raise StatisticError(
                f"a geometric mean needs values above 0, and the smallest is {least:g}. Leave the "
                "others out with where=, or ask for the 'mean' or the 'median'."
            )
        return np.exp(data.rows.total(Piecewise.value(len(data), np.log)) / data.rows.totals)

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        slope = value / data.rows.totals
        return Piecewise.line(-np.log(value) * slope, slope, np.log)

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        weights, (logs,) = replication.means(Piecewise.value(len(data), np.log))
        return weights, np.exp(logs)

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule("log", least=0)
