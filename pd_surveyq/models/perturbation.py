"""The error of a quantile regression, by Woodruff's idea in p dimensions.

The total S(b) = Σ w·x·(q − 1[y < x′b]) is close to normal at the true b, with the design's
covariance V. So the solutions of S(b) = e, for e drawn from N(0, V), vary about the fit as the fit
does about the truth (Parzen, Wei and Ying 1994). No density is needed, and heaps show as steps.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.matrices import gram, weighted_sum
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.core.threads import slices
from pd_surveyq.models.quantile_fit import QuantileFit
from pd_surveyq.progress import Progress

_FEWEST_PAIRS = 64
_SHRINK = 0.7
_MOST_RESCALINGS = 80
_WIDENINGS = (2, 4, 8, 16, 32, 64, 128, 256, 1024, 4096)
_ELEMENTS_AT_ONCE = 2**21  # draws × rows between two reports of progress
_FAR = 1e6  # standard errors


@cache
def normal_points(p: int) -> Floats:
    """Return fixed points in ± pairs, with χ's quantiles as lengths and a covariance of I."""
    pairs = max(_FEWEST_PAIRS, 4 * p)
    points = scipy.special.ndtri(np.random.default_rng(0).random((pairs, p)))
    lengths = np.sqrt(scipy.special.chdtri(p, (np.arange(pairs) + 0.5) / pairs))
    for _ in range(10):
        points *= (lengths / np.linalg.norm(points, axis=1))[:, None]
        values, vectors = np.linalg.eigh(points.T @ points / pairs)
        points = points @ (vectors / np.sqrt(values)) @ vectors.T
    return np.vstack([points, -points])


@dataclass(frozen=True)
class Curves:
    """Each coefficient's value as a function of t: its limits are at ± the critical value."""

    t: Floats  # (knots, coefficients) ascending, and symmetric about 0
    values: Floats  # (knots, coefficients) ascending
    estimate: Floats  # (coefficients,)

    def limits(self, critical: Floats) -> tuple[Floats, Floats]:
        """Return the limits, for each coefficient's critical value."""
        curves = zip(critical, self.t.T, self.values.T, strict=True)
        low, high = np.transpose([np.interp([-c, c], t, values) for c, t, values in curves])
        return np.minimum(low, self.estimate), np.maximum(high, self.estimate)

    def t_of_zero(self) -> Floats:
        """Return the least critical value whose limits hold 0."""
        found = np.zeros(len(self.estimate))
        for j in np.flatnonzero(self.estimate):
            t = self.t[:, j]
            values = -self.values[::-1, j] if self.estimate[j] > 0 else self.values[:, j]
            first = int(np.searchsorted(values, 0))  # the first knot at or beyond 0
            pair = slice(max(first - 1, 0), first + 1)
            found[j] = np.inf if first == len(t) else max(np.interp(0, values[pair], t[pair]), 0)
        return found


@dataclass(frozen=True)
class Perturbed:
    """What the solutions say of each coefficient."""

    covariance: Floats  # (coefficients, coefficients)
    slopes: Floats  # (coefficients, rank) the linear part of their dependence on −S
    curves: Curves
    stuck: Bools  # (coefficients,) those that most draws leave on their heap

    @classmethod
    def of(
        cls, fit: QuantileFit, y: Floats, variance: Floats, stretch: float, progress: Progress
    ) -> Self:
        """Solve at the fixed points from V, times `stretch`: t over z, at the call's level."""
        points, estimate = normal_points(fit.basis.rank), fit.coefficients()
        targets = stretch * points @ _root(variance, fit, y).T
        size = fit.size * np.linalg.norm(fit.basis.to_coefficients, axis=1)
        draws = fit.coefficients(_steps(fit, targets, progress))
        moves = without_noise(draws - estimate, size)
        draws, stuck = np.where(moves == 0, estimate, draws), (moves == 0).mean(axis=0) > 0.5

        # Inside a large heap no draw may move. The error is then taken from the nearest that do.
        for factor in _WIDENINGS if variance.any() and fit.screen.residuals.any() else ():
            if not (still := ~moves.any(axis=0) & fit.basis.determined).any():
                break
            wider = fit.coefficients(_steps(fit, factor * targets, None)) - estimate
            moves[:, still] = without_noise(wider, size)[:, still] / factor
        covariance = moves.T @ moves / (len(moves) * stretch**2)
        slopes = -np.linalg.lstsq(targets, moves, rcond=1e-9)[0].T

        # The draws are ranked against their own linear part, which is exactly normal. So the
        # limits of a linear function are exact, however few the points.
        along = points.T @ moves
        along[0, ~along.any(axis=0)] = 1
        t = stretch * np.sort(points @ (along / np.linalg.norm(along, axis=0)), axis=0)
        draws, beyond = np.sort(draws, axis=0), _FAR * np.sqrt(covariance.diagonal())
        t = np.vstack([t[0] - _FAR, t, t[-1] + _FAR])
        curves = Curves(t, np.vstack([draws[0] - beyond, draws, draws[-1] + beyond]), estimate)
        return cls(covariance, slopes, curves, stuck)


def _root(variance: Floats, fit: QuantileFit, y: Floats) -> Floats:
    """Return R with R·R′ = V, which gives the same draws however the model's terms are coded.

    It is the symmetric root, turned to axes that the outcome itself defines. The columns' order
    only settles ties between those.
    """
    values, vectors = np.linalg.eigh(variance)
    root = (vectors * np.sqrt(without_noise(values, values[-1]).clip(min=0))) @ vectors.T
    z, w, centred = fit.basis.z, fit.basis.weights, y - fit.basis.weights @ y
    marks = w * (2 + np.tanh(divide(centred, np.asarray(w @ np.abs(centred)), 0)))
    order = 1e-8 * np.sqrt(np.arange(2, len(root) + 2))
    axes = np.linalg.eigh(gram(z, marks) + np.diag(order))[1]
    return np.asarray(root @ axes * np.where((weighted_sum(z, marks) + order) @ axes < 0, -1, 1))


def _steps(fit: QuantileFit, targets: Floats, progress: Progress | None) -> Floats:
    """Solve S(b) = e for each e. Where no b does, shrink e until one does, and stretch b back."""
    screen, w, steps = fit.screen, fit.basis.weights, np.zeros(targets.shape)
    keep = screen.rows_for(targets)
    for part in slices(len(targets), _ELEMENTS_AT_ONCE // min(keep, len(w)) + 1):
        lost = np.arange(part.start, part.stop)
        for shrink in _SHRINK ** np.arange(_MOST_RESCALINGS):
            steps[lost] = screen.solve(w, shrink * targets[lost], keep) / shrink
            if not len(lost := lost[np.isnan(steps[lost, 0])]):
                break
        if progress:
            progress.add(part.stop - part.start)
    return steps
