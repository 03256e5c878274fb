"""Estimates as plain numbers, be they numbers, dates, durations or ordered categories."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.rounding import is_noise
from pd_surveyq.results.frames.texts import distinct_texts

EPOCH = pd.Timestamp("1970-01-01")  # matplotlib's too
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_PLACED = ["estimate", "ci_low", "ci_high"]
# Calibration meets a total to ten digits in each replicate, and the variance adds those misses up.
_SOLVER_NOISE = 1e4  # times that of rounding


@dataclass(frozen=True)
class PlainNumbers:
    """Some rows of one column. A date counts days from 1970, and a category its place in order."""

    estimate: Floats
    low: Floats
    high: Floats
    se: Floats
    kind: str = "number"  # or "date", "duration", "category"
    unit: str = ""  # of a duration, or of a date's standard error
    categories: tuple[str, ...] = ()
    is_ordered: bool = True  # a CSV file loses the order of categories

    @classmethod
    def of(cls, result: pd.DataFrame) -> Self:
        """Read the rows, also where stacking or a CSV file has left objects or text."""
        placed = typed(pd.concat([result[name] for name in _PLACED], ignore_index=True))
        se = typed(result["se"]) if "se" in result else pd.Series(np.nan, result.index)

        def split(numbers: pd.Series) -> tuple[Floats, Floats, Floats]:
            estimate, low, high = numbers.to_numpy(float, na_value=np.nan).reshape(3, -1)
            return estimate, low, high

        if placed.dtype.kind in "fiub" and not isinstance(placed.dtype, pd.CategoricalDtype):
            return cls(*split(placed), se.to_numpy(float, na_value=np.nan))
        unknown = np.full(len(result), np.nan)
        if placed.dtype.kind not in "mM":
            is_ordered = isinstance(placed.dtype, pd.CategoricalDtype)
            ranked = placed.astype("category").cat
            names = tuple(distinct_texts(pd.Series(ranked.categories)))
            places = ranked.codes.where(placed.notna())
            return cls(*split(places), unknown, "category", "", names, is_ordered)
        errors = se.dt.total_seconds().to_numpy(float) if se.dtype.kind == "m" else unknown
        if placed.dtype.kind == "M":
            days = (placed.dt.tz_localize(None) - EPOCH) / pd.Timedelta(days=1)
            unit = "days" if (days.dropna() % 1 == 0).all() else _unit_for(errors)
            return cls(*split(days), errors / _SECONDS[unit], "date", unit)
        seconds = placed.dt.total_seconds()
        unit = _unit_for(seconds.to_numpy(float))
        return cls(*split(seconds / _SECONDS[unit]), errors / _SECONDS[unit], "duration", unit)

    @property
    def margin(self) -> Floats:
        """Half the interval's width, in the unit of `se`."""
        scale = _SECONDS["days"] / _SECONDS[self.unit] if self.kind == "date" else 1
        return scale * (self.high - self.low) / 2


def is_too_fine(values: ArrayLike, scale: ArrayLike) -> Bools:
    """Tell which values are too small, beside `scale`, to set a table's digits or a plot's axis."""
    return is_noise(values, _SOLVER_NOISE * np.asarray(scale))


def scale_of(result: pd.DataFrame, unit: str) -> float:
    """Return the size of the terms behind some estimates: a gap of 1e-13 people is none."""
    if unit == "count" and "weight_sum" in result:
        return float(result["weight_sum"].to_numpy(float, na_value=0).max())
    return float(unit in ("share", "points", "gini"))


def typed(values: pd.Series) -> pd.Series:
    """Give objects or text the dtype of numbers, dates or durations, if all of them are such."""
    if values.dtype.kind not in "OU" or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    known = values.dropna().astype(object)
    if isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return values.astype("category")
    kind = pd.api.types.infer_dtype(known)
    if kind == "string":
        if known.str.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?([+-]\d\d:\d\d)?").all():
            values, kind = values.str.replace(r"[+-]\d\d:\d\d$", "", regex=True), "datetime"
        elif known.str.fullmatch(r"-?\d+ days( \+?[\d:.]+)?").all():
            kind = "timedelta"
    if kind.startswith("date"):
        return pd.to_datetime(values, format="ISO8601")
    if kind.startswith("timedelta"):
        return pd.to_timedelta(values)
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    return numbers.astype(float) if numbers.count() == len(known) else values


def _unit_for(seconds: Floats) -> str:
    """Choose the largest unit that the typical value holds twice."""
    known = np.abs(seconds[np.isfinite(seconds)])
    typical = np.median(known) if len(known) else np.inf
    return next((unit for unit, size in _SECONDS.items() if typical >= 2 * size), "seconds")
