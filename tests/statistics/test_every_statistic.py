"""What holds for every smooth statistic, against its plain definition."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import pd_surveyq as sq
from pd_surveyq.core import batches
from pd_surveyq.variance import replicate_weights
from tests import plain
from tests.statistics.definitions import DEFINITIONS, incomes, value, weighted_influence

ALL = list(DEFINITIONS)
SCALE_FREE = [*(each for each in ALL if each not in ("total", "size")), "low-pay"]
STAGES = [("psu", "N"), ("ssu", "M")]
LOGS = (np.log, np.exp, np.reciprocal)  # the scale of the limits, the way back, and its slope
FISHER = (np.arctanh, np.tanh, lambda r: 1 / (1 - r**2))
SCALES = {"geometric-mean": LOGS, "sd": LOGS, sq.Correlation("x"): FISHER}
each_statistic = pytest.mark.parametrize("statistic", ALL, ids=str)


@each_statistic
@pytest.mark.parametrize("seed", [2, 3])
def test_the_linearized_variance_is_that_of_the_finite_differences(statistic, seed):
    df, definition = incomes(seed), DEFINITIONS[statistic]
    found = df.surveyq.design(**plain.TWO_STAGE).surveyq.estimate("y", statistic, by="g").iloc[0]
    z = weighted_influence(definition, df, df["g"] == "a")
    assert found.estimate == pytest.approx(value(definition, df, df["g"] == "a"))
    assert found.variance == pytest.approx(plain.covariance(df, z, z, STAGES), rel=1e-6)
    there, back, slope = SCALES.get(statistic, (float, float, lambda _: 1))
    margin = stats.t.ppf(0.975, found.dof) * found.se * slope(found.estimate)
    assert found.ci_high == pytest.approx(back(there(found.estimate) + margin))
    assert found.estimator == "linearized"


@each_statistic
def test_a_gap_uses_the_covariance_of_the_two_groups(statistic):
    df, definition = incomes(2), DEFINITIONS[statistic]
    a, b = (weighted_influence(definition, df, df["g"] == name) for name in "ab")
    survey = df.surveyq.design(**plain.TWO_STAGE).surveyq
    call = {"statistic": statistic, "between": "g", "reference": "a"}
    gap, apart = (survey.compare("y", independent=each, **call).iloc[0] for each in (False, True))
    assert gap.variance == pytest.approx(plain.covariance(df, b - a, b - a, STAGES), rel=1e-6)
    both = plain.covariance(df, a, a, STAGES) + plain.covariance(df, b, b, STAGES)
    assert apart.variance == pytest.approx(both, rel=1e-6)


@each_statistic
@pytest.mark.parametrize("copied_up_to", [0, 10**6])
def test_replicates_recompute_it(statistic, copied_up_to, monkeypatch):
    monkeypatch.setattr(replicate_weights, "_COPIED_UP_TO", copied_up_to)
    df, definition = incomes(4, replicates=6), DEFINITIONS[statistic]
    declared = df.surveyq.design(weights="w", replicates=r"r\d", scale=0.3)
    found = declared.surveyq.estimate("y", statistic, by="g").iloc[0]
    values = np.array([value(definition, df, df["g"] == "a", f"r{r}") for r in range(6)])
    assert found.variance == pytest.approx(0.3 * ((values - found.estimate) ** 2).sum())
    assert found.estimator == "replicate"


def test_a_scheme_gives_what_its_columns_give():
    df = incomes(2).surveyq.design(**plain.ONE_STAGE)
    columns = df.surveyq.add_replicates("bootstrap", n=30, seed=3)
    asked = [*ALL, "low-pay"]
    drawn = df.surveyq.estimate("y", asked, by="g", method=sq.Bootstrap(n=30), seed=3)
    declared = columns.surveyq.estimate("y", asked, by="g", method="replicate")
    np.testing.assert_allclose(drawn["se"], declared["se"])
    assert drawn["se"].notna().sum() > 2 * len(asked)


@settings(max_examples=10)
@given(plain.seeds)
def test_neither_the_weights_scale_nor_the_rows_order_matters(seed):
    df = plain.random_sample(seed).assign(
        y=lambda d: d["y"] + 4, x=lambda d: d["ssu"] + d["psu"] + 1
    )
    other = df.sample(frac=1, random_state=1).assign(w=lambda d: d["w"] * 1e-7 / 3)
    first, second = (
        each.surveyq.design(**plain.TWO_STAGE).surveyq.estimate("y", SCALE_FREE, by="g")
        for each in (df, other)
    )
    np.testing.assert_allclose(first[plain.FIELDS], second[plain.FIELDS], rtol=1e-6, atol=1e-9)


@settings(max_examples=10)
@given(plain.seeds)
def test_a_filter_is_where_and_a_margin_is_the_ungrouped_call(seed):
    df = incomes(seed).surveyq.design(**plain.TWO_STAGE)
    table = df[df["ssu"] > 0].surveyq.groupby("g", margins=True).estimate("y", [*ALL, "low-pay"])
    whole = df.surveyq.estimate("y", [*ALL, "low-pay"], where="ssu > 0")
    np.testing.assert_allclose(table[table["g"] == "Total"][plain.FIELDS], whole[plain.FIELDS])


def test_one_alone_equals_one_among_others_in_small_batches(monkeypatch):
    survey = incomes(5).surveyq.design(**plain.TWO_STAGE).surveyq
    alone = pd.concat(survey.estimate("y", each, by="g", diagnostics=True) for each in ALL)
    monkeypatch.setattr(batches, "BATCH_ROWS", 7)
    together = survey.estimate("y", ALL, by="g", diagnostics=True)
    alone = alone.sort_values("g", kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(together, alone)


@each_statistic
def test_imputations_are_pooled_by_rubins_rules(statistic):
    df = incomes(2).assign(z=lambda d: d["y"] + d["ssu"]).surveyq.design(**plain.TWO_STAGE)
    each = df.surveyq.estimate(["y", "z"], statistic)
    pooled = df.surveyq.estimate(sq.Imputed(["y", "z"]), statistic).iloc[0]
    assert pooled.estimate == pytest.approx(each["estimate"].mean())
    assert pooled.variance == pytest.approx(each["variance"].mean() + 1.5 * each["estimate"].var())


def test_a_group_of_one_row_has_no_standard_error():
    df = pd.DataFrame(
        {"y": range(1, 42), "x": range(41, 0, -1), "g": [0] * 40 + [1]}
    ).surveyq.design()
    result = df.surveyq.estimate("y", [*ALL, "low-pay"], by="g").query("g == 1")
    assert result["se"].isna().all()
    assert result["flag"].str.contains("no_dof").all()
    assert result["estimate"].tolist()[:7] == pytest.approx([41, 41, 41, 1, 0, 1, 0.25])


def test_a_census_has_no_error():
    df = pd.DataFrame({"y": range(1, 41), "x": [1, 2] * 20, "N": 40}).surveyq.design(fpc="N")
    result = df.surveyq.estimate("y", [*ALL, "low-pay"])
    assert (result["se"] == 0).all()
    assert (result["flag"] == "ok").all()


def test_a_domain_in_one_hidden_cluster_is_not_given_as_exact():
    raw = pd.DataFrame({"y": np.arange(1.0, 401), "psu": np.arange(400) // 10})
    df = raw.assign(g=raw["psu"] == 3).surveyq.design(clusters="psu")
    public = df.surveyq.add_replicates("bootstrap", n=60, seed=1, public=True)
    result = public.surveyq.estimate("y", ["mean", "gini"], where="g")
    assert result["se"].isna().all()
    assert result["flag"].str.contains("no_dof").all()


@each_statistic
def test_the_design_effect_of_a_simple_random_sample_is_one(statistic):
    df = incomes(3).dropna().surveyq.design(strata=[], clusters=[], weights=None)
    by = "g" if statistic == "size" else None
    found = df.surveyq.estimate("y", statistic, by=by, diagnostics=True)
    np.testing.assert_allclose(found["design_effect"], 1)


def test_so_is_that_of_a_proportion_and_nearly_that_of_a_rate():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"y": rng.lognormal(size=3000), "g": rng.integers(3, size=3000)})
    survey = df.surveyq.design().surveyq
    np.testing.assert_allclose(survey.proportion_se("g", diagnostics=True)["design_effect"], 1)
    rates = ["low-pay", sq.ShareBelow(0.6, threshold="own")]
    found = survey.estimate("y", rates, by="g", diagnostics=True)
    np.testing.assert_allclose(found["design_effect"], 1, rtol=0.03)


@pytest.mark.parametrize("method", ["woodruff", sq.Bootstrap(n=30)], ids=str)
def test_the_covariances_give_the_error_of_every_gap(method):
    survey = incomes(2).surveyq.design(**plain.ONE_STAGE).surveyq
    asked, options = [*ALL, "low-pay", "poverty-rate"], {"method": method, "seed": 1}
    matrix = survey.estimate_cov("y", asked, by="g", **options)
    gaps = survey.compare("y", statistic=asked, between="g", reference="a", **options)
    aa, ab, bb = (np.diag(matrix.loc[row, column]) for row, column in ("aa", "ab", "bb"))
    np.testing.assert_allclose(aa - 2 * ab + bb, gaps["variance"][: len(asked)], rtol=1e-6)


def test_two_statistics_covary_as_their_influences_do():
    df = incomes(2)
    a, b = (weighted_influence(DEFINITIONS[x], df, df["g"] == "a") for x in ("mean", "gini"))
    survey = df.surveyq.design(**plain.TWO_STAGE).surveyq
    matrix = survey.estimate_cov("y", ["mean", "low-pay", "gini"], where="g == 'a'")
    assert matrix.iloc[0, 2] == pytest.approx(plain.covariance(df, a, b, STAGES), rel=1e-6)


@pytest.mark.parametrize("method", ["woodruff", "adjusted", "bootstrap"])
def test_the_mean_and_the_median_of_normal_values_rise_together(method):
    df = pd.DataFrame({"y": np.random.default_rng(0).normal(size=2000)}).surveyq.design()
    matrix = df.surveyq.estimate_cov("y", ["mean", "median"], method=method, seed=1).to_numpy()
    correlation = matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1])
    assert correlation == pytest.approx(np.sqrt(2 / np.pi), abs=0.05)
