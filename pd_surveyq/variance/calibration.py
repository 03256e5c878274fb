"""Calibrate weights: find ratios g with X′(d·g) = totals, for starting weights d.

The ratios are g = F(Xλ), where F(u) is exp(u) for raking and 1 + u for linear calibration, cut
off at the bounds (Deville and Särndal 1992). λ minimises a convex function whose gradient is
X′(d·g) − totals, so Newton's method with a line search finds it whenever it exists.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.margins import Margins, NormalEquations

KINDS = ("raking", "linear")
TOLERANCE = 1e-10  # of each total

_POLISHED = 1e-3  # of the tolerance
_MOST_STEPS = 200
_MOST_HALVINGS = 80
_FLAT = 1e-6  # the slope that stands for 0 at a bound, which keeps the equations solvable
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Distance:
    """The function F from a row's score u = x′λ to its ratio of new to old weight."""

    kind: str = "raking"
    bounds: tuple[Any, Any] | None = None  # two numbers, or under a trim two arrays by row

    def __call__(self, score: Floats) -> Floats:
        ratio = np.exp(score.clip(max=_LARGEST_EXPONENT)) if self.kind == "raking" else 1 + score
        return ratio.clip(*self.bounds) if self.bounds else ratio

    def slope(self, ratio: Floats) -> Floats:
        """Return F′ where F has these values."""
        slope = ratio if self.kind == "raking" else np.ones(len(ratio))
        if self.bounds is None:
            return slope
        return np.where((ratio > self.bounds[0]) & (ratio < self.bounds[1]), slope, _FLAT * slope)

    @property
    def may_be_negative(self) -> bool:
        """Tell whether a ratio can fall below 0."""
        # A trim may be given up in a replicate.
        return self.kind == "linear" and (not self.bounds or self.by_row or self.bounds[0] < 0)

    @property
    def by_row(self) -> bool:
        """Tell whether each row has bounds of its own."""
        return self.bounds is not None and np.ndim(self.bounds[0]) > 0

    def trimmed(self, trim: tuple[float, float] | None, start: Floats, total: float) -> Self:
        """Keep the final weights, which add up to `total`, within multiples of their mean."""
        if trim is None:
            return self
        mean = total / np.count_nonzero(start)
        low, high = (divide(multiple * mean, start, 1) for multiple in trim)
        return replace(self, bounds=(low, high))


@dataclass(frozen=True)
class Calibrated:
    """How a sample's weights were calibrated."""

    margins: Margins
    distance: Distance = Distance()
    undo: Floats | None = None  # (rows,) starting / final weight; None if it affects no variance
    trim: tuple[float, float] | None = None  # multiples of the mean weight

    def starting(self, weights: Floats) -> Floats:
        """Return the starting weights that go with these final weights."""
        return weights if self.undo is None else weights * self.undo


def replicate_ratios(
    margins: Margins, start: Floats, totals: Floats, distance: Distance, whose: str
) -> tuple[Floats, bool]:
    """Return a replicate's ratios, and whether it had to give up the trim to reach the totals."""
    if distance.by_row:
        ratio = _newton(margins, start, totals, distance)
        if not _misses(margins, start, totals, ratio).any():
            return ratio, False
    free = Distance(distance.kind) if distance.by_row else distance
    return calibration_ratios(margins, start, totals, free, whose), distance.by_row


def calibration_ratios(
    margins: Margins, start: Floats, totals: Floats, distance: Distance, whose: str = ""
) -> Floats:
    """Return each row's ratio of new to old weight. `whose` names a replicate in errors."""
    if (
        margins.are_poststrata and not distance.by_row
    ):  # every F gives the same ratios, and no search is needed
        ratio = divide(totals, margins.totals(start), 1).take(
            margins.codes[0].take(margins.combination)
        )
        if distance.bounds is None:
            return ratio
        ratio = ratio.clip(*distance.bounds)
    else:
        ratio = _newton(margins, start, totals, distance)
    if (_misses(margins, start, totals, ratio) > 1).any():
        raise _unreached(margins, start, totals, distance, whose)
    return ratio


def _allowed(margins: Margins, start: Floats, totals: Floats) -> Floats:
    """Return how far each total may be missed: the tolerance, and the rounding of the sums."""
    first_number = margins.starts[-1]
    size = np.abs(totals)
    size[:first_number] += 1e-4 * size[:first_number].max(initial=0)
    size[first_number:] = np.maximum(size[first_number:], np.abs(margins.numbers) @ np.abs(start))
    return TOLERANCE * size


def _misses(margins: Margins, start: Floats, totals: Floats, ratio: Floats) -> Floats:
    """Return how far each total is missed, in multiples of what is allowed."""
    miss = np.abs(totals - margins.totals(start * ratio))
    allowed = _allowed(margins, start, totals)
    return np.where(miss <= allowed, 0, np.nan_to_num(divide(miss, allowed, np.inf), nan=np.inf))


def _newton(margins: Margins, start: Floats, totals: Floats, distance: Distance) -> Floats:
    """Return the ratios that reach the totals, or else the last that were tried."""
    allowed = _allowed(margins, start, totals)
    score: Floats = np.zeros(len(start))
    if distance.kind == "raking" and margins.sizes and start.sum() > 0:
        score += np.log(totals[: margins.sizes[0]].sum() / start.sum())
    ratio, is_last = distance(score), False
    for _ in range(_MOST_STEPS):
        miss = totals - margins.totals(start * ratio)
        # One more step from within the tolerance leaves only rounding, which tests can tell from
        # a real difference.
        if is_last or (np.abs(miss) <= _POLISHED * allowed).all():
            break
        is_last = bool((np.abs(miss) <= allowed).all())
        step = NormalEquations(margins, start * distance.slope(ratio)).solve(miss[None])[0]
        change = margins.predict(step)
        found = _line_search(start, score, ratio, change, float(step @ miss), distance)
        if found is None:
            break
        if is_last and _misses(margins, start, totals, found[1]).any():
            break
        score, ratio = found
    return ratio


def _line_search(
    start: Floats, score: Floats, ratio: Floats, change: Floats, wanted: float, distance: Distance
) -> tuple[Floats, Floats] | None:
    """Move the scores along `change` to near the minimum. Return them and their ratios.

    The objective's slope starts at −`wanted` and only rises. If it never nears 0, the objective
    has no minimum, which means that no weights reach the totals.
    """
    if not wanted > 0:
        return None
    short, long, length = 0.0, np.inf, 1.0
    pull = start * change
    for _ in range(_MOST_HALVINGS):
        moved = score + length * change
        tried = distance(moved)
        gained = pull @ (tried - ratio) / wanted
        if 0.5 <= gained <= 1.1:
            return moved, tried
        short, long = (length, long) if gained < 0.5 else (short, length)
        length = 2 * length if long == np.inf else (short + long) / 2
    return None


def _unreached(
    margins: Margins, start: Floats, totals: Floats, distance: Distance, whose: str
) -> DesignError:
    """Find out why the totals were missed, by trying linear weights, then no bounds."""
    free = _newton(margins, start, totals, Distance("linear"))
    misses = _misses(margins, start, totals, free)
    if misses.any():
        return DesignError(
            f"The total of {margins.name(int(misses.argmax()))} disagrees with the other margins"
            f"{whose}: in these rows they already fix it, at another value. Check the totals, "
            "merge small categories, or leave out a margin that the others imply."
        )
    name = margins.name(_furthest(margins, start, totals, distance))
    unbounded = _newton(margins, start, totals, Distance(distance.kind))
    if distance.bounds and not _misses(margins, start, totals, unbounded).any():
        if distance.by_row:
            final = (start * unbounded)[start != 0]
            return DesignError(
                f"No weights within the trim reach the target of {name}{whose}. Without it, the "
                f"weights run from {final.min() / final.mean():.3g} to "
                f"{final.max() / final.mean():.3g} times their mean. Widen trim=, or merge small "
                "categories."
            )
        needed = unbounded[start != 0]
        return DesignError(
            f"No weights within bounds={distance.bounds} reach the total of {name}{whose}. "
            f"Without bounds, the ratios of new to old weight run from {needed.min():.4g} to "
            f"{needed.max():.4g}. Widen the bounds, or merge small categories."
        )
    return DesignError(
        f"Raking does not converge{whose}: no positive weights reach the total of {name} "
        "together with the others. Check the totals and their units, or merge small categories."
    )


def _furthest(margins: Margins, start: Floats, totals: Floats, distance: Distance) -> int:
    """Return the column of X whose total is hardest to reach by itself.

    That is a category that needs a ratio out of bounds, or else the column whose mean must move by
    the most standard deviations.
    """
    now, size, first_number = margins.totals(start), start.sum(), margins.starts[-1]
    if distance.bounds and first_number and np.isfinite(distance.bounds).all():
        needed = divide(totals, now, 1)[:first_number]
        low, high = (
            divide(margins.totals(start * x), now, 1)[:first_number] for x in distance.bounds
        )
        if (excess := np.abs(np.log(needed / needed.clip(low, high)))).any():
            return int(excess.argmax())
    population = totals[: margins.sizes[0]].sum() if margins.sizes else size
    squares = np.concatenate([now[:first_number], np.square(margins.numbers) @ start])
    spread = np.sqrt((squares / size - (now / size) ** 2).clip(min=0))
    return int(divide(np.abs(totals / population - now / size), spread, 0).argmax())
