"""Build a DataFrame cheaply: on a small sample, pandas' checks cost more than the estimates."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def text(values: Sequence[Hashable]) -> Any:
    """Hold labels in the array that pandas would choose. It is shared, so `take` from it."""
    if all(type(value) is str for value in values):
        return _index(tuple(values)).array
    return pd.Index(values, tupleize_cols=False).array


@lru_cache(maxsize=64)
def _index(labels: tuple[Hashable, ...]) -> pd.Index:
    return pd.Index(list(labels))


def frame_of(table: dict[Hashable, Any]) -> pd.DataFrame:
    """Return `pd.DataFrame(table)`, for arrays of one length that nothing else refers to."""
    plain = all(type(name) is str and _needs_no_inference(x) for name, x in table.items())
    if create_dataframe_from_blocks is None or not plain:
        return pd.DataFrame(table, copy=False)
    places = np.arange(len(table))
    blocks = [
        (x[None] if isinstance(x, np.ndarray) else x, places[i : i + 1])
        for i, x in enumerate(table.values())
    ]
    rows = pd.RangeIndex(len(next(iter(table.values()))))
    return create_dataframe_from_blocks(blocks, rows, _index(tuple(table)).copy(deep=True))


def _needs_no_inference(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return array.dtype.kind in "fiub"
    return isinstance(array.dtype, pd.StringDtype | pd.CategoricalDtype)
