"""The `.surveyq` accessor of a Dask frame: pandas' signatures, and a refusal for the rest."""

from dataclasses import replace
from typing import NoReturn

from dask.dataframe.accessor import register_dataframe_accessor

from pd_surveyq.accessor import SurveyAccessor
from pd_surveyq.accessor.grouped import GroupBy
from pd_surveyq.dask import attach, passes
from pd_surveyq.dask.declare import declare, read_survey
from pd_surveyq.dask.refusals import refuse
from pd_surveyq.dask.request import Partitioned
from pd_surveyq.dask.units import row_weights
from pd_surveyq.design.metadata import Design, describe
from pd_surveyq.design.reading import warn_of_changes
from pd_surveyq.design.report.summary import Summary, WeightSpread, summarize
from pd_surveyq.errors import DesignError

_OFFERED = (
    *("design", "metadata", "groupby", "summary", "compare", "spread", "estimate", "describe"),
    *("estimate_cov", "quantile_cov", "test"),
)


class DaskGroupBy(GroupBy):
    """The estimators of `ddf.surveyq`, by the groups that `ddf.surveyq.groupby(...)` was given."""

    _source = Partitioned


class DaskAccessor(SurveyAccessor):
    """Exact survey estimates from a Dask frame: `ddf.surveyq`.

    `design`, `summary`, `groupby`, `estimate`, `describe`, `compare`, `test`, `spread` and every
    call that ends in `_se` or `_cov` take the arguments that they take in pandas. Each reads the
    data at once, and the estimators return a pandas result.
    The keys of `by` are columns' labels or Dask Series.

    Examples
    --------
    >>> import dask.dataframe as dd, pandas as pd, pd_surveyq.dask
    >>> ddf = dd.from_pandas(pd.DataFrame({"y": range(1, 101), "w": [1, 3] * 50}), npartitions=4)
    >>> ddf.surveyq.design(weights="w").surveyq.median_se("y")[["estimate", "ci_low", "ci_high"]]
       estimate  ci_low  ci_high
    0      50.0    40.0     62.0
    """

    _source = Partitioned
    _declare = staticmethod(declare)
    _grouped = DaskGroupBy

    @property
    def metadata(self) -> Design:
        """The frame's design, as a frozen `sq.Design`."""
        return attach.require(self._frame).design

    def summary(self) -> Summary:
        """Describe the design, as in pandas. This reads the design's columns."""
        survey = read_survey(self._frame, attach.require(self._frame))
        warn_of_changes(survey)
        design, spreads = survey.design, []
        if design.weights is not None:
            spreads = passes.run(
                self._frame, [design.weights], lambda x: [WeightSpread.of(row_weights(x, design))]
            )
        return summarize(replace(survey, frame=attach.without_rows(self._frame)), spreads)

    def __repr__(self) -> str:
        try:
            return f"Survey design: {describe(self.metadata)}"  # a summary would read the data
        except DesignError as error:
            return str(error)

    def _repr_html_(self) -> None:
        return None


def _withdraw(accessor: type, name: str) -> None:
    def refusal(*_: object, **__: object) -> NoReturn:
        """Not available on a Dask frame."""
        refuse(f"{name}()")

    setattr(accessor, name, refusal)


for _accessor in (DaskAccessor, DaskGroupBy):
    for _name in dir(_accessor):
        if not _name.startswith("_") and not _name.endswith("_se") and _name not in _OFFERED:
            _withdraw(_accessor, _name)

register_dataframe_accessor("surveyq")(DaskAccessor)  # type: ignore[no-untyped-call]
