"""A constant that the design fixes, or that a contrast cancels, leaves the variance as it was."""

import numpy as np
import pandas as pd
import pytest

LARGE = 1e10


def balanced(seed=0):
    """Two strata of four clusters. Each cluster has the same weight in each group."""
    rng = np.random.default_rng(seed)
    rows = np.arange(96)
    columns = {"h": rows // 48, "psu": rows // 12, "g": rows % 2, "w": 2.5 + rows // 48}
    more = {"p": rng.integers(3, size=96), "x": rng.integers(9, size=96)}
    return pd.DataFrame({**columns, **more, "y": rng.integers(0, 40, 96) * 1.0})


def gap(df, **options):
    return df.surveyq.compare("y", statistic="total", between="g", reference=0, **options)


@pytest.mark.parametrize("design", [{"clusters": "psu"}, {"clusters": "psu", "strata": "h"}])
def test_a_gap_between_totals_ignores_a_constant_that_each_cluster_has(design):
    df = balanced().assign(w=3.0).surveyq.design(weights="w", **design)
    np.testing.assert_allclose(gap(df.assign(y=df["y"] + LARGE))["se"], gap(df)["se"], 1e-5)


@pytest.mark.parametrize("clusters", [None, "psu"])
@pytest.mark.parametrize("large", ["1", "p", "x"])
def test_calibration_removes_whatever_its_margins_explain(clusters, large):
    df = balanced().assign(w=np.linspace(2, 5, 96)).surveyq.design(weights="w", clusters=clusters)
    df = df.surveyq.calibrate({"p": {0: 100, 1: 120, 2: 116}, "x": 1300})
    moved = df.assign(y=df["y"] + LARGE * df.eval(large))
    for statistic in ("total", "mean"):
        found, expected = (each.surveyq.estimate("y", statistic)["se"] for each in (moved, df))
        np.testing.assert_allclose(found, expected, 1e-5)
    assert df.surveyq.total_se("x")["se"].item() == 0


@pytest.mark.parametrize("clusters", [None, "psu"])
def test_so_it_does_in_a_gap_between_post_strata(clusters):
    df = balanced().assign(w=np.linspace(2, 5, 96)).surveyq.design(weights="w", clusters=clusters)
    df = df.surveyq.poststratify("g", {0: 150, 1: 170})
    np.testing.assert_allclose(gap(df.assign(y=df["y"] + LARGE))["se"], gap(df)["se"], 1e-5)


def test_equal_clusters_give_a_size_exactly_no_error():
    df = pd.DataFrame(
        {"psu": np.arange(21) // 3, "w": [0.1, 0.2, 0.7, 0.7, 0.2, 0.1] * 3 + [1 / 3] * 3}
    )
    assert df.surveyq.design(weights="w", clusters="psu").surveyq.size_se()["se"].item() == 0
