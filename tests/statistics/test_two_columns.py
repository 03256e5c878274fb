"""Ratios and correlations: which rows count, imputations, and columns that give no answer."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq


def rents(**columns):
    rng = np.random.default_rng(0)
    income = rng.lognormal(3, 0.5, 200)
    rows = {"income": income, "rent": income * rng.uniform(0.1, 0.4, 200), "g": ["a", "b"] * 100}
    return pd.DataFrame(rows).assign(**columns).surveyq.design()


def test_a_row_that_lacks_either_column_is_out_of_both_totals():
    df = rents(income=lambda d: d["income"].mask(d.index % 7 == 0)).sample(frac=1, random_state=0)
    ratio, mean = df.surveyq.estimate("rent", [sq.Ratio("income"), "mean"]).iloc
    whole = df.dropna()
    assert ratio.estimate == pytest.approx(whole["rent"].sum() / whole["income"].sum())
    assert (ratio.n, mean.n) == (len(whole), 200)


@pytest.mark.parametrize("statistic", [sq.Ratio, sq.Correlation])
@pytest.mark.parametrize("both", [False, True])
def test_imputations_of_either_column_go_in_pairs(statistic, both):
    survey = rents(x2=lambda d: d["income"] + d.index % 3, y2=lambda d: d["rent"] + 1).surveyq
    pairs = [("rent", "income"), ("y2" if both else "rent", "x2")]
    each = pd.concat(survey.estimate(y, statistic(x)) for y, x in pairs)
    column = sq.Imputed(["rent", "y2"]) if both else "rent"
    pooled = survey.estimate(column, statistic(sq.Imputed(["income", "x2"]))).iloc[0]
    assert pooled.variance == pytest.approx(each["variance"].mean() + 1.5 * each["estimate"].var())


@pytest.mark.parametrize(
    ("denominator", "error", "words"),
    [
        ("g", ValueError, "not numeric"),
        ("incme", ValueError, "mean 'income'"),
        ([1], TypeError, "one"),
    ],
)
def test_a_denominator_that_is_no_column_of_numbers_is_refused(denominator, error, words):
    with pytest.raises(error, match=words):
        rents().surveyq.estimate("rent", sq.Ratio(denominator))


@pytest.mark.parametrize("method", ["woodruff", "jackknife"])
def test_a_denominator_at_or_near_zero_is_flagged(method):
    df = rents(zero=[0.1, 0.2, -0.3, 0] * 50, near=lambda d: d["zero"] + 0.01)
    found = df.surveyq.ratio_se("rent", ["zero", "near", "income"], method=method)
    assert found["flag"].tolist() == ["undefined", "zero_denominator", "ok"]
    assert found["estimate"].isna().tolist() == [True, False, False]


def test_a_constant_has_no_correlation_and_a_line_has_one():
    df = rents(flat=0.1, line=lambda d: 1e9 - 3 * d["rent"].round())
    df = df.assign(rent=df["rent"].round())
    flat, line = df.surveyq.estimate("rent", [sq.Correlation("flat"), sq.Correlation("line")]).iloc
    assert np.isnan(flat.estimate)
    assert flat.flag == "undefined"
    assert (line.estimate, line.ci_low, line.ci_high) == (-1, -1, -1)


def test_tables_name_both_columns():
    survey, labels = rents().surveyq, {"income": "pay"}
    ratio = survey.ratio_se("rent", "income", by="g").surveyq.table(labels=labels)
    assert str(ratio).startswith("Ratio of rent to pay by g")
    both = survey.estimate("rent", ["sd", sq.Correlation("income")]).surveyq.table()
    assert "Correlation with income" in str(both)


def test_proportions_by_name_stand_beside_other_statistics():
    survey = rents(rooms=[1, 2, 2, 3] * 50).surveyq
    assert survey.estimate("rooms", "proportion").equals(survey.proportion_se("rooms"))
    mixed = survey.estimate("rooms", ["mean", "proportion"])
    assert mixed["estimate"].tolist() == [2, 0.25, 0.5, 0.25]
    assert mixed["n_category"].tolist()[1:] == [50, 100, 50]
    assert "50.0%" in str(mixed.surveyq.table())
    back = mixed.surveyq.to_xarray().surveyq.to_frame()
    assert back["statistic"].tolist() == mixed["statistic"].tolist()
