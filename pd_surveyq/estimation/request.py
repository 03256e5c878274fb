"""A call's arguments resolved against a frame: its design, columns, groups and methods."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.core.domain_rows import DomainRows, Unsorted
from pd_surveyq.core.domains import Domains
from pd_surveyq.design.columns import count_numbers, groups, within
from pd_surveyq.design.columns.groups import By, Groups, Key
from pd_surveyq.design.columns.standard import Cells
from pd_surveyq.design.columns.where import read_where
from pd_surveyq.design.reading import SurveyFrame, read_survey
from pd_surveyq.estimation.arguments import Arguments, read_methods, read_seed
from pd_surveyq.estimation.outcomes import Outcome, read_others, read_outcomes
from pd_surveyq.estimation.standardized import Composition
from pd_surveyq.methods.method import Method
from pd_surveyq.statistics import Statistic
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.sample import Sample


@dataclass(frozen=True)
class Request:
    """A call that is ready to run."""

    call: Arguments
    survey: SurveyFrame
    outcomes: list[Outcome]
    others: dict[Any, Outcome]  # the columns that statistics name, by the way that they name them
    keys: list[Key]
    groupings: list[Groups]  # the groups, then each margin's
    methods: list[Method]
    seed: int | None  # None when nothing is random
    kept: Bools  # the rows that are units and that `where` keeps, whatever their group
    cells: Cells | None = field(default=None, kw_only=True)  # of the standard, if there is one

    _kind: ClassVar[type[DomainSample]] = DomainSample

    @property
    def imputed(self) -> bool:
        """Tell whether some column has several imputations."""
        variables = [*self.outcomes, *self.others.values()]
        return len(self.survey.samples) > 1 or any(len(each.labels) > 1 for each in variables)

    def samples(
        self,
        outcome: Outcome,
        grouping: Groups,
        statistics: Sequence[Statistic],
        alike: Groups | None = None,
    ) -> Iterator[DomainSample | None]:
        """Yield a column's domains in each imputation, or None where there are none.

        A standard without shares takes them from the groups `alike`, by default the finest.
        """
        arrange = Domains.sort if any(each._sorted for each in statistics) else Unsorted.find
        alike = alike or (grouping if grouping.compared else self.groupings[0])
        for number, imputation in enumerate(outcome.imputations()):
            values, others = imputation.read(self.survey.frame, self.kept)
            for sample in self.survey.samples:
                standard = self.cells and Composition.of(self.cells, alike, values, sample.weights)
                codes = standard.codes(grouping) if standard else grouping.codes
                rows: DomainRows = arrange(codes, len(grouping), values, sample.weights)
                if not len(rows):
                    yield None
                    continue
                rows, pooled = rows.beside(others), partial(self._overall, outcome, sample, values)
                data = self._sample(
                    outcome, sample, rows, pooled if self.keys or standard else None
                )
                data = replace(data, within=grouping.within.take(rows.groups), imputation=number)
                if standard:
                    rows, done = standard.apply(rows, grouping, values, sample.weights)
                    data = replace(data, rows=rows, standardization=done)
                yield data

    def n_imputations(self, outcome: Outcome) -> int:
        """Count the imputations that an outcome's estimates pool, stacked or side by side."""
        return len(self.survey.samples) * outcome.n_imputations

    def count_without_key(self, outcome: Outcome, keys: Sequence[Key]) -> int:
        """Count the rows that have a value and a weight, but are in no group."""
        lacking = [key.codes < 0 for key in keys if key.codes.min(initial=0) < 0]
        if not lacking or not (rows := self.kept & np.any(lacking, axis=0)).any():
            return 0
        data = self.samples(outcome, Groups(rows - 1, np.zeros((1, 0), np.intp)), [])
        return int(first.n.item()) if (first := next(data)) else 0

    def check(self, statistics: Sequence[Statistic]) -> None:
        """Refuse the statistics that this kind of frame cannot give."""

    def dtype(self, label: Hashable) -> Any:
        """Return a column's type."""
        return self.survey.frame[label].dtype

    def column(self, label: Hashable) -> pd.Series | None:
        """Return a column that is in memory, or None."""
        return within(self.survey.frame[label], self.kept)

    def distinct(self, label: Hashable) -> pd.Series:
        """Return a column's values in the kept rows that have a weight. They may repeat."""
        return self.survey.frame[label][self.kept & (self.survey.weights > 0)]

    def _overall(self, outcome: Outcome, sample: Sample, values: Floats) -> DomainSample:
        rows = Domains.sort(self.kept.astype(np.intp) - 1, 1, values, sample.weights)
        return self._sample(outcome, sample, rows, None)

    def _sample(
        self,
        outcome: Outcome,
        sample: Sample,
        rows: DomainRows,
        pooled: Callable[[], DomainSample] | None,
    ) -> DomainSample:
        dof = sample.dof if self.call.dof is None else self.call.dof
        data = self._kind(sample, rows, dof, self.seed or 0, pooled)
        return replace(data, resolution=2.0**-23) if outcome.single else data


class Source(Protocol):
    """A pandas or a Dask frame, as the driver sees it."""

    def read(
        self, columns: object, call: Arguments, between: Any = None, others: Sequence[Any] = ()
    ) -> Request:
        """Resolve a call. `between` is one more key, with no margin; `others` are more columns."""


@dataclass(frozen=True)
class InMemory:
    """A pandas frame."""

    frame: Any

    def read(
        self, columns: object, call: Arguments, between: Any = None, others: Sequence[Any] = ()
    ) -> Request:
        """Resolve a call. `between` is one more key, with no margin; `others` are more columns."""
        frame, methods = self.frame, read_methods(call)
        random = any(method._is_random() for method in methods)
        seed = read_seed(call.seed) if random or call.seed is not None else None
        survey = read_survey(frame)
        keys = groups.read_keys(frame, call.by)
        if between is not None:
            keys += groups.read_keys(frame, By([between]))
        kept = survey.is_unit
        if call.where is not None:
            kept = kept & read_where(frame, call.where)

        def count(series: list[pd.Series]) -> list[tuple[int, int, int]]:
            return [count_numbers(within(column, kept)) for column in series]

        outcomes = read_outcomes(frame, columns, survey.design, [key.name for key in keys], count)
        beside = read_others(frame, others, survey.design)
        for outcome in [*outcomes, *beside.values()]:
            if len(outcome.labels) > 1:
                counted = kept & (survey.weights > 0)
                filled = (frame[label].notna().to_numpy() & counted for label in outcome.labels)
                outcome.warn_if_unimputed([rows.sum() for rows in filled])
        groupings = groups.groupings(keys, kept, call.by, fixed=between is not None)
        standard = call.by.standard
        cells = standard.cells(frame, kept & (survey.weights > 0)) if standard else None
        found = call, survey, outcomes, beside, keys, groupings, methods, seed if random else None
        return Request(*found, kept, cells=cells)
