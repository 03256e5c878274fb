"""Standard errors under each preset, against hand arithmetic and against explicit designs."""

import numpy as np
import pandas as pd
import pytest

import pd_surveyq

ROWS = 30
RECS = {"weights": "NWEIGHT", "replicates": r"BRRWT\d+", "replicate_type": "brr", "fay": 0.5}
PIAAC = {"weights": "SPFWT0", "replicates": r"SPFWT[1-9]\d*", "replicate_type": "jk2"}
PISA = {"weights": "W_FSTUWT", "replicates": r"W_FSTR\d+", "replicate_type": "brr", "fay": 0.5}
NHANES = {"strata": "SDMVSTRA", "clusters": "SDMVPSU"}


def acs(weight, prefix):
    return {"weights": weight, "replicates": prefix + r"\d+", "replicate_type": "sdr"}


def piaac(method, count, fay=0):
    return {"VEMETHODN": method, "VENREPS": count, "VEFAYFAC": fay}


def median(y, weights):
    order = np.argsort(y)
    return y[order][np.argmax(np.cumsum(weights[order]) >= weights.sum() / 2)]


@pytest.mark.parametrize(
    ("name", "weight", "replicate", "count", "multiplier", "extra"),
    [
        ("acs", "PWGTP", "PWGTP{}", 80, 4 / 80, {}),
        ("acs", "hhwt", "repwt{}", 80, 4 / 80, {}),
        ("cps-asec", "ASECWT", "REPWTP{}", 160, 4 / 160, {}),
        ("cps-asec", "MARSUPWT", "PWWGT{}", 160, 4 / 160, {}),
        ("sipp", "WPFINWGT", "REPWGT{}", 240, 1 / 60, {}),
        ("ahs", "WEIGHT", "REPWEIGHT{}", 160, 4 / 160, {}),
        ("atus", "TUFINLWGT", "FINLWGT{:03}", 160, 4 / 160, {}),
        ("atus", "TUFINLWGT", "TUFWGT{:03}", 160, 4 / 160, {}),
        ("atus", "TUFNWGTP", "TUFNWGTP{:03}", 160, 4 / 160, {}),
        ("atus", "TU20FWGT", "TU20FWGT{:03}", 160, 4 / 160, {}),
        ("ce", "FINLWT21", "WTREP{:02}", 44, 1 / 44, {}),
        ("recs-2015", "NWEIGHT", "BRRWT{}", 96, 1 / 24, {}),
        ("recs-2020", "NWEIGHT", "NWEIGHT{}", 60, 59 / 60, {}),
        ("pisa", "W_FSTUWT", "W_FSTURWT{}", 80, 1 / 20, {}),
        ("pisa", "W_FSTUWT", "W_FSTR{}", 80, 1 / 20, {}),
        ("piaac", "SPFWT0", "SPFWT{}", 60, 59 / 60, piaac(1, 60)),
        ("piaac", "SPFWT0", "SPFWT{}", 45, 1, piaac(2, 45)),
        ("piaac", "SPFWT0", "SPFWT{}", 80, 1 / 80, piaac(3, 80)),
        ("piaac", "SPFWT0", "SPFWT{}", 80, 1 / (80 * 0.7**2), piaac(4, 80, 0.3)),
    ],
)
def test_replicate_presets_apply_their_multiplier(
    name, weight, replicate, count, multiplier, extra
):
    rng = np.random.default_rng(0)
    y, w = rng.normal(size=ROWS), rng.uniform(1, 3, ROWS)
    replicates = w * rng.choice([0, 2], (count, ROWS))
    stored = np.where(replicates == 0, np.nan, replicates) if name == "ce" else replicates
    columns = {replicate.format(r + 1): column for r, column in enumerate(stored)}
    df = pd.DataFrame({"y": y, weight: w} | columns | extra).surveyq.design(preset=name)
    (row,) = df.surveyq.median_se("y", method="replicate").itertuples()
    squares = sum((median(y, column) - median(y, w)) ** 2 for column in replicates)
    assert (row.estimate, row.variance) == pytest.approx((median(y, w), multiplier * squares))


@pytest.mark.parametrize(
    ("name", "weight", "stratum", "cluster"),
    [
        ("nhanes", "WTMEC2YR", "SDMVSTRA", "SDMVPSU"),
        ("brfss", "_LLCPWT", "_STSTR", "_PSU"),
        ("brfss", "x_llcpwt", "x_ststr", "x_psu"),
        ("meps", "PERWT18F", "VARSTR", "VARPSU"),
        ("nhis", "WTFA_C", "PSTRAT", "PPSU"),
        ("dhs", "hv005", "hv022", "hv021"),
    ],
)
def test_linearized_presets_give_the_stratified_variance(name, weight, stratum, cluster):
    raw = pd.DataFrame(
        {
            "y": [0, 0, 0, 1, 1, 1, 0, 1],
            weight: [1, 2, 1, 1, 2, 1, 1, 1],
            stratum: [1, 1, 1, 1, 2, 2, 2, 2],
            cluster: [1, 1, 2, 2, 1, 1, 2, 2],
            "WTIA_C": 1,
        }
    )
    (row,) = raw.surveyq.design(preset=name).surveyq.cdf_se("y", 0).itertuples()
    # F = 5/10. The clusters' totals of w(I − F)/10 are 0.15 and 0, then −0.15 and 0.
    assert (row.estimate, row.variance) == pytest.approx((0.5, 0.15**2 + 0.15**2))


def test_scf_adds_the_first_implicates_sampling_variance_to_that_between_implicates():
    rng = np.random.default_rng(1)
    y, w = rng.normal(size=ROWS) + rng.normal(0, 0.4, (5, ROWS)), rng.uniform(1, 3, ROWS)
    times = rng.multinomial(ROWS, np.full(ROWS, 1 / ROWS), 999)
    weights = w * rng.uniform(0.9, 1.1, times.shape)
    columns = {
        f"{prefix}{r + 1}": np.tile(np.where(times[r] > 0, values[r], np.nan), 5)
        for prefix, values in [("wt1b", weights), ("mm", times)]
        for r in range(999)
    }
    y1 = 10 * np.arange(1, ROWS + 1) + np.arange(1, 6)[:, None]
    raw = pd.DataFrame({"y1": y1.ravel(), "wgt": np.tile(w / 5, 5), "y": y.ravel()} | columns)
    df = raw.surveyq.design(preset="scf")
    result = df.surveyq.median_se(method="replicate").set_index("column")
    assert list(result.index) == ["y1", "y"]

    medians = [median(implicate, w) for implicate in y]
    sampling = np.var([median(y[0], column) for column in weights * times], ddof=1)
    assert result.estimate["y"] == pytest.approx(np.mean(medians))
    assert result.variance["y"] == pytest.approx(sampling + 6 / 5 * np.var(medians, ddof=1))
    assert result.weight_sum["y"] == pytest.approx(w.sum())

    again = df.surveyq.design(preset="scf")
    assert (list(again), again.surveyq.metadata) == (list(df), df.surveyq.metadata)


@pytest.mark.parametrize(
    ("name", "file", "column", "explicit"),
    [
        ("acs", "acs_persons", "WAGP", acs("PWGTP", "PWGTP")),
        ("acs", "acs_wa_housing", "HINCP", acs("WGTP", "wgtp")),
        ("recs-2015", "recs_2015", "TOTALDOL", RECS),
        ("pisa", "pisa_2003_nld", "ESCS", PISA),
        ("piaac", "piaac_esp", "EARNHR", PIAAC),
        ("piaac", "piaac_jpn", "EARNHR", PIAAC),
        ("piaac", "piaac_nld", "EARNHR", PIAAC),
        ("nhanes", "nhanes_lead", "LBXBPB", NHANES | {"weights": "WTSH2YR"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_preset_equals_its_explicit_design_on_the_real_file(shared, name, file, column, explicit):
    raw = pd.read_csv(shared / "data" / f"{file}.csv.gz")
    by_name, by_hand = (
        raw.surveyq.design(**arguments).surveyq.quantile_se(column, [0.25, 0.5, 0.75])
        for arguments in [{"preset": name}, explicit]
    )
    assert by_hand.se.gt(0).all()
    pd.testing.assert_frame_equal(by_name, by_hand, check_exact=True)


def test_nhanes_asks_for_the_weight_and_then_gives_rs_answer(shared):
    demo, body = (pd.read_sas(shared / "data" / f"{part}_C.XPT") for part in ["DEMO", "BMX"])
    raw = demo.merge(body, on="SEQN", how="left")
    with pytest.raises(pd_surveyq.DesignError, match="'WTINT2YR' and 'WTMEC2YR'"):
        raw.surveyq.design(preset="nhanes")
    df = raw.surveyq.design(preset="nhanes", weights="WTMEC2YR")
    result = df.surveyq.median_se("BMXBMI", by="RIAGENDR", where="RIDAGEYR >= 20")
    assert result.se.tolist() == pytest.approx([0.126674, 0.251003], abs=5e-7)
