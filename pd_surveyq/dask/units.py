"""The design of a Dask frame, read from one row for each cluster, or for each stratum."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.dask.sums import Tally
from pd_surveyq.design import columns
from pd_surveyq.design.checks.replicate_audit import Audit
from pd_surveyq.design.metadata import Design, StoredDesign, stage_count
from pd_surveyq.design.reading import RowCounts, SurveyFrame, find_units, read_tally, read_weights


def design_labels(design: Design) -> list[Hashable]:
    """Return the columns that `UnitCounts` reads."""
    weights = [] if design.weights is None else [design.weights]
    return [*weights, *design.strata, *design.clusters, *design.fpc, *design.poststrata]


def row_weights(rows: pd.DataFrame, design: Design) -> Floats:
    """Return the weight's column, or ones when there is none."""
    given = design.weights
    return np.ones(len(rows)) if given is None else read_weights(rows, given)


@dataclass(frozen=True)
class UnitCounts:
    """The rows of each last-stage cluster or, where each row is a unit, of each stratum."""

    tally: Tally  # sums: the rows, those with a weight above 0, and their weight
    rows: Ints  # of the frame, and those whose weight is missing

    @classmethod
    def of(cls, rows: pd.DataFrame, design: Design, weights: Floats) -> tuple[Ints, Self]:
        """Count some rows. Return each one's place in the tally too, or −1 if it is no unit."""
        labels = [*design.strata, *design.clusters, *design.poststrata]
        ids = {label: columns.identifiers(rows[label]) for label in labels}
        is_unit = find_units(rows, design, None if design.weights is None else weights, ids)
        counts = np.array([len(rows), np.count_nonzero(np.isnan(weights))])
        # Later stages than these add no variance.
        labels = [*design.strata, *design.clusters[: stage_count(design)], *design.fpc]
        keys, weights = rows[[*dict.fromkeys([*labels, *design.poststrata])]], np.fmax(weights, 0)
        if not is_unit.all():
            keys, weights, ids = keys[is_unit], weights[is_unit], {}
        place = np.full(len(rows), -1, np.int32)
        terms = [np.ones(len(keys)), np.sign(weights), weights]
        place[... if len(keys) == len(rows) else is_unit], tally = Tally.of(keys, terms, ids)
        return place, cls(tally, counts)

    @classmethod
    def merge(cls, parts: list[Self]) -> Self:
        """Join the counts of several chunks."""
        return cls(Tally.merge([p.tally for p in parts]), np.sum([p.rows for p in parts], axis=0))

    def in_doubt(self, design: Design) -> bool:
        """Tell whether some row looked empty, which with no weight only all columns can confirm."""
        return design.weights is None and bool(self.tally.sums[0].sum() < self.rows[0])

    def survey(self, empty: pd.DataFrame, declared: StoredDesign, recorded: bool) -> SurveyFrame:
        """Hold the counts against the record, or make it. `empty` has the frame's columns."""
        design, table = declared.design, self.tally.keys.copy(deep=False)
        (units, weighted, weights), (rows, missing) = self.tally.sums, self.rows.tolist()
        for label in design_labels(design):
            if label not in table:
                table[label] = weights if label == design.weights else 0
        counts = RowCounts(units, weighted, missing, int(rows - missing - weighted.sum()), rows)
        survey = read_tally(table, counts, declared, recorded)
        if not design.replicates:
            return survey
        # With no rows, the replicates give their number and their formula.
        replicates = Audit(empty, declared, np.zeros(0), whole=False).replicates()
        return replace(survey, samples=[replace(survey.samples[0], replicates=replicates)])
