"""Which groups are totals, and which keys have an order of their own."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.design.columns.groups import TOTAL
from pd_surveyq.results.frames import structure
from pd_surveyq.results.frames.structure import number_rows

_BAND = re.compile(r"[\[(<>≤≥$€£\s]*(-?\d[\d,]*\.?\d*)")  # "18–24", "(0, 5]", "< $10,000"


def total_rows(result: pd.DataFrame, key: Hashable) -> NDArray[np.bool_]:
    """Mark the rows that are the total over a key."""
    names = [TOTAL, result.attrs.get("margins", TOTAL)]
    named = result[key].astype(object).isin(names).to_numpy(bool)
    if named.any() or "design" in result.attrs or "weight_sum" not in result:
        return np.asarray(named)
    return _adds_up(result, key)


def _adds_up(result: pd.DataFrame, key: Hashable) -> NDArray[np.bool_]:
    """Find a named total whose name was lost with `attrs`: it holds half of all rows and weight."""
    codes = structure.number_values(result[key])
    sizes = result[["n", "weight_sum"]].astype(float)
    rows = np.asarray(codes == codes[np.argmax(sizes["n"].to_numpy())])
    others = [name for name in structure.label_names(result) if name != key]
    by_others = sizes.groupby(number_rows(result[others]))
    is_half = np.isclose(by_others.transform("sum"), 2 * sizes, rtol=1e-9)
    return rows if codes.max() >= 2 and is_half[rows].all() else np.zeros(len(rows), bool)


def with_totals(
    labels: Sequence[NDArray[np.intp]], totals: Sequence[NDArray[np.bool_]], place: str
) -> NDArray[np.intp]:
    """Return the order of the rows that puts each total "first" or "last" among its groups.

    `labels` number each label's values, outermost first, and `totals` mark that label's total.
    """
    keys, path = [], np.zeros(len(labels[0]), np.intp)
    for codes, is_total in zip(labels, totals, strict=True):
        path = pd.factorize(path * (codes.max() + 1) + codes)[0]
        keys += [is_total != (place == "first"), path]
    return np.lexsort(keys[::-1])


def own_order(key: pd.Series, is_total: NDArray[np.bool_]) -> NDArray[np.intp] | None:
    """Rank a key's values if they are steps on a scale, as years are and occupations are not."""
    codes, distinct = pd.factorize(key.mask(is_total))
    values = pd.Series(list(distinct))
    if isinstance(key.dtype, pd.CategoricalDtype) and key.cat.ordered:
        places = pd.Series(key.cat.categories.get_indexer(values))
        # Margins make every key an ordered categorical, but leave plain values sorted.
        if not is_total.any() or not _is_sorted(values.iloc[places.argsort()]):
            return _ranks(places, codes)
    if len(values) < 3:
        return None
    if isinstance(values[0], str):
        starts = [_BAND.match(str(value)) for value in values]
        if all(str(value).isdigit() for value in values):
            values = values.map(int)
        elif all(starts):
            firsts = [float(start[1].replace(",", "")) for start in starts if start]
            return _ranks(pd.Series(firsts), codes)
    if values.dtype.kind in "iuf":
        gaps = np.diff(np.sort(values.to_numpy(float)))
        is_even = np.isclose(gaps, gaps.min()).mean() >= 0.9
        return _ranks(values, codes) if is_even else None  # uneven numbers are codes
    is_scale = isinstance(values.dtype, pd.IntervalDtype | pd.PeriodDtype)
    return _ranks(values, codes) if is_scale or values.dtype.kind in "mM" else None


def _is_sorted(values: pd.Series) -> bool:
    return bool(pd.Index(values, tupleize_cols=False).is_monotonic_increasing)


def _ranks(values: pd.Series, codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Rank each row by its value. Missing values and totals, whose code is −1, come last."""
    ranks = np.argsort(values.argsort(kind="stable").to_numpy())
    return np.asarray(np.append(ranks, len(ranks))[codes])
