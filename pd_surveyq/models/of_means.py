"""A linear, logistic or Poisson model in every domain, with its errors and flags."""

from functools import partial

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.models.coefficients import Coefficients, effective_counts, replicate_covariance
from pd_surveyq.models.domains import ModelDomain, ModelReplicates
from pd_surveyq.models.families import Family
from pd_surveyq.models.glm import GLM, Fits
from pd_surveyq.progress import Progress

_ELEMENTS_AT_ONCE = 2**21  # in the information matrices of a block of replicates


def fit_means(
    domains: list[ModelDomain], family: Family, replicates: ModelReplicates | None
) -> list[Coefficients]:
    """Fit the model. The errors come from fitting again in the replicates, if there are any."""
    progress = Progress(len(domains) * (1 + len(replicates or ())), "Fitting the model")
    models, fits = [GLM.of(each.basis, each.y, family) for each in domains], []
    for model in models:
        fits.append(model.fit())
        progress.add(1)
    moments = [model.residuals(fit.solution[0]) for model, fit in zip(models, fits, strict=True)]
    slopes = [m.basis.to_coefficients @ fit.inverse[0] for m, fit in zip(models, fits, strict=True)]
    clusters, _ = effective_counts(domains, [v for _, v in moments], slopes, replicates)
    if replicates is not None:
        replicated, failures = _in_replicates(domains, models, fits, replicates, progress)

    found = []
    for number, (domain, model, fit) in enumerate(zip(domains, models, fits, strict=True)):
        basis, residuals = domain.basis, moments[number][0]
        estimate, values = _coefficients(model, fit)[0], None
        flags = {
            "undetermined": ~basis.determined,
            "separation": basis.determined & fit.lost[0],
            "no_convergence": basis.determined & ~fit.converged & ~fit.lost[0],
            "no_variation": np.full(len(estimate), not residuals.any()),
        }
        if replicates is None:
            terms = basis.weights * residuals
            covariance = domain.design.covariance(basis.z, terms, slopes[number])
        else:
            values = replicated[:, number]
            covariance = replicate_covariance(replicates, values, estimate)
            flags["no_convergence"] |= failures[number] & ~np.isnan(estimate)
        scores = partial(_scores, model, fit)
        found.append(
            Coefficients(
                estimate, covariance, slopes[number], scores, clusters[number], flags, values
            )
        )
    return found


def _scores(model: GLM, fit: Fits) -> Floats:
    return model.residuals(fit.solution[0])[0]


def _coefficients(model: GLM, fits: Fits) -> Floats:
    """Return (sets, p) coefficients, with NaN for those that have no value."""
    basis, sizes = model.basis, np.linalg.norm(fits.solution, axis=1, keepdims=True)
    values: Floats = fits.solution @ basis.to_coefficients.T
    values = without_noise(values, sizes * np.linalg.norm(basis.to_coefficients, axis=1) / 100)
    return np.where(basis.determined & ~fits.lost & fits.converged[:, None], values, np.nan)


def _in_replicates(
    domains: list[ModelDomain],
    models: list[GLM],
    fits: list[Fits],
    replicates: ModelReplicates,
    progress: Progress,
) -> tuple[Floats, Bools]:
    """Return (replicates, domains, p) coefficients, and mark the domains in which a fit failed."""
    p = len(domains[0].basis.determined)
    values = np.full((len(replicates), len(domains), p), np.nan)
    failures = np.zeros(len(domains), bool)
    for domain, chosen, weights in replicates.blocks(domains, min(_ELEMENTS_AT_ONCE // p**2, 128)):
        number, count = domain.design.domain, chosen.stop - chosen.start
        if not fits[number].lost.all() and fits[number].converged[0]:
            again = models[number].refit(weights, count, fits[number].solution[0])
            values[chosen, number] = _coefficients(models[number], again)
            failures[number] |= not again.converged.all()
        progress.add(count)
    return values, failures
