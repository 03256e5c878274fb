"""What holds on every sample."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pd_surveyq as sq
from tests import plain
from tests.plain import FIELDS, ONE_STAGE, TWO_STAGE, random_sample, seeds

DESIGNS = [
    {},
    {"weights": "w"},
    {"weights": "w", "strata": "h"},
    {"strata": "h", "clusters": "psu", "fpc": "N"},
    {**ONE_STAGE, "fpc": ["N", "M"]},
    {"weights": "w", "replicates": r"r\d", "replicate_type": "bootstrap"},
    ONE_STAGE,
    TWO_STAGE,
]
designs, rules = st.sampled_from(DESIGNS), st.sampled_from([*plain.RULES, sq.Binned(2)])


def table(df, design, rule="inverted_cdf", **keywords):
    methods = ["woodruff", "replicate"] if "replicates" in design else "woodruff"
    designed = df if "surveyq" in df.attrs else df.surveyq.design(**design)
    return designed.surveyq.quantile_se(
        "y", [0.5, 0.2], by="g", method=methods, rule=rule, **keywords
    )


@pytest.mark.parametrize(
    ("design", "stages"),
    [
        (ONE_STAGE, [("psu", "N")]),
        (TWO_STAGE, [("psu", "N"), ("ssu", "M")]),
        ({"weights": "w", "strata": "h"}, [("row", None)]),
    ],
)
@given(seed=seeds, rule=st.sampled_from(plain.RULES))
def test_woodruff_equals_the_plain_version(design, stages, seed, rule):
    df = random_sample(seed).assign(row=lambda df: df.index)
    result = table(df, design, rule)
    cells = zip(result["g"], result["q"], strict=True)
    expected = [plain.woodruff(df, df["g"] == g, q, rule, stages) for g, q in cells]
    np.testing.assert_allclose(result[FIELDS], expected, atol=1e-5)


@given(seeds, designs, rules)
def test_the_order_of_the_rows_changes_nothing(seed, design, rule):
    df = random_sample(seed, replicates=6)
    pd.testing.assert_frame_equal(table(df, design, rule), table(df[::-1], design, rule))


@pytest.mark.parametrize("rule", [*plain.RULES, sq.Binned(2)], ids=str)
@given(seed=seeds, design=designs, factor=st.sampled_from([1e-6, 1e9, None]))
def test_the_scale_of_the_weights_changes_nothing(rule, seed, design, factor):
    df = random_sample(seed, replicates=6)
    scaled = df.assign(**df.filter(regex=r"^(w|r\d)$") * (factor or 1 / df["w"].sum()))
    before, after = (table(each, design, rule).drop(columns="weight_sum") for each in (df, scaled))
    pd.testing.assert_frame_equal(before, after)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
@given(seed=seeds, query=st.sampled_from(["psu > 0", "h != 1 and ssu > 0", "y > 4", "y > 99"]))
def test_filtering_rows_equals_where(design, seed, query):
    df = random_sample(seed, replicates=6).surveyq.design(**design)
    pd.testing.assert_frame_equal(table(df.query(query), design), table(df, design, where=query))


@given(seeds, designs, rules)
def test_a_group_does_not_depend_on_the_others(seed, design, rule):
    df = random_sample(seed, replicates=6)
    other = df["g"] != "b"
    weights = {c: df[c].mask(other, 1e15 * df[c]) for c in df.filter(regex=r"^(w|r\d)$")}
    changed = df.assign(y=df["y"].mask(other, 1e9 * df["ssu"]), **weights)
    before, after = (table(each, design, rule).query("g == 'b'") for each in (df, changed))
    pd.testing.assert_frame_equal(before, after, check_exact=True)


@given(seeds)
def test_the_share_and_its_error_equal_the_plain_version(seed):
    df = random_sample(seed)
    row = df.surveyq.design(**ONE_STAGE).surveyq.cdf_se("y", 2.5, where="g != 'c'").iloc[0]
    share, z = plain.residuals(df, df["g"] != "c", 2.5)
    assert [row["estimate"], row["variance"]] == pytest.approx([share, plain.covariance(df, z, z)])


@given(seeds, designs)
def test_the_frame_is_never_changed(seed, design):
    df = random_sample(seed, replicates=6)
    copy = df.copy(deep=True)
    table(df, design)
    pd.testing.assert_frame_equal(df, copy)
    assert df.attrs == {}
