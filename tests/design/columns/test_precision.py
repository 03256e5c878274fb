"""Single precision, SAS's zeros and long integers mean what the user takes them to mean."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import pd_surveyq as sq
from pd_surveyq.design.columns.precision import SAS_ZERO, as_typed, without_sas_zeros
from pd_surveyq.design.columns.where import read_where

SINGLES = ["float32", "Float32", "float[pyarrow]"]


@given(st.lists(st.tuples(st.integers(-999_999, 999_999), st.integers(-12, 12)), min_size=1))
def test_six_digits_come_back_as_typed(parts):
    typed = np.array([float(f"{digits}e{power}") for digits, power in parts])
    assert as_typed(typed.astype("float32")).tolist() == typed.tolist()


def test_any_float32_becomes_its_printed_value_or_stays_and_none_merge():
    singles = np.random.default_rng(0).integers(0, 2**32, 40_000, np.uint32).view(np.float32)
    singles = np.append(singles[~np.isnan(singles)], np.float32([0, np.inf, -np.inf, np.nan]))
    typed = as_typed(singles)
    np.testing.assert_array_equal(typed.astype("float32"), singles)
    changed = (typed != singles) & (np.abs(typed) > 1e-14) & (np.abs(typed) < 1e22)
    assert changed.sum() > 1000
    np.testing.assert_array_equal(typed[changed], singles[changed].astype(str).astype(float))


@pytest.mark.parametrize("dtype", SINGLES)
@pytest.mark.parametrize(
    "query",
    [
        "7.7 <= y <= 10.1",
        "y in [7.7, 10.1]",
        "y.isin([7.7, 10.1])",
        "y == @listed",
        "y == double",
        "y == @series",
        "y.between(7.7, @high)",
        "y >= @stored and y <= @high",
        "y >= @stored and y == double and y <= @high",
        "y != 12 and y < 150000.37",
    ],
)
def test_where_meets_single_precision_as_typed(dtype, query):
    y = pd.Series([7.7, 10.1, 12, 150000.37, None], dtype="float32").astype(dtype)
    df = pd.DataFrame({"y": y, "double": [7.7, 10.1, 0, 0, 0]})
    listed, series, high, stored = [7.7, 10.1], df["double"], np.float64(10.1), np.float32(7.7)  # noqa: F841
    assert read_where(df, query).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(
    "query", ["y.isin(@other.y)", "y <= @other['y'].max()", "y < @top.round()"]
)
def test_where_still_reaches_into_a_variable(query):
    df = pd.DataFrame({"y": np.float32([7.7, 10.1, 12])})
    other, top = df[:2], np.float64(10.9)  # noqa: F841
    assert read_where(df, query).tolist() == [True, True, False]


@pytest.mark.parametrize("factor", [1, 1 / 2, 2 / 3, 1000, 1e-6, np.linspace(0.2, 3, 100)])
@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_a_rescaled_sas_zero_is_still_zero(factor, dtype):
    w = np.where(np.arange(100) < 10, SAS_ZERO, 300) * factor
    df = pd.DataFrame({"y": range(100), "w": w, "loss": -w}).astype(dtype)
    assert df.surveyq.design(weights="w").surveyq.median_se("y")["n"].item() == 90
    assert read_where(df, "loss == 0").sum() == 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [1 / 2, 1e6])
def test_rescaled_sas_zeros_in_replicates_are_zeros(factor):
    halves = 1 + scipy.linalg.hadamard(8)[np.arange(200) % 7 + 1] * (-1) ** np.arange(200)[:, None]
    clean = pd.DataFrame(halves, dtype=float).add_prefix("r").assign(w=1.0) * factor

    def median(weights):
        df = weights.assign(y=np.random.default_rng(0).random(200))
        design = df.surveyq.design(weights="w", replicates=r"r\d", replicate_type="brr")
        return design.surveyq.median_se("y", method="replicate", rule="linear")

    pd.testing.assert_frame_equal(median(clean.replace(0, SAS_ZERO * factor)), median(clean))


@pytest.mark.parametrize("values", [[0.5, 1e-40, 1e-79, 1e-200], [1e-80, 2e-80, 0], [1e-100, 1]])
def test_values_that_are_truly_tiny_are_kept(values):
    assert without_sas_zeros(np.array(values)).tolist() == values


@pytest.mark.parametrize("form", ["int64", "uint64", "Int64", object, str, Decimal])
def test_whole_numbers_that_are_rounded_are_reported(form):
    def median(values):
        y = pd.Series(values).map(form) if form is Decimal else pd.Series(values).astype(form)
        return pd.DataFrame({"y": y}).surveyq.design().surveyq.median_se("y")

    with pytest.warns(sq.SurveyWarning, match="9007199254740993, which is rounded to 9007.*992"):
        median([2**53 + 1, *range(99)])
    with warnings.catch_warnings(action="error"):
        median([2**60, *range(99)])


@pytest.mark.parametrize("form", [int, Decimal])
def test_long_ids_stay_apart(form):
    df = pd.DataFrame({"y": range(40), "psu": [form(2**60 + i % 8) for i in range(40)]})
    assert df.surveyq.design(clusters="psu").surveyq.median_se("y")["dof"].item() == 7
    assert len(df.surveyq.design().surveyq.median_se("y", by="psu")) == 8


@pytest.mark.parametrize(("dtype", "first"), [("float32", 2**24), ("float64", 2**53)])
def test_ids_too_long_for_their_floats_are_reported(dtype, first):
    df = pd.DataFrame({"psu": first + np.arange(8)})
    with pytest.warns(sq.SurveyWarning, match="may have merged"):
        df.astype(dtype).surveyq.design(clusters="psu")
    with warnings.catch_warnings(action="error"):
        (df - 8).astype(dtype).surveyq.design(clusters="psu")


def heaps(values, dtype):
    y = pd.Series(np.repeat(values, [20, 50, 30]), dtype="float32").astype(dtype)
    return pd.DataFrame({"y": y}).surveyq.design()


@pytest.mark.parametrize("dtype", [*SINGLES, "category"])
@pytest.mark.parametrize("typed", [10.1, 7.7, 150000.37, 3.1e10])
def test_at_meets_single_precision_as_typed_and_as_stored(dtype, typed):
    df = heaps([1, typed, 1e12], dtype)
    for at in (typed, np.float32(typed), float(np.float32(typed))):
        assert df.surveyq.cdf_se("y", at=at)["estimate"].item() == pytest.approx(0.7)
    assert df.surveyq.cdf_se("y", at=typed * 0.999999)["estimate"].item() == pytest.approx(0.2)


@pytest.mark.parametrize("dtype", SINGLES)
def test_single_precision_values_fall_in_the_bin_that_they_open(dtype):
    survey = heaps([7, 7.7, 9], dtype).surveyq
    assert survey.median_se("y")["estimate"].item() == 7.7
    # The median is 30/50 of the way through the bin [7.7, 7.8).
    assert survey.median_se("y", rule=sq.Binned(0.1))["estimate"].item() == pytest.approx(7.76)


def test_single_precision_values_meet_uneven_edges_and_an_estimated_threshold():
    survey = heaps([7, 7.7, 9], "float32").surveyq
    uneven = survey.median_se("y", rule=sq.Binned(edges=[0, 7.7, 8.7, 10]))
    assert uneven["estimate"].item() == pytest.approx(7.7 + 30 / 50)
    # Two thirds of 11.55 is 7.7, so no one is below the line, and a fifth are at it.
    pay = heaps([7.7, 11.55, 20], "float32").surveyq
    shares = pay.estimate("y", ["low-pay", sq.ShareBelow(2 / 3, inclusive=True)])
    assert shares["estimate"].tolist() == pytest.approx([0, 0.2])
