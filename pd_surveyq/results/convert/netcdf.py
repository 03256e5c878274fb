"""Labels as netCDF 3 can hold them: text, 32-bit integers, floats, booleans and plain dates."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.results.frames.texts import code_as_typed, distinct_texts

_INT32 = np.iinfo(np.int32)


def fits_int32(low: int, high: int) -> bool:
    """Tell whether a range of integers can be stored."""
    return bool(_INT32.min <= low and high <= _INT32.max)


def _whole_seconds(times: pd.Series) -> bool:
    """Times are stored as 32-bit counts of days, or of seconds, since the first."""
    if times.dt.tz is not None:
        return False
    span = (times.max() - times.min()).total_seconds()
    whole = {unit: bool((times == times.dt.floor(unit)).all()) for unit in ("D", "s")}
    return whole["D"] or (whole["s"] and span <= _INT32.max)


# pandas' inferred type -> (the dtype to store, whether these values fit it)
_STORED: dict[str, tuple[str, Callable[[pd.Series], bool]]] = {
    "boolean": ("bool", lambda values: True),
    "integer": ("int64", lambda values: fits_int32(values.min(), values.max())),
    "floating": ("float64", lambda values: True),
    "mixed-integer-float": ("float64", lambda values: values.abs().max() < 2**53),
    "datetime64": ("datetime64[ns]", _whole_seconds),
}


def storable(values: pd.Series) -> NDArray[Any]:
    """Return distinct labels as they are where netCDF allows it, and as text where not."""
    if len(values) and not values.hasnans:
        plain = values.astype(object).infer_objects()
        dtype, fits = _STORED.get(pd.api.types.infer_dtype(plain), ("", lambda values: False))
        if fits(plain):
            return np.asarray(plain.to_numpy(dtype))
    return np.array(distinct_texts(values), dtype=object)


def as_coordinate(values: pd.Series) -> NDArray[Any]:
    """Return labels for a dimension. xarray plots against numpy's text, but not against objects."""
    stored = storable(values)
    if stored.dtype.kind == "f":
        typed = np.array([code_as_typed(code) for code in stored])
        return typed if len(set(typed)) == len(typed) else stored
    return stored.astype(str) if stored.dtype == object else stored


def time_encoding(times: NDArray[Any]) -> dict[str, str]:
    """Store times as floats, which hold NaT, and whole microseconds over 285 years."""
    if times.dtype.kind == "m":
        return {"dtype": "float64", "units": "microseconds"}
    known = times[~np.isnat(times)]
    start = known.min().astype("datetime64[D]") if len(known) else "1970-01-01"
    return {"dtype": "float64", "units": f"microseconds since {start}"}
