"""The covariance matrix of a call's quantiles."""

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.driver import layout
from pd_surveyq.estimation.estimates import Estimates, estimate
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.unused_options import warn_of_unused
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.results.words.advice import warn_of_rows
from pd_surveyq.variance.covariance import Covariance

_MOST_ESTIMATES = 10_000
_ASK_LESS = (
    "Ask for fewer groups or quantiles, or use compare() or spread(), which need no such matrix."
)


def quantile_cov(source: Source, columns: object, q: object, call: Arguments) -> pd.DataFrame:
    """Return the covariances, pooled over any imputations as T = Ū + (1 + 1/m)·B."""
    wanted = Wanted.quantiles(q, call.rule)
    request = source.read(columns, call)
    if len(request.methods) > 1:
        raise ValueError("quantile_cov takes one method. Call it once for each.")
    warn_of_unused(request, wanted.estimands, "covariance")
    shape = layout(request, wanted)
    n_groups, n_columns, k, _ = shape.shape
    if (size := n_groups * n_columns * k) > _MOST_ESTIMATES:
        raise ValueError(
            f"The matrix would be {size:,} × {size:,} ({size**2 * 8e-9:,.1f} GB). {_ASK_LESS}"
        )
    counts = {len(outcome.labels) for outcome in request.outcomes} - {1}
    if len(counts) > 1:
        raise ValueError(
            "The Imputed columns differ in their number of values. Pass as many of each."
        )

    copies = 2 if counts or len(request.survey.samples) > 1 else 1
    room = 8 * copies * size**2, f"A {size:,} × {size:,} matrix of covariances", _ASK_LESS
    memory.require(*room)

    (quantile,) = wanted.estimands
    fits = [  # by column and grouping, then by imputation
        [
            estimate(quantile, data, request.methods, len(groups), call)[0]
            for data in request.samples(each, groups, [quantile])
        ]
        for each in request.outcomes
        for groups in request.groupings
    ]
    by_group = np.arange(size).reshape(n_columns, n_groups, k).transpose(1, 0, 2)
    order = by_group[shape.order()].ravel()
    with memory.guard(*room):
        matrix = _pooled(fits, order, request.survey.design.imputation_variance)
    bits = [np.bitwise_or.reduce([f.rows["flag"] for f in each]).ravel() for each in fits]
    warn_of_rows(matrix.diagonal(), np.concatenate(bits)[order], shape.estimators)

    labels = shape.labels()
    del labels["estimator"]
    index = pd.MultiIndex.from_arrays(list(labels.values()), names=list(labels))
    result = pd.DataFrame(matrix, index, index, copy=False)
    result.attrs = dict(shape.attrs)
    return result


def _pooled(fits: list[list[Estimates]], order: Ints, imputation_variance: str) -> Floats:
    """Return T, adding in place so that no more than two matrices are held."""
    m = max(len(each) for each in fits)
    imputations = [[each[i % len(each)] for each in fits] for i in range(m)]
    sampled = imputations[:1] if imputation_variance == "first" else imputations
    matrix = _covariance(sampled[0], order)
    for imputation in sampled[1:]:
        matrix += _covariance(imputation, order)
    if m > 1:
        matrix /= len(sampled)
        estimates = np.array([_column(each, "estimate")[order] for each in imputations])
        matrix += np.cov(np.sqrt(1 + 1 / m) * (estimates - estimates[0]), rowvar=False)
    return matrix


def _column(fits: list[Estimates], name: str) -> Floats:
    return np.concatenate([each.rows[name].ravel() for each in fits])


def _covariance(fits: list[Estimates], order: Ints) -> Floats:
    """Return one imputation's covariances. `order` rearranges the fits' estimates."""
    present = np.concatenate([each.places().ravel() >= 0 for each in fits])
    if not present.any():
        return np.full((len(order), len(order)), np.nan)
    stacked = Covariance.stack([each.covariance() for each in fits if each.covariance])
    # An empty group gets a neighbour's correlations. Its se is NaN, so its covariances are too.
    matrix = stacked.correlations((np.cumsum(present) - 1)[order])
    se = _column(fits, "se")[order]
    for row, own in zip(matrix, se, strict=True):
        row *= own * se
    return matrix
