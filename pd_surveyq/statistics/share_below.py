"""The share below a fraction of a quantile: low-pay and poverty rates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import ClassVar, Literal

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.threads import slices
from pd_surveyq.distribution import error_curves
from pd_surveyq.distribution.error_curves import (
    ERRORS,
    Draws,
    draw_errors,
    normal_chances,
    read_curves,
    standard_error,
)
from pd_surveyq.distribution.points import ShareError
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.statistics.lowest import check_share
from pd_surveyq.statistics.proportion import is_rare
from pd_surveyq.statistics.sampling_error import SamplingError
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.covariance import Chained, Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule, Limits, critical_value, korn_graubard, t_limits
from pd_surveyq.variance.replicate_weights import require_room
from pd_surveyq.variance.replication import Replicated, Replication


@dataclass(frozen=True)
class ShareBelow(Statistic):
    """The share below a fraction of a quantile, whose own sampling error counts.

    `"poverty-rate"` is ``ShareBelow(0.6)``, and `"low-pay"` is ``ShareBelow(2 / 3)``. The result
    gives the estimated cut in its `threshold` column.

    Parameters
    ----------
    fraction : float
        The threshold, as a multiple of the quantile.
    q : float, default 0.5
        The quantile, by the call's `rule`.
    threshold : {"overall", "own"}, default "overall"
        Whose quantile it is: that of all the rows that the filter or `where=` keeps, or each
        group's own. So `where=` names the population, and a subgroup belongs in `by=`.
    inclusive : bool, default False
        Count the rows at the threshold too. A value within 10⁻¹² of it, relatively, is at it.

    See Also
    --------
    SurveyAccessor.cdf_se : The share at or below a value that is known.

    Notes
    -----
    Let e₁ be the error of the population's share at its quantile, and e₂ that of the group's share
    at the threshold. They are close to normal even on heaped values, and the design gives their
    covariance. The true rate is then distributed as F̂(fraction·Q̂(q + e₁)) − e₂, which needs no
    density. `se` is its standard deviation under normal errors, and the limits are its points
    under t errors. At 0 and 1 they reach at least as far as Korn and Graubard's (1998).

    A method that recomputes the statistic finds the threshold again in each replicate.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"pay": range(1, 1001), "job": ["cook"] * 400 + ["nurse"] * 600})
    >>> rates = [sq.ShareBelow(0.5), sq.ShareBelow(0.5, threshold="own")]
    >>> result = df.surveyq.design().surveyq.estimate("pay", rates, by="job").iloc[:2]
    >>> result[["job", "estimate", "se", "threshold"]].round(3)
        job  estimate     se  threshold
    0  cook     0.622  0.031      250.0
    1  cook     0.248  0.018      100.0
    """

    name: ClassVar[str] = "share-below"
    choices: ClassVar = {"threshold": ("overall", "own")}
    _uses_rule: ClassVar[bool] = True

    fraction: float
    q: float = 0.5
    threshold: Literal["overall", "own"] = "overall"
    inclusive: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        given: object = self.fraction
        if (
            isinstance(given, bool)
            or not isinstance(given, Real)
            or not 0 < float(given) < math.inf
        ):
            raise ValueError(
                f"ShareBelow fraction must be a number above 0, and is {given!r}. 60% of the "
                "median is 0.6."
            )
        if self.inclusive not in (True, False):
            raise ValueError(f"ShareBelow inclusive is True or False, not {self.inclusive!r}.")
        object.__setattr__(self, "fraction", float(given))
        object.__setattr__(self, "q", check_share("ShareBelow", "q", self.q, open_ends=True))

    @property
    def _reads_other_groups(self) -> bool:
        return self.threshold == "overall"

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        population = data.overall if self._reads_other_groups else data
        quantiles = Quantiles.of(population, np.array([self.q]), settings.rule, settings.level)
        rates = _Rates(self, data, quantiles, settings)
        rate, flags = rates.estimate, {"few_clusters": is_rare(rates.estimate, data.n)}
        replication = data.replication(settings.scheme)
        limits: Callable[[Floats], Limits]
        if settings.recompute and replication:
            error = SamplingError.from_replicates(data, rates.recomputed(replication))
            limits = partial(t_limits, rate, error.se, settings.level)
            flags["inconsistent_method"] = np.array(replication.replicates.inconsistent)
        else:
            replicated, limits = rates.at_threshold.replicated, rates.limits
            error = SamplingError(data, rate, rates.variance(), rates.covariance, replicated)

        def inside(dof: Floats) -> Limits:
            (low, high), edge = limits(dof), rates.edge_limits(dof)
            return np.minimum(low, edge[0]).clip(min=0), np.maximum(high, edge[1]).clip(max=1)

        # No row below the threshold, or none above it, is no sign of precision.
        flags["no_variation"] = (rate <= 0) | (rate >= 1)
        if data.sample.only_replicates:  # which alone know a group that lies in one cluster
            marks = rates.at_threshold.flags()
            flags |= {code: marks[code] for code in ("no_dof", "certainty_only") if code in marks}
        width = np.subtract(*rates.edge_limits(data.dof)[::-1])
        widened = width / (2 * critical_value(settings.level, data.dof))
        stands_in = flags["no_variation"] & ~data.certainty_only
        error = replace(
            error, variance=np.maximum(error.variance, np.where(stands_in, widened**2, 0))
        )
        columns = {"threshold": self.fraction * quantiles.estimate[rates.whose]}
        rule = LimitRule("logit", 0, 1)
        return error.estimated(settings, flags, rule, inside, columns, rates.variance_if_simple)


@dataclass(frozen=True)
class _Rates:
    """The domains' rates and their errors. z₁ and z₂ are e₁ and e₂ over their standard errors."""

    statistic: ShareBelow
    data: DomainSample
    quantiles: Quantiles  # of the whole population, or of each domain
    settings: Settings
    given_errors: tuple[Floats, Floats, Floats] | None = None  # in place of the design's

    @cached_property
    def whose(self) -> Ints:
        """Each domain's row of `quantiles`."""
        return np.arange(len(self.data)) % len(self.quantiles.data)

    def _cuts(self, quantiles: Floats) -> Floats:
        """Return the largest value that counts, at each of these quantiles."""
        threshold = self.statistic.fraction * quantiles
        slack = self.data.resolution * np.abs(threshold)
        if self.statistic.inclusive:
            return np.asarray(threshold + slack)
        return np.asarray(np.nextafter(threshold - slack, -np.inf))

    @cached_property
    def estimate(self) -> Floats:
        return self.data.share_at(self.at_threshold.values)

    def recomputed(self, replication: Replication) -> Replicated:
        """Find the threshold and the rate again in each replicate."""
        require_room(len(replication.replicates), self.estimate.size, copies=9)
        own = self.quantiles
        unchanged = own.data.replication(self.settings.scheme) or replication  # by any standard
        found = own.data.quantiles_in(unchanged.replicates, own.rule, own.q, own.estimate)
        cuts = self._cuts(found.values[:, self.whose, 0])
        return replication.of(self.estimate, *replication.shares_at_own(cuts))

    def edge_limits(self, dof: Floats) -> Limits:
        """Return Korn and Graubard's limits for a rate of 0 or 1, and else the rate itself."""
        rate, n = self.estimate, self.data.n.astype(float)
        edge, level = (rate <= 0) | (rate >= 1), self.settings.level
        if not edge.any():
            return rate, rate
        low, high = korn_graubard(rate.round(), np.zeros(rate.shape), level, dof, n)
        return np.where(edge, low, rate), np.where(edge, high, rate)

    @cached_property
    def at_quantile(self) -> ShareError:
        """e₁, with a heap at the quantile counted in part."""
        return self.quantiles.error(self.settings.scheme, np.ones(self.quantiles.q.shape, bool))

    @cached_property
    def at_threshold(self) -> ShareError:
        """e₂."""
        cuts = self._cuts(self.quantiles.estimate[self.whose])
        return ShareError(self.data, cuts, self.settings.scheme)

    @cached_property
    def _both(self) -> Covariance:
        """The covariances of every e₂, and then of every e₁."""
        return Covariance.stack([self.at_threshold.covariance(), self.at_quantile.covariance()])

    def variance_if_simple(self) -> Floats:
        """Return the variance with the errors that simple random samples would have."""
        own, data, rate, q = self.quantiles, self.data, self.estimate[:, 0], self.statistic.q
        below = data.share_at(own.estimate[self.whose])[:, 0]
        together = np.minimum(rate, below) - rate * below
        part = np.sqrt(data.rows.totals / own.data.rows.totals[self.whose])
        correlation = divide(together * part, np.sqrt(q * (1 - q) * rate * (1 - rate)), 0)
        first = np.sqrt(divide(q * (1 - q), own.data.rows.sizes[self.whose] - 1))
        second = np.sqrt(divide(rate * (1 - rate), data.rows.sizes - 1))
        return replace(self, given_errors=(first, second, correlation.clip(-1, 1))).variance()

    @cached_property
    def _errors(self) -> tuple[Floats, Floats, Floats]:
        """Each domain's se(e₁) and se(e₂), and the correlation of e₁ and e₂."""
        if self.given_errors is not None:
            return self.given_errors
        first = np.sqrt(self.at_quantile.variance)[self.whose, 0]
        second, size = np.sqrt(self.at_threshold.variance)[:, 0], len(self.data)
        covariance = self._both.covariance(np.arange(size), size + self.whose)
        return first, second, np.nan_to_num(divide(covariance, first * second, 0)).clip(-1, 1)

    def _curves(self, batch: slice) -> tuple[Floats, Bools]:
        """Return F̂(fraction·Q̂(q + e₁)) at each of `ERRORS`, and where q + e₁ has left [0, 1]."""
        own, firsts, where = np.unique(self.whose[batch], return_index=True, return_inverse=True)
        error = np.nan_to_num(self._errors[0][batch][firsts, None])
        p = self.statistic.q + error * ERRORS
        values = self.quantiles.data.quantile(self.quantiles.rule, p.clip(0, 1), own)
        curves = self.data.share_at(self._cuts(values)[where], np.arange(len(self.data))[batch])
        return curves, ((p < 0) | (p > 1))[where]

    @property
    def _batches(self) -> list[slice]:
        return slices(len(self.data), error_curves.CURVES_AT_ONCE)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """Each curve's standard deviation, and its covariance with z₁."""
        curves = (self._curves(batch)[0] for batch in self._batches)
        found = [(standard_error(each), _slopes(each)) for each in curves]
        spread, slope = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return spread, slope

    def variance(self) -> Floats:
        """Return the variance of curve(z₁) − e₂ under normal errors."""
        (first, second, correlation), (spread, slope) = self._errors, self._moments
        variance = spread**2 + second**2 - 2 * correlation * second * slope
        return np.where(np.isnan(first), np.nan, variance.clip(min=0))[:, None]

    def limits(self, dof: Floats) -> Limits:
        """Return its points under t errors. A threshold past the data takes in all or none."""
        _, second, correlation = self._errors
        dof, found = np.nan_to_num(dof[:, 0], nan=1), []

        def of_few(batch: slice, curves: Floats, few: slice) -> Limits:
            z1, z2 = draw_errors(correlation[batch][few], dof[batch][few])
            rates = read_curves(curves[few], z1) - second[batch][few, None] * z2
            return Draws(rates).limits(self.settings.level)

        for batch in self._batches:
            curves, beyond = self._curves(batch)
            curves = np.where(beyond, ERRORS > 0, curves)
            found += error_curves.map_draws(partial(of_few, batch, curves), len(curves))
        low, high = (np.concatenate(parts)[:, None] for parts in zip(*found, strict=True))
        return low, high

    def covariance(self) -> Covariance:
        """Return the covariances of slope·z₁ − e₂, and of the curves' steps about those lines."""
        size, first, (spread, slope) = len(self.data), self._errors[0], self._moments
        if len(self.quantiles.data) == 1:  # one threshold moves every group's curve at once
            curves = np.vstack([self._curves(b)[0] for b in self._batches])
            steps = curves - (curves @ normal_chances())[:, None] - slope[:, None] * ERRORS
            kernel = normal_chances()
        else:
            steps = scipy.sparse.eye_array(size, format="csr")
            kernel = (spread**2 - slope**2).clip(min=0)
        return Chained(
            steps,
            scipy.sparse.diags_array(kernel, format="csr"),
            base=self._both,
            places=np.column_stack([size + self.whose, np.arange(size)]),
            slopes=np.column_stack([divide(slope, first, 0), -np.ones(size)]),
        )


def _slopes(curves: Floats) -> Floats:
    """Return the curves' covariances with a standard normal error. A flat curve's is exactly 0."""
    return np.asarray(((curves - curves[:, :1]) * (normal_chances() * ERRORS)).sum(axis=1))
