"""One column's domains together with the design: what every statistic is estimated from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, count_distinct, sum_by
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.core.domains import Domains
from pd_surveyq.core.rules import Rule
from pd_surveyq.variance.linearization import Linearization
from pd_surveyq.variance.members import Members
from pd_surveyq.variance.quantile_search import replicate_quantiles
from pd_surveyq.variance.replicate_weights import Replicates
from pd_surveyq.variance.replication import Replicated, Replication
from pd_surveyq.variance.sample import Sample
from pd_surveyq.variance.standardization import Standardization, StandardizedReplicates


class MakesReplicates(Protocol):
    """What the engine needs of a scheme."""

    def generate(self, sample: Sample, seed: int) -> Replicates:
        """Return the replicates, the same for the same seed."""


@dataclass(frozen=True)
class DomainSample:
    """The domains' rows and their design, with the sources of variance that follow from them.

    Arrays with one number for each domain are columns, of shape (domains, 1).
    """

    sample: Sample
    rows: DomainRows
    given_dof: float | None  # the call's, else the design's
    seed: int
    pooled: "Callable[[], DomainSample] | None" = None  # reads the call's rows as one domain
    resolution: float = 1e-12  # values this close, relatively, are equal: more for float32
    imputation: int = 0  # which of a column's plausible values the rows hold
    within: Ints | None = None  # (domains,) numbers the sets of domains that are compared
    standardization: Standardization | None = None  # which the rows' weights have had
    _replications: dict[MakesReplicates | None, Replication | None] = field(default_factory=dict)

    _linearization: ClassVar[type[Linearization]] = Linearization
    _replication: ClassVar[type[Replication]] = Replication

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def domains(self) -> Domains:
        """The sorted rows, for a statistic that said that it needs them."""
        assert isinstance(self.rows, Domains)
        return self.rows

    @cached_property
    def overall(self) -> "DomainSample":
        """All the rows that the call keeps, whatever their group, as one domain."""
        return self if self.pooled is None else self.pooled()

    @property
    def members(self) -> Members:
        """The first-stage units that hold each domain."""
        return self.linearization.members[0]

    @cached_property
    def linearization(self) -> Linearization:
        """The source of variance that uses strata, clusters and the fpc."""
        return self._linearization(self.sample, self.rows, standardization=self.standardization)

    def replication(self, scheme: MakesReplicates | None = None) -> Replication | None:
        """Return the scheme's replicates, else the design's, or None if it has none."""
        if scheme not in self._replications:
            made = scheme.generate(self.sample, self.seed) if scheme else self.sample.replicates
            if made and self.standardization:
                made = StandardizedReplicates(made, self.standardization, len(self.sample.weights))
            self._replications[scheme] = self._replication(made, self.rows) if made else None
        return self._replications[scheme]

    def cdf_near(self, values: Floats) -> GroupedCDF:
        """Return the distribution functions, for values of shape (domains, k).

        On Dask they are exact only at and beside those values, where a quantile was found, and at
        each domain's ends. Two that were returned at different times number their points apart.
        """
        return self.domains.cdf

    def tied_between(self, low: Floats, high: Floats) -> Bools:
        """Mark where a value from `low` to `high` occurs more than once."""
        return self.domains.cdf.tied_between(low, high)

    def quantile(self, rule: Rule, p: Floats, among: Ints | None = None) -> Floats:
        """Apply a rule at shares of shape (domains, any), in all domains or `among` these."""
        cdf = self.domains.cdf
        return rule(cdf if among is None or len(among) == len(self) else cdf.take(among), p)

    def share_at(self, values: Floats, among: Ints | None = None) -> Floats:
        """Return F̂ at values of shape (domains, any), in all domains or `among` these."""
        cdf = self.domains.cdf
        cdf = cdf if among is None or len(among) == len(self) else cdf.take(among)
        return cdf.share_at(values)

    def heap_at(self, p: Floats) -> Floats:
        """Return the share held by the value that reaches each p, or 0 if only one row has it."""
        return self.domains.cdf.heap_at(p)

    def quantiles_in(
        self, replicates: Replicates, rule: Rule, q: Floats, estimate: Floats
    ) -> Replicated:
        """Apply a rule in each replicate."""
        return replicate_quantiles(replicates, self.domains, rule, q, estimate)

    @property
    def n(self) -> Ints:
        """The number of rows."""
        return self.rows.sizes[:, None]

    @property
    def weight_sum(self) -> Floats:
        """The sum of the weights."""
        return self.rows.totals[:, None]

    @property
    def n_clusters(self) -> Ints:
        """The number of first-stage units. Without clusters, each row is one."""
        return self.members.n_units[:, None] if self.sample.stages[0].clustered else self.n

    @cached_property
    def dof(self) -> Floats:
        """The clusters less the strata; for replicates without clusters, min(R, n) − 1."""
        if self.given_dof is not None:
            return np.full(self.n.shape, float(self.given_dof))
        if self.sample.only_replicates:
            return np.minimum(len(self.sample.replicates or ()), self.n) - 1.0
        return (self.n_clusters - self.members.n_strata()[:, None]).astype(float)

    def dof_together(self, sets: Ints, size: int) -> Floats:
        """Return the same for sets of domains, each taken as one. `sets` numbers each domain's."""
        n, parts = sum_by(sets, self.rows.sizes, size), self.members
        if self.given_dof is not None:
            return np.full(size, float(self.given_dof))
        if self.sample.only_replicates:
            return np.minimum(len(self.sample.replicates or ()), n) - 1.0
        if parts.stage.clustered:
            n = count_distinct(sets.take(parts.domain), size, parts.unit) * 1.0
        return n - count_distinct(sets.take(parts.part_domain), size, parts.part_stratum)

    def share_no_stratum(self, sets: Ints, size: int) -> Bools:
        """Mark the sets whose domains are independent, since each has its strata to itself."""
        if self.sample.calibration is not None:
            return np.zeros(size, bool)
        owner, strata = sets.take(self.members.part_domain), self.members.part_stratum
        return np.asarray(count_distinct(owner, size, strata) == np.bincount(owner, minlength=size))

    @property
    def spare(self) -> Floats:
        """The same for all the sampled clusters of the strata that hold each domain."""
        parts, sampled = self.members, self.sample.stages[0].sampled
        return sum_by(parts.part_domain, sampled.take(parts.part_stratum) - 1.0, len(self))[:, None]

    def linearized(self) -> Self:
        """Return the same domains, without the design's replicates."""
        pooled = self.pooled and (lambda: self.overall.linearized())
        sample = replace(self.sample, replicates=None)
        return replace(self, sample=sample, pooled=pooled, _replications={})

    @cached_property
    def certainty_only(self) -> Bools:
        """Mark the domains seen only in certainty units of the first stage that samples at all."""
        for number, stage in enumerate(self.sample.stages):
            if not stage.certain.any():
                break
            if not stage.certain.all() or number == len(self.sample.stages) - 1:
                found: Bools = self.linearization.members[number].n_strata(~stage.certain) == 0
                return found[:, None]
        return np.zeros(self.n.shape, bool)
