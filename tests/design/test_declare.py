"""Declaring a design, and refusing a bad one."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests.plain import FIELDS, ONE_STAGE, TWO_STAGE, random_sample

REPLICATED = {"weights": "w", "replicates": r"r\d+"}


@pytest.fixture
def raw():
    return random_sample(2, strata=5, distinct=500, replicates=20).sort_index()


def shares(df, **design):
    return df.surveyq.design(**design).surveyq.cdf_se("y", [100, 250], by="g")[FIELDS]


def test_a_design_is_a_new_frame_on_the_same_data(raw):
    raw.attrs["source"] = "mine"
    designed = raw.surveyq.design(**ONE_STAGE)
    assert np.shares_memory(designed["y"].to_numpy(), raw["y"].to_numpy())
    assert raw.attrs == {"source": "mine"} and designed.attrs["source"] == "mine"


def test_the_metadata_are_frozen_and_resolved(raw):
    design = raw.surveyq.design(**REPLICATED, replicate_type="brr", fay=0.5).surveyq.metadata
    assert design.replicates == tuple(f"r{r}" for r in range(20))
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.weights = "y"


@pytest.mark.parametrize(
    ("kind", "fay", "scale"),
    [
        ("brr", None, 1 / 20),
        ("brr", 0.5, 4 / 20),
        ("sdr", None, 4 / 20),
        ("jk1", None, 19 / 20),
        ("jk2", None, 1),
        ("bootstrap", None, 1 / 19),
    ],
)
def test_the_replicate_type_sets_the_scale(raw, kind, fay, scale):
    before = raw.surveyq.design(**REPLICATED, replicate_type="brr", fay=0.3)
    before = raw.surveyq.design(**REPLICATED, scale=9) if kind == "brr" else before
    assert before.surveyq.design(replicate_type=kind, fay=fay).surveyq.metadata.scale == scale


def test_a_pattern_never_takes_the_main_weight(raw):
    design = raw.surveyq.design(weights="r0", replicates=r"r\d", scale=1).surveyq.metadata
    assert design.replicates == tuple(f"r{r}" for r in range(1, 10))


def test_a_second_call_changes_only_what_it_is_given(raw):
    first = raw.surveyq.design(**ONE_STAGE)
    second = first[first["psu"] > 0].surveyq.design(lonely="adjust")
    assert second.surveyq.metadata == dataclasses.replace(first.surveyq.metadata, lonely="adjust")
    expected = first.surveyq.cdf_se("y", 200, where="psu > 0")
    pd.testing.assert_frame_equal(second.surveyq.cdf_se("y", 200), expected)
    assert first.surveyq.design(replace=True).surveyq.metadata == sq.Design()


def test_fractions_equal_counts(raw):
    raw["f"] = raw.groupby("h")["psu"].transform("nunique") / raw["N"]
    pd.testing.assert_frame_equal(shares(raw, **ONE_STAGE | {"fpc": "f"}), shares(raw, **ONE_STAGE))


def test_weights_follow_from_the_fpc_of_every_stage(raw):
    raw["w"] = raw["N"] / raw.groupby("h")["psu"].transform("nunique")
    raw["w"] *= raw["M"] / raw.groupby(["h", "psu"])["ssu"].transform("size")
    derived = shares(raw, **TWO_STAGE | {"weights": None})
    pd.testing.assert_frame_equal(derived, shares(raw, **TWO_STAGE))


def test_strata_cross_and_cluster_ids_nest(raw):
    raw = raw.assign(a=raw["h"] // 2, b=raw["h"] % 2, own=raw["h"] - 10 * raw["psu"])
    crossed = shares(raw, **ONE_STAGE | {"strata": ["a", "b"], "clusters": "own"})
    pd.testing.assert_frame_equal(crossed, shares(raw, **ONE_STAGE))


@pytest.mark.parametrize(("lonely", "joined"), [([0], {0: 1}), ([4], {4: 3}), ([1, 2], {2: 1})])
def test_a_lonely_stratum_collapses_with_its_neighbour(raw, lonely, joined):
    raw = raw[~raw["h"].isin(lonely) | (raw["psu"] == 0)]
    raw = raw.assign(own=10 * raw["h"] + raw["psu"], merged=raw["h"].replace(joined))
    listed = raw.drop_duplicates("h").groupby("merged")["N"].sum()
    by_hand = {"strata": "merged", "clusters": "own", "fpc": "listed"}
    expected = shares(raw.assign(listed=raw["merged"].map(listed)), weights="w", **by_hand)
    pd.testing.assert_frame_equal(shares(raw, **ONE_STAGE, lonely="collapse"), expected)


def test_lonely_strata_are_listed_with_the_choices(raw):
    with pytest.raises(sq.DesignError, match=r"Strata 1 and 3 .* before filtering.*lonely=.adjust"):
        raw[~raw["h"].isin([1, 3]) | (raw["psu"] == 0)].surveyq.design(**ONE_STAGE)


def test_a_certainty_stratum_of_one_psu_is_not_lonely(raw):
    raw = raw[(raw["h"] != 1) | (raw["psu"] == 0)].assign(
        N=lambda df: df["N"].mask(df["h"] == 1, 1)
    )
    assert shares(raw, **ONE_STAGE)["se"].gt(0).all()


def test_a_lonely_unit_at_a_later_stage_is_named(raw):
    with pytest.raises(sq.DesignError, match="one unit at stage 2"):
        raw[(raw["psu"] > 0) | (raw["ssu"] == 0)].surveyq.design(**TWO_STAGE)


def spoil(df, column, value, rows=(3, 4)):
    weighted = df.assign(w=df["w"].clip(lower=1))
    return weighted.assign(
        **{column: weighted[column].astype(float).mask(df.index.isin(rows), value)}
    )


@pytest.mark.parametrize(
    ("column", "value"),
    [("w", -1), ("w", np.inf), ("h", np.nan), ("psu", np.nan), ("r7", np.nan), ("r7", np.inf)],
)
def test_a_bad_design_value_is_reported_with_its_column_count_and_rows(raw, column, value):
    with pytest.raises(sq.DesignError, match=rf"'{column}'.* in 2 rows \(first at index 3 and 4\)"):
        spoil(raw, column, value).surveyq.design(**ONE_STAGE | REPLICATED, scale=1)


@pytest.mark.parametrize("method", ["woodruff", "replicate"])
def test_a_replicate_weight_that_goes_missing_later_is_caught(raw, method):
    designed = raw.surveyq.design(**REPLICATED, scale=1)
    with pytest.raises(sq.DesignError, match="'r7' is missing"):
        spoil(designed, "r7", np.nan).surveyq.median_se("y", method=method)


def test_replicate_weights_may_be_missing_where_the_main_one_is(raw):
    blank = raw.assign(**{f"r{r}": raw[f"r{r}"].where(raw["w"] > 0) for r in range(20)})
    pd.testing.assert_frame_equal(*(shares(df, **REPLICATED, scale=1) for df in (blank, raw)))


def test_an_fpc_that_varies_or_is_too_small_names_the_stratum(raw):
    with pytest.raises(sq.DesignError, match="varies or is missing within stratum 0"):
        spoil(raw, "N", 99).surveyq.design(**ONE_STAGE)
    with pytest.raises(sq.DesignError, match="below the number of sampled units in stratum 2"):
        raw.assign(N=raw["N"].mask(raw["h"] == 2, 1)).surveyq.design(**ONE_STAGE)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"weights": "W"}, "Did you mean 'w'"),
        ({"weights": "g"}, "not numeric"),
        ({"lonely": "remove"}, "The choices are"),
        ({"fpc": ["N", "M"]}, "one fpc for each stage"),
        (REPLICATED, "need scale=, or a replicate_type"),
        ({"replicates": r"r\d", "scale": 1}, "main weight"),
        ({"weights": "w", "replicates": ["w", "r1"], "scale": 1}, "never one of them"),
        ({"weights": "w", "replicates": "r", "scale": 1}, "matched in full.*Close are 'r0'"),
        ({"weights": "w", "replicates": "r(", "scale": 1}, "no regular expression"),
        ({"weights": "w", "replicates": ["r1", "r1"], "scale": 1}, "different columns"),
        ({"weights": "w", "replicates": ["r1", "x"], "scale": 1}, "no column 'x'"),
        ({**REPLICATED, "replicate_type": "jkn"}, "needs scale="),
        ({**REPLICATED, "replicate_type": "jkn", "scale": 1}, "needs dof="),
        ({**REPLICATED, "replicate_type": "sdr", "fay": 0.5}, "goes with"),
        ({**REPLICATED, "replicate_type": "brr", "fay": 1}, "below 1"),
        ({**REPLICATED, "scale": [1, 2]}, "each of 20"),
        ({**REPLICATED, "scale": -1}, "positive"),
        ({"replicate_type": "brr"}, "pass replicates="),
        ({"like": pd.DataFrame()}, "has a design"),
    ],
)
def test_a_bad_design_names_its_cure(raw, design, message):
    with pytest.raises(ValueError, match=message):
        raw.surveyq.design(**design)
    assert raw.attrs == {}


def test_a_misspelt_argument_or_values_for_a_name_is_a_type_error(raw):
    with pytest.raises(TypeError, match="weight"):
        raw.surveyq.design(weight="w")
    with pytest.raises(TypeError, match="name of a column"):
        raw.surveyq.design(weights=raw["w"])


def test_one_minus_the_fraction_draws_a_warning():
    df = pd.DataFrame({"w": [30] * 9, "f": 0.97})
    with pytest.warns(sq.SurveyWarning, match="1 − n/N"):
        df.surveyq.design(weights="w", fpc="f")


def test_weights_may_contradict_the_fpc_and_the_summary_shows_both_totals():
    df = pd.DataFrame({"w": [30] * 10, "N": 1234})
    with warnings.catch_warnings(action="error"):
        summary = df.surveyq.design(weights="w", fpc="N").surveyq.summary()
    assert "total 300" in summary and "total weight of 1,234" in summary


def test_the_summary_counts_missing_weights_and_escapes_html(raw):
    raw = spoil(raw, "w", np.nan).rename(columns={"w": "<w>"})
    summary = raw.surveyq.design(**ONE_STAGE | {"weights": "<w>"}).head(20).surveyq.summary()
    assert "2 missing" in summary and f"20 of {len(raw)}" in summary
    assert "&lt;w&gt;" in summary._repr_html_() and "<w>" not in summary._repr_html_()


def test_brr_without_zeros_asks_for_fay(raw):
    fay = raw.assign(**{f"r{r}": (raw[f"r{r}"] + raw["w"]) / 2 for r in range(20)})
    with pytest.warns(sq.SurveyWarning, match="fay=0.5"):
        fay.surveyq.design(**REPLICATED, replicate_type="brr")
    with warnings.catch_warnings(action="error"):
        raw.surveyq.design(**REPLICATED, replicate_type="brr").surveyq.cdf_se("y", 250)


@pytest.mark.parametrize("mistake", ["multipliers", "trimmed"])
def test_replicates_that_do_not_fit_the_weight_draw_one_warning_in_each_call(mistake):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"w": rng.lognormal(3, 1, 5000), "y": rng.normal(size=5000)})
    base = 1 if mistake == "multipliers" else df["w"]
    df = df.assign(**{f"r{r}": base * rng.choice([0.5, 1.5], 5000) for r in range(40)})
    df["w"] = df["w"].clip(upper=df["w"].quantile(0.98))
    designed = df.surveyq.design(**REPLICATED, replicate_type="sdr")
    with pytest.warns(sq.SurveyWarning, match=mistake) as caught:
        designed.surveyq.median_se("y", method=["woodruff", "replicate"])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "column", "weights", "pattern", "kind"),
    [
        ("acs_persons", "AGEP", "PWGTP", r"PWGTP\d+", "sdr"),
        ("acs_wa_housing", "HINCP", "WGTP", r"wgtp\d+", "sdr"),
        ("nhanes2_brr", "height", "finalwgt", r"brr_\d+", "brr"),
        ("nhanes2_jk", "height", "finalwgt", r"jkw_\d+", "jkn"),
        ("nmihs", "birth_weight", "finalwgt", r"bsrw\d+", "bootstrap"),
        ("piaac_jpn", "EARNHR", "SPFWT0", r"SPFWT\d+", "jk2"),
        ("recs_2015", "TOTALDOL", "NWEIGHT", r"BRRWT\d+", "sdr"),  # Fay's 0.5 has this scale
    ],
)
def test_published_replicates_draw_no_warning(shared, name, column, weights, pattern, kind):
    df = pd.read_csv(shared / "data" / f"{name}.csv.gz")
    with warnings.catch_warnings(action="error"):
        designed = df.surveyq.design(
            weights=weights,
            replicates=pattern,
            replicate_type=kind,
            **({"scale": 0.5, "dof": 31} if kind == "jkn" else {}),
        )
        assert designed.surveyq.median_se(column)["se"][0] > 0
