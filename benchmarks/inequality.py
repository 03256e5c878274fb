"""Measure how often the limits of means, totals and inequality hold on skewed incomes.

    python benchmarks/inequality.py [--samples 400] [--level 0.95] [--made-up] [--by rows]

The populations are four files of real incomes from the folder of survey files beside the checkout.
Without that folder, or with --made-up, they are three distributions. A sample draws clusters with
replacement, and keeps each of their rows with one chance, as a small group of a survey does. A
setting is one population and one size of sample. A missing limit is a miss. The score is the width
plus 2/(1 − level) times the distance of a miss, over the default's: lower is better.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pd_surveyq as sq

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FILES = {  # the income, the weight, and the cluster if the file has one
    "brazil_lfs": ("earnings", "weight", "psu"),
    "casen_north": ("ing_aut_hog", "expr", "cod_upm"),
    "cps_org_2023": ("wage", "orgwgt", None),
    "acs_government": ("salary", None, None),
}
# From light to heavy. The last has a tail like Pareto's of index 2.5, as top incomes do.
MADE_UP = {
    "lognormal 0.5": stats.lognorm(0.5),
    "lognormal 1": stats.lognorm(1),
    "log-logistic 2.5": stats.fisk(2.5),
}
SIZES = [(30, 10), (100, 15), (100, 60), (300, 30), (1000, 80), (3000, 300)]  # rows, clusters
STATISTICS = {
    "mean": "mean",
    "total": "total",
    "sd": "sd",
    "Gini": "gini",
    "S80/S20": "s80/s20",
    "Palma": "palma",
    "top tenth's share": sq.QuantileGroup(0.9, 1),
    "top tenth's mean": sq.QuantileGroup(0.9, 1, kind="mean"),
    "bottom half's share": sq.QuantileGroup(0, 0.5),
    "middle fifth's share": sq.QuantileGroup(0.4, 0.6),
    "bottom fifth's mean": sq.QuantileGroup(0, 0.2, kind="mean"),
}
METHODS = ["woodruff", "adjusted"]


def clustered(incomes: pd.Series, rng: np.random.Generator) -> np.ndarray:
    """Make clusters of 20 rows, within which the incomes' ranks correlate at 0.1."""
    scores = stats.norm.ppf(incomes.rank(method="first") / (len(incomes) + 1))
    return stats.rankdata(scores + rng.normal(0, 3, len(incomes)), "ordinal") // 20


def populations(made_up: bool, rng: np.random.Generator) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each population's name, and its incomes y, weights w and clusters."""
    if made_up:
        for name, law in MADE_UP.items():
            y = pd.Series(law.ppf((np.arange(300_000) + 0.5) / 300_000))
            yield name, pd.DataFrame({"y": y, "w": 1.0, "cluster": clustered(y, rng)})
        return
    for name, (income, weight, cluster) in FILES.items():
        rows = pd.read_csv(DATA / f"{name}.csv.gz").dropna(subset=income, ignore_index=True)
        ids = pd.factorize(rows[cluster])[0] if cluster else clustered(rows[income], rng)
        weights = rows[weight] if weight else 1.0
        yield name, pd.DataFrame({"y": rows[income], "w": weights, "cluster": ids})


def draw(
    people: pd.DataFrame, rows: int, clusters: int, samples: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the samples as the strata of one frame. A cluster with no member has a missing y."""
    listed = people["cluster"].max() + 1
    chosen = pd.DataFrame({"cluster": rng.integers(listed, size=samples * clusters)})
    chosen = chosen.reset_index(names="psu")
    chance = min(rows * listed / (clusters * len(people)), 1)
    members = chosen.merge(people, on="cluster")
    members = members[rng.random(len(members)) < chance]
    drawn = chosen[["psu"]].merge(members, on="psu", how="left")
    weights = drawn["w"].fillna(1) * listed / (clusters * chance)
    drawn = drawn.assign(w=weights, sample=drawn["psu"] // clusters)
    return drawn.surveyq.design(weights="w", strata="sample", clusters="psu")


def study(people: pd.DataFrame, samples: int, level: float, seed: int) -> Iterator[pd.DataFrame]:
    """Yield a row for each sample of each size, statistic and method."""
    rng, whole = np.random.default_rng(seed), people.surveyq.design(weights="w")
    truths = whole.surveyq.estimate("y", list(STATISTICS.values()))["estimate"]
    for setting, (rows, clusters) in enumerate(SIZES):
        df = draw(people, rows, clusters, samples, rng)
        for (name, statistic), truth in zip(STATISTICS.items(), truths, strict=True):
            found = df.surveyq.estimate("y", statistic, by="sample", method=METHODS, level=level)
            low, high = found["ci_low"] / truth, found["ci_high"] / truth
            miss = (low - 1).clip(lower=0) + (1 - high).clip(lower=0)
            columns = {
                "method": np.resize(METHODS, len(found)),
                "covers": (low <= 1) & (high >= 1),
                "too_low": high < 1,
                "too_high": low > 1,
                "quiet": found["flag"] == "ok",
                "score": (high - low + 2 / (1 - level) * miss).clip(upper=50),
            }
            yield pd.DataFrame(columns).assign(statistic=name, rows=rows, setting=setting)


def summarize(found: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Average over the settings."""
    keys = [*by, "statistic", "method"]
    settings = found.groupby(list(dict.fromkeys([*keys, "population", "setting"])), sort=False)
    means = settings[["covers", "too_low", "too_high", "score"]].mean()
    scores = np.log(means.pop("score")).groupby(keys).mean()
    return (
        means.groupby(keys, sort=False)
        .mean()
        .assign(
            worst=means["covers"].groupby(keys).min(),
            quiet_covers=found[found["quiet"]].groupby(keys)["covers"].mean(),
            score=np.exp(scores - scores.groupby(keys[:-1]).transform("last")),
        )
    )


def main() -> None:
    """Print the coverage of each statistic under each method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--level", type=float, default=0.95)
    parser.add_argument("--made-up", action="store_true", default=not DATA.exists())
    parser.add_argument("--by", nargs="*", choices=["rows", "population"], default=[])
    args = parser.parse_args()
    warnings.simplefilter("ignore", sq.SurveyWarning)
    found = [
        each.assign(population=name)
        for seed, (name, people) in enumerate(populations(args.made_up, np.random.default_rng(0)))
        for each in study(people, args.samples, args.level, seed)
    ]
    table = summarize(pd.concat(found, ignore_index=True), args.by)
    print(table.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
