"""The record knows the sample's clusters, stays small, and is checked when it is read."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pd_surveyq as sq
from pd_surveyq.design.record import identity
from pd_surveyq.design.record.packing import pack, unpack
from tests.design.samples import CLUSTERED, STORED, people, result
from tests.plain import FIELDS, TWO_STAGE, random_sample, seeds, woodruff

pytestmark = pytest.mark.filterwarnings(
    "error::pd_surveyq.errors.SurveyWarning", "ignore:.*no standard error"
)
TWICE = pd.DataFrame({"school": [0, 1, 2, 3, 3], "z": range(5)})


@pytest.fixture(scope="module")
def df():
    return people().surveyq.design(**CLUSTERED)


def with_design_of(frame, df):
    frame = frame.copy(deep=False)
    frame.attrs = df.attrs
    return frame


def in_pieces(df):
    young = df["age"] < 50
    return pd.concat([df[young].reset_index(drop=True), df[~young].reset_index(drop=True)])


HARMLESS = {
    "ids as text": lambda df: df.astype({"h": str, "psu": str}),
    "floats as text": lambda df: df.astype({"h": float, "psu": float}).astype({"h": str}),
    "padded text": lambda df: df.assign(psu=df["psu"].map("{:04}".format)),
    "ids in the index": lambda df: df.set_index(["h", "psu"]),
    "weight in the index": lambda df: df.set_index("w"),
    "pieces": in_pieces,
    "renamed": lambda df: df.rename(columns={"psu": "P", "h": "H"}).surveyq.design(
        strata="H", clusters="P"
    ),
    "copied": lambda df: df.assign(P=df["psu"]).surveyq.design(clusters="P"),
}


@pytest.mark.parametrize("query", ["age > 0", "age > 30 and psu % 5 > 0"])
@pytest.mark.parametrize("step", HARMLESS)
def test_a_harmless_step_changes_nothing(df, step, query):
    np.testing.assert_allclose(result(HARMLESS[step](df.query(query))), result(df, where=query))


def test_text_ids_may_become_numbers():
    df = people().astype({"h": str, "psu": str}).surveyq.design(**CLUSTERED)
    part = df.query("age > 70").astype({"h": int, "psu": int})
    np.testing.assert_allclose(result(part), result(df, where="age > 70"))


def test_a_design_is_declared_and_adjusted_with_its_columns_in_the_index(df):
    indexed = people().set_index(["h", "psu"]).surveyq.design(**CLUSTERED)
    np.testing.assert_allclose(result(indexed, by="h"), result(df, by="h"))
    totals = dict.fromkeys(range(4), 100)
    adjusted = indexed.surveyq.poststratify("school", totals).surveyq.add_replicates("brr")
    assert "psu" not in adjusted.columns
    np.testing.assert_allclose(adjusted["ps_w"], df.surveyq.poststratify("school", totals)["ps_w"])


def test_a_whole_sample_may_number_its_clusters_anew(df):
    np.testing.assert_allclose(result(df.assign(psu=df["psu"] % 8)), result(df))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda df: df.assign(psu=df["psu"] % 2), "clusters were merged"),
        (lambda df: df.assign(psu=df["psu"] // 2 * 2).query("age > 30"), "more rows in cluster"),
        (lambda df: pd.concat([df.query("psu == 3")] * 2, ignore_index=True), "cluster 3 of str"),
        (lambda df: pd.concat([df.query("age > 70"), df.query("age > 80")]), "Rows repeat"),
        (lambda df: pd.concat([df.query(f"age > {a}").reset_index(drop=True) for a in (70, 80)]),
         "Rows repeat"),
        (lambda df: df.sample(frac=1, replace=True, random_state=0), "Rows repeat"),
        (lambda df: df.assign(h=df["h"].astype(object).mask(df.index == 0, "0")), "does not know"),
    ],
)  # fmt: skip
def test_what_no_filter_can_do_is_refused(df, misuse, message):
    with pytest.raises(sq.DesignError, match=message):
        result(misuse(df))


def test_a_resample_is_refused_even_without_design_columns():
    df = people()[["y"]].surveyq.design()
    np.testing.assert_allclose(result(in_pieces(df.assign(age=df["y"] / 10))), result(df))
    with pytest.raises(sq.DesignError, match="Rows repeat"):
        result(df.sample(frac=1, replace=True, random_state=0))


@pytest.mark.parametrize("sketched", [4096, 12])
def test_another_samples_clusters_draw_a_warning(monkeypatch, sketched):
    monkeypatch.setattr(identity, "SKETCHED", sketched)
    df = people().surveyq.design(**CLUSTERED)
    np.testing.assert_allclose(result(df.query("psu % 3 > 0")), result(df, where="psu % 3 > 0"))
    with pytest.warns(sq.SurveyWarning, match="does not know cluster"):
        result(with_design_of(people(1, psus=4), df))


def test_another_column_is_not_taken_for_a_renamed_one(df):
    with pytest.raises(sq.DesignError, match="Rows were filtered out"):
        df.query("age > 85").drop(columns="psu").surveyq.design(clusters="id")


def test_like_refuses_rows_that_a_merge_repeated_after_a_filter(df):
    old = df.query("age >= 65")
    for like in (df, old):
        with pytest.raises(sq.DesignError, match="Rows repeat"):
            old.merge(TWICE).surveyq.design(like=like)


@pytest.mark.parametrize("design", [CLUSTERED, {"weights": "w", "strata": []}])
def test_like_knows_another_sample_with_the_same_ids(design):
    with pytest.warns(sq.SurveyWarning, match="not among the rows of like="):
        people(1).iloc[::2].surveyq.design(like=people().surveyq.design(**design))


@pytest.mark.parametrize(
    "change",
    [
        lambda df: df,
        lambda df: df.assign(y=np.log(df["y"])),
        lambda df: df.assign(w=df["w"] / 2, age=df["age"].clip(upper=70)),
        lambda df: df.assign(school=df["school"].astype("category"), tags=[[]] * len(df)),
        lambda df: df[["h", "psu", "w", "y"]],
        lambda df: df[["h", "psu", "id", "w", "y"]].assign(w=df["w"] / 2, y=df["y"] / 7),
        lambda df: df.astype({"h": str}),
    ],
)
def test_like_accepts_its_own_rows_with_changed_columns(df, change):
    part = change(df.query("age >= 65").merge(TWICE.head(4)))
    for like in (df, df.query("age >= 65"), df.query("age >= 80")):
        np.testing.assert_allclose(
            result(part.surveyq.design(like=like)), result(with_design_of(part, df))
        )


@settings(max_examples=15)
@given(seeds, st.floats(0.05, 1))
def test_any_part_of_a_sample_is_a_domain(seed, share):
    df = random_sample(seed).surveyq.design(**TWO_STAGE)
    kept = np.random.default_rng(seed).random(len(df)) < share
    part = df[kept].astype({"psu": str}).reset_index(drop=True)
    part.attrs = {}
    found = part.surveyq.design(like=df).surveyq.cdf_se("y", 3)[FIELDS]
    pd.testing.assert_frame_equal(found, df.surveyq.cdf_se("y", 3, where=kept)[FIELDS])


def test_the_record_of_very_many_clusters_is_small_and_still_exact():
    rng = np.random.default_rng(0)
    psu = np.repeat(np.arange(60_000), rng.integers(2, 4, 60_000))
    raw = pd.DataFrame({"psu": psu, "N": 99_000, "M": rng.integers(3, 40, 60_000)[psu]})
    raw["y"] = rng.normal(size=len(psu))
    assert len(raw.surveyq.design(clusters="psu").attrs["surveyq"]) < 20_000
    df = raw.surveyq.design(clusters="psu", fpc=["N", "M"])
    assert len(df.attrs["surveyq"]) < 30_000
    np.testing.assert_allclose(result(df[df["y"] > 0]), result(df, where="y > 0"))


@given(
    st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 9), min_size=1, max_size=40)
    | st.lists(st.floats(0, 1), min_size=1, max_size=40)
    | st.lists(st.sampled_from(["", "a", "é\n", '"1"']), min_size=1, max_size=40),
    st.sampled_from([1, 70]),
    st.booleans(),
)
def test_packing_loses_nothing(values, times, ascending):
    values = sorted(values * times) if ascending else values * times
    array = np.array(values, object if isinstance(values[0], str) else None)
    assert list(unpack(json.loads(json.dumps(pack(array))))) == values


def test_ascending_ids_of_any_size_are_packed_exactly():
    ids = np.array([-(2**63), *range(100), 2**63 - 1])
    np.testing.assert_array_equal(unpack(pack(ids)), ids)


def test_a_frame_saved_in_format_2_still_opens():
    # The file holds the sample beside it without the clusters "p0", declared before the filter.
    saved = pd.read_parquet(STORED / "design_v2.parquet")
    assert json.loads(saved.attrs["surveyq"])["version"] == 2
    whole = pd.read_csv(STORED / "design_v2_whole.csv")
    scales = {f"r{r}": 1 / 16 for r in range(16)}
    expected = woodruff(whole, whole["psu"] != "p0", 0.5, replicates=scales)
    np.testing.assert_allclose(saved.surveyq.median_se("y")[FIELDS].iloc[0], expected)
    # Its hashes must mean what they meant when it was saved.
    with pytest.warns(sq.SurveyWarning, match="does not know cluster 'q"):
        result(saved.assign(psu=saved["psu"].str.replace("p", "q")))
    with pytest.warns(sq.SurveyWarning, match="not the one that the replicates were declared"):
        result(saved.assign(w=saved["w"] ** 1.02))


def test_format_1_cannot_vouch_for_a_renamed_last_stage():
    saved = pd.read_parquet(STORED / "design_v1.parquet")
    renamed = saved.rename(columns={"h": "H"}).surveyq.design(strata="H")
    np.testing.assert_allclose(result(renamed), result(saved))
    with pytest.raises(sq.DesignError, match="Rows were filtered out"):
        saved.rename(columns={"ssu": "S"}).surveyq.design(clusters=["psu", "S"])


DAMAGE = [
    lambda s: s["record"]["stages"][0]["units"].pop(),
    lambda s: s["record"]["stages"][0]["units"].__setitem__(0, -2),
    lambda s: s["record"]["stages"][0]["units"].__setitem__(0, 2.5),
    lambda s: s["record"]["stages"][0]["rows"].__setitem__(0, "many"),
    lambda s: s["record"]["stages"][0]["fractions"].__setitem__(0, 7),
    lambda s: s["record"]["stages"][0]["labels"][0].__setitem__(0, None),
    lambda s: s["record"]["stages"][0].update(labels=[]),
    lambda s: s["record"]["stages"].pop(),
    lambda s: s["record"].update(imputations=[1, 2]),
    lambda s: s["design"].update(lonely="drop"),
    lambda s: s["design"].update(strata="h"),
    lambda s: s["design"].update(dof=-1),
    lambda s: s["design"].update(replicates=["N", "M"]),
    lambda s: s.update(record=None),
    lambda s: s.update(version="2"),
]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_record_is_refused(version, damage):
    df = pd.read_parquet(STORED / "design_v1.parquet")
    df = df.surveyq.design(dof=9) if version == 2 else df
    stored = json.loads(df.attrs["surveyq"])
    df.attrs["surveyq"] = json.dumps(stored, indent=1)
    assert stored["version"] == version and result(df)[0, 1] > 0
    damage(stored)
    df.attrs["surveyq"] = json.dumps(stored)
    with pytest.raises(sq.DesignError, match="damaged"):
        result(df)


@pytest.mark.parametrize("text", [None, 7, {"version": 2}, "[]", "", b"{}"])
def test_something_else_in_the_designs_place_is_refused(df, text):
    df = df.copy()
    df.attrs["surveyq"] = text
    with pytest.raises(sq.DesignError, match="damaged"):
        result(df)


def test_a_changed_digit_is_caught_by_the_checksum(df):
    df = df.copy()
    df.attrs["surveyq"] = df.attrs["surveyq"].replace('"units":[8', '"units":[9')
    with pytest.raises(sq.DesignError, match="checksum"):
        result(df)
