"""McCarthy's (1993) parts for Woodruff's method: two variances of F̂, and a way to invert it."""

from dataclasses import dataclass, replace

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.core.rules import RULES
from pd_surveyq.distribution.points import Points, share_influences
from pd_surveyq.methods.shares import share_error
from pd_surveyq.methods.simple import simple_fraction
from pd_surveyq.schemes.scheme import Scheme
from pd_surveyq.variance.intervals import Interval


def binomial_error(points: Points, scheme: Scheme | None) -> Interval:
    """Equation 2.10: s² = (N − n)/(N − 1)·q(1 − q)/n, where N = n/f."""
    fraction = simple_fraction(points.data, "woodruff(variance=binomial)")
    se = np.sqrt(points.q * (1 - points.q) * divide(1 - fraction, points.data.n - fraction, 0))
    unknown = np.full_like(se, np.nan)
    return Interval(np.where(points.q > 0, se, np.nan), unknown, unknown)


def error_about_q(points: Points, scheme: Scheme | None) -> Interval:
    """Equation 4.3: the design's variance of the sum of (w/W)·(1[y ≤ θ̂] − q)."""
    error = share_error(points, scheme)
    if error.replicated is None:
        return replace(error, se=np.sqrt(_linearized_about_q(points)))
    shares = error.replicated
    sums = (shares.values - points.q) * (shares.totals[:, :, None] / points.data.weight_sum)
    return replace(error, se=np.sqrt(shares.formula.variance(sums, points.share - points.q)))


def _linearized_about_q(points: Points) -> Floats:
    data, excess = points.data, points.share - points.q
    influences = share_influences(data, points.values, points.q)
    variance = data.linearization.variance(influences, mean_zero=True)
    stage = points.data.sample.stages[0]
    if len(stage.sampled) == 1 and points.data.sample.calibration is None:
        # At the true quantile a sole stratum's residuals have mean 0, so 4.3 does not centre them.
        variance += stage.multiplier * stage.centring * excess**2
    return variance


@dataclass(frozen=True)
class LinearFrom:
    """Equation 2.12: F̂⁻¹(k/n + α) = y_(k) + nα·(y_(k+1) − y_(k)), with y_(0) = `bound`."""

    bound: float

    def __call__(self, cdf: GroupedCDF, p: Floats) -> Floats:
        least = cdf.values[cdf.first]
        if least.min() < self.bound:
            raise ValueError(
                f"lower_bound={self.bound:g} is above the smallest value, {least.min():g}. Pass a "
                "bound that no value can be below."
            )
        short = np.maximum(1 - divide(p, cdf.row_masses[cdf.first], 1), 0)
        value: Floats = RULES["interpolated_inverted_cdf"](cdf, p) - short * (least - self.bound)
        return value
