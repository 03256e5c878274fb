"""The interval between two order statistics of a simple random sample."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, divide
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.maritz_jarrett import resample_size
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.simple import simple_fraction
from pd_surveyq.variance.intervals import Interval

_TINY = 1e-12  # keeps the beta distribution proper at q = 0 and q = 1


@dataclass(frozen=True, kw_only=True)
class OrderStatistics(Method):
    """Take two order statistics as the limits. For simple random samples.

    Few levels can be had in this way, so `ci_level` holds the level that was attained.

    See Also
    --------
    MaritzJarrett : A standard error from the same chances.

    Notes
    -----
    The chance that the quantile of a resample of n* = (n − 1)/(1 − f) rows is y_(k) is
    p_k = I(k/n) − I((k − 1)/n), where I is the distribution function of
    Beta(q(n* + 1), (1 − q)(n* + 1)). The tail below y_(k) is p_1 + … + p_(k−1) + p_k/2, and the
    tail above is its mirror image. Each limit is the order statistic whose tail is nearest to
    (1 − level)/2. It is open when a tail of 0 is nearer. For the median that gives
    [y_(k), y_(n−k+1)].

    With z_low and z_high the normal points of the two tails, se = (high − low)/(z_low + z_high).
    No t is used, so `dof` is infinite. There is no size limit.

    References
    ----------
    McCarthy (1993), equations 2.2, 2.13, 2.14 and 2.18, after Efron (1982).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq
    >>> df = pd.DataFrame({"y": range(1, 28), "N": 81}).surveyq.design(fpc="N")
    >>> result = df.surveyq.median_se("y", method="order-statistics")
    >>> result[["ci_low", "ci_high", "ci_level"]].round(3)
       ci_low  ci_high  ci_level
    0    10.0     18.0     0.936
    """

    name: ClassVar[str] = "order-statistics"

    def _apply(self, quantiles: Quantiles) -> Interval:
        fraction = simple_fraction(quantiles.data, self)
        size, q = resample_size(quantiles, fraction), quantiles.q.clip(_TINY, 1 - _TINY)
        a, b, wanted = q * (size + 1), (1 - q) * (size + 1), (1 - quantiles.level) / 2
        from_below, low_tail = _nearest_tail(a, b, quantiles.data.n, wanted)
        from_above, high_tail = _nearest_tail(b, a, quantiles.data.n, wanted)

        values, starts = quantiles.data.domains.values, quantiles.data.domains.starts[:, None]
        low = np.where(from_below > 0, values.take(starts[:-1] + from_below - 1), np.nan)
        high = np.where(from_above > 0, values.take(starts[1:] - from_above, mode="clip"), np.nan)
        certain = fraction >= 1
        low = np.where(certain, quantiles.estimate, np.minimum(low, quantiles.estimate))
        high = np.where(certain, quantiles.estimate, np.maximum(high, quantiles.estimate))
        width = -scipy.special.ndtri(low_tail) - scipy.special.ndtri(high_tail)
        se = np.where(certain, 0.0, divide(high - low, np.maximum(width, 0)))
        bounded = ~certain & (from_below > 0) & (from_above > 0)
        level = np.where(bounded, 1 - low_tail - high_tail, quantiles.level)
        return Interval(se, low, high, dof=np.full(quantiles.data.n.shape, np.inf), level=level)


def _nearest_tail(a: Floats, b: Floats, n: Ints, wanted: float) -> tuple[Ints, Floats]:
    """Return the rank whose lower tail (2.14) is nearest to `wanted`, or 0, and that tail."""
    crossing = np.ceil(n * scipy.special.betaincinv(a, b, wanted)).astype(np.intp)
    ranks = np.clip(crossing + np.array([-1, 0, 1])[:, None, None], 0, n)
    tails = scipy.special.betainc(a, b, np.array([np.maximum(ranks - 1, 0), ranks]) / n).mean(
        axis=0
    )
    best = np.abs(tails - wanted).argmin(axis=0)
    return np.choose(best, ranks), np.choose(best, tails)
