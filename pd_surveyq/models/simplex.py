"""Solve the equations of a quantile regression exactly, by a dual simplex with long steps.

    S(b) = Σ w·x·(q − 1[y < x′b]) = e

A solution minimizes Σ w·ρ_q(y − x′b) + e′b, and e = 0 gives the fit (Koenker and Bassett 1978).
Its plane passes through p rows, the *basis*, whose indicators may lie anywhere in [0, 1]. Each step
lets one of them go, and tilts the plane for as long as that pays, however many rows it passes
(Barrodale and Roberts 1973). Many equations are solved side by side.
"""

from dataclasses import dataclass

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints

_JITTER = 1e-10  # parts tied rows, among which the steps could go round for ever
_OPTIMAL = 1e-14  # a slope of the objective that is none
_PARALLEL = 1e-9  # a row that moves so slowly against the plane does not meet it
_STEPS_PER_COLUMN = 1000
_NEAREST = 48  # rows that are sorted first; most steps pass fewer


@dataclass(frozen=True)
class Solved:
    """Each equation's solution, or else a direction along which its objective falls for ever."""

    solutions: Floats  # (equations, p), NaN where there is none
    rays: Floats  # (equations, p), of length 1 where there is no solution


def simplex(x: Floats, y: Floats, w: Floats, q: float, targets: Floats) -> Solved:
    """Solve S(b) = e for each row e of `targets`, starting from b = 0.

    `w` is (rows,) or (equations, rows), and not negative. The tolerances suit rows that were taken
    from a problem with Σ w = 1, X′WX near I, and y of a size near 1.
    """
    count, p = targets.shape
    found = Solved(np.full((count, p), np.nan), np.zeros((count, p)))
    # The first basis is p rows of no weight, through which b = 0 passes.
    shaken = np.append(np.zeros(p), y + np.random.default_rng(0).uniform(-1, 1, len(y)) * _JITTER)
    x, y = np.vstack([np.eye(p), x]), np.append(np.zeros(p), y)
    half = np.zeros((len(np.atleast_2d(w)), len(y)))
    half[:, p:] = w / 2
    # As q − 1[y < x′b] = q − ½ ± ½, a row off the plane adds pull·x, with pull = ±w/2.
    targets = targets - (2 * q - 1) * half @ x
    half, columns = np.broadcast_to(half, (count, len(y))), np.ascontiguousarray(x.T)
    live, basis, pull = np.arange(count), np.tile(np.arange(p), (count, 1)), half * np.sign(shaken)

    for _ in range(_STEPS_PER_COLUMN * p):
        inverse = np.linalg.inv(x[basis])
        needed = np.einsum("eij,ei->ej", inverse, targets[live] - pull @ x)  # the basis's pulls
        lengths = np.linalg.norm(inverse, axis=1)
        gains = (np.abs(needed) - half[live[:, None], basis]) / lengths
        if (done := gains.max(axis=1) < _OPTIMAL).any():
            exact = np.linalg.solve(x[basis[done]], y[basis[done], None])
            found.solutions[live[done]] = exact[:, :, 0]
            state = live, basis, pull, inverse, needed, lengths, gains
            live, basis, pull, inverse, needed, lengths, gains = (a[~done] for a in state)
        if not len(live):
            return found

        each, leaves = np.arange(len(live)), gains.argmax(axis=1)
        side = np.sign(needed[each, leaves])
        direction = inverse[each, :, leaves] * (-side / lengths[each, leaves])[:, None]
        gaps = np.einsum("eij,ej->ei", inverse, -shaken[basis]) @ columns
        gaps += shaken
        enters = _long_step(pull, gaps, direction @ columns, gains[each, leaves])
        pull[each, basis[each, leaves]] = side * half[live, basis[each, leaves]]
        pull[each, enters], basis[each, leaves] = 0, enters
        if (endless := enters < 0).any():
            found.rays[live[endless]] = direction[endless]
            live, basis, pull = live[~endless], basis[~endless], pull[~endless]
    raise ArithmeticError("The quantile regression did not converge.")


def _long_step(pull: Floats, gaps: Floats, speeds: Floats, gains: Floats) -> Ints:
    """Move each plane until the rows that it has passed cancel its gain, and turn their pulls.

    Return the row at which it stops, which is a weighted quantile of the distances, or −1.
    """
    costs = pull * speeds
    meets = (costs > 0) & (np.abs(speeds, out=speeds) > _PARALLEL)
    costs *= meets
    # The inverse of the distance, which is 0 for the rows that are never met.
    nearness = np.divide(speeds, np.maximum(np.abs(gaps, out=gaps), 1e-200, out=gaps), out=gaps)
    nearness *= meets

    enters, open_, size = np.full(len(pull), -1), np.arange(len(pull)), _NEAREST
    while len(open_):
        own, size = (
            nearness if len(open_) == len(pull) else nearness[open_],
            min(size, len(pull[0])),
        )
        each = np.arange(len(own))[:, None]
        rows = own.argpartition(-size, axis=1)[:, -size:]
        rows = rows[each, own[each, rows].argsort(axis=1)[:, ::-1]]
        passed = 2 * costs[open_[:, None], rows].cumsum(axis=1) < gains[open_, None] - _OPTIMAL / 2
        stops = ~passed[:, -1]
        enters[open_[stops]] = rows[stops, passed[stops].sum(axis=1)]
        equation, place = np.nonzero(passed & stops[:, None])
        pull[open_[equation], rows[equation, place]] *= -1
        open_, size = open_[~stops & (size < len(pull[0]))], 16 * size
    return enters
