"""`compare` and `spread`: which estimates are contrasted with which."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from pd_surveyq.design.columns.groups import Groups
from pd_surveyq.design.presets.samples import warn_of_separate_samples
from pd_surveyq.errors import check_choice
from pd_surveyq.estimation.arguments import Arguments, read_q
from pd_surveyq.estimation.between import check_groups, read_between
from pd_surveyq.estimation.contrast_limits import Contrast
from pd_surveyq.estimation.contrasts import KINDS, contrast
from pd_surveyq.estimation.driver import Driver, Result, laid_out, own_rows
from pd_surveyq.estimation.estimates import Estimates
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.rows import Rows
from pd_surveyq.estimation.wanted import Asked, Wanted
from pd_surveyq.statistics.quantile import Quantile

_MOST_GROUPS = 1_000  # unless the sample has five rows for each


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
    """Contrast each group of `between` with the reference, or with all of them together."""
    check_choice("kind", kind, KINDS)
    if independent is True and reference is None:
        raise ValueError(
            "independent=True needs a reference=. Each group is a part of all the groups together, "
            "so the two are never independent."
        )
    request = read_between(source, column, wanted, between, call, independent)
    key = request.keys[-1]
    level = len(key.levels) if reference is None else key.level_of(reference)
    if reference is None:
        check_groups(request, most=max(_MOST_GROUPS, request.survey.declared.record.rows // 5))
    elif not independent:
        warn_of_separate_samples(request.survey, key, request.kept)
    if any(each._is_sum for each in wanted):  # for which a group that vanished has a value
        request = replace(request, groupings=[g.completed(call.by.sort) for g in request.groupings])
    driver = Driver.of(request, wanted, "independent" if independent else "contrast")
    driver = replace(driver, with_whole=reference is None)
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
    constants = {"reference": call.by.total if reference is None else reference, "kind": kind}
    return laid_out(layout, found, call.output, constants)


def _with_reference(
    estimates: Estimates, groups: Groups, level: int, kind: str, independent: bool
) -> Contrast:
    """Contrast each group with the one that has this `level` of the last key, or with its set."""
    is_reference, against = groups.levels[:, -1] == level, estimates.whole or estimates
    references = np.arange(len(groups)) if estimates.whole else np.full(len(groups), -1)
    references[groups.within[is_reference]] = np.flatnonzero(is_reference)
    group, k = np.flatnonzero(~is_reference)[:, None], estimates.rows.estimate.shape[1]
    partner = references[groups.within[group]]
    second = np.where(partner < 0, -1, partner * k + np.arange(k))
    found = contrast(estimates, group * k + np.arange(k), second, kind, independent)
    theirs, rows = against.rows.columns(), found.rows
    names = ["n", "n_clusters", "weight_sum", *({"support"} & theirs.keys())]
    counts = {f"reference_{x}": np.where(second < 0, 0, theirs[x].take(second)) for x in names}
    if estimates.whole:  # a group that is all there is does not differ from itself
        rows = rows.flagged(no_variation=(rows.n == counts["reference_n"]) & (rows.n > 0))
        counts["reference_estimate"] = against.rows.estimate.take(second)
    return replace(found, rows=replace(rows, further={**counts, **rows.further}))
