"""What contradicts itself gets a warning or an error, and sound work stays quiet."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from pd_surveyq import memory

pytestmark = pytest.mark.filterwarnings("error::pd_surveyq.errors.SurveyWarning")
SEXES = {"f": 520, "m": 480}


def poll(**columns):
    rows = {"sex": ["f", "m"] * 50, "age": 18 + np.arange(100) % 60, "w": np.linspace(1, 19, 100)}
    return pd.DataFrame({**rows, **columns}).surveyq.design(weights="w")


def published(scheme, **options):
    rows = pd.DataFrame({"h": np.arange(160) // 8, "psu": np.arange(160) // 4, "w": 3.0})
    df = rows.surveyq.design(weights="w", strata="h", clusters="psu")
    df = df.surveyq.add_replicates(scheme, seed=1, public=True, **options)
    return lambda **given: df.surveyq.design(
        weights="w", replicates=r"rep\d+", replace=True, **given
    )


@pytest.mark.parametrize(
    ("scheme", "made", "right", "wrong"),
    [
        ("brr", {}, {"replicate_type": "brr"}, {"replicate_type": "brr", "fay": 0.5}),
        ("brr", {}, {"replicate_type": "brr"}, {"replicate_type": "jk1"}),
        ("bootstrap", {"n": 50}, {"replicate_type": "bootstrap"}, {"replicate_type": "sdr"}),
        ("brr", {"fay": 0.5}, {"replicate_type": "sdr"}, {"replicate_type": "bootstrap"}),
    ],
)
def test_replicates_are_held_against_their_type(scheme, made, right, wrong):
    declare = published(scheme, **made)
    declare(**right)
    with pytest.warns(sq.SurveyWarning, match="vary too"):
        declare(**wrong)


@pytest.mark.parametrize("suffixes", [("_person", ""), ("", "_home"), ("_a", "_b")])
def test_a_merge_keeps_its_own_weight(suffixes):
    df = pd.DataFrame({"hh": [1, 2, 3], "w": [10.0, 20, 30]}).surveyq.design(weights="w")
    merged = df.surveyq.merge(pd.DataFrame({"hh": [1, 2, 3], "w": 1.0}), on="hh", suffixes=suffixes)
    assert merged[merged.surveyq.metadata.weights].sum() == 60


@pytest.mark.parametrize("names", [["urban", "SEX"], ["urbn", "gender"], [None, "sex"]])
def test_totals_follow_the_names_of_their_levels(names):
    df = pd.DataFrame({"sex": [1, 1, 2, 2] * 2, "urban": [1, 2] * 4}).surveyq.design()
    totals = pd.Series([100, 200, 300, 400], pd.MultiIndex.from_product([[1, 2]] * 2, names=names))
    with pytest.warns(sq.SurveyWarning, match="rename_axis"):
        adjusted = df.surveyq.poststratify(["sex", "urban"], totals)
    assert adjusted.groupby("sex")["ps_weight"].sum().tolist() == [400, 600]


@pytest.mark.parametrize(
    "totals",
    [{"sex": {"f": 52, "m": 48}}, {"sex": {"f": 0.52, "m": 0.48}}, {"age": 43}]
    + [{"sex": SEXES, "smokes": target} for target in (0.3, 30)],
)
def test_shares_and_means_are_not_taken_for_totals(totals):
    with pytest.warns(sq.SurveyWarning, match="shares=True"):
        poll(smokes=np.arange(100) % 3 == 0).surveyq.calibrate(totals)


@pytest.mark.parametrize("population", [100, 5e6])
def test_weights_of_one_are_raked_in_silence_and_again_after_a_trim(population):
    totals = {"sex": {"f": 0.6 * population, "m": 0.4 * population}, "age": 45 * population}
    raked = poll(w=1.0).surveyq.calibrate(totals)
    trimmed = raked.assign(cal_w=raked["cal_w"].clip(upper=raked["cal_w"].quantile(0.9)))
    assert trimmed.surveyq.calibrate(totals)["cal_cal_w"].sum() == pytest.approx(population)


def test_the_margin_that_is_out_of_reach_is_named():
    with pytest.raises(sq.DesignError, match="the margin 'age'"):
        poll().surveyq.calibrate({"sex": SEXES, "age": 90_000})


def test_a_list_of_tables_is_refused_with_the_cure():
    with pytest.raises(TypeError, match="set_index"):
        poll().surveyq.calibrate([pd.DataFrame({"sex": ["f", "m"], "Freq": [520, 480]})])


def test_two_wide_margins_are_refused_before_they_fill_the_memory(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**8)
    raw = pd.DataFrame({"a": np.arange(6000) // 2, "b": np.arange(6000) % 3000})
    totals = {c: pd.Series(2.0 + raw.index % 7).groupby(raw[c]).sum() for c in "ab"}
    with pytest.raises(sq.DesignError, match="3,000 and 3,000 categories"):
        raw.surveyq.design().surveyq.calibrate(totals)


def test_a_value_is_not_taken_for_a_misread_header():
    with pytest.raises(ValueError, match="value of the column 'sex'"):
        poll().surveyq.mean_se("age", by="f")


def test_float32_codes_match_as_typed():
    df = poll(code=np.float32([1.1, 1.2] * 50)).surveyq.calibrate({"code": {1.1: 520, 1.2: 480}})
    shares = df.surveyq.proportion_se("code")
    assert shares["category"].tolist() == [1.1, 1.2]
    assert shares["estimate"].tolist() == pytest.approx([0.52, 0.48])
    gap = df.surveyq.compare("age", statistic="size", between="code", reference=1.1)
    assert gap["estimate"].item() == pytest.approx(-40)


def test_blank_text_is_missing_and_says_so():
    df = poll(w=1, smoker=["Yes", "No", "No", "No", ""] * 20)
    with pytest.warns(sq.SurveyWarning, match="Blank text"):
        assert df.surveyq.proportion_se("smoker")["estimate"].tolist() == [0.75, 0.25]
    with pytest.warns(sq.SurveyWarning, match="Blank text"):
        assert df.surveyq.size_se(by="smoker")["smoker"].tolist() == ["No", "Yes"]


@pytest.mark.parametrize("spoilt", [np.inf, "Refused"])
@pytest.mark.parametrize("columns", ["pay", None])
def test_where_drops_what_a_filter_drops(spoilt, columns):
    df = poll(pay=[spoilt if row < 9 else row**1.5 for row in range(100)], row=range(100))
    expected = df[df["row"] >= 9].surveyq.describe(columns)
    pd.testing.assert_frame_equal(df.surveyq.describe(columns, where="row >= 9"), expected)
