"""The estimators that a frame and its `groupby` share."""

from typing import NoReturn

import pandas as pd

from pd_surveyq.accessor.contrasts import ContrastEstimators
from pd_surveyq.accessor.quantiles import QuantileEstimators
from pd_surveyq.accessor.statistics import StatisticEstimators
from pd_surveyq.design.columns.groups import By


class Estimators(QuantileEstimators, StatisticEstimators, ContrastEstimators):
    """Estimates from a frame that carries a design."""


class GroupBy(Estimators):
    """The estimators of `df.surveyq`, by the groups that `df.surveyq.groupby(...)` was given.

    Each takes the arguments that it takes on `df.surveyq`, but for `by`.
    """

    def __init__(self, frame: pd.DataFrame, grouping: By) -> None:
        self._frame, self._grouping = frame, grouping

    def __getitem__(self, columns: object) -> NoReturn:
        raise TypeError(f"Name the columns in the call, as in groupby(...).median_se({columns!r}).")
