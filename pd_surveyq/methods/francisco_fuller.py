"""Francisco and Fuller's test inversion."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, first_at_least, running_maximum, sizes_of
from pd_surveyq.core.cdf import TOLERANCE, GroupedCDF
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.method import SchemeMethod
from pd_surveyq.methods.shares import share_error
from pd_surveyq.variance.cdf_variance import linearized_at_points, replicated_at_points
from pd_surveyq.variance.intervals import Interval, Limits, critical_value


@dataclass(frozen=True, kw_only=True)
class FranciscoFuller(SchemeMethod):
    """Keep every value at which a test does not reject F(y) = q.

    Parameters
    ----------
    scheme : scheme or str, optional
        Take the variance of F̂ from this scheme's replicates. By default it comes from the design's
        replicates, or else from linearization.

    See Also
    --------
    Woodruff : The default, with one standard error of F̂.

    Notes
    -----
    Woodruff's method uses the standard error of F̂ at the estimate alone. This one uses s(y) at
    every value y, and keeps the set {y: F̂(y) − t·s(y) < q ≤ F̂(y) + t·s(y)}. The two bounds are
    made monotone outwards, which gives the shortest interval that holds the whole set. The limits
    are observed values, and se = (high − low) / 2t.

    A limit at the smallest or the largest value is open when q ∓ t·s leaves [0, 1] there.

    References
    ----------
    Dorfman and Valliant (1993), section 1, after Francisco and Fuller (1991).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq
    >>> df = pd.DataFrame({"y": range(1, 101)}).surveyq.design()
    >>> df.surveyq.quantile_se("y", 0.9, method="francisco-fuller")[["ci_low", "ci_high"]]
       ci_low  ci_high
    0    83.0     95.0
    """

    name: ClassVar[str] = "francisco-fuller"

    def _apply(self, quantiles: Quantiles) -> Interval:
        cdf, t = quantiles.data.domains.cdf, critical_value(quantiles.level, quantiles.data.dof)
        data, error = quantiles.data, share_error(quantiles, self._scheme)
        if replication := data.replication(self._scheme):
            variance = replicated_at_points(replication.replicates, data.domains)
        else:
            variance = linearized_at_points(data.linearization, data.domains)
        margins = np.repeat(t, sizes_of(cdf.starts)) * np.sqrt(variance)
        low, high = _invert(cdf, margins, quantiles.q)
        # A rule that interpolates can put the estimate just outside the observed values kept.
        low, high = np.minimum(low, quantiles.estimate), np.maximum(high, quantiles.estimate)
        return replace(error, se=(high - low) / (2 * t), low=low, high=high)


def _invert(cdf: GroupedCDF, margins: Floats, q: Floats) -> Limits:
    """Find where the monotone bounds F̂ ± margin reach q."""
    known = ~np.isnan(margins[cdf.first])
    margins = np.nan_to_num(margins)
    upper = running_maximum(cdf.shares + margins, cdf.starts)
    mirrored = cdf.starts[-1] - cdf.starts[::-1]
    lower = -running_maximum((margins - cdf.shares)[::-1], mirrored)[::-1]
    low, high = (
        np.minimum(first_at_least(bound, cdf.starts, q - TOLERANCE), cdf.last)
        for bound in (upper, lower)
    )
    # Beyond the data s is 0 in every sample, so the test there rejects on no evidence.
    before_last = np.maximum(cdf.last - 1, cdf.first)
    open_low = (low == cdf.first) & (q - margins[cdf.first] < -TOLERANCE)
    open_high = (high == cdf.last) & (q + margins[before_last] > 1 + TOLERANCE)
    return (
        np.where(known & ~open_low, cdf.values[low], np.nan),
        np.where(known & ~open_high, cdf.values[high], np.nan),
    )
