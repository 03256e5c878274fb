"""Match the totals that a user gives with the categories of a margin."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats, sum_by
from pd_surveyq.design import columns
from pd_surveyq.design.weights.margins import Categories, spell
from pd_surveyq.errors import DesignError, listing


def category_totals(
    frame: pd.DataFrame, margin: Categories, given: object, weights: Floats
) -> Floats:
    """Return each category's total, from a mapping, a Series or a column's label.

    A category in which no row has a weight gets 0.
    """
    occupied = sum_by(margin.codes, margin.answered(weights), len(margin)) > 0
    if isinstance(given, Mapping | pd.Series):
        totals = _look_up(margin, given, occupied)
    elif isinstance(given, Hashable):
        totals = _from_column(margin, columns.get(frame, given, "totals", DesignError), weights > 0)
    else:
        raise TypeError(
            "totals takes a mapping or a Series from post-stratum to total, or a column's "
            f"name, not a {type(given).__name__}. For a table, pass table.set_index(by)[name]."
        )
    bad = np.flatnonzero(occupied & ~(np.isfinite(totals) & (totals > 0)))
    if len(bad):
        raise DesignError(
            f"The total of {margin.name_codes(bad)} is {totals[bad[0]]:g}. Each one that is in "
            "the sample needs a finite total above 0."
        )
    return totals


def _from_column(margin: Categories, column: pd.Series, weighted: Bools) -> Floats:
    values, codes = columns.numbers(column, DesignError)[weighted], margin.codes[weighted]
    totals = np.zeros(len(margin))
    totals[codes] = values
    if (differs := totals[codes] != values).any():
        raise DesignError(
            f"The totals column {column.name!r} varies or is missing within "
            f"{margin.name_codes(codes[differs])}. Give every row its post-stratum's whole total."
        )
    return totals


def _look_up(margin: Categories, given: Any, occupied: Bools) -> Floats:
    by = margin.by
    entries = columns.by_cell(given, by, "totals")
    keys = [key for key, _ in entries]
    name = "totals" if margin.poststrata else f"totals[{by[0]!r}]"
    values = pd.Series([value for _, value in entries], name=name)
    table = dict(zip(keys, columns.numbers(values, DesignError).tolist(), strict=True))
    if len(table) < len(keys):
        index = pd.Index(keys, tupleize_cols=False)
        raise DesignError(
            f"{name} lists {spell(index[index.duplicated()].unique())} more than once. Give one "
            "total for each" + (", or pass the name of a column." if margin.poststrata else ".")
        )
    present = dict.fromkeys(key for key, held in zip(margin.keys, occupied, strict=True) if held)
    if missing := [key for key in present if key not in table]:
        raise DesignError(
            f"There is no total for the {margin.name(missing)}. {name} has "
            f"{spell(table) or 'nothing'}: its keys must be the values of {listing(by)}."
        )
    if empty := [key for key, total in table.items() if key not in present and total != 0]:
        raise DesignError(
            f"The {margin.name(empty)} has a total, and is empty: no row in it has a weight. "
            "Merge it with a neighbour, in the frame and in totals."
        )
    return np.array([table.get(key, 0.0) for key in margin.keys])
