"""Make a `Regression` into a `Model`, by reading its formula against a call's frame."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.estimation.formulas.model_frame import read_model
from pd_surveyq.estimation.formulas.parsing import Expression
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.estimation.request import Request
from pd_surveyq.statistics.model import Model
from pd_surveyq.statistics.regression import Regression


@dataclass(frozen=True, kw_only=True)
class LeftSide(Outcome):
    """What stands before a formula's ~, in place of a column."""

    expression: Expression


@dataclass(frozen=True, kw_only=True)
class Evaluated(Outcome):
    """A model's outcome, which is NaN in the rows that lack any of its variables."""

    identity: object  # two models of one outcome may have different rows
    values: list[Floats] = field(compare=False)  # for each plausible value

    @property
    def n_imputations(self) -> int:
        return len(self.values)

    def imputations(self) -> Iterator[Self]:
        return (replace(self, values=[each]) for each in self.values)

    def read(self, frame: pd.DataFrame, kept: Bools) -> tuple[Floats, tuple[Floats, ...]]:
        return self.values[0], ()


def bind(asked: Regression, outcome: Outcome, request: Request) -> tuple[Model, Outcome]:
    """Evaluate the formula on the rows that the call keeps."""
    request.check([asked])
    variables = {name: request.others[each] for name, each in (asked.imputed or {}).items()}
    outcome.beside(list(variables.values()))  # which refuses unequal numbers of imputations
    imputed = {name: each.labels for name, each in variables.items()}
    if isinstance(outcome, LeftSide):
        left = outcome.expression
    else:
        left = Expression(outcome.name)
        imputed |= {outcome.name: outcome.labels} if len(outcome.labels) > 1 else {}
    q: Any = asked.q or ()
    family, survey = "quantile" if q else asked.family or "linear", request.survey
    kept = request.kept & (survey.weights > 0)
    found = read_model(survey.frame, kept, left, asked.formula, family, imputed)
    model = Model(asked.formula, family, q, found.predictors, found.coefficients, found.event)
    return model, Evaluated(outcome.name, (), identity=object(), values=found.outcomes)
