"""A model's picture: a forest of its coefficients, or each one's curve over the quantiles."""

import math
import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pd_surveyq.errors import import_extra
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.plots import canvas, figure
from pd_surveyq.results.plots.choose import MOST_PANELS, Wishes
from pd_surveyq.results.plots.curve import draw_curves
from pd_surveyq.results.plots.panel import Legend, Panel
from pd_surveyq.results.plots.points import PlottedRows
from pd_surveyq.results.words.meanings import Meaning
from pd_surveyq.results.words.wording import levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_QUANTILES = 3


def plot_model(rows: PlottedRows, wishes: Wishes, notes: list[str], ax: Any) -> "Axes":
    """Draw every term but the intercept, whose size would hide the others."""
    slopes = np.flatnonzero(rows.result["term"] != "Intercept")
    rows = rows.take(slopes) if len(slopes) else rows
    steps = rows.result["q"].nunique() if "q" in rows.result and not rows.result["q"].hasnans else 0
    is_free = wishes.kind == "auto" and not (wishes.hue or wishes.panels) and ax is None
    if wishes.kind == "bars" or (wishes.kind == "curve" and steps < 2):
        raise ValueError("A model's picture is kind='intervals' or, for several q, kind='curve'.")
    fits = rows.labels.count(["term"]) <= MOST_PANELS
    if wishes.kind == "curve" or (is_free and steps >= _FEWEST_QUANTILES and fits):
        return _curves(rows, wishes, notes, ax)
    panels = wishes.panels or []
    hue = [name for name in rows.labels.varying() if name not in ["term", *panels]]
    wishes = replace(wishes, kind="intervals", hue=wishes.hue or hue, sort=bool(wishes.sort))
    first = figure.plot_result(rows, replace(wishes, panels=panels), notes, ax)
    if Panel(rows, "intervals", [], False).is_of_ratios:
        for each in first.figure.axes if ax is None else canvas.as_axes(ax):
            _use_log_scale(each)
    return first


def _use_log_scale(ax: "Axes") -> None:
    ticker = import_extra("matplotlib.ticker", "plot")
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 4 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _curves(rows: PlottedRows, wishes: Wishes, notes: list[str], ax: Any) -> "Axes":
    """Give each term a panel on a scale of its own."""
    labels, terms = rows.labels, number_rows(rows.labels.text[["term"]])
    count, hue = terms.max() + 1, [x for x in labels.varying() if x not in ("term", "fit")]
    columns = math.ceil(count / math.ceil(count / 4))
    if ax is None:
        width = {1: 6, 2: 3.6}.get(columns, 2.9)
        heights = [0.75 * width] * math.ceil(count / columns)
        axes = canvas.panel_axes(
            count, columns, width, heights, notes=len(notes), sharex=True, sharey=False
        )
    elif len(axes := canvas.as_axes(ax)) < count:
        raise ValueError(f"This plot has {count} panels. Pass an Axes for each, or leave ax= out.")
    whole = Panel(rows, "curve", hue, wishes.percent)
    points = [Meaning("", "level", "quantile", position=q) for q in rows.result["q"]]
    along = replace(rows, labels=replace(labels, meanings=np.array(points, object)))
    palette, legend = figure.palette_of([whole]), Legend()
    for term, own in zip(range(count), axes, strict=False):
        panel = replace(whole, rows=along.take(np.flatnonzero(terms == term)))
        legend |= draw_curves(canvas.axes_for(own, 0, 0), panel, palette, 5)
        if panel.no_effect is None:
            own.axhline(whole.no_effect or 0, color=canvas.GREY, lw=0.8, zorder=1)
        own.set_title(
            canvas.plain(textwrap.fill(panel.labels.common("term"), 34)), loc="left", size=9.5
        )
    if ax is None:
        values = f"{whole.subject()}, with {levels(rows.result)} limits"
        canvas.label_figure(axes[0], labels.glossary.look_up("Percentile"), values, notes)
        canvas.legend_of_figure(axes[0], legend, title=labels.title(hue))
    return axes[0]
