"""Table 1, and what stacked results keep."""

import io

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq


def people():
    columns = {"age": range(20, 60), "sex": ["f", "m"] * 20, "code": [1, 1, 2, None] * 10}
    return pd.DataFrame(columns).assign(w=[1, 1, 3, 3] * 10).surveyq.design(weights="w")


def test_table_one_has_counts_weighted_figures_and_tests():
    df = people().assign(pay=lambda d: d["age"] * 10.0)
    options = {"means": ["pay"], "categorical": ["code"], "labels": {"code": {1: "One"}}}
    table = df.surveyq.table_one(["age", "pay", "code"], by="sex", **options)
    p = f"{df.surveyq.test('age', between='sex')['p_value'].item():.3f}"
    rows = table.data.to_numpy().tolist()
    assert rows[0] == ["age", "Median [Q1, Q3]", "39 [30, 50]", "38 [30, 50]", "39 [31, 51]", p]
    assert rows[1][1:3] == ["Mean (SD)", "400 (117)"]
    assert rows[2][1:5] == ["One", "20 (40.0%)", "10 (25.0%)", "10 (100.0%)"]
    assert rows[4][1:5] == ["Missing", "10", "0", "10"]
    assert "Rao and Scott's" in table.notes[1]
    for export in (table.to_html, table.to_latex, table.to_markdown):
        assert "40.0" in export()
    table.to_excel(io.BytesIO())


def test_table_one_without_groups_or_tests():
    assert people().surveyq.table_one(["age"]).data.shape == (1, 3)
    assert people().surveyq.table_one(["age"], by="sex", test=False).data.shape == (1, 5)
    with pytest.raises(ValueError, match="not among"):
        people().surveyq.table_one(["age"], means=["w"])


@pytest.mark.parametrize("step", [1, -1])
def test_an_overall_row_reads_as_the_total(step):
    parts = [people().surveyq.mean_se("age"), people().surveyq.mean_se("age", by="sex")]
    assert set(pd.concat(parts[::step]).surveyq.table().data.iloc[:, 0]) == {"f", "m", "Total"}


def test_notes_survive_stacking():
    survey = people().assign(again=lambda d: d["age"] + 1).surveyq
    parts = [
        survey.median_se("age", rule=sq.Binned(5)),
        survey.mean_se(sq.Imputed(["age", "again"])),
    ]
    notes = " ".join(pd.concat(parts).surveyq.table().notes)
    assert "bins of width 5" in notes
    assert "pooled over 2 imputations" in notes


def test_a_total_says_whom_it_leaves_out_and_a_boolean_is_a_percentage():
    df = people().assign(old=lambda d: d["age"] >= 40)
    table = df.surveyq.groupby("code", margins=True).mean_se("old").surveyq.table()
    assert "leave out 10 observations with a missing code" in " ".join(table.notes)
    assert table.data.iloc[-1, 1].startswith("50.0%")


def test_a_lopsided_margin_is_noted_and_deciles_of_a_gap_run_down():
    lopsided = people().surveyq.median_se("age").assign(ci_low=38, ci_high=49)
    assert "far from symmetric" in " ".join(lopsided.surveyq.table(show="moe").notes)
    gaps = people().surveyq.compare("age", np.arange(1, 10) / 10, between="sex", reference="f")
    assert len(gaps.surveyq.table().data) == 9
