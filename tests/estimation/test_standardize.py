"""Standardized estimates, against reweighting by hand, and `qcut`."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests import plain

SHARES = {0: 5, 1: 3, 2: 2}
DESIGN = {"weights": "w", "strata": "h", "clusters": "psu"}


def people(n=120):
    rng = np.random.default_rng(0)
    columns = {"h": np.arange(n) // 30, "psu": np.arange(n) // 5, "g": ["a", "b"] * (n // 2)}
    age = rng.integers(3, size=n)
    return pd.DataFrame(columns).assign(age=age, w=rng.uniform(1, 3, n), y=rng.lognormal(age / 2))


def by_hand(df, w, statistic):
    """The statistic of group a, under the weights w."""
    own, w = df[df["g"] == "a"], pd.Series(w)[df["g"] == "a"]
    w = w * own["age"].map(SHARES) / w.groupby(own["age"]).transform("sum")
    y = own["y"].to_numpy()
    if statistic == "median":
        return np.quantile(y, 0.5, weights=w, method="inverted_cdf")
    mean = np.average(y, weights=w)
    return (
        mean if statistic == "mean" else w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() ** 2 * mean)
    )


@pytest.mark.parametrize("statistic", ["mean", "gini"])
def test_the_linearized_variance_is_that_of_the_finite_differences(statistic):
    df = people()
    steps = np.diag(1e-6 * df["w"])
    z = pd.Series(
        [by_hand(df, df["w"] + x, statistic) - by_hand(df, df["w"] - x, statistic) for x in steps]
    )
    standard = df.surveyq.design(**DESIGN).surveyq.standardize("age", SHARES)
    found = standard.estimate("y", statistic, by="g").iloc[0]
    assert found.estimate == pytest.approx(by_hand(df, df["w"], statistic))
    totals = (z / 2e-6).groupby([df["h"], df["psu"]]).sum()
    assert found.variance == pytest.approx(6 * totals.groupby("h").var().sum(), rel=1e-5)


@pytest.mark.parametrize("statistic", ["mean", "gini", "median"])
def test_each_replicate_is_standardized_again(statistic):
    declared = people().surveyq.design(**DESIGN)
    df = declared.surveyq.add_replicates("bootstrap", n=12, seed=1)
    options = {"statistics": statistic, "by": "g"}
    found = (
        df.surveyq.standardize("age", SHARES).estimate("y", method="replicate", **options).iloc[0]
    )
    each = np.array([by_hand(df, df[f"rep{r}"], statistic) for r in range(1, 13)])
    assert found.variance == pytest.approx(np.mean((each - found.estimate) ** 2))
    standard = declared.surveyq.standardize("age", SHARES)
    drawn = standard.estimate("y", method=sq.Bootstrap(n=12), seed=1, **options).iloc[0]
    assert drawn.se == pytest.approx(found.se)


def test_without_shares_the_groups_share_their_common_cells():
    df = people(600).assign(age=lambda d: d["age"].mask((d["g"] == "a") & (d.index < 100), 9))
    survey = df.surveyq.design(**DESIGN).surveyq
    with pytest.warns(sq.SurveyWarning, match="support column"):
        found = survey.standardize("age").groupby("g", margins=True).mean_se("y")
    shares = df[df["age"] < 9].groupby("age")["w"].sum()
    given = (
        survey.standardize("age", shares).groupby("g", margins=True).mean_se("y", where="age < 9")
    )
    np.testing.assert_allclose(found[plain.FIELDS], given[plain.FIELDS])
    own = df[df["g"] == "a"]
    assert found["support"][:2].tolist() == pytest.approx(
        [np.average(own["age"] < 9, weights=own["w"]), 1]
    )


@pytest.mark.parametrize("reference", ["a", None])
def test_a_comparison_finds_its_standard_within_each_by_group(reference):
    df = people(600).assign(k=lambda d: d["age"] + d.index % 3 > 2)
    standard = df.surveyq.design(**DESIGN).surveyq.standardize("age")
    options = {"statistic": ["mean", "median"], "between": "g", "reference": reference}
    together = standard.compare("y", by="k", **options).query("k")
    np.testing.assert_allclose(
        together[plain.FIELDS], standard.compare("y", where="k", **options)[plain.FIELDS]
    )


def test_a_missing_cell_or_no_common_one_leaves_no_answer():
    survey = people().assign(own=lambda d: d["g"]).surveyq.design(**DESIGN).surveyq
    lacking = survey.standardize("age", SHARES).mean_se("y", by="g", where="g == 'a' or age > 0")
    assert lacking["estimate"].isna().tolist() == [False, True]
    assert lacking["flag"][1] == "missing_cell"
    assert (survey.standardize("own").median_se("y", by="g")["flag"] == "missing_cell").all()


def test_an_overall_poverty_line_is_not_standardized():
    survey = people().surveyq.design(**DESIGN).surveyq
    for method in ("woodruff", "jackknife"):
        found = survey.standardize("age", SHARES).estimate("y", "poverty-rate", method=method)
        assert found["threshold"].item() == survey.estimate("y", "poverty-rate")["threshold"].item()


def test_stacked_crude_rows_are_told_apart_once():
    survey = people().surveyq.design(**DESIGN).surveyq
    both = [each.mean_se("y", by="g") for each in (survey, survey.standardize("age", SHARES))]
    assert "Crude" in str(pd.concat(both).surveyq.table())
    named = pd.concat([each.assign(Rate=name) for each, name in zip(both, "AB", strict=True)])
    assert "Crude" not in str(named.surveyq.table())


def test_cells_of_single_rows_are_flagged_and_the_note_says_who_is_left_out():
    df = people().assign(fine=lambda d: (d.index // 2).where(d.index > 3)).surveyq.design(**DESIGN)
    found = df.surveyq.standardize("fine").mean_se("y", by="g")
    assert found["flag"].str.contains("thin_cells").all()
    assert "leaves out 4 observations with a missing fine" in " ".join(found.surveyq.table().notes)


@pytest.mark.parametrize(
    ("shares", "call", "words"),
    [
        ({**SHARES, 7: 1}, {}, "has 7, which 'age' lacks"),
        ({0: 1, 1: 1}, {}, "no share for '2'"),
        ({**SHARES, 0: -1}, {}, "0 or more"),
        (SHARES, {"statistics": "total"}, "cannot be standardized"),
        (SHARES, {"statistics": "median", "method": "francisco-fuller"}, "cannot allow"),
    ],
)
def test_bad_input_is_refused(shares, call, words):
    survey = people().surveyq.design(**DESIGN).surveyq
    with pytest.raises(ValueError, match=words):
        survey.standardize("age", shares).estimate("y", **{"statistics": "mean", **call})


@pytest.mark.parametrize(
    ("cycle", "rates"), [("C", {"Total": 32.2, 1: 31.1}), ("D", {1: 33.3, 2: 35.3})]
)
def test_nchs_age_adjusted_obesity(shared, cycle, rates):
    demo, body = (pd.read_sas(shared / "data" / f"{x}_{cycle}.XPT") for x in ("DEMO", "BMX"))
    df = demo.merge(body, on="SEQN", how="left").surveyq.design(preset="nhanes", weights="WTMEC2YR")
    df = df.assign(
        obese=(df["BMXBMI"].round(1) >= 30).where(df["BMXBMI"].notna()),
        band=np.digitize(df["RIDAGEYR"], [20, 40, 60]),
    )
    standard = df.surveyq.standardize("band", {1: 77670, 2: 72816, 3: 45364})
    found = standard.groupby("RIAGENDR", margins=True).mean_se(
        "obese", where="band > 0 and RIDEXPRG != 1"
    )
    assert (
        rates.items()
        <= dict(zip(found["RIAGENDR"], (100 * found["estimate"]).round(1), strict=True)).items()
    )


@pytest.mark.parametrize("q", [4, [0, 0.1, 0.5, 1], [0.2, 0.5, 0.8]])
def test_qcut_with_equal_weights_is_pandas(q):
    df = people().assign(y=lambda d: d["y"].mask(d.index == 3)).surveyq.design(strata=[])
    pd.testing.assert_series_equal(df.surveyq.qcut("y", q, rule="linear"), pd.qcut(df["y"], q))


def test_qcut_follows_weights_groups_and_imputations():
    rows = {"y": [1, 2, 3, 4], "w": [3, 1, 1, 1]}
    stacked = pd.concat(
        pd.DataFrame(rows).assign(m=m, y=lambda d, m=m: d["y"] * m) for m in (1, -1)
    )
    expected = ["Q1", "Q2", "Q2", "Q2", "Q2", "Q1", "Q1", "Q1"]
    assert (
        stacked.surveyq.design(weights="w", imputation="m").surveyq.qcut("y", 2).tolist()
        == expected
    )
    assert stacked.surveyq.design(weights="w").surveyq.qcut("y", 2, by="m").tolist() == expected


def test_a_heap_that_empties_a_group_is_reported():
    df = pd.DataFrame({"y": [1, 5, 5, 5, 5, 5, 5, 9]}).surveyq.design()
    with pytest.warns(sq.SurveyWarning, match="'Q2' and 'Q3' empty"):
        assert df.surveyq.qcut("y", 4).cat.codes.tolist() == [0] * 7 + [3]
