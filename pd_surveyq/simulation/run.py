"""`simulate`: check the call, draw the samples in batches, and score them."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr

from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.rules import Binned
from pd_surveyq.design.columns import groups
from pd_surveyq.design.columns.where import read_where
from pd_surveyq.design.metadata import KEY, StoredDesign
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.errors import check_choice, warn
from pd_surveyq.estimation.arguments import (
    Arguments,
    MethodArgument,
    read_methods,
    read_q,
    read_seed,
)
from pd_surveyq.estimation.outcomes import read_values
from pd_surveyq.methods import METHODS
from pd_surveyq.methods.method import Method
from pd_surveyq.progress import with_progress
from pd_surveyq.results.convert import simulated
from pd_surveyq.results.tidy import Block, Layout
from pd_surveyq.schemes import SCHEMES
from pd_surveyq.simulation import measures
from pd_surveyq.simulation.plan import Plan, check_count, read_plan
from pd_surveyq.simulation.study import ANSWERS, Study
from pd_surveyq.simulation.true_variance import KnownVariance, TrueVariance
from pd_surveyq.simulation.workers import Workers

_TRUTH_FACTOR = 10  # a sample without a variance costs far less than one with
_TRIALS_AT_ONCE = 10
_ROWS_AT_ONCE = 100_000  # in a batch of the samples that give the truth
_MOST_NUMBERS = 250_000_000  # 2 GB


class _Keywords(TypedDict, total=False):
    """The keywords but `output`, for the overloads that tell a frame from a Dataset."""

    by: Any
    where: Any
    method: MethodArgument
    rule: str | Binned
    level: float
    dof: float | None
    samples: int
    truth_samples: int | None
    seed: int | None
    workers: int | None
    progress: bool


@overload
def simulate(
    population: pd.DataFrame,
    column: Hashable,
    q: Any = ...,
    *,
    plan: Plan,
    output: Literal["frame"] = ...,
    **keywords: Unpack[_Keywords],
) -> pd.DataFrame: ...
@overload
def simulate(
    population: pd.DataFrame,
    column: Hashable,
    q: Any = ...,
    *,
    plan: Plan,
    output: Literal["xarray"],
    **keywords: Unpack[_Keywords],
) -> xr.Dataset: ...
@with_shared_parameters
def simulate(
    population: pd.DataFrame,
    column: Hashable,
    q: Any = 0.5,
    *,
    plan: Plan,
    by: Any = None,
    where: Any = None,
    method: MethodArgument = "woodruff",
    rule: str | Binned = "inverted_cdf",
    level: float = 0.95,
    dof: float | None = None,
    samples: int = 1000,
    truth_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
    output: Literal["frame", "xarray"] = "frame",
) -> pd.DataFrame | xr.Dataset:
    """Draw many samples from a population, and score each method against the truth.

    Every method sees the same samples, and answers as it would in `quantile_se`. The true value is
    the population's quantile under the same `rule`.

    Parameters
    ----------
    population : pandas.DataFrame
        A row for each member of the population. Each counts once: declared weights are not used.
    column : label
        The variable whose quantiles are estimated.
    q : float or list of float, default 0.5
        The quantiles.
    plan : Plan
        How each sample is drawn.
    method : str, method or list of them, default "woodruff"
        As in `quantile_se`, and also `"true-variance"` (see `TrueVariance`).
    samples : int, default 1000
        The samples that the methods are run on.
    truth_samples : int, optional
        Further samples, which give the estimator's bias and root mean squared error. By default
        ten times `samples`.
    seed : int, optional
        One seed gives one result, for any number of workers. Without it one is drawn, and kept in
        the result's `attrs`.
    workers : int, optional
        The number of processes. By default a long run uses every core. A script needs no
        ``if __name__ == "__main__"``.
    progress : bool, default True
        Report on standard error once a run has taken a few seconds.
    output : {"frame", "xarray"}, default "frame"
        A tidy frame, or a Dataset over the `by` keys, `column`, `q` and `estimator`.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        The `by` keys, `column`, `q`, `estimator`, `true_value`, `ci_level` (its mean, for methods
        that attain another than `level`), and these measures. Each is followed by its Monte Carlo
        standard error, as `coverage_mc` and so on. `.surveyq.plot()` draws the coverage.

        - `coverage`, `too_low`, `too_high`, `no_interval`: the shares of samples whose interval
          holds the true value, lies below it, lies above it, or lacks a limit. They add up to 1.
        - `length`, `length_below`, `length_above`: the interval's mean length, and its parts on
          either side of the estimate.
        - `se_ratio`, `se_stability`: the mean and the standard deviation of se / rmse.
        - `variance_ratio`, `variance_stability`: the mean of se² / rmse², and its root mean
          squared distance from 1.
        - `flagged`: the share of samples with any flag.
        - `bias`, `rmse`: of the estimate itself.

    See Also
    --------
    Plan : How each sample is drawn.
    TrueVariance : A yardstick for the methods.

    References
    ----------
    Kovar (1987), equations 26 and 27, and McCarthy (1993), section 3.

    Examples
    --------
    >>> import pd_surveyq as sq
    >>> population = sq.simulation.mccarthy_population("integers", size=81)
    >>> plan = sq.simulation.Plan(n=27)
    >>> result = sq.simulation.simulate(population, "y", plan=plan, samples=100, seed=1)
    >>> result[["estimator", "true_value", "coverage", "coverage_mc"]].round(2)
      estimator  true_value  coverage  coverage_mc
    0  woodruff        41.0      0.96         0.02
    """
    given = [_read_method(m) for m in (method if isinstance(method, list | tuple) else [method])]
    call = Arguments(groups.By(by), where, given, rule, level, dof, seed, output)
    methods, points = read_methods(call), read_q(q)
    samples = check_count("samples", samples, least=2)
    truth_samples = _TRUTH_FACTOR * samples if truth_samples is None else truth_samples
    truth_samples = check_count("truth_samples", truth_samples, least=2)
    workers = None if workers is None else check_count("workers", workers, least=1)

    sampler = read_plan(plan, population)
    _warn_of_weights(population)
    keys = groups.read_keys(population, call.by)
    kept = np.ones(len(population), bool) if where is None else read_where(population, where)
    (grouping,) = groups.groupings(keys, kept, call.by)
    if not isinstance(column, Hashable):
        raise TypeError(f"column is the name of one column, not {type(column).__name__}.")
    values = read_values(population, column)
    if np.isnan(values[grouping.codes >= 0]).all():
        raise ValueError(f"No row of the population has a value of {column!r}, in any group.")
    # Workers get only the options: `by` and `where` may hold functions, which do not pickle.
    options = replace(call, by=groups.By(), where=None, method=(), seed=None)
    study = Study(sampler, values, grouping.codes, len(grouping), points, options, read_seed(seed))
    attrs = {"rule": str(rule), "level": float(level), "seed": study.seed}
    attrs |= {"samples": samples, "truth_samples": truth_samples}
    names = [str(each) for each in methods]
    shape = Layout(
        keys, grouping.levels, call.by, [Block(column, {"q": points}, names)], names, attrs
    )
    shape.check_names(simulated.COLUMNS)
    _check_size(study, len(ANSWERS) * samples * len(methods) + 2 * truth_samples)

    with Workers(workers) as pool:
        scores = _score(study, methods, samples, truth_samples, partial(_gather, pool, progress))
    frame = simulated.build(shape, scores)
    return simulated.to_xarray(frame) if output == "xarray" else frame


def _read_method(method: Any) -> Any:
    """Let through what `quantile_se` takes, and the one method that only a simulation has."""
    if method is TrueVariance:
        raise TypeError("method is a class. Pass an instance: sq.simulation.TrueVariance().")
    if not isinstance(method, str):
        return method
    check_choice("method", method, [*METHODS, *SCHEMES, TrueVariance.name])
    return TrueVariance() if method == TrueVariance.name else method


def _warn_of_weights(population: pd.DataFrame) -> None:
    weights = StoredDesign.of(population).design.weights if KEY in population.attrs else None
    if weights is not None:
        warn(
            f"The population has the weights {weights!r}, but each of its rows counts once. To let "
            "a sample stand in for its population, repeat its rows by their weights. To keep them "
            f"as they are without this warning, drop the design: del population.attrs[{KEY!r}]."
        )


def _check_size(study: Study, numbers_each: int) -> None:
    numbers = study.n_groups * len(study.q) * numbers_each
    if numbers > _MOST_NUMBERS:
        raise ValueError(
            f"The answers of all samples would take {numbers * 8 / 1e9:,.1f} GB. Ask for fewer "
            "groups, quantiles or methods in one call: calls with one seed see the same samples."
        )


def _gather(
    pool: Workers, progress: bool, job: Callable[[range], Floats], total: int, step: int, what: str
) -> Floats:
    """Run the job on all samples, a batch at a time."""
    batches = pool.map(job, [range(total)[start : start + step] for start in range(0, total, step)])
    return np.concatenate(list(with_progress(batches, total, what) if progress else batches))


def _score(
    study: Study,
    methods: list[Method],
    samples: int,
    truth_samples: int,
    gather: Callable[[Callable[[range], Floats], int, int, str], Floats],
) -> dict[str, Floats]:
    """Return the result's columns, as arrays that broadcast to (groups, k, methods)."""
    # A method that does not suit the plan raises now, before the samples for the truth are drawn.
    study.answers(range(1), [each for each in methods if not isinstance(each, TrueVariance)])

    true_values = study.true_values()
    step = int(np.clip(_ROWS_AT_ONCE // len(study.sample(0).sample.weights), 1, 500))
    job = partial(study.estimates, true_values=true_values)
    estimates, shares = gather(job, truth_samples, step, "Samples for the truth").swapaxes(0, 1)
    share_sd = measures.root_mean_square(shares - measures.mean(shares).value).value
    known = [KnownVariance(share_sd=share_sd) if m == TrueVariance() else m for m in methods]

    step = int(np.clip(samples // 20, 1, _TRIALS_AT_ONCE))
    found = gather(partial(study.answers, methods=known), samples, step, "Samples for the methods")
    answers = dict(zip(ANSWERS, found.swapaxes(0, 1), strict=True))
    columns = {
        simulated.FIRST: true_values[..., None],
        "ci_level": measures.mean(answers["ci_level"]).value.round(12),
    }
    scores = measures.score(answers, true_values[..., None], estimates[..., None])
    for name, (value, error) in scores.items():
        columns |= {name: value, f"{name}_mc": error}
    return columns
