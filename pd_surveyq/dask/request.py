"""A call on a Dask frame. Its first pass finds the units and the groups."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.dask import attach, passes, refusals
from pd_surveyq.dask.attach import DaskFrame, stack, without_rows
from pd_surveyq.dask.chunks import Chunk, Chunks, Coding, Reader
from pd_surveyq.dask.domain_sample import PartitionedSample
from pd_surveyq.dask.pairs import Pairs
from pd_surveyq.dask.rescaling import PartitionedRescaling
from pd_surveyq.dask.selection import Selection
from pd_surveyq.dask.sums import Tally
from pd_surveyq.design import columns
from pd_surveyq.design.columns import groups
from pd_surveyq.design.columns.groups import By, Groups
from pd_surveyq.design.reading import check_columns_remain, warn_of_changes
from pd_surveyq.estimation.arguments import Arguments, read_methods, read_seed
from pd_surveyq.estimation.outcomes import ROWS, Outcome, read_others, read_outcomes
from pd_surveyq.estimation.request import Request
from pd_surveyq.statistics import Statistic
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.replicate_weights import Columns


@dataclass(frozen=True)
class PartitionedRequest(Request):
    """The survey's rows are the distinct units, and the groups' rows are those of `table`."""

    chunks: Chunks
    table: pd.DataFrame  # the distinct keys
    units: pd.DataFrame

    _kind: ClassVar[type[DomainSample]] = PartitionedSample

    def samples(
        self,
        outcome: Outcome,
        grouping: Groups,
        statistics: Sequence[Statistic],
        alike: Groups | None = None,
    ) -> Iterator[DomainSample | None]:
        self.check(statistics)
        for own in outcome.imputations():
            pooled = partial(self._read, own, self.kept - 1, None) if self.keys else None
            data = self._read(own, grouping.codes, pooled)
            yield replace(data, within=grouping.within.take(data.rows.groups)) if data else None

    def check(self, statistics: Sequence[Statistic]) -> None:
        refusals.check_statistics(statistics)

    def dtype(self, label: Hashable) -> Any:
        return without_rows(self.chunks.frame)[label].dtype

    def _read(self, outcome: Outcome, group: Ints, pooled: Any) -> DomainSample:
        (sample,), design, derived = self.survey.samples, self.survey.design, None
        if design.weights is None and design.fpc:
            derived = sample.weights / self.survey.count_rows().units
        coding = Coding(outcome, self.table, group, self.units, derived)
        scale = sample.replicates.main_scale if isinstance(sample.replicates, Columns) else None
        rows = Pairs(Reader(self.chunks, coding, scale), sample)
        return self._sample(outcome, sample, rows, pooled)

    def column(self, label: Hashable) -> None:
        refusals.check_numbers(without_rows(self.chunks.frame)[label])

    def distinct(self, label: Hashable) -> pd.Series:
        def summarize(chunk: Chunk) -> Tally:
            return Tally.of(chunk.rows[[label]][chunk.kept & (chunk.weights > 0)])[1]

        found: Tally = self.chunks.run(summarize, [label], units=False)
        return found.keys[label]


@dataclass(frozen=True)
class Partitioned:
    """A Dask frame."""

    frame: DaskFrame

    def read(
        self, chosen: object, call: Arguments, between: Any = None, others: Sequence[Any] = ()
    ) -> Request:
        """Check the arguments, then read the frame once."""
        methods = read_methods(call)
        if call.seed is not None:
            read_seed(call.seed)
        declared, empty = attach.require(self.frame), without_rows(self.frame)
        design, first = declared.design, declared.record.stages[0]
        refusals.check_design(design)
        for method in methods:
            refusals.check_method(method, design)
        check_columns_remain(empty, design)
        selection, frame = Selection.read(self.frame, call.by.keys, between, call.where)
        outcomes = read_outcomes(
            empty, chosen, design, selection.names, partial(_count, frame, selection)
        )
        beside = read_others(empty, others, design)
        variables = [*outcomes, *beside.values()]
        labels = list(dict.fromkeys(label for outcome in variables for label in outcome.labels))

        imputed = [label for each in variables if len(each.labels) > 1 for label in each.labels]
        # Whether a row that looks empty is a unit may decide a count, a group or the record.
        matters = chosen is ROWS or not call.by.dropna or (first.units < first.rows).any()
        for always in (frame.columns[:0], frame.columns):
            chunks = Chunks(frame, design, selection, labels, always).hold(declared.record.rows)
            units, kept, every, filled = chunks.run(partial(_survey, imputed), labels, units=True)
            if not (matters and units.in_doubt(design)):
                break
        survey = units.survey(empty, declared, recorded=True)
        if isinstance(own := survey.samples[0].replicates, Columns):
            own.main_scale = PartitionedRescaling(frame, survey)
        warn_of_changes(survey)

        table = Tally.of(stack([kept.keys, every.keys]))[1].keys  # the kept keys come first
        is_kept, fixed = np.arange(len(table)) < len(kept.keys), between is not None
        named = [table[place].rename(name) for place, name in enumerate(selection.names)]
        keys = groups.read_keys(table, replace(call.by, keys=named[: len(named) - fixed]))
        keys += groups.read_keys(table, By(named[len(named) - fixed :]))
        for outcome in variables:
            if len(outcome.labels) > 1:
                outcome.warn_if_unimputed([filled[imputed.index(each)] for each in outcome.labels])
        groupings = groups.groupings(keys, is_kept, call.by, fixed)
        found = call, survey, outcomes, beside, keys, groupings, methods, None, is_kept
        return PartitionedRequest(*found, chunks, table, units.tally.keys)


def _survey(imputed: list[Hashable], chunk: Chunk) -> tuple[Any, Tally, Tally, Floats]:
    """Return the units, the kept rows' keys, all keys, and the rows that each imputation fills."""
    kept, counted = chunk.keys, chunk.kept & (chunk.weights > 0)
    if not chunk.kept.all():
        places = pd.unique(chunk.key[chunk.kept])
        kept = Tally(kept.keys.take(places), kept.sums[:, places])
    filled = [np.count_nonzero(chunk.rows[label].notna().to_numpy() & counted) for label in imputed]
    return chunk.units, kept, chunk.keys, np.array(filled, float)


def _count(
    frame: DaskFrame, selection: Selection, empty: list[pd.Series]
) -> Sequence[tuple[int, int, int]]:
    """Count the numbers in these columns. Only those of text need a pass."""
    counts = {column.name: columns.count_numbers(column) for column in empty}
    if text := [column.name for column in empty if columns.may_be_text(column.dtype)]:

        def count(rows: pd.DataFrame) -> Ints:
            kept = selection.kept(rows)
            return np.array([columns.count_numbers(columns.within(rows[c], kept)) for c in text])

        found = passes.run(frame, [*text, *selection.labels], count)
        counts.update(zip(text, found.tolist(), strict=True))
    return list(counts.values())
