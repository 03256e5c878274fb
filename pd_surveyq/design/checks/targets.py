"""Notice targets in the wrong units: shares or means for totals, or the other way."""

from collections.abc import Hashable, Mapping

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.errors import DesignError, warn

_SHRINKS = 0.8  # a population below this share of the weights' sum is no rounding of it
_FAR_BELOW = 0.2  # and a numeric total below this share of the present one is no estimate of it


def warn_of_small_population(population: float, weights: Floats) -> None:
    """Warn of totals that shrink the weights to a sum of 1 or 100, as shares would."""
    before = weights.sum()
    if population < _SHRINKS * before and np.isclose(population, [1, 100], rtol=0.03).any():
        warn(
            f"The totals add up to {population:,.6g}, and the weights to {before:,.6g}, so every "
            "size and total will shrink with them. If these are shares, pass them to "
            "calibrate(..., shares=True), which keeps the weights' sum."
        )


def warn_of_means(
    totals: Mapping[Hashable, float], numbers: Floats, weights: Floats, population: float
) -> None:
    """Warn of a numeric margin whose total is no more than one row could hold."""
    scale = population / weights.sum() if population else 1
    for (label, total), column in zip(totals.items(), numbers, strict=True):
        values, now = column[weights > 0], scale * (column @ weights)
        most = 100 if np.isin(values, (0, 1)).all() else np.abs(values).max()  # a percentage
        one_sign = values.min() >= 0 or values.max() <= 0
        if one_sign and now and 0 < total / now < _FAR_BELOW and abs(total) <= most:
            warn(
                f"The total of the margin {label!r} is given as {total:,.6g}, and the weights make "
                f"it {now:,.6g}. A number is the column's total over the population. If it is a "
                "mean or a share, pass shares=True, or multiply it by the population."
            )


def refuse_impossible_means(
    means: Mapping[Hashable, float], numbers: Floats, weights: Floats
) -> None:
    """Refuse a target mean that lies outside its column's values."""
    for (label, mean), column in zip(means.items(), numbers, strict=True):
        values = column[(weights > 0) & ~np.isnan(column)]
        least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
        if not least <= mean <= most:
            raise DesignError(
                f"With shares=True the target of the margin {label!r} is its mean, and {mean:,.6g} "
                f"is outside its values, which run from {least:,.6g} to {most:,.6g}. Give a mean "
                "and not a total, and 0.3 for 30% of a 0/1 column."
            )
