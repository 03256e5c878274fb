"""Direct standardization: every domain is reweighted to the same shares π of some cells.

A row in cell c gets the weight w·a_c, with a_c = π_c·N/N_c. If u is a statistic's influence under
those weights, its influence is a_c·(u − ū_c), and replicates find a_c again. That is R's
`svystandardize`, which post-stratifies each domain (Korn and Graubard 1999, section 3.6).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, cross, divide, owners, sizes_of, sum_by
from pd_surveyq.core.domain_rows import DomainRows, Unsorted
from pd_surveyq.core.domains import Cells
from pd_surveyq.variance.replicate_weights import NO_WEIGHT, Block, Replicates

_Result = TypeVar("_Result")
_ELEMENTS = 2**21  # replicates × rows at once


@dataclass(frozen=True)
class Standardization:
    """The domains' rows by cell. A *part* is the rows of one domain in one cell."""

    parts: Unsorted  # the rows under their own weights, with the parts as domains
    domain: Ints  # (parts,) ascending
    share: Floats  # (parts,) π
    support: Floats  # (domains,) the share of the group's weight in the standard's cells

    @classmethod
    def of(
        cls, rows: DomainRows, cell: Ints, shares: Floats, within: Ints, weights: Floats
    ) -> Self:
        """Cross the domains with the cells.

        `shares` are (sets, cells), `within` is each domain's set, and `weights` its group's.
        """
        part, domain, cell = cross(rows.domain, len(rows), rows.take(cell), shares.shape[1])
        parts = Unsorted(rows.rows, rows.values, rows.weights, np.arange(len(domain)), part, False)
        return cls(parts, domain, shares[within[domain], cell], rows.totals / weights)

    def by_domain(self, terms: Floats) -> Floats:
        """Add up the parts, which run along the last axis."""
        firsts = np.flatnonzero(np.diff(self.domain, prepend=-1))
        return np.asarray(np.add.reduceat(terms, firsts, axis=-1))

    @property
    def lacks_a_cell(self) -> Bools:
        """Mark the domains that have no row in some cell of the standard."""
        return self.by_domain(self.share) < 1 - 1e-9

    def shares_in(self, totals: Floats) -> Floats:
        """Return π under weights that have these totals by part. An emptied part has none."""
        return self.share * (np.abs(totals) > NO_WEIGHT * self.parts.totals)

    def factors(self, totals: Floats) -> Floats:
        """Return each part's a. The share of an emptied part is spread over the others."""
        shares = self.shares_in(totals)
        scale = divide(self.by_domain(totals), self.by_domain(shares), 0)
        return divide(shares * scale.take(self.domain, axis=-1), totals, 0)

    @cached_property
    def weights(self) -> Floats:
        """The rows' standardized weights."""
        return self.parts.weights * self.parts.by_row(self.factors(self.parts.totals))

    def centred(self, terms: Floats) -> Floats:
        """Turn the rows' w·a·u into w·a·(u − ū_c)."""
        return terms - self.parts.masses * self.parts.by_row(self.parts.sum(terms))

    def unseen_variance(self) -> Floats:
        """Return the share of each domain's variance that centring in small cells hides.

        A cell of m effective rows adds π²/m to a mean's variance, and shows (m − 1)/m of that.
        """
        inverse = self.parts.mass_powers()[0]
        added = self.share**2 * inverse
        return self.by_domain(added * inverse) / self.by_domain(added)


class StandardizedReplicates(Replicates):
    """Replicate weights, each standardized afresh."""

    def __init__(self, given: Replicates, standard: Standardization, n_rows: int) -> None:
        self._given, self._standard = given, standard
        self.formula, self.inconsistent = given.formula, given.inconsistent
        self.kind, self.generated = given.kind, given.generated
        self._part = standard.parts.spread(standard.parts.domain, n_rows, 0)

    @cached_property
    def _totals(self) -> Floats:
        """The (replicates, parts) weights before standardizing."""
        return self._given.totals(self._standard.parts)[0]

    @cached_property
    def _factors(self) -> Floats:
        return self._standard.factors(self._totals)

    def emptied_share(self) -> Floats:
        """Return the largest share of the standard that a replicate empties, in each domain."""
        lost = self._standard.share - self._standard.shares_in(self._totals)
        return np.asarray(self._standard.by_domain(lost).max(axis=0))

    def insist_on_scale(self) -> None:
        self._given.insist_on_scale()

    def totals(self, domains: DomainRows, terms: Sequence[Floats] = ()) -> list[Floats]:
        by_part = self._given.totals(self._standard.parts, terms)
        return [self._standard.by_domain(each * self._factors) for each in by_part]

    def in_blocks(self, most: int) -> Iterator[tuple[slice, Callable[[Ints], Floats]]]:
        factors = self._factors
        for chosen, on_rows in self._given.in_blocks(most):
            yield chosen, partial(self._on_rows, on_rows, factors[chosen])

    def _on_rows(self, given: Callable[[Ints], Floats], factors: Floats, rows: Ints) -> Floats:
        return given(rows) * factors.take(self._part.take(rows), axis=1)

    def map(self, job: Callable[[Block], _Result], cells: Cells, size: int = 0) -> list[_Result]:
        rows, cell = cells.domains.rows, owners(sizes_of(cells.edges))
        place = cells.domains.spread(np.arange(len(rows)), len(self._part), 0)
        blocks = self.in_blocks(_ELEMENTS // max(size, len(rows)) + 1)
        return [job(_Block(x, on_rows(rows), place, cell, len(cells))) for x, on_rows in blocks]

    def negative_rows(self) -> Ints:
        parts = self._standard.parts
        turned = parts.rows[(self._factors < 0).any(axis=0).take(parts.domain)]
        return np.union1d(self._given.negative_rows(), turned)


@dataclass(frozen=True)
class _Block:
    chosen: slice
    matrix: Floats  # (replicates, the domains' rows)
    place: Ints  # of each of the frame's rows among those
    cell: Ints
    n_cells: int

    def sums(self) -> Floats:
        return np.array([sum_by(self.cell, weights, self.n_cells) for weights in self.matrix])

    def weights(self, rows: Ints, starts: Ints) -> Floats:
        return self.matrix[owners(sizes_of(starts)), self.place.take(rows)]
