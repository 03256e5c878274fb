"""Declare a Dask frame's design, which takes one pass over the design's columns."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.dask import attach, passes
from pd_surveyq.dask.attach import DaskFrame, without_rows
from pd_surveyq.dask.presets import apply_preset
from pd_surveyq.dask.refusals import check_design
from pd_surveyq.dask.units import UnitCounts, design_labels, row_weights
from pd_surveyq.design import declare as shared
from pd_surveyq.design.checks.replicate_audit import Audit
from pd_surveyq.design.declare import loses_margins, warn_of_lost_margins
from pd_surveyq.design.metadata import Design, StoredDesign
from pd_surveyq.design.reading import SurveyFrame, check_columns_remain, warn_of_changes
from pd_surveyq.errors import DesignError, warn


def read_survey(frame: DaskFrame, declared: StoredDesign, recorded: bool = True) -> SurveyFrame:
    """Count the frame's units, and hold them against the record or make it."""
    design = declared.design
    check_design(design)
    check_columns_remain(without_rows(frame), design)

    def count(rows: pd.DataFrame) -> UnitCounts:
        return UnitCounts.of(rows, design, row_weights(rows, design))[1]

    counts: UnitCounts = passes.run(frame, design_labels(design), count)
    counts = passes.run(frame, frame.columns, count) if counts.in_doubt(design) else counts
    return counts.survey(without_rows(frame), declared, recorded)


def declare(
    frame: DaskFrame, arguments: Mapping[str, Any], like: DaskFrame | None, afresh: bool
) -> DaskFrame:
    """Return a frame that carries the design. Arguments that are None were not given."""
    given = {name: value for name, value in arguments.items() if value is not None}
    old = None if afresh and like is None else attach.find(frame if like is None else like)
    if like is not None and old is None:
        raise DesignError(shared.NO_DESIGN_IN_LIKE)
    named = set(given)
    if "preset" in given:
        frame, given = apply_preset(frame, given)
    empty, before = without_rows(frame), old.design if old else Design()
    survey = shared.fit(empty, given, old, partial(read_survey, frame), frame)
    design = survey.design
    if loses_margins(before, design):
        warn_of_lost_margins(before, design)
    shared.warn_of_new_design(empty, survey, old, given)
    warn_of_changes(survey)
    if design.replicates and shared.changed(before, design, ("weights", *shared.REPLICATION)):
        audit = audit_replicates(frame, survey)
        if shared.changed(before, design, shared.REPLICATION):
            audit.warn_of_scale(named)
        if audit.complaint:
            warn(audit.complaint)
    return attach.attach(frame, survey.declared)


def audit_replicates(frame: DaskFrame, survey: SurveyFrame) -> Audit:
    """Hold the replicates against the main weight, in the first partition that has a weight."""
    design = survey.design
    for part in passes.select(frame, [design.weights, *design.replicates]).partitions:
        rows = part.compute()
        if (weights := np.fmax(row_weights(rows, design), 0)).any():
            break
    whole = not survey.filtered and survey.declared.replicate_fingerprint is None
    return Audit(rows, survey.declared, weights, whole)
