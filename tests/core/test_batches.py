import numpy as np
import pandas as pd
import pytest

from pd_surveyq.core import arrays, batches, sorting, sums, threads
from pd_surveyq.design.record import stages
from pd_surveyq.variance import replicate_weights
from tests import plain

CALL = {"by": "g", "diagnostics": True}


@pytest.mark.parametrize("rows", [1, 7, 25])
@pytest.mark.parametrize("design", [{"weights": "w"}, {"strata": "h"}, plain.TWO_STAGE])
def test_the_size_of_a_batch_changes_nothing(monkeypatch, design, rows):
    df = plain.random_sample(5).surveyq.design(**design)
    whole = df.surveyq.quantile_se("y", [0.4, 0.5], **CALL)
    covariances = df.surveyq.quantile_cov("y", [0.4, 0.5], by="g")
    monkeypatch.setattr(batches, "BATCH_ROWS", rows)
    monkeypatch.setattr(threads, "SLICE", rows)
    monkeypatch.setattr(sorting, "_KEYS_FROM", rows)
    monkeypatch.setattr(arrays, "GLANCE", rows)
    monkeypatch.setattr(stages, "GLANCE", rows)
    pd.testing.assert_frame_equal(df.surveyq.quantile_se("y", [0.4, 0.5], **CALL), whole)
    pd.testing.assert_frame_equal(df.surveyq.quantile_cov("y", [0.4, 0.5], by="g"), covariances)
    assert whole["se"].notna().any()


@pytest.mark.parametrize("method", ["woodruff", "replicate"])
@pytest.mark.parametrize("sparse_from", [0, 10**6])
def test_replicates_sum_alike_as_a_matrix_and_by_column(monkeypatch, method, sparse_from):
    df = plain.random_sample(5, replicates=6).surveyq.design(
        weights="w", replicates=r"r\d", scale=0.2
    )
    as_matrix = df.surveyq.median_se("y", method=method, **CALL)
    means = df.surveyq.mean_se("y", **CALL)
    monkeypatch.setattr(replicate_weights, "_COPIED_UP_TO", 0)
    monkeypatch.setattr(arrays, "SPARSE_FROM", sparse_from)
    monkeypatch.setattr(arrays, "_PIECE", 1)
    monkeypatch.setattr(sums, "_RUN", 1)
    pd.testing.assert_frame_equal(df.surveyq.median_se("y", method=method, **CALL), as_matrix)
    pd.testing.assert_frame_equal(df.surveyq.mean_se("y", **CALL), means)


@pytest.mark.parametrize("dtype", ["int16", "int32", "int64", "float32"])
@pytest.mark.parametrize("weight", [3, -3, 2**14, -(2**14)])
@pytest.mark.parametrize("rows", [2**17 - 1, 2**17, 2**17 + 1])
def test_a_column_sums_exactly_on_both_sides_of_overflow(dtype, weight, rows):
    add_up = arrays.summer(np.ones(rows, np.int32), 2)
    assert add_up(np.full(rows, weight, dtype)).tolist() == [0, weight * rows]


@pytest.mark.parametrize("outside", [0, 0.9])
def test_a_long_column_sums_as_pandas_does_however_often_a_cell_repeats(outside):
    rng = np.random.default_rng(0)
    cell = np.where(rng.random(30_001) < outside, 49, rng.integers(50, size=30_001))
    weights = pd.Series(rng.normal(1, 1, 30_001))
    found = arrays.summer(cell, 50)(weights.to_numpy())
    np.testing.assert_allclose(found, weights.groupby(cell).sum())


@pytest.mark.parametrize("rows", [500, 140_001])
def test_columns_and_their_products_sum_as_in_pandas(rows):
    rng = np.random.default_rng(0)
    cell, factor = rng.integers(50, size=rows), rng.lognormal(size=rows)
    weights = pd.DataFrame(rng.normal(100, 100, (rows, 3))).astype({0: "int32", 1: "float32"})
    columns = [weights[c].to_numpy() for c in weights]
    found = sums.sum_products(columns, cell, 50, [factor])
    for sum_of, rows_factor in zip(found, (1, factor), strict=True):
        expected = weights.astype(float).mul(rows_factor, axis=0).groupby(cell).sum()
        np.testing.assert_allclose(sum_of, expected.T)
    np.testing.assert_allclose(sums.sum_all_products(columns, [factor]), found.sum(axis=2))
