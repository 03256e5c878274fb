"""Quantiles further out than a small sample reaches, from a normal or lognormal curve."""

from collections.abc import Callable

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.domain_rows import DomainRows

MOST_LENT = 7  # degrees of freedom that one domain lends, so that no large one decides alone
_BORROWED = 2  # degrees of freedom that the pooled spread counts for
_FURTHEST = 3  # standard deviations from the mean
_KNOWN_RANGE = 20  # degrees of freedom in the other domains, from which their range is a bound


def curve_quantiles(domains: DomainRows, hidden: Floats, shares: Floats) -> Floats:
    """Return the curves' quantiles at shares of shape (domains, k), or NaN if no value varies.

    `hidden` is the part h of a domain's variance that goes into its own mean, so that its
    spread s²/(1 − h) has 1/h − 1 degrees of freedom. That spread is shrunk toward the one
    pooled over all domains, in proportion to each domain's level.
    """
    dof = (1 / hidden - 1).round(9).clip(min=0)
    lent = np.minimum(dof, MOST_LENT)
    logs, mean, variance = _fit(domains, lent)
    level = np.ones_like(mean) if logs else _level(domains)
    own = divide(variance / level**2, dof * hidden, 0)
    pooled = divide((lent * own).sum(), lent.sum())
    spread = level * np.sqrt((dof * own + _BORROWED * pooled) / (dof + _BORROWED))
    values = mean + spread * scipy.special.ndtri(shares).clip(-_FURTHEST, _FURTHEST)
    values = np.where(pooled > 0, np.exp(values) if logs else values, np.nan)
    return values.clip(*_bounds(domains, dof))


def _fit(domains: DomainRows, lent: Floats) -> tuple[bool, Floats, Floats]:
    """Return whether logarithms fit better, and each domain's mean and variance on that scale."""
    mean, variance = _moments(domains, np.asarray)
    if domains.least.min() <= 0:
        return False, mean, variance
    log_mean, log_variance = _moments(domains, np.log)
    varies = (variance > 0) & (log_variance > 0)
    # Twice the log-likelihood ratio for one row; the mean logarithm is the Jacobian.
    gain = np.log(variance[varies]) - np.log(log_variance[varies]) - 2 * log_mean[varies]
    return (True, log_mean, log_variance) if lent[varies] @ gain > 0 else (False, mean, variance)


def _moments(domains: DomainRows, scale: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    least = scale(domains.least)  # the excess over it is exactly 0 in a constant domain
    mean = domains.mean(lambda domain, y, _: scale(y) - least.take(domain))
    variance = domains.mean(lambda d, y, _: np.square(scale(y) - least.take(d) - mean.take(d)))
    return (least + mean)[:, None], variance[:, None]


def _level(domains: DomainRows) -> Floats:
    """Return each domain's mean absolute value. One that is all zeros takes the others' mean."""
    level = domains.mean(lambda _, values, __: np.abs(values))
    return np.where(level > 0, level, level[level > 0].mean() if level.any() else 1.0)[:, None]


def _bounds(domains: DomainRows, dof: Floats) -> tuple[Floats, Floats]:
    """Keep to the range of all domains where the others show it well, and else to its sign."""
    least, most = domains.least.min(), domains.most.max()
    known = (dof.sum() - dof).round(6) >= _KNOWN_RANGE
    return (
        np.where(known, least, 0 if least >= 0 else -np.inf),
        np.where(known, most, 0 if most <= 0 else np.inf),
    )
