"""What a method returns, and the kinds of confidence limit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.variance.replication import Replicated


@dataclass(frozen=True)
class Interval:
    """A method's answer. Arrays have shape (domains, k), or broadcast to it."""

    se: Floats
    low: Floats
    high: Floats
    flags: Mapping[str, Bools] = field(default_factory=dict)  # those that only the method knows
    dof: Floats | None = None  # where they are not the design's
    level: Floats | None = None  # the level attained, where it is not the one asked for
    replicated: Replicated | None = None  # the replicates behind it, for the covariances
    diagnostics: Mapping[str, Floats] = field(default_factory=dict)
    extrapolates: bool = False  # true when it has an answer at a domain's largest value
    holds_on_heaps: Callable[[], Bools] | None = None  # marks the limits that a heap cannot spoil


def critical_value(level: float, dof: Floats) -> Floats:
    """Return Student's two-sided t, the normal z where dof is infinite, and NaN where dof ≤ 0."""
    distinct, where = np.unique(dof, return_inverse=True) if np.size(dof) > 30 else (dof, ...)
    upper = (1 + level) / 2
    t = scipy.special.stdtrit(np.where(distinct > 0, distinct, np.nan), upper)
    t = np.where(distinct == np.inf, scipy.special.ndtri(upper), t)
    return np.asarray(t[where], float).reshape(np.shape(dof))


Limits = tuple[Floats, Floats]


def t_statistic(distance: Floats, se: Floats) -> Floats:
    """Return |distance| / se. With no error, it is 0 for no distance and else infinite."""
    return np.where((distance == 0) & (se == 0), 0, divide(np.abs(distance), se, np.inf))


def t_limits(estimate: Floats, se: Floats, level: float, dof: Floats) -> Limits:
    """Return the estimate ± t·se."""
    margin = critical_value(level, dof) * se
    return estimate - margin, estimate + margin


def _wald(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    return t_limits(p, se, level, dof)


def _logit(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    low, high = _wald(scipy.special.logit(p), divide(se, p * (1 - p)), level, dof, n)
    return scipy.special.expit(low), scipy.special.expit(high)


def _asin(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    low, high = _wald(np.arcsin(np.sqrt(p)), divide(se, 2 * np.sqrt(p * (1 - p))), level, dof, n)
    # Past either end the sine folds back into [0, 1], and would give a limit that is no limit.
    return (
        np.where(low >= 0, np.sin(low) ** 2, np.nan),
        np.where(high <= np.pi / 2, np.sin(high) ** 2, np.nan),
    )


def _log(value: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    low, high = _wald(np.log(value), se / value, level, dof, n)
    with np.errstate(over="ignore"):
        return np.exp(low), np.exp(high)


def _fisher(r: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    low, high = _wald(np.arctanh(r), se / (1 - r**2), level, dof, n)
    return np.tanh(low), np.tanh(high)


def clopper_pearson(p: Floats, size: Floats, level: float) -> Limits:
    """Return the exact binomial limits for a share of `size` rows, which need not be whole."""
    tail = (1 - level) / 2
    low = scipy.special.betaincinv(size * p, size * (1 - p) + 1, tail)
    high = scipy.special.betaincinv(size * p + 1, size * (1 - p), 1 - tail)
    return np.where(p <= 0, 0, low), np.where(p >= 1, 1, high)


def _effective_rows(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Floats:
    """Korn and Graubard (1998): p(1 − p)/se²·(t_(n−1)/t_dof)², with n for that ratio at 0 and 1."""
    size = np.where((p > 0) & (p < 1), divide(p * (1 - p), se**2, np.inf), n)
    return size * (critical_value(level, n - 1) / critical_value(level, dof)) ** 2


def korn_graubard(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    """Return their limits as NCHS finds them, on at most n rows (Parker and others 2017)."""
    return clopper_pearson(p, np.minimum(_effective_rows(p, se, level, dof, n), n), level)


def _beta(p: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
    """Return their limits as R finds them: with no cap, and none at 0 and 1."""
    exact, inside = se < 1e-10, np.where((p > 0) & (p < 1), p, np.nan)
    size = _effective_rows(inside, np.where(exact, 1, se), level, dof, n)
    low, high = clopper_pearson(inside, size, level)
    return np.where(exact, p, low), np.where(exact, p, high)


# Each takes the estimate, its standard error, the level, the degrees of freedom and the rows.
_Formula = Callable[[Floats, Floats, float, Floats, Floats], Limits]
SHARE_INTERVALS: dict[str, _Formula] = {
    "wald": _wald,
    "beta": _beta,
    "logit": _logit,
    "asin": _asin,
}
_INTERVALS: dict[str, _Formula] = {**SHARE_INTERVALS, "log": _log, "fisher": _fisher}


@dataclass(frozen=True)
class LimitRule:
    """How limits follow from an estimate and its se. It also serves once imputations are pooled."""

    kind: str = "wald"
    least: Floats | float = -np.inf  # the statistic's range, in all domains or (domains, 1)
    most: Floats | float = np.inf
    stretch: Floats | float = 0  # standard errors added to the upper limit; if below 0, the lower

    def inside(self, estimate: Floats) -> Bools:
        """Mark the estimates that are at neither end of the range."""
        return (estimate > self.least) & (estimate < self.most)

    def limits(self, estimate: Floats, se: Floats, level: float, dof: Floats, n: Floats) -> Limits:
        """Return limits inside the range. Where its kind gives none, they are estimate ± t·se."""
        low, high = _wald(estimate, se, level, dof, n)
        low, high = low + np.minimum(self.stretch, 0) * se, high + np.maximum(self.stretch, 0) * se
        if self.kind != "wald":
            inside = np.where(self.inside(estimate), estimate, np.nan)
            t = critical_value(level, dof)
            down, up = (1 + np.maximum(side * self.stretch, 0) / t for side in (-1, 1))
            lower, upper = _INTERVALS[self.kind](inside, se * down, level, dof, n)
            if np.any(self.stretch):
                upper = _INTERVALS[self.kind](inside, se * up, level, dof, n)[1]
            low, high = (
                np.where(np.isnan(lower), low, lower),
                np.where(np.isnan(upper), high, upper),
            )
        return self.clip(low), self.clip(high)

    def clip(self, limit: Floats) -> Floats:
        """Bring a limit into the range."""
        return np.minimum(np.maximum(limit, self.least), self.most)
