"""What a Dask frame cannot do, and the way round."""

from collections.abc import Sequence
from typing import NoReturn

import pandas as pd
from dask.dataframe.utils import UNKNOWN_CATEGORIES as UNKNOWN

from pd_surveyq.design.metadata import Design, stage_count
from pd_surveyq.errors import DesignError
from pd_surveyq.estimation import scales
from pd_surveyq.methods.adjusted import Adjusted
from pd_surveyq.methods.linearized import Linearized
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.replicate import Replicate
from pd_surveyq.methods.woodruff import Woodruff
from pd_surveyq.statistics import Statistic

_IN_PANDAS = (
    "Bring the rows and columns that it needs into pandas, where the design still holds: "
    "ddf[mask][columns].compute()."
)


def refuse(what: str, cure: str = _IN_PANDAS) -> NoReturn:
    """Say that this needs the rows in memory."""
    raise NotImplementedError(f"{what} is not available on a Dask frame. {cure}")


def check_method(method: Method, design: Design) -> None:
    """Refuse a method that needs more than sums of the declared weights."""
    match method:
        case Linearized() if design.replicates:
            refuse("method='linearized' on a design with replicates")
        case Woodruff(scheme=None, variance="design" | "about-q") | Adjusted():
            return
        case Replicate(scheme=None, interval="t" | "percentile"):
            if design.replicates:
                return
            raise DesignError(
                "method='replicate' needs replicate weights, and this design has none. Declare "
                "them with design(replicates=...), or use method='woodruff'."
            )
    refuse(
        f"The method {str(method)!r}",
        f"Use 'woodruff', 'adjusted', or 'replicate' on declared replicate columns. {_IN_PANDAS}",
    )


def check_statistics(statistics: Sequence[Statistic]) -> None:
    """Refuse a statistic that is not made of sums and quantiles."""
    for each in statistics:
        if not each._from_sums:
            refuse(f"The statistic {str(each)!r}")


def check_numbers(column: pd.Series) -> None:
    """Refuse quantiles of dates, durations and ordered categories."""
    if isinstance(kind := column.dtype, pd.CategoricalDtype) and UNKNOWN not in kind.categories:
        column = pd.Series(kind.categories, dtype=kind, name=column.name)
    if scales.kind_of(column) is not None:
        cure = "Make a column of numbers first, as with .cat.codes or .dt.days."
        refuse(f"A quantile of {column.name!r}, which holds {column.dtype} values,", cure)


def check_design(design: Design) -> None:
    """Refuse a design whose variance does not add up over partitions."""
    if design.imputation is not None:
        refuse("imputation=", "Give each imputation a column, and pass sq.Imputed(columns).")
    if design.calibration and not design.replicates:
        refuse("A linearization after calibrate()", "Call add_replicates() in pandas first.")
    rows_are_units = len(design.clusters) < stage_count(design)
    if design.poststrata and rows_are_units and not design.replicates:
        refuse(
            "A post-stratified linearization whose last stage has no clusters",
            "Call add_replicates() in pandas first.",
        )


def changed_meanwhile() -> DesignError:
    """Return the error for rows that differ from those of an earlier pass."""
    return DesignError(
        "The frame's rows changed between two passes over them. Leave its files alone during the "
        "call, and persist() or save a frame that is made by a random step."
    )
