"""The statistics that exist only to be tested: mean ranks, and the cells of a two-way table."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, divide, sizes_of, sum_by
from pd_surveyq.core.domains import Domains
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.methods import effective_size
from pd_surveyq.statistics.mean import Mean
from pd_surveyq.statistics.proportion import Proportion
from pd_surveyq.statistics.statistic import Estimated, Settings
from pd_surveyq.variance import concentration
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import Interval


@dataclass(frozen=True)
class Rank(Mean):
    """A group's mean rank among the groups that it is compared with (Lumley and Scott 2013).

    A value's rank is the weight below it plus half the weight at it, over N. It counts as fixed.
    """

    name: ClassVar[str] = "rank"
    _from_sums: ClassVar[bool] = False

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        assert data.within is not None
        rows, size = data.rows, int(data.within.max()) + 1
        together = Domains.sort(data.within.take(rows.domain), size, rows.values, rows.weights)
        cdf, ranks = together.cdf, np.empty(len(rows.values))
        ranks[together.rows] = (cdf.shares - cdf.masses / 2).repeat(sizes_of(cdf.edges))
        ranked = replace(data, rows=replace(rows, values=ranks), _replications={})
        return super()._estimate(ranked, settings)


@dataclass(frozen=True)
class ByType(Rank):
    """The default of a test, until its column is known: ranks of numbers, and else proportions."""


@dataclass(frozen=True, eq=False)
class TableCells(Proportion):
    """The share of each group and category in all the groups that are compared.

    The covariance is that of the cells' totals over N. It lacks the error of N, which the test
    takes out. It has a scale of its own, so there are no standard errors.
    """

    def _estimate(self, data: DomainSample, settings: Settings) -> Estimated:
        assert data.within is not None
        within, sizes = data.within, data.rows.totals

        def among_all(totals: Floats) -> Floats:
            return np.asarray(sum_by(within, totals, len(sizes) + within.max()).take(within))

        p = self._value(data) * (sizes / among_all(sizes))[:, None]
        replicated = None
        if replication := data.replication(settings.scheme):
            shares = replication.shares(self._codes(data))
            parts = np.array([divide(totals, among_all(totals), 0) for totals in shares.totals])
            values = np.nan_to_num(np.diff(shares.values, axis=2, prepend=0)) * parts[:, :, None]
            replicated = replace(shares, values=values, estimate=p)

        def covariance() -> Covariance:
            if replicated is not None:
                return replicated.covariance()
            inside = np.array([0, 1, 0]) / among_all(sizes)[:, None]
            cuts = (np.tile([code - 1.0, code], (len(data), 1)) for code in range(len(self)))
            return data.linearization.covariance([Piecewise(each, inside) for each in cuts])

        few = concentration.effective_dof(data, replicated) < effective_size.FEWEST_DOF
        interval = Interval(np.zeros(p.shape), p, p, {"few_clusters": few & ~data.certainty_only})
        return Estimated(data, p, interval, covariance)

    @property
    def _counts(self) -> tuple[str, ...]:
        return ()
