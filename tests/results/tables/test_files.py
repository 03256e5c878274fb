"""Saved tables keep every row, spare an existing file, and keep labels apart."""

import pandas as pd
import pytest

import pd_surveyq  # noqa: F401


def table(groups=("a", "b")):
    df = pd.DataFrame({"g": list(groups) * 9}).assign(y=lambda d: d.index).surveyq.design()
    return df.surveyq.mean_se("y", by="g").surveyq.table()


def test_html_keeps_every_row():
    with pd.option_context("styler.render.max_elements", 60):
        assert "g39" in table([f"g{i}" for i in range(40)]).to_html()


@pytest.mark.parametrize("name", ["P90/P10", "History"])
def test_a_bad_sheet_name_spares_the_workbook(tmp_path, name):
    path = tmp_path / "report.xlsx"
    table().to_excel(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="sheet"):
        table().to_excel(path, name)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_latex_spells_what_pdflatex_cannot_read():
    text = table(["μg/dL", "≥ 65"]).to_latex()
    assert r"\mu" in text
    assert not {"μ", "≥"} & set(text)


def test_true_and_one_stay_apart():
    df = pd.DataFrame({"owner": [True, False] * 6, "region": [1, 2, 3] * 4}).surveyq.design()
    result = df.surveyq.proportion_se(["owner", "region"])
    text = str(result.surveyq.table(labels={"region": {1: "North"}}))
    assert ("North" in text, text.count("True")) == (True, 1)
    assert result.surveyq.to_xarray().sizes["category"] == 5


def test_a_rule_on_the_dof_takes_an_unknown_one_at_its_worst():
    df = pd.DataFrame({"y": range(40), "g": [0, 1] * 20}).surveyq.design()
    result = df.surveyq.mean_se("y", by="g").assign(dof=[19, None])
    assert str(result.surveyq.table(mark="dof < 8")).count("†") == 2  # the cell, and its note
    assert "19.0" in str(result.surveyq.table(suppress="dof < 8"))
    assert "20.0" not in str(result.surveyq.table(suppress="dof < 8"))
