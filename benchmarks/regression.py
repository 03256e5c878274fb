"""Measure what the limits of `regress` cover, and what its flags catch.

    python benchmarks/regression.py quantiles [--samples 200]
    python benchmarks/regression.py families [--samples 1000]

The population has 3,000 clusters of 40 rows in 20 strata, with a covariate of the rows, one of the
clusters, a dummy, and a spread that grows with the first. The truth is the population's own fit.
`quantiles` draws 40 clusters and fits P10, the median and P90 under each design. `families` adds a
dummy on 2% of the rows and one on 10% of the clusters.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg, special

import pd_surveyq as sq

CLUSTERS, SIZE, STRATA = 3000, 40, 20
OUTCOMES = {"linear": "y", "logistic": "ill", "poisson": "visits"}


def population() -> pd.DataFrame:
    """Return the rows, cluster by cluster."""
    rng, cluster = np.random.default_rng(0), np.arange(CLUSTERS).repeat(SIZE)
    effect, z, local = rng.normal(size=(3, CLUSTERS))[:, cluster]
    x, (d, rare) = rng.gamma(4, 0.5, len(z)), rng.random((2, len(z))) < [[0.4], [0.02]]
    y = 1 + x + z / 2 + d / 2 + (0.5 + 0.4 * x) * (0.4 * effect + 0.9 * rng.normal(size=len(z)))
    eta = -3 + 0.4 * x + 0.3 * z + d / 2 + 0.4 * effect
    columns = {"h": cluster % STRATA, "psu": cluster, "row": np.arange(len(z)), "y": y, "x": x}
    return pd.DataFrame(columns).assign(
        z=z,
        d=d,
        rare=rare,
        local=local > 1.28,
        ill=rng.random(len(z)) < special.expit(eta),
        visits=rng.poisson(np.exp(eta + 1.5) * rng.gamma(2, 0.5, len(z))),
        heaped=y.round(),
    )


def draw(
    people: pd.DataFrame, strata: int, each: int, rows: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Draw `each` clusters in every stratum, and some rows of each, without replacement."""
    places = rng.random((strata, CLUSTERS // strata)).argsort(axis=1)[:, :each]
    clusters = (places * strata + np.arange(strata)[:, None]).ravel()
    within = rng.random((len(clusters), SIZE)).argsort(axis=1)[:, :rows]
    drawn = people.take((clusters[:, None] * SIZE + within).ravel()).reset_index(drop=True)
    weight = len(people) / len(drawn)
    return drawn.assign(h=drawn["psu"] % strata, w=weight, N=CLUSTERS // strata, M=SIZE)


def successive_differences(df: pd.DataFrame) -> pd.DataFrame:
    """Return a file with 64 such replicates, made as the ACS's are (Fay and Train 1995)."""
    signs, unit = linalg.hadamard(64), pd.factorize(df["psu"])[0] + 1
    following = unit % unit.max() + 1
    factors = 1 + 2**-1.5 * (signs[unit] - signs[following])
    replicates = pd.DataFrame(factors * df[["w"]].to_numpy()).add_prefix("r")
    return pd.concat([df, replicates], axis=1).surveyq.design(
        weights="w", replicates=r"r\d+", replicate_type="sdr", strata=[]
    )


def designs(people: pd.DataFrame) -> dict[str, Callable[[np.random.Generator], pd.DataFrame]]:
    """Return a function that draws a sample, for each design."""
    totals = {"d": people["d"].value_counts(), "x": people["x"].sum(), "z": people["z"].sum()}

    def plain(rng: np.random.Generator) -> pd.DataFrame:
        drawn = draw(people, STRATA, 2, 15, rng)
        return drawn.surveyq.design(weights="w", strata="h", clusters="psu")

    def two_stages(rng: np.random.Generator) -> pd.DataFrame:
        drawn = draw(people, STRATA, 2, 15, rng)
        return drawn.surveyq.design(strata="h", clusters=["psu", "row"], fpc=["N", "M"])

    return {
        "clusters": plain,
        "calibration": lambda rng: plain(rng).surveyq.calibrate(totals),
        "two stages": two_stages,
        "BRR": lambda rng: plain(rng).surveyq.add_replicates("brr", seed=1, public=True),
        "successive differences": lambda rng: successive_differences(draw(people, 1, 40, 15, rng)),
    }


def fits(study: str, samples: int) -> Iterator[pd.DataFrame]:
    """Yield each sample's coefficients, with the truth."""
    people, rng = population(), np.random.default_rng(1)
    whole = people.surveyq.design(strata=[]).surveyq
    if study == "quantiles":
        for (name, sample), outcome in product(designs(people).items(), ("y", "heaped")):
            model = {"formula": f"{outcome} ~ x + z + d", "q": [0.1, 0.5, 0.9]}
            truth = whole.regress(**model, method="density")["estimate"]
            for _ in range(samples):
                yield sample(rng).surveyq.regress(**model).assign(truth=truth, setting=name)
        return
    for (family, outcome), each in product(OUTCOMES.items(), (3, 8, 40)):
        model = {"formula": f"{outcome} ~ x + z + d + rare + local", "family": family}
        truth = whole.regress(**model).set_index("term")["estimate"]
        drawn = (draw(people, 5, each, 15, rng).assign(sample=s) for s in range(samples))
        stacked = pd.concat(drawn, ignore_index=True)
        df = stacked.surveyq.design(weights="w", strata=["sample", "h"], clusters="psu")
        found = df.surveyq.regress(**model, by="sample").dropna(subset="estimate")
        yield found.assign(truth=found["term"].map(truth), setting=f"{5 * each:3} clusters")


def main() -> None:
    """Print the coverage of all rows, of the worst coefficient, and with and without a flag."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["quantiles", "families"])
    parser.add_argument("--samples", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sq.SurveyWarning)
    samples = args.samples or (200 if args.study == "quantiles" else 1000)
    found = pd.concat(fits(args.study, samples), ignore_index=True)
    covers = found["truth"].between(found["ci_low"] - 1e-9, found["ci_high"] + 1e-9) * 1.0
    keys, quiet = [found["column"], found["setting"]], found["flag"] == "ok"
    coefficient = [*keys, *(found[name] for name in ("term", "q") if name in found)]
    table = {
        "covers": covers.groupby(keys).mean(),
        "worst": covers.groupby(coefficient).mean().groupby(level=[0, 1]).min(),
        "flagged": (~quiet).groupby(keys).mean(),
        "quiet_covers": covers.where(quiet).groupby(keys).mean(),
        "flagged_covers": covers.mask(quiet).groupby(keys).mean(),
    }
    print(pd.DataFrame(table).to_string(float_format="{:.3f}".format))
    print(covers.groupby(found["flag"]).agg(["mean", "size"]).to_string())


if __name__ == "__main__":
    main()
