from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

from pd_surveyq.results.accessor import ResultMethods
from pd_surveyq.results.convert.dataset import to_frame, to_xarray

STORED = Path(__file__).parents[2] / "stored"


def through_netcdf(dataset, folder):
    dataset.to_netcdf(folder / "result.nc", engine="scipy")
    return xr.load_dataset(folder / "result.nc", engine="scipy")


def test_dimensions_follow_the_result(sparse):
    cube = to_xarray(sparse)
    assert cube.estimate.dims == ("job", "sex", "column", "q", "estimator")
    assert cube.sex.values.tolist() == [1, 2]
    assert cube.q.values.tolist() == [0.75, 0.5]
    assert cube.estimate.sel(job="nurse", sex=2, q=0.5).item() == 41
    assert cube.attrs == sparse.attrs


def test_an_absent_combination_is_empty(sparse):
    cell = to_xarray(sparse).sel(job="cook", sex=1, q=0.5)
    assert (cell.flag.item(), cell.n.item()) == ("empty", 0)
    assert np.isnan(cell.estimate.item())


def test_the_rows_come_back_from_netcdf_with_empty_groups_and_without_absent_ones(sparse, tmp_path):
    sparse.attrs["seed"] = 2**100
    back = through_netcdf(to_xarray(sparse), tmp_path).surveyq.to_frame()
    assert_frame_equal(back, sparse)
    assert back.attrs == sparse.attrs


DAYS = pd.to_datetime(["2020-01-01", "2021-06-01"])
KEYS = {
    "categorical": (pd.Categorical(["low", "high"], ["low", "high"]), ["low", "high"]),
    "categorical codes": (pd.Categorical([3, 1], [3, 1]), [3, 1]),
    "margins": (pd.Categorical([1, "Total"], [1, "Total"], ordered=True), ["1", "Total"]),
    "interval": (pd.cut([1, 7], [0, 5, 10]), ["(0, 5]", "(5, 10]"]),
    "period": (pd.period_range("2020Q1", periods=2, freq="Q"), ["2020Q1", "2020Q2"]),
    "mixed": (np.array([1, "1"], object), ["1", "'1'"]),
    "missing code": ([1, np.nan], ["1", "(missing)"]),
    "missing text": (["é✓", None], ["é✓", "(missing)"]),
    "nullable": (pd.array([1, 2], "Int8"), [1, 2]),
    "large": ([1, 2**40], ["1", "1099511627776"]),
    "boolean": ([False, True], [False, True]),
    "bytes": ([b"a", b"b"], ["a", "b"]),
    "tuples": ([(1, 2), (1, 3)], ["(1, 2)", "(1, 3)"]),
    "dates": (DAYS, list(DAYS)),
    "zoned": (DAYS.tz_localize("UTC"), [f"{day}+00:00" for day in DAYS]),
}


@pytest.mark.parametrize(("key", "expected"), KEYS.values(), ids=KEYS)
def test_every_kind_of_key_survives_netcdf(make, tmp_path, key, expected):
    cube = to_xarray(make({"key": key}))
    back = through_netcdf(cube, tmp_path)
    assert back.indexes["key"].tolist() == expected
    assert back.equals(cube)
    assert to_frame(back).estimate.tolist() == [100, 110]


def test_ordered_categories_and_missing_keys_are_restored(make, tmp_path):
    key = pd.Categorical(["b", "a", "Total", None], ["b", "a", "Total"], ordered=True)
    result = make({"key": key})
    assert_frame_equal(to_frame(through_netcdf(to_xarray(result), tmp_path)), result)


@pytest.mark.parametrize(
    "shape",
    [
        {"statistic": {"at": 15.0}},
        {"statistic": {"q_high": 0.9, "q_low": 0.1, "kind": "ratio"}},
        {"reference": "c", "kind": "difference", "p_value": [0.2, 0.01]},
    ],
)
def test_shares_spreads_and_comparisons_come_back(make, tmp_path, shape):
    result = make({"job": ["b", "a"]}, **shape)
    assert_frame_equal(to_frame(through_netcdf(to_xarray(result), tmp_path)), result)


def test_a_row_that_attains_no_level_is_still_a_row(make):
    result = make({"job": ["a", "b"]}, ci_level=[0.96, np.nan])
    assert_frame_equal(to_frame(to_xarray(result)), result)


def test_an_estimate_as_xarray_gives_the_rows_of_the_frame(wages, tmp_path):
    groups = wages.surveyq.groupby(["stratum", "occupation"])
    cube = through_netcdf(groups.quantile_se("wage", [0.75, 0.5], output="xarray"), tmp_path)
    frame = groups.quantile_se("wage", [0.75, 0.5])
    assert cube.estimate.size > len(frame)
    assert_frame_equal(cube.surveyq.to_frame(), frame)


def test_a_result_without_keys_or_rows_comes_back(make):
    assert_frame_equal(to_frame(to_xarray(make())), make())
    assert to_frame(to_xarray(make().iloc[:0])).shape == (0, 15)


def test_a_key_whose_name_is_not_text_is_saved_under_its_text(make, tmp_path):
    assert "7" in through_netcdf(to_xarray(make({7: ["a", "b"]})), tmp_path).dims


@pytest.mark.parametrize(
    ("select", "rows"),
    [
        (lambda cube: cube.sel(job="nurse", q=0.5), [3, 5]),
        (lambda cube: cube.sel(sex=2, job="cook", q=0.5).squeeze(), [1]),
        (lambda cube: cube.where(cube.n > 50), [4, 5]),
        (lambda cube: cube.transpose(), [0, 1, 2, 3, 4, 5]),
    ],
)
def test_a_selection_gives_its_rows(sparse, select, rows):
    expected = sparse.iloc[rows].reset_index(drop=True)
    assert_frame_equal(to_frame(select(to_xarray(sparse))), expected)


def test_keys_in_the_index_and_row_numbers_from_csv_are_understood(sparse, tmp_path):
    sparse.to_csv(tmp_path / "result.csv")
    for changed in (sparse.set_index(["job", "sex"]), pd.read_csv(tmp_path / "result.csv")):
        assert_frame_equal(to_frame(to_xarray(changed)), sparse)


def test_a_huge_cube_is_refused_with_its_size(make):
    result = make({name: np.arange(2000) for name in "abc"})
    with pytest.raises(ValueError, match=r'8,000,000,000 cells.*output="frame"'):
        to_xarray(result)


def test_repeated_rows_are_refused(sparse):
    with pytest.raises(ValueError, match=r"6 of the rows repeat.*job=cook"):
        to_xarray(pd.concat([sparse, sparse]))


def test_a_newer_format_is_refused(sparse):
    cube = to_xarray(sparse).assign_attrs(surveyq_result=4)
    sparse.attrs["surveyq_result"] = 4
    for result in (cube, sparse):
        with pytest.raises(ValueError, match=r"format 4.*Upgrade"):
            ResultMethods(result).to_frame()


def test_other_frames_and_datasets_are_refused(sparse):
    with pytest.raises(ValueError, match="not a pd-surveyq result"):
        ResultMethods(pd.DataFrame({"wage": [1.0]})).to_xarray()
    with pytest.raises(ValueError, match="not a pd-surveyq result"):
        xr.Dataset({"wage": ("row", [1.0])}).surveyq.to_frame()
    with pytest.raises(ValueError, match="lacks 'se'"):
        to_xarray(sparse.drop(columns="se"))


def test_files_in_format_1_stay_readable(sparse):
    for stored in (
        xr.load_dataset(STORED / "result_v1.nc", engine="scipy"),
        pd.read_parquet(STORED / "result_v1.parquet"),
    ):
        frame = ResultMethods(stored).to_frame()
        assert_frame_equal(frame, sparse, check_dtype=False, check_column_type=False)
        assert frame.attrs == sparse.attrs | {
            "surveyq_result": 1,
            "design": "5 strata, 50 clusters",
        }
        assert stored.surveyq.table().data.equals(sparse.surveyq.table().data)


def test_a_mean_and_a_median_share_one_estimator(stack, tmp_path):
    rows = ("mean", 5, 1), ("median", 4, 1), ("low-pay", 0.2, 0.01)
    result = stack(*rows, keys={"job": ["a", "b"]}, threshold=[np.nan, np.nan, 3] * 2)
    result.attrs |= {"population": "the rows where âge >= 65", "margins": "All", "independent": 1}
    cube = through_netcdf(to_xarray(result), tmp_path)
    assert cube.estimate.sel(job="a", estimator="woodruff").values.tolist() == [[5, 4, 0.2]]
    assert_frame_equal(to_frame(cube), result)
    assert to_frame(cube).attrs == result.attrs
    assert to_frame(cube.sel(statistic="mean")).estimator.tolist() == ["linearized"] * 2


def test_stacked_results_share_one_dimension(table_one, wages, tmp_path):
    groups = wages.surveyq.groupby("sex", margins="Everyone")
    stacked = pd.concat([table_one, groups.quantile_se("wage", 0.9), groups.spread("wage")])
    cube = through_netcdf(to_xarray(stacked), tmp_path)
    assert list(cube.estimate.dims) == ["sex", "column", "statistic", "estimator"]
    young = cube.sel(sex="male", column="band", statistic="category=young").estimate.item()
    assert young == stacked.query("sex == 'male' and category == 'young'").estimate.item()
    back = to_frame(cube).sort_values(["estimate", "sex"], ignore_index=True)
    expected = stacked.surveyq.to_frame().sort_values(["estimate", "sex"], ignore_index=True)
    assert_frame_equal(back, expected, check_dtype=False, check_categorical=False)


STEPS = np.arange(60)
TYPED = {
    "days": pd.to_datetime(STEPS, unit="D").as_unit("s"),
    "zoned": pd.to_datetime(STEPS * 86_400_123, unit="ms", utc=True).tz_convert("Europe/Paris"),
    "durations": pd.to_timedelta(STEPS * 61, "s"),
    "categories": pd.cut(STEPS, 4, labels=["low", "mid", "high", "top"]),
}


@pytest.mark.parametrize("values", TYPED.values(), ids=TYPED)
def test_dates_durations_and_categories_survive_netcdf(values, tmp_path):
    df = pd.DataFrame({"y": values, "a": STEPS % 2, "b": STEPS % 2}).surveyq.design()
    result = df.surveyq.quantile_se("y", [0.5, 1], by=["a", "b"])  # with absent cells, and NaT
    back = to_frame(through_netcdf(to_xarray(result), tmp_path))
    if result["se"].dtype.kind == "m":
        assert ((back.pop("se") - result.pop("se")).dropna().abs() < pd.Timedelta("1us")).all()
    assert_frame_equal(back, result)


@pytest.fixture
def format_2(make, stack):
    """What format 2 added: statistics, categories, a threshold, a named total and a population."""
    sexes = ["f", "m", "All"]
    rows = ("mean", 52.5, 1.5), ("median", 48, 2), ("low-pay", 0.25, 0.02)
    shares = make(
        {"sex": np.repeat(sexes, 2)},
        column="tenure",
        statistic={"category": ["owner", "renter"] * 3},
        estimator="linearized",
        estimate=[0.6, 0.4] * 3,
        se=0.03,
    )
    result = pd.concat([stack(*rows, keys={"sex": sexes}, threshold=[None, None, 32] * 3), shares])
    result.attrs |= {"population": "the rows where age >= 65", "margins": "All"}
    return result.astype({"threshold": float})


def test_files_in_format_2_stay_readable(format_2):
    for stored in (
        xr.load_dataset(STORED / "result_v2.nc", engine="scipy"),
        pd.read_parquet(STORED / "result_v2.parquet"),
    ):
        found, expected = (
            each.surveyq.to_frame().sort_values(["sex", "estimate"], ignore_index=True)
            for each in (stored, format_2)
        )
        assert found.to_csv() == expected.to_csv()
        assert found.attrs == format_2.attrs
        assert str(stored.surveyq.table()) == str(format_2.surveyq.table())
