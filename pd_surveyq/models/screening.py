"""Solve a quantile regression's equations from the rows near the plane, and exactly all the same.

The other rows are taken to stay on their side, and enter as one sum. Any that did not stay are
added, and the equations solved again (Portnoy and Koenker 1997).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.core.matrices import gram, tiles, weighted_sum
from pd_surveyq.core.threads import map_threads, slices
from pd_surveyq.models.simplex import Solved, simplex

_ON_PLANE = 1e-8  # rows this near are always kept
_ELEMENTS_AT_ONCE = 2**16  # equations × rows in one simplex, so as to stay in cache
_AIM_FROM = 6_000  # rows, from which a guess at each solution saves time
_NEWTON_STEPS = 5
_TRIES = 3  # before twice as many rows are kept
_NO_SLOPE = 1e-13


@dataclass(frozen=True)
class Screen:
    """Rows with residuals from a plane. Solutions are steps from that plane."""

    z: Floats  # (rows, p) orthonormal under the main weight
    residuals: Floats  # (rows,) of a size near 1
    q: float
    aimed: bool = False  # true when the plane is already a guess at the one solution

    @cached_property
    def distances(self) -> Floats:
        """The shortest step that brings the plane to each row."""
        lengths = np.sqrt(np.einsum("ij,ij->i", self.z, self.z))
        return np.asarray(np.abs(self.residuals) / lengths.clip(min=1e-100))

    @cached_property
    def scores(self) -> Floats:
        """Each row's q − 1[y < x′b], at the plane."""
        return np.asarray(self.q - (self.residuals < 0))

    def rows_for(self, targets: Floats) -> int:
        """Guess how many rows the plane may pass when S has to change by so much."""
        share = 2.5 * float(np.linalg.norm(targets, axis=1).max())
        return int(share * len(self.z)) + 10 * len(targets[0])

    def solve(self, w: Floats, targets: Floats, keep: int) -> Floats:
        """Solve S(b) = e for each target e, with NaN where no b does. Keep so many rows at first.

        `w` is (rows,), or (equations, rows), and not negative.
        """
        solutions, open_ = np.full(targets.shape, np.nan), np.arange(len(targets))
        near, tries = self._nearest(keep), 0
        while len(open_):
            own = w if w.ndim == 1 else w[open_]
            found = self._on_rows(near, own, targets[open_])
            solutions[open_] = found.solutions
            if near.all():
                break
            lost = np.isnan(found.solutions[:, 0])
            if lost.any():
                lost[lost] = ~self._endless(
                    own if w.ndim == 1 else own[lost], targets[open_[lost]], found.rays[lost]
                )
            wrong, crossed = self._crossings(near, np.nan_to_num(found.solutions))
            open_, tries = open_[lost | wrong], tries + 1
            if lost.any() or tries % _TRIES == 0 or len(crossed) > near.sum():
                near |= self._nearest(2 * int(near.sum()))
            else:
                near[crossed] = True
        return solutions

    def _nearest(self, keep: int) -> Bools:
        if keep > 0.6 * len(self.z):
            return np.ones(len(self.z), bool)
        return np.asarray(self.distances <= np.partition(self.distances, keep)[keep] + _ON_PLANE)

    def _on_rows(self, near: Bools, w: Floats, targets: Floats) -> Solved:
        """Solve the equations as if only the near rows could change sides."""
        targets = targets - weighted_sum(self.z, w * (self.scores * ~near))
        z, residuals, w = merge_ties(self.z[near], self.residuals[near], w[..., near])
        found = Solved(np.full(targets.shape, np.nan), np.zeros(targets.shape))
        if len(z) > _AIM_FROM and not self.aimed:
            found.solutions[:] = Screen(z, residuals, self.q)._from_guesses(w, targets)
        open_ = np.flatnonzero(np.isnan(found.solutions[:, 0]))

        def some(part: slice) -> None:
            own = open_[part]
            solved = simplex(z, residuals, w if w.ndim == 1 else w[own], self.q, targets[own])
            found.solutions[own], found.rays[own] = solved.solutions, solved.rays

        parts = slices(len(open_), max(_ELEMENTS_AT_ONCE // len(z), 1))
        map_threads(some, parts, _ELEMENTS_AT_ONCE)
        return found

    def _from_guesses(self, w: Floats, targets: Floats) -> Floats:
        """Guess each solution by Newton's method, and solve from the few rows near that guess."""
        z, residuals, typical = self.z, self.residuals, w if w.ndim == 1 else w.mean(axis=0)
        width = float(np.quantile(np.abs(residuals), 0.3)) or 1.0
        slopes = gram(z, typical * (np.abs(residuals) <= width)) / (2 * width)
        inverse = np.linalg.pinv(slopes, 1e-6, hermitian=True)
        columns, solutions = np.ascontiguousarray(z.T), np.empty(targets.shape)
        for number, target in enumerate(targets):
            own = w if w.ndim == 1 else w[number]
            guess, step, least = np.zeros_like(target), np.zeros_like(target), np.inf
            for _ in range(_NEWTON_STEPS):
                miss = columns @ (own * (self.q - (residuals < (guess + step) @ columns))) - target
                if (size := np.linalg.norm(miss)) < least:
                    guess, step, least = guess + step, inverse @ miss, float(size)
                else:
                    step /= 2
            moved = Screen(z, residuals - guess @ columns, self.q, aimed=True)
            keep = int(4 * least * len(z) / own.sum()) + 20 * len(target)
            solutions[number] = guess + moved.solve(own, target[None], keep)[0]
        return solutions

    def _crossings(self, near: Bools, solutions: Floats) -> tuple[Bools, Ints]:
        """Mark the solutions that pass a far row, and list such rows."""
        reach = np.linalg.norm(solutions, axis=1).max()
        exposed = np.flatnonzero(~near & (self.distances <= reach))
        wrong, passed = np.zeros(len(solutions), bool), np.zeros(len(exposed), bool)
        for part in tiles(len(exposed), len(solutions)):
            rows = exposed[part]
            crossed = solutions @ self.z[rows].T / self.residuals[rows] > 1 + 1e-12
            wrong, passed[part] = wrong | crossed.any(axis=1), crossed.any(axis=0)
        return wrong, exposed[passed]

    def _endless(self, w: Floats, targets: Floats, rays: Floats) -> Bools:
        """Tell whether the objective of all the rows falls for ever along each ray."""
        slopes = np.einsum("ej,ej->e", targets, rays)
        for part in tiles(len(self.z), len(rays)):
            fall = -rays @ self.z[part].T
            slopes += (w[..., part] * fall * (self.q - (fall < 0))).sum(axis=1)
        return np.asarray(slopes < -_NO_SLOPE)


def merge_ties(z: Floats, y: Floats, w: Floats) -> tuple[Floats, Floats, Floats]:
    """Make equal rows one, with their summed weight. Heaps and dummies leave few."""
    order = np.argsort(y + z @ np.sqrt(np.arange(2, z.shape[1] + 2) + np.pi))
    z, y = z[order], y[order]
    firsts = np.flatnonzero(np.append(True, (y[1:] != y[:-1]) | (z[1:] != z[:-1]).any(axis=1)))
    return z[firsts], y[firsts], np.add.reduceat(w[..., order], firsts, axis=-1)
