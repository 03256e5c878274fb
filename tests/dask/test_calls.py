"""Keys, filters and columns on a Dask frame, and what it refuses."""

import subprocess
import sys

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests import plain
from tests.dask.both import REPLICATES, assert_same, declare, scatter


@pytest.fixture(scope="module")
def frames():
    df = plain.random_sample(7, strata=6, distinct=50, replicates=3)
    df["kind"] = pd.Categorical(df["g"].where(df["ssu"] < 5), ["z", "c", "b", "a"])
    df["day"] = pd.Timestamp("2020-12-30") + pd.to_timedelta(df["ssu"], "D")
    df["count"] = df["y"].astype("Int64")
    df["as text"] = df["ssu"].astype(str)
    return declare(df, plain.ONE_STAGE, parts=2)


def test_unobserved_and_missing_groups_with_margins(frames):
    options = {"observed": False, "dropna": False, "sort": False, "margins": True}
    result = assert_same(
        frames, lambda df: df.surveyq.groupby(["kind", "h"], **options).median_se("count")
    )
    assert (result["flag"] == "empty").any()


def test_series_as_key_and_as_mask(frames):
    def call(df):
        by = [df["day"].dt.year, "g"]
        return df.surveyq.median_se("y", by=by, where=df["w"] > df["w"].mean())

    assert_same(frames, call)


def test_a_query_with_variables_and_every_numeric_column(frames):
    def call(df):
        kept = ["1", "2"]  # noqa: F841
        return df.surveyq.median_se(where="`as text` in @kept or g.str.startswith('b')")

    assert "as text" in assert_same(frames, call)["column"].tolist()


@pytest.mark.parametrize("by", [None, "g"])
def test_a_filter_that_leaves_nothing(frames, by):
    assert_same(frames, lambda df: df[df["w"] < 0].surveyq.median_se("y", by=by))


def test_categories_that_differ_from_partition_to_partition():
    df = pd.DataFrame({"g": np.repeat(["m", "z", "a"], 20), "y": np.arange(60.0)})
    ddf = dd.from_pandas(df, npartitions=3).astype({"g": "category"}).surveyq.design()
    assert_same([ddf.compute(), ddf], lambda frame: frame.surveyq.median_se("y", by="g"))


def test_only_wholly_empty_rows_are_no_units():
    df = pd.DataFrame({"y": [*range(30), None, None], "g": ["a"] * 30 + [None] * 2})
    frames = declare(df.assign(other=[1] * 31 + [None]), {}, parts=2)
    assert_same(frames, lambda df: df.surveyq.groupby("g", dropna=False).cdf_se("y", 9))


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"method": "density"}, "'density'"),
        ({"method": ["woodruff", "bootstrap"]}, "'bootstrap'"),
        ({"method": sq.Woodruff(scheme="brr")}, "brr"),
        ({"method": sq.Woodruff(variance="binomial")}, "binomial"),
        ({"method": sq.Replicate(interval="bca")}, "bca"),
        ({"by": pd.Grouper(key="day", freq="D")}, "Grouper"),
        ({"where": np.ones(3, bool)}, "ndarray"),
        ({"where": "y > y.mean()"}, "may compare a row with others"),
        ({"where": "y in ssu"}, "may compare a row with others"),
        ({"where": "y > y[0]"}, "may compare a row with others"),
    ],
)
def test_what_needs_the_rows_in_memory_is_refused_by_name(frames, keywords, named):
    with pytest.raises(NotImplementedError, match=f"{named}.* not available on a Dask frame"):
        frames[1].surveyq.median_se("y", **keywords)


@pytest.mark.parametrize(
    "name", ["standardize", "regress", "qcut", "add_replicates", "poststratify", "allocate"]
)
def test_the_other_steps_are_refused_by_name(frames, name):
    with pytest.raises(NotImplementedError, match=rf"^{name}\(\) .*compute\(\)"):
        getattr(frames[1].surveyq, name)("y")


def test_bad_arguments_get_pandas_errors(frames):
    ddf = frames[1]
    with pytest.raises(ValueError, match="Did you mean 'kind'"):
        ddf.surveyq.median_se("y", by="kinds")
    with pytest.raises(sq.DesignError, match="needs replicate weights"):
        ddf.surveyq.median_se("y", method="replicate")
    with pytest.raises(ValueError, match="cannot be evaluated"):
        ddf.surveyq.median_se("y", where="age > 3")
    with pytest.raises(ValueError, match="'g' is not numeric"):
        ddf.surveyq.median_se("g")
    with pytest.raises(ValueError, match="does not have this frame's partitions"):
        ddf.surveyq.median_se("y", where=ddf.repartition(npartitions=1)["y"] > 0)
    with dask.config.set({"surveyq.cells": 0}), pytest.raises(ValueError, match="1 or more"):
        ddf.surveyq.median_se("y")


def test_replicates_that_are_missing_or_out_of_scale():
    df = plain.random_sample(1, replicates=3)
    _, ddf = scatter(df.assign(r1=df["r1"].where(df["ssu"] > 0)), parts=2)
    ddf = ddf.surveyq.design(**REPLICATES)
    with pytest.raises(sq.DesignError, match="'r1' is missing"):
        ddf.surveyq.median_se("y")
    with pytest.warns(sq.SurveyWarning, match="totals .* disagree"):
        ddf.fillna({"r1": 0}).assign(w=ddf["w"] ** 3).surveyq.median_se("y")


def test_rows_that_change_between_passes_are_an_error():
    rng = np.random.default_rng(0)
    ddf = dd.from_map(lambda _: pd.DataFrame({"y": rng.random(50)}), [0, 1])
    with (
        dask.config.set({"surveyq.keep": 0}),
        pytest.raises(sq.DesignError, match="changed between two passes"),
    ):
        ddf.surveyq.design().surveyq.median_se("y")


def test_without_dask_the_package_imports_and_says_what_to_install():
    code = "import sys; sys.modules['dask'] = None; import pd_surveyq; print(1, flush=True); "
    run = subprocess.run(
        [sys.executable, "-c", code + "import pd_surveyq.dask"], capture_output=True, text=True
    )
    assert run.stdout == "1\n"
    assert 'pip install ".[dask]"' in run.stderr
