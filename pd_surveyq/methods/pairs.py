"""What a method offers a gap or a ratio of two quantiles, when estimate ± t·se will not do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.distribution.error_curves import Draws, map_draws
from pd_surveyq.distribution.quantile_errors import Pair, QuantileErrors, is_flat, stretched
from pd_surveyq.methods.doubts import neighbours, top_coded
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.intervals import Limits

_Z = 1.96  # the standardized error at which a widened curve is halfway to the next value


class Contrasts(NamedTuple):
    """The contrasts that are asked for. The arrays have one entry for each."""

    first: Ints  # flat positions among the estimates
    second: Ints
    correlation: Floats
    dof: Floats
    ratio: bool

    def take(self, chosen: Ints) -> "Contrasts":
        """Return those at these flat positions."""
        first, second = self.first.take(chosen), self.second.take(chosen)
        return Contrasts(
            first, second, self.correlation.take(chosen), self.dof.take(chosen), self.ratio
        )


class ContrastLimits(NamedTuple):
    """Their answers. An open limit is NaN or infinite."""

    se: Floats
    low: Floats
    high: Floats
    p_value: Floats
    heaped: Bools  # all the mass was on one value, or a side rests on a top code


@dataclass(frozen=True, kw_only=True)
class Pairs(ABC):
    """A method's own limits for contrasts. Arrays have shape (domains, k)."""

    needed: Bools  # the estimates whose contrasts take these limits
    limits: Limits  # each estimate's own, as the contrasts see them
    covariance: Callable[[], Covariance]
    suits_heaps: bool  # true when the limits hold their level on heaped values

    @abstractmethod
    def contrast(self, asked: Contrasts, other: Self) -> ContrastLimits:
        """Return the limits of a batch of contrasts. Their second estimates are `other`'s."""


@dataclass(frozen=True, kw_only=True)
class CarriedPairs(Pairs):
    """Carry two shares' correlated errors through the two quantile functions.

    The se is the standard deviation under normal errors, and the limits and the p-value come from
    t errors. Where all the mass is on one value, each side is widened halfway to its neighbours.
    """

    errors: QuantileErrors
    suits_heaps: bool = True

    def contrast(self, asked: Contrasts, other: Self) -> ContrastLimits:
        if other is self:
            both = self.errors.curves(np.concatenate([asked.first, asked.second]))
            curves = both[: len(asked.first)], both[len(asked.first) :]
        else:
            curves = self.errors.curves(asked.first), other.errors.curves(asked.second)
        found = other._summaries(curves, asked)
        stuck = (found.low == found.high) | (is_flat(curves[0]) & is_flat(curves[1]))
        if stuck.any():
            # Whatever the shares do, nothing says that the two would leave their heaps together.
            again = asked.take(np.flatnonzero(stuck))
            again = again._replace(correlation=again.correlation.clip(max=0))
            wider = (
                self._widened(curves[0][stuck], again.first),
                other._widened(curves[1][stuck], again.second),
            )
            for column, new in zip(found, other._summaries(wider, again), strict=True):
                column[stuck] = new
        first, second = (top_coded(each.errors.quantiles) for each in (self, other))
        widened = stuck & (found.low < found.high)
        return found._replace(heaped=widened | first.take(asked.first) | second.take(asked.second))

    def _widened(self, curves: Floats, places: Ints) -> Floats:
        below, above, _ = neighbours(self.errors.quantiles)
        estimate = self.errors.quantiles.estimate.take(places)
        varies = sum(self.errors.share_se, np.zeros(1)).take(places) > 0
        down, up = (
            np.nan_to_num(np.abs(each.take(places) - estimate)) * varies / (2 * _Z)
            for each in (below, above)
        )
        return stretched(curves, estimate, down, up)

    def _summaries(self, curves: Limits, asked: Contrasts) -> ContrastLimits:
        """Sum up the contrasts whose second estimates are these."""

        def summary(part: slice) -> ContrastLimits:
            chosen = asked.take(np.arange(part.start, part.stop))
            return self._summary((curves[0][part], curves[1][part]), chosen)

        found = map_draws(summary, len(asked.first))
        return ContrastLimits(*map(np.concatenate, zip(*found, strict=True)))

    def _summary(self, curves: Limits, asked: Contrasts) -> ContrastLimits:
        quantiles = self.errors.quantiles
        normal = Pair.draw(curves, asked.correlation)
        student = Pair.draw(curves, asked.correlation, asked.dof)
        if asked.ratio:
            denominator = quantiles.estimate.take(asked.second)
            draws, se = student.ratio(denominator), self._ratio_se(normal, asked.second)
        else:
            draws, se = student.difference(), normal.difference().se()
        p_value = draws.p_value(1 if asked.ratio else 0)
        return ContrastLimits(se, *draws.limits(quantiles.level), p_value, np.zeros(len(se), bool))

    def _ratio_se(self, normal: Pair, second: Ints) -> Floats:
        """Keep the denominator beyond half its nearer limit, or the variance is infinite."""
        low, high = (each.take(second)[:, None] for each in self.limits)
        nearest = np.where(low > 0, low, np.where(high < 0, high, np.nan)) / 2
        kept = np.where(
            low > 0, np.maximum(normal.second, nearest), np.minimum(normal.second, nearest)
        )
        return Draws(normal.first / kept).se()
