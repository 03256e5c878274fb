"""Solve Σ w·x·(y − μ) = 0 by Newton's method, under many sets of weights at once.

A row's influence is (Σ w·v·x·x′)⁻¹·x·(y − μ) (Binder 1983).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, divide
from pd_surveyq.core.matrices import add_tiles, cross_products, tiles, weighted_sum
from pd_surveyq.core.rounding import ROUNDING, without_noise
from pd_surveyq.core.threads import map_threads
from pd_surveyq.models.basis import Basis
from pd_surveyq.models.families import LINEAR, Family

Weights = Callable[[slice | Ints], Floats]  # (sets, rows) on some rows; in all, a set adds up to 1

_MOST_STEPS = 100
_SETTLED = 1e-9  # a step's root mean square change of η
_SCORE_NOISE = 1e-14
# Where predictors separate the outcome, b grows without end and v goes to 0 along that direction
# (Albert and Anderson 1984). The information there is given relative to v at the mean outcome.
_NO_INFORMATION = 1e-11  # no more steps are taken along such a direction
_VANISHING = 1e-9  # one such direction shows separation,
_FAINT = 1e-7  # and then these are lost with it


@dataclass(frozen=True)
class Fits:
    """A model under each set of weights, in the coordinates of its `Basis`."""

    solution: Floats  # (sets, rank)
    inverse: Floats  # (sets, rank, rank) of the information, where there is any
    lost: Bools  # (sets, coefficients) those on which these weights give no information
    converged: Bools  # (sets,)


@dataclass(frozen=True)
class GLM:
    """A generalized linear model on one domain's rows."""

    basis: Basis
    y: Floats
    family: Family
    start: Floats  # (rank,)
    typical: float  # v at the mean outcome, which is 0 if the outcome is all 0 or all 1

    @classmethod
    def of(cls, basis: Basis, y: Floats, family: Family) -> Self:
        """Start from the mean outcome or, in a linear model, from least squares."""
        if family is LINEAR:
            first = _least_squares_step(basis, y, np.zeros(basis.rank))
            # A second pass, on the residuals, restores the digits that the first one lost.
            return cls(basis, y, family, first + _least_squares_step(basis, y, first), 1.0)
        if y.max() <= family.least or y.min() >= family.most:
            return cls(basis, y, family, np.zeros(basis.rank), 0.0)
        eta = family.link(np.array([np.einsum("i,i->", basis.weights, y)]))
        start = eta * weighted_sum(basis.z, basis.weights)
        return cls(basis, y, family, start, float(family.moments(eta)[2][0]))

    def fit(self) -> Fits:
        """Fit it under the main weight."""
        if self.typical == 0:
            nothing = np.zeros((1, self.basis.rank, self.basis.rank))
            everything = np.ones((1, len(self.basis.determined)), bool)
            return Fits(self.start[None], nothing, everything, np.ones(1, bool))
        if self.family is LINEAR:  # the basis has done the work, and the information is I
            lost = np.zeros((1, len(self.basis.determined)), bool)
            return Fits(self.start[None], np.eye(self.basis.rank)[None], lost, np.ones(1, bool))
        return self.refit(lambda part: self.basis.weights[None, part], 1, self.start)

    def refit(self, weights: Weights, count: int, start: Floats) -> Fits:
        """Fit it under `count` sets of weights, which may be negative."""
        solution, live = np.tile(start, (count, 1)), np.ones(count, bool)
        step, floor = np.zeros_like(solution), np.full(count, -np.inf)
        values, vectors = np.zeros_like(solution), np.zeros((count, len(start), len(start)))
        for _ in range(_MOST_STEPS):
            likelihood, score, information = self._sums(weights, live, solution[live])
            uphill = (likelihood >= floor[live]) & np.isfinite(information).all(axis=(1, 2))
            back, on = np.flatnonzero(live)[~uphill], np.flatnonzero(live)[uphill]
            step[back] /= 2
            solution[back] -= step[back]

            values[on], vectors[on] = np.linalg.eigh(information[uphill])
            along = np.einsum("sij,si->sj", vectors[on], score[uphill])
            moves = divide(along, values[on] * (np.abs(values[on]) > _NO_INFORMATION), 0)
            step[on] = np.einsum("sij,sj->si", vectors[on], moves)
            solution[on] += step[on]
            # Negative weights can make the root a saddle, and then a step may rightly go down.
            reached = likelihood[uphill] - ROUNDING * (1 + np.abs(likelihood[uphill]))
            floor[on] = np.where((values[on] > -_NO_INFORMATION).all(axis=1), reached, -np.inf)
            moving = (np.abs(moves) > _SETTLED) & (np.abs(along) > _SCORE_NOISE)
            live[on] = moving.any(axis=1) & (self.family is not LINEAR)
            if not live.any():
                break

        sizes = np.abs(values)
        lost = (sizes < _FAINT) & (sizes < _VANISHING).any(axis=1, keepdims=True)
        scaled = vectors * divide(1, self.typical * values * ~lost, 0)[:, None]
        moved = self.basis.moved_by(vectors * lost[:, None])
        return Fits(solution, scaled @ vectors.swapaxes(1, 2), moved, ~live)

    def _sums(self, weights: Weights, live: Bools, solutions: Floats) -> list[Floats]:
        """Return the log-likelihood, the score and the information, relative to `typical`."""
        z, y = self.basis.z, self.y

        def in_tile(part: slice) -> list[Floats]:
            w = weights(part) if live.all() else weights(part)[live]
            if self.family is LINEAR:  # it takes one step, from a start that all sets share
                score = w @ (z[part] * (y[part] - z[part] @ solutions[0])[:, None])
                return [np.zeros(len(w)), score, cross_products(z[part], w)]
            eta = solutions @ z[part].T
            cumulant, mean, variance = self.family.moments(eta)
            with np.errstate(over="ignore", invalid="ignore"):
                likelihood = np.einsum("sr,sr->s", w, y[part] * eta - cumulant)
                score = (w * (y[part] - mean)) @ z[part]
                return [likelihood, score, cross_products(z[part], w * variance)]

        parts = tiles(len(y), max(z.shape[1], len(solutions) // 2))
        return [each / self.typical for each in add_tiles(in_tile, parts)]

    def residuals(self, solution: Floats) -> tuple[Floats, Floats]:
        """Return each row's y − μ, and its v."""
        residuals, variance = np.empty((2, len(self.y)))
        size = np.sqrt(np.einsum("i,i,i->", self.basis.weights, self.y, self.y))

        def fill(part: slice) -> None:
            _, mean, variance[part] = self.family.moments(self.basis.z[part] @ solution)
            residuals[part] = without_noise(self.y[part] - mean, size)

        map_threads(fill, tiles(*self.basis.z.shape), self.basis.z.size // 16)
        return residuals, variance


def _least_squares_step(basis: Basis, y: Floats, start: Floats) -> Floats:
    """Return Σ w·z·(y − z′·start), which is the whole step, since Σ w·z·z′ = I."""

    def in_tile(part: slice) -> list[Floats]:
        z = basis.z[part]
        return [(basis.weights[part] * (y[part] - z @ start if start.any() else y[part])) @ z]

    return add_tiles(in_tile, tiles(*basis.z.shape))[0]
