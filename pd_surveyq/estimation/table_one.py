"""The estimates and tests of a Table 1."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from pd_surveyq.design.columns import as_labels, get, is_measured
from pd_surveyq.errors import SurveyWarning, listing
from pd_surveyq.estimation import tests
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.driver import tabulate
from pd_surveyq.estimation.outcomes import ROWS, Imputed
from pd_surveyq.estimation.request import InMemory
from pd_surveyq.estimation.wanted import Wanted

# What a kind of column shows, and what is tested.
_KINDS = {
    "median": (["median", "p25", "p75"], "rank"),
    "mean": (["mean", "sd"], "mean"),
    "category": (["proportion"], "proportion"),
}


def describe_columns(
    frame: pd.DataFrame, columns: Any, means: Any, categorical: Any, test: bool, call: Arguments
) -> tuple[pd.DataFrame, list[tuple[pd.DataFrame, pd.DataFrame | None]]]:
    """Return the groups' sizes, and each column's estimates with its test."""
    between = call.by.keys
    if isinstance(between, list):
        if len(between) != 1:
            raise ValueError("A Table 1 has one by= column. Join several into one first.")
        (between,) = between
    source, found = InMemory(frame), []
    plain = replace(call, rule="inverted_cdf")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* rows have no standard error", SurveyWarning)
        sizes = tabulate(source, ROWS, Wanted.statistics("size"), plain)
        for column, kind in _kinds(frame, columns, means, categorical).items():
            shown, tested = _KINDS[kind]
            own = call if kind == "median" else plain
            estimates, p = tabulate(source, column, Wanted.statistics(shown), own), None
            if test and between is not None:
                whole = replace(plain, by=replace(call.by, keys=None, margins=False))
                p = tests.test(source, column, Wanted.for_tests(tested), between, False, whole)
            found.append((estimates, p))
    return sizes, found


def _kinds(frame: pd.DataFrame, columns: Any, means: Any, categorical: Any) -> dict[Hashable, str]:
    chosen = as_labels(frame, columns)
    if not chosen or columns is None:
        raise ValueError("Name the table's columns, as in table_one(['age', 'race'], by='sex').")
    given = {"mean": as_labels(frame, means), "category": as_labels(frame, categorical)}
    if both := [label for label in given["mean"] if label in given["category"]]:
        raise ValueError(f"{listing(both)} is in both means= and categorical=. Choose one.")
    named = {label: kind for kind, labels in given.items() for label in labels}
    if others := [x for x in named if x not in chosen and x not in [*map(str, chosen)]]:
        raise ValueError(f"{listing(others)} is not among the table's columns. Add it to them.")

    def usual(column: Hashable) -> str:
        if isinstance(column, Imputed):
            return "median"
        dtype = get(frame, column, "columns", ValueError).dtype
        return "median" if is_measured(dtype) else "category"

    return {x: named.get(x) or named.get(str(x)) or usual(x) for x in chosen}
