"""Declarations that are valid, and probably not what was meant."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from tests.design.samples import CLUSTERED, people

pytestmark = pytest.mark.filterwarnings("error::pd_surveyq.errors.SurveyWarning")
JK2 = {"weights": "w", "replicate_type": "jk2"}


def with_columns(*names):
    return pd.DataFrame({"w": [1, 2, 3, 4]} | {name: [1, 1, 2, 2] for name in names})


@pytest.mark.parametrize(
    "names",
    [
        ["stratum"],
        ["PSU"],
        ["cluster_id"],
        ["psu_x"],
        ["stratid"],
        ["VARSTR"],
        ["_STSTR"],
        ["v021", "v022"],
        [f"PWGTP{r}" for r in range(1, 81)],
        [f"repwt_{r}" for r in range(1, 11)],
    ],
    ids=lambda names: names[0],
)
def test_undeclared_design_columns_are_named_unless_none_is_meant(names):
    df = with_columns(*names)
    for frame in (df, df.set_index(names)):
        with pytest.warns(sq.SurveyWarning, match=rf"'{names[0]}'.*strata=\[\]"):
            frame.surveyq.design(weights="w")
    for meant in ({"strata": []}, {"clusters": []}):
        again = df.surveyq.design(**meant).surveyq.design(weights="w")
        assert again.surveyq.metadata == sq.Design(weights="w")


def test_other_names_and_a_constant_stratum_are_not_questioned():
    df = with_columns("strategy", "capsule", "v021", "rep1", "rep2", 7).assign(stratum=1)
    assert df.surveyq.design(weights="w").surveyq.metadata.weights == "w"


def test_a_misspelt_stratum_is_named_before_any_advice_on_lonely():
    df = people().astype({"h": str})
    df.loc[df["psu"] == 0, "h"] = "0 "
    with pytest.raises(sq.DesignError, match=r"^Ids in 'h' differ .*\['0', '0 '\].*lonely="):
        df.surveyq.design(**CLUSTERED)


@pytest.fixture
def zones():
    rng = np.random.default_rng(0)
    w, row = rng.uniform(10, 30, 240), np.arange(240)
    replicates = {f"rw{z + 1}": w * np.where(row // 20 == z, row % 2 * 2, 1) for z in range(12)}
    return pd.DataFrame({"w": w, "y": rng.normal(size=240)} | replicates)


def test_a_pattern_names_the_siblings_that_it_leaves_out(zones):
    with pytest.warns(sq.SurveyWarning, match="9 columns and leaves out 'rw10', 'rw11' and 'rw12'"):
        zones.surveyq.design(**JK2, replicates="rw[1-9]")
    listed = zones.surveyq.design(**JK2, replicates=[f"rw{r}" for r in range(1, 10)])
    assert len(listed.surveyq.metadata.replicates) == 9


def test_number_0_and_another_waves_replicates_are_no_siblings(zones):
    waves = [zones.filter(like="rw").add_prefix(f"w{wave}_") for wave in (1, 2)]
    df = pd.concat([zones.assign(rw0=zones["w"]), *waves], axis=1)
    for pattern in (r"rw[1-9]\d*", r"w2_rw\d+"):
        assert len(df.surveyq.design(**JK2, replicates=pattern).surveyq.metadata.replicates) == 12


def test_a_pattern_names_a_match_that_is_not_numbered_like_the_rest(zones):
    with pytest.warns(sq.SurveyWarning, match="also matches 'rw_base'"):
        zones.assign(rw_base=zones["w"] * 0.9).surveyq.design(**JK2, replicates="rw.*")


def test_scales_go_by_the_replicates_numbers_or_names(zones):
    scales = {f"rw{r}": r / 10 for r in range(1, 13)}
    design = {"weights": "w", "replicates": r"rw\d+"}
    expected = zones.surveyq.design(**design, scale=list(scales.values())).surveyq.metadata
    assert dict(zip(expected.replicates, expected.scale, strict=True)) == scales
    shuffled = zones.sort_index(axis=1)
    with pytest.warns(sq.SurveyWarning, match="not the frame's order"):
        assert shuffled.surveyq.design(**design, scale=expected.scale).surveyq.metadata == expected
    for named in (scales, pd.Series(scales).sort_index()):
        assert shuffled.surveyq.design(**design, scale=named).surveyq.metadata == expected
    with pytest.raises(sq.DesignError, match="no value for the replicate 'rw2'"):
        shuffled.surveyq.design(**design, scale={"rw1": 1})


def stacked(numbers, gaps):
    y = np.arange(50.0)
    copies = [
        pd.DataFrame({"m": m, "y": np.where(y < gap, np.nan, y), "never": y + np.nan})
        for m, gap in zip(numbers, gaps, strict=True)
    ]
    return pd.concat(copies, ignore_index=True)


@pytest.mark.parametrize(
    ("numbers", "gaps", "copy"),
    [
        ([0, 1, 2], [9, 0, 0], "0"),
        ([0, 1, 2], [9, 2, 3], "0"),
        (["a", "b", "raw"], [0, 0, 1], "'raw'"),
    ],
)
def test_an_unimputed_copy_is_reported(numbers, gaps, copy):
    with pytest.warns(sq.SurveyWarning, match=f"equal to {copy} has missing values in 'y' that"):
        stacked(numbers, gaps).surveyq.design(imputation="m")


@pytest.mark.parametrize("gaps", [[4, 4, 4], [5, 3, 4], [0, 3, 3]])
def test_gaps_that_the_imputations_share_or_bring_are_not(gaps):
    assert (
        stacked([1, 2, 3], gaps).surveyq.design(imputation="m").surveyq.metadata.imputation == "m"
    )
