"""A quantile function, a distribution function or a Lorenz curve, with its pointwise band."""

from typing import TYPE_CHECKING

import numpy as np

from pd_surveyq.results.plots import canvas
from pd_surveyq.results.plots.panel import Legend, Palette, Panel
from pd_surveyq.results.words.labels import RowLabels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BANDS = 7  # more would hide each other


def count_steps(labels: RowLabels) -> int:
    """Count the points that the statistics give a curve, or 0 if they make none."""
    meanings = labels.distinct
    lorenz = labels.family == "group share" and all(meaning.start == 0 for meaning in meanings)
    if labels.family not in ("quantile", "at") and not lorenz:
        return 0
    return len(meanings) if all(np.isfinite(meaning.position) for meaning in meanings) else 0


def is_lorenz(panel: Panel) -> bool:
    """Tell whether the curve runs from (0, 0) to (1, 1)."""
    return panel.labels.family == "group share" and panel.no_effect is None


def along(labels: RowLabels) -> str:
    """Name the horizontal axis."""
    column = labels.common("column")
    if labels.family == "group share":
        return f"Share of the population, from the lowest {column or 'value'} up"
    return (
        labels.glossary.look_up("Percentile") if labels.family == "quantile" else column or "Value"
    )


def draw_curves(ax: "Axes", panel: Panel, palette: Palette, ticks: int) -> Legend:
    """Draw one curve for each series. As they grow many, first the bands go, then the legend."""
    points, count, legend = panel.points, len(panel.series), Legend()
    x = np.array([meaning.position for meaning in panel.labels.meanings])
    has_bands, is_named = count <= MOST_BANDS, count <= canvas.MOST_COLOURS
    look = {"lw": 1.5} if is_named else {"lw": 0.6, "alpha": 0.4}
    for name, rows in panel.series.items():
        colour = palette[name] if is_named else canvas.colours(1)[0]
        path = np.flatnonzero(rows)[np.argsort(x[rows])]
        curve = np.array([x[path], points.estimate[path], points.low[path], points.high[path]])
        if is_lorenz(panel) and np.isfinite(curve[1]).any():
            end = [np.ones(4)] if x[path[-1]] < 1 else []
            curve = np.column_stack([np.zeros(4), curve, *end])
        (line,) = ax.plot(curve[0], curve[1], color=colour, gid="curve")
        line.set(**look)
        legend |= {name: line} if is_named and name else {}
        if has_bands:
            ax.fill_between(*curve[[0, 2, 3]], color=colour, alpha=0.18, lw=0, gid="band")
            points.mark_open_ends(ax, x, rows, colour)
            alone = np.zeros(len(x), bool)  # between two gaps, where no line reaches
            known = np.pad(np.isfinite(points.estimate[path]), 1)
            alone[path] = ~known[:-2] & ~known[2:]
            points.mark(
                ax, x, points.estimate, rows & ((points.state != "ok") | alone), colour, 4.5
            )
    points.add_signs(ax, x, points.estimate)
    if (points.state == "suppressed").all():
        ax.text(0.5, 0.5, "suppressed", transform=ax.transAxes, ha="center", color=canvas.GREY)
    if panel.no_effect is not None:
        ax.axhline(panel.no_effect, color=canvas.GREY, lw=0.8, zorder=1)

    panel.format_values(ax.yaxis, ticks)
    canvas.format_numbers(ax.xaxis, ticks, "" if panel.labels.family == "at" else "%")
    if panel.labels.family == "quantile":
        ax.xaxis.set_major_formatter(lambda q, _: f"{100 * q:.10g}")
    if is_lorenz(panel):
        diagonal = ax.plot([0, 1], [0, 1], "--", color=canvas.GREY, lw=0.8, gid="equality")
        legend["equality"] = diagonal[0]
        ax.set_box_aspect(1)
        ax.margins(0)
    return legend | (points.key("v^") if has_bands else {})
