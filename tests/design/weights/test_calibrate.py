"""Raking and linear calibration: the weights, the replicates, and what is refused."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pd_surveyq as sq

TOTALS = {"g": {"a": 600, "b": 500, "c": 600}, "sex": {0: 900, 1: 800}}
WITH_AGE = {**TOTALS, "age": 1700 * 41.0}
OPTIONS = [
    {},
    {"kind": "linear"},
    {"bounds": (0.6, 1.6)},
    {"kind": "linear", "bounds": (0.6, 1.6)},
]


def sample(seed=0):
    rng = np.random.default_rng(seed)
    psu = np.arange(240) // 6
    frame = pd.DataFrame({"h": psu // 10, "psu": psu, "w": rng.uniform(4, 9, 240)})
    frame = frame.assign(g=rng.choice(list("abc"), 240), sex=rng.integers(2, size=240))
    frame["age"] = rng.uniform(20, 60, 240)
    frame["y"] = rng.normal(size=240) + 2 * (frame.g == "a") + frame.age / 20
    return frame.surveyq.design(weights="w", strata="h", clusters="psu")


@pytest.fixture
def df():
    return sample()


def reached(df, weight, totals):
    return {
        column: df.groupby(column)[weight].sum().to_dict()
        if isinstance(total, dict)
        else df[weight] @ df[column]
        for column, total in totals.items()
    }


def assert_reaches(df, weight, totals):
    for column, found in reached(df, weight, totals).items():
        assert found == pytest.approx(totals[column], rel=2e-10)


def test_raking_is_iterative_proportional_fitting(df):
    w = df.w
    for _ in range(100):
        for column, totals in TOTALS.items():
            w = w * df[column].map(totals) / w.groupby(df[column]).transform("sum")
    after = df.surveyq.calibrate({"g": pd.Series(TOTALS["g"]), "sex": TOTALS["sex"]})
    np.testing.assert_allclose(after.cal_w, w, rtol=1e-9)
    pd.testing.assert_frame_equal(after[df.columns], df)
    design = after.surveyq.metadata
    assert (design.weights, design.calibration.categories) == ("cal_w", ("g", "sex"))


def test_linear_calibration_gives_the_regression_weights(df):
    x = np.column_stack([pd.get_dummies(df.g), df.sex, df.age]).astype(float)
    gap = np.array([600, 500, 600, 800, WITH_AGE["age"]]) - df.w @ x
    expected = df.w * (1 + x @ np.linalg.solve(x.T * df.w.to_numpy() @ x, gap))
    np.testing.assert_allclose(df.surveyq.calibrate(WITH_AGE, kind="linear").cal_w, expected)


@given(st.integers(0, 999), st.sampled_from(["raking", "linear"]), st.floats(0.02, 0.9))
def test_totals_that_some_weights_reach_within_the_bounds_are_reached(seed, kind, width):
    df = sample(seed)
    edge = np.sign(df.age - 40 + 15 * df.sex - 20 * (df.g == "b"))  # nearly all at a bound
    totals = reached(df.assign(w=df.w * (1 + 0.995 * width * edge)), "w", WITH_AGE)
    after = df.surveyq.calibrate(totals, kind=kind, bounds=(1 - width, 1 + width))
    assert_reaches(after, "cal_w", totals)
    assert ((after.cal_w / df.w - 1).abs() <= width + 1e-12).all()


@pytest.mark.parametrize("kind", ["raking", "linear"])
def test_units_origins_and_redundant_margins_change_nothing(df, kind):
    expected = df.surveyq.calibrate(WITH_AGE, kind=kind)
    other = df.assign(w=df.w / 1e6, age=df.age + 1e7, one=0.1, is_a=df.g == "a", men=df.sex)
    totals = {**TOTALS, "age": 1700 * (41 + 1e7), "one": 170, "is_a": {True: 600, False: 1100}}
    found = other.surveyq.calibrate({**totals, "men": 800}, kind=kind)
    np.testing.assert_allclose(found.cal_w, expected.cal_w, rtol=1e-7)
    se = [each.surveyq.cdf_se("y", 2).se.item() for each in (found, expected)]
    assert se[0] == pytest.approx(se[1])


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("totals", [TOTALS, WITH_AGE])
def test_each_replicate_is_calibrated_in_either_order_and_without_columns(df, totals, options):
    scheme = sq.BRR(fay=0.7)
    first = df.surveyq.calibrate(totals, **options)
    before = df.surveyq.add_replicates(scheme, seed=1).surveyq.calibrate(totals, **options)
    after = first.surveyq.add_replicates(scheme, seed=1)
    for name in after.surveyq.metadata.replicates:
        np.testing.assert_allclose(after[name], before[f"cal_{name}"], rtol=1e-8)
    assert_reaches(after, "rep3", totals)
    without = first.surveyq.median_se("y", method=sq.Woodruff(scheme=scheme), seed=1)
    assert before.surveyq.median_se("y").se.item() == pytest.approx(without.se.item())


def test_negative_replicate_weights_are_searched_as_their_columns_are(df):
    first = df.surveyq.calibrate({**TOTALS, "age": 1700 * 45.0}, kind="linear")
    added = first.surveyq.add_replicates("brr", seed=1)
    assert (added[list(added.surveyq.metadata.replicates)] < 0).any(axis=None)
    call = {"q": np.linspace(0.02, 0.98, 49), "by": "sex"}
    expected = added.surveyq.quantile_se("y", method="replicate", **call)
    found = first.surveyq.quantile_se("y", method="brr", seed=1, **call)
    np.testing.assert_allclose(found.se, expected.se)


def test_one_margin_is_poststratification(df):
    found = df.surveyq.calibrate({"g": TOTALS["g"]}).surveyq.median_se("y", by="sex")
    expected = df.surveyq.poststratify("g", TOTALS["g"]).surveyq.median_se("y", by="sex")
    pd.testing.assert_frame_equal(found, expected)


def test_a_list_changes_no_column_and_reaches_the_variance_and_later_replicates(df):
    totals = reached(df, "w", TOTALS)
    listed, mapped = df.surveyq.calibrate(["g", "sex"]), df.surveyq.calibrate(totals)
    pd.testing.assert_frame_equal(listed, df)
    se = [each.surveyq.cdf_se("y", 2.5).se.item() for each in (listed, mapped, df)]
    assert se[0] == pytest.approx(se[1])
    assert se[0] < 0.99 * se[2]
    assert_reaches(listed.surveyq.add_replicates("brr", seed=1), "rep2", totals)


def test_a_list_leaves_replicates_alone_and_says_so_if_they_were_generated_here(df):
    public = df.surveyq.add_replicates("brr", seed=1, public=True)
    after = public.surveyq.calibrate(["g"])
    pd.testing.assert_frame_equal(after.surveyq.median_se("y"), public.surveyq.median_se("y"))
    with pytest.warns(sq.SurveyWarning, match="ignore the calibration"):
        df.surveyq.add_replicates("brr", seed=1).surveyq.calibrate(["g"])


def test_a_measurement_in_a_list_draws_a_warning(df):
    with pytest.warns(sq.SurveyWarning, match="every column is categories.*'age'"):
        df.surveyq.calibrate(["sex", "age"])


@pytest.mark.parametrize("totals", [TOTALS, WITH_AGE])
def test_stacked_imputations_are_calibrated_and_estimated_one_by_one(df, totals):
    copies = [df, df.assign(g=df.g.to_numpy()[::-1], y=df.y + 0.1)]
    stacked = pd.concat([each.assign(m=m) for m, each in enumerate(copies)], ignore_index=True)
    design = {"weights": "w", "strata": "h", "clusters": "psu", "replace": True}
    after = stacked.surveyq.design(imputation="m", **design).surveyq.calibrate(totals)
    alone = [each.surveyq.design(**design).surveyq.calibrate(totals) for each in copies]
    np.testing.assert_allclose(after.cal_w, pd.concat(alone).cal_w)
    each = pd.concat([one.surveyq.cdf_se("y", 2.5) for one in alone])
    pooled = each.variance.mean() + 1.5 * each.estimate.var()
    assert after.surveyq.cdf_se("y", 2.5).variance.item() == pytest.approx(pooled)
    assert_reaches(after.surveyq.add_replicates("brr", seed=1).query("m == 1"), "rep2", totals)


def test_rows_without_weight_need_no_margins():
    df = pd.DataFrame({"w": [1, 3, 0, np.nan], "g": ["a", "a", None, "z"], "x": [1, 2, None, 4]})
    after = df.surveyq.design(weights="w").surveyq.calibrate({"g": {"a": 8}, "x": 13})
    np.testing.assert_allclose(after.cal_w, [3, 5, 0, np.nan])
    assert after.surveyq.cdf_se("x", 1).variance.item() == 0


def test_a_design_without_weights_keeps_its_starting_weights(df):
    plain = df.assign(w=1.0)
    found = plain.drop(columns="w").surveyq.design(replace=True).surveyq.calibrate(WITH_AGE)
    expected = plain.surveyq.design(weights="w", replace=True).surveyq.calibrate(WITH_AGE)
    pd.testing.assert_frame_equal(found.surveyq.median_se("y"), expected.surveyq.median_se("y"))


def test_the_calibration_survives_a_file(df):
    after = df.surveyq.calibrate(WITH_AGE, kind="linear", bounds=(0.2, float("inf")))
    back = pd.read_parquet(io.BytesIO(after.to_parquet()))
    assert back.surveyq.metadata == after.surveyq.metadata
    pd.testing.assert_frame_equal(back.surveyq.median_se("y"), after.surveyq.median_se("y"))


def test_a_filtered_frame_is_refused(df):
    with pytest.raises(sq.DesignError, match="needs them all"):
        df[df.sex == 1].surveyq.calibrate(["g"])
    part = df.surveyq.calibrate(TOTALS).query("sex == 1")
    for method in ("woodruff", "francisco-fuller", "bootstrap"):
        with pytest.raises(sq.DesignError, match="where="):
            part.surveyq.median_se("y", method=method)


def test_a_second_step_must_cover_the_first(df):
    after = df.surveyq.calibrate(TOTALS)
    with pytest.raises(sq.DesignError, match="already calibrated to 'g' and 'sex'"):
        after.surveyq.calibrate({"g": TOTALS["g"]})
    with pytest.raises(sq.DesignError, match="already post-stratified by 'g'"):
        df.surveyq.poststratify("g", TOTALS["g"]).surveyq.calibrate(["sex"])
    twice = after.surveyq.calibrate(WITH_AGE)
    np.testing.assert_allclose(twice.cal_cal_w, df.surveyq.calibrate(WITH_AGE).cal_w, rtol=1e-8)
    crossed = after.surveyq.poststratify(["g", "sex"], df.groupby(["g", "sex"]).size())
    assert crossed.surveyq.metadata.calibration is None


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ({**TOTALS, "sex": {0: 900, 1: 801}}, {}, "'g' add up to 1,700, .*'sex' to 1,701"),
        ({"g": {"a": 1, "b": 2}}, {}, "no total for the category 'c' of the margin 'g'"),
        ({"sex": {0: 1, 1: 2, 2: 3}}, {}, "category 2 of the margin 'sex' has a total, and is em"),
        ({"sex": {0: 1, 1: -2}}, {}, "category 1 of the margin 'sex' is -2"),
        ({**TOTALS, "is_a": {True: 700, False: 1000}}, {}, "'is_a' disagrees with the other"),
        ({**TOTALS, "age": 1700 * 70}, {}, "does not converge.*margin"),
        ({**TOTALS, "age": 1700 * 55}, {"kind": "linear"}, "0 or less in .* rows"),
        (TOTALS, {"bounds": (0.99, 1.01)}, r"bounds=\(0.99, 1.01\) reach .*margin .*run from"),
        ({"g": TOTALS["g"]}, {"bounds": (0.99, 1.01)}, "of the margin 'g'"),
        ({"holed": 5.0}, {}, "'holed' is missing or infinite in 1 row"),
        (["holed"], {}, "'holed' is missing in 1 row"),
        ({"g": 1700}, {}, "'g' is not numeric"),
        ({"age": np.nan}, {}, "must be finite"),
        ({"Sex": {0: 1}}, {}, "Did you mean 'sex'"),
        ({("g", "sex"): {}}, {}, "To cross columns"),
        ({}, {}, "empty"),
        ([], {}, "empty"),
        (TOTALS, {"kind": "rake"}, "Did you mean 'raking'"),
        (TOTALS, {"bounds": (2, 0.5)}, "lowest and the highest"),
        (TOTALS, {"bounds": 2}, "lowest and the highest"),
        (["g"], {"bounds": (0.5, 2)}, "do not move"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_by_name(df, totals, options, message):
    df = df.assign(holed=df.sex.where(df.index > 0), is_a=df.g == "a")
    with pytest.raises(ValueError, match=message):
        df.surveyq.calibrate(totals, **options)


@pytest.mark.parametrize("totals", [{"sex": [900, 800]}, pd.DataFrame({"sex": [900, 800]})])
def test_totals_without_their_categories_are_refused(df, totals):
    with pytest.raises(TypeError, match="takes a mapping"):
        df.surveyq.calibrate(totals)


def test_a_replicate_that_cannot_be_calibrated_is_named(df):
    tight = {"totals": reached(df, "w", TOTALS), "bounds": (0.99, 1.01)}
    with pytest.raises(sq.DesignError, match=r"bounds.* in the replicate 'rep1'"):
        df.surveyq.add_replicates("brr", seed=1).surveyq.calibrate(**tight)
    with pytest.raises(sq.DesignError, match=r"bounds.* in replicate 1\."):
        df.surveyq.calibrate(**tight).surveyq.median_se("y", method="brr", seed=1)
