"""Whatever reads replicates sees them on the scale of a main weight that alone was rescaled."""

import pandas as pd
import pytest

import pd_surveyq as sq
from tests import plain

FAY = {"weights": "w", "replicates": r"rep\d+", "replicate_type": "brr", "fay": 0.5}
CALLS = {
    "function": lambda df: df.surveyq.estimate("y", lambda y, w: y @ w, by="g"),
    "adjusted": lambda df: df.surveyq.estimate(
        "y", ["median", "mean"], by="g", method="adjusted", diagnostics=True
    ),
    "bounds": lambda df: df.surveyq.calibrate(
        {"odd": df.groupby("odd")["w"].sum() * [1.1, 0.9]}, bounds=(0.5, 2)
    ).surveyq.total_se("y"),
}


@pytest.fixture(scope="module")
def published():
    rows = plain.random_sample(3, strata=12).assign(odd=lambda d: d["ssu"] % 2)
    df = rows.surveyq.design(weights="w", strata="h", clusters="psu")
    df = pd.DataFrame(df.surveyq.add_replicates("brr", fay=0.5, seed=1, public=True))
    df.attrs.clear()
    return df


def both_rescaled(published, factor):
    weights = published.filter(regex=r"^(w|rep\d+)$") * factor
    return published.assign(**weights).surveyq.design(**FAY)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("factor", [1e-3, 12])
def test_after_the_design_it_equals_rescaling_every_weight(published, call, factor):
    alone = published.surveyq.design(**FAY).assign(w=published["w"] * factor)
    expected = CALLS[call](both_rescaled(published, factor))
    pd.testing.assert_frame_equal(CALLS[call](alone), expected)


@pytest.mark.parametrize("call", CALLS)
def test_before_the_design_it_warns_where_the_scale_matters(published, call):
    alone = published.assign(w=published["w"] / 12).surveyq.design(**FAY)
    if call == "adjusted":
        found = CALLS[call](alone)
    else:
        with pytest.warns(sq.SurveyWarning, match="times its replicates"):
            found = CALLS[call](alone)
    pd.testing.assert_frame_equal(found, CALLS[call](both_rescaled(published, 1 / 12)))
