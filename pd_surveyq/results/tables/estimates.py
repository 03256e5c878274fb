"""Each estimate as a cell, in the format that suits its statistic."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.errors import listing, nearest
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.frames.texts import label_text
from pd_surveyq.results.frames.values import EPOCH, PlainNumbers, scale_of
from pd_surveyq.results.reliability.verdicts import SUPPRESSED, Verdicts
from pd_surveyq.results.tables.cells import (
    NOT_AVAILABLE,
    Cell,
    Figure,
    Moment,
    Part,
    percentage_decimals,
    suitable_decimals,
)
from pd_surveyq.results.words.labels import RowLabels

Digits = int | Mapping[Any, int] | None
# show -> (field of `PlainNumbers`, text before, text after) for each figure after the estimate
FOLLOWING = {
    "se": [("se", "(", ")")],
    "ci": [("low", "[", ","), ("high", "", "]")],
    "moe": [("margin", "±", "")],
    "estimate": [],
}
_SIGNS = {"share": "%", "points": " pp"}
_LOPSIDED = 1.5  # the interval's longer side over its shorter


@dataclass(frozen=True)
class NumberFormat:
    """How the user wants the numbers."""

    show: str
    digits: Digits
    percent: bool


def estimate_cells(
    result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts, style: NumberFormat
) -> list[Cell]:
    """Return a cell for each row."""
    marks = verdicts.marks()
    absent = zip(verdicts.suppressed, marks, strict=True)
    cells = [Cell.of(SUPPRESSED if x else NOT_AVAILABLE, marks=mark) for x, mark in absent]
    for rows, values, decimals, sign in _blocks(result, labels, verdicts, style):
        for row, *parts in zip(rows, *as_parts(values, style.show, decimals, sign), strict=True):
            cells[row] = Cell.of(*parts, marks=marks[row])
    return cells


def lopsided_rows(
    result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts, style: NumberFormat
) -> Bools:
    """Mark the rows whose interval is far off centre, by enough to show in the printed digits."""
    lopsided = np.zeros(len(result), bool)
    for rows, values, decimals, sign in _blocks(result, labels, verdicts, style):
        with np.errstate(invalid="ignore"):  # an infinite limit
            below, above = values.estimate - values.low, values.high - values.estimate
            is_far = np.maximum(below, above) > _LOPSIDED * np.minimum(below, above)
            shows = abs(above - below) >= 10.0 ** -(np.array(decimals) + 2 * bool(sign))
        lopsided[rows] = is_far & (shows | (values.kind == "date"))
    return lopsided


def _blocks(
    result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts, style: NumberFormat
) -> Iterator[tuple[NDArray[np.intp], PlainNumbers, list[int], str]]:
    """Yield the rows of each column and unit, their numbers and decimals, and a percent sign.

    Withheld values are dropped first, and sway no digits.
    """
    asked, units = _asked_digits(result, labels, style.digits), labels.units
    blocks = number_rows(pd.DataFrame({0: labels.text["column"], 1: units}, dtype=object))
    for block in np.unique(blocks[verdicts.shown]):
        rows = np.flatnonzero((blocks == block) & verdicts.shown)
        values, unit = PlainNumbers.of(result.iloc[rows]), units[rows[0]]
        sign = _SIGNS.get(unit, "") if style.percent else ""
        if sign or unit == "gini":  # which is read as a percentage is: 0.265
            usual = percentage_decimals(values.se) + 2 * (not sign)
        elif unit.startswith("ratio of"):  # as journals print odds ratios
            usual = max(2, suitable_decimals(values.estimate, 10 * values.se))
        else:
            usual = suitable_decimals(values.estimate, values.se, scale_of(result.iloc[rows], unit))
        yield rows, values, [usual if x is None else x for x in (asked[i] for i in rows)], sign


def as_parts(values: PlainNumbers, show: str, decimals: list[Any], sign: str) -> list[list[Part]]:
    """Return the estimates, then each of the figures that follow them."""

    def number(value: float, digits: int, before: str, after: str) -> Part:
        return Figure(value, digits, before, after, is_percentage=bool(sign))

    def on_the_scale(value: float, digits: int, before: str, after: str) -> Part:
        if np.isnan(value) or values.kind in ("number", "duration"):
            return number(value, digits, before, after)
        if values.kind == "category":
            return before + values.categories[int(value)] + after
        moment = (EPOCH + pd.Timedelta(days=value)).round("s")
        return Moment(moment, values.unit != "days", before, after)

    def column(numbers: Floats, part: Callable[..., Part], before: str, after: str) -> list[Part]:
        return [part(x, digits, before, after) for x, digits in zip(numbers, decimals, strict=True)]

    unit = f" {values.unit}" if values.unit else ""
    ending = unit if values.kind == "duration" else sign
    columns = [column(values.estimate, on_the_scale, "", ending)]
    for name, before, after in FOLLOWING[show]:
        if show == "ci":
            columns.append(column(getattr(values, name), on_the_scale, before, after))
        elif values.kind != "category":
            after = unit + after if values.kind == "date" else after
            columns.append(column(getattr(values, name), number, before, after))
    return columns


def _asked_digits(result: pd.DataFrame, labels: RowLabels, digits: Digits) -> list[int | None]:
    """Return each row's decimals. A statistic's outrank its column's.

    A column's serve the statistics in its own unit: pay in whole dollars leaves its Gini alone.
    """
    numbers = list(digits.values()) if isinstance(digits, Mapping) else [digits]
    if digits is not None and not all(isinstance(number, Integral) for number in numbers):
        raise TypeError(
            "digits is a whole number of decimals, such as 2 or -2, or a mapping to those from "
            f"columns and statistics, such as {{'wage': 0, 'gini': 3}}, not {digits!r}."
        )
    if not isinstance(digits, Mapping):
        return [None if digits is None else int(digits)] * len(result)
    wanted = {label_text(name): int(number) for name, number in digits.items()}
    in_unit = pd.Series(np.isin(labels.units, ["level", "total"]))
    follows = in_unit | ~in_unit.groupby(labels.text["column"].to_numpy()).transform("any")
    columns = zip(result["column"], labels.text["column"], strict=True)
    names = [
        [
            label_text(name)
            for name in (m.given, m.name, *(own if follow else ()))
            if name is not None
        ]
        for m, own, follow in zip(labels.meanings, columns, follows, strict=True)
    ]
    known = dict.fromkeys(name for row in names for name in row)
    for name in wanted:
        if name not in known:
            raise ValueError(
                f"digits names {name!r}, which is no column or statistic of this result."
                f"{nearest(name, known)} It has {listing(known, 10)}."
            )
    return [next((wanted[name] for name in row if name in wanted), None) for row in names]
