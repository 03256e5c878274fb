"""The engine's linearization, on totals by pair. It adds what happens among a stratum's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, Ints, spans
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.dask.chunks import Entries
from pd_surveyq.dask.pairs import Pairs
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.linearization import Linearization
from pd_surveyq.variance.members import Members
from pd_surveyq.variance.stage import Stage

_AT_ONCE = 10  # influences in one pass, each of which has a term for every row of a chunk


@dataclass(frozen=True)
class OfPairs(Linearization):
    """A pair's influence is the weighted mean of its rows' influences."""

    domains: Pairs

    def _means(self, influences: Sequence[Any]) -> tuple[list[Floats], Floats]:
        """Return each influence by pair, and the variances that rows add within their pairs."""
        pairs, stage = self.domains, self.sample.stages[-1]
        means: list[Floats] = []
        within = np.zeros((len(pairs), len(influences)))
        for first in range(0, len(influences), _AT_ONCE):
            found = pairs.by_pair(influences[first : first + _AT_ONCE], not stage.clustered)
            means += [totals / pairs.weights for totals in found.sums]
            for k, scatter in enumerate([] if stage.clustered else found.scatter, first):
                scatter = scatter * stage.multiplier[stage.unit[pairs.rows]]
                within[:, k] = pairs.sum(scatter) * self.averaging(self.members[-1])
        return means, within

    def variance(self, influences: Sequence[Any], mean_zero: bool = False) -> Floats:
        means, within = self._means(influences)
        return super().variance(means, mean_zero) + within

    def squares(self, influence: Any, factor: Floats | None) -> tuple[Floats, Floats]:
        pairs, scale = self.domains, 1 if factor is None else factor**2
        found = pairs.by_pair([influence], spread=True)
        largest = np.maximum(found.least[0] ** 2, found.most[0] ** 2)
        return pairs.sum(found.squares * scale), pairs.largest(largest * scale)

    def covariance(self, influences: Sequence[Any]) -> Covariance:
        means, last = self._means(influences)[0], self.members[-1]
        found = super().covariance(means)
        if last.stage.clustered:
            return found
        centres = [self._centres(last, each * self.domains.weights) for each in means]
        keys = last.part_domain * len(last.stage.sampled) + last.part_stratum
        part = RowTerms(influences, self.averaging(last), keys, np.transpose(centres))
        return WithRows(found.matrix, found.kernel, [(self.domains, part)])

    def _stage_terms(self, members: Members, terms: Floats) -> list[Any]:
        by_unit, by_stratum = super()._stage_terms(members, terms)
        return [by_unit * members.stage.clustered, by_stratum]


@dataclass(frozen=True)
class RowTerms:
    """What a worker needs to find each row's term in the covariances of one column."""

    influences: Sequence[RowFunction]
    averaging: Floats  # (domains,)
    keys: Ints  # (parts,) domain × strata + stratum, ascending
    centres: Floats  # (parts, k)
    sign: int = 1

    def of(self, rows: Entries, stage: Stage) -> Floats:
        """Return √multiplier × (weight × influence − centre), as (rows, k)."""
        z = np.column_stack([rows.weights * rows.under(each) for each in self.influences])
        stratum = stage.unit[rows.unit]
        if self.centres.any():
            z -= self.centres[self.keys.searchsorted(rows.domain * len(stage.sampled) + stratum)]
        return np.asarray(
            z
            * self.sign
            * np.sqrt(stage.multiplier[stratum] * self.averaging[rows.domain])[:, None]
        )


@dataclass(frozen=True)
class WithRows(Covariance):
    """Where rows are the units, `matrix` lacks their terms. A pass adds Σ multiplier·z·z′."""

    parts: list[tuple[Pairs, RowTerms]]

    _terms_are_complete = False

    def _stacked(self, parts: Sequence[Self]) -> Self:
        return replace(super()._stacked(parts), parts=[p for each in parts for p in each.parts])

    def negated(self) -> Self:
        parts = [(pairs, replace(own, sign=-own.sign)) for pairs, own in self.parts]
        return replace(super().negated(), parts=parts)

    def covariance(self, first: Ints, second: Ints) -> Floats:
        within = self._products_of_rows[first, second] if len(first) else 0
        return np.asarray(super().covariance(first, second) + within)

    def _add_other_terms(self, matrix: Floats, estimates: Ints) -> None:
        matrix += self._products_of_rows[estimates][:, estimates].toarray()

    @cached_property
    def _products_of_rows(self) -> Any:
        pairs, parts = self.parts[0][0], [(p.reader.coding, own) for p, own in self.parts]
        stage = pairs.sample.stages[-1]

        def summarize(first: Entries) -> Any:
            blocks, places = [], np.arange(len(first.chunk.key))
            for coding, own in parts:
                rows, k = coding.entries(first.chunk), len(own.influences)
                z = own.of(rows, stage)
                where = places[rows.rows].repeat(k), spans(rows.domain * k, np.full(len(z), k))
                shape = (len(places), k * len(own.averaging))
                blocks.append(scipy.sparse.csr_array((z.ravel(), where), shape))
            terms = scipy.sparse.hstack(blocks, format="csr")
            return (terms.T @ terms).tocsr()

        further = [label for coding, _ in parts for label in coding.outcome.columns]
        return pairs.reader.sum(summarize, units=True, further=further)
