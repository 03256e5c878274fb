"""`test`: whether the groups of `between` differ at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints, divide, order_by_code, starts_of
from pd_surveyq.core.rounding import is_noise, without_noise
from pd_surveyq.design.columns.groups import Groups
from pd_surveyq.design.presets.samples import warn_of_separate_samples
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.between import check_groups, read_between
from pd_surveyq.estimation.driver import Driver, Result
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.pooling import Pooling
from pd_surveyq.estimation.request import Request, Source
from pd_surveyq.estimation.rows import Arrays, Rows
from pd_surveyq.estimation.tasks import Task
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.methods.doubts import FEWEST_DOF
from pd_surveyq.results import flags, tidy
from pd_surveyq.results.words.advice import NO_ANSWER
from pd_surveyq.statistics.for_tests import TableCells
from pd_surveyq.statistics.proportion import Proportion
from pd_surveyq.statistics.statistic import Statistic
from pd_surveyq.variance.equality import alexander_govern, differences, rao_scott
from pd_surveyq.variance.wald import FTest, wald_test

_MOST_GROUPS = 1_000
_MOST_CELLS = 3_000
_FEWEST_EXPECTED = 1  # rows in a cell of a table, were its groups alike
# A group with less than this share of the test's dof, and fewer than these, makes Wald's too bold.
_FAR_FEWER, _ENOUGH_DOF = 0.25, 20
# The groups' flags that say nothing against a test of their estimates.
_ONLY_OF_LIMITS = ("open_limit", "off_centre", "few_at_top", "outlier", "certainty_only", "empty")


def test(
    source: Source, columns: object, wanted: Wanted, between: Any, apart: bool, call: Arguments
) -> Result:
    """Test each column and statistic, within each `by` group. `apart` is `independent`."""
    request = read_between(source, columns, wanted, between, call, apart)
    key = request.keys[-1]
    check_groups(request, _MOST_GROUPS)
    if not apart:
        warn_of_separate_samples(request.survey, key, request.kept)
    driver = Driver.of(request, wanted, "covariance")
    tasks = [_as_tested(task, request, apart) for task in driver.tasks]
    driver = replace(driver, tasks=tasks)

    def measure(estimates: Estimates, groups: Groups) -> list[_Compared]:
        return _by_set(estimates, groups, apart)

    def pool(imputations: list[list[_Compared]], _: Groups) -> list[Sequence[_Compared]]:
        return list(zip(*imputations, strict=True))

    found = [
        [
            _columns([each for sets in by_grouping for each in sets], task, driver.pooling)
            for task, by_grouping in zip(tasks, by_task, strict=True)
        ]
        for by_task in driver.run(measure, pool)
    ]
    levels = np.concatenate([groups.merged(0).levels[:, :-1] for groups in request.groupings])
    layout = driver.layout()
    attrs = {**layout.attrs, "independent": 1} if apart else layout.attrs
    layout = replace(layout, keys=request.keys[:-1], levels=levels, attrs=attrs)
    return tidy.result(layout, found, call.output, {"between": key.name})


def _as_tested(task: Task, request: Request, apart: bool) -> Task:
    """A column's categories are tested together, by Rao and Scott unless they are imputed."""
    statistic = task.statistic
    if not isinstance(statistic, Proportion):
        return task
    if request.n_imputations(task.outcome) == 1 and not apart:
        statistic = TableCells(statistic.categories)
    return Task(task.outcome, statistic, {"statistic": ["proportion"]})


@dataclass(frozen=True)
class _Compared:
    """The groups of `between` within one `by` group, in one imputation."""

    rows: Rows  # (groups, k)
    covariance: Floats  # (groups·k, groups·k) as the statistic gives it
    dof: float  # of all their rows together
    apart: bool  # true when they are separate samples
    in_own_strata: bool

    def scaled(self, places: Ints) -> Floats:
        """Return some estimates' covariances, on the scale of their standard errors."""
        matrix, se = self.covariance[np.ix_(places, places)], self.rows.se.take(places)
        spread = np.sqrt(matrix.diagonal().clip(min=0))
        correlations = divide(matrix, np.outer(spread, spread), 0)
        np.fill_diagonal(correlations, 1)
        return correlations * np.outer(se, se)


def _by_set(estimates: Estimates, groups: Groups, apart: bool) -> list[_Compared]:
    rows, found, places = estimates.for_t_limits(), estimates.estimated, estimates.places()
    sizes, k = np.bincount(groups.within), places.shape[1]
    if (cells := int(sizes.max()) * k) > _MOST_CELLS:
        raise ValueError(
            f"A test of {sizes.max():,} groups by {k:,} categories or estimates has {cells:,} "
            "cells. Merge some, or band a measurement with df.surveyq.qcut or pd.cut."
        )
    dof, separate = np.full(len(sizes), np.nan), np.zeros(len(sizes), bool)
    covariance = found and found.covariance()
    if found is not None and (sets := found.data.within) is not None:
        dof = found.data.dof_together(sets, len(sizes))
        separate = found.data.share_no_stratum(sets, len(sizes))
    compared = []
    order = order_by_code(groups.within, len(sizes))
    for number, members in enumerate(np.split(order, starts_of(sizes)[1:-1])):
        own, matrix = places[members].ravel(), np.zeros((len(members) * k,) * 2)
        if covariance and (known := own >= 0).any():
            matrix[np.ix_(known, known)] = covariance.whole(own[known])
        if apart:
            matrix *= np.kron(np.eye(len(members)), np.ones((k, k)))
        own_rows = rows.map(partial(np.take, indices=members, axis=0))
        compared.append(_Compared(own_rows, matrix, dof[number], apart, separate[number]))
    return compared


class _Tested(NamedTuple):
    name: str
    found: FTest
    flag: int


def _columns(sets: list[Sequence[_Compared]], task: Task, pooling: Pooling) -> Arrays:
    """Return the result's columns, as (sets, tests) arrays. A set has its imputations."""
    tested, sizes, supports, fewest = [], [], [], []
    for imputations in sets:
        rows = pooling.rows([each.rows for each in imputations])
        present = np.flatnonzero(~rows.has("empty")[:, 0] | ~np.isnan(rows.estimate[:, 0]))
        if isinstance(task.statistic, Proportion):
            tested.append([_of_categories(imputations, rows, present, task.statistic, pooling)])
        else:
            arguments = imputations, rows, present, task.statistic, pooling
            tested.append([_of_estimates(*arguments, k) for k in range(len(task.statistic))])
        sizes.append([rows.n[:, 0].sum()] * len(tested[-1]))
        if "effective_dof" in rows.further:  # under diagnostics=True
            fewest.append([np.fmin.reduce(rows.dof, axis=None)] * len(tested[-1]))
        if "support" in rows.further:
            supports.append([np.fmin.reduce(rows.further["support"][:, 0])] * len(tested[-1]))

    def each(read: Callable[[_Tested], Any], kind: Any = float) -> NDArray[Any]:
        return np.array([[read(one) for one in row] for row in tested], kind)

    columns = {
        "test": each(lambda x: x.name, object),
        "f": each(lambda x: x.found.f),
        "dof_effect": each(lambda x: x.found.dof_effect),
        "dof": each(lambda x: x.found.dof),
        "p_value": each(lambda x: x.found.p_value),
        "n": np.array(sizes),
        "flag": each(lambda x: x.flag, np.int32),
    }
    further = {"support": supports, "group_dof": fewest}
    return columns | {name: np.array(x) for name, x in further.items() if len(x) == len(sets)}


def _of_estimates(
    imputations: Sequence[_Compared],
    rows: Rows,
    present: Ints,
    statistic: Statistic,
    pooling: Pooling,
    k: int,
) -> _Tested:
    """Test that the groups have the same k-th estimate."""
    places, first = present * len(statistic) + k, imputations[0]
    if len(places) < 2:
        return _no_answer("wald", "undefined" if len(places) else "empty")
    own = rows.map(lambda x: x.take(places))
    in_own_strata = all(each.in_own_strata for each in imputations)
    if first.apart or (in_own_strata and not statistic._reads_other_groups):
        dof = np.where(own.se == 0, np.inf, own.dof)
        allowed_for = (dof > 1) & (dof <= FEWEST_DOF)  # that a group has so few clusters
        bits = np.where(allowed_for, flags.without(own.flag, "few_clusters"), own.flag)
        return _flagged("alexander-govern", alexander_govern(own.estimate, own.se, dof), bits)
    return _by_wald(imputations, places, differences(len(places)), own.flag, pooling)


def _of_categories(
    imputations: Sequence[_Compared],
    rows: Rows,
    present: Ints,
    statistic: Statistic,
    pooling: Pooling,
) -> _Tested:
    """Test that the groups have the same shares in the categories that occur."""
    used = np.flatnonzero(np.nan_to_num(rows.estimate[present]).sum(axis=0) > 0)
    name = "rao-scott" if len(imputations) == 1 else "wald"
    if min(len(present), len(used)) < 2:
        return _no_answer(name, "undefined" if len(present) else "empty")
    places, first = (present[:, None] * len(statistic) + used).ravel(), imputations[0]
    cells, covariance = rows.estimate.take(places), first.covariance[np.ix_(places, places)]
    bits = rows.flag.take(places)
    if len(imputations) > 1:
        contrasts = np.kron(differences(len(present)), differences(len(used)))
        return _by_wald(
            imputations, places, contrasts, flags.without(bits, "no_variation"), pooling
        )
    if not isinstance(statistic, TableCells):  # separate samples, whose sizes count as known
        part = rows.weight_sum.take(places) / rows.weight_sum[present, 0].sum()
        cells, covariance = cells * part, covariance * np.outer(part, part)
    table, bits = cells.reshape(len(present), -1), flags.without(bits, "no_dof", "no_variation")
    if np.isnan(table).any():
        return _flagged(name, FTest(np.nan, np.nan, np.nan), bits)
    expected = rows.n[present, :1] * table.sum(axis=0)
    sparse = flags.pack({"few_clusters": np.array(expected.min() < _FEWEST_EXPECTED)}, ())
    return _flagged(name, rao_scott(table, covariance, first.dof), np.append(bits, sparse))


def _by_wald(
    imputations: Sequence[_Compared],
    places: Ints,
    contrasts: Floats,
    bits: NDArray[np.int32],
    pooling: Pooling,
) -> _Tested:
    estimates = np.array([each.rows.estimate.take(places) for each in imputations])
    gaps = without_noise(estimates @ contrasts.T, np.abs(estimates) @ np.abs(contrasts.T))
    within = pooling.within(lambda i: imputations[i].scaled(places), len(imputations))
    covariance = contrasts @ within @ contrasts.T
    covariance *= not is_noise(covariance.diagonal(), np.trace(within)).any()
    dof = min(each.dof for each in imputations)
    fewest = np.fmin.reduce([each.rows.dof.take(places) for each in imputations], axis=None)
    uneven = len(contrasts) > 1 and fewest < min(_FAR_FEWER * dof, _ENOUGH_DOF)
    bits = np.append(bits, flags.pack({"few_clusters": np.array(uneven)}, ()))
    return _flagged("wald", wald_test(gaps, covariance, dof), bits)


def _flagged(name: str, found: FTest, bits: NDArray[np.int32]) -> _Tested:
    flag = flags.without(np.bitwise_or.reduce(bits), *_ONLY_OF_LIMITS)
    if np.isnan(found.f) and not flags.has(flag, *NO_ANSWER):
        flag |= flags.bit("no_dof")
    return _Tested(name, found, int(flag))


def _no_answer(name: str, code: str) -> _Tested:
    return _Tested(name, FTest(np.nan, np.nan, np.nan), int(flags.bit(code)))
