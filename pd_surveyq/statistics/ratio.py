"""The ratio of two columns' totals."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.core.row_formula import RowFormula
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.statistics.statistic import Estimated, Settings, check_column
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import critical_value
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication

_X = RowFormula(lambda y, x: x)


@dataclass(frozen=True)
class Ratio(Smooth):
    """The total of a column over the total of another, as R's `svyratio`.

    Parameters
    ----------
    denominator : label or Imputed
        The other column. A row that lacks either column is left out of both totals.

    See Also
    --------
    SurveyAccessor.ratio_se : The same in one call.
    SurveyAccessor.compare : The ratio of one statistic in two groups.

    Notes
    -----
    R = Σ w·y / Σ w·x, with the influence (y − R·x) / Σ w·x (Woodruff 1971). It is NaN, and flagged
    `undefined`, where x adds up to 0. It is flagged `zero_denominator` where the confidence
    interval of x's mean holds 0.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"rent": [6, 9, 15] * 10, "income": [20, 30, 70] * 10}).surveyq.design()
    >>> df.surveyq.estimate("rent", sq.Ratio("income"))[["statistic", "estimate", "se"]].round(3)
                       statistic  estimate     se
    0  ratio(denominator=income)      0.25  0.008
    """

    name: ClassVar[str] = "ratio"
    _sorted: ClassVar[bool] = False

    denominator: Hashable

    def __post_init__(self) -> None:
        check_column("Ratio", self.denominator)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return (self.denominator,)

    def _changed(self) -> dict[str, object]:
        return {"denominator": str(self.denominator)}

    def _value(self, data: DomainSample) -> Floats:
        return divide(data.rows.total(Piecewise.value(len(data))), _denominator(data))

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        return RowFormula(_residual, (np.nan_to_num(value), divide(1, _denominator(data), 0)))

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        weights, (y, x) = replication.means(Piecewise.value(len(data)), _X)
        return weights, divide(y, x)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        found = super()._estimate(data, settings)
        if _has_one_sign(data) or data.sample.census:
            return found
        size = data.rows.totals
        mean = (data.rows.total(_X) / size)[:, None]
        if replication := data.replication(settings.scheme):
            weights, (means,) = replication.means(_X)
            variance = replication.of(mean, weights, means).variance()
        else:
            influence = RowFormula(lambda y, x, centre, n: (x - centre) / n, (mean[:, 0], size))
            variance = data.linearization.variance([influence])
        near_zero = np.abs(mean) <= critical_value(settings.level, data.dof) * np.sqrt(variance)
        flags = {**found.interval.flags, "zero_denominator": near_zero & ~np.isnan(found.estimate)}
        return replace(found, interval=replace(found.interval, flags=flags))


def _residual(y: Floats, x: Floats, ratio: Floats, factor: Floats) -> Floats:
    return (y - ratio * x) * factor


def _has_one_sign(data: DomainSample) -> bool:
    """Tell whether x is at hand, and is above 0 in every row or below 0 in every row."""
    return any(x.min() > 0 or x.max() < 0 for x in data.rows.others)


def _denominator(data: DomainSample) -> Floats:
    total = data.rows.total(_X)
    if _has_one_sign(data):
        return total
    return without_noise(total, data.rows.total(RowFormula(lambda y, x: np.abs(x))))
