"""Time the common calls, beside what a user would pick instead.

    python benchmarks/speed.py [--no-svy] [--only WORD]

Each case changes one thing about a frame of a million rows, 500 groups of Zipf-like sizes,
200 strata of 10 clusters, 3 quantiles and 80 int32 replicate weights. The case "base" changes
nothing, and runs every call. The cases "peer" have 1, 8 and 500 groups, and time svy too.
Designs are declared and calibrated beforehand, for both tools. A time is the best of a few runs,
and memory is the peak that the call adds.
"""

import argparse
import importlib.util
import tempfile
import time
import timeit
import tracemalloc
import warnings
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import pd_surveyq as sq

BRAZIL = Path(__file__).resolve().parents[2] / "shared" / "data" / "brazil_lfs.csv.gz"
LINEARIZED = {"weights": "weight", "strata": "stratum", "clusters": "psu"}
REPLICATED = {"weights": "weight", "replicates": r"rw\d+", "replicate_type": "sdr"}
QUARTILES = [0.25, 0.5, 0.75]
AGES, SEXES = dict.fromkeys(range(20), 8e6), dict.fromkeys(range(2), 8e7)
MODEL = "~ age + hours + sex + C(region)"  # 11 coefficients


@dataclass(frozen=True)
class Case:
    rows: int = 10**6
    groups: int = 500
    quantiles: int = 3
    replicates: int = 80
    clusters: int = 2000
    text: bool = False


BASE = Case()
SWEEPS = {
    "rows": [10**4, 10**5, 10**6, 10**7],
    "groups": [1000, 10**4, 10**5],
    "quantiles": [10, 99],
    "replicates": [100, 1000],
    "clusters": [10**5, 10**6],
}


def make_frame(case):
    rng = np.random.default_rng(0)
    popularity = 1 / np.arange(1, case.groups + 1)
    group = rng.choice(case.groups, case.rows, p=popularity / popularity.sum())
    psu = rng.permutation(case.rows) % case.clusters
    level = rng.normal(10.5, 0.4, case.groups)[group] + rng.normal(0, 0.2, case.clusters)[psu]
    weight = rng.integers(20, 300, case.rows)
    columns = {
        "group": group,
        "stratum": psu * min(200, case.clusters // 10) // case.clusters,
        "psu": psu,
        "wage": np.exp(level + rng.normal(0, 0.5, case.rows)).round(),
        "weight": weight.astype(float),
        "age": np.arange(case.rows) % len(AGES),
        "sex": np.arange(case.rows) // len(AGES) % len(SEXES),
    }
    columns["rounded"] = columns["wage"].round(-3)
    columns["high"] = (columns["wage"] > 50_000).astype(int)
    columns["region"] = columns["stratum"] % 8
    columns["hours"] = rng.normal(40, 5, case.rows)
    if case.text:
        columns |= {
            key: pd.Series(columns[key]).map("id {}".format) for key in ("group", "stratum", "psu")
        }
    for r in range(1, case.replicates + 1):
        factors = rng.choice([0.3, 1, 1, 1.7], case.clusters)
        columns[f"rw{r}"] = (weight * factors[psu]).round().astype("int32")
    return pd.DataFrame(columns)


def read_brazil():
    frame = pd.read_csv(BRAZIL).rename(columns={"occupation": "group", "earnings": "wage"})
    boot = frame.surveyq.design(**LINEARIZED).surveyq.add_replicates(
        "bootstrap", n=80, prefix="rw", seed=0
    )
    boot.attrs = {}
    return boot.assign(rounded=boot["wage"])


def best_times(jobs, seconds=4, runs=5, burst=1):
    """Run the jobs in turn, so that all meet the same machine, and return each one's least time.

    It goes on for about `seconds`, and for `runs` rounds unless that would take far longer.
    A `burst` repeats each job at once, since a very short one is slowed by a cold cache.
    """
    rounds, began = [], time.perf_counter()
    while time.perf_counter() - began < (seconds if len(rounds) >= runs else 10 * seconds):
        timers = (timeit.Timer(job, "gc.enable()") for job in jobs.values())
        rounds.append([min(timer.repeat(burst, number=1)) for timer in timers])
    return dict(zip(jobs, np.min(rounds, axis=0), strict=True))


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def calls(frame, q):
    """Return the calls on a wage by group, which any case can run."""
    linearized = frame.surveyq.design(**LINEARIZED).surveyq.groupby("group")
    replicated = frame.surveyq.design(**REPLICATED).surveyq.groupby("group")
    return {
        "linearized": partial(linearized.quantile_se, "wage", q),
        "replicates": partial(replicated.quantile_se, "wage", q),
        "direct": partial(replicated.quantile_se, "wage", q, method="replicate"),
        "mean": partial(linearized.mean_se, "wage"),
        "mean, replicates": partial(replicated.mean_se, "wage"),
        "low pay": partial(linearized.estimate, "rounded", "low-pay"),
        "Gini": partial(linearized.estimate, "wage", "gini"),
        "Gini, replicates": partial(replicated.estimate, "wage", "gini"),
    }


def analyses(frame):
    """Return the calls that relate columns. The models are of all rows, in any case."""
    linearized = frame.surveyq.design(**LINEARIZED).surveyq
    replicated = frame.surveyq.design(**REPLICATED).surveyq
    standardized = linearized.standardize("age", AGES).groupby("group")
    association = partial(linearized.test, "high", between="group", statistic="proportion")
    return {
        "ratio": partial(linearized.ratio_se, "wage", "hours", by="group"),
        "standardized mean": partial(standardized.mean_se, "wage"),
        **({"association": association} if 1 < frame["group"].nunique() <= 500 else {}),
        "linear": partial(linearized.regress, f"wage {MODEL}"),
        "linear, replicates": partial(replicated.regress, f"wage {MODEL}"),
        "logistic": partial(linearized.regress, f"high {MODEL}", family="logistic"),
    }


def variants(frame, q):
    """Return the calls of the base case alone."""
    linearized = frame.surveyq.design(**LINEARIZED).surveyq
    direct = partial(frame.surveyq.design(**REPLICATED).surveyq.quantile_se, method="replicate")
    unclustered = frame.surveyq.design(weights="weight", clusters=[]).surveyq
    post_stratified = linearized.poststratify("age", AGES).surveyq
    raked = unclustered.calibrate({"age": AGES, "sex": SEXES}).surveyq
    by = {"by": "group"}
    return {
        "declare": partial(frame.surveyq.design, **LINEARIZED),
        "direct, binned": partial(direct, "wage", q, **by, rule=sq.Binned(2500)),
        "direct, interpolated": partial(direct, "wage", q, **by, rule="linear"),
        "post-stratified": partial(post_stratified.quantile_se, "wage", q, **by),
        "raked, no clusters": partial(raked.quantile_se, "wage", q, **by),
        "gaps, heaped": partial(linearized.compare, "rounded", between="sex", reference=0, **by),
        "describe": partial(linearized.describe, "wage", **by),
        "median model, a fifth": partial(
            linearized.regress, f"wage {MODEL}", q=0.5, where="psu % 10 < 2"
        ),
    }


def unweighted(frame, q):
    return frame.groupby("group")["wage"].quantile(q)


def svy_jobs(frame, q):
    """Return svy's versions of our calls, under the same names."""
    import polars
    import svy

    data = polars.from_pandas(frame.dropna(subset=["wage", "group"]))
    count = frame.filter(regex=r"rw\d+").shape[1]
    replicates = svy.RepWeights(method="sdr", prefix="rw", n_reps=count)
    linearized = svy.Sample(data, svy.Design(stratum="stratum", psu="psu", wgt="weight"))
    replicated = svy.Sample(data, svy.Design(wgt="weight", rep_wgts=replicates))
    by = {"by": "group"} if frame["group"].nunique() > 1 else {}
    replication = {"method": "replication"}
    terms = ["age", "hours", "sex", svy.Cat("region")]

    def standardized_mean():
        return linearized.weighting.standardize("age", shares=AGES, **by).estimation.mean(
            "wage", **by
        )

    return {
        "linearized": partial(linearized.estimation.quantile, "wage", p=tuple(q), **by),
        "replicates": partial(
            replicated.estimation.quantile, "wage", p=tuple(q), **by, **replication
        ),
        "mean": partial(linearized.estimation.mean, "wage", **by),
        "mean, replicates": partial(replicated.estimation.mean, "wage", **by, **replication),
        "ratio": partial(linearized.estimation.ratio, "wage", "hours", **by),
        "standardized mean": standardized_mean,
        "association": partial(linearized.categorical.tabulate, "group", "high"),
        "linear": partial(linearized.glm.fit, "wage", x=terms),
        "linear, replicates": partial(replicated.glm.fit, "wage", x=terms, **replication),
        "logistic": partial(linearized.glm.fit, "high", x=terms, family="binomial"),
    }


def measure(frame, q, jobs, seconds=4):
    """Return a row for each call."""
    times = best_times({"pandas": partial(unweighted, frame, q), **jobs}, seconds=seconds)
    table = pd.DataFrame({"seconds": times})
    table["MB"] = pd.Series({name: peak_megabytes(job) for name, job in jobs.items()})
    return table.assign(**{"× pandas": table["seconds"] / times["pandas"]})


def beside_svy(frame, jobs):
    """Time each call that svy has too, ours and then theirs."""
    peers, rows = svy_jobs(frame, QUARTILES), {}
    for name in [name for name in jobs if name in peers]:
        ours = best_times({name: jobs[name]}, seconds=1)[name]
        theirs = best_times({name: peers[name]}, seconds=1, runs=3)[name]
        rows[name] = {"seconds": ours, "svy": theirs, "faster": theirs / ours}
    return pd.DataFrame(rows).T


def peer_cases():
    """Yield a name, a frame and our calls. svy has no models by group, so those run once."""
    for groups in (1, 8, 500):
        frame = make_frame(replace(BASE, groups=groups))
        jobs = calls(frame, QUARTILES) | analyses(frame)
        if groups > 1:
            jobs = {name: job for name, job in jobs.items() if job.func.__name__ != "regress"}
        if groups > 8:  # svy's test then needs over 12 GB of memory
            del jobs["association"]
        yield f"groups {groups}", frame, jobs
    if BRAZIL.exists():
        frame = read_brazil()
        yield "brazil_lfs", frame, calls(frame, QUARTILES)


def small_call():
    """Time the calls on 500 rows, where the fixed costs show."""
    frame = make_frame(Case(rows=500, groups=10, clusters=50))
    jobs = {"pandas": partial(unweighted, frame, QUARTILES), **calls(frame, QUARTILES)}
    return 1e3 * pd.DataFrame({"ms": best_times(jobs, burst=30)})


def on_dask():
    """Compare quartiles from 4 million rows of Parquet on Dask, and read whole into pandas."""
    import dask.dataframe as dd

    import pd_surveyq.dask  # noqa: F401

    frame = make_frame(Case(rows=4 * 10**6, replicates=0))[["group", "wage", *LINEARIZED.values()]]
    with tempfile.TemporaryDirectory() as folder:
        dd.from_pandas(frame, npartitions=8).to_parquet(folder, write_index=False)

        def read_and_estimate(read):
            survey = read(folder).surveyq.design(**LINEARIZED).surveyq
            return survey.quantile_se("wage", QUARTILES, by="group")

        readers = {"pandas": pd.read_parquet, "Dask": dd.read_parquet}
        times = best_times({name: partial(read_and_estimate, f) for name, f in readers.items()})
    return pd.DataFrame({"seconds": times, "× pandas": pd.Series(times) / times["pandas"]})


def growth(table):
    """The factor from one case to the one with ten times as much."""
    steps = {
        f"{axis} {small:,} to {large:,}": table.loc[f"{axis} {large:,}"]
        / table.loc[f"{axis} {small:,}"]
        for axis, sizes in SWEEPS.items()
        for small, large in pairwise(sizes)
        if {f"{axis} {small:,}", f"{axis} {large:,}"} <= set(table.index)
    }
    return pd.DataFrame(steps).T


def show(title, table):
    text = table.to_string(float_format="{:.3g}".format, na_rep="-")
    print(f"\n{title}\n{text}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--no-svy", action="store_true", help="skip the peer, which takes minutes")
    parser.add_argument("--only", default="", help="run the cases whose name holds this word")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sq.SurveyWarning)
    has_svy = not args.no_svy and importlib.util.find_spec("svy") is not None

    if args.only in "base":
        frame = make_frame(BASE)
        jobs = calls(frame, QUARTILES) | variants(frame, QUARTILES) | analyses(frame)
        show("The base case", measure(frame, QUARTILES, jobs, seconds=60))
        show("One call on 500 rows", small_call())
        if importlib.util.find_spec("dask"):
            show("From Parquet", on_dask())

    if has_svy and args.only in "peer":
        for name, frame, jobs in peer_cases():
            show(f"Beside svy: {name}", beside_svy(frame, jobs))

    cases = {f"{axis} {n:,}": replace(BASE, **{axis: n}) for axis in SWEEPS for n in SWEEPS[axis]}
    cases["string keys"] = replace(BASE, text=True)
    rows = {}
    for name, case in cases.items():
        if args.only in name:
            frame, q = make_frame(case), np.arange(1, case.quantiles + 1) / (case.quantiles + 1)
            jobs = calls(frame, q) | (analyses(frame) if name.startswith("rows") else {})
            rows[name] = measure(frame, q, jobs)
    if BRAZIL.exists() and args.only in "brazil_lfs":
        frame = read_brazil()
        rows["brazil_lfs"] = measure(frame, QUARTILES, calls(frame, QUARTILES))
    if not rows:
        return
    for column, title in {"seconds": "Seconds", "MB": "Peak MB"}.items():
        table = pd.DataFrame({name: each[column] for name, each in rows.items()}).T
        table = table.dropna(how="all", axis=1)
        show(title, table)
        show(f"{title}: growth", growth(table))


if __name__ == "__main__":
    main()
