"""The covariance matrix of a call's estimates."""

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.driver import Driver
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.results.words.advice import warn_of_rows
from pd_surveyq.variance.covariance import Covariance

_MOST_ESTIMATES = 10_000
_ASK_LESS = (
    "Ask for fewer groups or estimates, or use compare() or spread(), which need no such matrix."
)


def matrix(source: Source, columns: object, wanted: Wanted, call: Arguments) -> pd.DataFrame:
    """Return the covariances, indexed both ways as the rows of the estimates would be."""
    request = source.read(columns, call, others=wanted.columns)
    if len(request.methods) > 1:
        raise ValueError("A covariance matrix takes one method. Ask once for each.")
    driver = Driver.of(request, wanted, "covariance")
    layout = driver.layout()
    n_groups, n_points, _ = layout.shape
    if (size := n_groups * n_points) > _MOST_ESTIMATES:
        raise ValueError(
            f"The matrix would be {size:,} × {size:,} ({size**2 * 8e-9:,.1f} GB). {_ASK_LESS}"
        )
    if len({task.outcome.n_imputations for task in driver.tasks} - {1}) > 1:
        raise ValueError(
            "The Imputed columns differ in their number of values. Pass as many of each."
        )
    copies = 2 if request.imputed else 1
    room = 8 * copies * size**2, f"A {size:,} × {size:,} matrix of covariances", _ASK_LESS
    memory.require(*room)

    (by_task,) = driver.run(lambda estimates, _: estimates, lambda imputations, _: imputations)
    parts = [imputations for by_grouping in by_task for imputations in by_grouping]
    m = max(map(len, parts))
    by_imputation = [[each[i % len(each)] for each in parts] for i in range(m)]
    ends = np.cumsum([n_groups * len(task.statistic) for task in driver.tasks])
    places = [each.reshape(n_groups, -1) for each in np.split(np.arange(size), ends[:-1])]
    order = np.hstack(places)[layout.order()].ravel()
    estimates = np.array([_joined(each, "estimate")[order] for each in by_imputation])
    with memory.guard(*room):
        pooled = driver.pooling.covariance(
            estimates, lambda i: sampling_covariance(by_imputation[i], order)
        )
    bits = np.bitwise_or.reduce([_joined(each, "flag")[order] for each in by_imputation])
    warn_of_rows(pooled.diagonal(), bits, layout.methods)

    labels = layout.labels()
    del labels["estimator"]
    index = pd.MultiIndex.from_arrays(list(labels.values()), names=list(labels))
    result = pd.DataFrame(pooled, index, index, copy=False)
    result.attrs = dict(layout.attrs)
    return result


def sampling_covariance(parts: list[Estimates], order: Ints) -> Floats:
    """Return one imputation's covariances. `order` picks from the parts' flattened rows."""
    present = np.concatenate([each.places().ravel() >= 0 for each in parts])
    if not present.any():
        return np.full((len(order), len(order)), np.nan)
    stacked = Covariance.stack([each.estimated.covariance() for each in parts if each.estimated])
    # An empty group gets a neighbour's correlations. Its se is NaN, so its covariances are too.
    found = stacked.correlations((np.cumsum(present) - 1)[order])
    se = _joined(parts, "se")[order]
    for row, own in zip(found, se, strict=True):
        row *= own * se
    return found


def _joined(parts: list[Estimates], name: str) -> Floats:
    return np.concatenate([getattr(each.rows, name).ravel() for each in parts])
