"""Replicates, post-strata and calibration notice when what they were made from has changed."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests.design.samples import CLUSTERED, people, result

pytestmark = pytest.mark.filterwarnings(
    "error::pd_surveyq.errors.SurveyWarning", "ignore:.*no standard error"
)
TOTALS = {0: 4000, 1: 7000, 2: 6000, 3: 5000}
FAY = {"weights": "w", "replicates": r"rep\d+", "replicate_type": "brr", "fay": 0.5}


@pytest.fixture(scope="module")
def df():
    return people().assign(N=20).surveyq.design(**CLUSTERED)


@pytest.fixture(scope="module")
def boot(df):
    return df.surveyq.add_replicates("bootstrap", n=40, seed=1)


@pytest.fixture(scope="module")
def published():
    df = people(psus=2, size=100).assign(h=lambda d: d["id"] // 40, psu=lambda d: d["id"] // 20)
    public = df.surveyq.design(**CLUSTERED).surveyq.add_replicates(
        "brr", fay=0.5, public=True, seed=1
    )
    public.attrs = {}
    return public


def total_se(df):
    return df.surveyq.estimate("y", ["total", "size"])["se"].to_numpy()


def in_total(old, new):
    return new * old.sum() / new.sum()


CHANGES = {
    "trimmed": lambda d: in_total(d["w"], d["w"].clip(upper=d["w"].quantile(0.97))),
    "raked": lambda d: in_total(d["w"], d["w"] * (1 + d["school"] / 50)),
    "shuffled": lambda d: d["w"].to_numpy()[::-1],
}


@pytest.mark.parametrize("query", ["age > 0", "age > 50"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_weight_that_changes_under_its_replicates_is_seen(boot, published, change, query):
    for frame in (boot, published.surveyq.design(**FAY)):
        with pytest.warns(sq.SurveyWarning, match="'w' is not the one") as caught:
            result(frame.assign(w=CHANGES[change]).query(query))
        assert len(caught) == 1
        with pytest.warns(sq.SurveyWarning, match="'new' is not the one"):
            frame.assign(new=CHANGES[change]).query(query).surveyq.design(weights="new")


def test_a_change_to_any_one_weight_is_seen_unless_its_replicates_follow(boot):
    names = ["w", *boot.surveyq.metadata.replicates]
    for row in range(0, 40, 3):
        factor = np.where(boot.index == row, 0.2, 1)
        with pytest.warns(sq.SurveyWarning, match="not the one"):
            result(boot.assign(w=boot["w"] * factor))
        if boot.loc[row, names[1:5]].any():
            assert result(boot.assign(**boot[names].mul(factor, axis=0)))[0, 1] > 0


def test_new_replicates_cure_a_changed_weight(df, boot):
    again = boot.assign(w=CHANGES["raked"]).surveyq.add_replicates("brr", prefix="b", seed=1)
    fresh = df.assign(w=CHANGES["raked"]).surveyq.add_replicates("brr", seed=1)
    np.testing.assert_allclose(result(again), result(fresh))


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d.assign(w=d["w"] / 2),
        lambda d: d.sort_values("y").assign(w=lambda d: d["w"] * 1000),
        lambda d: d.rename(columns={"w": "final"}).surveyq.design(weights="final"),
        lambda d: d.rename(columns={"psu": "P"}).surveyq.design(clusters="P"),
        lambda d: d.astype({c: "float32" for c in d if c == "w" or c.startswith("rep")}),
        lambda d: d.astype({"rep1": "Float64", "w": "Float64"}),
        lambda d: d.assign(**{c: d[c] / 3 for c in d if c == "w" or c.startswith("rep")}),
        lambda d: d.surveyq.design(lonely="adjust"),
    ],
)
@pytest.mark.parametrize("query", ["age > 0", "age > 50", "psu < 3"])
def test_a_harmless_step_keeps_the_replicates_and_is_quiet(boot, step, query):
    found, expected = result(step(boot.query(query))), result(boot, where=query)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_weights_may_be_rounded_or_set_to_zero(boot):
    zeroed = boot.assign(w=boot["w"].where(boot["age"] > 50, 0))
    np.testing.assert_allclose(result(zeroed), result(boot, where="age > 50"))
    np.testing.assert_allclose(total_se(zeroed), total_se(boot.query("age > 50")))
    np.testing.assert_allclose(total_se(boot.assign(w=boot["w"].round())), total_se(boot), 0.01)


@pytest.mark.parametrize("query", ["age > 0", "age > 60"])
@pytest.mark.parametrize("factor", [0.5, 1.001])
def test_a_weight_rescaled_after_its_replicates_gives_totals_on_its_scale(boot, query, factor):
    part = boot.query(query)
    found = total_se(part.assign(w=part["w"] * factor))
    np.testing.assert_allclose(found, factor * total_se(part), rtol=1e-5)


@pytest.mark.parametrize("factor", [100, 1.01])
def test_a_weight_rescaled_before_is_quiet_for_a_median_and_speaks_for_a_total(published, factor):
    right = published.surveyq.design(**FAY)
    rescaled = published.assign(w=published["w"] * factor).surveyq.design(**FAY)
    np.testing.assert_allclose(result(rescaled), result(right))
    with pytest.warns(sq.SurveyWarning, match=f"about {factor} times its replicates") as caught:
        np.testing.assert_allclose(total_se(rescaled), factor * total_se(right))
    assert len(caught) == 1
    if factor == 100:
        np.testing.assert_allclose(total_se(rescaled.assign(w=published["w"])), total_se(right))


@pytest.mark.parametrize("change", [{"strata": []}, {"clusters": []}, {"fpc": "N"}])
def test_generated_replicates_do_not_outlive_their_design(df, boot, change):
    with pytest.warns(sq.SurveyWarning, match="generated under the earlier design"):
        changed = boot.surveyq.design(**change)
    np.testing.assert_allclose(result(changed), result(df.surveyq.design(**change)))
    assert "rep1" in changed.surveyq.metadata.superseded


def test_generated_replicates_notice_new_values_of_the_fpc_and_a_new_lonely(df):
    added = df.surveyq.design(fpc="N").surveyq.add_replicates("jackknife")
    with pytest.warns(sq.SurveyWarning, match="fpc has changed"):
        result(added.assign(N=9))
    lonely = people().query("psu > 6").surveyq.design(**CLUSTERED, lonely="collapse")
    with pytest.warns(sq.SurveyWarning, match="generated under the earlier design"):
        lonely.surveyq.add_replicates("jackknife").surveyq.design(lonely="certainty")


def test_published_replicates_stay_when_strata_are_added(published):
    declared = published.surveyq.design(**FAY)
    assert declared.surveyq.design(strata="school").surveyq.metadata.replicates[0] == "rep1"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d: d.assign(w=CHANGES["trimmed"]), "trimmed"),
        (lambda d: d.assign(w=CHANGES["shuffled"]), "Row by row"),
        (lambda d: d.assign(w=d["w"] * (1 + d["school"] / 2)), "Row by row"),
        (lambda d: d.assign(**d.filter(like="rep").div(d["w"], axis=0)), "multipliers"),
        (lambda d: d.assign(rep33=30.0), "'rep33' among the replicates"),
        (lambda d: d.assign(rep33=d["id"]), "'rep33' among the replicates"),
    ],
)
def test_published_replicates_are_held_to_the_weight_row_by_row(published, mistake, message):
    with pytest.warns(sq.SurveyWarning, match=message):
        declared = mistake(published).surveyq.design(**FAY)
    with pytest.warns(sq.SurveyWarning, match=message):
        result(declared)


def test_the_right_weight_ends_the_warning(published):
    with pytest.warns(sq.SurveyWarning, match="Row by row"):
        wrong = published.assign(v=CHANGES["shuffled"]).surveyq.design(**FAY | {"weights": "v"})
    right = published.surveyq.design(**FAY)
    np.testing.assert_allclose(result(wrong.surveyq.design(weights="w")), result(right))


@pytest.mark.parametrize("scheme", ["bootstrap", "brr", "jackknife", sq.RandomGroups(n=8)], ids=str)
def test_sound_replicates_from_a_file_are_quiet(df, scheme):
    for design in (df, df.surveyq.poststratify("school", TOTALS)):
        public = design.surveyq.add_replicates(scheme, seed=2, public=True)
        names = ("weights", "replicates", "scale", "dof", "center")
        arguments = {name: getattr(public.surveyq.metadata, name) for name in names}
        again = public.surveyq.design(**arguments, replace=True)
        np.testing.assert_allclose(result(again), result(public))


ADJUSTED = {
    "post-stratified": lambda df: df.surveyq.poststratify("school", TOTALS),
    "calibrated": lambda df: df.surveyq.calibrate({"school": TOTALS, "age": 22_000 * 53}),
    "came calibrated": lambda df: df.surveyq.calibrate(["school"]),
}


@pytest.mark.parametrize("kind", ADJUSTED)
def test_margins_notice_a_recoded_column_and_a_changed_weight(df, kind):
    adjusted = ADJUSTED[kind](df)
    w = adjusted.surveyq.metadata.weights
    for change in (
        {"school": adjusted["school"] >= 2},
        {"school": adjusted["school"].mask(adjusted["age"] > 80, 0)},
        {w: adjusted[w] * (1 + adjusted["school"] / 10)},
    ):
        with pytest.warns(sq.SurveyWarning, match="'school'.* has changed since"):
            result(adjusted.assign(**change))


def test_a_numeric_margin_may_be_rescaled_and_not_recoded(df):
    adjusted = ADJUSTED["calibrated"](df)
    np.testing.assert_allclose(result(adjusted.assign(age=df["age"] * 12)), result(adjusted))
    with pytest.warns(sq.SurveyWarning, match="has changed since calibrate"):
        result(adjusted.assign(age=df["age"].clip(upper=65)))


@pytest.mark.parametrize("kind", ADJUSTED)
def test_margins_survive_new_names_and_a_rescaled_weight(df, kind):
    adjusted = ADJUSTED[kind](df)
    w = adjusted.surveyq.metadata.weights
    for frame in (
        adjusted.assign(school=adjusted["school"].map(dict(enumerate("dbca")))).sort_values("y"),
        adjusted.assign(**{w: adjusted[w] / 2}),
        adjusted.rename(columns={w: "final"}).surveyq.design(weights="final"),
        adjusted.assign(final=adjusted[w] * 3).surveyq.design(weights="final"),
    ):
        np.testing.assert_allclose(result(frame), result(adjusted))


def test_another_weight_loses_the_margins_aloud_and_the_old_one_quietly(df):
    adjusted = df.surveyq.poststratify("school", TOTALS)
    np.testing.assert_allclose(result(adjusted.surveyq.design(weights="w")), result(df))
    for frame in (adjusted, adjusted.drop(columns="ps_w")):
        with pytest.warns(sq.SurveyWarning, match=r"another weight.*calibrate\(\['school'\]\)"):
            assert frame.surveyq.design(weights="age").surveyq.metadata.poststrata == ()


@pytest.mark.parametrize(
    ("name", "preset", "column", "by"),
    [
        ("acs_persons", "acs", "AGEP", "SEX"),
        ("acs_wa_housing", "acs", "HINCP", "TEN"),
        ("recs_2015", "recs-2015", "TOTALDOL", "Division"),
        ("piaac_esp", "piaac", "PVLIT1", "ISCO1C"),
        ("pisa_2003_nld", "pisa", "PV1READ", "ST04Q01"),
        ("nhanes_lead", "nhanes", "LBXBPB", "RIAGENDR"),
    ],
)
def test_real_files_are_quiet_whole_and_filtered(shared, name, preset, column, by):
    raw = pd.read_csv(shared / "data" / f"{name}.csv.gz")
    df = raw.surveyq.design(preset=preset)
    for part in (df, df.head(60), df.iloc[::40], *(rows for _, rows in df.groupby(by))):
        assert len(part.surveyq.estimate(column, ["median", "total"])) == 2
    if df.surveyq.metadata.replicates:
        for _, rows in raw.groupby(by):
            rows.surveyq.design(preset=preset)


def test_a_real_weight_that_was_trimmed_and_rescaled_is_seen(shared):
    raw = pd.read_csv(shared / "data" / "recs_2015.csv.gz")
    trimmed = in_total(raw["NWEIGHT"], raw["NWEIGHT"].clip(upper=raw["NWEIGHT"].quantile(0.99)))
    with pytest.warns(sq.SurveyWarning, match="trimmed"):
        raw.assign(NWEIGHT=trimmed).surveyq.design(preset="recs-2015")
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw.surveyq.design(preset="recs-2015").assign(NWEIGHT=trimmed).surveyq.median_se("TOTALDOL")
    assert ["not the one" in str(each.message) for each in caught] == [True]
