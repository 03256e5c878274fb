"""When a computed number is zero but for rounding.

A number is rounding noise only in relation to a *scale*: the size of the terms that were added or
subtracted to get it. The scale of a standard error is its estimate, that of a gap is the larger
of its two sides, and that of a share is 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from pd_surveyq.core.arrays import Bools, Floats

# A double has 16 digits, and a long sum loses up to three or four of them.
ROUNDING = 1e-12


def is_noise(values: ArrayLike, scale: ArrayLike) -> Bools:
    """Tell which values are 0 but for rounding, among terms as large as `scale`. NaN is not."""
    return np.asarray(np.abs(values) <= ROUNDING * np.abs(scale))


def without_noise(values: ArrayLike, scale: ArrayLike) -> Floats:
    """Return the values, with exactly 0 for those that are 0 but for rounding."""
    return np.where(is_noise(values, scale), 0.0, values)
