"""`qcut`: cut the rows into groups at weighted quantiles."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints, cross
from pd_surveyq.core.domains import Domains
from pd_surveyq.core.rules import Binned, as_rule
from pd_surveyq.design.columns import groups
from pd_surveyq.design.columns.groups import By
from pd_surveyq.design.reading import read_survey
from pd_surveyq.errors import listing, warn
from pd_surveyq.estimation.arguments import read_q
from pd_surveyq.estimation.outcomes import read_values


def qcut(
    frame: pd.DataFrame, column: Hashable, q: object, by: Any, labels: Any, rule: str | Binned
) -> pd.Series:
    """Return each row's group. The groups of `by`, and stacked imputations, are cut apart."""
    shares, survey = _read_shares(q), read_survey(frame)
    values = read_values(frame, column)
    (found,) = groups.groupings(groups.read_keys(frame, By(by)), np.ones(len(frame), bool), By())
    group, size = found.codes, len(found)
    if survey.imputation is not None:
        known = (group >= 0) & (survey.imputation >= 0)
        crossed, outer, _ = cross(group[known], size, survey.imputation[known], len(survey.samples))
        group, size = np.full(len(frame), -1), len(outer)
        group[known] = crossed
    rows = Domains.sort(group, size, values, survey.weights)
    if not len(rows):
        raise ValueError(f"No row has a weight and a value of {column!r}, so there are no cuts.")
    edges = np.full((size + 1, len(shares)), np.nan)  # the last is for the rows in no group
    edges[rows.groups] = as_rule(rule)(rows.cdf, np.tile(shares, (len(rows), 1)))
    codes = _place(values, edges, group, shares)
    names = _names(labels, edges[rows.groups])
    _warn_of_empty(column, rows.take(codes), rows.domain, names)
    if labels is False:
        return pd.Series(codes, frame.index, name=column).where(codes >= 0)
    return pd.Series(pd.Categorical.from_codes(codes, names, True), frame.index, name=column)


def _read_shares(q: object) -> Floats:
    if isinstance(q, Integral) and not isinstance(q, bool) and int(q) >= 1:
        return np.arange(int(q) + 1) / int(q)
    shares = read_q(q) if np.ndim(np.asarray(q)) == 1 else np.zeros(0)
    if len(shares) < 2 or (np.diff(shares) <= 0).any():
        raise ValueError(
            "q is the number of groups, such as 5, or the rising shares that bound them, such as "
            f"[0, 0.5, 0.9, 1]; got {q!r}."
        )
    return shares


def _place(values: Floats, edges: Floats, group: Ints, shares: Floats) -> Ints:
    """Number each row's interval. A row without a weight may lie beyond the outer edges."""
    codes = np.zeros(len(values), np.intp)
    for cuts in edges.T[1:-1]:
        codes += values > cuts.take(group)
    low, high = edges[:, 0].take(group), edges[:, -1].take(group)
    outside = ((values < low) & (shares[0] > 0)) | ((values > high) & (shares[-1] < 1))
    return np.where(np.isnan(values + low) | outside, -1, codes)


def _names(labels: Any, edges: Floats) -> pd.Index:
    count = edges.shape[1] - 1
    if labels is None or labels is False:
        bounds = np.append(edges[0, 0] - 0.001 * (edges[0, 0] == edges[0, 1]), edges[0, 1:])
        if len(edges) == 1 and (np.diff(bounds) > 0).all():
            return pd.cut(bounds, bounds, include_lowest=True).categories
        return pd.Index([f"Q{number}" for number in range(1, count + 1)])
    if not pd.api.types.is_list_like(labels) or not len(labels) == len(set(labels)) == count:
        raise ValueError(f"labels must be {count} different names, one for each group, or False.")
    return pd.Index(labels)


def _warn_of_empty(column: Hashable, codes: Ints, domain: Ints, names: pd.Index) -> None:
    filled = np.zeros((domain.max() + 1, len(names) + 1), bool)
    filled[domain, codes] = True
    if not filled[:, :-1].all():
        empty = [str(name) for name in names[~filled[:, :-1].all(axis=0)]]
        warn(
            f"Equal values of {column!r} stay together, which leaves {listing(empty)} empty"
            f"{' in some groups' if len(filled) > 1 else ''}. Ask for fewer groups."
        )
