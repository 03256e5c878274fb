"""Read a column as categories or ids, and number its values."""

from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats, Ints, compact
from pd_surveyq.design.columns.lookup import level_order
from pd_surveyq.design.columns.numeric import (
    decoded,
    distinct_values,
    is_numeric,
    may_be_text,
    reaches,
)
from pd_surveyq.design.columns.precision import as_typed, is_single, without_sas_zeros
from pd_surveyq.errors import DesignError, warn

_RUNS_FROM = 5_000  # rows


def factorize(column: pd.Series) -> tuple[Ints, Any]:
    """Number a column's values in pandas' sorted order. Return the codes and the values.

    A missing value gets −1. A categorical keeps all of its categories, in their order.
    """
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        every = pd.Categorical.from_codes(np.arange(len(dtype.categories)), dtype=dtype)
        return column.array.codes.astype(np.intp), every
    values = column.to_numpy() if isinstance(dtype, np.dtype) and dtype.kind not in "mM" else None
    if values is not None and dtype.kind in "iu" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low <= 2 * len(values) + 1024 and high < 2**63:  # a table beats hashing
            low = 0 if 0 <= low <= len(values) // 4 else low  # which saves a copy
            shifted = (
                np.subtract(values, low, dtype=np.intp) if low else np.asarray(values, np.intp)
            )
            codes, used = compact(shifted, high - low + 1)
            return codes, (used + low).astype(dtype)
    if values is not None and dtype.kind in "fiu" and len(values) > _RUNS_FROM:
        changes = values[1:] != values[:-1]
        if np.count_nonzero(changes) < len(values) / 4:  # a file in order: number each run once
            firsts = np.flatnonzero(np.append(True, changes))
            codes, uniques = factorize(pd.Series(values.take(firsts)))
            return codes.repeat(np.diff(firsts, append=len(values))), uniques
    if values is not None and dtype.kind == "f":
        values = without_sas_zeros(values)
        if len(values) > _RUNS_FROM and (found := _whole_numbers(values)):
            return found
    codes, uniques = distinct_values(
        column, column.array if values is None else values, DesignError
    )
    if len(uniques) and isinstance(uniques[0], bytes):
        uniques = np.array([decoded(value) for value in uniques], object)
    try:
        ranks, uniques = pd.factorize(uniques, sort=True)
    except TypeError:  # values that cannot be compared keep the order in which they came
        return codes, uniques
    return np.append(ranks, -1).take(codes), uniques


def _whole_numbers(values: Floats) -> tuple[Ints, Floats] | None:
    """Number codes that are stored as floats, as SAS's are, by a table. Else return None."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not (
        high - low <= 2 * len(values) and abs(low) < 2**23 and (values[:99] % 1 > 0).sum() == 0
    ):
        return None
    shifted = np.fmin(np.subtract(values, low, dtype=float), size := high - low + 1)  # NaN is last
    if not np.array_equal(places := shifted.astype(np.intp), shifted) or low % 1:
        return None
    codes, used = compact(places, int(size) + 1)
    if used[-1] == size:
        codes, used = np.where(codes == len(used) - 1, -1, codes), used[:-1]
    return codes, (used + low).astype(values.dtype)


def categories(column: pd.Series) -> tuple[Ints, Any, Bools | None]:
    """Number a column's values as groups or categories, whose labels a reader will see.

    float32 codes are as they were typed. Blank text, which is how Stata and SPSS store a missing
    string, is missing. Return the codes, the labels, and the blank rows if there may be any.
    """
    codes, labels = factorize(column)
    if is_single(labels.dtype):
        stored = np.asarray(labels, float)
        if not np.array_equal(typed := as_typed(stored), stored):
            is_categorical = isinstance(labels, pd.Categorical)
            labels = labels.rename_categories(typed) if is_categorical else typed
    if not may_be_text(labels.dtype):
        return codes, labels, None
    blank = np.array([isinstance(x, str) and not x.strip() for x in labels.tolist()], bool)
    if not blank.any():
        return codes, labels, None
    labels = labels[~blank]
    labels = labels.remove_unused_categories() if isinstance(labels, pd.Categorical) else labels
    places = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return places.take(codes), labels, np.append(blank, False).take(codes)


def warn_of_blanks(name: object) -> None:
    """Say that a column's blank text, which the call has met, counts as missing."""
    warn(
        f"Blank text in {name!r} counts as missing, as Stata and SPSS mean it. To say so, use "
        '.replace("", None) on the column. To keep it as a category, give it a name, as with '
        '.replace("", "None").'
    )


def as_code(value: object) -> Any:
    """Spell a label so that it equals the same label as typed, whatever its dtype."""
    label = plain_label(bool(value) if isinstance(value, np.bool_) else value)
    with np.errstate(over="ignore"):
        is_stored_single = type(label) is float and float(np.float32(label)) == label
    return float(as_typed(np.array(label))) if is_stored_single else label


def by_cell(given: Any, by: Sequence[Hashable], argument: str) -> list[tuple[tuple[Any, ...], Any]]:
    """List a mapping's or a Series' entries. Each key becomes one code for each column of `by`."""
    if isinstance(given, pd.Series) and given.index.nlevels == len(by) > 1:
        given = given.reorder_levels(level_order(list(given.index.names), by, argument))
    return [
        (tuple(map(as_code, key if isinstance(key, tuple) else (key,))), value)
        for key, value in given.items()
    ]


def identifiers(column: pd.Series) -> tuple[Ints, Any]:
    """Number stratum or cluster ids in an order that no change of dtype alters.

    Blank text is a missing id.
    """
    codes, uniques = factorize(column)
    if uniques.dtype.kind == "f":
        _warn_if_ids_merged(column, np.asarray(uniques, float))
    if is_numeric(uniques.dtype):
        return codes, uniques
    plain = [plain_label(value) for value in uniques.tolist()]
    named = [label for label in dict.fromkeys(plain) if type(label) is not str or label.strip()]
    ordered = sorted(label for label in named if type(label) is not str)
    ordered += sorted(label for label in named if type(label) is str)
    rank = {label: place for place, label in enumerate(ordered)}
    table = np.array([*(rank.get(label, -1) for label in plain), -1])
    return table.take(codes), np.array(ordered, object)


def _warn_if_ids_merged(column: pd.Series, ids: Floats) -> None:
    """Warn of ids that are too long for the floats that hold them."""
    bits = 24 if is_single(column.dtype) else 53
    if reaches(ids[np.isfinite(ids)], 2**bits + 1):
        warn(
            f"The ids in {column.name!r} are {column.dtype} numbers beyond 2**{bits}, where "
            "neighbouring whole numbers become one, so different ids may have merged. Read them "
            'as text or with dtype="Int64". If they are right, say so with .astype("Int64").'
        )


def plain_label(value: object) -> Any:
    """Spell an id as JSON can hold it. 1, 1.0 and Decimal(1) are the same id; "1" is another."""
    if type(value) is str:
        return value
    value = decoded(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real | Decimal):
        whole: Any = value  # a long Decimal must not pass through a float
        return int(whole) if float(value).is_integer() else float(value)
    return str(value)


def wholly_empty(frame: pd.DataFrame) -> Bools:
    """Mark the rows that have no value at all."""
    empty = np.ones(len(frame), bool)
    for _, column in frame.items():
        candidates = column if empty.all() else column[empty]
        blank = candidates.isna().to_numpy()
        if may_be_text(column.dtype):
            blank = blank | candidates.isin([""]).to_numpy()
        empty[empty] = blank
        if not empty.any():
            break
    return empty
