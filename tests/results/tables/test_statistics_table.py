"""Tables of several statistics, in a reader's words."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pd_surveyq as sq
from pd_surveyq import memory
from pd_surveyq.results import flags
from pd_surveyq.results.words import wording


def body(table):
    return table.data.to_numpy().tolist()


def test_each_statistic_has_its_own_format(stack):
    result = stack(
        ("mean", 21250.6, 141.2),
        ("p2.5", 3014.2, 80.5),
        ("low-pay", 0.14444, 0.00476),
        ("gini", 0.26489, 0.0031),
        ("s80/s20", 3.9712, 0.068),
        ("total", 1.5e6, 2345.6),
        keys={"job": ["cook"]},
    )
    assert result.surveyq.table().data.iloc[0].to_dict() == {
        "job": "cook",
        "Mean (SE)": "21,251 (141)",
        "P2.5 (SE)": "3,014 (81)",
        "Low-pay rate (SE)": "14.4% (0.5)",
        "Gini index (SE)": "0.265 (0.003)",
        "S80/S20 ratio (SE)": "3.971 (0.068)",
        "Sum (SE)": "1,500,000 (2,346)",
        "n": "120",
    }
    chosen = result.surveyq.table(show="estimate", digits={"wage": -2, "low-pay": 0})
    assert body(chosen)[0][1:-1] == ["21,300", "3,000", "14%", "0.265", "3.971", "1,500,000"]
    assert body(result.surveyq.table(percent=False))[0][3] == "0.1444 (0.0048)"
    with pytest.raises(ValueError, match="Did you mean 'gini'"):
        result.surveyq.table(digits={"ginni": 2})


def test_a_percentage_rounds_as_by_hand_and_is_a_number_in_excel(make):
    table = make(statistic={"at": 9.0}, estimate=0.0145, se=0.004).surveyq.table(show="ci")
    assert body(table)[0][1] == "1.5% [0.7, 2.3]"  # 100 × 0.0145 is 1.4500000000000002 or less
    table.to_excel(file := io.BytesIO())
    cell = openpyxl.load_workbook(file).active["B3"]
    assert (cell.value, cell.number_format.split(";")[0]) == (1.5, '#,##0.0"%"')


def test_a_margin_of_error_is_half_the_interval(make):
    result = make({"job": ["a", "b"]}, ci_low=[97, 100], ci_high=[109, np.nan], ci_level=0.9)
    table = result.surveyq.table(show="moe", counts=None)
    assert body(table) == [["a", "100.0 ±6.0 a"], ["b", "110.0 ±–"]]
    assert "half the width of the 90% confidence interval" in table.notes[0]


@pytest.mark.parametrize(
    ("kind", "cell"), [("difference", "2.5 pp (0.4)"), ("ratio", "0.0250 (0.0040)")]
)
def test_shares_differ_by_points_and_their_ratio_is_no_percentage(stack, kind, cell):
    comparison = {"reference": "m", "kind": kind, "p_value": 0.5, "reference_n": 77}
    table = stack(("low-pay", 0.025, 0.004), keys={"sex": ["f"]}, **comparison).surveyq.table()
    assert body(table) == [["f", cell, "0.500", "120", "77"]]
    assert table.data.columns[-1] == "n (m)"


@pytest.mark.parametrize(
    ("statistic", "heading"),
    [
        ("quantile-group(low=0.0, high=0.5)", "Share of the bottom 50%"),
        ("quantile-group(low=0.99, high=1.0)", "Share of the top 1%"),
        ("quantile-group(low=0.2, high=0.4, kind=mean)", "Mean of P20–P40"),
        ("share-ratio(top=0.1, bottom=0.5)", "Top 10% / bottom 50%"),
        ("share-below(fraction=0.5)", "Below 50% of the median"),
        (
            "share-below(fraction=0.5, q=0.4, threshold=own, inclusive=True)",
            "At or below 50% of own P40",
        ),
        ("mean_log_deviation", "Mean log deviation"),
    ],
)
def test_statistics_are_named_in_words(stack, statistic, heading):
    assert stack((statistic, 0.3, 0.01)).surveyq.table().data.columns[1] == f"{heading} (SE)"


def test_computed_numbers_are_rounded_in_headings_and_typed_ones_are_not(make):
    def headings(**points):
        result = make({"job": ["a"] * 3}, statistic=points)
        return list(result.surveyq.table(show="estimate", counts=None).data.columns[1:])

    assert headings(at=[2600 / 3, 1234.567, 1e7 / 3]) == ["≤ 866.67", "≤ 1,234.567", "≤ 3,333,333"]
    assert headings(q=[1 / 3, 1 / 3 + 1e-4, 0.999]) == ["P33.33", "P33.34", "P99.9"]


def test_stacked_results_make_a_table_one(table_one, wages):
    table = table_one.assign(flag="ok").surveyq.table(
        totals="first", show="estimate", labels={"band": "Age band"}
    )
    assert [heading for heading, _ in table.data.columns[2::2]] == ["Everyone", "female", "male"]
    stubs = [tuple(row[:2]) for row in body(table)]
    assert stubs == [
        ("age", "Mean"),
        *(("wage", name) for name in ("Mean", "P25", "Median", "P75")),
        *(("Age band", name) for name in ("young", "mid", "old")),
    ]
    young = np.average(wages["age"] <= 30, weights=wages["weight"])
    assert body(table)[5][2:4] == [f"{young:.1%}", "3,331"]
    assert body(table)[6][3] == ""  # which would read as the number of the middle-aged
    assert table.notes[-1].startswith(
        "Sampling errors are from Woodruff's method for percentiles and Taylor linearization for "
        "the rest, and allow for the survey's weights, strata, clusters and sampling fractions."
    )


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_every_kind_of_estimate_stacks_in_any_order_and_survives_csv(wages, order):
    groups = wages.assign(code=wages["stratum"] % 2 + 1.0).surveyq.groupby("code", margins="All")
    parts = [
        groups.median_se("wage"),
        groups.spread("wage", kind="ratio"),
        groups.cdf_se("wage", 400),
        groups.mean_se("wage"),
    ][order]
    table = pd.concat(parts).surveyq.table()
    for place, part in enumerate(parts, 1):
        own = part.surveyq.table(digits={"wage": 1}).data.iloc[:, 1]
        assert pd.concat(parts).surveyq.table(digits=1).data.iloc[:, place].equals(own)
    back = pd.read_csv(io.StringIO(pd.concat(parts).to_csv())).surveyq.table()
    assert back.data.equals(table.data)
    assert r"\textbf{All}" in back.to_latex()


@pytest.mark.parametrize("key", ["category", "statistic", "at"])
def test_a_key_can_have_the_name_of_another_results_column(make, key):
    table = make({key: ["a", "b"]}).surveyq.table()
    assert list(table.data.columns) == [key, "Median (SE)", "n"]


@pytest.mark.parametrize("second", ["adjusted", "replicate"])
def test_one_method_under_two_names_leaves_no_gaps(wages, second):
    if second == "replicate":
        wages = wages.surveyq.add_replicates("bootstrap", n=20, seed=1)
    result = wages.surveyq.estimate("wage", ["mean", "median"], method=["woodruff", second])
    cells = result.surveyq.table().data
    assert cells.shape == (2, 4)
    assert "Woodruff's method" in cells["Method"][0]
    assert result.surveyq.to_xarray().estimate.notnull().all()


@pytest.mark.parametrize(
    ("population", "whose"),
    [
        ("all rows", "the whole population"),
        ("the rows where age >= 65", "those with age ≥ 65"),
        ("the rows that the filter keeps", "the selected subpopulation alone"),
    ],
)
def test_the_note_says_whose_median_a_threshold_is(stack, population, whose):
    result = stack(("poverty-rate", 0.2, 0.01), keys={"job": ["a", "b"]}, threshold=10859.24)
    result.attrs["population"] = population
    note = f"Poverty rate: the share with wage below 60% of the median of {whose}"
    for each in (result, result.surveyq.to_xarray()):
        assert f"{note} (a threshold of 10,859)." in each.surveyq.table().notes
    assert f"{note}." in result.surveyq.table(suppress="n > 0").notes


def test_the_threshold_of_a_real_call_is_named_also_when_stacked():
    df = pd.DataFrame({"y": range(1, 101), "g": ["a", "b"] * 50}).surveyq.design()
    options = {"by": "g", "where": "y > 50"}  # whose median is 75
    rates = df.surveyq.estimate("y", ["low-pay", sq.ShareBelow(0.9, threshold="own")], **options)
    notes = pd.concat([df.surveyq.median_se("y", **options), rates]).surveyq.table().notes
    assert notes[1].endswith("two-thirds of the median of those with y > 50 (a threshold of 50).")
    assert notes[2].endswith("below 90% of the median of each group itself.")


def test_labels_reach_keys_values_columns_statistics_and_headings(make):
    keys = {"sex": [1.0, 2.0], "area": [1, 1], "owner": ["y", "n"]}
    labels = {
        "sex": ("Sex", {1: "Men", 2: "Women"}),
        "area": {1: "North"},
        "y": "Yes",
        "n": "No",
        "wage": "pay",
        "Median": "Midpoint",
        "n_clusters": "PSUs",
    }
    table = make(keys).surveyq.table(labels=labels, counts=["n", "n_clusters"])
    assert table.caption == "Midpoint of pay by Sex, area and owner"
    assert list(table.data.columns) == ["Sex", "area", "owner", "Midpoint (SE)", "n", "PSUs"]
    assert [row[:3] for row in body(table)] == [["Men", "North", "Yes"], ["Women", "North", "No"]]


def test_the_reference_takes_the_labels_of_its_key(make):
    result = make({"sex": [2]}, reference=1, kind="ratio", p_value=0.1)
    assert result.surveyq.table().caption.endswith("ratio to sex 1")
    assert result.surveyq.table(labels={"sex": {1: "men"}}).caption.endswith("ratio to men")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"labels": ["Men"]}, TypeError, "must be a mapping"),
        ({"labels": {"job": 3}}, TypeError, "not text"),
        ({"labels": {"cook": "nurse"}}, ValueError, "labels= gives.*'nurse'"),
        ({"totals": "top"}, ValueError, "The choices are"),
        ({"footnotes": {"metod": None}}, ValueError, "Did you mean 'method'"),
        ({"footnotes": ["Source"]}, TypeError, "notes="),
    ],
)
def test_bad_words_are_explained(sparse, options, error, message):
    with pytest.raises(error, match=message):
        sparse.surveyq.table(**options)


def test_notes_can_be_reworded_or_left_out(sparse):
    own = {"heaped": "Rounded answers.", "method": "See the annex.", "errors": None, "missing": ""}
    assert sparse.surveyq.table(footnotes=own).notes == ["a: Rounded answers.", "See the annex."]
    assert body(sparse.surveyq.table(footnotes={"heaped": None}))[0][2] == "20.0 (2.0)"


def test_footnotes_do_not_speak_of_clusters_and_a_new_flag_has_its_meaning(monkeypatch):
    assert [code for code in flags.MEANINGS if "cluster" in wording.footnote(code)] == []
    monkeypatch.setitem(flags.MEANINGS, "later", "A later doubt.")
    assert wording.footnote("later") == "A later doubt."


def test_named_totals_can_come_first(wages):
    groups = wages.assign(old=wages["age"] > 40).surveyq.groupby(["sex", "old"], margins="All")
    table = groups.median_se("wage").surveyq.table(totals="first")
    expected = [[a, b] for a in ("All", "female", "male") for b in ("All", "False", "True")]
    assert [row[:2] for row in body(table)] == expected
    assert body(table)[0][-1] == "3,331"
    assert r"\textbf{All}" in table.to_latex()
    with pytest.raises(ValueError, match="group called 'male'"):
        wages.surveyq.groupby("sex", margins="male").median_se("wage")


@pytest.mark.parametrize(
    ("imputed", "name"),
    [
        (sq.Imputed(r"PV\d+READ", name="reading"), "reading"),
        (sq.Imputed(r"PV\d+READ"), "PVREAD"),
        (sq.Imputed(["PV1READ", "PV2READ"]), "PVREAD"),
    ],
)
def test_plausible_values_have_a_readable_name(imputed, name):
    df = pd.DataFrame({"PV1READ": range(50), "PV2READ": range(1, 51)}).surveyq.design()
    assert df.surveyq.median_se(imputed).surveyq.table().caption == f"Median of {name}"


def test_dates_durations_and_categories_print_as_such():
    steps = np.arange(100)  # the median is 49, with limits 40 and 59 and an se of 4.79
    df = pd.DataFrame(
        {
            "day": pd.Timestamp("2021-01-01") + pd.to_timedelta(steps, "D"),
            "wait": pd.to_timedelta(steps, "min"),
            "level": pd.cut(steps, [-1, 46, 50, 99], labels=["low", "mid", "high"]),
        }
    ).surveyq.design()
    row = df.assign(step=steps).surveyq.median_se("step").iloc[0]
    assert row[["estimate", "ci_low", "ci_high"]].tolist() == [49, 40, 59]
    result = pd.concat([df.surveyq.median_se(name) for name in df]).assign(flag="ok")
    cells = [row[1] for row in body(result.surveyq.table(show="ci"))]
    assert cells == [
        "2021-02-19 [2021-02-10, 2021-03-01]",
        "49.0 minutes [40.0, 59.0]",
        "mid [low, high]",
    ]
    assert body(result.surveyq.table())[0][1] == f"2021-02-19 ({row.se:.1f} days)"
    result.surveyq.table().to_excel(file := io.BytesIO())
    assert openpyxl.load_workbook(file).active["B3"].value == pd.Timestamp("2021-02-19")


@pytest.mark.parametrize(
    "call",
    [
        lambda table: table.highlight_max(),
        lambda table: table.bar(),
        lambda table: table.background_gradient(),
        lambda table: table.format(precision=1),
    ],
)
def test_a_styler_method_for_numbers_warns_and_changes_nothing(sparse, call):
    table = sparse.surveyq.table()
    before = table.to_html()
    with pytest.warns(sq.SurveyWarning, match="works on numbers"):
        assert call(table).to_html() == before


def test_typst_is_refused_and_concat_says_what_it_drops(sparse):
    with pytest.raises(NotImplementedError, match="has no to_typst"):
        sparse.surveyq.table().to_typst()
    with pytest.warns(sq.SurveyWarning, match="drops the other table's footnotes"):
        sparse.surveyq.table().concat(sparse.surveyq.table())


def test_a_gradient_from_given_numbers_still_works(sparse):
    assert (
        "background-color" in sparse.surveyq.table().background_gradient(gmap=[1, 2, 3]).to_html()
    )


def test_a_sparse_table_or_dataset_is_refused_when_it_cannot_fit(make, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    result = make({"a": range(2000), "b": range(2000)})
    with pytest.raises(ValueError, match=r"2,000 rows by 4,000 columns.*across=\[\]"):
        result.surveyq.table(across="b")
    with pytest.raises(ValueError, match=r"2,000 a × 2,000 b.*cannot fit"):
        result.surveyq.to_xarray()
    assert result.surveyq.table(across=[]).data.shape == (2000, 4)
