"""Bars with their limits, for quantile groups from the lowest to the highest."""

import textwrap
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.plots import canvas
from pd_surveyq.results.plots.panel import Legend, Palette, Panel, name_rows
from pd_surveyq.results.reliability.verdicts import SUPPRESSED
from pd_surveyq.results.words.labels import RowLabels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 4  # side by side


def are_in_order(labels: RowLabels) -> bool:
    """Tell whether the statistics are several quantile groups that do not overlap."""
    ends = sorted((meaning.start, meaning.position) for meaning in labels.distinct)
    apart = all(first[1] <= second[0] + 1e-9 for first, second in pairwise(ends))
    return labels.family in ("group share", "group mean") and len(ends) > 1 and apart


def draw_bars(ax: "Axes", panel: Panel, palette: Palette, ticks: int) -> Legend:
    """Draw a bar for each row, with the series side by side."""
    labels, points, legend = panel.labels, panel.points, Legend()
    if points.scale.kind in ("date", "category"):
        raise ValueError("Bars start at zero, which dates and categories lack. Use kind='auto'.")
    along = [name for name in labels.varying() if name not in panel.hue] or [labels.statistic]
    place = number_rows(labels.text[along])
    if along == [labels.statistic] and are_in_order(labels):
        place = np.unique([meaning.position for meaning in labels.meanings], return_inverse=True)[1]
    width, base = 0.8 / len(panel.series), panel.no_effect or 0
    x = place.astype(float)
    for number, (name, rows) in enumerate(panel.series.items()):
        x[rows] += (number - (len(panel.series) - 1) / 2) * width
        drawn = rows & np.isfinite(points.estimate)
        heights = points.estimate[drawn] - base
        bars = ax.bar(x[drawn], heights, 0.92 * width, base, color=palette[name], gid="bar")
        legend |= {name: bars[0]} if name and len(bars) else {}
    bounded = np.isfinite(points.low)
    ax.vlines(x[bounded], points.low[bounded], points.high[bounded], "0.1", lw=1.2, gid="interval")
    points.mark_open_ends(ax, x, bounded, "0.1")
    points.mark(ax, x, points.estimate, points.state != "ok", "0.1", 4.5)
    points.add_signs(ax, x, np.fmax(points.estimate, points.high))
    for hidden in x[points.state == "suppressed"]:
        ax.text(hidden, base, SUPPRESSED, ha="center", va="bottom", size=8, color=canvas.GREY)
    ax.axhline(base, color=canvas.GREY, lw=0.8)

    firsts = np.unique(place, return_index=True)[1]
    names = np.array(name_rows(labels, along, 40), object)[firsts]
    room = int(11 * ticks / len(firsts))  # characters for each name
    fits = max(len(word) for name in names for word in name.split() or [""]) <= room
    texts = [canvas.plain(textwrap.fill(name, room) if fits else name) for name in names]
    ax.set_xticks(place[firsts], texts, fontsize=9, rotation=0 if fits else 90)
    ax.set_xlim(-0.6, len(firsts) - 0.4)
    ax.tick_params(axis="x", length=0)
    panel.format_values(ax.yaxis, ticks)
    return legend | points.key("v^")
