"""Differences and ratios of two estimates, from their covariance."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.core.threads import slices
from pd_surveyq.distribution import error_curves
from pd_surveyq.estimation.contrast_limits import Contrast, Part, RatioParts, Tested
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.methods.pairs import ContrastLimits, Contrasts, Pairs
from pd_surveyq.results import flags
from pd_surveyq.statistics.statistic import Estimated
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.intervals import Limits

# The contrast of a and b, and its derivatives by a and by b.
KINDS: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats | float, Floats | float]]] = {
    "difference": lambda a, b: (_gap(a, b), 1.0, -1.0),
    "ratio": lambda a, b: (divide(np.where(_gap(a, b), a, b), b), divide(1, b), divide(-a, b**2)),
}
_NO_ANSWER = ("empty", "no_dof", "at_maximum", "open_bin")


def _gap(a: Floats, b: Floats) -> Floats:
    return without_noise(a - b, np.fmax(np.abs(a), np.abs(b)))


def contrast(
    estimates: Estimates, first: Ints, second: Ints, kind: str, independent: bool = False
) -> Contrast:
    """Contrast estimates, given as positions in the flattened rows. −1 is a group that is absent.

    The `second` ones are those of `estimates.whole`, if there is one. The variance is the delta
    method's, from each estimate's standard error and their correlation, unless the method has
    limits of its own. The counts and diagnostics are the first estimate's.
    """
    others = estimates.whole or estimates
    rows = estimates.for_t_limits()
    against = rows if others is estimates else others.for_t_limits()
    a, b = rows.map(lambda x: x.take(first)), against.map(lambda x: x.take(second))
    span = _span([x.take(first) for x in rows.range], [x.take(second) for x in against.range], kind)
    b = replace(
        b,
        estimate=np.where(second < 0, np.nan, b.estimate),
        flag=np.where(second < 0, flags.bit("empty"), b.flag),
    )
    both = ~np.isnan(a.estimate + b.estimate)
    first, second = estimates.places().take(first), others.places().take(second)
    sides = [x.estimated for x in (estimates, estimates.whole) if x and x.estimated]
    pairs = _own_limits(sides, only_on_heaps=independent or estimates.imputed)
    parts = [] if independent else [each.covariance() for each in pairs or sides]
    covariance = Covariance.stack(parts) if parts else None
    stacked = second + (sides[0].estimate.size if len(sides) > 1 else 0)
    correlation, related = np.where(both, 0.0, np.nan), both & (first >= 0) & (second >= 0)
    if covariance is not None:
        correlation[related] = covariance.correlation(first[related], stacked[related])

    def se_of_sum(u: Floats, v: Floats) -> Floats:
        if covariance is None:
            return np.hypot(u, v) + correlation
        return covariance.se_of_sum(first, stacked, u, v, correlation)

    estimate, by_a, by_b = KINDS[kind](a.estimate, b.estimate)
    se, dof = se_of_sum(by_a * a.se, by_b * b.se), np.where(both, _dof(a, b), np.nan)
    rows = replace(a, estimate=estimate, se=se, dof=dof, flag=a.flag | b.flag)
    gap = (
        Part(_gap(a.estimate, b.estimate), se_of_sum(a.se, -b.se), dof) if kind == "ratio" else None
    )
    found = Contrast(rows, span, gap and _ratio_parts(a, b, gap))
    if not pairs:
        return found
    own = (
        both
        & (pairs[0].needed.take(first) | pairs[-1].needed.take(second))
        & ~rows.has(*_NO_ANSWER)
    )
    asked = Contrasts(first, second, correlation, dof, kind == "ratio")
    return _by_method(found, pairs, asked, own, estimates.imputed)


def _own_limits(sides: Sequence[Estimated], only_on_heaps: bool) -> list[Pairs]:
    """Return the method's own limits for each side, or none if no contrast takes them."""
    found = [side.pairs(len(sides) > 1) if side.pairs else None for side in sides]
    usable = [each for each in found if each and (each.suits_heaps or not only_on_heaps)]
    return usable if len(usable) == len(sides) and any(x.needed.any() for x in usable) else []


def _span(a: Sequence[Floats], b: Sequence[Floats], kind: str) -> Limits:
    """Return the range of a contrast, from the least and the most that each side can be."""
    if kind == "difference":
        return np.fmax(a[0] - b[1], -np.inf), np.fmin(a[1] - b[0], np.inf)
    return np.where((a[0] >= 0) & (b[0] >= 0), 0, -np.inf), np.full(a[0].shape, np.inf)


def _dof(a: Rows, b: Rows) -> Floats:
    """Return the smaller degrees of freedom, among the sides that have a sampling error."""
    exact_a, exact_b = (side.has("certainty_only", "empty") & (side.se == 0) for side in (a, b))
    smaller = np.fmin(a.dof, b.dof)
    return np.where(exact_a == exact_b, smaller, np.where(exact_a, b.dof, a.dof))


def _ratio_parts(a: Rows, b: Rows, gap: Part) -> RatioParts:
    def near_zero(side: Rows) -> Bools:
        low, high = np.fmin(side.ci_low, side.estimate), np.fmax(side.ci_high, side.estimate)
        return np.asarray((low <= 0) & (high >= 0) & ~np.isnan(gap.estimate))

    top, bottom = Part(a.estimate, a.se, gap.dof), Part(b.estimate, b.se, gap.dof)
    return RatioParts(top, bottom, gap, near_zero(a), near_zero(b))


def _by_method(
    found: Contrast, sides: list[Pairs], asked: Contrasts, own: Bools, imputed: bool
) -> Contrast:
    """Put in the method's `own` limits."""
    rows, ratio, pairs, (low, high) = found.rows, found.ratio, sides[0], sides[-1].limits
    is_open = own & np.isnan(
        np.add(*pairs.limits).take(asked.first) + (low + high).take(asked.second)
    )
    answers = _answers(sides, asked, own & ~is_open)
    tested = Tested(answers.low, answers.high, answers.p_value)
    if ratio is not None:
        low, high = low.take(asked.second), high.take(asked.second)
        near_zero = own & (low <= 0) & (high >= 0)
        ratio = replace(ratio, bottom_near_zero=np.where(own, near_zero, ratio.bottom_near_zero))
        # A denominator that may take either sign leaves the ratio no limit at all.
        either = near_zero & (low < 0) & (high > 0)
        outward = np.sign(ratio.top.estimate * ratio.bottom.estimate)
        tested.low[either | (near_zero & (outward <= 0))] = np.nan
        tested.high[either | (near_zero & (outward >= 0))] = np.nan
    if not pairs.suits_heaps:
        own = own & ~is_open if ratio is None else own & ~is_open & ~ratio.bottom_near_zero
        rows = rows.flagged(open_limit=own & np.isnan(tested.low + tested.high))
        return Contrast(rows, found.span, ratio, (own, tested))
    # Pooled limits are estimate ± t·se, so with imputations a heap's flag stays.
    outdated = ["open_limit", "off_centre"] if imputed else ["open_limit", "off_centre", "heaped"]
    flag = np.where(own, flags.without(rows.flag, *outdated), rows.flag)
    rows = replace(rows, se=np.where(own, answers.se, rows.se), flag=flag)
    rows = rows.flagged(heaped=answers.heaped, open_limit=is_open)
    return Contrast(rows, found.span, ratio, None if imputed else (own, tested))


def _answers(sides: list[Pairs], asked: Contrasts, wanted: Bools) -> ContrastLimits:
    """Ask the method for the `wanted` contrasts, a batch at a time. The others are NaN."""
    se, low, high, p_value = np.full((4, *wanted.shape), np.nan)
    answers = ContrastLimits(se, low, high, p_value, np.zeros(wanted.shape, bool))
    for batch in slices(wanted.size, error_curves.CURVES_AT_ONCE):
        chosen = batch.start + np.flatnonzero(wanted.ravel()[batch])
        if len(chosen):
            found = sides[0].contrast(asked.take(chosen), sides[-1])
            for column, new in zip(answers, found, strict=True):
                column.put(chosen, new)
    return answers
