"""Distribution functions that are exact where it matters, and coarse elsewhere.

A *cell* holds the rows of one domain from one value to another, with their exact count and
weight. As a point of a `GroupedCDF` it stands at its highest value, so the engine's rules give the
true answer once the cells that they read hold one value each.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core import arrays
from pd_surveyq.core.arrays import Bools, Floats, Ints, run_starts, sizes_of, starts_of
from pd_surveyq.core.cdf import GroupedCDF
from pd_surveyq.dask.sums import Sums, split_high_low_bits


@dataclass(frozen=True)
class Histogram:
    """Cells that do not overlap, by domain and value. Some domains may have none."""

    domain: Ints  # (cells,)
    low: Floats
    high: Floats
    count: Floats
    weight: Floats
    magnitude: Floats  # Σ|w|, which exceeds the weight where some are negative

    def __len__(self) -> int:
        return len(self.domain)

    def _arrays(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, cells: Ints | Bools) -> Self:
        """Return some of the cells."""
        return type(self)(*(array[cells] for array in self._arrays()))

    def replaced(self, chosen: Bools, pieces: Self, parent: Ints) -> Self:
        """Put pieces in place of the chosen cells. `parent` counts those cells from 0."""
        sizes = np.ones(len(self), np.intp)
        sizes[chosen] = np.bincount(parent, minlength=chosen.sum())
        found, new = self.take(arrays.owners(sizes)), np.flatnonzero(chosen.repeat(sizes))
        for array, own in zip(found._arrays(), pieces._arrays(), strict=True):
            array[new] = own
        return found

    @cached_property
    def starts(self) -> Ints:
        """The first cell of each domain that has any."""
        return run_starts(self.domain, np.array([0, len(self)]))

    @cached_property
    def cdf(self) -> GroupedCDF:
        """The distribution functions of those domains."""
        shares = arrays.cumulative_shares(self.weight, self.starts)
        edges, monotone = starts_of(self.count.astype(np.intp)), bool(self.weight.min() >= 0)
        return GroupedCDF(self.high, shares, self.starts, edges, monotone)

    def over_domain(self, terms: Floats) -> Floats:
        """Give each cell its domain's sum of the terms."""
        return np.asarray(np.add.reduceat(terms, self.starts[:-1])).repeat(sizes_of(self.starts))

    def find(self, domain: Ints, values: Floats) -> Ints:
        """Return the cell that holds each value of a domain, or −1."""
        bounds = self.domain.searchsorted(np.arange(domain.max(initial=0) + 2))
        firsts, ends = bounds.take(domain), bounds.take(domain + 1)
        cell = arrays.bisect(self.high, firsts, ends, values)
        return np.where((cell < ends) & (self.low.take(cell, mode="clip") <= values), cell, -1)


@dataclass(frozen=True)
class Split:
    """Cuts cells into pieces, which are equal spans of the floats' bit patterns."""

    floor: int  # the bits of a size below which all values count as 0
    shift: Ints  # (cells,) a piece spans 2^shift floats
    offset: Ints  # (cells,)
    starts: Ints  # (cells + 1,) each cell's first piece

    @classmethod
    def plan(cls, low: Floats, high: Floats, pieces: Floats, negligible: float = 0) -> Self:
        """Cut each cell into at most about so many pieces, and at least half as many."""
        floor = int(np.float64(negligible).view(np.int64))
        first, last = _rank(low, floor), _rank(high, floor)
        _, bits = np.frexp((last - first).view(np.uint64).astype(float))
        shift = (bits - np.log2(pieces).astype(np.int64)).clip(min=0)
        starts = starts_of((last >> shift) - (first >> shift) + 1)
        return cls(floor, shift, starts[:-1] - (first >> shift), starts)

    def piece(self, cell: Ints, values: Floats) -> Ints:
        """Number the piece of each value. Rows that have changed are noticed after the pass."""
        piece = _rank(values, self.floor) >> self.shift.take(cell)
        piece += self.offset.take(cell)
        return piece.clip(0, self.starts[-1] - 1, out=piece)

    def sums(self, cell: Ints, values: Floats, weights: Floats, signed: bool = False) -> Sums:
        """Sum some rows by piece."""
        terms = split_high_low_bits(weights) + ([np.abs(weights)] if signed else [])
        return Sums.of(self.piece(cell, values), terms, [values])

    def pieces(self, sums: Sums, domain: Ints) -> tuple[Histogram, Ints]:
        """Return the pieces that have rows, and the cell of each. `domain` is each cell's."""
        cell, weight = self.starts.searchsorted(sums.code, "right") - 1, sums.sums[0] + sums.sums[1]
        size = sums.sums[2] if len(sums.sums) > 2 else weight
        return Histogram(domain[cell], sums.least[0], sums.most[0], sums.count, weight, size), cell


def _rank(values: Floats, floor: int) -> Ints:
    """Return integers that are in the floats' order, and consecutive where those are."""
    bits: Ints = values.view(np.int64)
    if bits.min(initial=floor) >= floor:
        return bits - floor
    return np.asarray(np.sign(bits) * np.maximum((bits & np.int64(2**63 - 1)) - floor, 0))
