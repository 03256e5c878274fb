"""The shape of a result, the arguments, and the rows that have no answer."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests.plain import FIELDS, ONE_STAGE, random_sample


@pytest.fixture
def df():
    return random_sample(2, strata=6, distinct=500).surveyq.design(**ONE_STAGE)


def test_the_result_is_tidy_and_in_the_order_asked_for(wages):
    methods = [sq.Woodruff(interval="beta", around="q"), "woodruff"]
    result = wages.surveyq.quantile_se(["wage", "age"], [0.7, 0.2], by="sex", method=methods)
    assert result.columns.tolist() == [
        *("sex", "column", "q", "estimator", "estimate", "se", "variance", "ci_low", "ci_high"),
        *("ci_level", "cv", "dof", "n", "n_clusters", "weight_sum", "flag"),
    ]
    assert list(result.iloc[:, :4].itertuples(index=False, name=None)) == [
        (sex, column, q, estimator)
        for sex in ("female", "male")
        for column in ("wage", "age")
        for q in (0.7, 0.2)
        for estimator in ("woodruff(interval=beta, around=q)", "woodruff")
    ]
    alone = wages.surveyq.quantile_se("age", 0.7, where="sex == 'male'")
    np.testing.assert_array_equal(result.loc[[13], FIELDS], alone[FIELDS])
    assert "surveyq" not in result.attrs


def test_the_derived_columns_follow_from_the_frame(wages):
    row = wages.surveyq.median_se("wage", where="age > 60", level=0.9).iloc[0]
    own = wages[wages["age"] > 60]
    assert (row["n"], row["n_clusters"]) == (len(own), own["establishment"].nunique())
    assert row["dof"] == row["n_clusters"] - own["stratum"].nunique()
    assert row["weight_sum"] == pytest.approx(own["weight"].sum())
    assert (row["variance"], row["cv"]) == (row["se"] ** 2, row["se"] / row["estimate"])
    assert row["ci_level"] == 0.9


def test_no_columns_means_the_numeric_ones_outside_the_design_and_the_keys(wages):
    more = wages.assign(band=wages["age"] // 20, old=wages["age"] > 50, day=pd.Timestamp("2020"))
    assert more.surveyq.median_se(by="band")["column"].unique().tolist() == ["age", "wage"]


def test_centring_at_q_by_hand():
    # F̂(50) = 50/99 and s = 0.0505, so q ± 1.96·s is 0.401 to 0.599: rows 39.7 and 59.3 of 99.
    df = pd.DataFrame({"y": range(1, 100)}).surveyq.design()
    row = df.surveyq.median_se("y", method=sq.Woodruff(around="q"), dof=np.inf).iloc[0]
    assert (row["ci_low"], row["ci_high"], row["se"]) == pytest.approx((40, 60, 10 / 1.959964))


def flags(row):
    return set(row["flag"].split(","))


@pytest.mark.parametrize("dof", [None, 30])
@pytest.mark.parametrize("where", ["h == 0 and psu == 0", "h == 0 and psu == 0 and ssu == 1"])
def test_one_row_or_one_cluster_gives_its_estimate_and_no_error(df, where, dof):
    row = df.surveyq.quantile_se("y", 0.1, where=where, dof=dof).iloc[0]
    assert row["estimate"] in df.query(where)["y"].tolist()
    assert row[["se", "ci_low", "ci_high"]].isna().all()
    assert "no_dof" in flags(row)


@pytest.mark.parametrize("gap", [{"y": np.nan}, {"w": 0.0}, {"w": np.nan}])
def test_a_group_with_no_values_or_no_weight_is_empty_and_stops_no_other(df, gap):
    holed = df.assign(**{name: df[name].mask(df["g"] == "b", x) for name, x in gap.items()})
    result, whole = (each.surveyq.median_se("y", by="g").set_index("g") for each in (holed, df))
    assert result.loc["b", ["n", "flag"]].tolist() == [0, "empty"]
    assert result.loc["b", ["estimate", "se"]].isna().all()
    pd.testing.assert_series_equal(result.loc["a"], whole.loc["a"])


def test_a_psu_with_no_values_still_counts_in_its_stratum():
    df = pd.DataFrame({"psu": [1, 1, 2, 2, 3], "y": [1, 1, 1, 5, np.nan]})
    # The PSUs' residuals are 1/8, −1/8 and 0, and n/(n − 1) is 3/2.
    result = df.surveyq.design(clusters="psu").surveyq.cdf_se("y", 2)
    assert result["variance"][0] == pytest.approx(3 / 2 * 2 / 64)


def test_the_largest_value_has_no_error(df):
    row = df.surveyq.quantile_se("y", 1).iloc[0]
    assert row["estimate"] == df.loc[df["w"] > 0, "y"].max()
    assert np.isnan(row["se"]) and "at_maximum" in flags(row)


def test_a_limit_past_the_end_is_open_and_the_other_stays():
    row = pd.DataFrame({"y": range(20)}).surveyq.design().surveyq.quantile_se("y", 0.05).iloc[0]
    assert row[["se", "ci_low"]].isna().all() and "open_limit" in flags(row)
    assert row["ci_high"] == 3  # 0.05 + 2.093 × 0.05 = 0.155, which the fourth row reaches


def test_shares_outside_the_values_have_no_error(df):
    result = df.surveyq.cdf_se("y", [-99, 999])
    assert result["estimate"].tolist() == [0, 1]
    assert result["se"].isna().all() and (result["flag"] != "ok").all()


def test_a_domain_in_certainty_clusters_keeps_a_zero_and_says_why(wages):
    row = wages.surveyq.median_se("wage", where="weight == 1").iloc[0]
    assert row["se"] == 0 and "certainty_only" in flags(row)


def test_a_census_has_no_error_and_no_flag():
    df = pd.DataFrame({"y": [1, 2, 3], "g": ["a", "a", "b"], "N": 3}).surveyq.design(fpc="N")
    result = df.surveyq.quantile_se("y", [0.5, 1], by="g", rule="linear")
    assert (result["se"] == 0).all() and (result["flag"] == "ok").all()
    assert result["ci_low"].tolist() == result["ci_high"].tolist() == [1.5, 2, 3, 3]


def test_a_warning_from_below_a_dispatch_points_at_the_users_line(df):
    with pytest.warns(sq.SurveyWarning, match="Blank text") as caught:
        df.assign(t=df["g"].replace("a", "")).surveyq.proportion_se("t")
    assert {each.filename for each in caught} == {__file__}


def test_a_call_warns_once_at_the_users_line_and_points_to_adjusted(df):
    with pytest.warns(sq.SurveyWarning, match="no standard error.*adjusted") as caught:
        df.surveyq.quantile_se(["y", "ssu"], [0.01, 1], by=["g", "h"])
    assert [each.filename for each in caught] == [__file__]


def test_a_sound_call_is_silent(wages):
    with warnings.catch_warnings(action="error"):
        assert wages.surveyq.median_se("wage", by="sex")["se"].notna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"q": 50}, "between 0 and 1"),
        ({"q": []}, "number or a list"),
        ({"q": "median"}, "number or a list"),
        ({"q": np.nan}, "finite"),
        ({"level": 95}, "between 0 and 1"),
        ({"method": "woodruf"}, "Did you mean 'woodruff'"),
        ({"method": []}, "method is empty"),
        ({"rule": "hazan"}, "Did you mean 'hazen'"),
        ({"columns": "wages"}, "Did you mean 'wage'"),
        ({"columns": []}, "columns is empty"),
        ({"columns": "sex"}, "not numeric"),
        ({"by": "Sex"}, "Did you mean 'sex'"),
        ({"by": np.arange(3)}, "3 values"),
        ({"by": ["sex", "sex"]}, "Rename"),
        ({"dof": 0}, "above 0"),
        ({"seed": -1}, "whole number"),
        ({"output": "dataframe"}, "Did you mean 'frame'"),
        ({"where": "agee > 3"}, "agee"),
        ({"where": "age"}, "True or False"),
        ({"where": [True]}, "True or False"),
        ({"where": pd.Series([True], index=["x"])}, "index"),
    ],
)
def test_a_bad_argument_gives_the_range_or_the_nearest_name(wages, arguments, message):
    with pytest.raises(ValueError, match=message):
        wages.surveyq.quantile_se(**{"columns": "wage", **arguments})


def test_a_method_class_is_not_a_method(wages):
    with pytest.raises(TypeError, match=r"sq.Woodruff\(\)"):
        wages.surveyq.median_se("wage", method=sq.Woodruff)


def test_a_bad_option_is_refused_when_the_method_is_made():
    with pytest.raises(ValueError, match="Did you mean 'logit'"):
        sq.Woodruff(interval="xlogit")


@pytest.mark.parametrize("name", ["n", "q", "flag", "column"])
def test_a_key_named_as_a_result_column_must_be_renamed(wages, name):
    with pytest.raises(ValueError, match="Rename"):
        wages.rename(columns={"sex": name}).surveyq.median_se("wage", by=name)


def test_an_infinite_value_is_refused_with_its_row(df):
    with pytest.raises(ValueError, match=r"infinite in 1 row \(first at index 5\)"):
        df.assign(y=df["y"].mask(df.index == 5, np.inf)).surveyq.median_se("y")


def test_selecting_a_column_as_in_pandas_shows_the_call_to_make(wages):
    with pytest.raises(TypeError, match=r"median_se\('wage'\)"):
        wages.surveyq.groupby("sex")["wage"]


def test_a_call_with_no_rows_has_the_same_diagnostic_columns(wages):
    full, empty = (
        wages.surveyq.median_se("wage", where=where, diagnostics=True)
        for where in (None, "age < 0")
    )
    pd.testing.assert_series_equal(empty.dtypes, full.dtypes)
    assert empty["effective_dof"].isna().all()
