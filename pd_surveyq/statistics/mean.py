"""The mean, and the geometric mean."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.statistics.statistic import StatisticError
from pd_surveyq.variance.domain_sample import DomainSample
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
        return _means(replication, Piecewise.value(len(data)))


@dataclass(frozen=True)
class GeometricMean(Smooth):
    """G = exp(Σ w·log y / N). Its influence is G·(log y − log G)/N."""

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
        weights, logs = _means(replication, Piecewise.value(len(data), np.log))
        return weights, np.exp(logs)


def _means(replication: Replication, function: Piecewise) -> tuple[Floats, Floats]:
    weights, totals = replication.totals(function)
    return weights, divide(totals, weights * replication.filled(weights))
