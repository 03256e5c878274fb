"""One Axes' worth of a result: its rows, its series and the words on its axis of values."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pd_surveyq.core.arrays import Bools
from pd_surveyq.errors import import_extra
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.plots import canvas
from pd_surveyq.results.plots.points import Markers, PlottedRows
from pd_surveyq.results.words.labels import RowLabels
from pd_surveyq.results.words.spelling import with_key

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axis import Axis

Legend = dict[str, "Artist"]
Palette = Mapping[str, Any]  # each series' colour, by its name
_NO_EFFECT = {"difference": 0.0, "ratio": 1.0}
_PERCENTAGES = {"share": "%", "points": " pp"}


@dataclass(frozen=True)
class Panel:
    """What to draw on one Axes."""

    rows: PlottedRows
    picture: str  # "intervals", "curve" or "bars"
    hue: list[Hashable]  # the labels that colours tell apart
    percent: bool

    @property
    def labels(self) -> RowLabels:
        """The rows' words."""
        return self.rows.labels

    @cached_property
    def points(self) -> Markers:
        """The rows' numbers."""
        return Markers.of(self.rows)

    @cached_property
    def series(self) -> dict[str, Bools]:
        """The rows of each colour, by its name in the legend."""
        numbers = number_rows(self.labels.text[self.hue])
        firsts = np.unique(numbers, return_index=True)[1]
        names = [", ".join(row) for row in self.labels.text[self.hue].iloc[firsts].to_numpy()]
        return {
            name + " " * names[:number].count(name): numbers == number
            for number, name in enumerate(names)
        }

    @property
    def no_effect(self) -> float | None:
        """The value of a comparison between equal groups."""
        kinds = set(self.labels.kinds)
        if self.labels.family == "term" and kinds == {""}:
            return float(self.is_of_ratios)
        return _NO_EFFECT.get(kinds.pop()) if len(kinds) == 1 else None

    @property
    def is_of_ratios(self) -> bool:
        """Tell whether the rows are a model's exponentiated coefficients."""
        return all(m.family == "term" and m.unit.startswith("ratio") for m in self.labels.meanings)

    def subject(self) -> str:
        """Say what is estimated, and who is compared with whom."""
        labels = self.labels
        unit = f" ({self.points.scale.unit})" if self.points.scale.kind == "duration" else ""
        if labels.family == "term" and len(kinds := {m.brief for m in labels.meanings}) == 1:
            unit = f": {kinds.pop().lower()}s"
        return ", ".join(filter(None, [labels.subject() + unit, comparison(labels)]))

    def format_values(self, axis: "Axis", ticks: int) -> None:
        """Print the axis' numbers as percentages, dates or categories where they are such."""
        scale, units = self.points.scale, set(self.labels.units)
        sign = _PERCENTAGES.get(units.pop(), "") if self.percent and len(units) == 1 else ""
        canvas.format_numbers(axis, ticks, sign)
        if scale.kind == "date":
            dates = import_extra("matplotlib.dates", "plot")
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=ticks + 1))
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif scale.kind == "category":
            names = [canvas.plain(canvas.shortened(name, 20)) for name in scale.categories]
            axis.set_ticks(range(len(names)), names)
            if axis.axis_name == "x" and len(names) * max(map(len, names)) > 10 * ticks:  # type: ignore[attr-defined]
                axis.set_tick_params(labelrotation=90)


def comparison(labels: RowLabels) -> str:
    """Spell `women minus men`, or `difference from men` where the lines name the others."""
    who = labels.common(labels.keys[-1]) if labels.keys and labels.comparison else ""
    if not who:
        return labels.comparison
    who = with_key(labels.titles[labels.keys[-1]], who)
    reference = labels.references[0]
    return (
        f"ratio of {who} to {reference}"
        if labels.kinds[0] == "ratio"
        else f"{who} minus {reference}"
    )


def name_rows(labels: RowLabels, names: list[Hashable], most: int) -> list[str]:
    """Join each row's labels into one, of about `most` characters."""
    longest = {name: labels.text[name].map(len).max() for name in names}
    spare = most - sum(length + 2 for length in longest.values() if length <= 12)
    share = max(12, spare // max(sum(length > 12 for length in longest.values()), 1))
    rows = labels.text[names].to_numpy()
    is_grand_total = np.all([labels.is_total([name]) for name in names], axis=0)
    return [
        ", ".join(canvas.shortened(text, share) for text in row[: 1 if alike else None])
        for row, alike in zip(rows, is_grand_total, strict=True)
    ]
