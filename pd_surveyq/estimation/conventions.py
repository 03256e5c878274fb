"""What holds for every statistic under every method: rows with no answer, and their flags."""

from dataclasses import replace

import numpy as np

from pd_surveyq.core.arrays import Bools
from pd_surveyq.core.rounding import ROUNDING
from pd_surveyq.statistics.statistic import Estimated
from pd_surveyq.variance.intervals import Interval

# The flags that leave an estimate no error, each with the flags that it makes pointless.
_NO_ANSWER = {
    "open_bin": ("at_maximum", "few_clusters", "heaped", "top_coded"),
    "no_dof": ("no_variation", "outlier", "few_at_top"),
    "at_maximum": (),
    "undefined": (),
    "missing_cell": ("no_dof",),
}


def settle(found: Estimated) -> Interval:
    """Return the interval with NaN where it has no answer, and with all its flags."""
    data, estimate, interval = found.data, found.estimate, found.interval
    marks, nowhere = dict(interval.flags), np.zeros(estimate.shape, bool)
    dof = data.dof if interval.dof is None else interval.dof
    if data.sample.census:
        exact = np.where(marks.get("open_bin", nowhere), np.nan, estimate)
        return replace(interval, se=np.abs(0 * exact), low=exact, high=exact, dof=dof)

    one_cluster = (data.n_clusters < 2) & (not interval.extrapolates)  # whatever dof were declared
    marks["no_dof"] = marks.get("no_dof", nowhere) | ~(dof > 0) | one_cluster
    unanswered: Bools = nowhere
    for code in filter(marks.__contains__, _NO_ANSWER):
        unanswered = unanswered | marks[code]
        marks |= {each: marks[each] & ~marks[code] for each in _NO_ANSWER[code] if each in marks}
    se, low, high = (
        np.where(unanswered, np.nan, x) for x in (interval.se, interval.low, interval.high)
    )
    slack = ROUNDING * np.abs(estimate)
    marks["open_limit"] = ~unanswered & ~np.isnan(estimate) & np.isnan(low + high + se)
    marks["off_centre"] = (low > estimate + slack) | (high < estimate - slack)
    return replace(interval, se=se, low=low, high=high, flags=marks, dof=dof)
