"""Find a frame's columns by their labels, and say why one is absent."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools
from pd_surveyq.errors import listing, nearest, warn


def has_column(frame: pd.DataFrame, label: object) -> bool:
    """Tell whether this is a column's label. Anything unhashable is not."""
    try:
        return isinstance(label, Hashable) and label in frame.columns
    except TypeError:
        return False


def as_labels(frame: pd.DataFrame, given: object) -> tuple[Hashable, ...]:
    """Read an argument that names one column or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | pd.Series)
    if several and not has_column(frame, given):
        assert isinstance(given, Iterable)
        return tuple(label.item() if isinstance(label, np.generic) else label for label in given)
    return (given.item() if isinstance(given, np.generic) else given,)


def get(frame: pd.DataFrame, label: object, role: str, error: type[Exception]) -> pd.Series:
    """Return a column, or raise `error` with the likely reason for its absence."""
    if not isinstance(label, Hashable) or isinstance(label, pd.Series):
        raise TypeError(
            f"{role} takes the name of a column, not a {type(label).__name__}. "
            "Put the values in the frame with assign(), and pass their name."
        )
    if not has_column(frame, label):
        raise error(f"There is no column {label!r} for {role}.{_why_absent(frame, label)}")
    column = frame[label]
    if isinstance(column, pd.DataFrame):
        raise error(f"{column.shape[1]} columns are named {label!r}. Rename or drop all but one.")
    return column


def native_arrays(frame: pd.DataFrame, labels: Iterable[Hashable]) -> dict[Hashable, NDArray[Any]]:
    """Return those of the columns that numpy holds as numbers. They are views: never write to one.

    A Series for each of hundreds of replicates costs more than a small sample's estimates, so
    this takes pandas' private shortcut. Should that ever go, callers fall back on `get`.
    """
    fetch = getattr(frame, "_get_column_array", None)
    if fetch is None or not frame.columns.is_unique:
        return {}
    place = {label: i for i, label in enumerate(frame.columns.tolist())}
    found = ((label, fetch(place[label])) for label in labels if label in place)
    return {label: x for label, x in found if type(x) is np.ndarray and x.dtype.kind in "fiu"}


def _why_absent(frame: pd.DataFrame, label: Hashable) -> str:
    names = [str(name) for name in frame.columns]
    if label in frame.index.names:
        return " It is a level of the index: call reset_index() first."
    for separator in ";\t|,":
        if 0 < len(names) <= 2 and any(str(label) in n.split(separator) != [n] for n in names):
            return (
                f" The frame's header is one column, {names[0][:60]!r}, so the file has another "
                f"separator: read it with sep={separator!r}."
            )
    unnamed = sum(name.startswith("Unnamed:") for name in names[1:])  # the first may be an index
    if _header_is_a_row(frame, str(label)) or (unnamed > 0 and 2 * unnamed >= len(names)):
        return (
            f" The columns are {listing(names)}, so a title probably stands above the header: "
            "read the file with skiprows= or header=."
        )
    if any("\x00" in name or name.startswith(("ÿþ", "þÿ")) for name in names):
        return ' The names look like UTF-16 text: read the file with encoding="utf-16".'
    near = nearest(label, frame.columns)
    holders = [name for name, column in _glance(frame).items() if _holds(column, str(label))]
    if holders and not near:
        return f" It is a value of the column {holders[0]!r}."
    return near or f" The columns are {listing(list(frame.columns), 12)}."


def _glance(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the first rows of the columns that may hold text."""
    return frame.iloc[:1000, [dtype.kind in "OSU" for dtype in frame.dtypes]]


def _holds(column: pd.Series, text: str) -> bool:
    return bool(column.astype(str).eq(text).any())


def _header_is_a_row(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether an early row has this name among words alone, and numbers stand below it."""
    first = frame.head(40)
    if not isinstance(first.index, pd.RangeIndex) and first.index.dtype.kind not in "iu":
        first = first.reset_index(allow_duplicates=True)  # a short title makes columns an index
    text = first.astype(str)
    rows, _ = np.nonzero(text.eq(name).to_numpy(bool))
    if len(rows) != 1 or rows[0] >= 20:
        return False
    numeric = text.apply(pd.to_numeric, errors="coerce").notna().to_numpy(bool)
    return not numeric[rows[0]].any() and bool(numeric[rows[0] :].any())


def rows_phrase(indexed: pd.Series | pd.DataFrame, bad: Bools) -> str:
    """Say how many rows are marked, and which come first."""
    first = indexed.index[np.flatnonzero(bad)[:3]].tolist()
    count = int(bad.sum())
    return f"in {count:,} row{'s' * (count != 1)} (first at index {listing(first)})"


def level_order(names: list[Hashable], by: Sequence[Hashable], argument: str) -> list[int]:
    """Find each column's level: by its name, else by a near one, else in the order that is left."""
    places = {label: names.index(label) for label in by if label in names}
    for label in by:
        free = {str(x).casefold(): i for i, x in enumerate(names) if i not in places.values()}
        near = difflib.get_close_matches(str(label).casefold(), free.keys() - {"none"}, n=1)
        if near and label not in places:
            places[label] = free[near[0]]
    left = (place for place in range(len(names)) if place not in places.values())
    order = [places[label] if label in places else next(left) for label in by]
    if order != sorted(order) and set(names) != set(by):
        warn(
            f"The levels of {argument} are named {listing(names)}, and the columns {listing(by)}. "
            f"They were matched as {listing([by[order.index(i)] for i in range(len(by))])}. "
            f"Give the levels the columns' names, with {argument}.rename_axis([...])."
        )
    return order
