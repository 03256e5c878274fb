"""Raking a poll: shares, missing answers and a trim."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq

pytestmark = pytest.mark.filterwarnings("error::pd_surveyq.errors.SurveyWarning")
TARGETS = {"sex": {"f": 52, "m": 48}, "party": {"a": 0.45, "b": 0.55}, "age": 45}


def poll(gaps=False):
    rng = np.random.default_rng(0)
    columns = {
        "sex": rng.choice(["f", "m"], 300, p=[0.6, 0.4]),
        "party": rng.choice(["a", "b"], 300),
    }
    df = pd.DataFrame(columns).assign(
        age=rng.integers(18, 80, 300), w=rng.lognormal(0, 0.8, 300), y=rng.normal(size=300)
    )
    if gaps:
        df = df.assign(**{c: df[c].mask(rng.random(300) < 0.1) for c in TARGETS})
    return df.surveyq.design(weights="w")


def test_shares_are_totals_on_the_scale_of_the_weights():
    df, size = poll(), poll()["w"].sum()
    totals = {"sex": {"f": 0.52 * size, "m": 0.48 * size}, "age": 45 * size}
    expected = df.surveyq.calibrate(totals)
    found = df.surveyq.calibrate({"sex": TARGETS["sex"], "age": 45}, shares=True)
    np.testing.assert_allclose(found["cal_w"], expected["cal_w"])
    np.testing.assert_allclose(
        found.surveyq.mean_se("y")["se"], expected.surveyq.mean_se("y")["se"]
    )


@pytest.mark.parametrize("kind", ["raking", "linear"])
@pytest.mark.parametrize("method", ["woodruff", sq.Bootstrap(n=10)], ids=str)
def test_targets_hold_among_those_who_answered_within_the_trim(kind, method):
    df = poll(gaps=True).surveyq.calibrate(
        TARGETS, kind, shares=True, missing="keep", trim=(0.3, 3)
    )
    relative = df["cal_w"] / df["cal_w"].mean()
    assert [relative.min(), relative.max(), df["cal_w"].sum()] == pytest.approx(
        [0.3, 3, df["w"].sum()]
    )
    shares = df.surveyq.proportion_se(["sex", "party"], method=method, seed=1)
    age = df.surveyq.mean_se("age", method=method, seed=1)
    np.testing.assert_allclose(
        [*shares["estimate"], *age["estimate"]], [0.52, 0.48, 0.45, 0.55, 45]
    )
    np.testing.assert_allclose([*shares["se"], *age["se"]], 0, atol=1e-7)


@pytest.mark.parametrize("first", ["replicates", "calibration"])
def test_a_replicate_that_cannot_keep_the_trim_goes_without_and_is_counted(first):
    def rake(df):
        targets = {"sex": {"f": 40, "m": 60}}
        return df.surveyq.calibrate(targets, shares=True, trim=(0.4, 1.55))

    def resample(df):
        return df.surveyq.add_replicates("bootstrap", n=30, seed=1)

    even = poll().assign(w=1.0, sex=["f", "f", "f", "m", "m"] * 60)
    df = rake(resample(even)) if first == "replicates" else resample(rake(even))
    assert df.surveyq.proportion_se("sex")["se"].max() < 1e-8
    drawn = resample(even).filter(regex="^rep")[even["sex"] == "m"].sum()
    assert 0 < (short := (drawn * 1.55 < 180).sum()) < 30
    assert f"{short} replicates could not keep the trim" in df.surveyq.summary()


def test_a_zero_weight_stays_zero_and_the_summary_gives_the_spread():
    df = poll().assign(w=lambda d: d["w"].mask(d.index < 5, 0))
    raked = df.surveyq.calibrate(TARGETS, shares=True, trim=(0.3, 3))
    w = raked["cal_w"]
    assert (w[:5] == 0).all()
    assert (
        f"Kish's design effect {295 * (w**2).sum() / w.sum() ** 2:.2f}" in raked.surveyq.summary()
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shares": True}, 'missing="keep"'),
        ({"missing": "keep"}, "needs shares=True"),
        ({"trim": (0.2, 5), "bounds": (0.5, 2)}, "not both"),
        ({"trim": (2, 5)}, "each side of 1"),
        ({"shares": True, "missing": "keep", "trim": (0.99, 1.01)}, "Widen trim"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        poll(gaps=True).surveyq.calibrate(TARGETS, **options)
