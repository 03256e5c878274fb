"""The design's variance of a total, which is the linearized variance of any statistic.

A row's influence is the statistic's derivative by that row's weight. Each stage adds the stratified
variance of its units' totals z of weight × influence, Σ_h (1 − f_h)·n_h/(n_h − 1)·Σ_i (z_hi − z̄_h)²
(Dorfman and Valliant 1993, section 1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pd_surveyq import memory
from pd_surveyq.core.arrays import Bools, Floats, Ints, gather, sum_by
from pd_surveyq.core.batches import Batch, joined
from pd_surveyq.core.domain_rows import DomainRows, Unsorted
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.rounding import is_noise, without_noise
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.members import Members
from pd_surveyq.variance.residuals import CalibratedKernel, MarginSums, Residuals
from pd_surveyq.variance.sample import Sample
from pd_surveyq.variance.stage import Stage
from pd_surveyq.variance.standardization import Standardization

Influence = RowFunction | Floats  # a function of the columns, or one number for each row

_BYTES_PER_TOTAL = 54  # as measured: three copies of a sparse entry are alive at once
_SWAMPED = 1e-7  # a variance below this share of the squares that cancel in it has lost digits


@dataclass(frozen=True)
class Linearization:
    """The only code that knows how strata, the fpc, lonely clusters and calibration count."""

    sample: Sample
    domains: DomainRows
    standardization: Standardization | None = field(default=None, kw_only=True)

    @cached_property
    def members(self) -> tuple[Members, ...]:
        """The units that hold each domain, at each stage."""
        return tuple(Members.find(self.domains, stage) for stage in self.sample.stages)

    def weighted(self, influence: Influence) -> Callable[[Batch], Floats]:
        """Return a function from a batch to its rows' weight × influence."""
        terms = self._weighted(influence)
        if self.standardization is None:
            return terms
        centred = self.standardization.centred(terms(self.domains.whole))
        return lambda batch: centred[batch.rows].copy()

    def _weighted(self, influence: Influence) -> Callable[[Batch], Floats]:
        if isinstance(influence, RowFunction):
            return self.domains.weighted(influence)
        return lambda batch: self.domains.weights[batch.rows] * influence[batch.rows]

    def squares(self, influence: Influence, factor: Floats | None) -> tuple[Floats, Floats]:
        """Return the sum and the largest of the rows' (factor × weight × influence)², by domain."""
        terms = self.weighted(influence)
        if factor is None:
            return self.domains.squares(terms)
        return self.domains.squares(lambda batch: terms(batch) * factor[batch.rows])

    def variance(self, influences: Sequence[Influence], mean_zero: bool = False) -> Floats:
        """Return the variances of k statistics, with shape (domains, k).

        `mean_zero` says that the totals have mean 0 in the population, if not in the sample.
        """
        weighted = [self.weighted(influence) for influence in influences]
        if self.sample.residuals is not None:
            variance, swamped = self._after_calibration(influences)
            for domain, k in np.argwhere(swamped):
                terms = self._in_frame(weighted[k], domain)
                found = self._everyone._after_calibration([self._residual(terms)])[0].item()
                variance[domain, k] = 0 if is_noise(found**0.5, np.linalg.norm(terms)) else found
            return variance

        def in_batch(batch: Batch) -> Floats:
            stages = [members.within(batch) for members in self.members]
            return np.array([self._plain(stages, z(batch), mean_zero) for z in weighted]).T

        return joined(self.domains.map(in_batch))

    def _after_calibration(self, influences: Sequence[Influence]) -> tuple[Floats, Bools]:
        """Return the variances, and mark those that must be found again from each row's residual.

        That happens when the margins explain nearly all of a column, such as a large constant.
        """
        residuals, weighted = self.sample.residuals, [self.weighted(each) for each in influences]
        assert residuals is not None

        def in_batch(batch: Batch) -> Floats:
            stages = [members.within(batch) for members in self.members]
            by_margin = self._margin_sums(residuals, batch)
            found = [self._calibrated(residuals, stages, by_margin, z(batch)) for z in weighted]
            return np.transpose(found, (2, 1, 0))

        variance, squares = joined(self.domains.map(in_batch)).swapaxes(0, 1)
        swamped = (variance < _SWAMPED * squares) & [*map(follows_values, influences)]
        if (
            swamped.any() and not self.domains.others
        ):  # a constant or a 0/1 column has no fine detail to lose
            least, most = self.domains.least, self.domains.most
            swamped &= ((least < most) & ((least != 0) | (most != 1)))[:, None]
        return without_noise(variance, squares).clip(min=0), swamped

    @cached_property
    def _everyone(self) -> "Linearization":
        """All the weighted rows as one domain, since each has a residual."""
        weights = self.sample.weights
        rows = Unsorted.find(np.zeros(len(weights), np.intp), 1, weights, weights)
        return Linearization(self.sample, rows)

    def _in_frame(self, weighted: Callable[[Batch], Floats], domain: int) -> Floats:
        """Return one domain's weight × influence, with 0 in the frame's other rows."""
        terms = weighted(self.domains.whole) * (self.domains.domain == domain)
        return self.domains.spread(terms, len(self.sample.weights), 0)

    def _residual(self, terms: Floats) -> Floats:
        """Return the terms' residuals from the margins, as an influence in `_everyone`."""
        assert self.sample.residuals is not None
        rows = self._everyone.domains
        return np.asarray(rows.take(self.sample.residuals.of_rows(terms)) / rows.weights)

    def _margin_sums(self, residuals: Residuals, batch: Batch) -> MarginSums:
        rows, domain = self.domains.rows[batch.rows], self.domains.domain_in(batch)
        return residuals.margin_sums(rows, domain, len(batch.starts) - 1)

    def _calibrated(
        self, residuals: Residuals, stages: Sequence[Members], by_margin: MarginSums, terms: Floats
    ) -> tuple[Floats, Floats]:
        """Return the variance of the terms' residuals, and the squares that cancel in it."""
        (plain, of_means), sums = np.zeros((2, stages[0].n_domains)), []
        for members in stages:
            stage, totals = members.stage, members.unit_totals(terms)
            plain += self._between_units(members, totals)
            if stage.clustered:
                shape = (members.n_domains, len(stage.stratum))
                sums.append(_sparse(totals, members.domain, members.unit, shape))
            parts = members.part_totals(totals)
            shape = (members.n_domains, len(stage.sampled))
            sums.append(_sparse(parts, members.part_domain, members.part_stratum, shape))
            factor = (stage.multiplier * stage.centring)[members.part_stratum]
            of_means += sum_by(members.part_domain, factor * parts**2, members.n_domains)
        return plain + residuals.added_variance([*sums, *by_margin(terms)]), plain + of_means

    def _plain(self, stages: Sequence[Members], terms: Floats, mean_zero: bool) -> Floats:
        totals = Members.unit_totals if mean_zero else self._unit_totals
        added = [self._between_units(each, totals(each, terms)) for each in stages]
        return sum(added[1:], added[0])

    def _unit_totals(self, members: Members, terms: Floats) -> Floats:
        """Sum the terms by pair. Under `lonely="adjust"`, centre a lone PSU at the mean PSU.

        As in R, that mean is over the strata that hold the domain. It is 0 for a mean or a share,
        and counts as 0 for a calibration's residuals.
        """
        stage, totals = members.stage, members.unit_totals(terms)
        adjusted = stage.lonely == "adjust" and stage is self.sample.stages[0]
        if not adjusted or self.sample.calibration is not None or not stage.alone.any():
            return totals
        count = np.bincount(members.part_domain, stage.sampled[members.part_stratum])
        mean = sum_by(members.domain, totals, members.n_domains) / count
        centres = np.where(stage.alone[members.part_stratum], mean[members.part_domain], 0)
        return totals - centres.take(members.part)

    def _between_units(self, members: Members, totals: Floats) -> Floats:
        """Return one stage's variance. Units with no member of the domain count as zeros."""
        stage, stratum = members.stage, members.part_stratum
        mean = members.part_totals(totals) * stage.centring[stratum]
        if (count := self._repeats(stage)) is None:
            deviations = totals - gather(mean, members.part)
        else:  # each total is of several units, which count here at their mean
            deviations = (totals / count - mean.take(members.part)) * np.sqrt(count)
        squares = members.part_totals(np.square(deviations, out=deviations))
        squares += (stage.sampled[stratum] - self._present(members)) * mean**2
        squares[is_noise(np.sqrt(squares / stage.sampled[stratum]), mean)] = 0
        squares *= stage.multiplier[stratum]
        return sum_by(members.part_domain, squares, members.n_domains) * self.averaging(members)

    def _repeats(self, stage: Stage) -> Floats | None:
        return None if stage.numbered else self.domains.repeats()

    def _present(self, members: Members) -> Ints:
        """Count the units in each part."""
        count = self._repeats(members.stage)
        return members.part_size if count is None else members.part_totals(count).astype(np.intp)

    def _centres(self, members: Members, totals: Floats) -> Floats:
        """Return what to take from each unit of a part, so that Σz² − (Σz)²/n cancels nothing.

        It is the mean where the domain is in all the stratum's units. Elsewhere the units without
        a member make the variance as large as the squares.
        """
        stage, stratum = members.stage, members.part_stratum
        full = self._present(members) == stage.sampled[stratum]
        return np.where(full, members.part_totals(totals) * stage.centring[stratum], 0)

    def averaging(self, members: Members) -> Floats:
        """Return each domain's factor under `lonely="average"`.

        As in R, the average is over the strata that add to the domain's variance: those that hold
        it or, after calibration, which leaves a residual in every row, all of them.
        """
        if members.stage.lonely != "average" or self.sample.calibration is not None:
            return np.full(members.n_domains, members.stage.averaging)
        usable = members.n_strata(~members.stage.alone)
        return np.where(usable > 0, members.n_strata() / np.maximum(usable, 1), np.nan)

    def covariance(self, influences: Sequence[Influence]) -> Covariance:
        """Return the covariances of k statistics in every domain."""
        residuals, width = self.sample.residuals, len(influences)
        totals = sum(each.n_totals for each in self.members)
        memory.require(
            _BYTES_PER_TOTAL * width * totals,
            f"The covariances of {width:,} estimates in each group, from {totals:,} totals each,",
            "Ask for fewer quantiles or statistics in each call.",
        )
        matrix = self._terms(influences)
        if residuals is not None and any(map(follows_values, influences)):
            matrix = self._with_residuals(matrix, influences)
        factors = [_coefficients(s) * (s.averaging if residuals else 1) for s in self.sample.stages]
        kernel = scipy.sparse.diags_array(np.concatenate(factors), format="csr")
        kernel = CalibratedKernel(kernel, residuals) if residuals else kernel
        return Covariance(scipy.sparse.csr_array(matrix), kernel)

    def _terms(self, influences: Sequence[Influence]) -> Any:
        """Return the sparse (estimates, terms) matrix of a `Covariance`."""
        residuals, width = self.sample.residuals, len(influences)
        weighted = [self.weighted(influence) for influence in influences]

        def in_batch(batch: Batch) -> Any:
            stages, blocks = [members.within(batch) for members in self.members], []
            by_margin = None if residuals is None else self._margin_sums(residuals, batch)
            for terms in (z(batch) for z in weighted):
                block = [m for each in stages for m in self._stage_terms(each, terms)]
                block += by_margin(terms) if by_margin else []
                blocks.append(scipy.sparse.hstack(block, format="csr"))
            if width == 1:
                return blocks[0]
            by_domain = np.arange(width * stages[0].n_domains).reshape(width, -1).T.ravel()
            return scipy.sparse.csr_array(scipy.sparse.vstack(blocks, format="csr"))[by_domain]

        return scipy.sparse.vstack(self.domains.map(in_batch), format="csr")

    def _with_residuals(self, matrix: Any, influences: Sequence[Influence]) -> Any:
        """Give each swamped estimate the terms of its residuals, which have its covariances."""
        swamped = self._after_calibration(influences)[1]
        if not swamped.any():
            return matrix
        frames = (self._in_frame(self.weighted(influences[k]), d) for d, k in np.argwhere(swamped))
        rows = [self._everyone._terms([self._residual(terms)]) for terms in frames]
        places = np.arange(swamped.size)
        places[swamped.ravel()] = swamped.size + np.arange(len(rows))
        return scipy.sparse.csr_array(scipy.sparse.vstack([matrix, *rows], format="csr"))[places]

    def _stage_terms(self, members: Members, terms: Floats) -> list[Any]:
        """Return each domain's totals by unit, and by stratum."""
        totals, stage = self._unit_totals(members, terms), members.stage
        if self.sample.calibration is None and (centres := self._centres(members, totals)).any():
            count = self._repeats(stage)
            totals = totals - gather(centres, members.part) * (1 if count is None else count)
        if stage.lonely == "average" and self.sample.calibration is None:
            totals = totals * np.sqrt(self.averaging(members))[members.domain]  # varies by domain
        shape = (members.n_domains, len(stage.stratum))
        if stage.clustered:
            by_unit = _sparse(totals, members.domain, members.unit, shape)
        else:
            by_unit = scipy.sparse.csr_array((totals, (members.domain, members.unit)), shape)
        parts, shape = members.part_totals(totals), (members.n_domains, len(stage.sampled))
        return [by_unit, _sparse(parts, members.part_domain, members.part_stratum, shape)]

    def first_stage_totals(self, influence: Influence) -> Floats:
        """Return each PSU's total of weight × residual, for a sample with one domain."""
        first = self.sample.stages[0]
        terms = self._in_frame(self.weighted(influence), 0)
        if self.sample.residuals is not None:
            terms = self.sample.residuals.of_rows(terms)
        return sum_by(first.unit, terms, len(first.stratum))


def follows_values(influence: Influence) -> bool:
    """Tell whether an influence can take many values in a domain, and not just a few levels."""
    return not isinstance(influence, Piecewise) or influence.slopes is not None


def _sparse(entries: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> Any:
    """Return a sparse matrix from entries whose rows ascend."""
    starts = np.searchsorted(row, np.arange(shape[0] + 1))
    return scipy.sparse.csr_array((entries, column, starts), shape)


def _coefficients(stage: Stage) -> Floats:
    """Σ(z − z̄)² = Σz² − (Σz)²/n: the factors on the units' squares, then on the strata's."""
    return np.concatenate([stage.multiplier[stage.stratum], -stage.multiplier * stage.centring])
