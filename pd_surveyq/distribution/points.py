"""Points on the domains' distribution functions, and the sampling error of F̂ there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.domain_sample import DomainSample, MakesReplicates
from pd_surveyq.variance.replication import STILL, Replicated


@dataclass(frozen=True)
class Points:
    """A quantile gives q and estimates the value. A share gives the value and estimates q."""

    data: DomainSample
    values: Floats  # (domains, k)
    q: Floats  # (domains, k)
    level: float

    @cached_property
    def cdf(self) -> GroupedCDF:
        """The domains' distribution functions, to be read only near these values."""
        return self.data.cdf_near(self.values)

    @cached_property
    def point_above(self) -> Ints:
        """The first distinct value above each point."""
        return self.cdf.point_above(self.values)

    @cached_property
    def share(self) -> Floats:
        """F̂ at each value. It exceeds a quantile's q by part of the step there."""
        return self.cdf.share_before(self.point_above)

    @property
    def at_maximum(self) -> Bools:
        """Mark the points that no value exceeds."""
        return self.share >= 1


@dataclass(frozen=True)
class Shares(Points):
    """The estimated shares of some domains: what a method turns into intervals."""

    @classmethod
    def of(cls, data: DomainSample, at: Floats, level: float) -> Self:
        """Estimate F̂ at values of shape (k,), in every domain."""
        values = np.tile(at, (len(data), 1))
        return cls(data, values, data.share_at(values), level)

    @property
    def estimate(self) -> Floats:
        """The shares, with shape (domains, k)."""
        return self.q


def share_influences(data: DomainSample, values: Floats, centre: Floats) -> list[Piecewise]:
    """Return (1[y ≤ value] − centre)/W for each of k values: F̂'s influence, about F̂ itself."""
    at_most, above = (1 - centre) / data.weight_sum, -centre / data.weight_sum
    return [Piecewise.step(*each) for each in zip(values.T, at_most.T, above.T, strict=True)]


@dataclass(frozen=True)
class ShareError:
    """The error of F̂ at some values: from a scheme, the design's replicates, or linearized."""

    data: DomainSample
    values: Floats  # (domains, k)
    scheme: MakesReplicates | None = None

    @cached_property
    def replicated(self) -> Replicated | None:
        """F̂ in each replicate, or None under linearization."""
        replication = self.data.replication(self.scheme)
        return None if replication is None else replication.shares(self.values)

    @property
    def row_variance(self) -> Floats:
        """F̂(1 − F̂), which is n times the variance in a simple random sample."""
        share = self.data.share_at(self.values)
        return share * (1 - share)

    @cached_property
    def variance(self) -> Floats:
        """The variance of F̂ at each value."""
        if self.replicated is not None:
            return self.replicated.variance()
        return self.data.linearization.variance(self._influences())

    def covariance(self) -> Covariance:
        """Return the covariances across domains and values."""
        if self.replicated is not None:
            return self.replicated.covariance()
        return self.data.linearization.covariance(self._influences())

    def _influences(self) -> list[Piecewise]:
        return share_influences(self.data, self.values, self.data.share_at(self.values))

    def flags(self) -> Mapping[str, Bools]:
        """Return the flags that the replicates raise."""
        replication, shares = self.data.replication(self.scheme), self.replicated
        if replication is None or shares is None:
            return {}
        unsound = replication.replicates.unsound
        flags = {"empty_replicates": shares.has_empty, "inconsistent_method": np.array(unsound)}
        still = (self.variance < STILL**2) & (shares.estimate < 1) & (shares.estimate > 0)
        if self.data.sample.only_replicates and still.any():
            # The replicates move all the domain's rows together: one cluster, or only certainties.
            fixed = shares.fixed_size
            flags |= {"certainty_only": still & fixed, "no_dof": still & ~fixed}
        return flags
