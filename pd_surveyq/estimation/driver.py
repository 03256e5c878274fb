"""The one path of every call, in pandas and on Dask: read, estimate, contrast, pool, tidy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pd_surveyq import memory
from pd_surveyq.core.arrays import Ints
from pd_surveyq.design.columns.groups import Groups
from pd_surveyq.design.columns.precision import as_typed
from pd_surveyq.design.metadata import describe
from pd_surveyq.estimation import scales, statistic_rows
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.estimates import Estimates, Rows, estimate
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.pooling import pool
from pd_surveyq.estimation.request import Request, Source
from pd_surveyq.estimation.unused_options import uses_rule, warn_of_unused
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.results import tidy
from pd_surveyq.results.convert.dataset import to_xarray
from pd_surveyq.statistics import Estimand
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.statistics.share import Share
from pd_surveyq.statistics.statistic import Statistic, StatisticError

Result: TypeAlias = pd.DataFrame | xr.Dataset
Step = Callable[[Estimates, Groups], Rows]


def _unchanged(estimates: Estimates, _: Groups) -> Rows:
    return estimates.for_t_limits() if estimates.imputed else estimates.rows


def run(
    request: Request,
    estimands: Sequence[Estimand],
    before: Step = _unchanged,
    after: Step = _unchanged,
) -> list[list[Rows]]:
    """Return each column's and method's rows: estimands side by side, groupings one below another.

    `before` is applied in each imputation, and `after` to the pooled estimates.
    """
    results = []
    for outcome in request.outcomes:
        asked = [_in_single_precision(each) if outcome.single else each for each in estimands]
        with memory.guard(0, "The estimates", tidy.ASK_LESS):
            parts = [
                _grouping(request, outcome, g, asked, before, after) for g in request.groupings
            ]
        results.append([tidy.one_below_another(list(each)) for each in zip(*parts, strict=True)])
    return results


def _in_single_precision(estimand: Estimand) -> Estimand:
    """Round `at` as a float32 column's values were, so that equal numbers stay equal."""
    return replace(estimand, at=as_typed(estimand.at)) if isinstance(estimand, Share) else estimand


def _grouping(
    request: Request,
    outcome: Outcome,
    groups: Groups,
    estimands: Sequence[Estimand],
    before: Step,
    after: Step,
) -> list[Rows]:
    """Return each method's rows, for one column under one grouping."""
    call, methods = request.call, request.methods
    found: list[list[list[Rows]]] = [[[] for _ in estimands] for _ in methods]
    imputed = len(request.survey.samples) * len(outcome.labels) > 1
    share_intervals: dict[tuple[int, int], str] = {}
    for data in request.samples(outcome, groups, estimands):
        for e, estimand in enumerate(estimands):
            try:
                by_method = estimate(estimand, data, methods, len(groups), call)
            except StatisticError as error:
                place = _place(request, outcome, groups, error.group)
                raise ValueError(f"{place}: {error}") from error.__cause__
            for m, estimates in enumerate(by_method):
                found[m][e].append(before(replace(estimates, imputed=imputed), groups))
                if estimates.share_interval and before is _unchanged:
                    share_intervals[m, e] = estimates.share_interval

    def pooled(m: int, e: int) -> Rows:
        between = request.survey.design.imputation_variance
        rows = pool(found[m][e], call.level, between, share_intervals.get((m, e)))
        return after(Estimates(rows), groups)

    return [
        _side_by_side([pooled(m, e) for e in range(len(estimands))]) for m in range(len(methods))
    ]


def _place(request: Request, outcome: Outcome, groups: Groups, group: int | None) -> str:
    """Name a column, and one of the groups."""
    levels = () if group is None else zip(request.keys, groups.levels[group], strict=True)
    named = [f"{key.name}={key.levels[i]}" for key, i in levels if i < len(key.levels)]
    return f"In column {outcome.name!r}" + (f", group {', '.join(named)}" if named else "")


def _side_by_side(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    joined = tidy.one_below_another([{name: x.T for name, x in rows.items()} for rows in parts])
    return {name: x.T for name, x in joined.items()}


def layout(request: Request, wanted: Wanted, levels: Ints | None = None) -> tidy.Layout:
    """Describe the result's rows. `levels` are the keys' levels, if not those of the groups."""
    call, estimands = request.call, wanted.estimands
    # Every kind of result has the same attrs, since `pd.concat` keeps them only where all agree.
    attrs: dict[str, Any] = {"rule": str(call.rule), "design": describe(request.survey.design)}
    if not uses_rule(estimands):
        attrs["rule"] = "inverted_cdf"  # whatever was passed, so that no table names it
    attrs["population"] = _population(request)
    names, renamed = [str(method) for method in request.methods], None
    adjustable = [True]
    if any(isinstance(each, Statistic) for each in estimands):
        own = statistic_rows.estimator_names(request.methods, request.survey.samples[0])
        renamed = [
            name
            for each in estimands
            for name in (own if isinstance(each, Statistic) else names) * len(each)
        ]
        adjustable = [not isinstance(e, Statistic) for e in estimands for _ in range(len(e))]
    return tidy.Layout(
        keys=request.keys,
        levels=np.concatenate([g.levels for g in request.groupings]) if levels is None else levels,
        by=call.by,
        columns=[outcome.name for outcome in request.outcomes],
        points=wanted.labels,
        estimators=names,
        renamed=renamed,
        adjustable=adjustable,
        attrs=attrs if request.seed is None else {**attrs, "seed": request.seed},
    )


def _population(request: Request) -> str:
    """Say which rows the call keeps."""
    where = request.call.where
    kept = ["the filter keeps"] * request.survey.filtered
    kept += ["where= keeps"] * (where is not None and not isinstance(where, str))
    words = f" that {' and '.join(kept)}" * bool(kept) + f" where {where}" * isinstance(where, str)
    return f"the rows{words}" if words else "all rows"


def tabulate(source: Source, columns: object, wanted: Wanted, call: Arguments) -> Result:
    """Estimate, and lay the result out."""
    request, scale = source.read(columns, call), None
    warn_of_unused(request, wanted.estimands)
    if all(isinstance(each, Quantile) for each in wanted.estimands):
        request, scale = scales.apply(request)
    result = tidy.result(layout(request, wanted), run(request, wanted.estimands), "frame")
    result = result if scale is None else scale.restore(result)
    return to_xarray(result) if call.output == "xarray" else result
