"""What the accessor's estimators share: their frame and groups, and their arguments' types."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypedDict

import pandas as pd

from pd_surveyq.accessor.guesses import Helpful
from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.rules import Binned
from pd_surveyq.design.columns.groups import By
from pd_surveyq.estimation.arguments import MethodArgument
from pd_surveyq.estimation.outcomes import Imputed
from pd_surveyq.estimation.request import InMemory, Source
from pd_surveyq.statistics import Statistic

Columns = Hashable | Imputed | Sequence[Hashable | Imputed] | None
_Statistic = str | Statistic | Callable[[Floats, Floats], float]
Statistics = _Statistic | Sequence[_Statistic]
Where: TypeAlias = Any
Output = Literal["frame", "xarray"]
Kind = Literal["difference", "ratio"]


class Keywords(TypedDict, total=False):
    """The shared keywords but `output`, for the overloads that tell a frame from a Dataset."""

    by: Any
    where: Where
    method: MethodArgument
    rule: str | Binned
    level: float
    dof: float | None
    seed: int | None
    diagnostics: bool


class Estimator(Helpful):
    """A frame that carries a design, and the groups that `groupby` was given."""

    _frame: pd.DataFrame
    _grouping = By()
    _source: Callable[[Any], Source] = InMemory  # how the driver reads the frame

    def _by(self, keys: Any) -> By:
        if keys is None:
            return self._grouping
        if self._grouping.keys is not None:
            raise ValueError(
                "The groups are given twice. Put all keys in groupby(), or all in by=."
            )
        return replace(self._grouping, keys=keys)
