"""The manual's recipes run on the real files, and give the figures that the producers published."""

import gzip
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pd_surveyq as sq

PAGE = Path(__file__).resolve().parent.parent / "docs" / "recipes.md"


@pytest.fixture
def data(shared, tmp_path, monkeypatch):
    """The folder of real files. The recipe itself runs in an empty one."""
    monkeypatch.chdir(tmp_path)
    yield shared / "data"
    plt.close("all")


def follow(heading):
    """Run the code under this heading, which must not warn, and return its variables."""
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}")[1].split("\n## ")[0]
    (code,) = re.findall(r"^```python\n(.*?)^```", section, re.MULTILINE | re.DOTALL)
    names = {}
    with warnings.catch_warnings(action="error", category=sq.SurveyWarning):
        exec(code, names)
    return names


def unpack(source, name):
    Path(name).write_bytes(gzip.decompress(source.read_bytes()))


def saved_row(workbook, sheet, label):
    """Return the numbers of the saved table's first row that has this label."""
    book = openpyxl.load_workbook(workbook)
    row = next(row for row in book.worksheets[sheet].values if label in row)
    return [cell for cell in row if isinstance(cell, int | float)]


def test_the_page_has_no_recipe_but_those_below():
    assert PAGE.read_text(encoding="utf-8").count("```python") == 5


@pytest.fixture
def nhanes(data):
    for file in data.glob("*.XPT"):
        Path(f"{file.stem}.xpt").write_bytes(file.read_bytes())
    return follow("NHANES")


def test_nhanes_gives_the_published_age_adjusted_obesity(nhanes):
    rates = nhanes["obesity"].set_index(["Years", "Sex"])["estimate"].round(3)
    assert rates["2003–2004"][["All", "Men"]].tolist() == [0.322, 0.311]
    assert rates["2005–2006"][["Men", "Women"]].tolist() == [0.333, 0.353]
    assert saved_row("obesity.xlsx", 1, "2005–2006")[0] == 33.3
    assert {*nhanes["obesity"]["flag"], *nhanes["odds"]["flag"]} == {"ok"}
    assert openpyxl.load_workbook("obesity.xlsx").sheetnames == ["Table 1", "Age-adjusted", "Odds"]


def test_nhanes_gives_health_statistics_report_10(data, nhanes):
    published = pd.read_csv(data / "nhsr10_published.csv")
    df, matches = nhanes["df"], 0
    races = {"All": range(1, 6), "White": [3], "Black": [4], "Hisp": [1]}
    q = published.columns[6:-1].astype(int) / 100
    for ethnicity, gender, ages, n, average, se, *percentiles, column in published.to_numpy():
        youngest, oldest = [*map(int, re.findall(r"\d+", ages)), 200][:2]
        where = df["RIDAGEYR"].between(youngest, oldest) & df["RIDRETH1"].isin(races[ethnicity])
        where &= df["RIAGENDR"] == (1 if gender == "Male" else 2)
        where &= (df["RIDEXPRG"] != 1) | (column == "BMXHT")
        found = df.surveyq.quantile_se(column, q, where=where, rule="pooled_linear")
        mean = df.surveyq.mean_se(column, where=where).iloc[0]
        assert [mean["n"], mean["estimate"], mean["se"]] == [
            n,
            pytest.approx(average, abs=0.0501),
            pytest.approx(se, abs=0.00501),
        ]
        matches += ((found["estimate"] - percentiles).abs() <= 0.05 + 1e-9).sum()
    assert matches >= 860


def test_the_acs_gives_the_bureaus_estimates_for_user_verification(data):
    unpack(data / "acs_wa_housing.csv.gz", "ss15hwa.csv")
    income = follow("The ACS")["income"]
    sizes = income[income["statistic"] == "size"].head(4)
    assert sizes["estimate"].tolist() == [1_170_568, 534_591, 984_203, 39_214]
    assert sizes["se"].round().tolist() == [9223, 6244, 10_444, 2536]
    np.testing.assert_allclose(income["ci_high"] - income["estimate"], 1.645 * income["se"], 1e-4)
    assert set(income["flag"]) == {"ok"}
    count, margin, *_ = saved_row("households.xlsx", 0, "Owned, with a mortgage")
    assert (count, margin) == (1_170_568, pytest.approx(1.645 * 9223, rel=1e-4))


def test_wages_give_the_institutes_tenth_percentile(data):
    wages = pd.read_csv(data / "cps_org_2023.csv.gz").astype({"wage": "float32"})
    labels = {"female": {0: "Male", 1: "Female"}}
    wages.to_stata("epi_cpsorg_2023.dta", write_index=False, value_labels=labels)
    names = follow("Wages")
    assert saved_row("wages.xlsx", 0, "All workers")[0] == 13.66
    assert {*names["pay"]["flag"], *names["gaps"]["flag"]} == {"ok"}
    women = names["model"].query("term == 'C(female)[T.1]'")
    assert set(women["flag"]) == {"ok"} and women["estimate"].is_monotonic_decreasing
    raw, like_for_like = names["gaps"]["estimate"].to_numpy().reshape(2, -1)
    assert (like_for_like < raw).all() and (raw < 1).all()
    assert Path("gaps.png").exists()


def test_a_poll_meets_its_targets_among_those_who_answered(data):
    Path("anes_2020.dta").write_bytes((data / "anes_2020.dta").read_bytes())
    names = follow("A poll")
    raked = names["raked"]
    weights = raked[raked.surveyq.metadata.weights]
    for margin, targets in names["targets"].items():
        found = weights.groupby(raked[margin], observed=True).sum()
        assert (100 * found / found.sum()).to_dict() == pytest.approx(targets)
    assert "Rao" in Path("vote.html").read_text(encoding="utf-8")


def test_piaac_gives_each_countrys_own_mean_and_independent_gaps(data):
    plain = {}
    for country in ("jpn", "nld", "esp"):
        unpack(data / f"piaac_{country}.csv.gz", f"prg{country}p1.csv")
        rows = pd.read_csv(f"prg{country}p1.csv").dropna(subset="PVLIT1")
        weights, values = rows.filter(like="SPFWT"), rows.filter(like="PVLIT")
        means = (weights.T @ values).div(weights.sum(), axis=0)  # (1 + replicates, values)
        sampling = ((means - means.loc["SPFWT0"]) ** 2).sum().mean()
        plain[country] = means.loc["SPFWT0"].mean(), sampling + 1.1 * means.loc["SPFWT0"].var()
    names = follow("PIAAC")
    means = names["scores"].query("statistic == 'mean'")
    np.testing.assert_allclose(means[["estimate", "variance"]], list(plain.values()))
    (japan, of_japan), (netherlands, of_netherlands) = plain["jpn"], plain["nld"]
    gap = [japan - netherlands, (of_japan + of_netherlands) ** 0.5]
    assert saved_row("literacy.xlsx", 1, "Japan")[:2] == [round(each, 1) for each in gap]


def test_pisa_gives_the_published_reading_scores(data):
    df = pd.read_csv(data / "pisa_2003_nld.csv.gz").surveyq.design(preset="pisa")
    reading = df.surveyq.describe(sq.Imputed(r"PV\d+READ"), percentiles=[0.1, 0.9])
    assert reading["estimate"].round().tolist() == [513, 400, 621]
