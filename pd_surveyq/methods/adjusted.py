"""An interval for small, clustered and heaped domains."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.distribution.points import Points, ShareError, Shares
from pd_surveyq.distribution.quantile_errors import QuantileErrors
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods import doubts
from pd_surveyq.methods.effective_size import FEWEST_DOF, EffectiveSize
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.pairs import CarriedPairs, Pairs
from pd_surveyq.methods.tails import curve_quantiles
from pd_surveyq.variance import concentration
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.intervals import Interval, Limits, critical_value


@dataclass(frozen=True, kw_only=True)
class Adjusted(Method):
    """Woodruff's inversion, made to hold its level in small, clustered and heaped domains.

    A small domain borrows from the call's other domains, so its interval can change with them,
    and can reach beyond its own values. The estimate never changes.

    See Also
    --------
    Woodruff : The default, which this one widens.

    Notes
    -----
    Let a be a cluster's share of the domain's weight, m a row's, and u = (1 − f)·a².

    1. The effective degrees of freedom are ν = (Σu)²/Σu² − 1. With replicates alone, the
       variance of the domain's size stands in for Σu.
    2. The effective size is F̂(1 − F̂)/var(F̂). With ν under 20, or under 20 rows on one side of
       the estimate, it is at most 1/(ρ·Σu + (1 − ρ)·Σ(1 − f)·m²), where ρ is the correlation
       within clusters, pooled over the domains.
    3. Korn and Graubard's beta interval about q, for that size and max(ν, 3) degrees of
       freedom, is inverted. The design's own degrees of freedom, or `dof`, are a ceiling.
    4. With ν under 2.5, or less than one effective row beyond it, a limit is also read from a
       normal or lognormal curve whose spread is shrunk toward the other domains'. The outer of
       the two is kept.
    5. An interval of no width is widened halfway to the neighbouring values.

    The standard error is (high − low) / 2t, and errs on the large side in small domains. On tied
    or binned values it is the standard deviation of Q̂(q + e), for a normal error e of the share.

    References
    ----------
    Dorfman and Valliant (1993), section 4: their second and fourth ways.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq
    >>> df = pd.DataFrame({"y": [10] * 20 + [20] * 60 + [30] * 20}).surveyq.design()
    >>> df.surveyq.median_se("y", method="adjusted")[["estimate", "ci_low", "ci_high", "flag"]]
       estimate  ci_low  ci_high    flag
    0      20.0    15.0     25.0  heaped
    """

    name: ClassVar[str] = "adjusted"

    def _apply(self, quantiles: Quantiles) -> Interval:
        worth = EffectiveSize.at(quantiles, _error(quantiles))
        shares = worth.share_limits(quantiles)
        inverted = quantiles.invert(*shares)
        extended = _extend(quantiles, worth, shares, inverted)
        low, high, heaped = _widen_points(quantiles, *extended, worth.sampled)
        constant = heaped & (low == high)
        # No sample bounds the population's smallest value from below, or its largest from above.
        low, high = np.where(quantiles.q > 0, low, np.nan), np.where(quantiles.q < 1, high, np.nan)
        t = critical_value(quantiles.level, worth.dof)
        se = (high - low) / (2 * t)

        # The share's limits, and any that the curve moved out, stand at t standard errors.
        down, up = (
            np.where(moved == own, 0, np.nan_to_num(np.abs(moved - quantiles.estimate) / t))
            for moved, own in zip(extended, inverted, strict=True)
        )
        share_se = (quantiles.q - shares[0]) / t, (shares[1] - quantiles.q) / t
        errors = QuantileErrors(quantiles, share_se, (down, up))
        tied = quantiles.pooled | quantiles.tied_between(low, high)
        carried = errors.se(tied & (se > 0))
        se = np.where(heaped | np.isnan(carried), np.fmax(se, carried), carried)
        flags = worth.flags(quantiles) | {"heaped": heaped, "at_maximum": constant}
        return _Adjusted(
            se, low, high, flags, worth.dof, extrapolates=True, errors=errors, tied=tied
        )

    def _apply_to_shares(self, shares: Shares) -> Interval:
        worth = EffectiveSize.at(shares, ShareError(shares.data, shares.values))
        low, high = worth.share_limits(shares)
        se = (high - low) / (2 * critical_value(shares.level, worth.dof))
        flags = worth.flags(shares)
        return Interval(se, low, high, flags, worth.dof, extrapolates=True)

    def _covariance(self, points: Points, interval: Interval) -> Covariance:
        if isinstance(points, Quantiles):
            return _error(points).covariance()
        return ShareError(points.data, _cuts(points)).covariance()

    def _pairs(self, quantiles: Quantiles, interval: Interval, always: bool) -> Pairs | None:
        assert isinstance(interval, _Adjusted)
        if not always and not interval.tied.any():
            return None
        return CarriedPairs(
            needed=interval.tied,
            limits=quantiles.within_bins(interval.low, interval.high),
            covariance=quantiles.error(None, interval.tied, _cuts(quantiles)).covariance,
            errors=interval.errors,
        )

    def _follows_rule(self) -> bool:
        return True

    def _share_interval(self) -> str:
        return "beta"


@dataclass(frozen=True, kw_only=True)
class _Adjusted(Interval):
    """The interval, with what contrasts need of it."""

    errors: QuantileErrors
    tied: Bools


def _error(quantiles: Quantiles) -> ShareError:
    return quantiles.error(None, quantiles.pooled, _cuts(quantiles))


def _cuts(points: Points) -> Floats:
    """Return the estimates, moved just below a domain's largest value, where F̂ cannot vary."""
    largest = points.data.rows.most[:, None]
    return np.minimum(points.values, np.nextafter(largest, -np.inf))


def _extend(quantiles: Quantiles, worth: EffectiveSize, shares: Limits, limits: Limits) -> Limits:
    """Widen to the fitted curve any limit that rests on few clusters or under one effective row."""
    low, high = limits
    few = (worth.effective_dof < FEWEST_DOF) & worth.sampled
    short_low = few | (shares[0] < 1 / worth.size)
    short_high = few | (1 - shares[1] < 1 / worth.size)
    if not (short_low | short_high).any():
        return limits
    clusters, rows = concentration.squared_shares(quantiles.data, worth.replicated)
    hidden = (clusters + rows) / 2  # as if half of the variance lay between clusters
    lower, upper = np.hsplit(curve_quantiles(quantiles.data.rows, hidden, np.hstack(shares)), 2)
    return (
        np.where(short_low, np.fmin(low, lower), low),
        np.where(short_high, np.fmax(high, upper), high),
    )


def _widen_points(
    quantiles: Quantiles, low: Floats, high: Floats, sampled: Bools
) -> tuple[Floats, Floats, Bools]:
    """Widen the intervals of no width halfway to the next values, and mark them."""
    point = (low == high) & sampled
    if not point.any():
        return low, high, point
    below, above, _ = doubts.neighbours(quantiles)
    return (
        np.where(point, np.fmin(low, (low + below) / 2), low),
        np.where(point, np.fmax(high, (high + above) / 2), high),
        point,
    )
