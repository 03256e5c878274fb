"""`test`, against plain formulas and Stata."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pd_surveyq as sq


def sample(n=600):
    rng = np.random.default_rng(0)
    psu = np.arange(n) // 10
    columns = {"h": psu // 4, "psu": psu, "w": rng.uniform(1, 3, n), "g": rng.integers(3, size=n)}
    y = rng.normal(size=n) + 0.15 * columns["g"]
    df = pd.DataFrame(columns).assign(y=y, y2=y + rng.normal(0, 0.5, n), state=lambda d: d["h"] % 3)
    return df.assign(band=np.array(list("lmh"))[np.digitize(y, [-0.5, 0.5])]).surveyq.design(
        weights="w", strata="h", clusters="psu"
    )


@pytest.mark.parametrize("statistic", ["mean", "median", "sd", sq.Correlation("y2")], ids=str)
def test_walds_f_is_the_adjusted_one(statistic):
    survey, contrasts = sample().surveyq, np.array([[1, -1, 0], [1, 0, -1]])
    gaps = contrasts @ survey.estimate("y", statistic, by="g")["estimate"]
    matrix = contrasts @ survey.estimate_cov("y", statistic, by="g").to_numpy() @ contrasts.T
    f = gaps @ np.linalg.solve(matrix, gaps) * 44 / (45 * 2)
    found = survey.test("y", between="g", statistic=statistic).iloc[0]
    assert [found.f, found.dof_effect, found.dof] == pytest.approx([f, 2, 44])
    assert found.p_value == pytest.approx(stats.f.sf(f, 2, 44))


def test_the_rank_test_is_that_of_the_mean_of_weighted_mid_ranks():
    df = sample().assign(y=lambda d: d["y"].round(1))
    ranks = [df["w"] @ ((df["y"] < y) + (df["y"] == y) / 2) / df["w"].sum() for y in df["y"]]
    expected = df.assign(r=ranks).surveyq.test("r", between="g", statistic="mean")["f"].item()
    assert df.surveyq.test("y", between="g")["f"].item() == pytest.approx(expected)
    named = pd.Categorical(df["y"], ordered=True).rename_categories("about {}".format)
    found = df.assign(y=named).surveyq.test("y", between="g", statistic="rank")
    assert found["f"].item() == pytest.approx(expected)


def test_groups_in_their_own_strata_get_alexander_and_governs():
    survey = sample().surveyq
    each = survey.mean_se("y", by="state")
    t = (each["estimate"] - np.average(each["estimate"], weights=1 / each["variance"])) / each["se"]
    z = stats.norm.ppf(stats.t.cdf(t, each["dof"]))
    found = survey.test("y", between="state", statistic="mean").iloc[0]
    assert (found.test, found.dof) == ("alexander-govern", np.inf)
    assert found.p_value == pytest.approx(stats.chi2.sf(z @ z, 2))
    assert survey.test("y", between="g", independent=True)["test"].item() == "alexander-govern"
    linked = survey.poststratify("g", dict.fromkeys(range(3), 400)).surveyq
    assert linked.test("y", between="state")["test"].item() == "wald"


@pytest.mark.parametrize("independent", [False, True])
def test_in_a_simple_random_sample_rao_and_scott_is_nearly_pearson(independent):
    df = sample(6000).assign(g=lambda d: d.index % 3).surveyq.design(strata=[], replace=True)
    found = df.surveyq.test("band", between="g", independent=independent).iloc[0]
    expected = stats.chi2_contingency(pd.crosstab(df["g"], df["band"]))
    assert [found.f * 4, found.dof_effect] == pytest.approx([expected.statistic, 4], rel=0.01)


def test_imputations_that_agree_give_the_complete_datas_test_and_others_a_weaker_one():
    survey = sample().assign(copy=lambda d: d["y"], again=lambda d: d["band"]).surveyq
    alone, same, other = (
        survey.test(column, between="g", statistic="mean").iloc[0]
        for column in ("y", sq.Imputed(["y", "copy"]), sq.Imputed(["y", "y2"]))
    )
    assert (same.f, same.dof) == pytest.approx((alone.f, alone.dof))
    assert other.dof < alone.dof
    bands = survey.test(sq.Imputed(["band", "again"]), between="g").iloc[0]
    assert (bands.test, bands.dof_effect, bands.dof) == ("wald", 4, 42)


def test_by_groups_and_margins_equal_separate_calls():
    df = sample().assign(half=lambda d: d.index % 2)
    found = df.surveyq.groupby("half", margins=True).test(["y", "band"], between="g")
    parts = [
        df.surveyq.test(["y", "band"], between="g", where=x)
        for x in ("half == 0", "half == 1", None)
    ]
    np.testing.assert_allclose(found[["f", "dof", "n"]], pd.concat(parts)[["f", "dof", "n"]])


def test_more_differences_than_dof_have_no_answer():
    df = sample().assign(many=lambda d: d.index % 50)
    with pytest.warns(sq.SurveyWarning, match="1 of 1 tests have no answer"):
        found = df.surveyq.test("y", between="many").iloc[0]
    assert np.isnan(found.p_value)
    assert "no_dof" in found.flag


@pytest.mark.parametrize(
    ("options", "words"),
    [({"where": "g == 0"}, "only one group"), ({"between": "y2"}, "1,200 diff")],
)
def test_too_few_or_too_many_groups_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        sample(1200).surveyq.test("y", **{"between": "g", **options})


def test_stacked_countries_are_not_tested_as_one_sample(recwarn):
    rng = np.random.default_rng(0)
    replicates = {f"W_FSTURWT{r}": rng.choice([0.5, 1.5], 200) for r in range(1, 81)}
    raw = pd.DataFrame(
        {"CNT": ["NLD", "JPN"] * 100, "W_FSTUWT": 1.0, "y": rng.random(200), **replicates}
    )
    survey = raw.surveyq.design(preset="pisa").surveyq
    recwarn.clear()
    survey.test("y", between="CNT", independent=True)
    assert not recwarn
    with pytest.warns(sq.SurveyWarning, match="independent=True"):
        survey.test("y", between="CNT")
    with pytest.warns(sq.SurveyWarning, match="independent=True"):
        survey.compare("y", between="CNT", reference="JPN")


def test_a_test_makes_a_table_and_a_dataset():
    survey = sample().surveyq
    result = survey.test(["y", "band"], between="g", by="state")
    assert "Rao and Scott's" in str(result.surveyq.table())
    back = result.surveyq.to_xarray().surveyq.to_frame()
    pd.testing.assert_frame_equal(back, result, check_dtype=False)
    stacked = pd.concat([survey.mean_se("y", by="g"), survey.test("y", between="g")])
    assert f"{stacked['p_value'].iloc[-1]:.3f}" in stacked.surveyq.table().data.iloc[0].tolist()


def test_statas_f_of_race_by_diabetes(shared):
    df = pd.read_csv(shared / "data" / "nhanes2_exam.csv.gz")
    survey = df.surveyq.design(weights="finalwgt", strata="strata", clusters="psu").surveyq
    found = survey.test("race", between="diabetes").iloc[0]
    assert [round(found.f, 4), round(found.dof_effect, 2), round(found.dof, 2)] == [
        15.0056,
        1.52,
        47.26,
    ]
