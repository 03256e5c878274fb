"""What each preset finds in a frame, and when it asks."""

import warnings

import numpy as np
import pandas as pd
import pytest

from pd_surveyq.design.presets import apply_preset
from pd_surveyq.errors import DesignError, SurveyWarning


def names(prefix, count, digits=1):
    return [f"{prefix}{r:0{digits}}" for r in range(1, count + 1)]


def frame_of(*labels, **columns):
    """Make four rows, with the same weights under every label."""
    plain = {label: [1.0, 2.0, 3.0, 4.0] for label in labels}
    return pd.DataFrame(plain | columns)


def found(name, frame, **given):
    return apply_preset(name, frame, given)[1]


def ipums(person, household, count):
    # The bare names only say that the extract has replicates.
    replicates = [*names("REPWT", count), *names("REPWTP", count)]
    return frame_of(person, household, "REPWT", "REPWTP", *replicates)


def piaac(method=2, count=80, fay=0.0):
    return frame_of("SPFWT0", *names("SPFWT", 80), VEMETHODN=method, VENREPS=count, VEFAYFAC=fay)


def dhs(prefix="v", **changes):
    columns = {"005": [2e6, 1e6, 5e5, 5e5], "021": [1, 2, 3, 4], "022": [1, 1, 2, 2]}
    return pd.DataFrame({prefix + number: v for number, v in columns.items()} | changes)


@pytest.fixture(scope="module")
def scf():
    """Two households. The first is drawn twice in odd replicates, the second thrice in all."""
    first = np.repeat([True, False], 5)
    columns = {"Y1": [11, 12, 13, 14, 15, 21, 22, 23, 24, 25], "X42001": np.where(first, 10, 20)}
    for r in range(1, 1000):
        columns[f"WT1B{r}"] = np.where(first, 11 if r % 2 else np.nan, 7)
        columns[f"MM{r}"] = np.where(first, 2 if r % 2 else np.nan, 3)
    return pd.DataFrame(columns)


SCF_PRODUCTS = [[22, 0, 22]] * 5 + [[21, 21, 21]] * 5


def test_an_unknown_preset_offers_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'nhanes'"):
        found("NHANES ", frame_of("w"))


def test_columns_are_found_in_mixed_letter_cases_and_put_in_order():
    replicates = [*names("pwgtp", 40), *names("PWGTP", 80)[40:]]
    frame = frame_of("Pwgtp", *reversed(replicates))
    frame[7] = 1  # a label that is not a string
    arguments = found("acs", frame)
    assert (arguments["weights"], arguments["replicates"]) == ("Pwgtp", replicates)


@pytest.mark.parametrize(
    ("name", "person", "household", "count"),
    [("acs", "PERWT", "HHWT", 80), ("cps-asec", "ASECWT", "ASECWTH", 160)],
)
def test_the_chosen_weight_picks_its_own_replicates(name, person, household, count):
    frame = ipums(person, household, count)
    assert found(name, frame, weights=person)["replicates"] == names("REPWTP", count)
    assert found(name, frame, weights=household)["replicates"] == names("REPWT", count)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("acs", "PWGTP", "WGTP"),
        ("acs", "PERWT", "HHWT"),
        ("acs", "PWGTP", "pwgtp"),
        ("cps-asec", "ASECWT", "ASECWTH"),
        ("ahs", "WEIGHT", "SP1WEIGHT"),
        ("atus", "TUFNWGTP", "TU20FWGT"),
        ("nhanes", "WTINT2YR", "WTMEC2YR"),
        ("nhanes", "WTMEC2YR", "WTSAF2YR"),
        ("nhanes", "WTMEC2YR", "WTDRD1"),
        ("nhanes", "WTINTPRP", "WTMECPRP"),
        ("meps", "PERWT18F", "PERWT19F"),
        ("nhis", "WTFA_A", "WTFA_C"),
        ("dhs", "v005", "mv005"),
    ],
)
def test_two_candidate_weights_are_a_question(name, first, second):
    with pytest.raises(DesignError, match=f"2 weights, '{first}' and '{second}'.*weights="):
        found(name, frame_of(first, second))


@pytest.mark.parametrize(
    ("name", "labels", "message"),
    [
        ("acs", ["PERWT", *names("REPWTP", 160)], "finds 160 .extra: 81.*'cps-asec'"),
        ("cps-asec", ["ASECWT", *names("REPWTP", 80)], "finds 80 .missing: 81.*'acs'"),
        ("acs", ["PWGTP", *names("PWGTP", 81)[1:]], "missing: 1; extra: 81"),
        ("acs", ["PWGTP", *names("PWGTP", 80), "pwgtp7"], "repeated: 7"),
        ("acs", ["HHWT", *names("REPWTP", 80)], "REPWT1 to REPWT80, and finds 0"),
        ("sipp", ["WPFINWGT", *names("REPWGT", 120)], "needs the 240"),
        ("recs-2020", ["NWEIGHT", *names("BRRWT", 96)], "'recs-2015'"),
        ("pisa", ["W_FSTUWT", *names("W_FSTR", 80), *names("W_FSTURWT", 80)], "two sets"),
        ("ahs", ["SP2WEIGHT", *names("REPWEIGHT", 160)], "split module.*replicates="),
        ("nhis", ["WTIA_A", "PSTRAT", "PPSU"], "none of the survey's weights.*interim"),
        ("nhis", ["WTFA_A", "STRAT_P", "PSU_P"], "needs PSTRAT.*2016"),
        ("meps", ["PERWT01F", "VARSTR01", "VARPSU01"], "needs VARSTR.*2002"),
        ("brfss", ["_FINALWT", "_STSTR", "_PSU"], "2011"),
        ("brfss", ["_LLCPWT", "_STSTR", "X_STSTR", "_PSU"], "cannot choose between"),
    ],
)
def test_columns_that_do_not_fit_the_survey_are_refused(name, labels, message):
    with pytest.raises(DesignError, match=message):
        found(name, frame_of(*labels))


@pytest.mark.parametrize(
    ("name", "weight", "prefix", "count"),
    [("cps-asec", "MARSUPWT", "PWWGT", 160), ("sipp", "WPFINWGT", "REPWGT", 240)],
)
def test_replicate_zero_is_the_main_weight(name, weight, prefix, count):
    frame = frame_of(weight, f"{prefix}0", *names(prefix, count))
    arguments = found(name, frame)
    assert (arguments["weights"], arguments["replicates"]) == (weight, names(prefix, count))
    assert found(name, frame.drop(columns=weight))["weights"] == f"{prefix}0"


def test_the_census_cps_weight_loses_its_implied_decimals():
    frame = frame_of(*names("PWWGT", 160), MARSUPWT=[100, 200, 300, 400])
    frame, arguments = apply_preset("cps-asec", frame, {})
    assert frame[arguments["weights"]].tolist() == [1, 2, 3, 4]


def test_explicit_arguments_win():
    frame = frame_of("NWEIGHT", "a", "b")
    given = {"replicates": ["a", "b"], "fay": 0.3, "center": "mean", "dof": 9}
    assert found("recs-2015", frame, **given) == given | {
        "weights": "NWEIGHT",
        "replicate_type": "brr",
    }
    assert "fay" not in found("recs-2015", frame, replicates=["a", "b"], replicate_type="jk1")


def test_a_weight_of_ones_own_takes_the_only_replicates_or_asks():
    assert found("acs", frame_of("w", *names("WGTP", 80)), weights="w")["replicates"][0] == "WGTP1"
    both = frame_of("w", *names("WGTP", 80), *names("PWGTP", 80))
    with pytest.raises(DesignError, match=r"'PWGTP' and 'WGTP'\. Pass replicates="):
        found("acs", both, weights="w")
    assert found("acs", both, weights="w", replicates=r"WGTP\d+")["replicates"] == r"WGTP\d+"


def test_replicates_made_for_another_weight_draw_a_warning():
    frame = frame_of("WEIGHT", *names("REPWEIGHT", 160), half=[0, 4, 6, 0], pooled=[2, 4, 6, 8])
    with pytest.warns(SurveyWarning, match="made for 'WEIGHT', and 'half'"):
        found("ahs", frame, weights="half")
    with warnings.catch_warnings(action="error"):
        found("ahs", frame, weights="pooled")
    longitudinal = frame_of("REPWGT0", *names("REPWGT", 240), WPFINWGT=[4, 3, 2, 1])
    with pytest.warns(SurveyWarning, match="made for 'REPWGT0'"):
        found("sipp", longitudinal)


@pytest.mark.parametrize("column", [[2, None, 6, None], ["2", ".", " 6", ""]])
def test_a_blank_ce_replicate_is_zero(column):
    raw = frame_of("FINLWT21", *names("WTREP", 44, 2)).assign(WTREP02=column)
    frame, arguments = apply_preset("ce", raw, {})
    assert frame[arguments["replicates"][1]].tolist() == [2, 0, 6, 0]
    assert list(frame) == [*raw, "WTREP02_filled"]


def test_text_in_a_ce_replicate_is_not_taken_for_a_blank():
    raw = frame_of("FINLWT21", *names("WTREP", 44, 2)).assign(WTREP02=["1,200", ".", "6", "8"])
    with pytest.raises(DesignError, match=r"WTREP02.*1,200"):
        found("ce", raw)


def test_scf_replicates_are_weights_times_multiplicities(scf):
    frame, arguments = apply_preset("scf", scf, {})
    assert frame[arguments["replicates"][:3]].to_numpy().tolist() == SCF_PRODUCTS
    assert frame[arguments["imputation"]].tolist() == [1, 2, 3, 4, 5] * 2
    assert arguments["weights"] == "X42001"


def test_scf_replicates_merged_onto_the_first_implicate_reach_the_others(scf):
    replicates = scf.drop(columns="X42001")[scf.Y1 % 10 == 1]
    merged = scf[["Y1", "X42001"]].merge(replicates, on="Y1", how="left")
    frame, arguments = apply_preset("scf", merged, {})
    assert frame[arguments["replicates"][:3]].to_numpy().tolist() == SCF_PRODUCTS


def test_the_scf_extracts_weight_is_a_fifth(scf):
    extract = scf.rename(columns={"X42001": "wgt"})
    frame, arguments = apply_preset("scf", extract, {})
    assert frame[arguments["weights"]].tolist() == [50] * 5 + [100] * 5


def test_the_scf_needs_every_implicate_and_multiplicity(scf):
    with pytest.raises(DesignError, match=r"implicates 1 to 5.*finds \[1\]"):
        found("scf", scf[scf.Y1 % 10 == 1])
    with pytest.raises(DesignError, match=r"MM1 to MM999.*missing: 8"):
        found("scf", scf.drop(columns="MM8"))
    with pytest.raises(DesignError, match="merge on YY1"):
        found("scf", scf.rename(columns={"Y1": "Y1_x"}))


@pytest.mark.parametrize("method", [1, 1.0, "1", "JK1 - Jackknife 1"])
def test_piaac_uses_only_the_countrys_replicates(method):
    arguments = found("piaac", piaac(method, count=60))
    assert (arguments["replicates"], arguments["replicate_type"]) == (names("SPFWT", 60), "jk1")


def test_piaac_reads_the_scheme_from_its_word_where_there_is_no_code():
    arguments = found("piaac", piaac("FAY", fay=0.3).rename(columns={"VEMETHODN": "VEMETHOD"}))
    assert (arguments["replicate_type"], arguments["fay"]) == ("brr", 0.3)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (piaac([1, 1, 2, 2]), "'VEMETHODN' and finds 'JK1' and 'JK2'.*by country"),
        (piaac([2, 2, 2, None]), "'VEMETHODN'.*by country"),
        (piaac(count=[80, 80, 45, 45]), "'VENREPS'.*by country"),
        (piaac(4, fay=[0.3, 0.3, 0.5, 0.5]), "'VEFAYFAC'.*by country"),
        (piaac(4, fay=np.nan), "'VEFAYFAC' blank"),
        (piaac(12), "does not know the scheme '12'"),
        (piaac().drop(columns="SPFWT80"), "79 replicates where VENREPS is 80"),
        (piaac().drop(columns="VEMETHODN"), "replicate_type="),
    ],
)
def test_piaac_asks_when_the_rows_give_no_single_formula(frame, message):
    with pytest.raises(DesignError, match=message):
        found("piaac", frame)


def test_piaac_ignores_empty_rows_and_needs_no_codes_when_told_the_formula():
    assert found("piaac", piaac().reindex(range(5)))["replicate_type"] == "jk2"
    bare = frame_of("SPFWT0", "a", "b")
    assert found("piaac", bare, replicates=["a", "b"], scale=1)["weights"] == "SPFWT0"


@pytest.mark.parametrize("prefix", ["v", "hv", "MV"])
def test_dhs_weights_have_six_implied_decimals(prefix):
    frame, arguments = apply_preset("dhs", dhs(prefix), {})
    assert frame[arguments["weights"]].tolist() == [2, 1, 0.5, 0.5]
    assert (arguments["strata"], arguments["clusters"]) == (prefix + "022", prefix + "021")


@pytest.mark.parametrize("v023", [[9, 9, 4, 4], [None] * 4])
def test_dhs_takes_v022_when_v023_says_nothing_else(v023):
    assert found("dhs", dhs(v023=v023))["strata"] == "v022"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v023": [1, 2, 1, 2]}, "group rows differently"),
        ({"v023": [1, 1, 1, 1]}, "group rows differently"),
        ({"v023": [1, 1, 2, 3]}, "group rows differently"),
        ({"v022": np.nan}, "'v022' blank"),
        ({"v000": ["KE7", "UG7", "KE7", "UG7"]}, "several surveys"),
    ],
)
def test_dhs_asks_for_doubtful_strata(changes, message):
    with pytest.raises(DesignError, match=f"{message}.*strata="):
        found("dhs", dhs(**changes))
    assert found("dhs", dhs(**changes), strata="v024")["strata"] == "v024"


def test_a_dhs_weight_that_is_named_settles_the_prefix():
    couples = dhs().join(dhs("mv")).assign(d005=1)
    assert found("dhs", couples, weights="mv005")["clusters"] == "mv021"
    assert found("dhs", dhs(d005=1), weights="d005")["clusters"] == "v021"
    with pytest.raises(DesignError, match="Pass strata= and clusters="):
        found("dhs", couples, weights="d005")


def test_derived_columns_overwrite_nothing_and_are_made_once():
    raw = dhs(v005_scaled=list("mine")).set_axis([0, 0, 1, 1])
    raw.attrs["source"] = "a file"
    before = raw.copy()
    once, arguments = apply_preset("dhs", raw, {})
    pd.testing.assert_frame_equal(raw, before)
    pd.testing.assert_frame_equal(once, before.assign(v005_scaled_2=[2, 1, 0.5, 0.5]))
    assert (arguments["weights"], once.attrs) == ("v005_scaled_2", {"source": "a file"})
    twice, again = apply_preset("dhs", once, {})
    pd.testing.assert_frame_equal(twice, once)
    assert again == arguments


NHANES = ["SDMVSTRA", "SDMVPSU"]
MEPS = ["VARSTR", "VARPSU"]


@pytest.mark.parametrize(
    ("name", "main", "design", "special"),
    [
        ("nhanes", "WTMEC2YR", NHANES, ["WTFSM", "WTS_FFQ", "wtsvocpr"]),
        ("meps", "PERWT17F", MEPS, ["SAQWT17F", "DIABW17F", "FAMWT17C", "CSAQW17F", "LONGWT"]),
        ("brfss", "_LLCPWT", ["_STSTR", "_PSU"], ["_CLLCPWT", "X_LCPWTV2"]),
        ("cps-asec", "MARSUPWT", names("PWWGT", 160), ["HSUP_WGT", "A_ERNLWT"]),
        ("dhs", "v005", ["v021", "v022"], ["d005"]),
    ],
)
def test_a_weight_for_a_subsample_is_not_passed_over_in_silence(name, main, design, special):
    for other in special:
        frame = frame_of(main, other, *design)
        with pytest.warns(SurveyWarning, match=f"takes the weight '{main}'.*also has '{other}'"):
            assert found(name, frame)["weights"] == main
        with warnings.catch_warnings(action="error"):
            assert found(name, frame, weights=main)["weights"] == main
            assert found(name, frame, weights=other)["weights"] == other
        with pytest.raises(DesignError, match=f"only '{other}'.*weights='{other}'"):
            found(name, frame.drop(columns=main))


def test_body_weights_and_replicates_are_not_taken_for_nhanes_weights():
    frame = frame_of("WTMEC2YR", *NHANES, "BMXWT", "WT", "wtkg", "WTMREP01", "WTMEC2YR_raked")
    with warnings.catch_warnings(action="error"):
        assert found("nhanes", frame)["weights"] == "WTMEC2YR"


def test_a_named_weight_gets_the_units_that_the_presets_own_would(scf):
    cps = frame_of(*names("PWWGT", 160), HSUP_WGT=[100, 200, 300, 400])
    for name, raw, label, right in [
        ("cps-asec", cps, "HSUP_WGT", [1, 2, 3, 4]),
        ("dhs", dhs(), "v005", [2, 1, 0.5, 0.5]),
        ("dhs", dhs(d005=[4e6, 0, 1e6, 0]), "d005", [4, 0, 1, 0]),
        ("dhs", dhs(mine=[4e6, 0, 1e6, 0]), "mine", [4e6, 0, 1e6, 0]),
        ("scf", scf.rename(columns={"X42001": "wgt"}), "wgt", [50] * 5 + [100] * 5),
    ]:
        frame, arguments = apply_preset(name, raw, {"weights": label})
        assert frame[arguments["weights"]].tolist() == right


def test_a_weight_that_the_user_has_rescaled_is_not_rescaled_again(scf):
    assert found("dhs", dhs(v005=[2, 1, 0.5, 0.5]), weights="v005")["weights"] == "v005"
    whole = scf.rename(columns={"X42001": "wgt"}).replace({"wgt": {10: 22, 20: 21}})
    assert found("scf", whole, weights="wgt")["weights"] == "wgt"


@pytest.mark.parametrize(
    ("name", "weight", "design", "household", "person"),
    [
        ("acs", "HHWT", names("REPWT", 80), "SERIAL", "PERNUM"),
        ("acs", "wgtp", names("WGTP", 80), "serialno", "sporder"),
        ("cps-asec", "ASECWTH", names("REPWT", 160), "SERIAL", "PERNUM"),
        ("cps-asec", "HSUP_WGT", names("PWWGT", 160), "PH_SEQ", "A_LINENO"),
    ],
)
def test_a_household_weight_on_person_rows_is_reported(name, weight, design, household, person):
    homes = frame_of(weight, *design, **{household: [7, 8, 9, 10]})
    people = homes.loc[[0, 0, 0, 1, 2, 2, 3]].assign(**{person: [1, 2, 3, 1, 1, 2, 1]})
    for frame in (people, people.drop(columns=household), people.drop(columns=person)):
        with pytest.warns(SurveyWarning, match="weights households.*rows are persons"):
            found(name, frame, weights=weight)
    two_years = pd.concat([homes, homes.assign(**{weight: [5, 6, 7, 8]})])
    zeroed = people.assign(**{weight: people[weight] * (people[person] == 1)})
    for frame in (people[people[person] == 1], people.iloc[[2, 3, 5, 6]], two_years, zeroed):
        with warnings.catch_warnings(action="error"):
            found(name, frame, weights=weight)


def test_a_meps_family_weight_on_person_rows_is_reported():
    frame = frame_of(*MEPS, FAMWT18F=5, DUID=[1, 1, 2, 2], FAMIDYR=list("AAAB"))
    with pytest.warns(SurveyWarning, match="FAMRFPYR == 1"):
        found("meps", frame, weights="FAMWT18F")
    with warnings.catch_warnings(action="error"):
        found("meps", frame[1:], weights="FAMWT18F")


def test_stacked_nhis_incomes_are_reported_until_they_are_declared():
    frame = frame_of("WTFA_A", "PSTRAT", "PPSU", IMPNUM_A=[1, 1, 2, 2])
    with pytest.warns(SurveyWarning, match="imputation='IMPNUM_A'"):
        found("nhis", frame)
    with warnings.catch_warnings(action="error"):
        found("nhis", frame, imputation="IMPNUM_A")
        found("nhis", frame.assign(IMPNUM_A=1))
