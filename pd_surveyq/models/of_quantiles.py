"""A quantile regression in every domain, with its errors by one of three methods, and its flags."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.matrices import add_tiles, cross_products, gram, tiles
from pd_surveyq.models.coefficients import Coefficients, effective_counts, replicate_covariance
from pd_surveyq.models.domains import ModelDomain, ModelReplicates
from pd_surveyq.models.glm import Weights
from pd_surveyq.models.perturbation import Perturbed, normal_points
from pd_surveyq.models.powell import powell_slopes
from pd_surveyq.models.quantile_fit import QuantileFit
from pd_surveyq.progress import Progress
from pd_surveyq.variance.intervals import critical_value

ErrorMethod = Literal["perturbation", "replicate", "density"]

_FEWEST_BEYOND = 2  # effective rows expected on the plane's shorter side
_ELEMENTS_AT_ONCE = 2**20  # replicates × rows
_NO_INFORMATION = 1e-9


@dataclass(frozen=True)
class QuantileModels:
    """The same model in every domain, at any q."""

    domains: list[ModelDomain]
    replicates: ModelReplicates | None
    method: ErrorMethod
    level: float
    dof: Floats  # (domains,)

    def fit(self, quantiles: tuple[float, ...]) -> list[list[Coefficients]]:
        """Return the coefficients at each q, in each domain."""
        steps = len(self.domains)
        if self.method == "replicate":
            steps += len(self.domains) * len(self.replicates or ())
        elif self.method == "perturbation":
            steps += sum(len(normal_points(each.basis.rank)) for each in self.domains)
        progress = Progress(steps * len(quantiles), "Fitting the model")
        ones = [np.broadcast_to(1.0, len(each.y)) for each in self.domains]
        slopes = [each.basis.to_coefficients for each in self.domains]
        counts = effective_counts(self.domains, ones, slopes, self.replicates)
        return [self._at(q, *counts, progress) for q in quantiles]

    def _at(
        self, q: float, clusters: Floats, rows: Floats, progress: Progress
    ) -> list[Coefficients]:
        fits = []
        for domain in self.domains:
            fits.append(QuantileFit.of(domain.basis, domain.y, q))
            progress.add(1)
        found = [
            Coefficients(
                estimate=np.where(domain.basis.determined, fit.coefficients(), np.nan),
                covariance=np.full((clusters.shape[1],) * 2, np.nan),
                slopes=np.zeros_like(domain.basis.to_coefficients),
                scores=partial(_scores, domain, q, fit.solution, fit.size),
                clusters=clusters[number],
                flags={
                    "undetermined": ~domain.basis.determined,
                    "few_clusters": rows[number] * min(q, 1 - q) < _FEWEST_BEYOND - 1e-6,
                    "no_variation": np.full(clusters.shape[1], not fit.screen.residuals.any()),
                },
                in_steps=fit.heaped(rows[number]),
            )
            for number, (domain, fit) in enumerate(zip(self.domains, fits, strict=True))
        ]
        if self.method == "replicate":
            self._fit_again(fits, found, progress)
        else:
            self._from_scores(fits, found, progress)
        for each in found:
            if each.curves is None and each.in_steps is not None:
                each.flags["heaped"] = each.in_steps
        return found

    def _from_scores(
        self, fits: list[QuantileFit], found: list[Coefficients], progress: Progress
    ) -> None:
        """Fill in the errors that follow from the covariance of the scores' totals."""
        normal = scipy.special.ndtri((1 + self.level) / 2)
        stretches = np.nan_to_num(critical_value(self.level, self.dof) / normal, nan=1)
        variances, totals = self._score_variances(fits)
        for number, (fit, each) in enumerate(zip(fits, found, strict=True)):
            variance, y = variances[number], self.domains[number].y
            if np.isnan(variance).any():
                progress.add(len(normal_points(fit.basis.rank)) * (self.method == "perturbation"))
            elif self.method == "density":
                each.slopes = powell_slopes(fit, self.level)
                each.covariance = each.slopes @ variance @ each.slopes.T
            else:
                draws = Perturbed.of(fit, y, variance, stretches[number], progress)
                each.slopes, each.covariance = draws.slopes, draws.covariance
                each.curves, each.flags["heaped"] = draws.curves, draws.stuck
            if totals is not None:
                each.replicated = each.estimate + totals[number] @ each.slopes.T

    def _score_variances(self, fits: list[QuantileFit]) -> tuple[list[Floats], list[Floats] | None]:
        """Return each domain's V, and its replicates' totals if it comes from those.

        A row on the plane counts as the part a of a row below it. That leaves out the variance
        a·(1 − a) of its indicator, which is added as that of a row by itself.
        """
        on_plane = [np.flatnonzero(fit.screen.residuals == 0) for fit in fits]
        unsure = [f.below[on] * (1 - f.below[on]) for f, on in zip(fits, on_plane, strict=True)]
        if self.replicates is None:
            variances: list[Floats] = []
            for domain, fit, on, parted in zip(self.domains, fits, on_plane, unsure, strict=True):
                z, w, design = fit.basis.z, fit.basis.weights, domain.design
                own = np.broadcast_to(design.unsampled, len(w))[on] * np.square(w[on])
                between = design.covariance(z, w * fit.scores, np.eye(z.shape[1]))
                variances.append(between + gram(z[on], own * parted))
            return variances, None

        totals: list[Floats] = [np.empty((len(self.replicates), fit.basis.rank)) for fit in fits]
        alone = [np.zeros(len(on)) for on in on_plane]  # Σ scale·(w_r − w)²
        filled = self.replicates.replication.filled(self.replicates.totals)
        scale = self.replicates.formula.scale[:, None] * filled
        for domain, chosen, weights in self.replicates.blocks(self.domains, 128):
            number, count = domain.design.domain, chosen.stop - chosen.start
            fit, on = fits[number], on_plane[number]
            parts = tiles(len(domain.y), max(fit.basis.rank, count // 4))
            totals[number][chosen] = add_tiles(partial(_score_total, fit, weights), parts)[0]
            for part in tiles(len(on), count):
                moved = weights(on[part]) - fit.basis.weights[on[part]]
                alone[number][part] += scale[chosen, number] @ np.square(moved)
        variances = []
        for number, fit in enumerate(fits):
            totals[number][~filled[:, number]] = np.nan
            between = replicate_covariance(self.replicates, totals[number], np.zeros(1))
            z = fit.basis.z[on_plane[number]]
            variances.append(between + gram(z, alone[number] * unsure[number]))
        return variances, totals

    def _fit_again(
        self, fits: list[QuantileFit], found: list[Coefficients], progress: Progress
    ) -> None:
        """Fill in the errors from a fit in each replicate."""
        assert self.replicates is not None
        values = np.full((len(fits), len(self.replicates), len(found[0].estimate)), np.nan)
        failures = np.zeros(len(fits), bool)
        longest = max(len(each.y) + each.basis.rank**2 for each in self.domains)
        for domain, chosen, block in self.replicates.blocks(
            self.domains, _ELEMENTS_AT_ONCE // longest
        ):
            number, weights = domain.design.domain, block(slice(None))
            steps, solved = fits[number].refit(weights)
            sizes, directions = np.linalg.eigh(_information(domain.basis.z, weights))
            lost = domain.basis.moved_by(directions * (sizes < _NO_INFORMATION)[:, None])
            known = domain.basis.determined & ~lost & solved[:, None]
            values[number, chosen] = np.where(known, fits[number].coefficients(steps), np.nan)
            failures[number] |= not solved.all()
            progress.add(len(weights))
        for each, own, failed in zip(found, values, failures, strict=True):
            each.replicated, each.flags["no_convergence"] = own, failed & ~np.isnan(each.estimate)
            each.covariance = replicate_covariance(self.replicates, own, each.estimate)


def _scores(domain: ModelDomain, q: float, solution: Floats, size: float) -> Floats:
    return QuantileFit.at(domain.basis, domain.y, q, solution, size).scores


def _score_total(fit: QuantileFit, weights: Weights, part: slice) -> list[Floats]:
    return [weights(part) @ (fit.basis.z[part] * fit.scores[part, None])]


def _information(z: Floats, weights: Floats) -> Floats:
    """Return Σ w·z·z′ over the rows of positive weight, for each set of weights."""
    positive = weights.clip(min=0)
    return add_tiles(lambda part: [cross_products(z[part], positive[:, part])], tiles(*z.shape))[0]
