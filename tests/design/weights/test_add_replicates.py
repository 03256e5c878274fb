"""Replicate weights as columns, and public-use files."""

import io
import json
import shutil
import subprocess
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq
from pd_surveyq import memory

NUMBERS = ["estimate", "se", "ci_low", "ci_high", "dof", "n"]
PRIVATE = ["stratum", "establishment", "N_h"]
CALL = {"columns": "wage", "by": "occupation", "method": ["woodruff", "replicate"]}


def line(df, name):
    (found,) = [each for each in df.surveyq.summary().splitlines() if name in each]
    return found.removeprefix(f"  {name}").strip()


def from_csv(public):
    df = pd.read_csv(io.StringIO(public.to_csv(index=False)))
    return eval(line(public, "In Python"), {"df": df})


def test_columns_are_added_and_declared_and_the_frame_is_left_alone(wages):
    before = wages.copy()
    added = wages.surveyq.add_replicates("bootstrap", n=120, prefix="b", seed=3)
    pd.testing.assert_frame_equal(wages, before)
    assert wages.attrs == before.attrs
    pd.testing.assert_frame_equal(added[wages.columns], wages)
    names = tuple(f"b{r}" for r in range(1, 121))
    design = added.surveyq.metadata
    assert tuple(added.columns[wages.shape[1] :]) == design.replicates == names
    assert (design.replicate_type, design.scale) == ("bootstrap", 1 / 120)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # pandas warns here of a fragmented frame
        added["more"] = 1


@pytest.mark.parametrize("public", [False, True])
def test_the_columns_are_held_once(public):
    df = pd.DataFrame({"psu": np.arange(40_000) // 400, "w": 2.0, "y": 1.0})
    df = df.surveyq.design(weights="w", clusters="psu")
    tracemalloc.start()
    df.surveyq.add_replicates("bootstrap", n=100, public=public)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 8 * 40_000 * 100


def test_a_drawn_seed_is_shown_and_gives_the_same_columns(wages):
    added = wages.surveyq.add_replicates("bootstrap", n=5)
    seed = int(line(added, "Replicates").split("seed ")[1].split(",")[0])
    assert added.equals(wages.surveyq.add_replicates("bootstrap", n=5, seed=seed))


def test_the_declared_fay_factor_implies_the_declared_scale():
    df = pd.DataFrame({"h": [1, 1, 2, 2, 2], "w": 2.0}).surveyq.design(weights="w", strata="h")
    for given, fay in [(0.5, 0.5), (None, 1 - 0.5**0.5)]:
        design = df.surveyq.add_replicates("brr", fay=given).surveyq.metadata
        assert (design.fay, design.scale) == pytest.approx((fay, 1 / (4 * (1 - fay) ** 2)))


def test_a_design_without_weights_gets_a_weight_column(wages):
    df = wages.drop(columns="weight").surveyq.design(
        strata="stratum", clusters="establishment", fpc="N_h", replace=True
    )
    added = df.surveyq.add_replicates("brr", seed=1)
    np.testing.assert_allclose(added.rep_weight, wages.weight)
    assert added.surveyq.metadata.weights == "rep_weight"


def test_a_second_set_replaces_the_first_in_the_design(wages):
    first = wages.surveyq.add_replicates("bootstrap", n=3, seed=1)
    with pytest.raises(sq.DesignError, match=r"already has 'rep1'.*prefix="):
        first.surveyq.add_replicates("brr")
    second = first.surveyq.add_replicates("bootstrap", n=4, prefix="b", seed=2)
    assert second.surveyq.metadata.superseded == ("rep1", "rep2", "rep3")
    assert set(second.surveyq.median_se().column) == set(wages.surveyq.median_se().column)


def test_an_index_with_repeats_and_rows_without_weight_are_kept():
    df = pd.DataFrame(
        {"w": [1, np.nan, 2, 0, 3], "h": [1, 1, 1, 1, 1], 7: 1}, index=[0, 0, 2, 2, 1]
    )
    added = df.surveyq.design(weights="w", strata="h").surveyq.add_replicates("jackknife")
    assert added.index.tolist() == [0, 0, 2, 2, 1]
    assert added.rep1.tolist() == [0, 0, 2.5, 0, 3.75]


@pytest.mark.parametrize("clusters", ["establishment", None])
def test_stacked_imputations_share_their_replicates(wages, clusters):
    copies = [wages.assign(m=m, wage=wages.wage + 5 * m) for m in (1, 2)]
    stacked = pd.concat(copies, ignore_index=True).surveyq.design(
        weights="weight", strata="stratum", clusters=clusters, imputation="m", replace=True
    )
    added = stacked.surveyq.add_replicates("bootstrap", n=10, seed=1)
    np.testing.assert_array_equal(*added.rep7.to_numpy().reshape(2, -1))
    without = stacked.surveyq.median_se("wage", method=sq.Bootstrap(n=10), seed=1)
    assert added.surveyq.median_se("wage", method="replicate").se.item() == without.se.item()
    public = stacked.surveyq.add_replicates("bootstrap", n=10, seed=1, public=True)
    again = from_csv(public).surveyq.median_se("wage", method="replicate")
    assert again.se.item() == pytest.approx(without.se.item())


@pytest.mark.parametrize(
    ("scheme", "options", "error", "message"),
    [
        ("bootsrap", {}, ValueError, "Did you mean 'bootstrap'"),
        (sq.BRR, {}, TypeError, r"sq\.BRR\(\)"),
        ("bootstrap", {"fay": 0.5}, ValueError, "'brr' alone"),
        ("jackknife", {"n": 10}, ValueError, "takes no n"),
        (sq.Bootstrap(n=9), {"n": 10}, ValueError, "contradicts"),
        ("bootstrap", {"n": 10**6}, sq.DesignError, "n=500"),
        ("brr", {"prefix": 1}, ValueError, "prefix"),
        ("brr", {"public": "no"}, ValueError, "True or False"),
        ("brr", {"seed": -1}, ValueError, "seed"),
        (sq.BRR(kind="difference"), {}, sq.DesignError, r"as method=sq\.BRR\(kind='difference'"),
        (sq.RandomGroups(kind="difference"), {}, sq.DesignError, "plain columns"),
        (sq.Jackknife(formula=1), {}, sq.DesignError, "plain columns"),
    ],
    ids=str,
)
def test_bad_requests_are_refused(wages, scheme, options, error, message):
    with pytest.raises(error, match=message):
        wages.surveyq.add_replicates(scheme, **options)


def test_a_filtered_frame_is_refused(wages):
    with pytest.raises(sq.DesignError, match=r"add_replicates\(\) needs them all"):
        wages.iloc[5:].surveyq.add_replicates("brr")


def test_columns_that_cannot_fit_in_memory_are_refused(wages, monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "available", lambda: 1e6)
    with pytest.raises(sq.DesignError, match=r"500 columns of .* 1 MB.*scheme=sq.Bootstrap\(\)"):
        wages.surveyq.add_replicates("bootstrap")


def test_inconsistent_columns_warn_at_once(wages):
    with pytest.warns(sq.SurveyWarning, match="inconsistent"):
        wages.surveyq.add_replicates(sq.BRR(grouped=True))


@pytest.mark.parametrize(
    "scheme",
    ["jackknife", sq.BRR(fay=0.3), sq.Bootstrap(kind="pseudo-population", n=20), "random-groups"],
    ids=str,
)
def test_a_public_file_gives_the_originals_errors_also_from_csv(wages, scheme):
    df = wages.iloc[::5].surveyq.design(
        weights="weight", strata="stratum", clusters="establishment", fpc="N_h", replace=True
    )
    dof = df.establishment.nunique() - df.stratum.nunique()
    scheme = sq.RandomGroups(n=20) if scheme == "random-groups" else scheme
    original = df.surveyq.add_replicates(scheme, seed=4).surveyq.median_se(**CALL, dof=dof)
    public = df.surveyq.add_replicates(scheme, seed=4, public=True)
    assert from_csv(public).surveyq.metadata == public.surveyq.metadata
    for frame in (public, from_csv(public)):
        pd.testing.assert_frame_equal(frame.surveyq.median_se(**CALL)[NUMBERS], original[NUMBERS])


@pytest.mark.parametrize("index", [["establishment"], ["stratum", "occupation"]])
def test_a_public_file_keeps_nothing_of_the_design(wages, index):
    df = wages.set_index(index, drop=False).surveyq.poststratify(
        "occupation", dict.fromkeys(wages.occupation, 1e4)
    )
    public = df.surveyq.add_replicates(sq.BRR(fay=0.5), seed=987654, public=True)
    assert set(PRIVATE) < set(df.columns)
    assert not {*PRIVATE, "weight"} & {*public.columns, *public.index.names}
    assert list(public.index.names) == (index[1:] or [None])
    stored = json.loads(public.attrs["surveyq"])
    assert stored["record"]["stages"] == [
        {"labels": [], "rows": [len(df)], "units": [len(df)], "fractions": [0]}
    ]
    assert not any(word in public.attrs["surveyq"] for word in [*PRIVATE, "987654"])


def test_a_public_jackknife_does_not_follow_the_order_of_the_clusters():
    df = pd.DataFrame({"psu": np.arange(40), "w": 1.0}).surveyq.design(weights="w", clusters="psu")
    public = df.surveyq.add_replicates("jackknife", seed=1, public=True)
    deleted = public.filter(like="rep").to_numpy().argmin(axis=0)
    assert sorted(deleted) == list(range(40))
    assert abs(np.corrcoef(deleted, np.arange(40))[0, 1]) < 0.5


def test_a_public_file_needs_degrees_of_freedom():
    df = pd.DataFrame({"h": range(5), "w": 2.0}).surveyq.design(strata="h", lonely="adjust")
    with pytest.raises(sq.DesignError, match=r"no degrees of freedom.*dof="):
        df.surveyq.add_replicates("brr", public=True)
    public = df.surveyq.design(dof=5).surveyq.add_replicates("brr", public=True)
    assert public.surveyq.metadata.dof == 5


@pytest.mark.parametrize("method", ["woodruff", "replicate"])
def test_a_public_file_gives_no_zero_for_a_domain_in_one_cluster(wages, method):
    part = np.select([wages.establishment == 1, wages.weight == 1], ["one", "certain"], "rest")
    public = wages.assign(part=part).surveyq.add_replicates("brr", seed=1, public=True)
    result = public.surveyq.median_se("wage", by="part", method=method).set_index("part")
    assert np.isnan(result.se["one"]) and "no_dof" in result.flag["one"]
    assert result.se["certain"] == 0 and "certainty_only" in result.flag["certain"]
    assert result.se["rest"] > 0


def test_a_file_that_keeps_its_clusters_keeps_each_domains_dof_from_csv(wages):
    added = wages.surveyq.add_replicates("brr", seed=1)
    expected = added.surveyq.median_se(**CALL)[NUMBERS]
    assert (
        expected.dof.tolist()[::2] == wages.surveyq.median_se("wage", by="occupation").dof.tolist()
    )
    pd.testing.assert_frame_equal(from_csv(added).surveyq.median_se(**CALL)[NUMBERS], expected)
    # A part of the file has too few clusters to declare them, and takes the design's dof.
    part = added[added.occupation == "Guard I"]
    expected = part.surveyq.median_se("wage", dof=53).se.item()
    assert from_csv(part).surveyq.median_se("wage").se.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "first", "in_r"),
    [
        ("WT1B{}_times_mm", 1, 'sprintf("WT1B%d_times_mm", 1:120)'),
        ("FINLWGT{:03}", 1, 'sprintf("FINLWGT%03d", 1:120)'),
        ("r{}", 0, 'sprintf("r%d", 0:119)'),
        ('a "{}"', 1, r'c("a \"1\"", "a \"2\"", '),
    ],
)
def test_a_surveys_own_design_is_declared_again_in_a_short_line(name, first, in_r):
    names = [name.format(first + r) for r in range(120)]
    df = pd.DataFrame(1.0, range(4), ["w", *names]).assign(m=[1, 1, 2, 2])
    df = df.surveyq.design(
        weights="w",
        replicates=names,
        replicate_type="bootstrap",
        center="mean",
        imputation="m",
        imputation_variance="first",
    )
    assert from_csv(df).surveyq.metadata == df.surveyq.metadata
    assert in_r in line(df, "In R")
    assert (len(df.surveyq.summary()) < 1500) == in_r.startswith("sprintf")


def test_the_line_for_stata_gives_each_scale_and_a_range_only_of_adjacent_columns():
    df = pd.DataFrame({"h": [1, 1, 2, 2, 2, 2], "w": 2.0}).surveyq.design(weights="w", strata="h")
    public = df.surveyq.add_replicates("jackknife", public=True)
    assert line(public, "In Stata") == (
        "svyset [pweight=w], jkrweight(rep1-rep6, multiplier(0.5 0.5 0.75 0.75 0.75 0.75)) "
        "vce(jackknife) mse dof(4)"
    )
    assert "(rep1 rep2 rep3 rep4 rep5 rep6," in line(public.iloc[:, ::-1], "In Stata")


@pytest.mark.slow
def test_the_line_for_r_gives_the_same_errors_in_r(wages, tmp_path):
    def run(script):
        return subprocess.run(
            ["Rscript", "-"], input=script, text=True, capture_output=True, cwd=tmp_path
        )

    if not shutil.which("Rscript") or run('find.package("survey")').returncode:
        pytest.skip("R's survey package is not installed")
    holed = wages.assign(weight=wages.weight.where(wages.index % 50 > 0))
    gross = sq.Bootstrap(kind="pseudo-population", n=20)
    script, expected = ["library(survey)"], []
    for number, (df, scheme) in enumerate([(holed, "jackknife"), (wages, "brr"), (wages, gross)]):
        public = df.surveyq.add_replicates(scheme, seed=1, public=True)
        public.to_csv(tmp_path / f"{number}.csv", index=False)
        expected += public.surveyq.median_se("wage", method=CALL["method"]).se.tolist()
        assert line(public, "In R").endswith("# pass df = 53 to svyquantile()")
        script += [f'df <- read.csv("{number}.csv")', line(public, "In R")] + [
            f'cat(sprintf("%.12g ", SE(svyquantile(~wage, design, 0.5, df = 53{more}))))'
            for more in ("", ', interval.type = "quantile"')
        ]
    done = run("\n".join(script))
    assert [float(se) for se in done.stdout.split()] == pytest.approx(expected), done.stderr
