"""Rescaled weights and large constants, which the sums by partition must survive."""

import dask
import numpy as np
import pandas as pd
import pytest

from tests import plain
from tests.dask.both import assert_close, declare, outcome, scatter


@pytest.mark.parametrize("cells", [500_000, 8])
def test_replicates_follow_a_rescaled_weight_in_every_partition_and_batch(cells):
    df = plain.random_sample(3, strata=9).surveyq.design(weights="w", strata="h", clusters="psu")
    df = df.surveyq.add_replicates("brr", fay=0.5, seed=1, public=True)
    ddf = scatter(df, parts=2)[1].surveyq.design(like=df)

    def call(frame):
        rescaled = frame.assign(w=frame["w"] / 12)
        return rescaled.surveyq.estimate("y", ["mean", "total"], by="g", method="adjusted")

    with dask.config.set({"surveyq.cells": cells}):
        assert_close(outcome(call, ddf)[0], call(df))


def test_a_large_constant_leaves_the_covariances_of_rows():
    rows = np.arange(40)
    y = np.random.default_rng(0).integers(30, size=40)
    df = pd.DataFrame({"h": rows // 10, "g": rows // 20, "y": y + 1e10})
    gap = declare(df, {"strata": "h"})[1].surveyq.compare(
        "y", statistic="total", between="g", reference=0
    )
    assert gap["se"].item() == pytest.approx(
        np.sqrt(10 * y.reshape(4, 10).var(axis=1, ddof=1).sum())
    )
