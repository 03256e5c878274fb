"""Intervals by group: one line of the plot for each group, and one colour for each series."""

import math
import textwrap
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.errors import import_extra
from pd_surveyq.results.frames.order import own_order
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.plots import canvas
from pd_surveyq.results.plots.panel import Legend, Palette, Panel, name_rows
from pd_surveyq.results.plots.points import Markers, PlottedRows
from pd_surveyq.results.reliability.verdicts import SUPPRESSED
from pd_surveyq.results.words.labels import RowLabels

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

TALLEST = 120  # inches; beyond that only some lines are labelled
TALL = 500  # points, beyond which the scale is repeated on top
_LABEL = 44  # characters on one line
MANY = 30  # lines, beyond which they are set closer
_SMALLEST_TYPE = 7  # points


@dataclass(frozen=True)
class Lines:
    """The lines of a plot, from the top. Panels side by side share them."""

    down: list[Hashable]
    labels: RowLabels  # of one row on each line

    @classmethod
    def of(
        cls,
        rows: PlottedRows,
        down: list[Hashable],
        estimate: Floats,
        sort: bool | None,
        totals: str | None,
    ) -> Self:
        """Order the lines: the largest first, then those without data, then the totals.

        A key with an order of its own keeps it. A group's lines stay together.
        """
        labels = rows.labels
        line = number_rows(labels.text[down])
        keys = [name for name in down if name in labels.keys]
        is_total = labels.is_total(keys) != (totals == "first")
        if sort is False:
            order = np.lexsort([line, is_total] if totals else [line])
        else:
            block = number_rows(labels.text[[name for name in down if name == "column"]])
            group = number_rows(labels.text[[name for name in down if name in ["column", *keys]]])
            ranks = [
                None if sort else own_order(rows.result[k], labels.is_total([k])) for k in keys
            ]
            if any(rank is not None for rank in ranks):
                places: list[NDArray[Any]] = []
                for key, rank in zip(keys, ranks, strict=True):
                    places.append(labels.is_total([key]) != (totals == "first"))
                    places.append(number_rows(labels.text[[key]]) if rank is None else rank)
            else:
                typical = pd.Series(estimate).groupby(group).transform("median")
                places = [is_total, _ranks_from_the_largest(typical.to_numpy())]
            order = np.lexsort([line, group, *places[::-1], block])
        firsts = order[np.sort(np.unique(line[order], return_index=True)[1])]
        return cls(down, labels.take(firsts))

    def __len__(self) -> int:
        return len(self.labels.text)

    def find(self, labels: RowLabels) -> NDArray[np.intp]:
        """Return each row's line."""
        both = pd.concat([self.labels.text[self.down], labels.text[self.down]])
        return number_rows(both)[len(self) :]

    def inches(self, n_series: int) -> float:
        """Return the height that gives every line room."""
        pitch = max(0.16 if len(self) > MANY else 0.32, 0.06 + 0.08 * n_series)
        return min(pitch * len(self), TALLEST)


def _ranks_from_the_largest(values: Floats) -> NDArray[np.intp]:
    """Values that are equal but for rounding tie, and NaN comes last."""
    order = np.argsort(-values, kind="stable")
    ordered = values[order]
    ties = is_noise(np.diff(ordered), ordered[1:]) | np.isnan(ordered[:-1])
    return np.append(0, np.cumsum(~ties))[np.argsort(order)]


def labels_down(panel: Panel) -> list[Hashable]:
    """Name the labels that tell the lines apart."""
    labels = panel.labels
    down = [name for name in labels.varying() if name not in panel.hue]
    if not down and panel.hue and labels.statistic in ("statistic", "category"):
        return (
            [labels.statistic] if labels.statistic not in panel.hue else labels.keys or ["column"]
        )
    return down or [name for name in labels.keys if name not in panel.hue] or ["column"]


def draw_intervals(
    ax: "Axes", panel: Panel, palette: Palette, ticks: int, lines: Lines, height: float
) -> Legend:
    """Draw a point and an interval for each row, on axes that are `height` points tall."""
    points, line, n_series = panel.points, lines.find(panel.labels), len(panel.series)
    room = height / len(lines)  # points for each line
    size = float(np.clip(0.8 * room / n_series, 1.5, 5))
    y, legend = line.astype(float), Legend()
    keys = [name for name in lines.down if name in panel.labels.keys]
    is_total = np.all([panel.labels.is_total([key]) for key in keys], axis=0) & bool(keys)
    are_sums = bool({"count", "total"} & set(panel.labels.units))
    for number, (name, rows) in enumerate(panel.series.items()):
        y[rows] += (number - (n_series - 1) / 2) * 0.8 / (n_series + 0.5)
        handle = _draw_series(ax, points, y, rows, palette[name], size)
        legend |= {name: handle} if name else {}
        total = np.flatnonzero(rows & is_total & np.isfinite(points.estimate))
        if len(total) == 1 and panel.no_effect is None and len(lines) > 2 and not are_sums:
            ax.axvline(points.estimate[total[0]], color=palette[name], ls="--", lw=0.8, gid="total")
    points.add_signs(ax, np.fmax(points.estimate, points.high), y)
    if panel.no_effect is not None:
        null = ax.axvline(panel.no_effect, color=canvas.GREY, lw=0.8, zorder=1)
        if "reference_estimate" in panel.rows.result:  # of a comparison with all groups together
            null.set_gid("total")
            legend[_total_name(panel)] = null

    if ax.yaxis.get_visible():
        _label_lines(ax, lines, room)
    if room >= _SMALLEST_TYPE:
        _guide(ax, len(lines), line, y, points)
    panel.format_values(ax.xaxis, ticks)
    ax.tick_params(axis="x", labeltop=height > TALL)
    return legend | points.key("<>")


def _total_name(panel: Panel) -> str:
    """Name the line of no difference, with the total's own estimate if it has but one."""
    name, totals = panel.labels.references[0], panel.rows.result["reference_estimate"]
    if totals.nunique() != 1 or panel.rows.suppressed.all():
        return str(name)
    total, is_share = totals.max(), panel.percent and panel.labels.meanings[0].unit == "share"
    digits = f"{total:,.0f}" if abs(total) >= 1000 else f"{total:.4g}"
    return f"{name}: {f'{total:.1%}' if is_share else digits}"


def _draw_series(
    ax: "Axes", points: Markers, y: Floats, rows: Bools, colour: Any, size: float
) -> "Artist":
    width, bounded = size / 3.5, rows & np.isfinite(points.low)
    low = np.where(points.open_low, points.estimate, points.low)
    high = np.where(points.open_high, points.estimate, points.high)
    ax.hlines(y[bounded], low[bounded], high[bounded], colors=[colour], lw=width, gid="interval")
    ends = [("<", points.open_low, points.low), (">", points.open_high, points.high)]
    for arrow, is_open, edge in ends:
        if (chosen := rows & is_open).any():
            ax.hlines(y[chosen], points.estimate[chosen], edge[chosen], [colour], ":", lw=width / 2)
            ax.plot(edge[chosen], y[chosen], arrow, color=colour, ms=0.8 * size, gid="open limit")
    points.mark(ax, points.estimate, y, rows, colour, size)
    return ax.plot([], [], "o-", color=colour, ms=5)[0]


def _label_lines(ax: "Axes", lines: Lines, room: float) -> None:
    """Label every line where there is room, and evenly spaced ones where there is not."""
    step, wraps = math.ceil(1.15 * _SMALLEST_TYPE / room), room >= 22
    names = name_rows(lines.labels, lines.down, (2 * _LABEL - 12) if wraps else _LABEL)[::step]
    texts = [canvas.plain(textwrap.fill(name, _LABEL) if wraps else name) for name in names]
    size = np.clip(0.72 * room, _SMALLEST_TYPE, 9.5)
    ax.set_yticks(range(0, len(lines), step), texts, fontsize=size)
    totals = lines.labels.is_total(lines.down)[::step]
    for text, is_total in zip(ax.get_yticklabels(), totals, strict=False):
        text.set_fontweight("bold" if is_total else "normal")
    ax.set_ylim(len(lines) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0 if step == 1 else 3)
    name = lines.labels.title(lines.down)
    ax.set_ylabel(canvas.plain(f"{name} (1 in {step} labelled)" if step > 1 else name))


def _guide(ax: "Axes", n_lines: int, line: NDArray[np.intp], y: Floats, points: Markers) -> None:
    """Lead the eye from a label to its point, or say why there is none."""
    across = ax.get_yaxis_transform()
    stripes = [[(0, y), (1, y), (1, y + 1), (0, y + 1)] for y in np.arange(0, n_lines, 2) - 0.5]
    polygons = import_extra("matplotlib.collections", "plot").PolyCollection
    look = {"transform": across, "facecolor": "0.965", "lw": 0, "zorder": 0}
    ax.add_collection(polygons(stripes, **look), autolim=False)
    hidden, drawn = points.state == "suppressed", line[np.isfinite(points.estimate)]
    reasons = [
        (bare, "suppressed" if bare in line[hidden] else "no data")
        for bare in np.setdiff1d(np.arange(n_lines), drawn)
    ]
    reasons += [(place, SUPPRESSED) for place in y[hidden & np.isin(line, drawn)]]
    for place, text in reasons:
        ax.text(0.01, place, text, transform=across, va="center", size=8, color=canvas.GREY)
