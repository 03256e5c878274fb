"""The exact fit of a quantile regression, under the main weight and in replicates.

Where several planes are optimal, it is the lowest. So group dummies alone give each group's
`"inverted_cdf"` quantile.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.matrices import gram, weighted_sum
from pd_surveyq.core.rounding import ROUNDING, without_noise
from pd_surveyq.models.basis import Basis
from pd_surveyq.models.screening import Screen, merge_ties

_TILT = 1e-11  # the price of a higher plane: above rounding, and far below any row's weight
_DIRECT_UP_TO = 3_000  # rows
_GLANCE = 20_000  # rows
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class QuantileFit:
    """One domain's fit at one q."""

    basis: Basis
    solution: Floats  # (rank,)
    screen: Screen  # the residuals over `scale`, which are exactly 0 on the plane
    scale: float
    size: float  # of the outcome, by which rounding is judged

    @classmethod
    def of(cls, basis: Basis, y: Floats, q: float) -> Self:
        """Fit it."""
        z, w = basis.z, basis.weights
        low, high = np.percentile(y[:: len(y) // _GLANCE + 1], [2, 98])
        start = weighted_sum(z, w * y.clip(low, high))
        size = float(max(abs(low), abs(high)) or np.abs(y).max() or 1)
        residuals = y - z @ start
        scale = _typical(residuals, size)
        solution = start + scale * _from_cold(z, residuals / scale, w, q, _tilt(z, w))
        return cls.at(basis, y, q, solution, size)

    @classmethod
    def at(cls, basis: Basis, y: Floats, q: float, solution: Floats, size: float) -> Self:
        """Take up a solution that is known."""
        residuals = without_noise(y - basis.z @ solution, 10 * (size + np.abs(y)))
        scale = _typical(residuals, size)
        return cls(basis, solution, Screen(basis.z, residuals / scale, q), scale, size)

    def coefficients(self, steps: Floats | float = 0) -> Floats:
        """Return the coefficients, after steps from the fit. On a heap, a 0 is exactly 0."""
        to_coefficients = self.basis.to_coefficients
        found = (self.solution + self.scale * steps) @ to_coefficients.T
        return without_noise(found, self.size * np.linalg.norm(to_coefficients, axis=1))

    @cached_property
    def below(self) -> Floats:
        """Each row's 1[y < x′b], where those on the plane count in part, so that S(b) = 0.

        On a heap many parts would do. These have the most entropy, which makes them unique and
        logistic in x.
        """
        z, w, residuals = self.basis.z, self.basis.weights, self.screen.residuals
        below, on = (residuals < 0).astype(float), np.flatnonzero(residuals == 0)
        wanted, slopes = weighted_sum(z, w * self.screen.scores), np.zeros(z.shape[1])
        x, _, mass = merge_ties(z[on], residuals[on], w[on])
        for _ in range(_MOST_ROUNDS):
            part = scipy.special.expit(x @ slopes)
            missing = wanted - (mass * part) @ x
            if np.abs(missing).max() < 1e-7 * mass.sum() + 10 * _TILT:
                break
            step = np.linalg.lstsq((x.T * (mass * part * (1 - part))) @ x, missing, rcond=None)[0]
            slopes += step / max(1, np.abs(x @ step).max() / 4)
        below[on] = scipy.special.expit(z[on] @ slopes)
        return below

    @cached_property
    def scores(self) -> Floats:
        """Each row's q − 1[y < x′b]."""
        return self.screen.q - self.below

    def heaped(self, effective_rows: Floats) -> Bools:
        """Mark the coefficients whose error comes in steps, so that ± t·se does not fit it.

        Of the weight that bears on them, more than √(q(1 − q)/n) is tied on the plane.
        """
        basis, q, on = self.basis, self.screen.q, np.flatnonzero(self.screen.residuals == 0)
        if len(on) <= basis.rank:
            return np.zeros(len(basis.determined), bool)
        a, tied = basis.to_coefficients, gram(basis.z[on], basis.weights[on])
        share = divide(((a @ tied) * a).sum(axis=1), (a * a).sum(axis=1), 0)
        return np.asarray((share * (1 - basis.rank / len(on))) ** 2 * effective_rows > q * (1 - q))

    def refit(self, weights: Floats) -> tuple[Floats, Bools]:
        """Return the steps to the fit under each set of weights, and whether they were found.

        The sets are (sets, rows), and each adds up to 1. A negative weight makes the objective a
        difference of convex functions. Such rows are held on their side, the rest is solved, and
        that is repeated until no side changes (Yuille and Rangarajan 2003).
        """
        z, screen, positive = self.basis.z, self.screen, weights.clip(min=0)
        rows = np.flatnonzero((weights < 0).any(axis=0))
        negative, held = weights[:, rows].clip(max=0), np.tile(self.scores[rows], (len(weights), 1))
        keep, tilt = screen.rows_for(weighted_sum(z, weights * self.scores)), _tilt(z, positive)
        steps, live = np.empty((len(weights), z.shape[1])), np.ones(len(weights), bool)
        for _ in range(_MOST_ROUNDS):
            targets = tilt - (negative * held) @ z[rows]
            steps[live] = screen.solve(positive[live], targets[live], keep)
            gaps = screen.residuals[rows] - steps @ z[rows].T
            sides = np.where(np.abs(gaps) > 1e3 * ROUNDING, screen.q - (gaps < 0), held)
            live, held = ((sides != held) & (negative < 0)).any(axis=1), sides
            if not live.any():
                break
        return steps, ~live & ~np.isnan(steps[:, 0])


def _typical(residuals: Floats, size: float) -> float:
    """Return the size of a typical residual, on which a few huge ones have no bearing."""
    some = np.abs(residuals[:: len(residuals) // _GLANCE + 1])
    some = some[some > 1e3 * ROUNDING * size]
    return float(np.median(some)) if len(some) else size


def _tilt(z: Floats, w: Floats) -> Floats:
    """Return a target just beside 0, which charges each row a little for the height of the plane.

    The charges vary with x, so that one plane is the cheapest whatever the order of the rows.
    """
    charges = 2 + np.sin(z @ np.sqrt(np.arange(2, z.shape[1] + 2)))
    return _TILT * weighted_sum(z, w * charges)


def _from_cold(z: Floats, y: Floats, w: Floats, q: float, target: Floats) -> Floats:
    """Fit a subsample, then correct that fit from the rows near it (Portnoy and Koenker 1997)."""
    size = int(z.size ** (2 / 3))
    start: Floats = np.zeros(z.shape[1])
    if len(y) > _DIRECT_UP_TO and size < 0.4 * len(y):
        draws = (np.arange(size) + np.random.default_rng(0).random(size)) / size
        some = np.searchsorted(w.cumsum(), draws).clip(max=len(y) - 1)  # they only set the start
        start = _from_cold(z[some], y[some], np.full(size, 1 / size), q, start)
    else:
        size = len(y)
    return np.asarray(start + Screen(z, y - z @ start, q).solve(w, target[None], size)[0])
