from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

STORED = Path(__file__).parents[2] / "stored"


def test_a_simulation_saved_in_format_1_still_opens():
    frame = pd.read_parquet(STORED / "simulation_v1.parquet")
    cube = xr.load_dataset(STORED / "simulation_v1.nc", engine="scipy")
    assert cube["true_value"].squeeze().values.tolist() == [41, 42]  # odd and even, 1 to 82
    assert cube.surveyq.to_frame().to_dict() == frame.to_dict()
    assert cube.surveyq.to_frame().attrs == frame.attrs
    assert frame.surveyq.to_xarray().identical(cube)
    for stored in (frame, cube):
        assert {label.get_text() for label in stored.surveyq.plot().get_yticklabels()} == {"a", "b"}
    plt.close("all")
