"""What an earlier release stored still opens."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

import pd_surveyq as sq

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
