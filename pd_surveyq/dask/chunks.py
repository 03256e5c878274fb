"""A frame's rows as arrays of codes and numbers, and the passes over one column's domains."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.core.domain_rows import members_of
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.dask import passes
from pd_surveyq.dask.attach import DaskFrame
from pd_surveyq.dask.refusals import changed_meanwhile
from pd_surveyq.dask.selection import Selection
from pd_surveyq.dask.sums import Tally
from pd_surveyq.dask.units import UnitCounts, design_labels, row_weights
from pd_surveyq.design.metadata import Design
from pd_surveyq.estimation.outcomes import Outcome
from pd_surveyq.variance.replicate_weights import MainScale

Summary = TypeVar("Summary")


@dataclass(frozen=True)
class Chunk:
    """Some rows, coded by their own distinct keys and units."""

    rows: pd.DataFrame
    weights: Floats  # 0 where missing
    kept: Bools  # the units that `where` keeps
    key: Ints
    keys: Tally
    unit: Ints | None  # None when the pass needs no units
    units: UnitCounts | None
    _found: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, design: Design, selection: Selection, units: bool, rows: pd.DataFrame) -> Self:
        """Check and code the rows."""
        weights, kept = row_weights(rows, design), selection.kept(rows)
        unit = counts = None
        if units or design.weights is None:
            unit, counts = UnitCounts.of(rows.drop(columns=selection.added), design, weights)
            kept &= unit >= 0
        key, keys = Tally.of(selection.keys_of(rows))
        return cls(rows, np.fmax(weights, 0), kept, key, keys, unit, counts)

    def once(self, name: Hashable, find: Callable[[], Any]) -> Any:
        """Find something that is the same throughout the call. A held chunk remembers it."""
        if name not in self._found:
            self._found[name] = find()
        return self._found[name]


@dataclass(frozen=True)
class Chunks:
    """A call's rows. They are coded once if that fits in memory, and else in every pass."""

    frame: DaskFrame
    design: Design
    selection: Selection
    outcomes: list[Hashable]
    always: Sequence[Hashable] = ()  # columns that every pass reads
    held: DaskFrame | None = None

    def hold(self, rows: int) -> Self:
        """Keep the coded rows on the workers until the call ends, if they are few enough."""
        labels = self.outcomes
        if rows * (17 + 8 * len(labels)) > passes.setting("keep"):
            return self
        parts = self._plan(lambda c: [replace(c, rows=c.rows[labels].copy())], labels, units=True)
        return replace(self, held=parts.persist())

    def run(self, summarize: Callable[[Chunk], Any], labels: Sequence[Any], units: bool) -> Any:
        """Run one pass that needs these outcomes or replicates, and perhaps the units."""
        if self.held is not None and set(labels) <= set(self.outcomes):
            return passes.gather(passes.by_partition(self.held, summarize))
        return passes.gather(self._plan(summarize, labels, units))

    def _plan(
        self, summarize: Callable[[Chunk], Any], labels: Iterable[Hashable], units: bool
    ) -> DaskFrame:
        weights = self.design.weights
        design = design_labels(self.design) if units or weights is None else [weights]
        read = partial(Chunk.read, self.design, self.selection, units)
        frame = passes.select(self.frame, [*labels, *design, *self.selection.labels, *self.always])
        return passes.by_partition(frame, lambda rows: summarize(read(rows)))


class Entries(NamedTuple):
    """One entry for each of a chunk's rows that is in a domain, in no order."""

    domain: Ints
    values: Floats
    weights: Floats
    unit: Ints  # places in the table of units, if the pass asked for them
    chunk: Chunk
    rows: Ints | slice  # positions in the chunk
    others: tuple[Floats, ...]  # the further columns that the statistic needs

    def under(self, function: RowFunction) -> Floats:
        """Evaluate a function of the rows' columns."""
        return function.on(self.domain, self.values, self.others)


@dataclass(frozen=True)
class Coding:
    """What a worker needs to turn a chunk into the entries of one column's domains."""

    outcome: Outcome
    keys: pd.DataFrame
    domain: Ints  # (keys,) −1 for no domain
    units: pd.DataFrame | None
    derived: Floats | None  # (units,) each row's weight, if it comes from the fpc

    def entries(self, chunk: Chunk) -> Entries:
        """Pick the rows that have a domain, a value and a weight."""
        domain = self.domain[chunk.once("keys", partial(chunk.keys.places_in, self.keys))]
        domain = domain.take(chunk.key)
        values, others = chunk.once(
            self.outcome.key, lambda: self.outcome.read(chunk.rows, chunk.kept)
        )
        weights = chunk.weights
        found = members_of(domain, values, weights if chunk.kept.all() else weights * chunk.kept)
        rows: Ints | slice = slice(None) if found is None else found
        unit, weights = np.zeros(0, np.intp), weights[rows]
        if self.units is not None and chunk.units is not None and chunk.unit is not None:
            unit = chunk.once("units", partial(chunk.units.tally.places_in, self.units))
            unit = unit.take(chunk.unit[rows])
            weights = weights if self.derived is None else self.derived.take(unit)
        others = tuple(each[rows] for each in others)
        return Entries(domain[rows], values[rows], weights, unit, chunk, rows, others)


@dataclass
class Reader:
    """Passes over one column's domains."""

    chunks: Chunks
    coding: Coding
    main_scale: MainScale | None  # of the replicates, if there are any
    _seen: list[int] | None = None  # a checksum of the first pass

    def among(self, groups: Ints) -> Self:
        """Return a reader that numbers these groups from 0. The others have no entries."""
        old = self.coding.domain
        domain = np.where(np.isin(old, groups), groups.searchsorted(old), -1)
        return replace(self, coding=replace(self.coding, domain=domain))

    def sum(
        self,
        summarize: Callable[[Entries], Summary],
        units: bool = False,
        further: Sequence[Hashable] = (),
    ) -> Summary:
        """Run one pass, which also reads the `further` columns."""
        units = units or self.coding.derived is not None
        coding = self.coding if units else replace(self.coding, units=None)

        def job(chunk: Chunk) -> tuple[Summary, Ints]:
            entries = coding.entries(chunk)
            bits = (
                x.view(np.int64).sum() for x in (entries.values, entries.weights, *entries.others)
            )
            return summarize(entries), np.array([len(entries.values), *bits])

        summary: Summary
        summary, seen = self.chunks.run(job, [*coding.outcome.columns, *further], units)
        self._seen = self._seen or seen.tolist()
        if self._seen != seen.tolist():
            raise changed_meanwhile()
        return summary
