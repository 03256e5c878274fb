import sys

import numpy as np
import pandas as pd
import pytest
from pandas.io.formats.style import Styler

from pd_surveyq.results.words.wording import footnote


def rows(table):
    return table.data.to_numpy().tolist()


def test_groups_run_down_and_quantiles_across(sparse):
    table = sparse.surveyq.table()
    assert isinstance(table, Styler)
    assert table.caption == "Percentiles of wage by job and sex"
    assert list(table.data.columns) == ["job", "sex", "Median (SE)", "P75 (SE)", "n"]
    assert rows(table) == [
        ["cook", "2", "20.0 (2.0) a", "30.0 (3.0)", "40"],
        ["nurse", "1", "–", "–", "0"],
        ["nurse", "2", "41.0 (4.0)", "55.0 (5.0)", "90"],
    ]
    assert table.notes == [
        "Standard errors in parentheses.",
        f"a: {footnote('heaped')}",
        "–: Not available.",
        "Sampling errors are from Woodruff's method, and allow for the survey's strata and "
        "clusters. Percentiles are observed values, without interpolation.",
    ]


def test_limits_can_replace_the_standard_error(make):
    result = make({"job": ["a", "b"]}, ci_high=[105, np.nan], ci_level=0.9)
    table = result.surveyq.table(show="ci", counts=None)
    assert rows(table) == [["a", "100.0 [95.0, 105.0]"], ["b", "110.0 [105.0, –]"]]
    assert table.notes[0] == "90% confidence limits in brackets."


def test_attained_levels_are_given_as_a_range(make):
    table = make({"job": ["a", "b"]}, ci_level=[0.9512, 0.9844]).surveyq.table(show="ci")
    assert table.data.shape == (2, 3)
    assert table.notes[0] == "95.1% to 98.4% confidence limits in brackets."


@pytest.mark.parametrize(
    ("estimate", "se", "digits", "expected"),
    [
        (52345.6, 1234.5, None, "52,346 (1,235)"),
        (12.3456, 0.0789, None, "12.346 (0.079)"),
        (-0.001, 1.5, None, "0.0 (1.5)"),
        (1.23456, 0, None, "1.235 (0.000)"),
        (300, 1e-15, None, "300 (0)"),
        (300, np.nan, None, "300 (–)"),
        (52350, 1234.5, -2, "52,400 (1,200)"),
        (2.675, 0.125, 2, "2.68 (0.13)"),
    ],
)
def test_digits_suit_the_standard_error(make, estimate, se, digits, expected):
    assert rows(make(estimate=estimate, se=se).surveyq.table(digits=digits))[0][1] == expected


def test_a_small_standard_error_is_not_rounded_to_zero(make):
    table = make({"job": list("abc")}, se=[40, 50, 0.03]).surveyq.table()
    assert rows(table)[2][1] == "120.00 (0.03)"


def test_each_column_has_its_own_digits_and_count(make):
    wage = [make({"job": ["a"]}, estimator=name, se=se) for name, se in [("w", 25), ("b", 31)]]
    age = [make({"job": ["a"]}, estimator=name, column="age", se=0.3, n=99) for name in "wb"]
    table = pd.concat(wage + age).surveyq.table()
    assert list(table.data.columns)[:4] == [
        ("", "", "job"),
        ("wage", "w", "Median (SE)"),
        ("wage", "b", "Median (SE)"),
        ("wage", "", "n"),
    ]
    assert rows(table) == [
        ["a", "100 (25)", "100 (31)", "120", "100.00 (0.30)", "100.00 (0.30)", "99"]
    ]


def test_counts_that_differ_between_methods_are_all_shown(make):
    both = pd.concat([make({"job": ["a"]}, estimator=str(dof), dof=dof) for dof in (7, 30)])
    assert rows(both.surveyq.table(show="estimate", counts="dof")) == [
        ["a", "100.0", "7", "100.0", "30"]
    ]


def test_a_key_can_run_across(sparse):
    table = sparse[sparse.q == 0.5].surveyq.table(across="sex", show="estimate")
    assert list(table.data.columns)[1:] == [
        ("1", "Median"),
        ("1", "n"),
        ("2", "Median"),
        ("2", "n"),
    ]
    assert rows(table) == [["cook", "–", "–", "20.0 a", "40"], ["nurse", "–", "0", "41.0", "90"]]


def test_every_label_can_run_across(sparse):
    table = sparse.surveyq.table(across=["job", "sex", "q", "column"], show="estimate", counts=None)
    assert rows(table) == [["wage", "20.0 a", "30.0", "–", "–", "41.0", "55.0"]]


def test_the_users_order_and_labels_are_kept_without_attrs(sparse):
    changed = sparse.dropna().sort_values("estimate", ascending=False)
    changed = changed.replace({"job": {"cook": "Chef"}}).rename(columns={"sex": 0})
    changed.attrs = {}
    table = changed.surveyq.table(show="estimate")
    assert rows(table) == [
        ["nurse", "2", "41.0", "55.0", "90"],
        ["Chef", "2", "20.0 a", "30.0", "40"],
    ]
    assert table.notes[-1] == "Sampling errors are from Woodruff's method."


def test_missing_keys_and_keys_that_print_alike_keep_their_rows(make):
    table = make({"key": np.array([1, "1", None], object)}).surveyq.table()
    assert [row[0] for row in rows(table)] == ["1", "'1'", "(missing)"]


@pytest.mark.parametrize(
    ("shape", "caption", "headings"),
    [
        ({"statistic": {"at": 1500.0}}, "Share with wage ≤ 1,500 by job", ["≤ 1,500 (SE)", "n"]),
        (
            {"statistic": {"q_high": 0.9, "q_low": 0.1, "kind": "ratio"}},
            "P90 / P10 of wage by job",
            ["P90 / P10 (SE)", "n"],
        ),
        (
            {"reference": "z", "kind": "difference", "p_value": 0.5},
            "Median of wage by job: difference from z",
            ["Difference (SE)", "p", "n"],
        ),
    ],
)
def test_shares_spreads_and_comparisons_say_what_they_are(make, shape, caption, headings):
    table = make({"job": ["a"]}, **shape).surveyq.table()
    assert (table.caption, list(table.data.columns)[1:]) == (caption, headings)


def test_a_suppressed_comparison_has_no_p_value(make):
    result = make(
        {"job": list("abc")},
        n=[50, 50, 5],
        reference="z",
        kind="ratio",
        p_value=[0.0312, 1e-9, 0.4],
        reference_n=80,
    )
    assert [row[2] for row in rows(result.surveyq.table(suppress="n < 30"))] == [
        "0.031",
        "<0.001",
        "S",
    ]


def test_rules_mark_and_suppress(make):
    flags = ["ok", "ok", "heaped,a_later_code", "at_maximum"]
    result = make(
        {"job": list("abcd")}, estimate=100, se=[5, 20, 40, 5], n=[99, 99, 99, 9], flag=flags
    )
    rules = {"cv > 0.15": "Use with care.", "cv > 0.3": "Unreliable.", "dof < 8": "Not met."}
    table = result.surveyq.table(suppress=["n < 30"], mark=rules, notes="Source: a survey.")
    assert [row[1] for row in rows(table)] == ["100 (5)", "100 (20) †", "100 (40) †,‡,a,b", "S"]
    assert table.notes[1:6] == [
        "S: Suppressed (n < 30).",
        "†: Use with care.",
        "‡: Unreliable.",
        f"a: {footnote('heaped')}",
        "b: a_later_code",
    ]
    assert table.notes[7:] == ["Source: a survey."]


@pytest.mark.parametrize("rule", ["cv > 0.3", "se > 50", "dof < 8"])
def test_an_unknown_precision_fails_the_rules(make, rule):
    assert rows(make(se=np.nan, dof=np.nan).surveyq.table(suppress=rule))[0][1] == "S"


def test_the_result_is_not_changed(sparse):
    before = sparse.copy()
    sparse.surveyq.table(suppress="n < 50", mark="cv > 0")
    pd.testing.assert_frame_equal(sparse, before)
    assert sparse.attrs == before.attrs


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_columns_give_the_same_table(sparse, backend):
    nullable = sparse.convert_dtypes(dtype_backend=backend)
    tables = [result.surveyq.table(suppress="cv > 0.099") for result in (nullable, sparse)]
    assert rows(tables[0]) == rows(tables[1])


def test_a_dataset_gives_the_same_table(sparse):
    assert str(sparse.surveyq.to_xarray().surveyq.table()) == str(sparse.surveyq.table())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mark": "rse > 30"}, ValueError, "mark='rse > 30'.*not defined"),
        ({"suppress": "n"}, ValueError, "not true or false"),
        ({"suppress": "n = 3"}, ValueError, "Write a condition"),
        ({"suppress": 30}, TypeError, "takes a condition"),
        ({"mark": {"n": 30}}, TypeError, "takes a condition"),
        ({"across": "Sex"}, ValueError, "Did you mean 'sex'"),
        ({"show": "limits"}, ValueError, "The choices are"),
        ({"counts": "rows"}, ValueError, "The choices are"),
        ({"digits": 0.5}, TypeError, "whole number"),
    ],
)
def test_bad_options_are_explained(sparse, options, error, message):
    with pytest.raises(error, match=message):
        sparse.surveyq.table(**options)


def test_rows_that_make_no_table_are_explained(sparse, make, wages):
    for frame, message in [
        (wages, "Estimate first"),
        (sparse.iloc[:0], "no rows"),
        (pd.concat([sparse, sparse]), "repeat the labels"),
    ]:
        with pytest.raises(ValueError, match=message):
            frame.surveyq.table()


def test_a_missing_extra_says_what_to_install(sparse, monkeypatch, tmp_path):
    table = sparse.surveyq.table()
    for module in ("openpyxl", "jinja2", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"openpyxl.*\[table\]"):
        table.to_excel(tmp_path / "table.xlsx")
    with pytest.raises(ImportError, match=r"jinja2.*\[table\]"):
        sparse.surveyq.table()
    with pytest.raises(ImportError, match=r"matplotlib.*\[plot\]"):
        sparse.surveyq.plot()
