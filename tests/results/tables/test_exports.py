import html
import io
import re
import shutil
import subprocess
import zipfile

import openpyxl
import pandas as pd
import pytest

from pd_surveyq.results.words.wording import footnote

LABELS = ["<b>x</b>", "=1+1", "$5_a$", "[0, 5) & 10%", "#N/A"]


def workbook(table):
    buffer = io.BytesIO()
    table.to_excel(buffer)
    return buffer


def sheet(table):
    return openpyxl.load_workbook(workbook(table)).active


def cells(table):
    return [cell for row in sheet(table).iter_rows() for cell in row if cell.value is not None]


def all_of_the_workbook(table):
    archive = zipfile.ZipFile(workbook(table))
    parts = [name for name in archive.namelist() if re.search("worksheets|Strings|styles", name)]
    return html.unescape("".join(archive.read(name).decode() for name in parts))


FORMATS = {
    "html": lambda table: html.unescape(table.to_html()),
    "notebook": lambda table: html.unescape(table._repr_html_()),
    "latex": lambda table: table.to_latex().replace(r"\dag{}", "†"),
    "longtable": lambda table: table.to_latex(environment="longtable").replace(r"\dag{}", "†"),
    "excel": all_of_the_workbook,
    "text": lambda table: table.to_string(),
}


@pytest.fixture
def judged(make):
    result = make(
        {"job": ["cook", "nurse", "pilot"]},
        estimate=[111.14, 222.26, 737.37],
        se=[1.1, 88.8, 41.41],
        n=[99, 99, 9],
        flag=["ok", "heaped", "at_maximum"],
    )
    return result.surveyq.table(
        suppress={"n < 30": "Withheld."}, mark={"cv > 0.3": "Weak."}, digits=1
    )


@pytest.fixture
def awkward(make):
    """Each label stands as a row, a heading, a key's name, the caption and a note."""
    keys = {LABELS[0]: LABELS, LABELS[1]: LABELS, LABELS[2]: LABELS}
    return make(keys).surveyq.table(
        across=LABELS[1], caption=" ".join(LABELS), notes=LABELS, counts=None, show="estimate"
    )


@pytest.mark.parametrize("export", FORMATS.values(), ids=FORMATS)
def test_every_format_has_the_marks_and_notes_but_no_suppressed_value(judged, export):
    judged.set_uuid("table")
    content = " ".join(export(judged).split())
    for expected in ["222.3", "88.8", "†,a", "†: Weak.", "S: Withheld.", footnote("heaped")]:
        assert expected in content
    for secret in ["737", "41.4", footnote("at_maximum")]:
        assert secret not in content


@pytest.mark.parametrize("export", FORMATS.values(), ids=FORMATS)
def test_hiding_and_captions_reach_every_format(sparse, export):
    table = sparse.surveyq.table().hide([1]).hide(["P75 (SE)"], axis="columns").set_caption("Pay")
    content = export(table)
    assert "Pay" in content
    assert "P75" not in content
    assert content.count("nurse") == 1  # its label moves down from the hidden row


def test_labels_stay_text_in_html(awkward):
    markup = awkward.to_html()
    assert "<b>" not in markup
    assert markup.count("&lt;b&gt;x&lt;/b&gt;") == 6
    assert "mathjax_ignore" in markup


def test_the_stylers_own_styling_reaches_html(judged):
    judged.map(lambda cell: "color: tomato" if "†" in cell else "")
    assert re.search(r"row1_col1 \{\s+color: tomato", judged.to_html())


def test_labels_stay_text_in_latex(awkward):
    source = awkward.to_latex()
    assert source.count(r"\$5\_a\$") == 6
    assert r"{[}0, 5) \& 10\%" in source
    assert not re.search(r"(?<!\\)[$_%#<>]", source)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(awkward, judged, make, tmp_path):
    long = make({"job": range(60)}, statistic={"at": -3.0}).surveyq.table(show="ci").to_latex()
    assert r"\begin{longtable}" in long
    body = awkward.to_latex() + judged.to_latex(label="tab:a_b", position="h") + long
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "table.tex").write_text(preamble + body + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_labels_stay_text_in_excel(awkward):
    written = cells(awkward)
    assert {cell.data_type for cell in written} == {"s", "n"}
    assert [cell.value for cell in written].count("=1+1") == 4


def test_numbers_in_excel_are_numbers_rounded_as_printed(judged):
    written = sheet(judged)
    assert [cell.value for cell in written[4]] == ["nurse", 222.3, 88.8, "†,a", 99]
    assert written["C4"].number_format.startswith('"("#,##0.0")"')


def test_tables_share_a_workbook(judged, sparse, tmp_path):
    path = tmp_path / "tables.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        judged.to_excel(writer, "both")
        sparse.surveyq.table().to_excel(writer, "both", startrow=20, startcol=1)
    with pd.ExcelWriter(path, engine="openpyxl", mode="a", if_sheet_exists="new") as writer:
        sparse.surveyq.table(caption="Again").to_excel(writer, "both")
    first, second = openpyxl.load_workbook(path).worksheets
    assert (first["A3"].value, first["B23"].value, second["A1"].value) == ("cook", "cook", "Again")
    assert first["A1"].value == "Median of wage by job"


def test_totals_are_set_off(make):
    table = make({"job": ["cook", "Total"]}).surveyq.table()
    assert r"\textbf{Total}" in table.to_latex()
    assert re.search(r"td.row1.col0 \{\s+font-weight: bold", table.to_html())
    assert [sheet(table)[cell].font.bold for cell in ("B3", "B4")] == [False, True]


def test_exports_write_to_paths(judged, tmp_path):
    for export in (judged.to_html, judged.to_latex, judged.to_string):
        assert export(tmp_path / "table") is None
        assert (tmp_path / "table").read_text(encoding="utf-8") == export()


def test_four_lines_lead_from_a_public_file_to_excel(shared, tmp_path):
    pums = pd.read_csv(shared / "data/acs_persons.csv.gz")
    acs = pums.surveyq.design(preset="acs")
    wages = acs.surveyq.median_se("WAGP", by="OCCP", where="WAGP > 0")
    wages.surveyq.table(mark="n < 30").to_excel(tmp_path / "wages.xlsx")

    sizes = pums[(pums.WAGP > 0) & (pums.PWGTP > 0)].groupby("OCCP").size()
    written = pd.read_excel(tmp_path / "wages.xlsx", header=1).iloc[: len(sizes)]
    assert written["n"].tolist() == sizes.tolist()
    assert written.iloc[:, 3].fillna("").str.contains("†").tolist() == (sizes < 30).tolist()
