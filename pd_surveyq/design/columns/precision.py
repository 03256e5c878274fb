"""Undo what file formats do to numbers: single precision, and the zero of SAS transport files."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats

SAS_ZERO = 5.397605346934028e-79  # what `read_sas` makes of 0 in a transport file
SAS_ZERO_RANGE = (SAS_ZERO * 1e-15, SAS_ZERO * 1e15)  # what a change of units can make of that
_TINY = 1e-30  # a column with other values below this, such as p-values, means its tiny ones
_BLOCK = 2**14  # values, whose scratch arrays stay in cache

# For each of float32's 256 exponents, the finest decimal place that is coarser than the floats'
# spacing. No two multiples of it round to the same float. Negative powers of ten are inexact, so
# the place is held as a fraction.
_PLACE = np.floor((np.arange(256) - 150) * np.log10(2)) + 1
_TIMES, _OVER = 10.0 ** np.maximum(-_PLACE, 0), 10.0 ** np.maximum(_PLACE, 0)


def without_sas_zeros(values: NDArray[Any]) -> NDArray[Any]:
    """Return floats in which SAS's zeros are zeros, even after they were rescaled."""
    if values.itemsize < 8 or not values.size:
        return values
    lowest = np.fmin.reduce(values)
    if not lowest < _TINY:
        return values
    tiny = (values < _TINY) & (values != 0)
    if lowest < 0:
        tiny &= values > -_TINY
    if not tiny.any():
        return values
    sizes = np.abs(values[tiny])
    in_range = SAS_ZERO_RANGE[0] <= sizes.min() and sizes.max() <= SAS_ZERO_RANGE[1]
    # Where no value is ordinary, only one that stands alone is taken for a zero.
    if in_range and (sizes.min() == sizes.max() or (np.abs(values) >= _TINY).any()):
        return np.where(tiny, 0.0, values)
    return np.where(values == SAS_ZERO, 0.0, values)


def is_single(dtype: Any) -> bool:
    """Tell whether a dtype holds float32: plain, nullable, Arrow, sparse or as categories."""
    if isinstance(dtype, pd.CategoricalDtype):
        return is_single(dtype.categories.dtype)
    return bool(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) == np.float32)


def as_typed(values: NDArray[Any]) -> Floats:
    """Round to float32, and return the decimals that those floats stand for, as float64.

    Stata stores 10.1 as 10.100000381…, which is above a threshold of 10.1. This gives 10.1 back.
    A value with more digits than float32 can tell apart is kept as stored. Each result rounds to
    its own float32 again, so order and ties do not change.
    """
    with np.errstate(over="ignore"):
        singles = np.ascontiguousarray(values, np.float32).ravel()
        typed = singles.astype(float)
        for first in range(0, len(singles), _BLOCK):
            single, double = singles[first : first + _BLOCK], typed[first : first + _BLOCK]
            exponent = (single.view(np.int32) >> 23 & 255).astype(np.intp)
            times, over = _TIMES.take(exponent), _OVER.take(exponent)
            decimal = np.rint(double * times / over) * over / times
            double[:] = np.where(decimal.astype(np.float32) == single, decimal, double)
    return typed.reshape(np.shape(values))
