"""Arguments that run, but may not mean what the user thinks, draw a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq


@pytest.fixture(params=["pandas", "dask"])
def declare(request):
    def declared(df):
        if request.param == "dask":
            pytest.importorskip("pd_surveyq.dask")
            df = pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=2)
        return df.surveyq.design().surveyq

    return declared


def test_an_unimputed_column_among_the_imputations_is_named(declare):
    y = np.append(np.arange(1.0, 200), np.nan)  # the last row is outside the question's universe
    survey = declare(pd.DataFrame({"y0": np.where(y <= 120, y, np.nan), "y1": y, "y2": y + 1}))
    with pytest.warns(sq.SurveyWarning, match="'y0' has a value in as few as 120 rows.* in 199"):
        survey.median_se(sq.Imputed(r"y\d"))
    with warnings.catch_warnings(action="error"):
        survey.median_se(sq.Imputed(r"y[12]"))


def test_a_series_of_thresholds_says_that_it_is_not_matched_to_the_groups():
    df = pd.DataFrame({"y": range(200), "g": ["a", "b"] * 100}).surveyq.design()
    lines = pd.Series({"a": 49, "b": 99})
    with pytest.warns(sq.SurveyWarning, match="not matched to the groups"):
        df.surveyq.cdf_se("y", at=lines, by="g")
    with warnings.catch_warnings(action="error"):
        df.surveyq.cdf_se("y", at=lines)
        df.surveyq.cdf_se("y", at=lines.tolist(), by="g")
        own = df.assign(gap=df["y"] - df["g"].map(lines)).surveyq.cdf_se("gap", at=0, by="g")
    assert own["estimate"].tolist() == pytest.approx([0.25, 0.5])


def test_a_single_precision_column_meets_its_threshold(declare):
    survey = declare(pd.DataFrame({"y": np.repeat(np.float32([9, 10.1, 12]), [20, 50, 30])}))
    assert survey.cdf_se("y", at=10.1)["estimate"].item() == pytest.approx(0.7)


@pytest.mark.parametrize(
    "method",
    [
        "woodruff",
        sq.Bootstrap(n=20),
        sq.Woodruff(interval="beta", scheme=sq.Bootstrap(n=20)),
        sq.Replicate(scheme=sq.Bootstrap(n=50), interval="percentile"),
    ],
    ids=str,
)
def test_a_results_estimator_can_be_asked_for(wages, method):
    first = wages.surveyq.median_se("wage", method=method, seed=1)
    assert wages.surveyq.median_se("wage", method=first["estimator"][0], seed=1).equals(first)


def test_linearized_sets_the_replicates_aside(wages):
    expected = wages.surveyq.estimate("wage", ["mean", "low-pay"], by="sex")
    both = wages.surveyq.add_replicates("bootstrap", n=5, seed=1)
    found = both.surveyq.estimate("wage", ["mean", "low-pay"], by="sex", method="linearized")
    assert found.equals(expected)
    public = wages.surveyq.add_replicates("bootstrap", n=5, seed=1, public=True)
    with pytest.raises(sq.DesignError, match="replicate weights alone"):
        public.surveyq.mean_se("wage", method="linearized")
