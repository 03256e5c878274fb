"""The share of a domain's weight in each category."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.statistics.sampling_error import SamplingError
from pd_surveyq.statistics.statistic import Estimated, Settings, Statistic
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import SHARE_INTERVALS, LimitRule, Limits, korn_graubard
from pd_surveyq.variance.replicate_weights import require_room

_FEWEST_ROWS = 2  # expected in a category, or outside it, under which a row is flagged


@dataclass(frozen=True, eq=False)
class Proportion(Statistic):
    """p = Σ w·1[y = c] / N for the codes c from 0, with the influence (1[y = c] − p)/N.

    The limits are Wald's on the logit scale. At 0 and 1, and under `"adjusted"`, they are Korn and
    Graubard's (1998), with the effective size capped at n (Parker and others 2017).
    """

    name: ClassVar[str] = "proportion"

    categories: Any = ()  # their labels, once the column has been read

    def __len__(self) -> int:
        return len(self.categories)

    def __str__(self) -> str:
        return self.name

    @property
    def _counts(self) -> tuple[str, ...]:
        return ("n_category",)

    def _labels(self) -> dict[str, Any]:
        return {"category": self.categories}

    def _codes(self, data: DomainSample) -> Floats:
        return np.tile(np.arange(float(len(self))), (len(data), 1))

    def _value(self, data: DomainSample) -> Floats:
        return np.diff(data.share_at(self._codes(data)), axis=1, prepend=0)

    def _influence(self, data: DomainSample, value: Floats, code: int) -> Piecewise:
        cuts = np.tile([code - 1.0, code], (len(data), 1))
        return Piecewise(cuts, (np.array([0, 1, 0]) - value[:, [code]]) / data.weight_sum)

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        p = self._value(data)
        if replication := data.replication(settings.scheme):
            require_room(len(replication.replicates), p.size, copies=3)
            shares = replication.shares(self._codes(data))
            values = np.diff(shares.values, axis=2, prepend=0)
            error = SamplingError.from_replicates(data, replace(shares, values=values, estimate=p))
        else:
            influences = [self._influence(data, p, code) for code in range(len(self))]
            error = SamplingError.linearized(data, p, influences)
        extreme = (p <= 0) | (p >= 1)
        error = replace(error, variance=error.variance * ~extreme)
        flags = {"no_variation": extreme, "few_clusters": is_rare(p, data.n)}
        rule = LimitRule("beta" if settings.adjusted else "logit", 0, 1)
        limits = partial(_limits, p, error.se, data.n.astype(float), settings)
        counts = {"n_category": self._rows_in_each(data)}
        return error.estimated(
            settings, flags, rule, limits, counts, lambda: divide(p * (1 - p), data.n - 1)
        )

    def _rows_in_each(self, data: DomainSample) -> Ints:
        cdf = data.cdf_near(self._codes(data))
        ends = np.hstack([cdf.first, cdf.point_above(self._codes(data))])
        return np.diff(cdf.edges.take(ends), axis=1)


def is_rare(p: Floats, n: Ints) -> Bools:
    """Mark the shares inside (0, 1) that stand for very few rows, or for all but very few."""
    return (p > 0) & (p < 1) & (n * np.minimum(p, 1 - p) < _FEWEST_ROWS - 1e-9)


def _limits(p: Floats, se: Floats, n: Floats, settings: Settings, dof: Floats) -> Limits:
    low, high = korn_graubard(p, se, settings.level, dof, n)
    inside = (p > 0) & (p < 1)
    if not settings.adjusted:
        logit = SHARE_INTERVALS["logit"](np.where(inside, p, 0.5), se, settings.level, dof, n)
        low, high = np.where(inside, logit[0], low), np.where(inside, logit[1], high)
    return np.minimum(low, p), np.maximum(high, p)
