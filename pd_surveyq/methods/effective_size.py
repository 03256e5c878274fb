"""The effective sample size and degrees of freedom of a domain's share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.distribution.points import Points, ShareError
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods import doubts
from pd_surveyq.methods.tails import MOST_LENT
from pd_surveyq.variance import concentration
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Limits, clopper_pearson, critical_value
from pd_surveyq.variance.replication import Replicated

_SELF_RELIANT = 20  # with this many effective dof and rows on each side, no ρ is pooled
_LEAST_DOF = 3  # degrees of freedom that a variance pooled over the domains counts for
FEWEST_DOF = 2.5  # effective dof under which a row is flagged
_FEWEST_BEYOND = 1  # rows expected on the quantile's shorter side, likewise
_EXACT = 1e15  # an effective size above this is no sampling error, up to rounding


@dataclass(frozen=True)
class EffectiveSize:
    """The size of a simple random sample that would estimate each share as precisely."""

    effective_dof: Floats  # (domains, 1)
    dof: Floats  # (domains, 1) those that the interval uses
    size: Floats  # (domains, k) the effective size, shrunk for the dof
    replicated: Replicated | None
    marks: Mapping[str, Bools]  # the flags that the source of variance raises

    @classmethod
    def at(cls, points: Points, error: ShareError) -> Self:
        """Find the effective size from the error of the share at each point."""
        cdf = points.data.cdf_near(error.values)
        variance, replicated = error.variance, error.replicated
        marks = {"certainty_only": points.data.certainty_only, **error.flags()}
        effective = concentration.effective_dof(points.data, replicated)
        variance = divide(variance, error.row_variance)
        below = cdf.edges.take(cdf.point_above(error.values)) - cdf.edges.take(cdf.first)
        thin = np.minimum(np.minimum(below, points.data.n - below), effective) < _SELF_RELIANT
        if thin.any():
            floor = _borrowed_variance(points.data, replicated, variance, effective)
            variance = np.where(thin, np.fmax(variance, floor), variance)
        if (
            isinstance(points, Quantiles) and points.pooled.any()
        ):  # rows that count in part vary less
            less = divide(error.row_variance, points.q * (1 - points.q), 1)
            variance = variance * np.where(points.pooled, less, 1)
        dof = interval_dof(points.data, effective)
        if not isinstance(points, Quantiles) and points.data.given_dof is None:
            dof = np.minimum(dof, points.data.sample.degrees_of_freedom or np.inf)
        simple = critical_value(points.level, np.maximum(points.data.n - 1, dof))
        size = divide((simple / critical_value(points.level, dof)) ** 2, variance, np.inf)
        return cls(effective, dof, size, replicated, marks)

    @property
    def sampled(self) -> Bools:
        """Mark the domains that were seen outside the certainty clusters."""
        return ~self.marks["certainty_only"]

    def share_limits(self, points: Points) -> Limits:
        """Return Clopper and Pearson's limits about q, for the effective size."""
        q, exact = points.q, self.size > _EXACT
        low, high = clopper_pearson(q, np.where(exact, 1, self.size), points.level)
        return np.where(exact, q, low), np.where(exact, q, high)

    def flags(self, points: Points) -> dict[str, Bools]:
        """Return the reasons to distrust an interval that rests on this effective size."""
        few = (self.effective_dof < FEWEST_DOF) | doubts.in_thin_tail(points, _FEWEST_BEYOND)
        no_lender = (points.data.n_clusters < 2).all()
        return {
            **self.marks,
            "few_clusters": few & self.sampled,
            "no_dof": no_lender & (self.effective_dof == 0) & self.sampled,
        }


def _borrowed_variance(
    data: DomainSample, replicated: Replicated | None, variance: Floats, effective: Floats
) -> Floats:
    """Return var(F̂) / F(1 − F) at the correlation within clusters that the domains show."""
    independent = concentration.variance_if_independent(data)
    alike = concentration.variance_if_alike(data, replicated)
    lent = np.minimum(effective, MOST_LENT) * ~np.isnan(variance)
    weight = divide(lent, alike, 0)
    excess = np.nansum(weight * (variance - independent), axis=0)
    most = np.sum(weight * (alike - independent), axis=0)
    # With under 3 degrees of freedom, fill the gap with a prior intracluster correlation of 0.5.
    lacking = np.maximum(_LEAST_DOF - lent.sum(axis=0), 0)
    correlation = divide(excess + lacking / 2, most + lacking, 0).clip(0, 1)
    return np.asarray(independent + correlation * (alike - independent))


def interval_dof(data: DomainSample, effective: Floats) -> Floats:
    """Bound the effective degrees of freedom by those that the design has, and from below."""
    effective = effective.round(2)  # each distinct value costs a quantile of Student's t
    if data.given_dof is not None:
        return np.minimum(np.maximum(effective, _LEAST_DOF), data.given_dof)
    if data.sample.only_replicates:
        effective = np.minimum(effective, data.dof)
    elif len(data.sample.stages) == 1:
        effective = np.minimum(effective, data.spare)
    return np.maximum(effective, _LEAST_DOF)
