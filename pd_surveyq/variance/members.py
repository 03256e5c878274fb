"""Which units of one stage hold members of which domain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pd_surveyq.core.arrays import (
    Bools,
    Floats,
    Ints,
    count_by,
    cross,
    gather,
    owners,
    sizes_of,
    starts_of,
    sum_by,
)
from pd_surveyq.core.batches import Batch, joined
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.variance.stage import Stage


@dataclass(frozen=True)
class Members:
    """The domains, crossed with one stage's units and strata.

    A *pair* is the rows of one domain in one unit, and a *part* is the rows of one domain in one
    stratum. Only pairs and parts that have rows are listed.
    """

    stage: Stage
    n_domains: int
    pair: Ints  # (rows,) each row's pair
    domain: Ints  # (pairs,) ascending, unless the units are unsorted rows
    unit: Ints  # (pairs,)
    mass: Floats  # (pairs,) the unit's share of the domain's weight
    part: Ints  # (pairs,)
    part_domain: Ints  # (parts,) ascending
    part_stratum: Ints  # (parts,)

    @classmethod
    def find(cls, domains: DomainRows, stage: Stage) -> "Members":
        """Cross the domains with the stage's units and strata."""
        strata, totals = stage.stratum, domains.totals

        def in_batch(batch: Batch) -> tuple[Batch, "Members"]:
            unit, size = domains.take(stage.unit, batch), len(batch.starts) - 1
            domain, weights = domains.domain_in(batch), domains.weights[batch.rows]
            if stage.clustered:
                pair, domain, unit = cross(domain, size, unit, len(strata))
                weights = sum_by(pair, weights, len(domain))
                parts = _runs(domain, gather(strata, unit))  # units are numbered stratum by stratum
            else:
                parts = cross(domain, size, stage.stratum_of(unit), len(stage.sampled))
                narrow = np.int32 if max(len(unit), len(strata)) < 2**31 else np.intp
                pair, unit = np.arange(len(unit), dtype=narrow), unit.astype(narrow)
            mass = weights / gather(totals[batch.domains], domain)
            return batch, cls(stage, size, pair, domain, unit, mass, *parts)

        batches = domains.map(in_batch)
        if len(batches) == 1:
            return batches[0][1]
        return _Joined(stage, len(domains), {batch.domains.start: each for batch, each in batches})

    def within(self, batch: Batch) -> "Members":
        """Return the members of one of the domains' batches, numbered afresh."""
        return self

    def unit_totals(self, terms: Floats) -> Floats:
        """Sum one term for each row, by pair."""
        return sum_by(self.pair, terms, len(self.unit)) if self.stage.clustered else terms

    def part_totals(self, terms: Floats) -> Floats:
        """Sum one term for each pair, by part."""
        return sum_by(self.part, terms, len(self.part_domain))

    @cached_property
    def part_size(self) -> Ints:
        """The number of units in each part."""
        return count_by(self.part, len(self.part_domain))

    @property
    def n_totals(self) -> int:
        """The number of pairs and parts."""
        return len(self.unit) + len(self.part_domain)

    @cached_property
    def n_units(self) -> Ints:
        """The number of clusters that hold members of each domain."""
        return sizes_of(np.searchsorted(self.domain, np.arange(self.n_domains + 1)))

    def n_strata(self, chosen: Bools | None = None) -> Ints:
        """Count the strata, or the chosen ones, that hold members of each domain."""
        found = self.part_domain if chosen is None else self.part_domain[chosen[self.part_stratum]]
        return np.bincount(found, minlength=self.n_domains)


class _Joined(Members):
    """The members of several batches. An array is joined only if it is asked for."""

    _batches: dict[int, Members]  # by first domain

    def __init__(self, stage: Stage, n_domains: int, batches: dict[int, Members]) -> None:
        vars(self).update(stage=stage, n_domains=n_domains, _batches=batches)

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise AttributeError(name)
        batches = self._batches.values()
        arrays = [getattr(each, name) for each in batches]
        if name in _COUNTS:  # each batch counted from 0
            starts = starts_of(np.array([_COUNTS[name](each) for each in batches]))
            arrays = [own + start for own, start in zip(arrays, starts, strict=False)]
        return vars(self).setdefault(name, joined(arrays))

    def within(self, batch: Batch) -> Members:
        return self._batches[batch.domains.start]

    @property
    def n_totals(self) -> int:
        return sum(each.n_totals for each in self._batches.values())

    @cached_property
    def n_units(self) -> Ints:
        return joined([each.n_units for each in self._batches.values()])

    def n_strata(self, chosen: Bools | None = None) -> Ints:
        return joined([each.n_strata(chosen) for each in self._batches.values()])


# The arrays that hold codes, and how many such codes a batch has.
_COUNTS: dict[str, Callable[[Members], int]] = {
    "pair": lambda batch: len(batch.unit),
    "part": lambda batch: len(batch.part_domain),
    "domain": lambda batch: batch.n_domains,
    "part_domain": lambda batch: batch.n_domains,
}


def _runs(domain: Ints, stratum: Ints) -> tuple[Ints, Ints, Ints]:
    """Number the runs of pairs in one domain and stratum, as `cross` would."""
    begins = np.ones(len(domain), bool)
    begins[1:] = (domain[1:] != domain[:-1]) | (stratum[1:] != stratum[:-1])
    firsts = np.flatnonzero(begins)
    return owners(np.diff(firsts, append=len(domain))), domain.take(firsts), stratum.take(firsts)
