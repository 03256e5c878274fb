"""`estimate` and its thin calls: their arguments, labels and errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pd_surveyq as sq
from tests import plain


@pytest.mark.parametrize("method", ["woodruff", "adjusted", sq.BRR(fay=0.3)], ids=str)
@pytest.mark.parametrize("rule", ["inverted_cdf", sq.Binned(20)], ids=str)
def test_a_quantile_by_name_is_exactly_that_of_quantile_se(wages, method, rule):
    call = {"by": "occupation", "method": method, "rule": rule, "seed": 1}
    named = wages.surveyq.estimate("wage", ["p2.5", "mean", "median", "p70"], **call)
    named = named[named["statistic"] != "mean"].reset_index(drop=True)
    direct = wages.surveyq.quantile_se("wage", [0.025, 0.5, 0.7], **call)
    pd.testing.assert_frame_equal(named.drop(columns="statistic"), direct.drop(columns="q"))


def test_rows_come_by_group_then_column_then_statistic(wages):
    result = wages.surveyq.describe(["wage", "age"], by="sex", percentiles=[0.07, 0.5])
    assert list(result.columns[:5]) == ["sex", "column", "statistic", "estimator", "estimate"]
    assert result["statistic"].tolist() == ["mean", "p7", "median"] * 4
    assert result["column"].tolist() == (["wage"] * 3 + ["age"] * 3) * 2
    assert result["estimator"].tolist() == ["linearized", "woodruff", "woodruff"] * 4


def test_size_counts_every_row_and_a_columns_size_those_with_a_value():
    df = pd.DataFrame({"y": [1, None, 3, 4], "w": [1, 2, 4, 8]}).surveyq.design(weights="w")
    assert df.surveyq.size_se()[["estimate", "n"]].to_numpy().tolist() == [[15, 4]]
    assert df.surveyq.size_se()["variance"].item() == pytest.approx(4 * df["w"].var())
    assert df.surveyq.estimate("y", "size")["estimate"].item() == 13


def test_a_replicate_that_misses_a_domain_counts_as_zero_in_a_total():
    df = pd.DataFrame({"y": [1.0, 3, 5, 7], "r1": [2, 2, 0, 0], "r2": [0, 0, 2, 2], "w": 1})
    declared = df.surveyq.design(weights="w", replicates=r"r\d", replicate_type="brr")
    assert declared.surveyq.total_se("y", where="y < 4")["se"].item() == 4


def test_adjusted_takes_the_effective_degrees_of_freedom(wages):
    call = {"where": "occupation == 'Secretary II'", "diagnostics": True}
    usual, adjusted = wages.surveyq.mean_se("wage", method=["woodruff", "adjusted"], **call).iloc
    assert adjusted.se == usual.se
    assert adjusted.dof == pytest.approx(usual.effective_dof, abs=0.005)
    margin = stats.t.ppf(0.975, adjusted.dof) * usual.se
    assert adjusted.ci_low == pytest.approx(usual.estimate - margin)
    assert adjusted.dof < usual.dof


def test_few_clusters_serves_a_mean_as_it_does_a_median(wages):
    flags = wages.surveyq.estimate("wage", ["mean", "median"], by="occupation")["flag"]
    few = flags.str.contains("few_clusters").to_numpy().reshape(-1, 2)
    assert few[:, 0].tolist() == few[:, 1].tolist()
    assert 0 < few.mean() < 1


def test_a_post_stratified_size_has_no_error_and_a_filter_goes_in_where(wages):
    df = wages.surveyq.poststratify("sex", {"female": 9000, "male": 11_000})
    sizes = df.surveyq.size_se(by="sex")
    np.testing.assert_allclose(sizes[["estimate", "se"]], [[9000, 0], [11_000, 0]], atol=1e-6)
    assert df.surveyq.mean_se("wage", where="age > 40")["se"].item() > 0
    with pytest.raises(sq.DesignError, match="where="):
        df[df["age"] > 40].surveyq.mean_se("wage")


def test_independent_samples_pool_each_side_before_they_are_compared():
    df = plain.random_sample(2).assign(z=lambda d: d["y"] + 5).surveyq.design(**plain.ONE_STAGE)
    column, call = sq.Imputed(["y", "z"]), {"between": "g", "reference": "a", "statistic": "mean"}
    a, b, _ = df.surveyq.mean_se(column, by="g")["variance"]
    assert df.surveyq.compare(column, independent=True, **call)["variance"][0] == pytest.approx(
        a + b
    )
    # In one sample the two groups move together from one imputation to the next.
    alone = df.surveyq.compare("y", **call)["variance"][0]
    assert df.surveyq.compare(column, **call)["variance"][0] == pytest.approx(alone)


@pytest.mark.parametrize(
    ("statistics", "options", "message"),
    [
        ("meen", {}, r"Did you mean 'mean'\? The names are 'mean', .*'gini'"),
        ("p101", {}, "'p0' to 'p100'"),
        (0.5, {}, "Unknown statistic 0.5"),
        ([], {}, "statistics is empty"),
        (["mean", "mean"], {}, "more than once"),
        (
            ["median", "mean"],
            {"method": "density"},
            "for quantiles alone, and this call has 'mean'",
        ),
        ("mean", {"method": "replicate"}, "this design has none"),
        ("geometric-mean", {}, "In column 'y': .* above 0, and the smallest is -3"),
    ],
)
def test_bad_input_names_the_cause(statistics, options, message):
    df = plain.random_sample(2).surveyq.design(**plain.ONE_STAGE)
    with pytest.raises(ValueError, match=message):
        df.surveyq.estimate("y", statistics, **options)


@pytest.mark.parametrize("option", [{"rule": "linear"}, {"method": sq.Woodruff(interval="beta")}])
def test_an_option_for_quantiles_is_not_ignored_in_silence(wages, option):
    with pytest.warns(sq.SurveyWarning, match="can only apply to quantiles"):
        result = wages.surveyq.mean_se("wage", **option)
    assert result.attrs["rule"] == "inverted_cdf"
    with pytest.warns(sq.SurveyWarning) as said:
        wages.surveyq.proportion_se(["sex", "occupation"], **option)
    assert sum("can only apply to quantiles" in str(each.message) for each in said) == 1


def test_compare_takes_q_or_statistic(wages):
    with pytest.raises(ValueError, match="Both q and statistic"):
        wages.surveyq.compare("wage", 0.9, statistic="mean", between="sex", reference="male")


@pytest.mark.parametrize(("statistic", "advised"), [("median", True), ("mean", False)])
def test_adjusted_is_advised_only_where_it_fills_a_missing_se(statistic, advised):
    df = pd.DataFrame({"y": np.sin(np.arange(200.0)), "psu": np.arange(200) // 10})
    df = df.assign(g=df["psu"].clip(upper=1)).surveyq.design(clusters="psu")
    with pytest.warns(sq.SurveyWarning, match="no standard error") as said:
        df.surveyq.estimate("y", ["total", statistic], by="g")
    assert ("adjusted" in str(said[0].message)) == advised
    with pytest.warns(sq.SurveyWarning, match="no standard error"):
        found = df.surveyq.estimate("y", ["total", statistic], by="g", method="adjusted")
    assert found["se"].notna()[1] == advised
