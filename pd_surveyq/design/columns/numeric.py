"""Read a column as numbers, however pandas' readers returned it."""

import re
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.design.columns.lookup import rows_phrase
from pd_surveyq.design.columns.precision import without_sas_zeros
from pd_surveyq.errors import listing, warn

_EXACT = 2**53  # float64 holds every whole number up to this, and float32 up to 2**24
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?(inf|infinity|nan)", re.I | re.A)
_NUMBER_LIKE = re.compile(r"[-+−(<>]?\s*(R\$|[$€£¥])?\s*[-+−]?\d[\d.,'\s]*[%$€£)]?")
_FOR_CATEGORIES = "For the share in each category, use proportion_se, or statistic='proportion'. "
_CURES = {
    r"\d[,'\s]\d{3}(?!\d)|\d\.\d{3}[.,]": "thousands= if a mark groups the digits",
    r"\d,\d": 'decimal="," if the comma is a decimal mark',
    r"[$€£¥%]": "converters= to strip a currency or percent sign",
}


def is_numeric(dtype: Any) -> bool:
    """Tell whether a dtype holds real numbers or booleans."""
    return bool(dtype.kind in "fiub")


def is_measured(dtype: Any) -> bool:
    """Tell whether a dtype holds numbers or times, as against categories such as booleans."""
    return bool(dtype.kind in "fiumM")


def may_be_text(dtype: Any) -> bool:
    """Tell whether a dtype holds anything but numbers, booleans or times."""
    return bool(dtype.kind not in "fiubmMc")


def within(column: pd.Series, kept: Bools) -> pd.Series:
    """Blank the text in the rows that are not kept, so that it cannot spoil the column."""
    return column.where(kept) if may_be_text(column.dtype) and not kept.all() else column


def numbers(column: pd.Series, error: type[Exception] = ValueError) -> Floats:
    """Read a column as float64, with NaN where it is missing. The result may be a view."""
    dtype = column.dtype
    if is_numeric(dtype):
        if isinstance(dtype, np.dtype):
            values = np.asarray(column.to_numpy(), dtype=float)
        else:
            values = column.to_numpy(dtype=float, na_value=np.nan)
        if dtype.kind in "iu" and reaches(values, _EXACT):
            _warn_if_rounded(column, column[np.abs(values) >= _EXACT].unique().tolist())
        return without_sas_zeros(values) if dtype.kind == "f" else values
    if dtype.kind in "mMc":
        raise error(
            f"Column {column.name!r} holds {dtype} values. Turn them into real numbers first, "
            "such as days with .dt.days."
        )
    codes, distinct, parsed = _parse(column, error)
    unread = [value for value, number in zip(distinct, parsed, strict=True) if number is None]
    if unread:
        bad = np.append([number is None for number in parsed], False)[codes]
        are_words = len(unread) == len(distinct) and not any(
            _NUMBER_LIKE.fullmatch(str(value).strip()) for value in unread[:1000]
        )
        shares = _FOR_CATEGORIES if are_words and error is ValueError else ""
        raise error(
            f"Column {column.name!r} is not numeric: it holds {listing(unread)} "
            f"{rows_phrase(column, bad)}. {shares}{_cure(column, unread)}"
        )
    values = np.array([*parsed, np.nan], float)
    _warn_if_rounded(column, [distinct[i] for i in np.flatnonzero(np.abs(values) >= _EXACT)])
    return without_sas_zeros(values)[codes]


def reaches(values: NDArray[Any], limit: int) -> bool:
    """Tell whether any value is at least `limit` from 0."""
    return bool(max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) >= limit)


def _warn_if_rounded(column: pd.Series, large: list[Any]) -> None:
    """Warn of whole numbers, also as text or `Decimal`, that float64 cannot hold."""
    whole = (
        int(value)
        for value in large
        if isinstance(value, Integral) or re.fullmatch(r"[+-]?\d{,300}", str(value).strip())
    )
    if rounded := [value for value in whole if int(float(value)) != value]:
        warn(
            f"Column {column.name!r} holds whole numbers beyond 2**53, such as {rounded[0]}, which "
            f"is rounded to {float(rounded[0]):.0f}. If the last digits matter, subtract a "
            "constant first."
        )


def refuse_stata_missing(column: pd.Series, error: type[Exception] = ValueError) -> None:
    """Refuse the objects that `read_stata(convert_missing=True)` gives for `.` and `.a` to `.z`."""
    bad = np.array([type(value).__name__ == "StataMissingValue" for value in column], bool)
    if bad.any():
        raise error(
            f"Column {column.name!r} holds Stata's missing values as objects "
            f"{rows_phrase(column, bad)}. Read the file with convert_missing=False, which makes "
            "them NaN."
        )


def distinct_values(column: pd.Series, values: Any, error: type[Exception]) -> tuple[Ints, Any]:
    """Number `values`, which are the column's, in the order in which they come."""
    try:
        codes, uniques = pd.factorize(values)
    except TypeError:
        refuse_stata_missing(column, error)
        raise
    return codes, uniques


def _parse(
    column: pd.Series, error: type[Exception] = ValueError
) -> tuple[Ints, list[object], list[float | None]]:
    """Read each distinct value once. Anything but a number becomes None."""
    codes, uniques = distinct_values(column, column, error)
    distinct = [decoded(value) for value in uniques.tolist()]
    return codes, distinct, [_number(value) for value in distinct]


def decoded(value: object) -> object:
    """Return bytes, as SAS files hold text, as text."""
    if not isinstance(value, bytes):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def _number(value: object) -> float | None:
    if isinstance(value, str):
        text = value.strip() or "nan"
        return float(text) if _NUMBER.fullmatch(text) else None
    return float(value) if isinstance(value, Real | Decimal | np.bool_) else None


def _cure(column: pd.Series, unread: list[object]) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return (
            "If these are value labels, read the file with convert_categoricals=False, and set "
            "the codes that mean no answer to NaN."
        )
    text = "|".join(map(str, unread[:1000]))
    cures = [cure for pattern, cure in _CURES.items() if re.search(pattern, text)]
    cures.append("na_values= for marks that mean a missing value")
    return f"Read the file with {', or '.join(cures)}."


def count_numbers(column: pd.Series) -> tuple[int, int, int]:
    """Count a column's entries, those that look like numbers, and those that do not.

    A column that is not text counts as one entry.
    """
    if not may_be_text(column.dtype):
        return (1, 1, 0) if column.dtype.kind in "fiu" else (1, 0, 1)
    try:
        codes, distinct, parsed = _parse(column)
    except TypeError:  # lists and other unhashable entries
        return 1, 0, 1
    except ValueError:  # Stata's missing values, which only its numeric columns have
        return 1, 1, 1
    counts = np.bincount(codes + 1, minlength=len(distinct) + 1)[1:]
    counts[[number is not None and np.isnan(number) for number in parsed]] = 0
    alike = [
        not isinstance(value, bool)
        and (number is not None or bool(_NUMBER_LIKE.fullmatch(str(value).strip())))
        for value, number in zip(distinct, parsed, strict=True)
    ]
    return int(counts.sum()), int(counts[alike].sum()), parsed.count(None)
