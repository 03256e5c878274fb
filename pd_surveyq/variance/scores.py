"""The design within one domain, for a model's scores: totals of u·z, where z has several columns.

It gives the covariances that `Linearization` does, as a small dense matrix and without forming a
term for each row and column.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, compact, divide
from pd_surveyq.core.matrices import add_tiles, gram, tiles, weighted_sum_by
from pd_surveyq.variance.concentration import unsampled_share
from pd_surveyq.variance.covariance import dense
from pd_surveyq.variance.linearization import Linearization
from pd_surveyq.variance.stage import Stage

_NOISE = 1e-13  # centring or calibration that leaves this share of a variance leaves only rounding


@dataclass(frozen=True)
class _Level:
    """The domain's rows by cluster or, where rows are the units, by stratum."""

    stage: Stage
    codes: Ints  # (rows,)
    numbers: Ints  # (codes,) the stage's own number for each cluster or stratum

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each code."""
        return self.stage.stratum[self.numbers] if self.stage.clustered else self.numbers

    def by_row(self, by_stratum: Floats) -> Floats:
        """Give each row its stratum's entry."""
        return by_stratum[self.stratum].take(self.codes)


@dataclass(frozen=True)
class ScoreVariance:
    """One domain's rows in the design."""

    linearization: Linearization
    domain: int
    rows: Ints  # positions in the frame

    @cached_property
    def _levels(self) -> list[_Level]:
        levels = []
        for stage in self.linearization.sample.stages:
            units = stage.unit.take(self.rows)
            if stage.clustered:
                levels.append(_Level(stage, *compact(units, len(stage.stratum))))
            else:
                levels.append(_Level(stage, *compact(stage.stratum_of(units), len(stage.sampled))))
        return levels

    def covariance(self, z: Floats, terms: Floats, slopes: Floats) -> Floats:
        """Return the covariances of slopes·Σ term·z, a total that is 0 in the sample.

        A row's term has its weight in it.
        """
        gross, centring = np.zeros((2, z.shape[1], z.shape[1]))
        sums = []
        for level, members in zip(self._levels, self.linearization.members, strict=True):
            stage = level.stage
            multiplier = stage.multiplier * self.linearization.averaging(members)[self.domain]
            totals, strata = (
                weighted_sum_by(level.codes, len(level.numbers), z, terms),
                level.numbers,
            )
            if stage.clustered:
                gross += gram(totals, multiplier[level.stratum])
                sums.append((totals, level.numbers, len(stage.stratum)))
                codes, strata = compact(level.stratum, len(stage.sampled))
                totals = weighted_sum_by(codes, len(strata), totals, np.ones(len(codes)))
            else:
                gross += gram(z, level.by_row(multiplier) * np.square(terms))
            centring += gram(totals, (multiplier * stage.centring)[strata])
            sums.append((totals, strata, len(stage.sampled)))
        covariance = slopes @ (gross - centring + self._calibration(z, terms, sums)) @ slopes.T
        still = covariance.diagonal() <= _NOISE * ((slopes @ gross) * slopes).sum(axis=1)
        covariance[still], covariance[:, still] = 0, 0
        return np.asarray((covariance + covariance.T) / 2)

    def _calibration(self, z: Floats, terms: Floats, sums: list[tuple[Floats, Ints, int]]) -> Any:
        """Return what calibration adds. `sums` has totals, their units or strata, and how many."""
        if (residuals := self.linearization.sample.residuals) is None:
            return 0
        width = z.shape[1]
        matrices = [
            scipy.sparse.csr_array(
                (totals.T.ravel(), np.tile(numbers, width), np.arange(width + 1) * len(numbers)),
                (width, size),
            )
            for totals, numbers, size in sums
        ]
        by_margin = residuals.margin_sums(self.rows, np.zeros(len(self.rows), np.intp), 1)
        columns = zip(*(by_margin(terms * column) for column in z.T), strict=True)
        matrices += [scipy.sparse.vstack(each, format="csr") for each in columns]
        return sum(dense(a @ b.T) for a, b in residuals.products(matrices, matrices))

    @cached_property
    def unsampled(self) -> Floats:
        """Each row's 1 − f, over all the stages. It is one number where they all have the same."""
        total = np.zeros(1)
        for level in self._levels:
            share = unsampled_share(level.stage)
            total = total + (share[:1] if (share == share[0]).all() else level.by_row(share))
        return total

    def effective_counts(
        self, z: Floats, weights: Floats, variances: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """Return how many clusters and rows each of slopes·Σ w·z·e rests on, for independent e.

        If e has the variance v, a row adds u = (1 − f)·v·(w·slopes·z)² to that of the total.
        The count of clusters is (Σu)²/Σu² over their sums of u (Satterthwaite 1946). That of rows
        is (Σu)²/Σ(u²/v).
        """
        unsampled = np.broadcast_to(self.unsampled, len(z))
        clustered = [level for level in self._levels if level.stage.clustered]
        last = self._levels[-1]
        as_unit = None if last.stage.clustered else last.by_row(unsampled_share(last.stage))

        def in_tile(part: slice) -> list[Floats]:
            pulls = np.square(z[part] @ slopes.T)
            size = np.square(weights[part]) * variances[part]
            found = [weighted_sum_by(x.codes[part], len(x.numbers), pulls, size) for x in clustered]
            u, total = unsampled[part] * size, (unsampled[part] * size) @ pulls
            np.square(pulls, out=pulls)
            units = (0 * size if as_unit is None else as_unit[part] * size) ** 2 @ pulls
            return [total, (u * unsampled[part] * np.square(weights[part])) @ pulls, units, *found]

        least = max([256, *(len(level.numbers) for level in clustered)])
        total, by_row, by_unit, *by_cluster = add_tiles(in_tile, tiles(len(z), len(slopes), least))
        for level, sums in zip(clustered, by_cluster, strict=True):
            by_unit = by_unit + np.square(unsampled_share(level.stage)[level.stratum]) @ sums**2
        # Rounded, so that the weights' scale never tips a threshold.
        return divide(total**2, by_unit, 0).round(6), divide(total**2, by_row, 0).round(6)
