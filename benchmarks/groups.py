"""Measure how often `test` rejects a true hypothesis, and what standardized gaps cover.

    python benchmarks/groups.py tests [--samples 1000]
    python benchmarks/groups.py standardized [--samples 300]

`tests` draws strata of two clusters of 20 rows, with uneven weights and a correlation of 0.1 within
clusters, and tests six groups that are alike. `standardized` draws clusters of Brazil's labour
force survey, from the folder of survey files beside the checkout, and estimates the gap between
women's and men's earnings. Its truth is the whole file's gap under the sample's own standard.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pd_surveyq as sq

BRAZIL = Path(__file__).resolve().parents[2] / "shared" / "data" / "brazil_lfs.csv.gz"
GROUPS, IMPUTATIONS = 6, 5
LAYOUTS = ("share clusters", "own strata", "one is local")
STATISTICS = {"mean": "y", "median": "y", "rank": "y", "proportion": "band"}


def alike(dof: int, layout: str, samples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the samples, stacked. Each has its own strata, and imputations of 30% of its rows."""
    psu = np.arange(samples * dof * 2).repeat(20)
    stratum, size = psu // 2, len(psu)
    place = stratum % dof
    group = place % GROUPS if layout == "own strata" else rng.integers(GROUPS, size=size)
    if layout == "one is local":  # the first group lives in three strata alone
        group = np.where((group == 0) & (place >= 3), rng.integers(1, GROUPS, size), group)
    effect = rng.normal(0, 0.1**0.5, (psu[-1] + 1, GROUPS + 1))
    known = (effect[psu, group] + effect[psu, -1]) / 2**0.5
    noise, missing = rng.normal(0, 0.9**0.5, size), rng.random(size) < 0.3
    value, cell = known + noise, stratum // dof * GROUPS + group
    seen = np.bincount(cell, ~missing)
    columns = {"sample": stratum // dof, "h": stratum, "psu": psu, "g": group, "z": value}
    for m in range(IMPUTATIONS):
        # The imputer does not know that the groups are alike, and draws each one's mean anew.
        mean = rng.normal(np.bincount(cell, noise * ~missing) / seen, np.sqrt(0.9 / seen))
        columns[f"z{m}"] = np.where(missing, rng.normal(known + mean[cell], 0.9**0.5), value)
    return pd.DataFrame(columns).assign(w=rng.lognormal(0, 0.4, size))


def levels(samples: int) -> Iterator[pd.DataFrame]:
    """Yield each test's p-value and flag in each sample."""
    rng = np.random.default_rng(0)
    for dof, layout in product((15, 200), LAYOUTS):
        count = samples if dof < 100 else samples // 2
        raw = alike(dof, layout, count, rng)
        for values in ("smooth", "heaped", "imputed"):
            scores = raw.filter(regex=r"z\d" if values == "imputed" else "z$")
            wages = np.exp(0.5 * scores)
            wages = (4 * wages).round() / 4 if values == "heaped" else wages
            bands = scores.transform(lambda z: np.digitize(z, [-0.6, 0.4]))
            df = pd.concat([raw, wages.add_prefix("y"), bands.add_prefix("band")], axis=1)
            survey = df.surveyq.design(weights="w", strata="h", clusters="psu").surveyq
            for statistic, name in STATISTICS.items():
                column = sq.Imputed(rf"{name}z\d") if values == "imputed" else f"{name}z"
                found = survey.test(column, between="g", by="sample", statistic=statistic)
                yield found.assign(design_dof=dof, groups=layout, values=values)


def report_levels(samples: int) -> None:
    """Print the shares that reject at 5%, of all tests and of the unflagged ones."""
    found = pd.concat(levels(samples), ignore_index=True)
    quiet, rejects = found["flag"] == "ok", found["p_value"] < 0.05
    shares = found.assign(rejects=rejects, quiet=quiet, quiet_rejects=rejects.where(quiet) * 1.0)
    for name in ("rejects", "quiet", "quiet_rejects"):
        table = shares.pivot_table(name, ["groups", "design_dof", "values"], "statistic")
        print(name, table.astype(float).to_string(float_format="{:.3f}".format), sep="\n")


def gaps(survey: object, statistics: list[str], **options: object) -> pd.DataFrame:
    """Compare women with men."""
    return survey.compare(
        "earnings", statistic=statistics, between="sex", reference="Homem", **options
    )


def standardized(samples: int) -> Iterator[pd.DataFrame]:
    """Yield each sample's gaps, with the truth."""
    people = pd.read_csv(BRAZIL).query("earnings > 0").dropna(subset="occupation")
    people = people.assign(
        ages=np.digitize(people["age"], [25, 35, 45, 55]), occupations=people["occupation"], none=0
    )
    rng, members = np.random.default_rng(0), list(people.groupby("psu").indices.values())
    statistics = ["mean", "p10", "median", "p90"]
    for cells, clusters in product(("none", "ages", "occupations"), (30, 100, 400, 1500)):
        merged = people.groupby([cells, "sex", "earnings"], as_index=False)["weight"].sum()
        whole = merged.surveyq.design(weights="weight").surveyq
        for _ in range(samples):
            chosen = [members[i] for i in rng.integers(len(members), size=clusters)]
            psu = np.arange(clusters).repeat([*map(len, chosen)])
            drawn = people.take(np.concatenate(chosen)).reset_index(drop=True).assign(psu=psu)
            by_sex = drawn.pivot_table("weight", cells, "sex", "sum").dropna()
            shares = by_sex.sum(axis=1).reindex(merged[cells].unique(), fill_value=0)
            truth = gaps(whole.standardize(cells, shares), statistics)["estimate"]
            survey = drawn.surveyq.design(weights="weight", clusters="psu").surveyq
            found = gaps(survey.standardize(cells), statistics)
            yield found.assign(truth=truth, cells=cells, clusters=clusters)


def report_coverage(samples: int) -> None:
    """Print the coverage of the 95% limits, and of those without the flag for thin cells."""
    found = pd.concat(standardized(samples), ignore_index=True)
    covers = found["truth"].between(found["ci_low"] - 1e-6, found["ci_high"] + 1e-6)
    thin = found["flag"].str.contains("thin_cells")
    found = found.assign(covers=covers, thin=thin, quiet=covers.where(found["flag"] == "ok") * 1.0)
    for name in ("covers", "thin", "quiet"):
        table = found.pivot_table(name, ["cells", "clusters"], "statistic", sort=False)
        print(name, table.astype(float).to_string(float_format="{:.3f}".format), sep="\n")


def main() -> None:
    """Run one of the two studies."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["tests", "standardized"])
    parser.add_argument("--samples", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sq.SurveyWarning)
    if args.study == "tests":
        report_levels(args.samples or 1000)
    else:
        report_coverage(args.samples or 300)


if __name__ == "__main__":
    main()
