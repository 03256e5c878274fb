"""The top group's total over the bottom group's, such as S80/S20."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.statistics.lowest import Lowest, check_share, over_total
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence


@dataclass(frozen=True)
class ShareRatio(Smooth):
    """The total of the top of the population over that of the bottom.

    `"s80/s20"` is the default, and `"palma"` is ``ShareRatio(top=0.1, bottom=0.4)``.

    Parameters
    ----------
    top, bottom : float, default 0.2
        The two groups, as shares of the population.

    See Also
    --------
    QuantileGroup : One group's share of the total.

    Notes
    -----
    The ratio is (Y − T(1 − top))/T(bottom), with T as for `QuantileGroup`. It is NaN, and flagged
    `undefined`, where the bottom group's total is not above zero.

    References
    ----------
    Osier (2009); Langel and Tillé (2011).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"income": range(1, 1001)}).surveyq.design()
    >>> result = df.surveyq.estimate("income", ["s80/s20", sq.ShareRatio(top=0.1, bottom=0.1)])
    >>> result[["statistic", "estimate", "se"]].round(2)
                              statistic  estimate    se
    0                           s80/s20      8.96  0.66
    1  share-ratio(top=0.1, bottom=0.1)     18.82  2.05
    """

    name: ClassVar[str] = "share-ratio"

    top: float = 0.2
    bottom: float = 0.2

    def __post_init__(self) -> None:
        for end in ("top", "bottom"):
            object.__setattr__(self, end, check_share("ShareRatio", end, getattr(self, end), True))

    @property
    def _top(self) -> float | None:
        return self.top

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule(least=self.top / self.bottom)  # as when all have the same

    def _changed(self) -> dict[str, object]:
        return {"top": self.top, "bottom": self.bottom}

    def _lowest(self, data: DomainSample) -> Lowest:
        return Lowest.at(data, self.bottom, 1 - self.top, 1)

    def _value(self, data: DomainSample) -> Floats:
        lowest = self._lowest(data)
        return over_total(data, lowest.total(0, -1, 1), lowest.total(1, 0, 0), lowest.cuts[:, 0])

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        lowest = self._lowest(data)
        factor = divide(1, lowest.total(1, 0, 0), 0)
        return lowest.influence(-np.nan_to_num(value) * factor, -factor, factor)
