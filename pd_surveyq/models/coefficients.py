"""One domain's fitted model, whatever its kind, and how much each coefficient rests on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.matrices import gram
from pd_surveyq.models.domains import ModelDomain, ModelReplicates
from pd_surveyq.models.perturbation import Curves


@dataclass
class Coefficients:
    """The estimates and their errors. A row's influence is slopes·z × its score, over Σ w."""

    estimate: Floats  # (p,) NaN where there is none
    covariance: Floats  # (p, p)
    slopes: Floats  # (p, rank)
    scores: Callable[[], Floats]  # (rows,) found again on request, to save memory
    clusters: Floats  # (p,) effective
    flags: dict[str, Bools] = field(default_factory=dict)
    replicated: Floats | None = None  # (replicates, p)
    curves: Curves | None = None  # where the limits are not estimate ± t·se
    in_steps: Bools | None = None  # marks the errors that ± t·se would not fit


def effective_counts(
    domains: list[ModelDomain],
    variances: list[Floats],
    slopes: list[Floats],
    replicates: ModelReplicates | None,
) -> tuple[Floats, Floats]:
    """Return the effective clusters and rows of each coefficient, as (domains, p) arrays.

    A dummy that few clusters hold has few, however large the domain. Where only the replicates
    know the clusters, they are counted from the replicates' totals of v·(slopes·z)².
    """
    counts = [
        domain.design.effective_counts(domain.basis.z, domain.basis.weights, v, own)
        for domain, v, own in zip(domains, variances, slopes, strict=True)
    ]
    clusters, rows = np.swapaxes(counts, 0, 1)
    sample = domains[0].design.linearization.sample
    if replicates is None or sample.replicates is None or sample.stages[0].clustered:
        return clusters, rows

    def pulls(number: int, part: slice) -> Floats:
        along = domains[number].basis.z[part] @ slopes[number].T
        return np.asarray(np.square(along) * variances[number][part, None])

    whole = [
        ((own @ gram(domain.basis.z, domain.basis.weights * v)) * own).sum(axis=1)
        for domain, v, own in zip(domains, variances, slopes, strict=True)
    ]
    relative = divide(replicates.totals_of(domains, pulls, clusters.shape[1]), np.array(whole))
    return replicates.hidden_clusters(relative, clusters), rows


def replicate_covariance(replicates: ModelReplicates, values: Floats, centre: Floats) -> Floats:
    """Return Σ scale·(θ_r − θ)(θ_r − θ)′ of (replicates, p) values. NaN adds nothing."""
    terms = replicates.formula.terms(values, centre)
    covariance = (terms.T * replicates.formula.scale) @ terms
    unknown = np.asarray(np.isnan(values).all(axis=0))
    return np.where(unknown | unknown[:, None], np.nan, covariance)
