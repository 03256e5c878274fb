"""Pearson's correlation of two columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.rounding import is_noise, without_noise
from pd_surveyq.core.row_formula import RowFormula
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.statistics.statistic import check_column
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.replication import Replication


@dataclass(frozen=True)
class Correlation(Smooth):
    """Pearson's correlation of a column with another, in the population.

    Parameters
    ----------
    other : label or Imputed
        The other column. A row that lacks either column is left out.

    See Also
    --------
    Ratio : One column's total over another's.

    Notes
    -----
    With a and b the two columns, standardized under the weights, r = Σ w·a·b / N. Its influence is
    (ab − r·(a² + b²)/2) / N (Deville 1999), and its limits are set on Fisher's z. It is NaN, and
    flagged `undefined`, where either column is constant.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"bmi": [22, 27, 25, 30] * 10, "age": [20, 40, 60, 80] * 10})
    >>> result = df.surveyq.design().surveyq.estimate("bmi", sq.Correlation("age"))
    >>> result[["estimate", "ci_low", "ci_high"]].round(2)
       estimate  ci_low  ci_high
    0      0.84    0.72     0.91
    """

    name: ClassVar[str] = "correlation"
    _sorted: ClassVar[bool] = False

    other: Hashable

    def __post_init__(self) -> None:
        check_column("Correlation", self.other)

    @property
    def _columns(self) -> tuple[Any, ...]:
        return (self.other,)

    @property
    def _share(self) -> bool:
        return True

    def _changed(self) -> dict[str, object]:
        return {"other": str(self.other)}

    def _value(self, data: DomainSample) -> Floats:
        scales = _scales(data)
        r = data.rows.mean(RowFormula(_Moment(1, 1), scales).on)
        r = np.where(is_noise(1 - np.abs(r), 1), np.sign(r), without_noise(r, 1))
        return np.where((scales[1] > 0) & (scales[3] > 0), r.clip(-1, 1), np.nan)

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        return RowFormula(_influence, (np.nan_to_num(value), data.rows.totals, *_scales(data)))

    def _in_replicates(self, data: DomainSample, replication: Replication) -> tuple[Floats, Floats]:
        powers, scales = [(1, 0), (0, 1), (2, 0), (0, 2), (1, 1)], _scales(data)
        moments = (RowFormula(_Moment(*each), scales) for each in powers)
        weights, (a, b, aa, bb, ab) = replication.means(*moments)
        spreads = [without_noise(xx - x**2, xx).clip(min=0) for x, xx in ((a, aa), (b, bb))]
        return weights, divide(ab - a * b, np.sqrt(spreads[0] * spreads[1]))

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule("fisher", -1, 1)


@dataclass(frozen=True)
class _Moment:
    """A row's aⁱ·bʲ, from its two values and each column's mean and reciprocal spread."""

    i: int
    j: int

    def __call__(self, y: Floats, x: Floats, *scales: Floats) -> Floats:
        mean_y, per_y, mean_x, per_x = scales
        return ((y - mean_y) * per_y) ** self.i * ((x - mean_x) * per_x) ** self.j


def _influence(y: Floats, x: Floats, r: Floats, size: Floats, *scales: Floats) -> Floats:
    a, b = _Moment(1, 0)(y, x, *scales), _Moment(0, 1)(y, x, *scales)
    return (a * b - r * (a * a + b * b) / 2) / size


def _scales(data: DomainSample) -> tuple[Floats, ...]:
    """Return y's mean and 1/sd, and then x's. A constant column has 0 for 1/sd."""
    zero, one = np.zeros(len(data)), np.ones(len(data))

    def moment(i: int, j: int, mean_y: Floats, mean_x: Floats) -> Floats:
        return data.rows.mean(RowFormula(_Moment(i, j), (mean_y, one, mean_x, one)).on)

    found: list[Floats] = []
    for i, j in ((1, 0), (0, 1)):
        mean = moment(i, j, zero, zero)
        mean = mean + moment(i, j, mean, mean)  # the first sum's rounding would pass for a spread
        sd = without_noise(np.sqrt(moment(2 * i, 2 * j, mean, mean)), mean)
        found += [mean, divide(1, sd, 0)]
    return tuple(found)
