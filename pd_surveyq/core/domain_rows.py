"""One column's rows that belong to a domain, in any order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core import batches
from pd_surveyq.core.arrays import (
    Floats,
    Ints,
    compact,
    count_by,
    gather,
    reduce_by,
    starts_of,
    sum_by,
)
from pd_surveyq.core.batches import Batch
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.core.threads import map_threads, slices

_Result = TypeVar("_Result")


def members_of(groups: Ints, values: Floats, weights: Floats) -> Ints | None:
    """Return the rows that have a group, a value and a weight above 0, or None if all do."""
    member = (groups >= 0) & (weights > 0) & ~np.isnan(values)
    return None if member.all() else np.flatnonzero(member)


@dataclass(frozen=True)
class DomainRows(ABC):
    """The rows that have a group, a value and a weight above 0. No domain is empty."""

    rows: Ints  # (rows,) positions in the frame
    values: Floats  # (rows,)
    weights: Floats  # (rows,)
    groups: Ints  # (domains,) each domain's group; a group without rows has no domain
    others: tuple[Floats, ...] = field(default=(), kw_only=True)  # each (rows,): further columns

    def __len__(self) -> int:
        return len(self.groups)

    @property
    @abstractmethod
    def domain(self) -> Ints:
        """The domain of each row."""

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each domain."""
        return count_by(self.domain, len(self))

    @cached_property
    def totals(self) -> Floats:
        """The weight of each domain."""
        return self.sum(self.weights)

    @cached_property
    def masses(self) -> Floats:
        """Each row's share of its domain's weight."""
        masses = self.by_row(self.totals)
        return np.divide(self.weights, masses, out=masses)

    @cached_property
    def least(self) -> Floats:
        """Each domain's smallest value."""
        return -self.largest(-self.values)

    @cached_property
    def most(self) -> Floats:
        """Each domain's largest value."""
        return self.largest(self.values)

    def take(self, column: NDArray[Any], batch: Batch | None = None) -> NDArray[Any]:
        """Pick the domains' rows, or a batch's, from an array that covers the whole frame."""
        return gather(column, self.rows if batch is None else self.rows[batch.rows])

    def beside(self, others: Sequence[Floats]) -> Self:
        """Add further columns, from arrays that cover the whole frame."""
        return replace(self, others=tuple(map(self.take, others))) if others else self

    def spread(self, entries: NDArray[Any], n_rows: int, otherwise: float) -> NDArray[Any]:
        """Put one entry for each of the domains' rows in an array that covers the whole frame."""
        column = np.full(n_rows, otherwise, entries.dtype)
        column[self.rows] = entries
        return column

    def by_row(self, by_domain: Floats) -> Floats:
        """Repeat each domain's entry for all of its rows, in a new array."""
        return gather(by_domain, self.domain)

    def sum(self, terms: Floats) -> Floats:
        """Sum one term for each row, by domain."""
        return sum_by(self.domain, terms, len(self))

    def largest(self, terms: Floats) -> Floats:
        """Return each domain's largest term."""
        return reduce_by(np.maximum, self.domain, terms, np.full(len(self), -np.inf))

    @property
    def whole(self) -> Batch:
        """All the domains as one batch."""
        return Batch(slice(0, len(self)), slice(0, len(self.values)), starts_of(self.sizes))

    def map(self, job: Callable[[Batch], _Result]) -> list[_Result]:
        """Apply `job` to batches of whole domains."""
        return [job(self.whole)]

    def domain_in(self, batch: Batch) -> Ints:
        """Return the domain of each of a batch's rows, counted from the batch's first."""
        return self.domain

    def weighted(self, function: RowFunction) -> Callable[[Batch], Floats]:
        """Return a function from a batch to its rows' weight × function(value)."""

        def terms(batch: Batch) -> Floats:
            others = [each[batch.rows] for each in self.others]
            found = function.on(self.domain[batch.rows], self.values[batch.rows], others)
            return np.multiply(found, self.weights[batch.rows], out=found)

        return terms

    def total(self, function: RowFunction) -> Floats:
        """Return each domain's Σ weight × function(value)."""
        terms = self.weighted(function)
        return self._reduce(lambda batch: [terms(batch)], [np.add])[0]

    def mean(self, function: Callable[[Ints, Floats, Sequence[Floats]], Floats]) -> Floats:
        """Return each domain's weighted mean of any function of a row's domain and columns."""
        return self.sum(self.masses * function(self.domain, self.values, self.others))

    @abstractmethod
    def _reduce(
        self, terms: Callable[[Batch], list[Floats]], reductions: list[np.ufunc]
    ) -> list[Floats]:
        """Sum each of the rows' terms by domain, or find its largest, a batch at a time."""

    def squares(self, terms: Callable[[Batch], Floats]) -> tuple[Floats, Floats]:
        """Return the sum and the largest of the rows' squared terms, in each domain."""
        sums, largest = self._reduce(lambda b: [np.square(terms(b))] * 2, [np.add, np.maximum])
        return sums, largest

    def mass_powers(self, factor: Floats | None = None) -> tuple[Floats, Floats]:
        """Return each domain's Σu and Σu², where u is a row's factor × its squared mass."""
        return self._plain_mass_powers if factor is None else self._mass_powers(factor)

    @cached_property
    def _plain_mass_powers(self) -> tuple[Floats, Floats]:
        return self._mass_powers(None)

    # A subclass whose rows are sums of several rows overrides the next three methods.

    def repeats(self) -> Floats | None:
        """Return how many rows each stands for, or None where each is itself."""
        return None

    def _mass_powers(self, factor: Floats | None) -> tuple[Floats, Floats]:
        masses = self.weighted(Piecewise.constant(1 / self.totals))

        def terms(batch: Batch) -> list[Floats]:
            u = np.square(masses(batch))
            u = u if factor is None else u * factor[batch.rows]
            return [u, u * u]

        first, second = self._reduce(terms, [np.add, np.add])
        return first, second

    def largest_masses(self) -> Floats:
        """Return each row's mass."""
        return self.masses


@dataclass(frozen=True)
class Unsorted(DomainRows):
    """The domains' rows in the frame's own order, which is all that a mean or a total needs."""

    codes: Ints  # (rows,) the domain of each row
    everyone: bool  # true when these are all of the frame's rows

    @classmethod
    def find(cls, groups: Ints, n_groups: int, values: Floats, weights: Floats) -> Self:
        """Pick the frame's rows. A negative group or a NaN value marks a row that is left out."""
        kept = members_of(groups, values, weights)
        if kept is not None:
            groups, values, weights = groups.take(kept), values.take(kept), weights.take(kept)
        codes, present = compact(groups, n_groups)
        rows = np.arange(len(codes)) if kept is None else kept
        return cls(rows, values, weights, present, codes, kept is None)

    @property
    def domain(self) -> Ints:
        return self.codes

    def take(self, column: NDArray[Any], batch: Batch | None = None) -> NDArray[Any]:
        return column if self.everyone else gather(column, self.rows)

    def spread(self, entries: NDArray[Any], n_rows: int, otherwise: float) -> NDArray[Any]:
        return entries if self.everyone else super().spread(entries, n_rows, otherwise)

    @property
    def _step(self) -> int:
        return max(batches.BATCH_ROWS, 8 * len(self))

    def _in_slices(self, job: Callable[[Batch], _Result]) -> list[_Result]:
        """Apply `job` to slices of the rows, each of which may hold every domain."""
        whole, step = self.whole, self._step
        parts = [replace(whole, rows=rows) for rows in slices(len(self.values), step)]
        return map_threads(job, parts, step)

    def weighted(self, function: RowFunction) -> Callable[[Batch], Floats]:
        in_slice = super().weighted(function)

        def terms(batch: Batch) -> Floats:
            if batch.rows.stop - batch.rows.start <= self._step:
                return in_slice(batch)
            found = np.empty(len(self.values))
            self._in_slices(lambda part: np.copyto(found[part.rows], in_slice(part)))
            return found

        return terms

    def _reduce(
        self, terms: Callable[[Batch], list[Floats]], reductions: list[np.ufunc]
    ) -> list[Floats]:
        def in_slice(part: Batch) -> list[Floats]:
            codes, size = self.codes[part.rows], len(self)
            return [
                sum_by(codes, x, size)
                if reduce is np.add
                else reduce_by(reduce, codes, x, np.full(size, -np.inf))
                for x, reduce in zip(terms(part), reductions, strict=True)
            ]

        found = np.array(self._in_slices(in_slice))  # (slices, terms, domains)
        return [reduce.reduce(found[:, k]) for k, reduce in enumerate(reductions)]
