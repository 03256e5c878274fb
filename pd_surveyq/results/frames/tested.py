"""Give the result of `test` the columns of estimates, so that the same code can lay it out."""

import numpy as np
import pandas as pd

from pd_surveyq.results.frames import structure

PADDING = ("estimate", "se", "ci_low", "ci_high", "ci_level")
_LABEL = "Test of equality"


def padded(tests: pd.DataFrame) -> pd.DataFrame:
    """Return the tests with empty estimates, which mark where the labels end."""
    result = tests.copy()
    for name in reversed(PADDING):
        result.insert(list(tests.columns).index("estimator") + 1, name, np.nan)
    return result


def beside_estimates(stacked: pd.DataFrame) -> pd.DataFrame:
    """Where tests were stacked on estimates, make each test one more group of its `between`.

    A test of ranks or of all categories stands with its column's first statistic.
    """
    if list(stacked.columns).index("f") < list(stacked.columns).index("estimate"):
        raise ValueError("Stack the estimates first: pd.concat([estimates, tests]).")
    is_test = structure.tested_rows(stacked)
    estimates, tests = stacked[~is_test], stacked[is_test].copy()
    own = [name for name in ("q", "at", "category", "statistic") if name in stacked]
    if not is_test.any() or not set(tests["between"]) <= set(stacked.columns):
        return stacked
    tests["tested"] = tests["statistic"]
    for name in [*own, "estimator", *tests["between"].unique()]:
        tests[name] = tests[name].astype(object)
    for place, test in enumerate(tests.to_dict("records")):
        alike = estimates[estimates["column"] == test["column"]]
        same = alike[alike["statistic"] == test["statistic"]]
        if len(alike):
            for name, value in pd.concat([same, alike])[[*own, "estimator"]].iloc[0].items():
                tests.iloc[place, tests.columns.get_loc(name)] = value
        tests.iloc[place, tests.columns.get_loc(test["between"])] = _LABEL
    result = pd.concat([estimates.astype(dict.fromkeys(tests["between"], object)), tests])
    result.attrs = stacked.attrs
    return result
