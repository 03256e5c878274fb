"""Show that a change to the package changes no result, warning or error.

    python benchmarks/recorded_calls.py record calls.pickle    # before the change
    python benchmarks/recorded_calls.py compare calls.pickle   # after it

The calls are those of tests/test_grid.py and a few more, under seeded choices of method, rule,
design, values and keywords. Numbers must agree in every bit.
"""

import argparse
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pd_surveyq as sq

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
import test_grid as grid

GAP = grid.GAP
MIXED = ["mean", "p10", "median", "low-pay", "geometric-mean", "p90", "size"]
CALLS = {name: call.run for name, call in grid.CALLS.items()} | {
    "mixed": lambda s, y, **k: s.estimate([y, "w"], MIXED, by="g", **k),
    "describe": lambda s, y, **k: s.groupby(["g", "age"], margins=True).describe(y, **k),
    "function": lambda s, y, **k: s.estimate(y, [np.dot, "total"], by="g", **k),
    "categories": lambda s, _, **k: s.groupby("h", margins=True).proportion_se(["g", "age"], **k),
    "empty groups": lambda s, y, **k: s.groupby(["psu", "g"], observed=False).describe(y, **k),
    "gaps by age": lambda s, y, **k: s.groupby("age", margins=True).compare(
        y, statistic=MIXED, kind="ratio", **GAP, **k
    ),
    "independent rates": lambda s, y, **k: s.compare(
        y, statistic=[*grid.RATES, "gini"], kind="ratio", independent=True, **GAP, **k
    ),
    "covariance": lambda s, y, diagnostics=None, **k: s.groupby("g", margins=True).quantile_cov(
        [y, "w"], [0.2, 0.5], **k
    ),
}
CLUSTERS = grid.CLUSTERS
grid.DESIGNS |= {
    "census": lambda df: (df.assign(N=len(df)).surveyq.design(fpc="N", clusters=[]), "y"),
    "certainty": lambda df: (
        df.assign(N=np.where(df["h"] < 6, 4, 40)).surveyq.design(**CLUSTERS, fpc="N"),
        "y",
    ),
    "public": lambda df: (
        df.surveyq.design(**CLUSTERS).surveyq.add_replicates("jackknife", seed=1, public=True),
        "y",
    ),
    "stacked": lambda df: (
        pd.concat([df.assign(m=0), df.assign(m=1, y=df["y2"])]).surveyq.design(
            **CLUSTERS, imputation="m"
        ),
        "y",
    ),
}


def answers(count):
    """Yield each call's description, and its result and warnings, or its error."""
    rng = np.random.default_rng(0)
    for number in range(count):
        name = list(CALLS)[number % len(CALLS)]
        methods = grid.FOR_ANY_STATISTIC if rng.random() < 0.8 else list(grid.METHODS)
        chosen = [str(each) for each in rng.choice(methods, 1 + (rng.random() < 0.2), False)]
        tables = grid.RULES, grid.DESIGNS, grid.VALUES
        rule, design, values = (str(rng.choice(list(table))) for table in tables)
        extra = [{}, {"diagnostics": True}, {"where": "psu < 9"}, {"dof": 7}][rng.integers(4)]
        frame, column = grid.declared(design, values)
        options = {"method": [grid.METHODS[m] for m in chosen], "rule": grid.RULES[rule], **extra}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = CALLS[name](frame.surveyq, column, seed=1, **options)
            except (ValueError, sq.DesignError) as error:
                result = f"{type(error).__name__}: {error}"
        said = sorted({str(each.message) for each in caught})
        yield (number, name, chosen, rule, design, values, extra), result, said


def difference(before, after):
    """Describe how two results differ, or return nothing."""
    if isinstance(before, str) or isinstance(after, str):
        return "" if str(before) == str(after) else f"{before}\n{after}"
    try:
        pd.testing.assert_frame_equal(before, after, check_exact=True)
    except AssertionError as error:
        return str(error)
    return "" if before.attrs == after.attrs else f"{before.attrs}\n{after.attrs}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--calls", type=int, default=2000)
    args = parser.parse_args()
    if args.step == "record":
        args.file.write_bytes(pickle.dumps(list(answers(args.calls))))
        return 0
    recorded, differing = pickle.loads(args.file.read_bytes()), 0
    for (call, before, said), (_, after, says) in zip(
        recorded, answers(len(recorded)), strict=True
    ):
        if words := difference(before, after) or ("" if said == says else f"{said}\n{says}"):
            differing += 1
            print(call, words[:500], sep="\n")
    print(f"{len(recorded) - differing:,} of {len(recorded):,} calls are identical")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
