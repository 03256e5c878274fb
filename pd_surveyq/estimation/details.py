"""What a table's notes must say of a task's rows, as columns that survive `pd.concat`."""

from typing import Any

import pandas as pd

from pd_surveyq.estimation.request import Request
from pd_surveyq.estimation.tasks import Task
from pd_surveyq.results.frames.origin import DEFAULT_RULE, DETAILS


def details(request: Request, task: Task) -> dict[str, Any]:
    """Return those of `DETAILS` that differ from their defaults."""
    by, outcome, rule = request.call.by, task.outcome, str(request.call.rule)
    grouped = request.keys[: len(request.keys) - request.groupings[0].compared]
    is_mean = task.statistic.name == "mean" and not outcome.encode
    found: dict[str, Any] = {
        "rule": rule if task.statistic._uses_rule and rule != DEFAULT_RULE else "",
        "imputations": request.n_imputations(outcome),
        "is_boolean": is_mean and all(request.dtype(x).kind == "b" for x in outcome.labels),
        "missing_keys": ", ".join(str(key.name) for key in grouped if pd.isna(key.levels).any()),
    }
    found |= task.statistic._details()
    if by.margins and by.dropna:
        found["n_left_out"] = request.count_without_key(outcome, grouped)
    if cells := request.cells:
        found["standardized_by"] = " and ".join(map(str, cells.names))
        found["standard"] = cells.spelt
        found["n_without_cell"] = cells.without_cell // len(request.survey.samples)
    return {name: value for name, value in found.items() if value != DETAILS[name]}
