"""A call's tasks: each is one statistic of one column, fitted to the data that it will meet."""

from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

from pd_surveyq.design.columns import is_measured
from pd_surveyq.design.columns.precision import as_typed
from pd_surveyq.estimation import categories, scales
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.request import Request
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.statistics.for_tests import ByType, Rank
from pd_surveyq.statistics.proportion import Proportion
from pd_surveyq.statistics.regression import Regression
from pd_surveyq.statistics.share import Share
from pd_surveyq.statistics.statistic import Statistic


@dataclass(frozen=True)
class Task:
    """Tasks with equal outcomes share one reading of the rows."""

    outcome: Outcome  # with the other columns that the statistic needs
    statistic: Statistic
    labels: dict[str, Any]  # such as "q" or "statistic", each with a value for each of its rows


def plan(request: Request, wanted: Wanted) -> list[Task]:
    """Return the tasks in the order of the result: by column, and then by statistic."""
    tasks = []
    for column in request.outcomes:
        for asked in wanted.asked:
            statistic, outcome = prepare(asked.statistic, column, request)
            labels = statistic._labels()
            if not labels:
                labels = asked.labels
            elif len(wanted.asked) > 1:  # alone, its own labels say enough
                labels = {name: x * len(statistic) for name, x in asked.labels.items()} | labels
            tasks.append(Task(outcome, statistic, labels))
    return tasks


@singledispatch
def prepare(statistic: Statistic, outcome: Outcome, request: Request) -> tuple[Statistic, Outcome]:
    """Return the statistic as it applies to this column, and all that must be read for it.

    The engine knows no pandas, so a statistic that depends on a column's labels or type registers
    that step here.
    """
    return statistic, outcome.beside([request.others[each] for each in statistic._columns])


@prepare.register
def _(statistic: Share, outcome: Outcome, request: Request) -> tuple[Statistic, Outcome]:
    """Round `at` as a float32 column's values were, so that equal numbers stay equal."""
    return Share(as_typed(statistic.at)) if outcome.single else statistic, outcome


@prepare.register
def _(statistic: Proportion, outcome: Outcome, request: Request) -> tuple[Statistic, Outcome]:
    found = categories.find(request, outcome)
    return Proportion(found), replace(outcome, encode=categories.encoder(found))


@prepare.register
def _(statistic: Rank, outcome: Outcome, request: Request) -> tuple[Statistic, Outcome]:
    """Ranks need only an order, which dates and ordered categories have too."""
    if isinstance(statistic, ByType) and not is_measured(request.dtype(outcome.labels[0])):
        return prepare(Proportion(), outcome, request)
    scale = scales.find(request, outcome.labels)
    return Rank(), outcome if scale is None else replace(outcome, encode=scale.encode)


@prepare.register
def _(statistic: Regression, outcome: Outcome, request: Request) -> tuple[Statistic, Outcome]:
    from pd_surveyq.estimation.formulas.binding import bind  # on use, for a quick first import

    return bind(statistic, outcome, request)
