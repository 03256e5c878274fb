"""Post-stratification of the main weight, of replicate columns and of generated replicates."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq

TOTALS = {"a": 900, "b": 500, "c": 700}


@pytest.fixture
def df():
    rng = np.random.default_rng(0)
    psu = np.arange(240) // 6
    frame = pd.DataFrame({"h": psu // 10, "psu": psu, "w": rng.uniform(4, 9, 240)})
    frame = frame.assign(g=rng.choice(list(TOTALS), 240), sex=rng.integers(2, size=240))
    frame["y"] = rng.normal(size=240) + 2 * (frame.g == "a")
    return frame.surveyq.design(weights="w", strata="h", clusters="psu")


def adjusted(df, column):
    return df[column] * df.g.map(TOTALS) / df.groupby("g")[column].transform("sum")


def test_totals_are_a_mapping_a_series_or_a_column(df):
    before = df.assign(total=df.g.map(TOTALS))
    for totals in (TOTALS, pd.Series(TOTALS)[::-1], "total", {**TOTALS, "unused": 0}):
        after = before.surveyq.poststratify("g", totals)
        np.testing.assert_allclose(after.ps_w, adjusted(df, "w"))
        pd.testing.assert_frame_equal(after[before.columns], before)
    design = after.surveyq.metadata
    assert (design.weights, design.poststrata, design.superseded) == ("ps_w", ("g",), ("w",))


def test_crossed_totals_are_matched_by_the_names_of_their_levels(df):
    totals = df.groupby(["sex", "g"]).size() * 10
    after = df.astype({"g": "category", "sex": float}).surveyq.poststratify(["g", "sex"], totals)
    np.testing.assert_allclose(after.groupby(["sex", "g"], observed=True).ps_w.sum(), totals)


def test_the_linearized_variance_is_that_of_residuals_from_the_poststrata(df):
    w, below = adjusted(df, "w"), df.y <= 0.5
    means = (w * below).groupby(df.g).transform("sum") / df.g.map(TOTALS)
    totals = (w * (below - means) / w.sum()).groupby([df.h, df.psu]).sum()
    result = df.surveyq.poststratify("g", TOTALS).surveyq.cdf_se("y", 0.5)
    assert result.variance.item() == pytest.approx(10 * totals.groupby("h").var().sum())


def test_each_replicate_is_adjusted_again_in_either_order_and_without_columns(df):
    scheme = sq.Bootstrap(n=12)
    raw = df.surveyq.add_replicates(scheme, seed=1)
    first = df.surveyq.poststratify("g", TOTALS)
    orders = raw.surveyq.poststratify("g", TOTALS), first.surveyq.add_replicates(scheme, seed=1)
    without = first.surveyq.median_se("y", method=sq.Woodruff(scheme=scheme), seed=1)
    for after in orders:
        for old, new in zip(
            raw.surveyq.metadata.replicates, after.surveyq.metadata.replicates, strict=True
        ):
            np.testing.assert_allclose(after[new], adjusted(raw, old))
        assert after.surveyq.median_se("y").se.item() == pytest.approx(without.se.item())
        assert set(after.surveyq.median_se().column) == {"y", "sex"}


def test_a_filtered_frame_is_refused_unless_the_replicates_are_columns(df):
    after = df.surveyq.poststratify("g", TOTALS)
    with pytest.raises(sq.DesignError, match="needs them all"):
        df[df.sex == 1].surveyq.poststratify("g", TOTALS)
    with pytest.raises(sq.DesignError, match="where="):
        after[after.sex == 1].surveyq.median_se("y", method="bootstrap")
    added = after.surveyq.add_replicates("brr", seed=1)
    expected = after.surveyq.median_se("y", where="sex == 1", method="brr", seed=1).se.item()
    found = added[added.sex == 1].surveyq.median_se("y", method="replicate").se.item()
    assert found == pytest.approx(expected)


def test_a_second_step_must_refine_the_first(df):
    after = df.surveyq.poststratify("g", TOTALS)
    with pytest.raises(sq.DesignError, match=r"raking.*poststratify\(\['g', 'sex'\]"):
        after.surveyq.poststratify("sex", {0: 1000, 1: 1100})
    totals = df.groupby(["g", "sex"]).size() * 9
    twice, once = (each.surveyq.poststratify(["g", "sex"], totals) for each in (after, df))
    assert twice.surveyq.cdf_se("y", 1).se.item() == pytest.approx(
        once.surveyq.cdf_se("y", 1).se.item()
    )


def test_replicates_alone_take_any_second_step(df):
    public = df.surveyq.add_replicates("brr", seed=1, public=True)
    after = public.surveyq.poststratify("g", TOTALS).surveyq.poststratify("sex", {0: 10, 1: 20})
    np.testing.assert_allclose(after.groupby("sex").ps_ps_rep3.sum(), [10, 20])


def test_each_stacked_imputation_reaches_the_totals(df):
    stacked = pd.concat(
        [df.assign(m=1), df.assign(m=2, g=df.g.to_numpy()[::-1])], ignore_index=True
    )
    stacked = stacked.surveyq.design(weights="w", clusters="psu", imputation="m", replace=True)
    after = stacked.surveyq.poststratify("g", TOTALS).surveyq.add_replicates("brr", seed=1)
    for column in ("ps_w", "rep2"):
        np.testing.assert_allclose(after.groupby(["m", "g"])[column].sum(), [*TOTALS.values()] * 2)


def test_rows_without_weight_need_no_poststratum():
    df = pd.DataFrame({"w": [1, 3, 0, np.nan], "g": ["a", "a", None, "z"]})
    after = df.surveyq.design(weights="w").surveyq.poststratify("g", {"a": 8})
    np.testing.assert_array_equal(after.ps_w, [2, 6, 0, np.nan])


def test_a_design_without_weights_gets_one():
    df = pd.DataFrame({"g": ["a", "a", "b"]}).surveyq.design()
    assert df.surveyq.poststratify("g", {"a": 8, "b": 3}).ps_weight.tolist() == [4, 4, 3]


@pytest.mark.parametrize(
    ("by", "totals", "message"),
    [
        ("g", {"a": 1, "b": 2}, "no total for the post-stratum 'c'"),
        ("sex", {"0": 1, "1": 2}, "post-stratum 0 and 1. totals has '0' and '1'"),
        ("g", {**TOTALS, "d": 5}, "'d' has a total, and is empty"),
        ("g", {**TOTALS, "b": 0}, "'b' is 0"),
        ("g", {**TOTALS, "b": np.nan}, "'b' is nan"),
        ("g", {**TOTALS, "b": "many"}, "not numeric"),
        ("g", pd.Series([1, 2, 3, 4], list("abca")), "'a' more than once"),
        ("g", "y", "varies or is missing within post-stratum 'a'"),
        ("g", "total", "no column 'total'"),
        ("G", TOTALS, "Did you mean 'g'"),
        ("holed", TOTALS, "'holed' is missing in 1 row"),
    ],
)
def test_bad_poststrata_and_totals_are_refused_by_name(df, by, totals, message):
    with pytest.raises(sq.DesignError, match=message):
        df.assign(holed=df.g.where(df.index > 0)).surveyq.poststratify(by, totals)


def test_a_list_of_totals_and_a_taken_name_are_refused(df):
    with pytest.raises(TypeError, match="mapping or a Series"):
        df.surveyq.poststratify("g", [1, 2, 3])
    with pytest.raises(sq.DesignError, match="already has 'ps_w'"):
        df.assign(ps_w=1).surveyq.poststratify("g", TOTALS)


def test_a_poststratum_that_a_replicate_empties_is_refused(df):
    df, totals = df.assign(g=np.where(df.psu == 2, "few", "many")), {"few": 50, "many": 2000}
    with pytest.raises(sq.DesignError, match="'few' has no weight in the replicate 'rep3'"):
        df.surveyq.add_replicates("jackknife").surveyq.poststratify("g", totals)
    after = df.surveyq.poststratify("g", totals)
    with pytest.raises(sq.DesignError, match=r"Replicate 3 .*post-stratum 'few'.*fay=0.5"):
        after.surveyq.add_replicates("jackknife")
