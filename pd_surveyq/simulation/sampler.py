"""A population's list of units, as arrays, and the drawing of one sample from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints, owners, sizes_of, spans, starts_of
from pd_surveyq.variance.sample import Sample
from pd_surveyq.variance.stage import Stage

TRIALS, TRUTH = 0, 1  # two independent series of samples


def generator(seed: int, series: int, number: int) -> np.random.Generator:
    """Give each sample its own random stream, so that any worker draws the same sample."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(series, number)))


@dataclass(frozen=True)
class Sampler:
    """The sampling frame: units listed stratum by stratum, with the certainty strata last."""

    rows: Ints  # (rows,) the population's rows, unit by unit
    unit_starts: Ints  # (units + 1,) each unit's first place in `rows`
    listed: Ints  # (strata,) N_h
    sampled: Ints  # (strata,) n_h
    fraction: Floats  # (strata,) n_h / N_h, and 0 when sampling with replacement
    clustered: bool

    @cached_property
    def _first_unit(self) -> Ints:
        """The first listed unit of each draw's stratum."""
        return np.repeat(starts_of(self.listed)[:-1], self.sampled)

    @cached_property
    def _unit_sizes(self) -> Ints:
        return sizes_of(self.unit_starts)

    @cached_property
    def weights(self) -> Floats:
        """The weight N_h / n_h of each draw."""
        return np.repeat(self.listed / self.sampled, self.sampled)

    def draw(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Return the sample's rows of the population, and the draw that brought each.

        Units stay in the order drawn, so that neighbours, which BRR pairs, are a random pair.
        """
        if self.fraction.any():
            strata = zip(self.listed, self.sampled, self.fraction == 0, strict=True)
            picks = np.concatenate([rng.choice(size, n, replace=back) for size, n, back in strata])
        else:
            picks = rng.integers(np.repeat(self.listed, self.sampled))
        units = self._first_unit + picks
        if not self.clustered:
            return self.rows[units], np.arange(len(units))
        sizes = self._unit_sizes[units]
        return self.rows[spans(self.unit_starts[units], sizes)], owners(sizes)

    def design(self, draws: Ints) -> Sample:
        """Return a sample's design, as the engine would read it from the declared frame."""
        reach = np.ones(len(self.sampled))
        stage = Stage(draws, self.sampled, self.fraction, reach, self.clustered)
        return Sample(self.weights[draws], (stage,))
