"""What quantiles and shares have in common: the call's method gives their errors."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.distribution.points import Points
from pd_surveyq.methods import doubts
from pd_surveyq.methods.method import Method
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.intervals import Interval
from pd_surveyq.variance.sample import Sample


@dataclass(frozen=True, eq=False)
class OnDistribution(Statistic):
    """k points on each domain's distribution function."""

    _borrows: ClassVar[bool] = True

    def __str__(self) -> str:
        return self.name

    def _check(self, method: Method, sample: Sample) -> None:
        """Leave it to the method to refuse."""

    def _estimator(self, method: Method, sample: Sample) -> str:
        return str(method)


def with_doubts(
    points: Points, interval: Interval, method: Method, open_below: Bools | bool
) -> Interval:
    """Add the flags that every method shares, and blank the errors at the distribution's ends.

    Below the smallest value F̂ is 0 in every sample, which is no sign of precision. `open_below`
    marks the points at which that leaves the limits open.
    """
    if points.data.sample.census:
        return replace(interval, flags={})
    marks = doubts.doubts(points, interval, method._follows_rule()) | dict(interval.flags)
    if interval.extrapolates:
        return replace(interval, flags={"at_maximum": np.zeros((), bool)} | marks)
    below_all = (points.share <= 0) & open_below
    se, low, high = (
        np.where(below_all, np.nan, x) for x in (interval.se, interval.low, interval.high)
    )
    return replace(
        interval, se=se, low=low, high=high, flags=marks | {"at_maximum": points.at_maximum}
    )


def estimated(
    points: Points, estimate: Floats, given: Interval, interval: Interval, settings: Settings
) -> Estimated:
    """Put the estimates beside their `interval`. The covariance is of the one that was `given`."""
    columns = doubts.diagnose(points) | dict(given.diagnostics) if settings.diagnostics else {}
    covariance = partial(settings.method._covariance, points, given)
    return Estimated(points.data, estimate, interval, covariance, columns=columns)
