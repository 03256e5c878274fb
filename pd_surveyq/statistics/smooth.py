"""A smooth statistic is a value, its influence, and its value in replicates."""

import copy
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.statistics.sampling_error import SamplingError
from pd_surveyq.statistics.skew import FEWEST_AT_TOP, Skew
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic, StatisticError
from pd_surveyq.variance import concentration
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication


@dataclass(frozen=True)
class Smooth(Statistic):
    """A function of one domain's rows that has a derivative by each weight. Most start here."""

    @property
    def _share(self) -> bool:
        """Tell whether it is a share, whose rounding error is that of 1."""
        return False

    @property
    def _top(self) -> float | None:
        """The top share of the population whose incomes dominate the statistic, if any."""
        return None

    @abstractmethod
    def _value(self, data: DomainSample) -> Floats:
        """Return the statistic in each domain, or NaN where it has none."""

    @abstractmethod
    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        """Return its derivative by each row's weight."""

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        """Return each replicate's total weight and statistic, as (replicates, domains) arrays."""
        return replication.recompute(lambda rows: self._value(replace(data, rows=rows)))

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        """Return the kind of its limits, and the range that it can take."""
        return LimitRule()

    def _skew(self, data: DomainSample, value: Floats) -> Skew | None:
        """Return how `"adjusted"` is to stretch its limits, if at all."""
        return None if self._top is None else Skew(1, self._top)

    def _dof(self, data: DomainSample) -> Floats:
        """Return its degrees of freedom."""
        return data.dof

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        """Estimate it, with the variance from replicates if there are any, and else linearized."""
        own = _without_overall(data)
        value = self._value(own)
        influence, estimate = self._influence(own, value), value[:, None]
        if replication := data.replication(settings.scheme):
            replicated = replication.of(estimate, *self._in_replicates(own, replication))
            error = SamplingError.from_replicates(data, replicated)
        else:
            error = SamplingError.linearized(data, estimate, [influence])
        flags = self._doubts(data, estimate, influence, error.variance)
        error, rule = error.exact(flags.get("no_variation")), self._limit_rule(data, value)
        if settings.adjusted and (skew := self._skew(data, value)):
            rule = replace(rule, stretch=skew.stretch(data.rows, settings.level))
        error = replace(error, dof=self._dof(data))
        return error.estimated(
            settings, flags, rule, simple=partial(self._if_simple, data, influence)
        )

    def _if_simple(self, data: DomainSample, influence: Influence) -> Floats:
        """Return N²·S²/n, with S² that of the influence: the variance in a simple random sample."""
        rows = data.rows
        on = influence.on if isinstance(influence, RowFunction) else lambda *_: influence
        centre = rows.mean(on)
        spread = rows.mean(lambda d, y, others: np.square(on(d, y, others) - centre.take(d)))
        return divide(rows.totals**2 * spread, rows.sizes - 1)[:, None]

    def _doubts(
        self, data: DomainSample, estimate: Floats, influence: Influence, variance: Floats
    ) -> dict[str, Bools]:
        """Return the flags that the rows' influences raise."""
        total, largest = concentration.row_terms(data, influence)
        scale = np.maximum(np.abs(estimate), self._share)
        if (still := is_noise(np.sqrt(largest), scale)).any():  # or the values share a large part
            constant = (data.rows.least == data.rows.most)[:, None] & (not self._columns)
            still &= constant | (variance == 0) | is_noise(np.sqrt(largest) * data.n, scale)
        flags = {
            "no_variation": still,
            "outlier": ~still & (2 * largest > np.fmax(total, variance)),
        }
        if self._top is not None:
            # A sample that missed the top looks light-tailed, so only its size can show the risk.
            kish = 1 / data.rows.mass_powers()[0][:, None]
            size = kish * divide(total, variance, 1).clip(max=1)
            flags["few_at_top"] = ~still & (size * self._top < FEWEST_AT_TOP)
        return flags


def _without_overall(data: DomainSample) -> DomainSample:
    """Return the same domains, with an error in place of `overall`."""

    def refuse() -> NoReturn:
        raise StatisticError(
            "a Smooth statistic must not read data.overall: its influence and its replicates cover "
            "the domain's own rows, so its se would be wrong. Follow ShareBelow instead."
        )

    if data.pooled is None:
        return data
    own = copy.copy(data)  # it keeps what is cached
    vars(own).update(pooled=refuse)
    vars(own).pop("overall", None)
    return own
