"""A sampling plan, and its check against a population."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Ints, cross, order_by_code, owners, starts_of
from pd_surveyq.design import columns
from pd_surveyq.design.columns.where import read_where
from pd_surveyq.errors import DesignError, listing
from pd_surveyq.estimation.arguments import read_seed
from pd_surveyq.simulation.sampler import TRIALS, Sampler, generator

_ADDED = ("sample_stratum", "sample_unit", "sample_weight", "sample_fraction")


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """How to sample a population: a simple random sample of units in each stratum.

    Parameters
    ----------
    n : int, mapping or Series
        The units to draw from each stratum, besides the certainties: one number for all strata,
        or one for each.
    strata : label, optional
        The column of strata.
    clusters : label, optional
        The column of clusters, whose ids are nested in the strata. A cluster that is drawn brings
        all its rows. Without it, each row is a unit.
    certainty : str, mask or function, optional
        The units that are in every sample, written as for `where=`. They form their own stratum.
    replace : bool, default False
        Draw with replacement, as from an infinite population. The design then has no fpc.

    See Also
    --------
    simulate : Draw many samples by a plan, and score the methods.

    Examples
    --------
    >>> import pd_surveyq as sq
    >>> plan = sq.simulation.Plan(
    ...     n=4, strata="stratum", clusters="establishment", certainty="stratum == 7")
    >>> sample = plan.draw(sq.datasets.wage_population(), seed=1)
    >>> sample.groupby("stratum")["establishment"].nunique().to_dict()
    {1: 4, 2: 4, 3: 4, 4: 4, 5: 4, 6: 4, 7: 12}
    """

    n: int | Mapping[Any, int] | pd.Series
    strata: Hashable | None = None
    clusters: Hashable | None = None
    certainty: Any = None
    replace: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.n, Mapping | pd.Series):
            object.__setattr__(self, "n", dict(self.n.items()))
            if self.strata is None:
                raise ValueError("n has a number for each stratum, so the plan needs strata=.")
        for n in self.n.values() if isinstance(self.n, dict) else [self.n]:
            check_count("n", n, least=0)
        for role, label in {"strata": self.strata, "clusters": self.clusters}.items():
            if not isinstance(label, Hashable):
                raise TypeError(
                    f"A plan's {role} is the name of one column. To cross several, make that "
                    "column first: population.groupby([...]).ngroup()."
                )
        if not isinstance(self.replace, bool | np.bool_):
            raise TypeError(f"replace must be True or False, not {self.replace!r}.")

    def draw(self, population: pd.DataFrame, *, seed: int | None = None) -> pd.DataFrame:
        """Draw one sample, with its design declared.

        Parameters
        ----------
        population : pandas.DataFrame
            A row for each member of the population.
        seed : int, optional
            The sample is the first that `simulate` draws with this seed.

        Returns
        -------
        pandas.DataFrame
            The population's columns, and those of the design: `sample_stratum`, `sample_unit`
            (numbered in the order drawn), `sample_weight` and `sample_fraction`.

        See Also
        --------
        simulate : Many samples.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> population = sq.simulation.mccarthy_population("integers", size=81)
        >>> sq.simulation.Plan(n=3).draw(population, seed=1).round(3)
              y  sample_stratum  sample_unit  sample_weight  sample_fraction
        0  71.0               1            1           27.0            0.037
        1  54.0               1            2           27.0            0.037
        2   4.0               1            3           27.0            0.037
        """
        sampler = read_plan(self, population)
        if taken := [name for name in _ADDED if name in population.columns]:
            raise ValueError(f"The sample needs the column names {listing(taken)}. Rename yours.")
        rows, draws = sampler.draw(generator(read_seed(seed), TRIALS, 0))
        stratum = owners(sampler.sampled)[draws]
        added = (stratum + 1, draws + 1, sampler.weights[draws], sampler.fraction[stratum])
        sample = population.take(rows).reset_index(drop=True)
        return sample.assign(**dict(zip(_ADDED, added, strict=True))).surveyq.design(
            weights="sample_weight",
            strata="sample_stratum" if len(sampler.sampled) > 1 else [],
            clusters="sample_unit" if sampler.clustered else None,
            fpc="sample_fraction" if sampler.fraction.any() else None,
            replace=True,
        )


def check_count(name: str, value: object, *, least: int) -> int:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def read_plan(plan: Plan, population: pd.DataFrame) -> Sampler:
    """List the population's units, and refuse a plan that cannot be carried out on them."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a Plan, such as sq.simulation.Plan(n=50), not {plan!r}.")
    if not isinstance(population, pd.DataFrame):
        raise TypeError(f"The population must be a DataFrame, not {type(population).__name__}.")
    if not len(population):
        raise ValueError("The population has no rows.")
    stratum, labels = _read_ids(population, plan.strata, "strata")
    unit, home = np.arange(len(population)), stratum
    if plan.clusters is not None:
        cluster, ids = _read_ids(population, plan.clusters, "clusters")
        unit, home, _ = cross(stratum, len(labels), cluster, len(ids))
    home = np.where(_read_certainties(plan, population, unit), len(labels), home)

    listed = np.bincount(home, minlength=len(labels) + 1)  # the last stratum holds the certainties
    sampled = np.append(_read_sizes(plan, labels, listed[:-1]), listed[-1])
    whole = (sampled == listed) & (not plan.replace)
    whole[-1] = True
    order = np.argsort(whole, kind="stable")
    units = order_by_code(np.argsort(order)[home], len(order))
    place = np.argsort(units)[unit]  # each row's unit, as numbered in the list
    order = order[listed[order] > 0]
    listed, sampled = listed[order], sampled[order]
    return Sampler(
        rows=order_by_code(place, len(units)),
        unit_starts=starts_of(np.bincount(place)),
        listed=listed,
        sampled=sampled,
        fraction=np.where(whole[order], 1.0, 0.0 if plan.replace else sampled / listed),
        clustered=plan.clusters is not None,
    )


def _read_ids(population: pd.DataFrame, label: Hashable, role: str) -> tuple[Ints, list[Any]]:
    if label is None:
        return np.zeros(len(population), np.intp), [None]
    codes, ids = columns.identifiers(columns.get(population, label, role, DesignError))
    if (codes < 0).any():
        raise DesignError(
            f"The {role} column {label!r} is missing {columns.rows_phrase(population, codes < 0)}. "
            "Fill it in, or drop those rows from the population."
        )
    return codes.astype(np.intp), ids.tolist()


def _read_certainties(plan: Plan, population: pd.DataFrame, unit: Ints) -> Bools:
    if plan.certainty is None:
        return np.zeros(unit.max() + 1, bool)
    try:
        marked = read_where(population, plan.certainty)
    except ValueError as error:
        raise DesignError(f"certainty= is written as where= is, and {error}") from error
    certain = np.bincount(unit, marked) > 0
    split = certain[unit] != marked
    if split.any():
        raise DesignError(
            "certainty= marks only some rows of cluster "
            f"{listing(population[plan.clusters][split].unique().tolist())}. A cluster is taken "
            "whole: mark all of its rows."
        )
    return certain


def _read_sizes(plan: Plan, labels: list[Any], listed: Ints) -> Ints:
    """Return n_h. A stratum that has only certainties needs none."""
    asked: dict[Any, Any] = plan.n if isinstance(plan.n, dict) else dict.fromkeys(labels, plan.n)
    known = set(labels)
    if unknown := [label for label in asked if label not in known]:
        raise DesignError(
            f"n names the strata {listing(unknown)}, and {plan.strata!r} has {listing(labels)}."
        )
    sampled = np.where(listed > 0, [asked.get(label, 0) for label in labels], 0)
    whole = (sampled == listed) & (not plan.replace)
    faults = {
        "draws fewer than 2 units, so the variance there is unknown. Raise n, join strata, or "
        "mark the units in certainty=": (sampled < 2) & (listed > 0) & ~whole,
        "draws more units than there are. Lower n there, as in n={stratum: count, ...}, or mark "
        "the units in certainty=": (sampled > listed) & (not plan.replace),
    }
    for fault, bad in faults.items():
        if bad.any():
            first, names = np.argmax(bad), [labels[h] for h in np.flatnonzero(bad)]
            where = "the population" if plan.strata is None else f"stratum {listing(names)}"
            counts = f"n = {sampled[first]:,} of {listed[first]:,}"
            raise DesignError(f"In {where} ({counts}) the plan {fault}.")
    return sampled
