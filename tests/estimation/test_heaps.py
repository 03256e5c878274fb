"""Intervals, gaps and ratios on tied and binned values, and near zero."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pd_surveyq as sq
from tests import plain
from tests.conftest import ROOT
from tests.plain import ONE_STAGE

HEAPS = np.repeat([100, 200, 300, 400], [300, 300, 300, 100])
GAP = {"between": "g", "reference": "a"}
LIMITS = ["ci_low", "ci_high"]
BOTH = ["woodruff", "adjusted"]


def simple(**columns):
    return pd.DataFrame(columns).surveyq.design()


def two_groups(a, b):
    return simple(y=np.r_[a, b], g=np.repeat(["a", "b"], [len(a), len(b)]))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("rule", [sq.Binned(100, origin=50), sq.Binned(edges=[0, 150, 250, 1000])])
def test_a_binned_median_has_the_delta_methods_error(rule):
    # Rows count 1, 2/3 and 0, with a variance of 0.3 + 0.3·4/9 − 1/4. The density is 0.003.
    se, t = np.sqrt((0.3 + 0.3 * 4 / 9 - 0.25) / 999) / 0.003, stats.t.ppf(0.975, 999)
    methods = [*BOTH, "density", sq.Woodruff(variance="binomial")]
    result = simple(y=HEAPS).surveyq.median_se("y", rule=rule, method=methods)
    assert result["se"].tolist() == pytest.approx([se] * 4, rel=0.04)
    assert result.loc[0, LIMITS].tolist() == pytest.approx([650 / 3 - t * se, 650 / 3 + t * se])
    assert result["flag"][:2].tolist() == ["ok", "ok"]


def test_the_mid_quantile_has_its_own_variance():
    # Rows count 1, 3/4, 1/4 and 0, with a variance of 0.1. The curve climbs 0.4 for each unit.
    df = simple(y=np.repeat([1, 2, 3, 4], [100, 400, 400, 100]))
    result = df.surveyq.median_se("y", rule="mid", method=BOTH)
    assert result["se"].tolist() == pytest.approx([np.sqrt(0.1 / 999) / 0.4] * 2, rel=0.03)


def test_the_sas_rule_keeps_its_se_with_limits_that_hold_the_estimate():
    methods = [sq.Woodruff(), sq.Woodruff(around="cdf")]
    df = simple(y=HEAPS)
    ours, sas = df.surveyq.median_se("y", rule="pooled_linear", method=methods).itertuples()
    assert ours.se == sas.se and ours.ci_low < ours.estimate < ours.ci_high
    assert ours.flag == "ok" and "off_centre" in sas.flag


def test_a_woodruff_of_the_first_release_chose_no_centre():
    stored = pickle.loads((ROOT / "tests" / "stored" / "options_v1.pickle").read_bytes())
    assert {each.around for each in stored if isinstance(each, sq.Woodruff)} == {None}
    for around in (None, "cdf", "q"):
        assert pickle.loads(pickle.dumps(sq.Woodruff(around=around))).around == around


@pytest.mark.parametrize("replicates", [None, {f"r{r}": 0.1 for r in range(10)}])
@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_a_tied_contrast_equals_a_plain_simulation(kind, replicates):
    raw = plain.random_sample(3, strata=25, distinct=30, replicates=10).eval("y = y + 20")
    sides = [raw["g"] == g for g in "ba"]
    counts = [plain.partial_counts(raw, inside, 0.4) for inside in sides]
    members = [plain.members(raw, inside) for inside in sides]
    if replicates:
        shares = [
            [np.average(count[own], weights=raw[r][own]) - 0.4 for r in replicates]
            for count, own in zip(counts, members, strict=True)
        ]
        covariance = 0.1 * np.inner(shares, shares)
    else:
        z = [
            (raw["w"] * (count - 0.4)).where(own, 0) / raw["w"][own].sum()
            for count, own in zip(counts, members, strict=True)
        ]
        covariance = [[plain.covariance(raw, u, v) for u in z] for v in z]
    design = {**ONE_STAGE, "replicates": r"r\d", "scale": 0.1} if replicates else ONE_STAGE
    row = raw.surveyq.design(**design).surveyq.compare("y", q=0.4, kind=kind, dof=8, **GAP).iloc[0]

    def contrast(errors):
        b, a = (
            np.quantile(
                raw["y"][own], (0.4 + e).clip(0, 1), weights=raw["w"][own], method="inverted_cdf"
            )
            for own, e in zip(members, errors.T, strict=True)
        )
        return b - a if kind == "difference" else b / a

    normal = contrast(stats.multivariate_normal(cov=covariance, seed=0).rvs(100_000))
    student = contrast(stats.multivariate_t(shape=covariance, df=8, seed=0).rvs(100_000))
    assert row["se"] == pytest.approx(normal.std(), rel=0.02)
    low, high = np.quantile(student, [[0.022, 0.028], [0.972, 0.978]])
    assert low[0] <= row["ci_low"] <= low[1] and high[0] <= row["ci_high"] <= high[1]
    null = kind == "ratio"
    tail = min((student <= null).mean(), (student >= null).mean(), 0.5)
    assert row["p_value"] == pytest.approx(2 * tail, rel=0.1)


def test_one_tie_among_smooth_values_changes_little():
    a, b = stats.norm.ppf(np.linspace(0.001, 0.999, 2001)) + np.array([[0], [0.12]])
    smooth = two_groups(a, b).surveyq.compare("y", **GAP).iloc[0]
    a[1000] = a[1001]
    tied = two_groups(a, b).surveyq.compare("y", **GAP).iloc[0]
    assert tied["se"] == pytest.approx(smooth["se"], rel=0.03) and tied["se"] != smooth["se"]
    assert tied[LIMITS].tolist() == pytest.approx(smooth[LIMITS].tolist(), abs=0.005)
    assert 0.5 < tied["p_value"] / smooth["p_value"] < 2


def test_groups_that_differ_by_two_rows_in_a_thousand_do_not_differ():
    values = [500, 1000, 1500, 2000]
    a, b = np.repeat(values, [200, 301, 299, 200]), np.repeat(values, [200, 299, 301, 200])
    gap = two_groups(a, b).surveyq.compare("y", method=BOTH, **GAP)
    # Each median is 1000 or 1500, with about even chances.
    assert gap[["estimate", *LIMITS, "p_value"]].to_numpy().tolist() == [[500, -500, 500, 1]] * 2
    assert gap["se"].tolist() == pytest.approx([500 / np.sqrt(2)] * 2, rel=0.01)


def test_the_adjusted_se_on_a_heap_is_that_of_the_steps():
    row = simple(y=np.repeat([10, 20], [520, 480])).surveyq.median_se("y", method="adjusted")
    chance = stats.norm.sf(0.02 / np.sqrt(0.25 / 1000))  # that the median is 20
    assert row["se"].item() == pytest.approx(10 * np.sqrt(chance * (1 - chance)), rel=0.05)


def test_sure_heaps_are_widened_and_flagged():
    a = np.repeat([900, 1000, 1100], [100, 800, 100])
    df = two_groups(a, a + 300)
    for result in (df.surveyq.compare("y", method=BOTH, **GAP), df.surveyq.spread("y", by="g")):
        assert set(result["flag"]) == {"heaped"}
        assert result["se"].to_numpy() == pytest.approx(np.sqrt(2) * 50 / 1.96, rel=0.02)


@pytest.mark.parametrize("method", BOTH)
def test_swapping_the_groups_mirrors_a_tied_contrast(wages, method):
    df = wages.assign(wage=wages["wage"].round(-1))
    there, back = (
        df.surveyq.compare("wage", between="sex", reference=sex, method=method).iloc[0]
        for sex in ("male", "female")
    )
    assert there[["se", "p_value", *LIMITS]].tolist() == pytest.approx(
        [back["se"], back["p_value"], -back["ci_high"], -back["ci_low"]], rel=1e-3
    )


def test_batches_of_contrasts_equal_all_at_once(monkeypatch):
    rng = np.random.default_rng(0)
    df = simple(y=rng.poisson(20, 2000), g=rng.choice(list("abcdef"), 2000))
    options = {"q": [0.3, 0.5], "method": BOTH, **GAP}
    whole = df.surveyq.compare("y", **options)
    monkeypatch.setattr("pd_surveyq.distribution.error_curves.CURVES_AT_ONCE", 3)
    pd.testing.assert_frame_equal(df.surveyq.compare("y", **options), whole)


def test_a_contrast_that_keeps_only_the_se_is_flagged_among_heaps():
    values = [500, 1000, 1500, 2000, 2500]
    y = np.repeat(values, [200, 290, 20, 290, 200])
    df = two_groups(y, y).assign(copy=lambda df: df["y"])
    assert df.surveyq.compare("y", **GAP)["flag"].item() == "ok"
    assert df.surveyq.compare(sq.Imputed(["y", "copy"]), **GAP)["flag"].item() == "heaped"
    assert df.surveyq.compare("y", method="francisco-fuller", **GAP)["flag"].item() == "heaped"


@pytest.mark.parametrize("imputed", [False, True])
def test_a_ratio_near_zero_has_fiellers_limits_and_the_differences_test(imputed):
    df = two_groups(np.arange(101), np.arange(-50, 51) + 0.1).eval("z = y + 1")
    column = sq.Imputed(["y", "z"]) if imputed else "y"
    options = {"independent": True, **GAP}
    a, b = df.surveyq.median_se(column, by="g").itertuples()
    ratio, gap = (
        df.surveyq.compare(column, kind=k, **options).iloc[0] for k in ("ratio", "difference")
    )
    t = stats.t.ppf(0.975, gap["dof"])

    def excess(r):
        return (b.estimate - r * a.estimate) ** 2 - t**2 * (b.variance + r**2 * a.variance)

    roots = [optimize.brentq(excess, ratio["estimate"], end) for end in (-5, 5)]
    assert ratio[LIMITS].tolist() == pytest.approx(roots)
    assert ratio["p_value"] == pytest.approx(gap["p_value"], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("y", "flag"),
    [
        (np.arange(1.0, 301) - 28, "open_limit,zero_denominator"),
        (np.arange(1.0, 301) - 30, "zero_denominator"),
        (np.r_[np.zeros(28), np.arange(1.0, 273)], "open_limit,zero_denominator"),
    ],
)
def test_a_denominator_that_may_be_zero_has_its_own_flag_and_advice(y, flag):
    with pytest.warns(sq.SurveyWarning, match="kind='difference'") as caught:
        row = simple(y=y).surveyq.spread("y", (0.9, 0.1), kind="ratio").iloc[0]
    assert row["flag"] == flag and row[["se", "ci_high"]].isna().all()
    assert np.isnan(row["ci_low"]) == (y.min() < 0)  # one that cannot be negative leaves a limit
    assert "adjusted" not in str(caught[0].message)


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_a_percentile_contrast_reads_the_replicates_own_contrasts(kind):
    y = np.random.default_rng(0).lognormal(size=400)
    df = two_groups(y[:200], 1.2 * y[200:]).surveyq.add_replicates("bootstrap", n=200, seed=1)
    draws = df[list(df.surveyq.metadata.replicates)].round().astype(int).to_numpy().T
    a, b = (
        np.array(
            [np.quantile(df["y"][own].repeat(w[own]), 0.5, method="inverted_cdf") for w in draws]
        )
        for own in (slice(200), slice(200, None))
    )
    options = {"kind": kind, "method": sq.Replicate(interval="percentile"), **GAP}
    row = df.surveyq.compare("y", **options).iloc[0]
    expected = np.quantile(b - a if kind == "difference" else b / a, [0.025, 0.975])
    assert row[LIMITS].tolist() == pytest.approx(expected)
    for interval in ("percentile", "bca"):  # at the level 1 − p, a limit meets no contrast
        options["method"] = sq.Replicate(interval=interval)
        level = 1 - df.surveyq.compare("y", **options)["p_value"].item()
        limits = df.surveyq.compare("y", level=level, **options)[LIMITS].to_numpy()
        assert np.abs(limits - (kind == "ratio")).min() < 1e-9


def test_a_contrast_has_the_smaller_dof_of_the_sides_that_have_an_error():
    df = two_groups(np.arange(12.0), np.arange(100.0))
    assert [df.surveyq.compare("y", between="g", reference=g)["dof"].item() for g in "ab"] == [
        11,
        11,
    ]
    census = df.assign(N=np.repeat([12, 1000], [12, 100])).surveyq.design(strata="g", fpc="N")
    assert census.surveyq.compare("y", **GAP)["dof"].item() == 99


def test_an_open_end_bin_gives_no_answer_and_no_limit():
    df = simple(y=np.arange(1000.0))
    with pytest.warns(sq.SurveyWarning, match="edges that reach further"):
        result = df.surveyq.quantile_se(
            "y", [0.05, 0.5, 0.79, 0.9], rule=sq.Binned(edges=[100, 800])
        )
    assert result["flag"].tolist() == ["open_bin", "ok", "open_limit", "open_bin"]
    assert result["estimate"].tolist() == pytest.approx([100, 500, 790, 800])
    assert result["se"].isna().tolist() == [True, False, True, True]


@pytest.mark.parametrize("interval", ["wald", "beta", "logit", "asin"])
def test_a_share_stays_inside_zero_and_one_with_and_without_imputations(interval):
    df, method = simple(a=range(40), b=range(40)), sq.Woodruff(interval=interval)
    single = df.surveyq.cdf_se("a", [0, 38], method=method)
    pooled = df.surveyq.cdf_se(sq.Imputed(["a", "b"]), [0, 38], method=method)
    assert pooled["ci_low"][0] >= 0 and pooled["ci_high"][1] <= 1
    assert pooled["ci_high"][0] == pytest.approx(single["ci_high"][0], rel=0.01)


def test_a_large_fay_factor_is_flagged_only_for_the_quantile_itself(wages):
    methods = [sq.BRR(fay=0.5), sq.BRR(fay=0.9), sq.Woodruff(scheme=sq.BRR(fay=0.9))]
    with pytest.warns(sq.SurveyWarning, match="also on the same replicates"):
        flags = wages.surveyq.median_se("wage", method=methods, seed=1)["flag"]
    assert flags.str.contains("inconsistent_method").tolist() == [False, True, False]


def test_a_warning_advises_no_method_that_would_not_help(wages):
    coded = simple(y=np.minimum(np.arange(1000.0), 400))
    assert "adjusted" not in said(lambda: coded.surveyq.median_se("y"))
    assert "adjusted" not in said(lambda: wages.surveyq.quantile_se("wage", [0, 1]))
    grouped = sq.Woodruff(scheme=sq.BRR(grouped=True))
    assert "replicates are at fault" in said(
        lambda: wages.surveyq.median_se("wage", method=grouped)
    )


def test_replicates_of_scale_zero_are_no_part_of_their_mean():
    weights = {"r1": [2, 1, 1, 0], "r2": [0, 1, 1, 2], "r3": [2, 2, 0, 0]}  # F̂(2) is 3/4, 1/4 and 1
    df = pd.DataFrame({"y": [1, 2, 3, 4], "w": 1, **weights}).surveyq.design(
        weights="w", replicates=list(weights), scale=[1, 1, 0], center="mean"
    )
    assert df.surveyq.cdf_se("y", 2)["variance"].item() == pytest.approx(2 / 16)


def test_replicates_alone_give_one_dof_less_than_their_number_or_the_rows():
    rng = np.random.default_rng(0)
    weights = {f"r{r}": rng.uniform(0.5, 1.5, 46) for r in range(10)}
    raw = pd.DataFrame({"y": range(46), "w": 1, "g": [0] * 6 + [1] * 40, **weights})
    df = raw.surveyq.design(weights="w", replicates=list(weights), scale=0.1)
    assert df.surveyq.median_se("y", by="g")["dof"].tolist() == [5, 9]


def test_adjusted_quantiles_at_the_maximum_keep_their_correlation():
    """F̂ cannot vary at the largest value, so the correlation is that of the share below it."""
    matrix = simple(y=np.arange(10.0)).surveyq.quantile_cov("y", [0.5, 0.95], method="adjusted")
    correlation = matrix.iloc[0, 1] / np.sqrt(np.diag(matrix).prod())
    assert correlation == pytest.approx(0.5 * 0.1 / np.sqrt(0.5 * 0.5 * 0.9 * 0.1))


@pytest.mark.parametrize("rule", [sq.Binned(100), "pooled_linear", "mid"])
def test_real_earnings_lie_inside_their_intervals(shared, rule):
    raw = pd.read_csv(shared / "data" / "cps_org_2023.csv.gz").eval("pay = 40 * wage")
    df = raw.surveyq.design(weights="orgwgt")
    result = df.surveyq.quantile_se("pay", [0.25, 0.5, 0.75], by="statefips", rule=rule)
    assert result["estimate"].between(result["ci_low"], result["ci_high"]).all()


@pytest.mark.parametrize(("below", "flag"), [(38, "ok"), (48, "heaped")])
def test_a_limit_on_a_heap_is_flagged_only_if_the_value_beyond_is_in_reach(below, flag):
    """The se of F̂ is 0.025, so the limits about q reach down to a share of 0.45."""
    shares = [below, 52 - below, 10, 38] if flag == "ok" else [below, 10, 4, 38]
    df = pd.DataFrame({"age": np.repeat([39, 40, 41, 42], 4 * np.array(shares))}).surveyq.design()
    row = df.surveyq.median_se("age").iloc[0]
    assert (row.estimate, row.ci_low, row.flag) == (40, 40, flag)


def test_a_top_coded_ratio_points_to_the_method_that_gives_it_limits():
    coded = simple(y=np.minimum(np.arange(1.0, 1001), 850)).surveyq
    assert '"adjusted"' in said(lambda: coded.spread("y", (0.9, 0.1), kind="ratio"))
    assert coded.spread("y", (0.9, 0.1), kind="ratio", method="adjusted")["se"].item() > 0
