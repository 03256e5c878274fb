"""What an earlier release pickled of a design loads, wherever its classes stand today."""

import pickle

import pandas as pd
import pytest

from tests.design.samples import STORED


def test_a_released_design_summary_and_groupby_still_load():
    # A frame's own pickle depends on the version of pandas, so the file holds its plain values.
    with (STORED / "design_objects_v2.pickle").open("rb") as file:
        plain = pickle.load(file)
        df = pd.DataFrame(plain["columns"])
        df.attrs = plain["attrs"]

        class WithFrame(pickle.Unpickler):
            def persistent_load(self, _):
                return df

        metadata, summary, groups, accessor = WithFrame(file).load()
    assert metadata == df.surveyq.metadata == accessor.metadata
    assert metadata.calibration.bounds == (0.5, 2)
    assert "raking to g" in summary._repr_html_()
    assert groups.mean_se("y")["se"].tolist() == pytest.approx(plain["se"])
