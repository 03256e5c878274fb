"""Measure what the default limits of a quantile cover on whole numbers, with and without a flag.

    python benchmarks/whole_years.py [--samples 400]

The values are normal with a spread of 12, as ages are, and rounded down. Their mean takes ten steps
through one year, so that the quantile falls anywhere in its heap. Clusters have five rows.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import pd_surveyq as sq


def study(rows: int, mean: float, samples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return each sample's quartiles, and whether their limits hold the truth."""
    psu = np.arange(rows * samples) // 5
    scores = 0.3 * rng.normal(size=psu[-1] + 1)[psu] + 0.91**0.5 * rng.normal(size=len(psu))
    raw = pd.DataFrame({"age": np.floor(mean + 12 * scores), "psu": psu, "h": 5 * psu // rows})
    df = raw.assign(w=rng.uniform(1, 3, len(psu))).surveyq.design(
        weights="w", strata="h", clusters="psu"
    )
    found = df.surveyq.quantile_se("age", [0.25, 0.5, 0.75], by="h")
    truth = np.floor(stats.norm(mean, 12).ppf(found["q"]))
    at_a_limit = (found["ci_low"] == found["estimate"]) | (found["ci_high"] == found["estimate"])
    kind = np.select(
        [found["ci_low"] == found["ci_high"], at_a_limit], ["point", "one-sided"], "two-sided"
    )
    return found.assign(
        rows=rows, kind=kind, covers=(found["ci_low"] <= truth) & (truth <= found["ci_high"])
    )


def main() -> None:
    """Print the coverage by flag and by the interval's shape."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", sq.SurveyWarning)
    settings = product((400, 800, 1600, 5000), np.arange(40.05, 41, 0.1))
    found = pd.concat(study(rows, mean, samples, rng) for rows, mean in settings)
    for keys in (["flag", "kind"], ["rows", "flag"]):
        print(found.groupby(keys)["covers"].agg(["mean", "size"]).round(3))


if __name__ == "__main__":
    main()
