"""A contrast's record, and its limits and p-value once any imputations are pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.estimation.pooling import Pooling
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.variance.intervals import Limits, critical_value, t_statistic


class Tested(NamedTuple):
    """Limits, and the p-value of no contrast."""

    low: Floats
    high: Floats
    p_value: Floats

    def where(self, chosen: Bools, others: "Tested") -> "Tested":
        """Return these in the chosen rows, and elsewhere the others."""
        return Tested(*(np.where(chosen, *pair) for pair in zip(self, others, strict=True)))


class Part(NamedTuple):
    """One of the estimates that a ratio is made of."""

    estimate: Floats
    se: Floats
    dof: Floats


@dataclass(frozen=True)
class RatioParts:
    """What Fieller's limits need."""

    top: Part
    bottom: Part
    gap: Part  # top − bottom
    top_near_zero: Bools  # true where its own interval holds 0
    bottom_near_zero: Bools

    @classmethod
    def pool(cls, imputations: Sequence[Self], pooling: Pooling) -> Self:
        """Combine each part by Rubin's rules."""

        def pooled(parts: list[Part]) -> Part:
            return Part(*pooling.rubin(*np.swapaxes(parts, 0, 1)))

        return cls(
            pooled([each.top for each in imputations]),
            pooled([each.bottom for each in imputations]),
            pooled([each.gap for each in imputations]),
            np.any([each.top_near_zero for each in imputations], axis=0),
            np.any([each.bottom_near_zero for each in imputations], axis=0),
        )


@dataclass(frozen=True)
class Contrast:
    """Differences or ratios with their errors. The limits of `rows` are not yet set."""

    rows: Rows
    span: Limits  # the least and the most that each can be
    ratio: RatioParts | None = None  # None for differences
    own: tuple[Bools, Tested] | None = None  # the rows that the method gave limits of its own

    @classmethod
    def pool(cls, imputations: Sequence[Self], pooling: Pooling) -> Self:
        """Combine the imputations. Their limits will come from the pooled se."""
        if len(imputations) == 1:
            return imputations[0]
        parts = [each.ratio for each in imputations if each.ratio is not None]
        rows = pooling.rows([each.rows for each in imputations])
        least, most = np.swapaxes([each.span for each in imputations], 0, 1)
        span = least.min(axis=0), most.max(axis=0)
        return cls(rows, span, RatioParts.pool(parts, pooling) if parts else None)

    def with_limits(self, level: float, tested: bool) -> Rows:
        """Return the rows with their limits, and if `tested` with the p-value of no contrast."""
        rows, ratio = self.rows, self.ratio
        found = _from_t(rows, ratio is not None, level)
        if ratio is not None:
            near_zero = ratio.top_near_zero | ratio.bottom_near_zero
            near_zero = near_zero if self.own is None else near_zero & ~self.own[0]
            fieller = Tested(*_fieller(ratio, level), _two_sided(*ratio.gap))
            found = fieller.where(near_zero, found)
            rows = replace(rows, dof=np.where(near_zero, ratio.gap.dof, rows.dof))
        if self.own is not None:
            found = self.own[1].where(self.own[0], found)
        found = Tested(found.low.clip(*self.span), found.high.clip(*self.span), found.p_value)
        low, high, p_value = _around_estimate(found, rows.estimate, float(ratio is not None), level)
        rows = replace(rows, ci_low=low, ci_high=high, ci_level=np.full(low.shape, float(level)))
        rows = rows if ratio is None else _open_where_unbounded(rows, ratio, ~np.isnan(p_value))
        return replace(rows, further={"p_value": p_value, **rows.further}) if tested else rows


def _from_t(rows: Rows, ratio: bool, level: float) -> Tested:
    """Return estimate ± t·se, and the t test. A positive ratio is taken on the log scale."""
    logged = (rows.estimate > 0) & ratio
    base = np.where(logged, rows.estimate, 1)
    centre, error = np.where(logged, np.log(base), rows.estimate), rows.se / base
    dof = np.where(rows.has("empty") & (error == 0), np.inf, rows.dof)  # nobody on either side
    margin = critical_value(level, dof) * error
    with np.errstate(over="ignore"):
        low, high = (np.where(logged, np.exp(x), x) for x in (centre - margin, centre + margin))
    return Tested(low, high, _two_sided(centre - (ratio & ~logged), error, dof))


def _two_sided(distance: Floats, se: Floats, dof: Floats) -> Floats:
    return np.asarray(2 * scipy.special.stdtr(dof, -t_statistic(distance, se)))


def _fieller(parts: RatioParts, level: float) -> Limits:
    """Fieller (1954): the r with (a − r·b)² ≤ t²·var(a − r·b), or NaN if they are unbounded."""
    a, b, t = parts.top.estimate, parts.bottom.estimate, critical_value(level, parts.gap.dof)
    var_a, var_b = parts.top.se**2, parts.bottom.se**2
    covariance = (var_a + var_b - parts.gap.se**2) / 2
    square, linear = b * b - t * t * var_b, a * b - t * t * covariance
    root = np.sqrt((linear**2 - square * (a * a - t * t * var_a)).clip(min=0))
    square = np.where(square > 0, square, np.nan)
    return (linear - root) / square, (linear + root) / square


def _around_estimate(found: Tested, estimate: Floats, null: float, level: float) -> Tested:
    """Widen the limits to hold the estimate, and keep the test in step with them."""
    low, high = np.minimum(found.low, estimate), np.maximum(found.high, estimate)
    least = np.where(estimate == null, 1, np.nextafter(1 - level, 1))
    taken_in = (low <= null) & (null <= high) & ((found.low > null) | (found.high < null))
    return Tested(low, high, np.where(taken_in, np.maximum(found.p_value, least), found.p_value))


def _open_where_unbounded(rows: Rows, parts: RatioParts, answered: Bools) -> Rows:
    """Flag the denominators that may be zero. An unbounded limit is open, and leaves no se."""
    low, high = (np.where(np.isinf(x), np.nan, x) for x in (rows.ci_low, rows.ci_high))
    unbounded = answered & np.isnan(low + high)
    undefined = np.isnan(rows.estimate) & ~np.isnan(parts.gap.estimate)
    unknown = np.isnan(low + high) & ~np.isnan(rows.se)  # Fieller's need each side's own se
    se = np.where(unbounded | unknown, np.nan, rows.se)
    return replace(rows, ci_low=low, ci_high=high, se=se).flagged(
        zero_denominator=parts.bottom_near_zero | unbounded | undefined,
        open_limit=(unbounded & ~undefined) | unknown,
    )
