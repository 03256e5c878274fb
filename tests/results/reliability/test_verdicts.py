"""Rules that suppress: nothing withheld may show through."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pd_surveyq as sq
from pd_surveyq.results.reliability import conditions


def withheld(result, rule, **options):
    cells = result.surveyq.table(suppress=rule, across=[], counts=None, **options).data
    estimates = next(name for name in cells if name.endswith("(SE)"))
    return (cells[estimates] == "S").tolist()


@pytest.mark.parametrize("rule", ["n < 30", "n_clusters < 30", "weight_sum < 30", "~(n >= 30)"])
def test_a_rule_looks_at_both_groups_of_a_comparison(rule):
    sizes = {("a", "f"): 200, ("a", "m"): 12, ("b", "f"): 12, ("b", "m"): 90}
    sizes |= {("c", "f"): 40, ("c", "m"): 40}
    df = pd.DataFrame([key for key, n in sizes.items() for _ in range(n)], columns=["job", "sex"])
    df = df.assign(y=np.random.default_rng(0).normal(100, 5, len(df))).surveyq.design()
    gaps = df.surveyq.compare("y", between="sex", reference="m", by="job")
    assert withheld(gaps, rule) == [True, True, False]
    marked = gaps.surveyq.table(mark=rule).data["Difference (SE)"]
    assert marked.str.contains("†").tolist() == [True, True, False]


def test_a_comparison_of_format_1_cannot_clear_a_rule_on_its_counts(make):
    old = make({"sex": ["f"]}, reference="m", kind="ratio", p_value=0.2)
    with pytest.warns(sq.SurveyWarning, match="Run compare"):
        assert withheld(old, "n < 30") == [True]
    assert withheld(old, "cv > 0.3") == [False]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("ci_high - ci_low > 100", True),
        ("abs(ci_high) > 1e6", True),
        ("not ci_high < 1e6", True),
        ("ci_high.between(0, 1)", True),
        ("`odd name` > 3", True),
        ("(n - n) / (n - n) > 1", True),
        ("n < 30 | se > 50", True),
        ("n < 30 & se > 50", False),  # whatever the se
        ("job == 'a & b' and se > 50", False),  # a missing key is known to be another
        ("se.notna()", False),
        ("flag.str.contains('heaped') or n in [1, 2]", False),
    ],
)
def test_a_rule_that_cannot_be_judged_suppresses(make, rule, expected):
    result = make({"job": [None]}, se=np.nan, **{"odd name": np.nan})
    assert withheld(result, rule) == [expected]


RULES = st.recursive(
    st.sampled_from(["se > 1", "dof < 1", "1 < cv"]),
    lambda rules: (
        st.builds("({}) {} ({})".format, rules, st.sampled_from(["and", "or", "&", "|"]), rules)
        | st.builds("~({})".format, rules)
    ),
    max_leaves=4,
)


@given(RULES)
def test_a_row_is_shown_only_if_no_value_in_its_gaps_would_meet_the_rule(rule):
    rows = pd.DataFrame(product([0, 2, np.nan], repeat=3), columns=["se", "dof", "cv"])
    rows.insert(0, "estimate", 1.0)
    fills = [dict(zip(rows.columns[1:], x, strict=True)) for x in product([0, 2], repeat=3)]
    could = np.any([rows.fillna(fill).eval(rule, engine="python") for fill in fills], axis=0)
    found, whole = conditions.may_hold(rows, "suppress", rule), rows.notna().all(axis=1)
    assert (found >= could).all()
    assert (found == could)[whole].all()


def test_a_missing_p_value_earns_no_mark_of_significance(make):
    result = make({"sex": ["f"]}, reference="m", kind="ratio", p_value=np.nan)
    assert "†" not in str(result.surveyq.table(mark="p_value < 0.05"))


def test_the_weighted_count_does_not_give_a_withheld_size_away(wages):
    sizes = wages.surveyq.size_se(by="sex")
    cells = sizes.surveyq.table(suppress="sex == 'male'", counts="weight_sum").data
    assert cells.iloc[1].tolist() == ["male", "S", "S"]


def shares(make, p, n, deff=1.0, dof=1e4):
    se = np.sqrt(deff * p * (1 - p) / n)
    return make(statistic={"category": "yes"}, estimate=p, se=se, n=n, dof=dof)


@pytest.mark.parametrize(
    ("p", "n", "deff", "dof", "outcome"),
    [
        (0.5, 29, 0.1, 20, "S"),  # too few observations
        (0.5, 200, 7, 100, "S"),  # too few effective ones
        (0.5, 40, 1, 100, "S"),  # 0.34 to 0.66 is too wide
        (0.5, 60, 1, 100, ""),
        (0.5, 60, 1, 4, "S"),  # few dof widen it
        (0.05, 100, 1, 100, "S"),  # 0.016 to 0.113 is 193% of the estimate
        (0.95, 100, 1, 100, "complement"),
        (0.002, 1000, 1, 100, ""),  # wide beside the estimate, but under 5 points
        (0.5, 1000, 1, 7, "degrees of freedom"),
        (0.0, 80, 1, 20, "None or all"),  # the upper limit is 1 − 0.025^(1/80) = 0.045
        (0.0, 30, 1, 20, "None or all"),  # here 0.116, but 0% has no relative width
        (1.0, 30, 1, 20, "None or all"),
        (0.0, 29, 1, 20, "S"),
        (0.5, 1000, 1, np.nan, "S"),  # unknown dof give no interval to judge
        (0.5, 1000, np.nan, 20, "S"),
    ],
)
def test_the_nchs_standard_follows_parker_et_al(make, p, n, deff, dof, outcome):
    table = shares(make, p, n, deff, dof).surveyq.table(suppress="nchs")
    cell, daggers = table.data.iloc[0, 1], [note for note in table.notes if note[0] in "†‡§"]
    assert (cell == "S") == (outcome == "S")
    assert [outcome in note for note in daggers] == [True] * (outcome not in ("", "S"))


@pytest.mark.parametrize("n", [30, 45, 75, 130, 400])
def test_without_a_design_effect_the_standard_rests_on_clopper_and_pearson(make, n):
    p = np.arange(1, min(n, 40)) / n
    limits = [stats.binomtest(round(share * n), n).proportion_ci() for share in p]
    width = np.diff(limits).ravel()
    expected = (width >= 0.3) | ((width > 0.05) & (width / p > 1.3))
    se = np.sqrt(p * (1 - p) / (2 * n))  # the effective size is capped at n
    result = make({"g": range(len(p))}, statistic={"at": 1.0}, estimate=p, se=se, n=n, dof=n - 1)
    assert withheld(result, "nchs") == expected.tolist()


def test_the_standard_is_for_proportions_alone(stack, make):
    mixed = stack(("mean", 0.5, 0.4), ("low-pay", 0.5, 0.4), keys={"job": ["a"]})
    assert withheld(mixed, "nchs") == [False, True]
    with pytest.raises(ValueError, match="standard for proportions"):
        make().surveyq.table(suppress="nchs")
