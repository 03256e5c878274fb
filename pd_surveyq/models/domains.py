"""A model's rows in each domain, and its weights in each replicate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints, divide, order_by_code, starts_of
from pd_surveyq.core.matrices import add_tiles, tiles
from pd_surveyq.models.basis import Basis
from pd_surveyq.models.glm import Weights
from pd_surveyq.models.predictors import Predictors
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.replicate_weights import Formula
from pd_surveyq.variance.replication import Replication
from pd_surveyq.variance.scores import ScoreVariance


@dataclass(frozen=True)
class ModelDomain:
    """What one domain's model is fitted to."""

    places: Ints | slice  # among the rows of all the domains
    y: Floats
    basis: Basis
    design: ScoreVariance


def model_domains(data: DomainSample, predictors: Predictors) -> list[ModelDomain]:
    """Build each domain's matrix."""
    rows = data.rows
    places: list[Ints | slice] = [slice(None)]
    if len(rows) > 1:
        order = order_by_code(rows.domain, len(rows))
        places = [*np.split(order, starts_of(rows.sizes)[1:-1])]
    domains = []
    for number, own in enumerate(places):
        design = ScoreVariance(data.linearization, number, rows.rows[own])
        basis = Basis.of(predictors.take(design.rows), rows.weights[own])
        domains.append(ModelDomain(own, rows.values[own], basis, design))
    return domains


@dataclass(frozen=True)
class ModelReplicates:
    """Replicate weights, scaled to add up to 1 in each domain, or 0 where they have no weight."""

    replication: Replication
    totals: Floats  # (replicates, domains) before that scaling

    @classmethod
    def of(cls, replication: Replication) -> "ModelReplicates":
        """Total the weights."""
        return cls(replication, replication.totals()[0])

    def __len__(self) -> int:
        return len(self.totals)

    @property
    def formula(self) -> Formula:
        """Their variance formula."""
        return self.replication.replicates.formula

    def blocks(
        self, domains: list[ModelDomain], most: int
    ) -> Iterator[tuple[ModelDomain, slice, Weights]]:
        """Yield each domain with each block of at most so many replicates, and their weights."""
        scaling = divide(1, self.totals * self.replication.filled(self.totals), 0)
        for chosen, on_rows in self.replication.replicates.in_blocks(max(most, 1)):
            for domain in domains:
                own = scaling[chosen, domain.design.domain, None]
                yield domain, chosen, partial(_scaled, on_rows, domain.design.rows, own)

    def totals_of(
        self, domains: list[ModelDomain], terms: Callable[[int, slice], Floats], width: int
    ) -> Floats:
        """Return Σ w·term in each replicate: (replicates, domains, width), or NaN if it is empty.

        `terms` gives a (rows, width) matrix for a domain's number and some of its rows.
        """
        totals = np.empty((len(self), len(domains), width))
        for domain, chosen, weights in self.blocks(domains, 256):
            number = domain.design.domain
            parts = tiles(len(domain.y), max(width, (chosen.stop - chosen.start) // 8))
            job = partial(_total, weights, partial(terms, number))
            totals[chosen, number] = add_tiles(job, parts)[0]
        return np.where(self.replication.filled(self.totals)[:, :, None], totals, np.nan)

    def hidden_clusters(self, relative: Floats, rows: Floats) -> Floats:
        """Count the clusters behind totals of positive terms, from how the replicates vary them.

        `relative` is each replicate's total over the full sample's, and `rows` the count if every
        row were a cluster. A total that rests on k equal clusters of many has a cv² near 1/k.
        """
        beyond_rows = self.formula.variance(relative, np.ones(relative.shape[1:])) * rows - 1
        return np.asarray(rows / (1 + np.fmax(beyond_rows, 0))).round(6)


def _scaled(
    on_rows: Callable[[Ints], Floats], rows: Ints, scaling: Floats, part: slice | Ints
) -> Floats:
    weights = on_rows(rows[part])
    return np.multiply(weights, scaling, out=weights)


def _total(weights: Weights, terms: Callable[[slice], Floats], part: slice) -> list[Floats]:
    return [weights(part) @ terms(part)]
