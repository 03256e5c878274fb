"""Each group against all the groups together, of which it is a part."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests import plain
from tests.statistics.definitions import DEFINITIONS, incomes, weighted_influence


@pytest.mark.parametrize("statistic", ["mean", "gini", "total", sq.Ratio("x")], ids=str)
def test_the_error_is_that_of_the_difference_of_the_influences(statistic):
    df, definition = incomes(2), DEFINITIONS[statistic]
    z = weighted_influence(definition, df, df["g"] == "a")
    z -= weighted_influence(definition, df, df["g"].notna())
    survey = df.surveyq.design(**plain.ONE_STAGE).surveyq
    gap = survey.compare("y", statistic=statistic, between="g").iloc[0]
    assert gap.variance == pytest.approx(plain.covariance(df, z, z), rel=1e-6)
    assert gap.reference == "Total"


def wages(step):
    rng = np.random.default_rng(0)
    y = (rng.lognormal(3, 0.5, 3000) / step).round() * step
    return pd.DataFrame({"y": y, "g": rng.random(3000) < 0.9, "k": [0, 1] * 1500}).surveyq.design()


@pytest.mark.parametrize("rule", ["inverted_cdf", sq.Binned(2)], ids=str)
def test_on_heaps_a_group_that_is_most_of_the_whole_hardly_differs_from_it(rule):
    survey = wages(0.25).surveyq
    gap = survey.compare("y", between="g", rule=rule).iloc[1]
    assert 0 < gap.se < survey.median_se("y", rule=rule)["se"].item()


@pytest.mark.parametrize("interval", ["t", "percentile", "bca"])
def test_replicates_hold_the_gap_in_each(interval):
    df = wages(1e-6).assign(w=np.random.default_rng(1).uniform(1, 2, 3000))
    df = df.surveyq.design(weights="w").surveyq.add_replicates("bootstrap", n=50, seed=1)
    gap = df.surveyq.compare("y", between="g", method=sq.Replicate(interval=interval)).iloc[0]

    def median(rows, r):
        return np.quantile(rows["y"], 0.5, weights=rows[f"rep{r}"], method="inverted_cdf")

    each = np.array([median(df[~df["g"]], r) - median(df, r) for r in range(1, 51)])
    assert gap.variance == pytest.approx(np.mean((each - gap.estimate) ** 2))
    assert gap.ci_low < gap.estimate < gap.ci_high


def test_each_by_group_and_margin_has_its_own_total_and_name():
    survey = wages(1e-6).surveyq
    found = survey.groupby("k", margins="All").compare("y", statistic="mean", between="g")
    alone = survey.compare("y", statistic="mean", between="g", where="k == 1")
    np.testing.assert_allclose(found[plain.FIELDS][2:4], alone[plain.FIELDS])
    assert set(found["reference"]) == {"All"}


def test_the_plot_draws_the_totals_line():
    survey = wages(1).surveyq
    gaps = survey.compare("y", statistic="mean", between="g")
    for result in (gaps, survey.groupby("g", margins=True).mean_se("y")):
        assert [line.get_gid() for line in result.surveyq.plot().lines].count("total") == 1


def test_the_total_is_never_independent_and_needs_two_groups():
    with pytest.raises(ValueError, match="needs a reference"):
        wages(1).surveyq.compare("y", between="g", independent=True)
    with pytest.raises(ValueError, match="only one group"):
        wages(1).surveyq.compare("y", between="g", where="g")


def test_categories_are_compared_one_by_one():
    df = wages(20)
    found = df.surveyq.compare("y", statistic="proportion", between="g", reference=True)
    one = df.assign(y=df["y"] == 20).surveyq.compare(
        "y", statistic="mean", between="g", reference=True
    )
    np.testing.assert_allclose(found[found["category"] == 20][plain.FIELDS], one[plain.FIELDS])
