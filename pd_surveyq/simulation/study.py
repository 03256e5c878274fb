"""Repeated sampling on arrays: the truth about the estimator, and each method's answers."""

import warnings
from dataclasses import dataclass

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints, owners
from pd_surveyq.core.domains import Domains
from pd_surveyq.core.rules import as_rule
from pd_surveyq.errors import SurveyWarning
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.estimates import estimate
from pd_surveyq.methods.method import Method
from pd_surveyq.simulation.sampler import TRIALS, TRUTH, Sampler, generator
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.variance.domain_sample import DomainSample

ANSWERS = ("estimate", "se", "ci_low", "ci_high", "ci_level", "flag")


@dataclass(frozen=True)
class Study:
    """All that a worker needs to draw and analyse any of the samples."""

    sampler: Sampler
    values: Floats  # (population rows,)
    groups: Ints  # (population rows,) −1 where the row is in no group
    n_groups: int
    q: Floats  # (k,)
    call: Arguments  # the rule, level and dof
    seed: int

    def true_values(self) -> Floats:
        """Return the population's quantiles, of shape (groups, k)."""
        everyone = Domains.sort(self.groups, self.n_groups, self.values, np.ones(len(self.values)))
        found = np.full((self.n_groups, len(self.q)), np.nan)
        found[everyone.groups] = self._quantiles(everyone)
        return found

    def estimates(self, numbers: range, true_values: Floats) -> Floats:
        """Return the estimate, and F̂ at the true value, with shape (samples, 2, groups, k).

        No variance is needed, so the samples stand side by side as the domains of one sort.
        """
        drawn = [self.sampler.draw(generator(self.seed, TRUTH, number)) for number in numbers]
        rows, draws = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        sample, groups = owners(np.array([len(each) for each, _ in drawn])), self.groups[rows]
        codes = np.where(groups < 0, -1, sample * self.n_groups + groups)
        size = len(numbers) * self.n_groups
        domains = Domains.sort(codes, size, self.values[rows], self.sampler.weights[draws])
        found = np.full((len(numbers), 2, self.n_groups, len(self.q)), np.nan)
        if len(domains):
            sample, group = np.divmod(domains.groups, self.n_groups)
            found[sample, 0, group] = self._quantiles(domains)
            found[sample, 1, group] = domains.cdf.share_at(true_values[group])
        return found

    def answers(self, numbers: range, methods: list[Method]) -> Floats:
        """Return what the methods report, with shape (samples, ANSWERS, groups, k, methods)."""
        found = np.empty((len(numbers), len(ANSWERS), self.n_groups, len(self.q), len(methods)))
        quantile = Quantile(self.q)
        with warnings.catch_warnings(action="ignore", category=SurveyWarning):  # flags are counted
            for place, number in enumerate(numbers):
                data = self.sample(number)
                for m, method in enumerate(methods):
                    rows = estimate(quantile, data or None, method, self.n_groups, self.call).rows
                    found[place, ..., m] = [getattr(rows, name) for name in ANSWERS]
        return found

    def sample(self, number: int) -> DomainSample:
        """Draw one sample, as `quantile_se` would read it."""
        rng = generator(self.seed, TRIALS, number)
        rows, draws = self.sampler.draw(rng)
        sample = self.sampler.design(draws)
        domains = Domains.sort(self.groups[rows], self.n_groups, self.values[rows], sample.weights)
        return DomainSample(sample, domains, self.call.dof, int(rng.integers(2**31)))

    def _quantiles(self, domains: Domains) -> Floats:
        q = np.tile(self.q, (len(domains), 1))
        return as_rule(self.call.rule)(domains.cdf, q) if len(domains) else q
