"""The design's variance of a total, which is the linearized variance of any statistic.

A row's influence is the statistic's derivative by that row's weight. Each stage adds the stratified
variance of its units' totals z of weight × influence, Σ_h (1 − f_h)·n_h/(n_h − 1)·Σ_i (z_hi − z̄_h)²
(Dorfman and Valliant 1993, section 1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats, Ints, gather, sum_by
from pd_surveyq.core.batches import Batch, joined
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.members import Members
from pd_surveyq.variance.residuals import CalibratedKernel, MarginSums, Residuals
from pd_surveyq.variance.sample import Sample
from pd_surveyq.variance.stage import Stage

Influence = Piecewise | Floats  # a function of the value, or one number for each row

_BYTES_PER_TOTAL = 54  # as measured: three copies of a sparse entry are alive at once
_NOISE = 1e-13  # a calibration that leaves this share of a variance leaves only rounding


@dataclass(frozen=True)
class Linearization:
    """The only code that knows how strata, the fpc, lonely clusters and calibration count."""

    sample: Sample
    domains: DomainRows

    @cached_property
    def members(self) -> tuple[Members, ...]:
        """The units that hold each domain, at each stage."""
        return tuple(Members.find(self.domains, stage) for stage in self.sample.stages)

    def weighted(self, influence: Influence) -> Callable[[Batch], Floats]:
        """Return a function from a batch to its rows' weight × influence."""
        if isinstance(influence, Piecewise):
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
        residuals = self.sample.residuals
        weighted = [self.weighted(influence) for influence in influences]

        def in_batch(batch: Batch) -> Floats:
            stages = [members.within(batch) for members in self.members]
            if residuals is None:
                return np.array([self._plain(stages, z(batch), mean_zero) for z in weighted]).T
            by_margin = self._margin_sums(residuals, batch)
            found = [self._calibrated(residuals, stages, by_margin, z(batch)) for z in weighted]
            return np.array(found).T

        return joined(self.domains.map(in_batch))

    def _margin_sums(self, residuals: Residuals, batch: Batch) -> MarginSums:
        rows, domain = self.domains.rows[batch.rows], self.domains.domain_in(batch)
        return residuals.margin_sums(rows, domain, len(batch.starts) - 1)

    def _calibrated(
        self, residuals: Residuals, stages: Sequence[Members], by_margin: MarginSums, terms: Floats
    ) -> Floats:
        """Return the variance of the terms' residuals from the margins."""
        plain, sums = np.zeros(stages[0].n_domains), []
        for members in stages:
            stage, totals = members.stage, members.unit_totals(terms)
            plain += self._between_units(members, totals)
            if stage.clustered:
                shape = (members.n_domains, len(stage.stratum))
                sums.append(_sparse(totals, members.domain, members.unit, shape))
            parts = members.part_totals(totals)
            shape = (members.n_domains, len(stage.sampled))
            sums.append(_sparse(parts, members.part_domain, members.part_stratum, shape))
        variance = plain + residuals.added_variance([*sums, *by_margin(terms)])
        return np.where(variance <= _NOISE * plain, 0, variance)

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
        if stage.numbered or (count := self.domains.repeats()) is None:
            deviations, present = totals - gather(mean, members.part), members.part_size
        else:  # each total is of several units, which count here at their mean
            deviations = (totals / count - mean.take(members.part)) * np.sqrt(count)
            present = members.part_totals(count).astype(np.intp)
        squares = members.part_totals(np.square(deviations, out=deviations))
        squares += (stage.sampled[stratum] - present) * mean**2
        squares *= stage.multiplier[stratum]
        return sum_by(members.part_domain, squares, members.n_domains) * self.averaging(members)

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

        matrix = scipy.sparse.vstack(self.domains.map(in_batch), format="csr")
        factors = [_coefficients(s) * (s.averaging if residuals else 1) for s in self.sample.stages]
        kernel = scipy.sparse.diags_array(np.concatenate(factors), format="csr")
        kernel = CalibratedKernel(kernel, residuals) if residuals else kernel
        return Covariance(scipy.sparse.csr_array(matrix), kernel)

    def _stage_terms(self, members: Members, terms: Floats) -> list[Any]:
        """Return each domain's totals by unit, and by stratum."""
        totals, stage = self._unit_totals(members, terms), members.stage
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
        terms: Floats = np.zeros(len(self.sample.weights))
        terms[self.domains.rows] = self.weighted(influence)(self.domains.whole)
        if self.sample.residuals is not None:
            terms = self.sample.residuals.of_rows(terms)
        return sum_by(first.unit, terms, len(first.stratum))


def _sparse(entries: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> Any:
    """Return a sparse matrix from entries whose rows ascend."""
    starts = np.searchsorted(row, np.arange(shape[0] + 1))
    return scipy.sparse.csr_array((entries, column, starts), shape)


def _coefficients(stage: Stage) -> Floats:
    """Σ(z − z̄)² = Σz² − (Σz)²/n: the factors on the units' squares, then on the strata's."""
    return np.concatenate([stage.multiplier[stage.stratum], -stage.multiplier * stage.centring])
