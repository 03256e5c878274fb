"""Read the groups that `compare` and `test` set against each other."""

from typing import Any

import numpy as np

from pd_surveyq.errors import warn
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.request import Request, Source
from pd_surveyq.estimation.wanted import Wanted


def read_between(
    source: Source, columns: object, wanted: Wanted, between: Any, call: Arguments, apart: object
) -> Request:
    """Resolve a call whose last key is `between`. `apart` is its `independent`."""
    if between is None or isinstance(between, list):
        raise ValueError("between takes one column. Put the other keys in by=.")
    if apart not in (True, False):
        raise ValueError(f"independent is True or False, not {apart!r}.")
    request = source.read(columns, call, between, wanted.columns)
    if apart and any(each._reads_other_groups for each in wanted):
        warn(
            f"With independent=True the groups of {request.keys[-1].name!r} are separate samples, "
            "but they share one threshold here, from all their rows together. For a threshold in "
            'each, pass sq.ShareBelow(fraction, threshold="own"). For a common one, leave '
            "independent= out."
        )
    return request


def check_groups(request: Request, most: int) -> None:
    """Refuse a `between` with one group, or with so many that it must be a measurement or an id."""
    groups, name = request.groupings[0], request.keys[-1].name
    used = np.bincount(groups.codes + 1, minlength=len(groups) + 1)[1:] > 0
    count = len(np.unique(groups.levels[used, -1]))
    if count < 2:
        raise ValueError(
            f"between={name!r} has {'only one group' if count else 'no group'} in these rows, so "
            "there is nothing to compare. Check the column, and any filter or where=."
        )
    if count > most:
        raise ValueError(
            f"between={name!r} has {count:,} different values, as an id or a measurement does. "
            "Band it with df.surveyq.qcut or pd.cut, or make it a term of regress()."
        )
