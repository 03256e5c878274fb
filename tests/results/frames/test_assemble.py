import numpy as np
import pandas as pd
import pytest

from pd_surveyq.results.frames.assemble import frame_of, text

KEYS = [
    np.array([3, 1]),
    np.array([True, False]),
    np.array(["a", 1], object),
    pd.Categorical(["b", "a"], ordered=True),
    pd.array([1, None]),
    pd.to_datetime(["2020", "2021"], utc=True).array,
    text(["a", "b"]).take([1, 0]),
]


@pytest.mark.parametrize("name", ["key", 7, ("a", "b")])
@pytest.mark.parametrize("key", KEYS)
def test_the_frame_is_the_one_that_pandas_builds(key, name):
    table = {name: key, "se": np.array([0.5, np.nan])}
    pd.testing.assert_frame_equal(frame_of(table), pd.DataFrame(table))


def test_editing_one_result_leaves_the_next_alone(wages):
    first = wages.surveyq.median_se("wage", by="sex")
    expected = first.copy(deep=True).set_axis(list(first), axis=1)
    first.loc[0, ["column", "estimator", "flag"]] = "edited"
    first.loc[0, "estimate"] = 0
    first.columns.name = "edited"
    pd.testing.assert_frame_equal(wages.surveyq.median_se("wage", by="sex"), expected)
