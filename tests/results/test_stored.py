"""What an earlier release stored still opens."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pd_surveyq as sq
from tests.stored.pickled import sample

STORED = Path(__file__).resolve().parent.parent / "stored"


def test_a_table_s_pickled_cells_still_load():
    """A pickled `table.data` names the cells' classes, and a Dataset may name its accessor's."""
    pytest.importorskip("jinja2")
    accessor, cells = pickle.loads((STORED / "table_cells_v2.pickle").read_bytes())
    df = pd.DataFrame({"y": range(100), "g": ["a", "b"] * 50}).surveyq.design()
    table = df.surveyq.groupby("g", margins=True).median_se("y").surveyq.table()
    assert issubclass(sq.SurveyAccessor, accessor)
    assert cells == table.data.to_numpy().tolist()
    assert cells[0][1].parts == table.data.iloc[0, 1].parts


def calls_in_format_3():
    """The calls whose results are stored as `result_v3_<name>`."""
    df = sample().assign(old=lambda d: d.index % 2 == 0, high=lambda d: d["y"] > 20)
    survey = df.surveyq.design(weights="w", strata="h", clusters="c").surveyq
    return {
        "gap": survey.standardize("old").compare("y", between="g", rule=sq.Binned(2)),
        "test": survey.test(["y", "high"], between="g"),
        "model": survey.regress("high ~ g + old", family="logistic", exponentiate=True),
    }


def test_results_in_format_3_make_the_tables_that_their_calls_make():
    for name, result in calls_in_format_3().items():
        frame = pd.read_parquet(STORED / f"result_v3_{name}.parquet")
        cube = xr.load_dataset(STORED / f"result_v3_{name}.nc", engine="scipy")
        for stored in (frame, cube):
            assert stored.attrs["surveyq_result"] == 3
            assert str(stored.surveyq.table()) == str(result.surveyq.table())
        np.testing.assert_allclose(frame["p_value"], result["p_value"], rtol=1e-6)


def test_a_poll_in_design_format_3_keeps_its_calibration():
    saved = pd.read_parquet(STORED / "design_v3.parquet")
    assert json.loads(saved.attrs["surveyq"])["version"] == 3
    # Among those who answered, the shares were fixed at 2 to 1, and so have no error.
    shares = saved.surveyq.proportion_se("g")
    np.testing.assert_allclose(shares[["estimate", "se"]], [[2 / 3, 0], [1 / 3, 0]], atol=1e-9)
    replicates = saved.surveyq.add_replicates("jackknife").filter(regex=r"rep\d+")
    by_answer = replicates.groupby(saved["g"]).sum()
    np.testing.assert_allclose(by_answer.loc["a"], 2 * by_answer.loc["b"])
