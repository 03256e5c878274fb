"""`regress`: a formula's outcome as the column, and its right-hand side as the statistic."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.errors import check_choice
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.driver import Result, tabulate
from pd_surveyq.estimation.formulas.binding import LeftSide
from pd_surveyq.estimation.formulas.parsing import split_formula
from pd_surveyq.estimation.request import Source
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.results.convert.dataset import to_xarray
from pd_surveyq.statistics.regression import Regression


def regress(
    source: Source,
    formula: str,
    family: Any,
    q: Any,
    imputed: Any,
    exponentiate: bool,
    call: Arguments,
) -> Result:
    """Fit the model in each group."""
    check_choice("output", call.output, ("frame", "xarray"))
    if exponentiate not in (True, False):
        raise ValueError(f"exponentiate is True or False, not {exponentiate!r}.")
    left, right = split_formula(formula)
    wanted = Wanted.statistics(Regression(right, family, q, imputed))
    outcome = LeftSide(left.text, (), expression=left)
    result = tabulate(source, outcome, wanted, replace(call, output="frame"))
    result = _exponentiated(result) if exponentiate else result
    return to_xarray(result) if call.output == "xarray" else result


def _exponentiated(result: pd.DataFrame) -> pd.DataFrame:
    """The standard error is the delta method's, as in Stata. The tests stay as they are."""
    with np.errstate(over="ignore"):
        ratios = np.exp(result[["estimate", "ci_low", "ci_high"]])
    se = ratios["estimate"] * result["se"]
    return result.assign(**ratios, se=se, variance=se**2, cv=result["se"], exponentiated=True)
