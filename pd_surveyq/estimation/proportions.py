"""`proportion_se`: each column has categories of its own, so its rows are laid out by itself."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats
from pd_surveyq.design import columns
from pd_surveyq.design.columns.lookalikes import lookalikes, spell_lookalikes
from pd_surveyq.errors import warn
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.driver import Result, layout, run
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.request import Request, Source
from pd_surveyq.estimation.unused_options import warn_of_unused
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.results import tidy
from pd_surveyq.results.convert.dataset import to_xarray
from pd_surveyq.statistics.proportion import Proportion

_MOST_CATEGORIES = 1_000  # unless the dtype says that they are categories


def proportion_se(source: Source, chosen: object, call: Arguments) -> Result:
    """Estimate the share in each category of each column."""
    if chosen is None:
        raise ValueError("Name the column whose categories are wanted: proportion_se('level').")
    request = source.read(chosen, call)
    warn_of_unused(request, [Proportion(1)])
    parts = [_one_column(request, outcome) for outcome in request.outcomes]
    result = parts[0][0]
    if len(parts) > 1:
        frames = [frame.astype({"category": object}) for frame, _ in parts]
        order = np.argsort(np.concatenate([group for _, group in parts]), kind="stable")
        result = pd.concat(frames, ignore_index=True).take(order).reset_index(drop=True)
        result.attrs = parts[0][0].attrs
    return to_xarray(result) if call.output == "xarray" else result


def _one_column(request: Request, outcome: Outcome) -> tuple[pd.DataFrame, Any]:
    """Return a column's result, and the number of each row's group."""
    categories = _categories(request, outcome)
    request = replace(request, outcomes=[replace(outcome, encode=partial(_encode, categories))])
    wanted = Wanted([Proportion(len(categories))], {"category": categories})
    shape = layout(request, wanted)
    frame = tidy.result(shape, run(request, wanted.estimands), "frame")
    return frame, np.arange(len(frame)) // np.prod(shape.shape[1:])


def _categories(request: Request, outcome: Outcome) -> Any:
    """Return all of a categorical's categories, and else the values in the call's rows."""
    _, values = columns.factorize(pd.concat([request.distinct(each) for each in outcome.labels]))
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


def _encode(categories: Any, column: pd.Series) -> Floats:
    codes, values = columns.factorize(column)
    places = pd.Index(categories, tupleize_cols=False).get_indexer(values)
    return np.append(np.where(places < 0, np.nan, places), np.nan).take(codes)
