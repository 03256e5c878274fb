"""The signs that an interval cannot be trusted, and the diagnostics behind them."""

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.cdf import TOLERANCE
from pd_surveyq.core.rules import Binned
from pd_surveyq.distribution.partial_share import pools
from pd_surveyq.distribution.points import Points, ShareError
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.variance import concentration
from pd_surveyq.variance.intervals import Interval

FEWEST_DOF = 5  # effective degrees of freedom
_FEWEST_BEYOND = 2  # rows expected on the shorter side of the quantile
DIAGNOSTICS = ("effective_dof", "largest_cluster_share", "design_effect", "tied_share", "size_cv")


def doubts(points: Points, interval: Interval, follows_rule: bool) -> dict[str, Bools]:
    """Return the flags that every method shares. A method's own flag of the same name wins."""
    certain = interval.flags.get("certainty_only", points.data.certainty_only)
    marks = {"certainty_only": certain}
    if {"few_clusters", "heaped"} <= interval.flags.keys():
        return marks
    dof = concentration.effective_dof(points.data, interval.replicated)
    few = (dof < FEWEST_DOF) | in_thin_tail(points, _FEWEST_BEYOND)
    heaped = np.zeros(few.shape, bool)
    if isinstance(points, Quantiles):
        heaped = _heaped(points, interval, follows_rule)
        few |= (interval.low == interval.high) & ~heaped  # one row outweighs the sampling error
    return marks | {"few_clusters": few & ~certain, "heaped": heaped & ~certain}


def _heaped(quantiles: Quantiles, interval: Interval, follows_rule: bool) -> Bools:
    heaped = stuck_on_heap(quantiles, interval)
    if heaped.any() and interval.holds_on_heaps is not None:
        return heaped & ~interval.holds_on_heaps()
    if not pools(quantiles.rule):
        return heaped
    if not follows_rule:
        return heaped | among_heaps(quantiles)
    # An interval that interpolates need not reach the next value.
    flat = (interval.low == quantiles.estimate) | (interval.high == quantiles.estimate)
    return np.asarray(heaped & (flat | ~quantiles.pooled))


def top_coded(quantiles: Quantiles) -> Bools:
    """Mark the quantiles that fall among rows tied at the largest value, or in that value's bin."""
    cdf = quantiles.cdf
    tied = cdf.rows_at(cdf.last) > 1
    if isinstance(quantiles.rule, Binned):
        return tied & (quantiles.partial.shares[..., 1] >= 1)
    return tied & (quantiles.at_maximum | (quantiles.q > cdf.share_before(cdf.last) + TOLERANCE))


def among_heaps(quantiles: Quantiles) -> Bools:
    """Mark the quantiles whose error comes in steps, so that estimate ± t·se does not fit it.

    With s = √(q(1 − q)/n), some tied value within 3s of q holds more than 1.5s of the weight.
    """
    q = quantiles.q[:, :, None]
    step = 1.5 * np.sqrt(q * (1 - q) / quantiles.data.n[:, :, None])
    probes = (q + step * np.arange(-2, 3)).clip(0, 1)  # no such value fits between two
    heaps = quantiles.data.heap_at(probes.reshape(len(probes), -1)).reshape(probes.shape)
    return np.asarray((heaps > step).any(axis=2))


def in_thin_tail(points: Points, fewest: float) -> Bools:
    """Mark the quantiles with fewer rows than this expected on their shorter side."""
    return points.data.n * (np.minimum(points.q, 1 - points.q) + TOLERANCE) < fewest


def neighbours(quantiles: Quantiles) -> tuple[Floats, Floats, Bools]:
    """Return the values next below and above each estimate, or NaN, and whether rows tie at it."""
    cdf, above = quantiles.cdf, quantiles.point_above
    point = np.maximum(above - 1, cdf.first)
    observed = cdf.values.take(point) == quantiles.estimate
    below = above - 1 - observed
    return (
        np.where(below >= cdf.first, cdf.values.take(below, mode="clip"), np.nan),
        np.where(above <= cdf.last, cdf.values.take(above, mode="clip"), np.nan),
        observed & (cdf.rows_at(point) > 1),
    )


def stuck_on_heap(quantiles: Quantiles, interval: Interval) -> Bools:
    """Mark the estimates at which rows tie, where a limit stops short of the next value."""
    if len(quantiles.cdf.values) == quantiles.cdf.edges[-1]:
        return np.zeros(quantiles.estimate.shape, bool)
    below, above, tied = neighbours(quantiles)
    low, high, estimate = interval.low, interval.high, quantiles.estimate
    stuck: Bools = (low > below) | (high < above) | (low == estimate) | (high == estimate)
    return tied & stuck


def near_heap(quantiles: Quantiles, share_se: Floats) -> Bools:
    """Mark the quantiles within two se(F̂) of a tied value that holds more than one se(F̂)."""
    se = np.nan_to_num(share_se, nan=1)[:, :, None]
    probes = quantiles.q[:, :, None] + se * np.arange(-2, 3)  # no such value fits between two
    heaps = quantiles.data.heap_at(probes.reshape(len(probes), -1)).reshape(probes.shape)
    return np.asarray((heaps > se).any(axis=2))


def diagnose(points: Points) -> dict[str, Floats]:
    """Return the columns of `diagnostics=True`. They are the same for every method."""
    error, share = ShareError(points.data, points.values), points.share
    replicated = error.replicated
    simple = share * (1 - share) / points.data.n
    below = points.cdf.share_at(np.nextafter(points.values, -np.inf))
    columns = (
        concentration.effective_dof(points.data, replicated),
        concentration.largest_share(points.data),
        divide(error.variance, simple),
        share - below,
        np.sqrt(concentration.size_variance(points.data, replicated)),
    )
    return dict(zip(DIAGNOSTICS, columns, strict=True))
