"""Confidence limits from the distribution of a bootstrap's quantiles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, divide
from pd_surveyq.distribution.quantile_errors import Pair
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.pairs import ContrastLimits, Contrasts, Pairs
from pd_surveyq.variance.intervals import Limits
from pd_surveyq.variance.quantile_search import replicate_quantiles
from pd_surveyq.variance.replication import Replicated, Replication


def _percentiles(values: Floats, shares: Floats, outward: bool = False) -> Limits:
    """Read a low and a high share, (2, domains, k), off the replicates that are not empty.

    They are interpolated as by `numpy.quantile`, or with `outward` moved to the next replicate.
    """
    ordered = np.sort(values, axis=0)
    last = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    place = np.nan_to_num(shares) * last
    below = np.take_along_axis(ordered, np.floor(place).astype(np.intp), axis=0)
    above = np.take_along_axis(ordered, np.ceil(place).astype(np.intp), axis=0)
    if outward:
        return below[0], above[1]
    low, high = np.where(np.isnan(shares), np.nan, below + (place % 1) * (above - below))
    return low, high


def _tails(quantiles: Quantiles) -> Floats:
    return np.array([(1 - quantiles.level) / 2, (1 + quantiles.level) / 2]).reshape(2, 1, 1)


def _stretch(replicated: Replicated) -> Floats:
    """Return the factor that gives the deviations the estimate's spread: 1 unless damped."""
    scale = replicated.formula.scale[:, None, None]
    count = len(scale)
    plain = (scale * count > 1 - 1e-9) & (scale * (count - 1) < 1 + 1e-9)
    return np.where(plain, 1.0, np.sqrt(scale * count))


def _spread_out(replicated: Replicated) -> Floats:
    deviations = replicated.values - replicated.estimate
    return replicated.values + (_stretch(replicated) - 1) * deviations


def percentile(quantiles: Quantiles, source: Replication, replicated: Replicated) -> Limits:
    """The replicates' own α/2 and 1 − α/2 points."""
    return _percentiles(_spread_out(replicated), _tails(quantiles))


def bca(quantiles: Quantiles, source: Replication, replicated: Replicated) -> Limits:
    """Their points at Φ(z₀ + (z₀ + z)/(1 − a·(z₀ + z)))."""
    values, estimate = _spread_out(replicated), quantiles.estimate
    acceleration = _acceleration(source.shares(estimate).values)
    return _percentiles(values, _moved(_tails(quantiles), _bias(values, estimate), acceleration))


def _bias(values: Floats, estimate: Floats) -> Floats:
    """Return z₀, the normal point of the share of the replicates below the estimate."""
    below = (values < estimate).sum(axis=0) + (values == estimate).sum(axis=0) / 2
    share = divide(below, (~np.isnan(values)).sum(axis=0))
    return np.asarray(scipy.special.ndtri(np.where((share > 0) & (share < 1), share, np.nan)))


def _moved(tails: Floats, bias: Floats, acceleration: Floats) -> Floats:
    z = bias + scipy.special.ndtri(tails)
    room = 1 - acceleration * z
    return np.asarray(scipy.special.ndtr(bias + z / np.where(room > 0, room, np.nan)))


def _acceleration(shares: Floats) -> Floats:
    """A sixth of the skewness of the quantile's linear part, which is −F̂ over the density.

    The usual jackknife estimate would need the clusters, which replicate weights come without.
    """
    count = (~np.isnan(shares)).sum(axis=0)
    deviations = np.nan_to_num(shares - divide(np.nansum(shares, axis=0), count))
    squares = (deviations**2).sum(axis=0)
    cubes = (deviations**3).sum(axis=0)
    return np.where(squares > 1e-20, -np.sqrt(count) * divide(cubes, 6 * squares**1.5, 0), 0)


def studentized(quantiles: Quantiles, source: Replication, replicated: Replicated) -> Limits:
    """θ̂ − t·σ̂ at the replicates' points of t = (θ̂_r − θ̂)/σ̂_r: McCarthy (1993), equation 2.16.

    σ̂ is the length of Woodruff's interval. Its constant divisor cancels.
    """
    estimate, domains = quantiles.estimate, quantiles.data.domains
    error = np.nan_to_num(np.sqrt(source.shares(estimate).variance()))
    ends = np.hstack(list(quantiles.q + scipy.special.ndtri(_tails(quantiles)) * error)).clip(0, 1)
    limits = replicate_quantiles(
        source.replicates, domains, quantiles.rule, ends, quantiles.at(ends)
    )
    k = estimate.shape[1]
    length = limits.estimate[:, k:] - limits.estimate[:, :k]
    lengths = limits.values[:, :, k:] - limits.values[:, :, :k]
    deviations = _spread_out(replicated) - estimate
    t = np.where(
        lengths == 0,
        np.where(deviations == 0, 0, np.copysign(np.inf, deviations)),
        divide(deviations, lengths),
    )
    lower, upper = (
        np.where(np.isinf(point), np.nan, point)
        for point in _percentiles(t, _tails(quantiles), True)
    )
    return estimate - upper * length, estimate - lower * length


@dataclass(frozen=True, kw_only=True)
class BootstrapPairs(Pairs):
    """Percentile or BCa limits from the contrast in each replicate.

    The p-value is the α at which a limit would meet no contrast.
    """

    quantiles: Quantiles
    replicated: Replicated
    shares: Replicated | None  # F̂ at the estimates, for BCa
    suits_heaps: bool = False

    def contrast(self, asked: Contrasts, other: Self) -> ContrastLimits:
        sides = (self, asked.first), (other, asked.second)
        a, b = (side.quantiles.estimate.take(places) for side, places in sides)
        first, second = (_columns(_spread_out(side.replicated), x) for side, x in sides)
        pair, count = Pair(first.T, second.T), len(first)
        values = (pair.ratio(b) if asked.ratio else pair.difference()).values.T
        values = np.where(np.isnan(first + second), np.nan, values.clip(-1e300, 1e300))
        null, tails = float(asked.ratio), _tails(self.quantiles)[:, 0].repeat(len(a), axis=1)
        reached = np.array([_share_at(values, null), 1 - _share_at(-values, -null)])
        if self.shares is not None:
            # The contrast's linear part, from those of the two quantiles.
            slopes, shares = zip(*(side._linear_parts(x) for side, x in sides), strict=True)
            by = np.array([divide(1, b), divide(-a, b * b)]) if asked.ratio else [[1], [-1]]
            factors = np.array(slopes) * by
            linear = (np.stack(shares, axis=1) * factors).sum(axis=1)
            acceleration = _acceleration(divide(linear, np.abs(factors).sum(axis=0), 0))
            bias = _bias(values, divide(a, b) if asked.ratio else a - b)
            tails = _moved(tails, bias, acceleration)
            z = scipy.special.ndtri(reached.clip(1e-12, 1 - 1e-12)) - bias
            reached = scipy.special.ndtr(z / (1 + acceleration * z).clip(min=1e-12) - bias)
        p_value = (2 * np.minimum(reached[0], 1 - reached[1])).clip(2 / (count + 1), 1)
        unknown = np.full(len(a), np.nan)
        return ContrastLimits(
            unknown, *_percentiles(values, tails), p_value, np.zeros(len(a), bool)
        )

    def _linear_parts(self, places: Ints) -> tuple[Floats, Floats]:
        """Return some quantiles' slopes by F̂, and F̂ at them in each replicate."""
        assert self.shares is not None
        slope = divide(np.sqrt(self.replicated.variance()), np.sqrt(self.shares.variance()), 0)
        return slope.take(places), _columns(self.shares.values, places)


def _columns(values: Floats, places: Ints) -> Floats:
    return values.reshape(len(values), -1)[:, places]


def _share_at(values: Floats, point: float) -> Floats:
    """Invert `_percentiles`: return the largest share whose value is at most `point`."""
    at_most, last = (values <= point).sum(axis=0), (~np.isnan(values)).sum(axis=0) - 1
    inside = (at_most > 0) & (at_most <= last)
    places = np.array([at_most - 1, at_most]).clip(0, len(values) - 1)
    below, above = np.take_along_axis(np.sort(values, axis=0), places, axis=0)
    way = divide(point - below, above - below, 0)
    return np.where(inside, divide(at_most - 1 + way, last), at_most > 0)


BOOTSTRAP_LIMITS: dict[str, Callable[[Quantiles, Replication, Replicated], Limits]] = {
    "percentile": percentile,
    "bca": bca,
    "bootstrap-t": studentized,
}
