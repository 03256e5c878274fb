"""`regress`: formulas, designs, flags and exhibits."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pd_surveyq as sq
from pd_surveyq import memory
from pd_surveyq.estimation.formulas import parsing

formulaic = pytest.importorskip("formulaic")
DESIGN = {"weights": "w", "strata": "h", "clusters": "psu"}
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "p_value"]
KINDS = {"linear": ("y", {}), "logistic": ("ill", {"family": "logistic"})}
KINDS |= {"poisson": ("visits", {"family": "poisson"}), "quantile": ("y", {"q": [0.3, 0.5]})}
each_kind = pytest.mark.parametrize("kind", KINDS)


def people(n=400):
    rng = np.random.default_rng(0)
    x, sex = rng.normal(size=n), rng.choice(["female", "male"], n)
    y = x + (sex == "male") + rng.normal(size=n)
    columns = {"h": np.arange(n) // 40, "psu": np.arange(n) // 10, "w": rng.uniform(1, 3, n)}
    return pd.DataFrame(columns).assign(
        x=x,
        sex=sex,
        y=y,
        ill=y > 1,
        visits=rng.poisson(np.exp(x / 2)),
        area=rng.choice(list("nsw"), n),
    )


def fit(df, kind, right="sex + x", **options):
    outcome, own = KINDS[kind]
    return df.surveyq.regress(f"{outcome} ~ {right}", **own, **options)


@pytest.mark.parametrize(
    "right",
    [
        "sex * x",
        "0 + area:sex",
        "C(area, Treatment('s')) + ill",
        "level + `the x`",
        "bs(x, df=4)",
        "C(count)",
    ],
)
def test_terms_and_estimates_are_those_of_formulaics_matrix(right):
    df = people().assign(
        level=lambda d: pd.Categorical(d["area"], list("wns")),
        count=lambda d: d["visits"].clip(0, 2),
    )
    df["the x"] = df["x"]
    matrix, root = formulaic.model_matrix(right, df), np.sqrt(df["w"].to_numpy())
    expected = np.linalg.lstsq(matrix.to_numpy(float) * root[:, None], df["y"] * root)[0]
    nullable = df.convert_dtypes().surveyq.design(**DESIGN)
    found = nullable.surveyq.regress(f"y ~ {right}")
    assert found["term"].tolist() == list(matrix.columns)
    np.testing.assert_allclose(found["estimate"], expected)


@pytest.mark.parametrize("step", ["plain", "calibrated", "replicates"])
def test_a_dummy_gives_the_gap_between_means(step):
    df = people().surveyq.design(**DESIGN)
    if step != "plain":
        df = df.surveyq.calibrate({"area": {"n": 3, "s": 3, "w": 4}}, shares=True)
    df = df.surveyq.add_replicates("bootstrap", n=20, seed=1) if step == "replicates" else df
    gap = df.surveyq.compare("y", statistic="mean", between="sex", reference="female")
    np.testing.assert_allclose(fit(df, "linear", "sex")[NUMBERS][1:], gap[NUMBERS], rtol=1e-7)


def test_dummies_alone_give_the_groups_quantiles_on_heaps():
    df = people().assign(y=lambda d: d["y"].round()).surveyq.design(**DESIGN)
    found = df.surveyq.regress("y ~ 0 + area", q=[0.25, 0.5]).sort_values(["term", "q"])
    expected = df.surveyq.quantile_se("y", [0.25, 0.5], by="area")["estimate"]
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-12)
    assert (found["se"] > 0).all()
    assert ((found["p_value"] < 0.05) == ((found["ci_low"] > 0) | (found["ci_high"] < 0))).all()


@each_kind
def test_neither_the_order_of_rows_nor_the_scale_of_weights_matters(kind):
    other = people().sample(frac=1, random_state=0).assign(w=lambda d: d["w"] * 1e6 / 7)
    first, second = (fit(df.surveyq.design(**DESIGN), kind)[NUMBERS] for df in (people(), other))
    np.testing.assert_allclose(first, second, rtol=1e-6)


@each_kind
def test_a_group_a_filter_and_missing_values_are_domains(kind):
    df = people().surveyq.design(**DESIGN)
    expected = fit(df, kind, by="area").query("area == 'n'")[NUMBERS]
    holed = df.assign(x=df["x"].where(df["area"] == "n"))
    for found in (
        fit(df, kind, where="area == 'n'"),
        fit(df[df["area"] == "n"], kind),
        fit(holed, kind),
    ):
        np.testing.assert_allclose(found[NUMBERS], expected, rtol=1e-6)


@each_kind
def test_plausible_values_equal_stacked_imputations(kind):
    df = people().assign(x2=lambda d: d["x"] + np.sin(d.index) / 3)
    stacked = pd.concat([df.assign(m=1), df.assign(m=2, x=df["x2"])], ignore_index=True)
    tall = fit(stacked.surveyq.design(**DESIGN, imputation="m"), kind, "area + x")
    wide = fit(
        df.surveyq.design(**DESIGN), kind, "area + x", imputed={"x": sq.Imputed(["x", "x2"])}
    )
    np.testing.assert_allclose(
        wide[[*NUMBERS, "term_p_value"]], tall[[*NUMBERS, "term_p_value"]], rtol=1e-6
    )


def test_a_year_beside_its_square_keeps_its_digits():
    df = (
        people()
        .assign(t=lambda d: d.index % 9, year=lambda d: d["t"] + 2010)
        .surveyq.design(**DESIGN)
    )
    raw, centred = (fit(df, "linear", f"{x} + I({x}**2)")[NUMBERS].iloc[2] for x in ("year", "t"))
    np.testing.assert_allclose(raw, centred, rtol=1e-8)


def test_a_term_is_tested_as_the_groups_are():
    survey = people().surveyq.design(**DESIGN).surveyq
    expected = survey.test("y", between="area", statistic="mean")["p_value"].item()
    assert survey.regress("y ~ area")["term_p_value"][1:].tolist() == pytest.approx([expected] * 2)


def test_what_the_rows_do_not_determine_is_missing_and_flagged():
    df = people().assign(twice=lambda d: 2 * d["x"]).surveyq.design(**DESIGN)
    assert fit(df, "linear", "x + twice + sex")["flag"].tolist() == [
        "ok",
        "undetermined",
        "undetermined",
        "ok",
    ]
    lacking = fit(df, "linear", "area + x", by="sex", where="sex == 'male' or area != 'n'")
    assert lacking["estimate"].isna().tolist() == [True] * 3 + [False] * 5
    separated = fit(df.assign(ill=df["ill"] & (df["area"] != "w")), "logistic", "area")
    assert separated["flag"].tolist() == ["ok", "ok", "separation"]


def test_coefficients_are_compared_between_groups_as_an_interaction():
    survey = people().surveyq.design(**DESIGN).surveyq
    gaps = survey.compare("y", statistic=sq.Regression("x"), between="sex", reference="female")
    expected = survey.regress("y ~ sex * x").iloc[[1, 3]]
    np.testing.assert_allclose(gaps[NUMBERS], expected[NUMBERS], rtol=1e-7)
    model = sq.Regression("x", q=[0.3, 0.7])
    matrix = survey.estimate_cov("y", model)
    np.testing.assert_allclose(np.diag(matrix), survey.estimate("y", model)["variance"])


def test_odds_ratios_and_their_table():
    df = (
        people()
        .assign(state=lambda d: d["ill"].map({True: "sick", False: "fit"}))
        .surveyq.design(**DESIGN)
    )
    logs = fit(df, "logistic")
    ratios = df.surveyq.regress("state ~ sex + x", family="logistic", exponentiate=True)
    margin = stats.t.ppf(0.975, 30) * logs["se"]
    np.testing.assert_allclose(ratios["ci_high"], np.exp(logs["estimate"] + margin))
    table = ratios.surveyq.table(labels={"x": "Exposure"})
    assert table.data.iloc[:, 0].tolist() == [
        "Intercept",
        "Sex: female",
        "Sex: male",
        "Exposure",
        "n",
    ]
    assert table.data.iloc[1, 1] == "Ref."
    assert "The event is sick" in " ".join(table.notes)
    assert ratios.surveyq.plot().get_xscale() == "log"


def test_quantiles_stand_side_by_side_and_make_curves():
    result = people().surveyq.design(**DESIGN).surveyq.regress("y ~ sex + x", q=[0.25, 0.5, 0.75])
    assert list(result.surveyq.table().data.columns.unique(0)) == ["", "P25", "Median", "P75"]
    assert [ax.get_title("left") for ax in result.surveyq.plot().figure.axes] == ["Sex: male", "X"]
    assert (
        result.surveyq.to_xarray()["estimate"].sel(term="x", q=0.5).item() == result["estimate"][5]
    )


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ sexx", {}, "Did you mean 'sex'"),
        ("visits ~ x", {"family": "logistic"}, "which is the event"),
        ("y ~ x", {"family": "poisson"}, "negative"),
        ("np.log(visits) ~ x", {}, "logarithm"),
        ("y ~ x", {"family": "linear", "q": 0.5}, "one of them"),
        ("y ~ C(w)", {}, "as an id does"),
        ("y ~ x", {"method": "density"}, "quantiles alone"),
        ("x", {}, "no outcome"),
    ],
)
def test_bad_input_is_refused(formula, options, words):
    with pytest.raises(ValueError, match=words):
        people().surveyq.design(**DESIGN).surveyq.regress(formula, **options)


def test_a_model_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**6)
    with pytest.raises(sq.DesignError, match="coefficients on 4,000 rows"):
        people(4000).surveyq.design(**DESIGN).surveyq.regress("y ~ C(psu) * x")


def test_without_the_extra_the_call_says_what_to_install(monkeypatch):
    parsing._parse.cache_clear()
    monkeypatch.setitem(sys.modules, "formulaic", None)
    with pytest.raises(ImportError, match=r"\[models\]"):
        people().surveyq.design(**DESIGN).surveyq.regress("y ~ x")


def test_statas_model_of_blood_pressure(shared):
    df = pd.read_csv(shared / "data" / "nhanes2_exam.csv.gz")
    survey = df.surveyq.design(weights="finalwgt", strata="strata", clusters="psu").surveyq
    oldest = (
        survey.regress("bpsystol ~ agegrp + sex + weight").set_index("term").loc["agegrp[T.70+]"]
    )
    assert (round(oldest.estimate, 2), round(oldest.se, 2)) == (30.28, 0.90)
    assert oldest.term_p_value == pytest.approx(stats.f.sf(297.86, 5, 27), rel=1e-3)
