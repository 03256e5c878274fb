"""Totals, and the weighted count of rows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.statistics import skew
from pd_surveyq.statistics.skew import Skew
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication


@dataclass(frozen=True)
class Total(Smooth):
    """Y = Σ w·y, whose influence is y (Horvitz and Thompson 1952).

    A replicate that has no weight in a domain has a total of 0 there, which counts.
    """

    name: ClassVar[str] = "total"
    _sorted: ClassVar[bool] = False
    _is_sum: ClassVar[bool] = True

    def _value(self, data: DomainSample) -> Floats:
        return data.rows.total(Piecewise.value(len(data)))

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        return Piecewise.value(len(data))

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        return _on_main_scale(replication, Piecewise.value(len(data)))

    def _skew(self, data: DomainSample, value: Floats) -> Skew | None:
        return skew.of_values(data.rows, np.zeros(len(data)))

    def _dof(self, data: DomainSample) -> Floats:
        """With one cluster in each stratum, the clusters that hold a 0 give the comparison."""
        return data.dof if (data.dof > 0).all() else np.where(data.dof > 0, data.dof, data.spare)


@dataclass(frozen=True)
class Size(Total):
    """N = Σ w over the rows that have a value: the total of y = 1."""

    name: ClassVar[str] = "size"

    def _value(self, data: DomainSample) -> Floats:
        return data.rows.totals

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        return Piecewise.constant(np.ones(len(data)))

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        return _on_main_scale(replication)

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule(least=0)

    def _skew(self, data: DomainSample, value: Floats) -> None:
        return None

    def _if_simple(self, data: DomainSample, influence: Influence) -> Floats:
        """A group's size varies only in a sample of more than that group."""
        size, everyone = data.weight_sum, data.overall
        others = without_noise(everyone.weight_sum - size, size)
        return divide(size * others, everyone.n - 1)

    def _doubts(
        self, data: DomainSample, estimate: Floats, influence: Influence, variance: Floats
    ) -> dict[str, Bools]:
        return {}  # a row can stand out only by its weight, which `few_clusters` tells


def _on_main_scale(replication: Replication, *function: Piecewise) -> tuple[Floats, Floats]:
    replication.replicates.insist_on_scale()
    found = replication.totals(*function)
    return found[0], found[-1]
