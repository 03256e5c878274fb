"""The estimators that a frame and its `groupby` share."""

from typing import Any, NoReturn

import pandas as pd

from pd_surveyq.accessor.contrasts import ContrastEstimators
from pd_surveyq.accessor.models import ModelEstimators
from pd_surveyq.accessor.quantiles import QuantileEstimators
from pd_surveyq.accessor.statistics import StatisticEstimators
from pd_surveyq.design.columns.groups import By


class Estimators(QuantileEstimators, StatisticEstimators, ContrastEstimators, ModelEstimators):
    """Estimates from a frame that carries a design."""


class GroupBy(Estimators):
    """The estimators of `df.surveyq`, by the groups that `df.surveyq.groupby(...)` was given.

    Each takes the arguments that it takes on `df.surveyq`, but for `by`.
    """

    def __init__(self, frame: pd.DataFrame, grouping: By) -> None:
        self._frame, self._grouping = frame, grouping

    def __getitem__(self, columns: object) -> NoReturn:
        raise TypeError(f"Name the columns in the call, as in groupby(...).median_se({columns!r}).")


class Groupable(Estimators):
    """Estimators that have no groups yet."""

    _grouped = GroupBy

    def groupby(
        self,
        by: Any,
        *,
        dropna: bool = True,
        observed: bool = True,
        sort: bool = True,
        margins: bool | str = False,
    ) -> GroupBy:
        """Offer the estimators by group, with the options of `DataFrame.groupby`.

        Parameters
        ----------
        by : label, list or other key
            Whatever `DataFrame.groupby` takes.
        dropna, observed, sort : bool, default True
            As in pandas 3.
        margins : bool or str, default False
            Add every total and subtotal, labelled "Total" or with this text. Each is estimated as
            a domain of its own, from the rows that are in the table.

        Returns
        -------
        GroupBy
            It has `median_se`, `mean_se`, `estimate`, `compare` and the other estimators.

        See Also
        --------
        quantile_se : Its `by=` groups too, without these options.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"y": range(100), "g": ["a", "b"] * 50}).surveyq.design()
        >>> df.surveyq.groupby("g", margins=True).median_se("y")[["g", "estimate", "n"]]
               g  estimate    n
        0      a      48.0   50
        1      b      49.0   50
        2  Total      49.0  100
        """
        grouping = By(by, dropna, observed, sort, margins, self._grouping.standard)
        return self._grouped(self._frame, grouping)


class Standardized(Groupable):
    """The estimators of `df.surveyq`, under the standard that `df.surveyq.standardize` was given.

    It is no frame, because the standardized weights depend on the groups of each call.
    """

    def __init__(self, frame: pd.DataFrame, grouping: By) -> None:
        self._frame, self._grouping = frame, grouping
