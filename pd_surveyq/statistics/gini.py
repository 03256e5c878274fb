"""The Gini coefficient."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats, cumulative_shares, divide, sizes_of
from pd_surveyq.core.batches import Batch, joined
from pd_surveyq.statistics.lowest import over_total
from pd_surveyq.statistics.smooth import Smooth
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.intervals import LimitRule
from pd_surveyq.variance.linearization import Influence


@dataclass(frozen=True)
class Gini(Smooth):
    """G = ΣΣ w_i·w_j·|y_i − y_j| / (2·N·Y), with no correction for small samples.

    With the rows sorted, let S_i be the share of the weight after row i, and g_i the gap to the
    next value. Then G = Σ g·S·(1 − S) / ȳ, and ȳ = y_1 + Σ g·S. Row k's influence is
    d_k/Y − G·(1/N + y_k/Y), where d_k is the mean of |y_k − y| (Langel and Tillé 2013).
    """

    name: ClassVar[str] = "gini"
    _from_sums: ClassVar[bool] = False

    @property
    def _share(self) -> bool:
        return True

    @property
    def _top(self) -> float | None:
        return 0.2  # its intervals fall short where those of S80/S20 do

    def _limit_rule(self, data: DomainSample, value: Floats) -> LimitRule:
        return LimitRule("wald", 0, np.where(data.rows.least[:, None] >= 0, 1, np.inf))

    def _value(self, data: DomainSample) -> Floats:
        rows = data.domains

        def sums(batch: Batch) -> tuple[Floats, Floats]:
            values, firsts = rows.values[batch.rows], batch.starts[:-1]
            above = cumulative_shares(rows.weights[batch.rows], batch.starts)
            np.subtract(1, above, out=above)
            terms = np.zeros(len(values))
            np.subtract(values[1:], values[:-1], out=terms[:-1])
            terms[batch.starts[1:] - 1] = 0
            terms *= above
            excess = np.add.reduceat(terms, firsts)
            terms *= above
            return excess - np.add.reduceat(terms, firsts), excess

        spread, excess = map(joined, zip(*rows.map(sums), strict=True))
        size = np.abs(rows.totals)
        return over_total(data, size * spread, size * (rows.least + excess))

    def _influence(self, data: DomainSample, value: Floats) -> Influence:
        rows = data.domains

        def in_batch(batch: Batch) -> Floats:
            # From each domain's smallest value, so that equal incomes give exactly 0.
            weights, sizes = rows.weights[batch.rows], sizes_of(batch.starts)
            excess = rows.values[batch.rows] - rows.least[batch.domains].repeat(sizes)
            size, terms = rows.totals[batch.domains], excess * weights
            mean = np.add.reduceat(terms, batch.starts[:-1]) / size
            distance = excess * (2 * cumulative_shares(weights, batch.starts) - 1)
            distance += mean.repeat(sizes) * (1 - 2 * cumulative_shares(terms, batch.starts))
            mean += rows.least[batch.domains]
            gini = np.nan_to_num(value[batch.domains]).repeat(sizes)
            distance -= gini * (mean.repeat(sizes) + rows.values[batch.rows])
            return np.asarray(distance * divide(1, mean * size, 0).repeat(sizes))

        return joined(rows.map(in_batch))
