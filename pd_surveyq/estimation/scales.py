"""Ordered categories, dates and durations: as numbers for the engine, and back for the result."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design import columns
from pd_surveyq.errors import listing
from pd_surveyq.estimation.request import Request
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.statistics.quantile import Quantile

_OBSERVED_RULES = ("inverted_cdf", "closest_observation", "exceeds")  # they never interpolate


class Scale(ABC):
    """Values that have an order but are not numbers."""

    @abstractmethod
    def encode(self, column: pd.Series) -> Floats:
        """Return numbers in the same order, with NaN for a missing value."""

    @abstractmethod
    def restore(self, result: pd.DataFrame) -> pd.DataFrame:
        """Return the result with its estimates and limits in the column's own type."""


@dataclass(frozen=True)
class _Categories(Scale):
    """Each category stands at its rank. Ranks have no unit, so there is no standard error."""

    dtype: pd.CategoricalDtype

    def encode(self, column: pd.Series) -> Floats:
        codes = column.array.codes
        return np.where(codes < 0, np.nan, codes)

    def restore(self, result: pd.DataFrame) -> pd.DataFrame:
        def category(ranks: pd.Series) -> pd.Categorical:
            codes = ranks.clip(0, len(self.dtype.categories) - 1).fillna(-1).astype(np.intp)
            return pd.Categorical.from_codes(codes, dtype=self.dtype)

        # Imputations and some methods give ranks between two categories. Limits then move outward.
        return result.assign(
            estimate=category(result["estimate"].round()),
            ci_low=category(np.floor(result["ci_low"].round(9))),
            ci_high=category(np.ceil(result["ci_high"].round(9))),
            **dict.fromkeys(["se", "variance", "cv"], np.nan),
        )


@dataclass(frozen=True)
class _Times(Scale):
    """Dates count days from 1970, and durations count days. That is the unit of a bin's width."""

    observed: Any  # a DatetimeIndex or a TimedeltaIndex of the distinct values, ascending

    @property
    def _zero(self) -> Any:
        if isinstance(self.observed, pd.TimedeltaIndex):
            return pd.Timedelta(0).as_unit("s")
        return pd.Timestamp(0, unit="s", tz=self.observed.tz)

    def encode(self, column: pd.Series) -> Floats:
        return self._days(_times(column))

    def _days(self, times: Any) -> Floats:
        return np.asarray((times - self._zero).to_numpy() / np.timedelta64(1, "D"))

    def _duration(self, days: Floats) -> Any:
        ticks = days * (np.timedelta64(1, "D") / np.timedelta64(1, self.observed.unit))
        known = np.abs(ticks) < 2.0**63
        whole = np.where(known, ticks, 0).round().astype(np.int64)
        return pd.Index(whole.view(f"m8[{self.observed.unit}]")).where(known)

    def _time(self, days: Floats) -> Any:
        # A float cannot hold nanoseconds, so an observed value is looked up and not computed.
        times, numbers = self._zero + self._duration(days), self._days(self.observed)
        if not len(numbers):
            return times
        place = numbers.searchsorted(days).clip(max=len(numbers) - 1)
        return times.where(numbers[place] != days, self.observed[place])

    def restore(self, result: pd.DataFrame) -> pd.DataFrame:
        ends = ("estimate", "ci_low", "ci_high")
        lengths = isinstance(self.observed, pd.TimedeltaIndex)
        return result.assign(
            **{name: self._time(result[name].to_numpy()) for name in ends},
            se=self._duration(result["se"].to_numpy()),
            variance=np.nan,
            cv=result["cv"] if lengths else np.nan,
        )


def _times(column: pd.Series) -> Any:
    """Return a DatetimeIndex or a TimedeltaIndex, or None if the column holds neither."""
    kind = column.dtype.kind
    if column.dtype == object:
        found = pd.api.types.infer_dtype(column)
        kind = {"date": "M", "datetime": "M", "timedelta": "m"}.get(found, kind)
    if kind not in "mM":
        return None
    values = column.astype(object) if isinstance(column.dtype, pd.ArrowDtype) else column
    values = values.where(values.notna(), None) if values.dtype == object else values
    return pd.TimedeltaIndex(values) if kind == "m" else pd.DatetimeIndex(values)


def _partly_labelled(dtype: pd.CategoricalDtype) -> bool:
    """Tell whether these are numbers of which some have value labels, as `read_stata` gives them.

    Such labels often mean no answer, and must not be ranked. A top code such as "3+" is no label.
    """
    text = [each for each in dtype.categories if isinstance(each, str)]
    return len(text) < len(dtype.categories) and any(map(str.isalpha, "".join(text)))


def kind_of(column: pd.Series) -> object:
    """Return what columns must have in common to share a result, or None for numbers."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        _, _, unread = columns.count_numbers(column.drop_duplicates())
        return dtype if dtype.ordered and unread and not _partly_labelled(dtype) else None
    times = None if columns.is_numeric(dtype) else _times(column)
    return None if times is None else (type(times), str(getattr(times, "tz", None)))


def apply(request: Request, wanted: Wanted) -> tuple[Request, Scale | None]:
    """Find the columns' scale, unless they are numbers, and make the request use it."""
    if not all(isinstance(each, Quantile) for each in wanted):  # the others need more than order
        return request, None
    labels = [label for outcome in request.outcomes for label in outcome.labels]
    if (scale := find(request, labels)) is None:
        return request, None
    if isinstance(scale, _Categories) and request.call.rule not in _OBSERVED_RULES:
        raise ValueError(
            f"rule={request.call.rule!r} may fall between two values, and {labels[0]!r} holds "
            f"ordered categories. Use one of {listing(_OBSERVED_RULES)}."
        )
    outcomes = [replace(outcome, encode=scale.encode) for outcome in request.outcomes]
    return replace(request, outcomes=outcomes), scale


def find(request: Request, labels: Sequence[Hashable]) -> Scale | None:
    """Return the scale that some columns share, or None if they are numbers."""
    found = [column for column in map(request.column, labels) if column is not None]
    kinds = [kind_of(column) for column in found]
    if all(kind is None for kind in kinds):
        return None
    if not all(type(kind) is type(kinds[0]) and kind == kinds[0] for kind in kinds):
        raise ValueError(
            f"The columns {listing(labels)} hold different kinds of value, and a result's "
            "estimates have one type. Ask for each kind in a call of its own."
        )
    if isinstance(kinds[0], pd.CategoricalDtype):
        return _Categories(kinds[0])
    first, *others = map(_times, found)
    return _Times(first.append(others).dropna().unique().sort_values())
