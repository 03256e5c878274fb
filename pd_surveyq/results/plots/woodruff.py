"""The picture of Woodruff's construction: limits for a share, carried through the CDF."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.results.flags import MEANINGS
from pd_surveyq.results.plots import canvas
from pd_surveyq.results.tables.cells import Figure, suitable_decimals
from pd_surveyq.results.words.meanings import percent, quantile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ZOOM = 2.5  # the picture shows this many times the interval for the share


@dataclass(frozen=True, kw_only=True)
class Construction:
    """One domain's weighted CDF, and Woodruff's numbers for one quantile. NaN is no answer."""

    column: str
    values: Floats  # distinct and ascending
    shares: Floats  # the CDF at each value
    q: float
    share: float  # the CDF at the estimate
    share_se: float
    t: float
    estimate: float
    low: float
    high: float
    se: float
    level: float
    flag: str

    @property
    def share_limits(self) -> tuple[float, float]:
        """p̂ ± t·s."""
        return self.share - self.t * self.share_se, self.share + self.t * self.share_se


def draw_woodruff(steps: Construction, ax: "Axes | None" = None) -> "Axes":
    """Draw the CDF near the estimate, and the paths from the shares across it and down."""
    ax = canvas.axes_for(ax, 7, 4.5)
    (left, right), (bottom, top) = _window(steps)
    x = np.concatenate([[min(left, steps.values[0])], steps.values, [max(right, steps.values[-1])]])
    y = np.concatenate([[0], steps.shares, [1]])
    ax.step(x, y, where="post", color="black", lw=1.2, zorder=3, label="Weighted CDF", gid="cdf")

    blue, orange = canvas.colours(2)
    of_share, of_quantile = _captions(steps)
    if np.isfinite([steps.low, steps.high]).any():
        below, above = steps.share_limits
        low, high = np.fmax(steps.low, left), np.fmin(steps.high, right)
        across = (x.clip(left, high), np.full(len(x), above), y.clip(below, above))
        down = (x.clip(low, high), np.full(len(x), bottom), y.clip(None, above))
        ax.fill_between(*across, step="post", color=blue, alpha=0.18, lw=0, label=of_share)
        ax.fill_between(*down, step="post", color=orange, alpha=0.18, lw=0, label=of_quantile)
    paths = zip(
        [steps.share, *steps.share_limits],
        [steps.estimate, steps.low, steps.high],
        ["-", "--", "--"],
        strict=True,
    )
    for share, value, style in paths:
        ax.plot([left, value], [share, share], style, color=blue, lw=1)
        ax.plot([value, value], [share, bottom], style, color=orange, lw=1, gid="quantile")
    name = quantile_name(steps.q)
    ax.plot(
        steps.estimate,
        steps.share,
        "o",
        color=orange,
        zorder=4,
        label=f"{name}: {_estimate(steps)}",
    )

    ax.set(xlim=(left, right), ylim=(bottom, top))
    canvas.label_values(ax.xaxis, steps.column)
    canvas.label_values(ax.yaxis, "Share of the weight at or below the value")
    ax.grid(False)
    doubts = " ".join(MEANINGS[code] for code in steps.flag.split(",") if code != "ok")
    ax.set_title(textwrap.fill(doubts, 90), loc="left", size=9, color=canvas.GREY)
    ax.legend(loc="best", fontsize=9, edgecolor="none")
    return ax


def _window(steps: Construction) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the range of values and of shares to show: all of them when there is no interval."""
    reach = _ZOOM * steps.t * steps.share_se
    reach = max(reach, 0.005) if reach > 0 and np.isfinite([steps.low, steps.high]).any() else 1
    bottom, top = max(steps.share - reach, 0), min(steps.share + reach, 1)
    # One value more on each side shows the whole of a heap that holds both limits.
    ends = np.searchsorted(steps.shares, [bottom, top]) + np.array([-1, 1])
    seen = [*steps.values.take(ends, mode="clip"), steps.estimate, steps.low, steps.high]
    left, right = np.nanmin(seen), np.nanmax(seen)
    margin = 0.03 * (right - left or abs(left) or 1)
    return (left - margin, right + margin), (bottom, top + 0.03 * (top - bottom))


def _spelt(steps: Construction, value: float) -> str:
    return str(Figure(value, suitable_decimals([steps.estimate], [steps.se])))


def _estimate(steps: Construction) -> str:
    error = f" (SE {_spelt(steps, steps.se)})" if np.isfinite(steps.se) else ""
    return _spelt(steps, steps.estimate) + error


def _captions(steps: Construction) -> tuple[str, str]:
    digits = suitable_decimals([steps.share], [steps.share_se])
    share, error = Figure(steps.share, digits), Figure(steps.share_se, digits)
    low, high = (_spelt(steps, x) if np.isfinite(x) else "open" for x in (steps.low, steps.high))
    return (
        f"Share ± t × SE: {share} ± {steps.t:.2f} × {error}",
        f"{percent(steps.level)} limits: {low} to {high}",
    )
