"""Lay the panels out on a figure, draw each, and add the legend and the notes."""

import math
import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pd_surveyq.results.plots import canvas, curve, intervals
from pd_surveyq.results.plots.bars import draw_bars
from pd_surveyq.results.plots.choose import Wishes, choose_panels
from pd_surveyq.results.plots.intervals import Lines, draw_intervals, labels_down
from pd_surveyq.results.plots.panel import Legend, Palette, Panel
from pd_surveyq.results.plots.points import PlottedRows
from pd_surveyq.results.words.spelling import with_key
from pd_surveyq.results.words.wording import levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_result(rows: PlottedRows, wishes: Wishes, notes: list[str], ax: Any) -> "Axes":
    """Draw on one Axes or on panels, and return the first Axes."""
    given = None if ax is None else canvas.as_axes(ax)
    if given is not None and len(given) == 1:
        if wishes.panels:
            raise ValueError("panels= needs several Axes. Leave ax= out, or pass one for each.")
        wishes = replace(wishes, panels=[])
    blocks = choose_panels(rows, wishes)
    panels = [panel for block in blocks for panel in block]
    if given is not None and len(given) < len(panels):
        raise ValueError(
            f"This plot has {len(panels)} panels, and ax= has {len(given)} Axes. Pass one for "
            "each panel, or a single Axes for everything."
        )
    if len(panels) == 1:
        return _on_one_axes(panels[0], wishes, notes, given[0] if given else None)
    return _on_panels(rows, panels, len(blocks) == 1, wishes, notes, given)


def _on_one_axes(panel: Panel, wishes: Wishes, notes: list[str], ax: "Axes | None") -> "Axes":
    labels, lift = panel.labels, 0
    named: list[Hashable] = list(panel.hue)
    if panel.picture == "intervals":
        lines = _own_lines(panel, wishes)
        inches = lines.inches(len(panel.series))
        height = inches * 72 if ax is None else canvas.size_in_points(ax)[1]
        ax = canvas.axes_for(ax, 8, min(1.2 + inches + 0.2 * len(notes), intervals.TALLEST))
        legend = draw_intervals(ax, panel, palette_of([panel]), 7, lines, height)
        axis, lift, named = ax.xaxis, 16 * (height > intervals.TALL), named + lines.down
    else:
        ax = canvas.axes_for(ax, *((6, 5.8) if _is_square(panel) else (7, 4.5)))
        legend = _DRAW[panel.picture](ax, panel, palette_of([panel]), 7)
        axis = ax.yaxis  # type: ignore[assignment]
        ax.set_xlabel(canvas.plain(_along(panel)))
    words = ", ".join(filter(None, [panel.subject(), _where(panel, named)]))
    gap = " " if len(words + _limits(panel)) < 60 else "\n"
    axis.set_label_text(canvas.plain(f"{textwrap.fill(words, 60)},{gap}{_limits(panel)}"))
    canvas.legend_outside(ax, legend, title=labels.title(panel.hue), lift=lift)
    canvas.notes_below(ax, notes)
    return ax


def _on_panels(
    rows: PlottedRows,
    panels: list[Panel],
    has_one_unit: bool,
    wishes: Wishes,
    notes: list[str],
    given: "list[Axes] | None",
) -> "Axes":
    shared = _shared_lines(rows, panels, wishes)
    lines = [
        shared or _own_lines(panel, wishes) if panel.picture == "intervals" else None
        for panel in panels
    ]
    most_series = max(len(panel.series) for panel in panels)
    columns, width, heights = _grid(panels, lines, shared is not None, most_series)
    is_uniform = has_one_unit and not any(lines)  # small multiples, on one scale
    axes = given or canvas.panel_axes(
        len(panels),
        columns,
        width,
        heights,
        notes=len(notes),
        sharex=is_uniform or (has_one_unit and shared is None),
        sharey=is_uniform or shared is not None,
    )

    palette, legend = palette_of(panels), Legend()
    ticks = int(np.clip(1.4 * width, 3, 7))
    for place, (ax, panel, own) in enumerate(zip(axes, panels, lines, strict=False)):
        canvas.axes_for(ax, 0, 0)
        if own is None:
            legend |= _DRAW[panel.picture](ax, panel, palette, ticks)
        else:
            height = canvas.size_in_points(ax)[1] if given else 72 * heights[place // columns]
            if shared is not None and place % columns and not given:
                ax.yaxis.set_visible(False)  # the first panel of the row names the lines
            legend |= draw_intervals(ax, panel, palette, ticks, own, height)
        named = panel.hue + (own.down if own else [])
        own_keys = [key for key in rows.labels.varying() if key not in named]
        if is_uniform and not given:
            values = {panel.labels.titles[key]: panel.labels.common(key) for key in own_keys}
            title = ", ".join(with_key(key, value) for key, value in values.items() if value)
        else:
            title = ", ".join(filter(None, [panel.subject(), _where(panel, named)]))
            ax.set_xlabel(canvas.plain(_along(panel)))
        title = textwrap.fill(canvas.shortened(title, int(33 * width)), int(12 * width))
        ax.set_title(canvas.plain(title), loc="left", size=9.5)

    whole = replace(panels[0], rows=rows)
    hues = dict.fromkeys(name for panel in panels for name in panel.hue)
    legend = dict(sorted(legend.items(), key=lambda entry: entry[0] not in palette))
    if is_uniform and not given:
        value = ", ".join(filter(None, [whole.subject(), _where(whole, []), _limits(panels[0])]))
        canvas.label_figure(axes[0], _along(whole), value, notes)
    else:
        notes = [f"With {levels(rows.result) or 'confidence'} limits.", *notes]
        if given:
            canvas.notes_below(axes[0], notes)
        else:
            canvas.label_figure(axes[0], "", "", notes)
    if given:
        last = axes[len(panels) - 1]
        canvas.legend_outside(last, legend, title=rows.labels.title(hues), lift=30)
    else:
        canvas.legend_of_figure(axes[0], legend, title=rows.labels.title(hues))
    return axes[0]


def _grid(
    panels: list[Panel], lines: Sequence[Lines | None], are_shared: bool, n_series: int
) -> tuple[int, float, list[float]]:
    """Return the number of columns, and in inches a panel's width and each row's height."""
    count = len(panels)
    if any(lines) and not are_shared:
        pairs = zip(lines, panels, strict=True)
        return 1, 6, [own.inches(len(panel.series)) if own else 3 for own, panel in pairs]
    is_long = lines[0] is not None and len(lines[0]) > intervals.MANY
    most = (12 if is_long else 5) if are_shared else 6
    n_rows = math.ceil(count / (most if are_shared else min(most, max(3, math.ceil(count**0.5)))))
    columns = math.ceil(count / n_rows)
    width = {1: 6, 2: 3.6, 3: 2.9}.get(columns, 2.1)
    if lines[0] is not None:
        return columns, width, [min(lines[0].inches(n_series), intervals.TALLEST / n_rows)] * n_rows
    return columns, width, [width * (1 if _is_square(panels[0]) else 0.75)] * n_rows


def _own_lines(panel: Panel, wishes: Wishes) -> Lines:
    return Lines.of(
        panel.rows, labels_down(panel), panel.points.estimate, wishes.sort, wishes.totals
    )


def _shared_lines(rows: PlottedRows, panels: list[Panel], wishes: Wishes) -> Lines | None:
    """Panels of the same groups stand side by side, in the order of the first panel."""
    down = labels_down(panels[0])
    alike = all(panel.picture == "intervals" and labels_down(panel) == down for panel in panels)
    if not alike or not set(down) <= set(rows.labels.keys):
        return None
    every = Lines.of(rows, down, np.zeros(len(rows.result)), False, None)
    first = pd.Series(panels[0].points.estimate).groupby(every.find(panels[0].labels)).median()
    estimate = first.reindex(every.find(rows.labels)).to_numpy()
    return Lines.of(rows, down, estimate, wishes.sort, wishes.totals)


def palette_of(panels: list[Panel]) -> Palette:
    """A series has one colour in every panel. One without a name takes none that has a meaning."""
    names = list(dict.fromkeys(name for panel in panels for name in panel.series if name))
    colours = dict(zip(names, canvas.colours(len(names)), strict=True))
    return colours | {"": canvas.GREY if names else canvas.colours(1)[0]}


def _is_square(panel: Panel) -> bool:
    return panel.picture == "curve" and curve.is_lorenz(panel)


def _along(panel: Panel) -> str:
    return curve.along(panel.labels) if panel.picture == "curve" else ""


def _limits(panel: Panel) -> str:
    if panel.picture == "curve" and len(panel.series) > curve.MOST_BANDS:
        return "without limits or flags"
    return f"with {levels(panel.rows.result) or 'confidence'} limits"


def _where(panel: Panel, named: list[Hashable]) -> str:
    """Name the group that all the rows belong to, unless the lines or the colours do."""
    labels = panel.labels
    keys = labels.keys[: -1 if labels.comparison else None]
    common = {key: labels.common(key) for key in keys if key not in named}
    words = [f"{labels.titles[key]}: {canvas.shortened(x, 40)}" for key, x in common.items() if x]
    rest = [labels.common(name) for name in labels.text if name in ("estimator", "ci_level")]
    return ", ".join(filter(None, [*words, *rest]))


_DRAW = {"curve": curve.draw_curves, "bars": draw_bars}
