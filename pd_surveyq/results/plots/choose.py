"""Which picture suits a result, and which of its rows need panels of their own."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.plots import bars, curve
from pd_surveyq.results.plots.panel import Panel
from pd_surveyq.results.plots.points import PlottedRows
from pd_surveyq.results.words.labels import RowLabels

KINDS = ("auto", "intervals", "curve", "bars")
MOST_PANELS = 60
_GRID = 5  # the fewest quantiles that make a curve
_MOST_ON_A_LINE = 5  # series, where there are many lines
_WITHOUT_UNIT = ("share", "points", "ratio", "gini", "count")  # the same for every column


@dataclass(frozen=True)
class Wishes:
    """The arguments of `plot` that shape the picture."""

    kind: str = "auto"
    hue: list[Hashable] | None = None
    panels: list[Hashable] | None = None  # [] puts everything on one Axes
    sort: bool | None = None
    totals: str | None = None
    percent: bool = True


def choose_panels(rows: PlottedRows, wishes: Wishes) -> list[list[Panel]]:
    """Return a list of panels for each unit of measurement."""
    labels = rows.labels
    blocks = [rows] if wishes.panels == [] else _split(rows, _number_units(labels, wishes))
    chosen = []
    for block in blocks:
        picture, split = _picture(block.labels, wishes, MOST_PANELS // len(blocks))
        parts = _split(block, number_rows(block.labels.text[split]))
        hue = _hue(block.labels, picture, split, wishes)
        chosen.append([Panel(part, picture, hue, wishes.percent) for part in parts])
    if wishes.hue is None:
        chosen = _with_the_same_colours(chosen)
    if wishes.panels and (count := sum(map(len, chosen))) > 4 * MOST_PANELS:
        raise ValueError(f"panels={wishes.panels} would make {count:,} panels. Select some rows.")
    return chosen


def _with_the_same_colours(blocks: list[list[Panel]]) -> list[list[Panel]]:
    """Where colours tell groups apart in one panel, they do in the panels that have none yet."""
    hues = [block[0].hue for block in blocks if block[0].picture == "intervals"]
    groups = next((hue for hue in hues if set(hue) & set(blocks[0][0].labels.keys)), [])
    return [[replace(panel, hue=panel.hue or groups) for panel in block] for block in blocks]


def _split(rows: PlottedRows, numbers: NDArray[np.intp]) -> list[PlottedRows]:
    return [rows.take(np.flatnonzero(numbers == number)) for number in range(numbers.max() + 1)]


def _number_units(labels: RowLabels, wishes: Wishes) -> NDArray[np.intp]:
    """Each column is taken to have its own unit, unless the user colours by column."""
    units = labels.units
    is_own = np.array([meaning.family in ("at", "category") for meaning in labels.meanings])
    several = len(set(labels.meanings[is_own])) > 1  # values of `at`, or categories, of a column
    shares_axis = np.isin(units, _WITHOUT_UNIT) & ~(is_own & several)
    shares_axis |= "column" in (wishes.hue or [])
    columns = np.where(shares_axis, "", labels.text["column"].to_numpy())
    of_rows = [meaning.is_proportion for meaning in labels.meanings]  # rather than of a total
    return number_rows(
        pd.DataFrame({0: columns, 1: units, 2: of_rows, 3: labels.kinds == ""}, dtype=object)
    )


def _picture(labels: RowLabels, wishes: Wishes, most_panels: int) -> tuple[str, list[Hashable]]:
    """Return the kind of picture, and the labels whose values get a panel each."""
    steps, statistic = curve.count_steps(labels), labels.statistic
    if wishes.kind == "curve" and steps < 2:
        raise ValueError(
            "A curve needs several values of q, as from quantile_se('wage', q=np.arange(1, 20) / "
            "20), or of `at`. For this result use kind='intervals'."
        )
    if wishes.kind != "auto":
        return wishes.kind, wishes.panels or []
    fewest = 3 if labels.family == "group share" else _GRID
    is_curve, is_bars = steps >= fewest and not wishes.hue, bars.are_in_order(labels)
    if (is_curve or is_bars) and statistic not in (wishes.panels or []):
        most_series = curve.MOST_BANDS if is_curve else bars.MOST_BARS
        split = _panels_for(labels, most_series, wishes)
        if split is not None and (wishes.panels or labels.count(split) <= max(most_panels, 1)):
            return "curve" if is_curve else "bars", split
    if wishes.panels is not None:
        return "intervals", wishes.panels
    n_statistics, others = labels.count([statistic]), labels.count(_others(labels, []))
    is_crowded = n_statistics > _MOST_ON_A_LINE and others > curve.MOST_BANDS
    if is_crowded and n_statistics <= most_panels and not wishes.hue:
        return "intervals", [statistic]
    return "intervals", []


def _others(labels: RowLabels, taken: list[Hashable]) -> list[Hashable]:
    return [name for name in labels.varying() if name not in [labels.statistic, *taken]]


def _panels_for(labels: RowLabels, most_series: int, wishes: Wishes) -> list[Hashable] | None:
    """Give panels to the labels with the most values, until few enough series are left."""
    split = list(wishes.panels or [])
    while labels.count(left := _others(labels, split)) > most_series:
        free = [name for name in left if name not in (wishes.hue or [])]
        if wishes.panels is not None or not free:
            return None
        split.append(max(free, key=lambda name: labels.count([name])))
    return split


def _hue(labels: RowLabels, picture: str, split: list[Hashable], wishes: Wishes) -> list[Hashable]:
    """Name the labels that get colours."""
    others, statistic = _others(labels, split), labels.statistic
    if picture == "curve":
        if wishes.hue and set(wishes.hue) != set(others):
            raise ValueError(
                "Each curve has its own colour already. Use hue= with kind='intervals'."
            )
        return others
    if wishes.hue is not None:
        return labels.varying(name for name in wishes.hue if name not in split)
    varying = [name for name in labels.varying() if name not in split]
    if picture == "bars" and statistic in varying:
        return others
    if len(varying) < 2:  # nothing would be left to run down
        return []
    if "standard" in varying and "standard" not in labels.keys:
        return ["standard"]
    is_list = statistic in ("statistic", "category") and statistic in varying
    if is_list and labels.count(others) <= min(_MOST_ON_A_LINE, labels.count([statistic])):
        return others
    side_by_side: list[Hashable] = [name for name in ("estimator", statistic) if name in varying]
    return side_by_side[:1]
