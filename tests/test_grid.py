"""What holds for every call, method, rule, design and kind of values, in any combination.

Faults live where features meet. To join the grid, add a line to `CALLS`, `METHODS`, `RULES`,
`DESIGNS`, `VALUES` or `OPTIONS`. Each call meets each method on each kind of values, under a
seeded choice of the rest. `SURVEYQ_GRID=full` runs the whole product, which takes some minutes.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pd_surveyq as sq

LEVEL = 0.9
NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
GAP = {"between": "g", "reference": "a"}
RATES = ["low-pay", sq.ShareBelow(0.9, threshold="own", inclusive=True)]
OF_EACH_KIND = ["median", "mean", "low-pay", "gini"]
OF_TWO = ["sd", sq.Ratio("y2"), sq.Correlation("age")]
INEQUALITY = ["gini", "s80/s20", sq.QuantileGroup(0.9, 1), sq.QuantileGroup(0, 0.5, kind="mean")]


@dataclass(frozen=True)
class Call:
    run: Callable[..., pd.DataFrame]  # from the accessor, the column and the shared keywords
    share: bool = False  # its limits lie in [0, 1]
    null: float | None = None  # what its p-value tests
    any_method: bool = True  # false if it refuses the methods that are for quantiles alone


CALLS = {
    "quantiles": Call(lambda s, y, **k: s.quantile_se(y, [0.1, 0.5, 0.8], by="g", **k)),
    "cdf": Call(lambda s, y, **k: s.cdf_se(y, [420, 1000], by="g", **k), True, any_method=False),
    "gap": Call(lambda s, y, **k: s.compare(y, q=[0.3, 0.5, 0.8], **GAP, **k), null=0),
    "ratio": Call(lambda s, y, **k: s.compare(y, q=[0.3, 0.5], kind="ratio", **GAP, **k), null=1),
    "independent": Call(lambda s, y, **k: s.compare(y, independent=True, **GAP, **k), null=0),
    "iqr": Call(lambda s, y, **k: s.spread(y, by="g", **k)),
    "p80/p20": Call(lambda s, y, **k: s.spread(y, (0.8, 0.2), kind="ratio", by="g", **k)),
    "mean": Call(lambda s, y, **k: s.mean_se(y, by="g", **k), any_method=False),
    "ratio of means": Call(
        lambda s, y, **k: s.compare(y, statistic="mean", kind="ratio", **GAP, **k),
        null=1,
        any_method=False,
    ),
    "totals": Call(
        lambda s, y, **k: s.estimate(y, ["total", "size"], by="g", **k), any_method=False
    ),
    "proportions": Call(lambda s, _, **k: s.proportion_se("age", by="g", **k), True, None, False),
    "rates": Call(lambda s, y, **k: s.estimate(y, RATES, by="g", **k), True, any_method=False),
    "gap of rates": Call(
        lambda s, y, **k: s.compare(y, statistic=RATES, **GAP, **k), null=0, any_method=False
    ),
    "inequality": Call(lambda s, y, **k: s.estimate(y, INEQUALITY, by="g", **k), any_method=False),
    "two columns": Call(lambda s, y, **k: s.estimate(y, OF_TWO, by="g", **k), any_method=False),
    "gaps of two columns": Call(
        lambda s, y, **k: s.compare(y, statistic=OF_TWO, **GAP, **k), null=0, any_method=False
    ),
    "against all": Call(lambda s, y, **k: s.compare(y, q=[0.3, 0.5], between="g", **k), null=0),
    "standardized": Call(
        lambda s, y, **k: s.standardize("age").estimate(y, OF_EACH_KIND, by="g", **k),
        any_method=False,
    ),
    "standardized gaps": Call(
        lambda s, y, **k: s.standardize("age").compare(y, statistic=OF_EACH_KIND, **GAP, **k),
        null=0,
        any_method=False,
    ),
    "model": Call(
        lambda s, y, **k: s.estimate(y, sq.Regression("g + age"), **k), null=0, any_method=False
    ),
    "median model": Call(
        lambda s, y, **k: s.estimate(y, sq.Regression("g", q=0.5), **k), null=0, any_method=False
    ),
    "ratios of inequality": Call(
        lambda s, y, **k: s.compare(y, statistic=INEQUALITY, kind="ratio", **GAP, **k),
        null=1,
        any_method=False,
    ),
}

BOOTSTRAP = sq.Replicate(scheme=sq.Bootstrap(n=60))
METHODS = {
    "woodruff": sq.Woodruff(),
    "beta": sq.Woodruff(interval="beta"),
    "around cdf": sq.Woodruff(around="cdf"),
    "adjusted": sq.Adjusted(),
    "bootstrap": BOOTSTRAP,
    "percentile": replace(BOOTSTRAP, interval="percentile"),
    "bca": replace(BOOTSTRAP, interval="bca"),
    "francisco-fuller": sq.FranciscoFuller(),
    "density": sq.Density(),
    "maritz-jarrett": sq.MaritzJarrett(),
    "order-statistics": sq.OrderStatistics(),
    "percentile-jackknife": sq.PercentileJackknife(),
    "hypergeometric": sq.Hypergeometric(),
}
FOR_ANY_STATISTIC = ("woodruff", "beta", "around cdf", "adjusted", "bootstrap")
FOR_SIMPLE_SAMPLES = (
    "maritz-jarrett",
    "order-statistics",
    "percentile-jackknife",
    "hypergeometric",
)

RULES = {
    "inverted_cdf": "inverted_cdf",
    "linear": "linear",
    "gross": "gross",
    "pooled_linear": "pooled_linear",
    "mid": "mid",
    "bins": sq.Binned(200, origin=100),
    "edges": sq.Binned(edges=[0, 500, 800, 1000, 1100, 1500]),
}

CLUSTERS = {"weights": "w", "strata": "h", "clusters": "psu"}
DESIGNS = {  # each gives the declared frame, and the column to estimate
    "simple": lambda df: (df.surveyq.design(fpc="N", clusters=[]), "y"),
    "clusters": lambda df: (df.surveyq.design(**CLUSTERS), "y"),
    "post-strata": lambda df: (df.surveyq.design(**CLUSTERS).surveyq.poststratify("age", "N"), "y"),
    "replicates": lambda df: (
        df.surveyq.design(**CLUSTERS).surveyq.add_replicates("brr", seed=1),
        "y",
    ),
    "imputations": lambda df: (df.surveyq.design(**CLUSTERS), sq.Imputed(["y", "y2"])),
}

VALUES = {
    "smooth": lambda y: y,
    "heaped": lambda y: np.round(y / 250) * 250,
    "top-coded": lambda y: np.minimum(y, 1250),
    "zeros": lambda y: np.maximum(np.round(y, -2) - 700, 0),
    "either sign": lambda y: y - 850,
}

# Each is a method and the same with one option, which must change a number, a flag or a warning.
OPTIONS = {
    "interval=logit": (sq.Woodruff(), sq.Woodruff(interval="logit")),
    "around=q": (sq.Woodruff(), sq.Woodruff(around="q")),
    "kind=symmetric": (sq.Woodruff(), sq.Woodruff(kind="symmetric")),
    "kind=longer-half": (sq.Woodruff(), sq.Woodruff(kind="longer-half")),
    "se_level": (sq.Woodruff(), sq.Woodruff(se_level=0.5)),
    "lower_bound": (sq.Woodruff(), sq.Woodruff(lower_bound=0)),
    "scheme": (sq.Woodruff(), sq.Woodruff(scheme=sq.Bootstrap(n=20))),
    **{
        f"interval={name}": (BOOTSTRAP, replace(BOOTSTRAP, interval=name))
        for name in ("percentile", "bca", "bootstrap-t")
    },
}


@cache
def declared(design, values):
    """Three groups, of which the last is small, in 48 clusters of 8."""
    rng = np.random.default_rng(sorted(VALUES).index(values))
    psu = np.repeat(np.arange(48), 8)
    group = rng.choice(list("abc"), len(psu), p=[0.47, 0.47, 0.06])
    logs = (
        6.85 + 0.1 * (group == "b") + rng.normal(0, 0.15, 48)[psu] + rng.normal(0, 0.35, len(psu))
    )
    y, y2 = (VALUES[values](np.exp(logs + noise)) for noise in rng.normal(0, 0.05, (2, len(psu))))
    columns = {"h": psu // 4, "psu": psu, "g": group, "y": y, "y2": y2, "N": 3840}
    frame = pd.DataFrame(columns).assign(w=rng.uniform(5, 15, len(psu)), age=np.arange(384) % 3)
    return DESIGNS[design](frame)


def run(call, method, rule, design, values):
    """Return the result, and the text of its warnings."""
    frame, column = declared(design, values)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", sq.SurveyWarning)
        options = {"method": method, "rule": RULES[rule], "level": LEVEL, "seed": 1}
        result = CALLS[call].run(frame.surveyq, column, **options)
    return result, " ".join(str(each.message) for each in caught)


def settings(call, method):
    """Yield each kind of values, under rules and designs that take turns."""
    designs = ["simple"] if method in FOR_SIMPLE_SAMPLES else list(DESIGNS)
    if os.environ.get("SURVEYQ_GRID") == "full":
        yield from product(RULES, designs, VALUES)
        return
    turn = list(CALLS).index(call) + list(METHODS).index(method)
    rng = np.random.default_rng([list(CALLS).index(call), list(METHODS).index(method)])
    for place, values in enumerate(VALUES):
        if method != "hypergeometric" or values == "heaped":  # its time goes with distinct values
            yield list(RULES)[(place + turn) % len(RULES)], rng.choice(designs), values


def check(result, call):
    estimate, se, low, high = (result[name] for name in NUMBERS)
    quiet, slack = result["flag"] == "ok", 1e-9 * estimate.abs()
    assert np.isfinite(result.loc[quiet, NUMBERS]).all(axis=None), "no answer, and no flag"
    assert not np.isinf(result[NUMBERS]).any(axis=None), "an open limit must be NaN"
    assert ((low - slack <= estimate) & (estimate <= high + slack))[quiet].all(), "off centre"
    assert ((se > 0) & (low < high))[quiet].all(), "exact, and not flagged"
    if call.share:
        assert not ((low < 0) | (high > 1)).any(), "a share outside [0, 1]"
    if call.null is not None:
        p_value = result["p_value"]
        assert p_value[quiet].notna().all() and not ((p_value < 0) | (p_value > 1)).any()
        bounded = low.notna() & high.notna()
        excludes = (low > call.null) | (high < call.null)
        assert ((p_value < 1 - LEVEL) == excludes)[bounded].all(), "the test and the limits differ"


@pytest.mark.parametrize(
    ("call", "method"),
    [(c, m) for c, m in product(CALLS, METHODS) if CALLS[c].any_method or m in FOR_ANY_STATISTIC],
)
def test_every_row_is_coherent_or_flagged(call, method):
    for setting in settings(call, method):
        result, _ = run(call, METHODS[method], *setting)
        try:
            check(result, CALLS[call])
        except AssertionError as error:
            error.add_note(f"{setting}\n{result.filter([*NUMBERS, 'p_value', 'flag'])}")
            raise


@pytest.mark.parametrize(("design", "values"), list(product(DESIGNS, VALUES)))
def test_every_test_has_a_p_value_or_a_flag(design, values):
    frame, column = declared(design, values)
    for survey, method in product(
        [frame.surveyq, frame.surveyq.standardize("age")], ["woodruff", "adjusted"]
    ):
        asked = {"between": "g", "method": method}
        found = pd.concat(
            [
                survey.test(column, statistic=["rank", *OF_EACH_KIND], **asked),
                survey.test("h", statistic="proportion", **asked),
            ]
        )
        assert (found["p_value"].between(0, 1) | (found["flag"] != "ok")).all()
        assert found["p_value"].iloc[0] > 0


def differ(call, first, second):
    """Tell whether the second of two runs has other numbers, flags or warnings, or is refused."""
    plain, said = run(call, *first)
    try:
        changed, says = run(call, *second)
    except ValueError:
        return True
    return says != said or not plain[[*NUMBERS, "flag"]].equals(changed[[*NUMBERS, "flag"]])


@pytest.mark.parametrize(("call", "option"), list(product(CALLS, OPTIONS)))
def test_every_option_changes_something_or_speaks(call, option):
    rule = "linear" if CALLS[call].any_method else "inverted_cdf"  # a step may hide a small change
    for design in ("clusters", "imputations"):
        without, given = ((method, rule, design, "smooth") for method in OPTIONS[option])
        assert differ(call, without, given), design


@pytest.mark.parametrize("method", [m for m in METHODS if not isinstance(METHODS[m], sq.Replicate)])
@pytest.mark.parametrize("rule", ["mid", "bins"])
def test_every_method_follows_a_rule_that_interpolates_or_flags_the_heaps(method, rule):
    result, _ = run("quantiles", METHODS[method], rule, "simple", "heaped")
    reference, _ = run("quantiles", METHODS["woodruff"], rule, "simple", "heaped")
    quiet = (result["flag"] == "ok") & (result["g"] != "c")
    assert (result["se"] / reference["se"])[quiet].between(0.7, 1.5).all()


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_changes_a_share_or_speaks(rule):
    result, said = run("cdf", "woodruff", rule, "clusters", "heaped")
    assert ("rule=" in said) == (rule != "inverted_cdf")
    assert result.attrs["rule"] == "inverted_cdf"


@pytest.mark.parametrize("method", ["woodruff", "adjusted", "bootstrap", "francisco-fuller"])
@pytest.mark.parametrize("rule", RULES)
def test_a_top_code_is_flagged_under_every_rule(method, rule):
    result, _ = run("quantiles", METHODS[method], rule, "simple", "top-coded")
    frame, _ = declared("simple", "top-coded")
    coded = (frame["y"] < 1250).groupby(frame["g"]).mean() < 0.8
    at_the_code = (result["q"] == 0.8) & result["g"].map(coded)
    assert at_the_code.any() and (result["flag"] != "ok")[at_the_code].all()
