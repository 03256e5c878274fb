"""The standard error of F̂ at the estimates, from which several methods start."""

from dataclasses import replace

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.distribution.points import Points, ShareError
from pd_surveyq.schemes.scheme import Scheme
from pd_surveyq.variance.intervals import SHARE_INTERVALS, Interval


def share_error(points: Points, scheme: Scheme | None) -> Interval:
    """Return se(F̂) with its flags and its replicates. The limits are left for the caller."""
    return without_limits(ShareError(points.data, points.values, scheme))


def without_limits(error: ShareError) -> Interval:
    """Return a share's standard error, with its flags and its replicates."""
    unknown = np.full_like(error.variance, np.nan)
    se = np.sqrt(error.variance)
    return Interval(se, unknown, unknown, error.flags(), replicated=error.replicated)


def with_share_limits(points: Points, error: Interval, centre: Floats, kind: str) -> Interval:
    """Put limits of this kind about a share, at the call's level."""
    data = points.data
    low, high = SHARE_INTERVALS[kind](centre, error.se, points.level, data.dof, data.n * 1.0)
    return replace(error, low=low, high=high)
