"""Rounding is no difference, and a group of nobody has a count of 0."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq


def rows(n=240):
    rng = np.random.default_rng(18)
    columns = {"a": rng.integers(0, 4, n), "b": rng.integers(0, 6, n), "w": rng.uniform(5, 30, n)}
    return pd.DataFrame({**columns, "psu": np.arange(n) // 10, "y": rng.normal(size=n)})


@pytest.mark.parametrize("method", ["woodruff", "jackknife"])
@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_margins_raked_to_one_total_do_not_differ(method, kind):
    totals = {"a": dict.fromkeys(range(4), 300), "b": dict.fromkeys(range(6), 200)}
    df = rows().surveyq.design(weights="w", clusters="psu").surveyq.calibrate(totals)
    gaps = df.surveyq.compare(
        "y", statistic="size", between="a", reference=0, kind=kind, method=method
    )
    assert gaps[["estimate", "se", "p_value"]].values.tolist() == [[kind == "ratio", 0, 1]] * 3


@pytest.mark.parametrize("statistic", ["mean", "geometric-mean", sq.QuantileGroup(0, 0.5, "mean")])
def test_a_constant_is_its_own_mean_in_groups_of_any_size(statistic):
    df = pd.DataFrame({"y": 0.1, "g": np.arange(300_000) < 7}).surveyq.design()
    gap = df.surveyq.compare("y", statistic=statistic, between="g", reference=True).iloc[0]
    assert (gap.estimate, gap.se, gap.p_value) == (0, 0, 1)


def test_values_that_share_a_large_part_still_vary():
    df = rows().surveyq.design(weights="w", clusters="psu")
    plain, moved = (df.assign(y=df["y"] + c).surveyq.mean_se("y").iloc[0] for c in (0, 1e11))
    assert moved.se == pytest.approx(plain.se, rel=1e-3)
    assert moved.flag == "ok"


@pytest.mark.parametrize("start", [400, 420, 5000])
def test_a_rate_of_zero_has_the_error_of_korn_and_graubards_limits(start):
    y = np.r_[np.arange(1.0, 1001), start + np.arange(12)]
    df = pd.DataFrame({"y": y, "few": np.arange(1012) >= 1000}).surveyq.design()
    rate = df.surveyq.estimate("y", "low-pay", by="few").iloc[1]
    assert rate.se == pytest.approx((1 - 0.025 ** (1 / 12)) / 2 / 2.200985)
    assert "no_variation" in rate.flag


def test_a_rate_in_one_hidden_cluster_has_no_error():
    df = rows().assign(y=lambda d: np.exp(d["y"]), area=lambda d: d["psu"])
    df = df.surveyq.design(weights="w", clusters="psu")
    public = df.surveyq.add_replicates("bootstrap", n=40, seed=1, public=True)
    rates = public.surveyq.estimate("y", "low-pay", by="area").query("0 < estimate < 1")
    assert len(rates) > 10
    assert rates["se"].isna().all()


def test_an_empty_level_has_a_size_and_a_total_but_no_mean():
    df = pd.DataFrame({"g": pd.Categorical(list("abab"), list("abc")), "y": 2}).surveyq.design()
    found = df.surveyq.groupby("g", observed=False).estimate("y", ["size", "total", "mean"])
    np.testing.assert_equal(found[["estimate", "se"]].values[6:], [[0, 0], [0, 0], [np.nan] * 2])
    assert (found["flag"][6:] == "empty").all()


def test_a_group_that_one_imputation_lacks_counts_zero_there():
    copies = [pd.DataFrame({"m": m, "member": np.arange(40) < k}) for m, k in enumerate([0, 6, 6])]
    survey = pd.concat(copies, ignore_index=True).surveyq.design(imputation="m").surveyq
    size, share = survey.size_se(by="member").iloc[1], survey.proportion_se("member").iloc[1]
    assert [size.estimate, size.variance] == pytest.approx([4, 2 / 3 * 40 * 5.1 / 39 + 16])
    assert size.ci_low == 0 < size.ci_high
    assert "empty" not in size.flag
    assert "no_variation" not in share.flag


@pytest.mark.parametrize(("reference", "sign"), [(1, -1), (2, 1)])
@pytest.mark.parametrize("independent", [False, True])
def test_a_group_that_vanished_is_compared_with_zero(reference, sign, independent):
    df = pd.DataFrame({"year": [1] * 6 + [2] * 3, "g": list("aaabbbaaa"), "y": 4.0})
    survey = df.surveyq.design(strata="year").surveyq
    options = {"between": "year", "reference": reference, "independent": independent}
    gap = survey.compare("y", statistic="total", by="g", **options).iloc[1]
    own = survey.total_se("y", where="g == 'b'").iloc[0]
    assert [gap.g, gap.estimate, gap.se, gap.dof] == ["b", sign * 12, own.se, own.dof]


def test_a_count_in_one_cluster_of_each_stratum_has_an_error():
    df = pd.DataFrame({"h": np.repeat([1, 2, 3], 4), "psu": [1, 1, 2, 2] * 3})
    found = df.surveyq.design(strata="h", clusters="psu").surveyq.size_se(where="psu == 1").iloc[0]
    assert [found.variance, found.dof] == pytest.approx([3 * 2 * (1 + 1), 3])


def test_separate_samples_do_not_share_a_threshold_in_silence(recwarn):
    y = np.arange(1.0, 101)
    df = pd.DataFrame({"year": np.repeat([1, 2], 100), "y": np.r_[y, 2 * y]})
    survey, options = df.surveyq.design(strata="year").surveyq, {"between": "year", "reference": 1}
    own = sq.ShareBelow(0.6, threshold="own")
    assert survey.compare("y", statistic=own, independent=True, **options).estimate.item() == 0
    assert not recwarn
    with pytest.warns(sq.SurveyWarning, match='threshold="own"'):
        survey.compare("y", statistic="poverty-rate", independent=True, **options)
