"""The interval of the methods that give a standard error first."""

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.variance.intervals import Interval, critical_value


def about_estimate(quantiles: Quantiles, se: Floats) -> Interval:
    """Return the estimate ± t·se (McCarthy 1993, equation 2.15)."""
    se = np.where(quantiles.q > 0, se, np.nan)  # no sample says how far off the minimum lies
    margin = critical_value(quantiles.level, quantiles.data.dof) * se
    return Interval(se, quantiles.estimate - margin, quantiles.estimate + margin)
