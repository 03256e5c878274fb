"""Limits stay in a statistic's range, and "adjusted" stretches the far one on skewed values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pd_surveyq as sq

TOP_TENTH = sq.QuantileGroup(0.9, 1)


def incomes(n=400, sigma=1):
    rng = np.random.default_rng(0)
    columns = {"y": rng.lognormal(0, sigma, n), "w": rng.uniform(1, 3, n), "g": np.arange(n) // 20}
    return pd.DataFrame(columns).surveyq.design(weights="w")


def stretches(result):
    """How many standard errors the lower and the upper limit lie beyond estimate ± t·se."""
    row = result.iloc[0]
    t = stats.t.ppf((1 + row.ci_level) / 2, row.dof)
    return [(row.estimate - row.ci_low) / row.se - t, (row.ci_high - row.estimate) / row.se - t]


@pytest.mark.parametrize(
    ("statistic", "share"),
    [("mean", 0.5), ("total", 0.5), ("gini", 0.2), ("s80/s20", 0.2), (TOP_TENTH, 0.1)],
)
def test_the_upper_limit_moves_by_the_effective_size(statistic, share):
    df = incomes()
    size = df["w"].sum() ** 2 / (df["w"] ** 2).sum()
    found = df.surveyq.estimate("y", statistic, method="adjusted")
    assert stretches(found) == pytest.approx([0, 8 / np.sqrt(size * share)], abs=1e-9)
    assert stretches(df.surveyq.estimate("y", statistic)) == pytest.approx([0, 0], abs=1e-9)


def test_a_mean_moves_as_far_as_it_is_skewed_and_to_that_side():
    df = incomes(sigma=0.1).assign(w=1.0, y=lambda d: -d["y"])
    found = df.surveyq.mean_se("y", method="adjusted")
    assert stretches(found) == pytest.approx([-8 * stats.skew(df["y"]) / 200**0.5, 0], abs=1e-9)


def test_a_size_and_a_share_are_not_stretched():
    found = incomes().assign(y=lambda d: d["y"] > 2).surveyq
    for statistic in ("mean", "size"):
        result = found.estimate("y", statistic, method="adjusted")
        assert stretches(result) == pytest.approx([0, 0], abs=1e-9)


def test_imputations_keep_the_stretch():
    df = incomes().assign(z=lambda d: 1.02 * d["y"])
    pooled = df.surveyq.mean_se(sq.Imputed(["y", "z"]), method="adjusted")
    alone = df.surveyq.mean_se("y", method="adjusted")
    assert stretches(pooled) == pytest.approx(stretches(alone), abs=1e-9)


def test_the_lorenz_curve_mirrors_the_top_share():
    both = [sq.QuantileGroup(0, 0.9), TOP_TENTH]
    found = incomes().surveyq.estimate("y", both, method="adjusted")
    assert found["ci_low"][0] == pytest.approx(1 - found["ci_high"][1])


@pytest.mark.parametrize(
    ("statistic", "least", "most"),
    [
        ("gini", 0, 1),
        ("s80/s20", 1, np.inf),
        ("palma", 0.25, np.inf),
        (TOP_TENTH, 0.1, 1),
        (sq.QuantileGroup(0, 0.5), 0, 0.5),
    ],
)
def test_limits_reach_the_end_of_the_range_and_stop(statistic, least, most):
    survey = incomes(sigma=3).surveyq
    found = survey.estimate("y", statistic, by="g", method=["woodruff", "adjusted"])
    assert found["ci_low"].min() >= least - 1e-15
    assert found["ci_high"].max() <= most
    assert found["ci_low"].min() == pytest.approx(least) or found["ci_high"].max() == most


@pytest.mark.parametrize(("lowest", "bounded"), [(0, True), (-1, False)])
def test_only_a_negative_income_takes_the_gini_past_one(lowest, bounded):
    df = pd.DataFrame({"y": [lowest, 1, 1, 1, 2, 100]}).surveyq.design()
    assert (df.surveyq.estimate("y", "gini")["ci_high"].item() == 1) == bounded


def test_a_gap_of_shares_and_a_spread_stay_in_range():
    df = pd.DataFrame({"y": [0, 0, 1, 0, 1, 1], "g": list("aaabbb")}).surveyq.design()
    gap = df.surveyq.compare("y", statistic="mean", between="g", reference="a").iloc[0]
    assert (gap.ci_low, gap.ci_high) == (-1, 1)
    assert incomes().surveyq.spread("y", (0.55, 0.45), by="g")["ci_low"].min() == 0


def test_a_geometric_means_limits_are_those_of_the_mean_logarithm():
    df = incomes(12, sigma=3).assign(log=lambda d: np.log(d["y"]))
    limits = ["ci_low", "ci_high"]
    expected = np.exp(df.surveyq.mean_se("log")[limits])
    np.testing.assert_allclose(df.surveyq.estimate("y", "geometric-mean")[limits], expected)


def test_adjusted_has_no_more_dof_than_the_design():
    df = pd.DataFrame({"y": [1, 2, 4, 3, 9, 7], "c": [0, 0, 1, 1, 2, 2]})
    survey = df.surveyq.design(clusters="c").surveyq
    assert (survey.estimate("y", ["mean", "low-pay"], method="adjusted")["dof"] == 2).all()
    assert survey.cdf_se("y", 3, method="adjusted")["dof"].item() == 2
