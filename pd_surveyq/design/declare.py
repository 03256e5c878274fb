"""Declare a design, or change the one that a frame has."""

import re
from collections.abc import Callable, Mapping, Sized
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.design import columns
from pd_surveyq.design.checks import doubts
from pd_surveyq.design.checks.repeats import check_among, unique_index, warn_of_swapped_weight
from pd_surveyq.design.metadata import (
    CHOICES,
    KEY,
    STRUCTURE,
    Design,
    StoredDesign,
    columns_by_role,
)
from pd_surveyq.design.reading import (
    SurveyFrame,
    margins_moved,
    match_survey,
    read_weights,
    record_survey,
    warn_of_changes,
    with_index_columns,
    with_levels,
)
from pd_surveyq.design.record.counts import SampleCounts
from pd_surveyq.design.weights import replicate_columns
from pd_surveyq.errors import DesignError, check_choice, listing, warn

REPLICATION = ("replicates", "replicate_type", "fay", "scale")
NO_DESIGN_IN_LIKE = "like= takes a frame that has a design: one that design() returned."
NOT_WHOLE = (
    "Rows were filtered out after the design was declared, so new strata, clusters or an "
    "fpc would be counted on part of the sample. Change the design on the whole frame, "
    "then filter it or pass where=. replace=True treats these rows as the whole sample."
)


def declare(
    frame: pd.DataFrame, arguments: Mapping[str, Any], like: pd.DataFrame | None, afresh: bool
) -> pd.DataFrame:
    """Return a frame that carries the design. Arguments that are None were not given."""
    given = {name: value for name, value in arguments.items() if value is not None}
    old, named = _inherited(frame, like, afresh), set(given)
    if "preset" in given:
        from pd_surveyq.design.presets import apply_preset  # on use, for a quick first import

        preset = given.pop("preset")
        frame, found = apply_preset(preset, frame, given)
        given = {name: v for name, v in found.items() if v is not None} | {"preset": preset}
    frame_and_index = with_levels(frame, frame.index.names) if given else frame
    before = old.design if old else Design()
    survey = fit(frame_and_index, given, old, partial(_read, frame), frame)
    if old and loses_margins(before, survey.design):
        survey = _keep_margins(survey, old)
    design = survey.design
    if like is not None and old and survey.filtered and not survey.doubt:
        whole = len(like) >= old.record.rows
        check_among(survey.frame, with_index_columns(like, before), design, whole)
    if like is not None and "weights" not in named:
        warn_of_swapped_weight(frame, like, design.weights)
    warn_of_new_design(frame, survey, old, given)
    if survey.imputation is not None and design.imputation != before.imputation:
        numbers = survey.declared.record.imputations
        doubts.warn_of_unimputed(frame, design, survey.imputation, numbers)
    if survey.audit and changed(before, design, REPLICATION):
        read = survey.audit.columns
        replicate_columns.refuse_missing_early(survey.frame, design, read, survey.weights)
        survey.audit.warn_of_scale(named)
    warn_of_changes(survey)
    declared, audit = survey.declared, survey.audit
    if audit and audit.whole and not audit.complaint and declared.replicate_fingerprint is None:
        declared = replace(declared, replicate_fingerprint=audit.fingerprint())
    return declared.attach(frame)


def warn_of_new_design(
    frame: pd.DataFrame, survey: SurveyFrame, old: StoredDesign | None, given: dict[str, Any]
) -> None:
    """Catch misspelt ids, a mistaken fpc, and design columns that were left out."""
    design = survey.design
    if old is None or changed(old.design, design, (*STRUCTURE, "weights")):
        for message in doubts.lookalike_ids(survey.ids):
            warn(message)
        repeats = survey.count_rows().weighted if design.fpc else None
        doubts.warn_of_complements(survey.frame, design, survey.samples[0], repeats)
    if old is None and not given.keys() & {"strata", "clusters"}:
        doubts.warn_of_undeclared(frame, design)


def amend(frame: pd.DataFrame, given: dict[str, Any], old: StoredDesign | None) -> StoredDesign:
    """Apply the given arguments to the old design, if any. This looks at no row."""
    before = old.design if old else Design()
    design = _merge(before, _normalize(frame, given, before))
    if old is None:
        return StoredDesign(design, SampleCounts([]))
    declared = replace(old, design=design)
    if changed(before, design, REPLICATION):
        declared = replace(declared, scheme=None, seed=None, inconsistent=False)
    if design.replicates != before.replicates:
        declared = replace(declared, replicate_fingerprint=None)
    return replace(declared, margin_fingerprint=None) if loses_margins(before, design) else declared


def _inherited(frame: pd.DataFrame, like: pd.DataFrame | None, afresh: bool) -> StoredDesign | None:
    if like is None:
        return StoredDesign.of(frame) if KEY in frame.attrs and not afresh else None
    if not isinstance(like, pd.DataFrame) or KEY not in like.attrs:
        raise DesignError(NO_DESIGN_IN_LIKE)
    return StoredDesign.of(like)


def changed(before: Design, after: Design, names: tuple[str, ...]) -> bool:
    """Tell whether two designs differ in any of these fields."""
    return any(getattr(before, name) != getattr(after, name) for name in names)


def check_dof(dof: object) -> float:
    """Read a number of degrees of freedom."""
    if isinstance(dof, bool) or not isinstance(dof, Real) or not float(dof) > 0:
        raise ValueError(f"dof must be a number above 0, or float('inf') for z; got {dof!r}.")
    return float(dof)


def _normalize(frame: pd.DataFrame, given: dict[str, Any], before: Design) -> dict[str, Any]:
    """Bring the arguments to the form of `Design`'s fields."""
    fields = dict(given)
    for name, value in given.items():
        if name in CHOICES:
            check_choice(name, value, CHOICES[name])
        elif name in ("strata", "clusters", "fpc"):
            fields[name] = columns.as_labels(frame, value)
            for label in fields[name]:
                columns.get(frame, label, name, DesignError)
        elif name in ("weights", "imputation"):
            columns.get(frame, value, name, DesignError)
            (fields[name],) = columns.as_labels(frame, value)
        elif name == "dof":
            fields[name] = check_dof(value)
        elif name == "fay":
            fields[name] = _floats(name, value)
    if "replicates" in given:
        weights = fields.get("weights", before.weights)
        fields["replicates"] = replicate_columns.find(frame, given["replicates"], weights)
    if "scale" in given:
        scale, labels = given["scale"], fields.get("replicates", before.replicates)
        pattern = isinstance(given.get("replicates"), str | re.Pattern)
        scale = replicate_columns.order_scales(frame, labels, scale, pattern) if labels else scale
        fields["scale"] = _floats("scale", scale)
    return fields


def _floats(name: str, value: object) -> float | tuple[float, ...]:
    values = np.asarray(value)
    if values.dtype.kind not in "fiu" or values.ndim > (name == "scale"):
        raise DesignError(f"{name} must be a number, not {value!r}.")
    return tuple(values.astype(float).tolist()) if values.ndim else float(values)


def _merge(before: Design, fields: dict[str, Any]) -> Design:
    """Change the given fields, and drop what they outdate."""
    design = replace(before, **fields)
    if design.replicate_type != before.replicate_type and "fay" not in fields:
        design = replace(design, fay=None)
    rescaled = changed(before, design, ("replicate_type", "fay"))
    if "scale" not in fields and (rescaled or len(design.replicates) != len(before.replicates)):
        design = replace(design, scale=None)
    if design.weights != before.weights and (design.poststrata or design.calibration):
        design = replace(design, poststrata=(), calibration=None)
    if len(design.fpc) > len(design.clusters) + 1:
        raise DesignError(
            f"fpc names {len(design.fpc)} columns and clusters {len(design.clusters)}. Give one "
            "fpc for each stage of clusters=, and one more if rows were sampled within the last."
        )
    return replicate_columns.resolve_scale(design)


def fit(
    frame: pd.DataFrame,
    given: dict[str, Any],
    old: StoredDesign | None,
    read: Callable[[StoredDesign, bool], SurveyFrame],
    rows: Sized,
) -> SurveyFrame:
    """Amend the design. Keep the record, unless new strata, clusters or an fpc call for a new one.

    `read` holds the rows against a design's record, or makes one if it is given False. On Dask,
    `frame` has only the columns.
    """
    declared, keep_replicates = amend(frame, given, old), "replicates" in given
    if old is None:
        return read(declared, False)
    if not changed(old.design, declared.design, STRUCTURE):
        if not keep_replicates and outdates_lonely(old, declared.design):
            declared = without_generated(declared)
        return read(declared, True)
    if looks_renamed(frame, old, declared.design):
        with suppress(DesignError):
            survey = read(declared, True)
            if not survey.filtered:
                return read(declared, False)
            if not survey.doubt and knows_clusters(old, declared.design):
                return survey
    before = (label for labels in columns_by_role(old.design).values() for label in labels)
    if all(label in frame.columns or label in frame.index.names for label in before):
        whole = not read(old, True).filtered
    else:  # a column is gone, and only the count of rows is left to go by
        whole = len(rows) >= old.record.rows
    if not whole:
        raise DesignError(NOT_WHOLE)
    return read(declared if keep_replicates else without_generated(declared), False)


def _read(frame: pd.DataFrame, declared: StoredDesign, recorded: bool) -> SurveyFrame:
    if not recorded:
        return record_survey(frame, declared)
    survey = match_survey(frame, declared)
    record = replace(survey.declared.record, index=unique_index(survey.frame))
    return replace(survey, declared=replace(survey.declared, record=record))


def _keep_margins(survey: SurveyFrame, old: StoredDesign) -> SurveyFrame:
    """Restore the post-strata or the calibration if the new weight is the old one by a new name."""
    before, frame = old.design, survey.frame
    design = replace(
        survey.design,
        poststrata=before.poststrata,
        calibration=before.calibration,
        poll_options=before.poll_options,
    )
    with suppress(DesignError):
        kept = match_survey(
            frame,
            replace(survey.declared, design=design, margin_fingerprint=old.margin_fingerprint),
        )
        if before.weights in frame.columns:
            earlier = np.nan_to_num(read_weights(frame, before.weights))
            same = np.allclose(earlier * kept.weights.sum(), kept.weights * earlier.sum(), atol=0)
        else:
            checked = old.margin_fingerprint is not None and not kept.filtered
            same = (checked or bool(design.replicates)) and design.weights not in before.superseded
        if same and not margins_moved(kept):
            return kept
    warn_of_lost_margins(before, survey.design)
    return survey


def looks_renamed(frame: pd.DataFrame, old: StoredDesign, design: Design) -> bool:
    """Tell whether each new stratum, cluster or fpc column replaces one that is gone or equal."""
    before, after = columns_by_role(old.design), columns_by_role(design)
    if any(len(before[role]) != len(after[role]) for role in STRUCTURE):
        return False
    pairs = (pair for role in STRUCTURE for pair in zip(before[role], after[role], strict=True))
    return all(
        earlier == now
        or (earlier not in frame.columns and earlier not in frame.index.names)
        or (len(frame) > 0 and earlier in frame and frame[earlier].equals(frame.get(now)))
        for earlier, now in pairs
    )


def knows_clusters(old: StoredDesign, design: Design) -> bool:
    """Tell whether the record can vouch for the design's clusters. Format 1 kept only counts."""
    last = old.record.stages[-1]
    stage = slice(len(old.record.stages) - 1, len(old.record.stages))
    return last.clusters is not None or design.clusters[stage] == old.design.clusters[stage]


def outdates_lonely(old: StoredDesign, design: Design) -> bool:
    """Tell whether lonely= has changed in a sample that has a stratum of one unit."""
    alone = ((stage.units == 1) & (stage.fractions < 1) for stage in old.record.stages)
    return design.lonely != old.design.lonely and any(each.any() for each in alone)


def without_generated(declared: StoredDesign) -> StoredDesign:
    """Drop any replicates that were generated under the earlier design, and say so."""
    design = declared.design
    if declared.scheme is None:
        return declared
    warn(
        f"The replicates {listing(design.replicates, 2)} were generated under the earlier design, "
        "so the new one leaves them out, and its variance is linearized. For new ones, call "
        "add_replicates() in pandas, with another prefix=."
    )
    design = replace(
        design,
        replicates=(),
        replicate_type=None,
        fay=None,
        scale=None,
        center="estimate",
        superseded=(*design.superseded, *design.replicates),
    )
    return StoredDesign(design, declared.record, margin_fingerprint=declared.margin_fingerprint)


def loses_margins(before: Design, after: Design) -> bool:
    """Tell whether a new weight has cost the design its post-strata or its calibration."""
    return bool(before.poststrata or before.calibration) and before.weights != after.weights


def warn_of_lost_margins(before: Design, after: Design) -> None:
    """Say that the margins are gone, unless that is plainly meant or changes no variance."""
    if after.weights in before.superseded or after.replicates:
        return
    calibration = before.calibration
    margins = (*calibration.categories, *calibration.numbers) if calibration else before.poststrata
    warn(
        f"The weight {before.weights!r} was adjusted to the totals of {listing(margins)}, and "
        f"{after.weights!r} is another weight, so the standard errors no longer count that. If it "
        f"was adjusted to them too, say so in pandas, with df.surveyq.calibrate({list(margins)!r})."
    )
