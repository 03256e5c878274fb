"""The strata that add variance, from every stage, side by side: what a scheme resamples.

A replicate multiplies the weight of unit i by 1 + δ_i, and the δ sum to 0 in each stratum. If the δ
are assigned to the units at random, the expected squared deviation of a total is
Σ_h s_h²·Σ_i δ_hi², where s_h² is the variance of the units' totals. Every scheme is scaled so that
Σ_r scale_r·Σ_i δ_rhi² = n_h·(1 − f_h), which gives the textbook variance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, owners, starts_of
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.replicate_weights import Factors, Formula
from pd_surveyq.variance.sample import Sample
from pd_surveyq.variance.stage import Stage

_MOST_FACTORS = 2_000_000_000  # replicates × units: about a minute's work
_ROUNDING = 1e-12  # a factor below this is meant to be 0


def refuse_large(count: int, units: int, cure: str = "Pass a smaller n") -> None:
    """Refuse replicates that would take too long, before any is made."""
    if count * units > _MOST_FACTORS:
        raise DesignError(
            f"{count:,} replicates of {units:,} units are {count * units:,} factors, and the limit "
            f"is {_MOST_FACTORS:,}. {cure}, or use method='woodruff', which needs no replicates."
        )


@dataclass(frozen=True)
class Strata:
    """The strata to resample. Certainty strata are left out, since their weights never change."""

    sample: Sample
    sampled: Ints  # (strata,) n_h, which is 1 only under lonely="adjust"
    fraction: Floats  # (strata,)
    share: Floats  # (strata,) 1 − f_h, times the earlier stages' fractions
    stage: Ints  # (strata,) ascending
    inflation: float  # the factor on every scale under lonely="average"
    places: tuple[Ints, ...]  # by stage, the unit that holds each last-stage unit; −1 if certain

    @classmethod
    def of(cls, sample: Sample, fpc: bool = True) -> Self:
        """Gather the strata. Without `fpc`, every fraction below 1 counts as 0."""
        first = sample.stages[0]
        shares = [_share(stage, fpc) for stage in sample.stages]
        while shares and not shares[-1].any():
            shares.pop()
        if not shares:
            raise DesignError(
                "No stratum has two sampled units that are not certainties, so there is nothing to "
                'resample. Check strata= and clusters=, or pass lonely="adjust" or "collapse".'
            )
        stages = sample.stages[: len(shares)]
        averaged = first.lonely == "average" and not first.alone.all()
        inflation = 1 / (1 - float(first.alone.mean())) if averaged else 1.0
        shares[1:] = [share / inflation for share in shares[1:]]
        kept = np.concatenate(shares) > 0
        return cls(
            sample,
            np.concatenate([stage.sampled for stage in stages])[kept],
            np.concatenate([stage.fraction for stage in stages])[kept],
            np.concatenate(shares)[kept],
            owners(np.array([len(share) for share in shares]))[kept],
            inflation,
            _places(stages, [share > 0 for share in shares]),
        )

    @cached_property
    def starts(self) -> Ints:
        """Each stratum's first unit, then the number of units."""
        return starts_of(self.sampled)

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each unit."""
        return owners(self.sampled)

    @cached_property
    def position(self) -> Ints:
        """Each unit's position in its stratum."""
        return np.arange(self.n_units) - self.starts[self.stratum]

    @property
    def n_units(self) -> int:
        return int(self.starts[-1])

    def by_stage(self, values: Floats, otherwise: float) -> list[Floats]:
        """For each stage, give every last-stage unit the value of the unit that holds it.

        Units run along the last axis. A unit within a certainty gets `otherwise`.
        """
        if len(self.places) == 1 and len(self.places[0]) == self.n_units:
            return [values]
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), otherwise)], axis=-1)
        return [padded.take(place, axis=-1) for place in self.places]

    def factors(self, factors: Callable[[slice], Floats], formula: Formula) -> Factors:
        """Return the replicates that have these factors for the last stage's units."""
        last = self.sample.stages[len(self.places) - 1]
        formula = replace(formula, scale=formula.scale * self.inflation)
        return Factors(self.sample.weights, last.unit, len(last.stratum), factors, formula)

    def changed_by(
        self, changes: Callable[[slice], Floats], formula: Formula, deepest: Floats | None = None
    ) -> Factors:
        """Return the replicates whose factors are 1 plus the δ of each stage.

        `deepest` is each unit's largest −δ. Where a weight would turn negative, every δ shrinks
        and the scale grows to match, as under Fay's method.
        """
        depth = 1.0 if deepest is None else float(np.max(sum(self.by_stage(deepest, 0))))
        depth = depth if depth > 1 + _ROUNDING else 1.0

        def factors(chosen: slice) -> Floats:
            first, *later = self.by_stage(changes(chosen), 0)
            made = sum(later, first) / depth + 1
            made *= made > _ROUNDING
            return np.abs(made, out=made)

        return self.factors(factors, replace(formula, scale=formula.scale * depth**2))


def _share(stage: Stage, fpc: bool) -> Floats:
    share = stage.reach * (1 - stage.fraction)
    if not fpc:
        share = ((stage.reach >= 1) & (stage.fraction < 1)).astype(float)
    alone = stage.alone & (share > 0)
    if stage.lonely == "error" and alone.any():
        raise DesignError(
            f"A stratum with one sampled unit cannot be resampled, and there are {alone.sum():,}. "
            'Declare the design with lonely="adjust", "average", "collapse" or "certainty".'
        )
    return share if stage.lonely == "adjust" else np.where(alone, 0, share)


def _places(stages: tuple[Stage, ...], kept: list[Bools]) -> tuple[Ints, ...]:
    numbers, count = [], 0
    for stage, strata in zip(stages, kept, strict=True):
        varies = strata[stage.stratum]
        numbers.append(np.where(varies, count + np.cumsum(varies) - 1, -1))
        count += int(np.count_nonzero(varies))
    places, ancestor = [numbers[-1]], stages[-1].stratum
    for stage, number in zip(stages[-2::-1], numbers[-2::-1], strict=True):
        places.insert(0, number[ancestor])
        ancestor = stage.stratum[ancestor]
    return tuple(places)
