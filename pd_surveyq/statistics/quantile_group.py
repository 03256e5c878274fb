"""The income share, or the mean, of those between two quantiles."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.statistics.lowest import Lowest, check_share, over_total
from pd_surveyq.statistics.skew import Skew
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence


@dataclass(frozen=True)
class QuantileGroup(Smooth):
    """The share of the total that goes to those between two quantiles, or their mean.

    Parameters
    ----------
    low, high : float
        The group's ends, as shares of the population. The top tenth is 0.9 and 1. With `low=0`
        the share is the Lorenz curve at `high`.
    kind : {"share", "mean"}, default "share"
        The group's share of the total, or its mean value.

    See Also
    --------
    ShareRatio : The top group's total over the bottom group's.

    Notes
    -----
    With Q the p-quantile, the lowest share p has the total T(p) = Σ w·(y − Q)·1[y ≤ Q] + p·N·Q,
    which splits a heap at Q. The share is (T(high) − T(low))/Y, and the mean is that difference
    over (high − low)·N. A share of a total that is not above zero is NaN, and flagged `undefined`.

    References
    ----------
    Beach and Davidson (1983); Langel and Tillé (2011).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"income": range(1, 1001)}).surveyq.design()
    >>> groups = [sq.QuantileGroup(0, 0.5), sq.QuantileGroup(0.9, 1, kind="mean")]
    >>> df.surveyq.estimate("income", groups)[["estimate", "se"]].round(3)
       estimate     se
    0      0.25  0.006
    1    950.50  5.596
    """

    name: ClassVar[str] = "quantile-group"
    choices: ClassVar = {"kind": ("share", "mean")}

    low: float
    high: float
    kind: Literal["share", "mean"] = "share"

    def __post_init__(self) -> None:
        super().__post_init__()
        for end in ("low", "high"):
            object.__setattr__(self, end, check_share("QuantileGroup", end, getattr(self, end)))
        if self.low >= self.high:
            raise ValueError(
                f"QuantileGroup needs low below high, and has {self.low} and {self.high}. The top "
                "tenth is QuantileGroup(0.9, 1)."
            )

    @property
    def _share(self) -> bool:
        return self.kind == "share"

    @property
    def _top(self) -> float | None:
        if self.high == 1:
            return 1 - self.low
        if self.kind == "mean":
            return None
        return 1 - self.high if self.low == 0 else 1  # a Lorenz ordinate is 1 less a top share

    def _skew(self, data: DomainSample, value: Floats) -> Skew | None:
        if self.high == 1:
            return Skew(1, 1 - self.low)
        return Skew(-1, 1 - self.high) if self._share and self.low == 0 else None

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        """A group has no more for each head than those above it, who may have all."""
        if not self._share:
            return LimitRule()
        width, bounded = self.high - self.low, data.rows.least[:, None] >= 0
        least, most = width if self.high == 1 else 0, width / (1 - self.low)
        return LimitRule("wald", np.where(bounded, least, -np.inf), np.where(bounded, most, np.inf))

    def _value(self, data: DomainSample) -> Floats:
        lowest = Lowest.at(data, self.low, self.high, 1)
        group = lowest.total(-1, 1, 0)
        if self.kind == "mean":
            return divide(group, (self.high - self.low) * data.rows.totals)
        return over_total(data, group, data.rows.total(Piecewise.value(len(data))))

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        lowest, size = Lowest.at(data, self.low, self.high, 1), data.rows.totals
        if self.kind == "mean":
            factor = 1 / ((self.high - self.low) * size)
            return lowest.influence(-factor, factor, 0, level=-value / size)
        factor = divide(1, data.rows.total(Piecewise.value(len(data))), 0)
        return lowest.influence(-factor, factor, -np.nan_to_num(value) * factor)
