"""A column's categories, and their codes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design import columns
from pd_surveyq.design.columns.lookalikes import lookalikes, spell_lookalikes
from pd_surveyq.errors import warn
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.request import Request

_MOST_CATEGORIES = 1_000  # unless the dtype says that they are categories


def find(request: Request, outcome: Outcome) -> Any:
    """Return all of a categorical's categories, and else the values in the call's rows."""
    _, values, blank = columns.categories(pd.concat(list(map(request.distinct, outcome.labels))))
    if blank is not None and blank.any():
        columns.warn_of_blanks(outcome.name)
    if not len(values):
        raise ValueError(f"Column {outcome.name!r} has no value in these rows, so no category.")
    if len(values) > _MOST_CATEGORIES and not isinstance(values, pd.Categorical):
        raise ValueError(
            f"Column {outcome.name!r} has {len(values):,} different values. Did you mean a "
            "proportion for each? If so, say it with .astype('category'). If not, band the values "
            "with pd.cut, or use cdf_se for the share up to a value."
        )
    if found := lookalikes(values):
        warn(
            f"Values of {outcome.name!r} differ only in case, padding or type: "
            f"{spell_lookalikes(found)}. They count as different categories. If they are "
            "the same, clean the column first."
        )
    return values


def encoder(categories: Any) -> Callable[[pd.Series], Floats]:
    """Return a function from a column to its places among the categories, NaN where missing."""
    return partial(_encode, categories)


def _encode(categories: Any, column: pd.Series) -> Floats:
    codes, values, _ = columns.categories(column)
    places = pd.Index(categories, tupleize_cols=False).get_indexer(values)
    return np.append(np.where(places < 0, np.nan, places), np.nan).take(codes)
