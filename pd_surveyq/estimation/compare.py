"""`compare` and `spread`: which estimates are contrasted with which."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from pd_surveyq.design.columns.groups import Groups, Key
from pd_surveyq.errors import check_choice, warn
from pd_surveyq.estimation.arguments import Arguments, read_q
from pd_surveyq.estimation.contrast_limits import Contrast
from pd_surveyq.estimation.contrasts import KINDS, contrast
from pd_surveyq.estimation.driver import Driver, Result, laid_out, own_rows
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.estimation.wanted import Asked, Wanted
from pd_surveyq.statistics.quantile import Quantile


def spread(source: Source, column: object, q: object, kind: str, call: Arguments) -> Result:
    """Contrast a high quantile with a low one in each group."""
    check_choice("kind", kind, KINDS)
    points = read_q(q)
    if len(points) != 2 or points[0] <= points[1]:
        raise ValueError(f"q must be two quantiles, the higher first, as in (0.9, 0.1); got {q!r}.")
    labels = {"q_high": points[:1], "q_low": points[1:], "kind": [kind]}
    wanted = Wanted([Asked(Quantile(points), labels)])
    driver = Driver.of(source.read(column, call), wanted, "contrast")

    def measure(estimates: Estimates, groups: Groups) -> Contrast:
        high = 2 * np.arange(len(groups))[:, None]
        found = contrast(estimates, high, high + 1, kind)
        least = np.where(estimates.rows.ci_low[:, 1:] > 0, 1, -np.inf) if kind == "ratio" else 0
        return replace(found, span=(np.fmax(found.span[0], least), found.span[1]))

    def pool(imputations: list[Contrast], _: Groups) -> Rows:
        return Contrast.pool(imputations, driver.pooling).with_limits(call.level, tested=False)

    return laid_out(driver.layout(), driver.run(measure, pool), call.output)


def compare(
    source: Source,
    column: object,
    wanted: Wanted,
    between: Any,
    reference: Hashable,
    kind: str,
    independent: bool,
    call: Arguments,
) -> Result:
    """Contrast each group of `between` with the reference, within each `by` group."""
    check_choice("kind", kind, KINDS)
    if between is None or isinstance(between, list):
        raise ValueError("between takes one column. Put the other keys in by=.")
    if independent not in (True, False):
        raise ValueError(f"independent is True or False, not {independent!r}.")
    request = source.read(column, call, between, wanted.columns)
    level = request.keys[-1].level_of(reference)
    if any(each._is_sum for each in wanted):  # for which a group that vanished has a value
        request = replace(request, groupings=[g.completed(call.by.sort) for g in request.groupings])
    if independent:
        _warn_of_shared_rows(request.keys[-1], wanted)
    driver = Driver.of(request, wanted, "independent" if independent else "contrast")
    others = [groups.levels[groups.levels[:, -1] != level] for groups in request.groupings]
    layout = driver.layout(np.concatenate(others))
    layout = replace(layout, attrs={**layout.attrs, "independent": 1}) if independent else layout

    def measure(estimates: Estimates, groups: Groups) -> Contrast:
        return _with_reference(estimates, groups, level, kind, independent)

    def pool(imputations: list[Contrast], _: Groups) -> Rows:
        return Contrast.pool(imputations, driver.pooling).with_limits(call.level, tested=True)

    def pool_each_side(imputations: list[Rows], groups: Groups) -> Rows:
        return pool([measure(Estimates(driver.pooling.rows(imputations)), groups)], groups)

    if independent and request.imputed:  # separate samples have separate imputations too
        found = driver.run(own_rows, pool_each_side)
    else:
        found = driver.run(measure, pool)
    return laid_out(layout, found, call.output, {"reference": reference, "kind": kind})


def _with_reference(
    estimates: Estimates, groups: Groups, level: int, kind: str, independent: bool
) -> Contrast:
    """Contrast each group with the one that has this `level` of the last key."""
    is_reference = groups.levels[:, -1] == level
    within = np.unique(groups.levels[:, :-1], axis=0, return_inverse=True)[1].ravel()
    references = np.full(len(groups), -1)
    references[within[is_reference]] = np.flatnonzero(is_reference)
    group, k = np.flatnonzero(~is_reference)[:, None], estimates.rows.estimate.shape[1]
    against = references[within[group]]
    second = np.where(against < 0, -1, against * k + np.arange(k))
    found = contrast(estimates, group * k + np.arange(k), second, kind, independent)
    counts = {
        f"reference_{name}": np.where(second < 0, 0, getattr(estimates.rows, name).take(second))
        for name in ("n", "n_clusters", "weight_sum")
    }
    return replace(found, rows=replace(found.rows, further={**counts, **found.rows.further}))


def _warn_of_shared_rows(between: Key, wanted: Wanted) -> None:
    if any(each._reads_other_groups for each in wanted):
        warn(
            f"With independent=True the groups of {between.name!r} are separate samples, but they "
            "share one threshold here, from all their rows together. For a threshold in each, pass "
            'sq.ShareBelow(fraction, threshold="own"). For a common one, leave independent= out.'
        )
