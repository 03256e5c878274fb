"""Means, proportions, income shares, contrasts and the summary equal pandas'."""

import dask
import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests import plain
from tests.dask import random_calls
from tests.dask.both import REPLICATES, assert_same, declare, outcome, scatter

ROWS = {"weights": "w", "strata": "h"}
DESIGNS = {"clusters": plain.ONE_STAGE, "rows": ROWS, "replicates": REPLICATES}


@pytest.fixture(scope="module", params=DESIGNS)
def frames(request):
    df = random_calls.sample(4, strata=25)
    return declare(df.assign(y=df["y"].abs() + 1), DESIGNS[request.param], parts=2)


def test_every_statistic_that_is_made_of_sums(frames):
    asked = ["mean", "geometric-mean", "total", "size", "median", "low-pay", "palma"]
    result = assert_same(frames, lambda df: df.surveyq.estimate("y", asked, by="g"))
    assert (result["se"] > 0).mean() > 0.8


def test_sizes_and_proportions_of_text(frames):
    assert_same(frames, lambda df: df.surveyq.groupby("half", margins=True).size_se())
    assert_same(frames, lambda df: df.surveyq.proportion_se("g", where="ssu > 0"))


def test_gaps_between_rates_share_their_threshold(frames):
    between = {"between": "half", "reference": 0, "statistic": ["low-pay", "median"]}
    result = assert_same(frames, lambda df: df.surveyq.compare("y", **between))
    assert (result["se"] > 0).all()


@pytest.mark.parametrize("kept", [0, 10**6])
def test_where_rows_are_the_units_a_gap_between_means_has_the_textbooks_se(kept):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"y": rng.lognormal(size=300), "g": np.arange(300) % 2})
    ddf = scatter(df, parts=2)[1].surveyq.design()
    with dask.config.set({"surveyq.keep": kept}):
        found = ddf.surveyq.compare("y", statistic="mean", between="g", reference=0)
    z = (df["y"] - df.groupby("g")["y"].transform("mean")) * (2 * df["g"] - 1) / 150
    assert found["se"][0] == pytest.approx(np.sqrt(300 * z.var()))


def test_where_rows_are_the_units_two_quantiles_are_correlated():
    df = pd.DataFrame({"y": np.random.default_rng(0).normal(size=2000)})
    frames = declare(df, {}, parts=2)
    found = assert_same(frames, lambda df: df.surveyq.spread("y", (0.75, 0.25), kind="difference"))
    high, low = frames[0].surveyq.quantile_se("y", [0.75, 0.25])["se"]
    # Shares below the quartiles have the correlation (1/4 · 1/4) / (1/4 · 3/4).
    assert found["se"][0] == pytest.approx(np.sqrt(high**2 + low**2 - 2 * high * low / 3))


def test_equal_weights_give_a_size_no_error_and_a_heap_its_exact_share():
    df = pd.DataFrame({"y": np.repeat([1.0, 2, 3, 4], [300_000, 100_000, 100_000, 100_000])})
    ddf = scatter(df.assign(w=0.1), parts=1)[1].surveyq.design(weights="w")
    assert ddf.surveyq.size_se()["se"][0] < 1e-6
    assert ddf.surveyq.median_se("y", rule="averaged_inverted_cdf")["estimate"][0] == 1.5


def test_a_size_counts_the_rows_that_have_any_value():
    df = pd.DataFrame({"a": [1, None, None, 4], "b": [1, 2, None, 4]})
    assert assert_same(declare(df, {}), lambda df: df.surveyq.size_se())["estimate"][0] == 3


def test_a_total_follows_a_main_weight_that_was_rescaled_alone():
    added = random_calls.sample(2).surveyq.design(**plain.ONE_STAGE).surveyq.add_replicates("brr")
    ddf = scatter(added, parts=1)[1].surveyq.design(like=added)
    expected, found = (
        outcome(lambda df: df.assign(w=df["w"] / 12).surveyq.total_se("y"), frame)[0]
        for frame in (added, ddf)
    )
    assert found["se"][0] == pytest.approx(expected["se"][0])


@pytest.mark.parametrize("design", random_calls.DESIGNS[::2], ids=str)
def test_the_summary(design):
    df = random_calls.sample(2)
    df.loc[df.index[:3], "w"] = [0, 0, np.nan]
    expected, found = (f.surveyq.summary() for f in declare(df, design | {"lonely": "adjust"}))
    assert found == expected


def test_what_is_not_made_of_sums_is_refused_by_name():
    df = random_calls.sample(2).assign(day=pd.Timestamp("2020-01-01"))
    ddf = declare(df.astype({"g": pd.CategoricalDtype(list("abc"), True)}), REPLICATES)[1]
    for column, statistic, named in [
        ("y", "gini", "'gini'"),
        ("y", lambda values, weights: values.max(), "lambda"),
        ("day", "median", "'day'"),
        ("g", "median", "'g'"),
    ]:
        with pytest.raises(NotImplementedError, match=f"{named}.* not available on a Dask frame"):
            ddf.surveyq.estimate(column, statistic)


def test_the_method_that_a_warning_advises_is_offered():
    df = pd.DataFrame({"y": np.arange(40.0), "g": np.arange(40) > 1})
    frames = declare(df, {})
    with pytest.warns(sq.SurveyWarning, match='method="adjusted"'):
        frames[1].surveyq.median_se("y", by="g")
    result = assert_same(frames, lambda df: df.surveyq.median_se("y", by="g", method="adjusted"))
    assert result["se"].notna().all()


def test_a_proportion_of_more_categories_than_one_pass_takes(frames):
    banded = [frame.assign(band=(frame["y"] * 7 + frame["psu"]) % 23 // 1) for frame in frames]
    result = assert_same(banded, lambda df: df.surveyq.proportion_se("band"))
    assert len(result) > 20


def test_limits_are_stretched_and_where_drops_an_infinity(frames):
    spoilt = [frame.assign(y=frame["y"].mask(frame["ssu"] == 0, np.inf) ** 2) for frame in frames]
    options = {"method": "adjusted", "where": "ssu > 0"}
    found = assert_same(spoilt, lambda df: df.surveyq.estimate("y", ["mean", "palma"], **options))
    assert (found["ci_high"] + found["ci_low"] > 2.01 * found["estimate"]).all()


@pytest.mark.parametrize("clusters", [[], "psu"])
def test_a_gap_averages_over_lonely_strata(clusters):
    rng = np.random.default_rng(1)
    df = pd.DataFrame({"h": [*np.arange(60) // 12, 5, 6], "y": rng.normal(size=62)})
    df = df.assign(psu=np.arange(62) // 3, g=np.arange(62) % 2)
    frames = declare(df, {"strata": "h", "clusters": clusters, "lonely": "average"})
    options = {"statistic": "mean", "between": "g", "reference": 0}
    assert assert_same(frames, lambda df: df.surveyq.compare("y", **options))["se"].item() > 0


def test_statistics_of_two_columns_and_their_covariances(frames):
    frames = [frame.assign(x=(frame["y"] % 3 - 1).mask(frame["psu"] == 1)) for frame in frames]
    asked = ["sd", sq.Ratio("x"), sq.Correlation("x"), "low-pay", "size", "median"]
    assert_same(frames, lambda df: df.surveyq.estimate("y", asked, by="half", diagnostics=True))
    assert_same(frames, lambda df: df.surveyq.estimate_cov(["y", "x"], asked, by="half"))


def test_gaps_from_the_total_and_the_tests_that_come_from_sums(frames):
    options = {"between": "half", "statistic": ["mean", "median"]}
    assert_same(frames, lambda df: df.surveyq.compare("y", **options))
    assert assert_same(frames, lambda df: df.surveyq.test("y", **options))["f"].notna().all()
    assert assert_same(frames, lambda df: df.surveyq.test("g", between="half"))["f"].item() > 0
    with pytest.raises(NotImplementedError, match="'rank'"):
        frames[1].surveyq.test("y", between="half")
