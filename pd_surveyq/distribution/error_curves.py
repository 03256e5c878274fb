"""Carry the normal or t errors of shares through a quantile function.

On heaped values a quantile's error is lopsided and comes in steps, while the error e of the share
at the estimate stays close to normal. So the quantile is distributed as Q̂(q + e), and a function
of two estimates follows from their two correlated errors.

A *curve* holds an estimate's value at each of the standardized errors in `ERRORS`. The expectations
are sums over fixed, weighted points, so nothing depends on a seed. The weights reach a tail of
10⁻¹⁰, and the limits are right to about 2% of the margin of error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.threads import map_threads, slices
from pd_surveyq.variance.intervals import Limits

_Result = TypeVar("_Result")

_HALF = 128  # errors on each side of 0
_SCALE = 3.0  # z/√(z² + 3²) is evenly spaced: steps of 0.02 at z = 0, 0.04 at 2 and 0.2 at 5
_PAIRS = 610  # a Fibonacci number, which makes the lattice even. Each point has a mirror image
_TURN = 377  # the Fibonacci number before it
_RADIUS = 6.8  # of the furthest pair of normal errors
CURVES_AT_ONCE = 2048  # bounds the memory, at some 50 MB
_IN_CACHE = 64  # estimates


def _errors(places: Floats) -> Floats:
    even = places / (_HALF + 0.5)
    return np.asarray(_SCALE * even / np.sqrt((1 - even**2).clip(min=1e-300)))


ERRORS = _errors(np.arange(-_HALF, _HALF + 1.0))  # (257,) from −34 to 34, with 0 in the middle


def _places(errors: Floats) -> Ints:
    """Return the position of the nearest of `ERRORS`."""
    even = errors / np.sqrt(errors * errors + np.float32(_SCALE**2))
    return np.rint(even * np.float32(_HALF + 0.499)).astype(np.intp) + _HALF


def map_draws(job: Callable[[slice], _Result], count: int) -> list[_Result]:
    """Apply `job` to a few of `count` estimates at a time, so that their draws stay in cache."""
    return map_threads(job, slices(count, _IN_CACHE), _IN_CACHE * 2 * _PAIRS)


@cache
def normal_chances() -> Floats:
    """Return the chance that a normal error is nearest to each of `ERRORS`."""
    return np.asarray(np.diff(scipy.special.ndtr(_errors(np.arange(-_HALF - 0.5, _HALF + 1)))))


def standard_error(curves: Floats) -> Floats:
    """Return the standard deviation under a normal error, for curves of shape (n, errors)."""
    return _deviation(curves, normal_chances())


def _deviation(values: Floats, chances: Floats) -> Floats:
    about = values - values[:, [chances.argmax()]]  # exactly 0 where the values are all equal
    about -= (about * chances).sum(axis=1, keepdims=True)
    return np.asarray(np.sqrt((about * about * chances).sum(axis=1)))


@cache
def _lattice() -> tuple[Floats, Floats, Floats, Floats]:
    """Return weighted points of two independent normals: radius, cosine, sine and chance.

    A Fibonacci lattice in polar coordinates. The radii reach far, to serve small p-values.
    """
    rank = np.arange(_PAIRS)
    even = np.linspace(0, 1, _PAIRS + 1)
    bounds = _RADIUS * (even + even**6) / 2
    beyond = np.exp(-(bounds**2) / 2)
    beyond[-1] = 0
    chances = -np.diff(beyond) / 2
    radius = np.sqrt(-2 * np.log((beyond[1:] + beyond[:-1]) / 2))
    angle = np.pi * (2 * ((rank * _TURN % _PAIRS + 0.5) / _PAIRS) - 1)
    radius, angle, chances = (
        np.tile(radius, 2),
        np.append(angle, np.pi - angle),
        np.tile(chances, 2),
    )
    return radius, np.cos(angle), np.sin(angle), chances


def _radii(dof: Floats) -> Floats:
    """Return the radii that t errors have in place of the lattice's, as (n, points).

    P(R > r) is exp(−r²/2) for two normals, and (1 + r²/ν)^(−ν/2) for a bivariate t.
    """
    distinct, where = np.unique(dof.clip(0.6, 1e9), return_inverse=True)
    nu, normal = distinct[:, None], _lattice()[0]
    return np.asarray(
        np.sqrt(nu * np.expm1(normal**2 / nu)).clip(max=1e9).astype(np.float32)[where]
    )


def draw_errors(correlation: Floats, dof: Floats | None = None) -> tuple[Floats, Floats]:
    """Return pairs of standardized errors, each (n, points): normal, or else t on these dof.

    Swapping the two leaves the set of points as it is, so no result depends on their order.
    """
    radius, cosine, sine, _ = (each.astype(np.float32) for each in _lattice())
    rho = correlation.astype(np.float32)[:, None]
    common, apart = np.sqrt((1 + rho) / 2) * sine, np.sqrt((1 - rho) / 2) * cosine
    radii = radius if dof is None else _radii(dof)
    return radii * (common + apart), radii * (common - apart)


def read_curves(curves: Floats, errors: Floats) -> Floats:
    """Return the values of curves, (n, errors), at standardized errors of shape (n, points)."""
    return curves.take(_places(errors) + len(ERRORS) * np.arange(len(curves))[:, None])


@dataclass(frozen=True)
class Draws:
    """The values that n statistics take at the points of `draw_errors`."""

    values: Floats  # (n, points)

    def se(self) -> Floats:
        """Return the standard deviations. They should come from normal errors."""
        return _deviation(self.values, _lattice()[3])

    def limits(self, level: float) -> Limits:
        """Return the outermost values that leave at least (1 − level)/2 at or beyond them."""
        order = np.argsort(self.values, axis=1)
        chances, rows = _lattice()[3].take(order), np.arange(len(order))
        low, high = (
            (each.cumsum(axis=1) < (1 - level) / 2).sum(axis=1)
            for each in (chances, chances[:, ::-1])
        )
        return self.values[rows, order[rows, low]], self.values[rows, order[rows, -1 - high]]

    def p_value(self, null: float) -> Floats:
        """Return twice the smaller tail at `null`, the atom there included.

        It is under 1 − level exactly when `limits` exclude `null`, and never under 10⁻⁹.
        """
        chances = _lattice()[3]
        tails = [
            (side * chances).sum(axis=1) for side in (self.values <= null, self.values >= null)
        ]
        return np.asarray((2 * np.minimum(*tails)).clip(1e-9, 1))
