"""The distribution of quantiles on tied or binned values, and of their gaps and ratios."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.core.threads import slices
from pd_surveyq.distribution import error_curves
from pd_surveyq.distribution.error_curves import (
    ERRORS,
    Draws,
    draw_errors,
    read_curves,
    standard_error,
)
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.variance.intervals import Limits

_SURE = np.searchsorted(ERRORS, [-3, 3])  # a curve that is flat between these shows no error


@dataclass(frozen=True)
class QuantileErrors:
    """Each quantile as a function of a standardized error z: Q̂(q + s·z).

    Every pair of arrays is for z below 0 and z above 0, and each array has shape (domains, k).
    """

    quantiles: Quantiles
    share_se: Limits  # s, which is lopsided when the share's interval is
    slopes: Limits  # the curve lies at least slope·|z| from the estimate; 0 for no such floor

    def curves(self, places: Ints) -> Floats:
        """Return the curves of the estimates at these flat positions, as (n, errors)."""
        quantiles, k = self.quantiles, self.quantiles.q.shape[1]
        domains, where = np.unique(places // k, return_inverse=True)
        down, up = (np.nan_to_num(each[domains, :, None]) for each in self.share_se)
        p = (quantiles.q[domains, :, None] + np.where(ERRORS < 0, down, up) * ERRORS).clip(0, 1)
        values = quantiles.data.quantile(quantiles.rule, p.reshape(len(p), -1), domains)
        curves = values.reshape(p.shape)[where, places % k]
        down, up = (each.take(places) for each in self.slopes)
        return stretched(curves, quantiles.estimate.take(places), down, up)

    def se(self, chosen: Bools) -> Floats:
        """Return the chosen curves' standard deviations. Flat curves and the others get NaN."""
        se = np.full(chosen.size, np.nan)
        for batch in slices(chosen.size, error_curves.CURVES_AT_ONCE):
            if len(places := batch.start + np.flatnonzero(chosen.ravel()[batch])):
                curves = self.curves(places)
                se[places] = np.where(is_flat(curves), np.nan, standard_error(curves))
        return se.reshape(chosen.shape)


def is_flat(curves: Floats) -> Bools:
    """Mark the curves that put all their mass on one value, to three standard errors."""
    return np.asarray(curves[:, _SURE[0]] == curves[:, _SURE[1]])


def stretched(curves: Floats, estimate: Floats, down: Floats, up: Floats) -> Floats:
    """Move the curves out to at least slope·|z| from their estimates."""
    if not (down.any() or up.any()):
        return curves
    slopes = np.where(ERRORS < 0, down[:, None], up[:, None])
    line = estimate[:, None] + slopes * ERRORS
    outer = np.where(ERRORS < 0, np.minimum(curves, line), np.maximum(curves, line))
    return np.where(slopes > 0, outer, curves)


@dataclass(frozen=True)
class Pair:
    """Two estimates at the same draws of their errors, as (n, draws) arrays."""

    first: Floats
    second: Floats

    @classmethod
    def draw(cls, curves: Limits, correlation: Floats, dof: Floats | None = None) -> Self:
        """Read two sets of curves at correlated errors: normal, or t on these dof."""
        first, second = map(read_curves, curves, draw_errors(correlation, dof))
        return cls(first, second)

    def difference(self) -> Draws:
        """Return first − second."""
        return Draws(self.first - self.second)

    def ratio(self, denominator: Floats) -> Draws:
        """Return first / second, for a second whose estimate is `denominator`.

        Where the second has left its sign the ratio is infinite, on the side of 1 that the
        difference shows. So the tails at 1 are those of the difference at 0.
        """
        sign = np.where(denominator < 0, -1.0, 1.0)[:, None]
        top, bottom = sign * self.first, sign * self.second
        if (bottom > 0).all():
            return Draws(top / bottom)
        beyond = np.where(top == bottom, 1, np.copysign(np.inf, top - bottom))
        return Draws(np.divide(top, bottom, out=beyond, where=bottom > 0))
