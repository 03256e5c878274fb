"""The estimates to draw, and the markers that show which of them to distrust."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.errors import import_extra
from pd_surveyq.results.frames.values import PlainNumbers, is_too_fine, scale_of
from pd_surveyq.results.plots.canvas import GREY
from pd_surveyq.results.reliability.verdicts import Verdicts
from pd_surveyq.results.words.labels import RowLabels

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MARKERS: dict[str, dict[str, Any]] = {
    "ok": {"marker": "o"},
    "flagged": {"marker": "o", "markerfacecolor": "white"},
    "on a heap": {"marker": "s", "markerfacecolor": "white"},
    "no interval": {"marker": "x"},
}
_LEGEND = {"flagged": "less reliable", "on a heap": "on tied values", "no interval": "no interval"}


@dataclass(frozen=True)
class PlottedRows:
    """Rows of a result, with their words and their fate."""

    result: pd.DataFrame
    labels: RowLabels
    suppressed: Bools
    marks: NDArray[np.object_]

    @classmethod
    def of(cls, result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts) -> Self:
        """Drop the withheld numbers first, so that neither the order nor an axis betrays them."""
        numbers = [name for name in ("estimate", "se", "ci_low", "ci_high") if name in result]
        kept = result.assign(**{name: result[name].mask(verdicts.suppressed) for name in numbers})
        return cls(kept, labels, verdicts.suppressed, np.array(verdicts.marks(), object))

    def take(self, rows: NDArray[np.intp]) -> Self:
        """Keep these rows."""
        result = self.result.iloc[rows].reset_index(drop=True)
        labels, suppressed, marks = self.labels.take(rows), self.suppressed[rows], self.marks[rows]
        return replace(self, result=result, labels=labels, suppressed=suppressed, marks=marks)


@dataclass(frozen=True)
class Markers:
    """One entry for each row of a result. An open limit stands at the edge of the picture."""

    estimate: Floats
    low: Floats
    high: Floats
    open_low: Bools
    open_high: Bools
    state: NDArray[np.str_]  # a key of _MARKERS, "empty" or "suppressed"
    marks: NDArray[np.object_]
    scale: PlainNumbers

    @classmethod
    def of(cls, rows: PlottedRows) -> Self:
        """Read the rows of a result."""
        scale = PlainNumbers.of(rows.result)
        if not scale.is_ordered:
            raise ValueError(
                "These estimates are text, or of several types. Plot one column at a time, and "
                "give categories their order with astype(pd.CategoricalDtype(order, ordered=True))."
            )
        values = np.column_stack([scale.estimate, scale.low, scale.high])
        known = np.isfinite(values)
        if scale.kind == "number" and known.any():
            size = max(np.abs(values[known]).max(), scale_of(rows.result, rows.labels.units[0]))
            if is_too_fine(np.ptp(values[known]), size):  # or the axis would magnify the noise
                common = values[known][0]
                values[known] = 0 if is_too_fine(common, size) else common
        estimate, low, high = np.where(known, values, np.nan).T
        bounded = known[:, 1] | known[:, 2]
        open_low, open_high = bounded & ~known[:, 1], bounded & ~known[:, 2]
        seen = values[known] if known.any() else np.zeros(1)
        margin = 0.04 * (np.ptp(seen) or abs(seen[0]) or 1)
        floor = seen.min() / 2 if seen.min() > 0 else -np.inf  # so that a log scale can show it
        low = np.where(open_low, max(seen.min() - margin, floor), low)
        high = np.where(open_high, seen.max() + margin, high)
        flagged = (rows.result["flag"].astype(object).fillna("ok") != "ok").to_numpy(bool)
        # A gap whose two sides stayed on their heaps is not imprecise, only coarse.
        tied = (rows.result["flag"] == "heaped").to_numpy(bool, na_value=False)
        firm = tied & (rows.labels.kinds != "") & ((scale.se == 0) | (estimate == 0))
        conditions = [rows.suppressed, ~known[:, 0], ~bounded, firm, flagged]
        states = ["suppressed", "empty", "no interval", "on a heap", "flagged"]
        state = np.select(conditions, states, "ok")
        return cls(estimate, low, high, open_low, open_high, state, rows.marks, scale)

    def mark(self, ax: "Axes", x: Floats, y: Floats, rows: Bools, colour: Any, size: float) -> None:
        """Draw the markers of these rows."""
        for state, marker in _MARKERS.items():
            chosen = rows & (self.state == state)
            if chosen.any():
                ax.plot(x[chosen], y[chosen], ls="", color=colour, ms=size, gid=state, **marker)

    def add_signs(self, ax: "Axes", x: Floats, y: Floats) -> None:
        """Write the daggers of `mark=` to the right of these places."""
        for row in np.flatnonzero(self.marks != ""):
            place = x[row], y[row]
            shift: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points"}
            ax.annotate(self.marks[row], place, size=8, va="center", gid="mark", **shift)

    def mark_open_ends(self, ax: "Axes", x: Floats, rows: Bools, colour: Any) -> None:
        """Draw arrows for open limits, where the values run up the page."""
        ends = [("v", self.open_low, self.low), ("^", self.open_high, self.high)]
        for arrow, is_open, edge in ends:
            if (chosen := rows & is_open).any():
                ax.plot(x[chosen], edge[chosen], arrow, color=colour, ms=4, gid="open limit")

    def key(self, arrows: str) -> dict[str, "Artist"]:
        """Return the legend's entries for the warning signs in use. `arrows` is "<>" or "v^"."""
        line = import_extra("matplotlib.lines", "plot").Line2D
        signs = {text: _MARKERS[state] for state, text in _LEGEND.items() if state in self.state}
        if (self.open_low | self.open_high).any():
            signs["open limit"] = {"marker": arrows[bool(self.open_high.any())]}
        return {text: line([], [], ls="", color=GREY, ms=5, **sign) for text, sign in signs.items()}
