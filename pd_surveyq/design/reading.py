"""Read a frame under its design, and hand the engine its arrays."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.design import columns
from pd_surveyq.design.checks import fingerprints
from pd_surveyq.design.checks.doubts import lookalikes_first
from pd_surveyq.design.checks.repeats import index_signature, refuse_repeats, unique_index
from pd_surveyq.design.checks.replicate_audit import Audit
from pd_surveyq.design.metadata import Design, StoredDesign, columns_by_role
from pd_surveyq.design.record.counts import SampleCounts
from pd_surveyq.design.record.lonely import build_stages
from pd_surveyq.design.record.stages import Ids, Located, Units, cross_ids, locate
from pd_surveyq.design.weights.margins import read_calibration
from pd_surveyq.errors import DesignError, listing, warn
from pd_surveyq.variance.sample import Sample


class RowCounts(NamedTuple):
    """What a survey's rows stand for. On Dask, each is all the rows of a cluster or a stratum."""

    units: NDArray[Any]  # (rows,) how many sampled rows
    weighted: NDArray[Any]  # (rows,) how many of those have a weight above 0
    missing: int  # the frame's rows whose weight is missing
    zero: int  # or zero
    in_frame: int


@dataclass(frozen=True)
class SurveyFrame:
    """A frame whose design columns were read and checked against the record."""

    frame: pd.DataFrame
    declared: StoredDesign
    samples: list[Sample]  # one for each stacked imputation; each gives the others' rows no weight
    weights: Floats  # (rows,) of all imputations, and 0 where missing
    is_unit: Bools  # (rows,)
    imputation: Ints | None  # (rows,) the place of each row's sample in `samples`
    ids: dict[Hashable, Any]  # each stratum and cluster column's distinct ids
    doubt: str = ""  # a warning, when the clusters are not those of the record
    audit: Audit | None = None  # of the replicate columns
    from_index: tuple[Hashable, ...] = ()  # columns of `frame` that the user has only as an index
    tallied: RowCounts | None = None  # where each of its rows stands for several

    @property
    def design(self) -> Design:
        return self.declared.design

    @property
    def filtered(self) -> bool:
        """Tell whether rows have left the frame since the design was declared."""
        return any(sample.filtered for sample in self.samples)

    def count_rows(self) -> RowCounts:
        """Count the rows, and the gaps in their weights."""
        if self.tallied is not None:
            return self.tallied
        label = self.design.weights
        given = np.ones(0) if label is None else read_weights(self.frame, label)
        missing, zero = int(np.isnan(given).sum()), int((given == 0).sum())
        return RowCounts(self.is_unit, self.weights > 0, missing, zero, len(self.frame))

    def require_whole(self, step: str) -> None:
        """Refuse a step that needs every row."""
        if self.filtered:
            raise DesignError(
                f"Rows were filtered out after the design was declared, and {step} needs them all. "
                "Do this on the whole frame, then filter it or pass where=."
            )


def read_survey(frame: pd.DataFrame, declared: StoredDesign | None = None) -> SurveyFrame:
    """Read a frame that carries a design, and refuse it if it no longer fits."""
    survey = match_survey(frame, declared or StoredDesign.of(frame))
    warn_of_changes(survey)
    return survey


def warn_of_changes(survey: SurveyFrame) -> None:
    """Warn of whatever no longer fits what the design was made from."""
    if survey.doubt:
        warn(survey.doubt)
    if survey.audit and survey.audit.complaint:
        warn(survey.audit.complaint)
    design = survey.design
    if not design.replicates and margins_moved(survey):  # replicate columns need no margins
        margins = design.calibration.columns if design.calibration else design.poststrata
        step = "calibrate()" if design.calibration else "poststratify()"
        warn(
            f"The weight {design.weights!r}, or one of {listing(margins)}, has changed since "
            f"{step}, so the standard errors count an adjustment that no longer holds. Make the "
            f"change in pandas before calling {step}, or keep a recoded column under a new name."
        )


def margins_moved(survey: SurveyFrame) -> bool:
    """Tell whether the weights have left the totals to which they were adjusted."""
    fingerprint = survey.declared.margin_fingerprint
    if fingerprint is None or survey.filtered or survey.samples[0].calibration is None:
        return False  # a filtered frame is refused wherever the margins count
    return not fingerprints.same_margins(fingerprint, fingerprints.of_margins(survey.samples[0]))


def seal(frame: pd.DataFrame, declared: StoredDesign, sound: bool = True) -> pd.DataFrame:
    """Attach a design whose weights were just made from a whole sample, with their fingerprints.

    Replicates that are not `sound` get none, so that later calls still question them.
    """
    survey = record_survey(
        frame, replace(declared, replicate_fingerprint=None, margin_fingerprint=None)
    )
    sample, audit = survey.samples[0], survey.audit
    return replace(
        survey.declared,
        replicate_fingerprint=audit.fingerprint() if audit and sound else None,
        margin_fingerprint=fingerprints.of_margins(sample) if sample.calibration else None,
    ).attach(frame)


def match_survey(frame: pd.DataFrame, declared: StoredDesign) -> SurveyFrame:
    """Check a frame against a design's record, and leave any warning to the caller."""
    given, frame = frame, with_index_columns(frame, declared.design)
    check_columns_remain(frame, declared.design)
    if declared.record.index == index_signature(frame.index) and not frame.index.is_unique:
        refuse_repeats(frame, declared.design, complete=len(frame) == declared.record.rows)
    survey = _read(frame, declared, recorded=True)
    if frame is given:
        return survey
    return replace(survey, from_index=tuple(frame.columns[given.shape[1] :]))


def record_survey(frame: pd.DataFrame, declared: StoredDesign) -> SurveyFrame:
    """Read a whole sample, and record its units in place of `declared.record`."""
    return _read(with_index_columns(frame, declared.design), declared, recorded=False)


def with_index_columns(frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Return the frame with a column for each design column that is only in its index."""
    if not any(name is not None for name in frame.index.names):
        return frame
    return with_levels(frame, [c for labels in columns_by_role(design).values() for c in labels])


def with_levels(frame: pd.DataFrame, labels: Collection[Hashable]) -> pd.DataFrame:
    """Copy these levels of the index to columns, unless the frame has such columns."""
    levels = [
        (place, name)
        for place, name in enumerate(frame.index.names)
        if name is not None and name in labels and name not in frame.columns
    ]
    frame = frame.copy(deep=False) if levels else frame
    for place, name in levels:
        frame[name] = frame.index.get_level_values(place)
    return frame


def check_columns_remain(frame: pd.DataFrame, design: Design) -> None:
    present = set(frame.columns.tolist())
    for role, labels in columns_by_role(design).items():
        gone = [label for label in labels if label not in present]
        if gone:
            cure = f"call df.surveyq.design({role}=...)"
            if role in ("poststrata", "calibration"):
                cure = "give the column its name back"
            raise DesignError(
                f"The design's {role} column {listing(gone)} is gone from the frame. Keep the "
                f"design's columns when selecting, and after a rename {cure}. "
                "groupby(...).apply drops its key: pass by= instead."
            )


def read_tally(
    table: pd.DataFrame, counts: RowCounts, declared: StoredDesign, recorded: bool
) -> SurveyFrame:
    """Read the distinct rows of a design's columns, each with the sum of its rows' weights.

    The replicates are not among those columns, and are left out.
    """
    survey = _read(table, declared, recorded, counts)
    (sample,), design = survey.samples, declared.design
    weights = sample.weights * (counts.units if design.weights is None else 1)
    sample = replace(sample, weights=weights, stages=tuple(s.by_stratum() for s in sample.stages))
    # A Dask index often starts again in each partition, so its repeats mean nothing.
    declared = replace(survey.declared, record=replace(survey.declared.record, index=None))
    return replace(survey, declared=declared, samples=[sample], weights=weights, tallied=counts)


def _read(
    frame: pd.DataFrame, declared: StoredDesign, recorded: bool, tallied: RowCounts | None = None
) -> SurveyFrame:
    design, record = declared.design, declared.record
    given = None if design.weights is None else read_weights(frame, design.weights)
    ids = {
        label: columns.identifiers(columns.get(frame, label, role, DesignError))
        for role, labels in columns_by_role(design).items()
        if role in ("strata", "clusters", "imputation", "poststrata")
        for label in labels
    }
    fpc = [
        columns.numbers(columns.get(frame, c, "fpc", DesignError), DesignError) for c in design.fpc
    ]
    is_unit = np.ones(len(frame), bool) if tallied else find_units(frame, design, given, ids)
    if not recorded and not is_unit.any():
        raise DesignError("The frame has no sampled rows, so there is no design to declare.")
    imputation, numbers = _imputations(design, ids, is_unit, record if recorded else None)

    distinct = {label: ids[label][1] for label in (*design.strata, *design.clusters)}
    samples, doubt = [], ""
    for m in range(max(len(numbers), 1)):
        member = is_unit if imputation is None else imputation == m
        rows: Any = slice(None) if member.all() else np.flatnonzero(member)
        count = int(np.count_nonzero(member))
        units = Units(
            count,
            strata=[(ids[c][0][rows], ids[c][1]) for c in design.strata],
            clusters=[(ids[c][0][rows], ids[c][1]) for c in design.clusters],
            fpc=[column[rows] for column in fpc],
            frame_rows=len(frame) if imputation is None else count,
        )
        if tallied:
            units = replace(units, frame_rows=tallied.in_frame, repeats=tallied.units.astype(int))
        located = locate(units, design, record.stages if recorded or m else None)
        if not recorded and not m:
            record = SampleCounts([stage.record for stage in located], unique_index(frame), numbers)
        doubt = doubt or located[-1].doubt
        with lookalikes_first(distinct):
            samples.append(_sample(located, design, given, rows, len(frame)))
    if not recorded and any(sample.filtered for sample in samples):
        raise DesignError(
            f"The imputations in {design.imputation!r} differ in their numbers of rows. Each must "
            "be a full copy of the sample."
        )

    weights = sum((sample.weights for sample in samples[1:]), samples[0].weights)
    shared: dict[str, Any] = {}
    audit = None
    if design.replicates and not tallied:
        whole = not any(sample.filtered for sample in samples)
        new_fpc = bool((np.abs(located[0].fractions - record.stages[0].fractions) > 1e-6).any())
        audit = Audit(frame, declared, weights, whole, new_fpc)
        shared["replicates"] = audit.replicates()
    if not (tallied and design.replicates):
        shared["calibration"] = read_calibration(frame, design, weights, ids)
    return SurveyFrame(
        frame,
        replace(declared, record=record),
        [replace(sample, **shared) for sample in samples],
        weights,
        is_unit,
        imputation,
        distinct,
        doubt,
        audit,
    )


def read_weights(frame: pd.DataFrame, label: Hashable) -> Floats:
    """Read the main weight, which may be missing but not negative or infinite."""
    column = columns.get(frame, label, "weights", DesignError)
    weights = columns.numbers(column, DesignError)
    if weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf:
        return weights
    bad = (weights < 0) | (weights == np.inf)
    if bad.any():
        raise DesignError(
            f"The weight {label!r} is negative or infinite {columns.rows_phrase(column, bad)}. "
            "Correct those weights, or set them to 0 to leave the rows out."
        )
    return weights


def find_units(
    frame: pd.DataFrame, design: Design, weights: Floats | None, ids: dict[Hashable, Ids]
) -> Bools:
    """Mark the rows that are sampled units, and refuse a weighted row that cannot be placed."""
    if design.strata or design.clusters:
        is_unit = np.ones(len(frame), bool)
    else:
        is_unit = ~(columns.wholly_empty(frame) if weights is None else np.isnan(weights))
    for label, (codes, _) in ids.items():
        if codes.min(initial=0) >= 0:
            continue
        missing = codes < 0
        bad = missing & (~columns.wholly_empty(frame) if weights is None else weights > 0)
        if bad.any():
            raise DesignError(
                f"The design column {label!r} is missing {columns.rows_phrase(frame, bad)} with a "
                "weight. Fill it in, or drop those rows before declaring the design."
            )
        if label not in design.poststrata:
            is_unit &= ~missing
    return is_unit


def _imputations(
    design: Design, ids: dict[Hashable, Ids], is_unit: Bools, record: SampleCounts | None
) -> tuple[Ints | None, list[Any]]:
    if design.imputation is None:
        return None, []
    codes, labels = ids[design.imputation]
    imputation = np.full(len(codes), -1)
    imputation[is_unit], (numbers,) = cross_ids([(codes[is_unit], labels)], 0)
    if record is not None and numbers != record.imputations:
        raise DesignError(
            f"The design pools the imputations {listing(record.imputations)}, and the frame has "
            f"{listing(numbers) or 'none'}. Pass a filter as where=. To study one imputation "
            "alone, declare its rows afresh with design(..., replace=True)."
        )
    if len(numbers) < 2:
        raise DesignError(
            f"imputation={design.imputation!r} has one value, and Rubin's rules need two or more "
            "stacked copies of the sample. Leave imputation= out."
        )
    return imputation, numbers


def _sample(
    located: list[Located], design: Design, given: Floats | None, rows: Any, n_rows: int
) -> Sample:
    def on_all_rows(values: Any) -> Any:
        if isinstance(rows, slice):
            return values
        spread = np.zeros(n_rows, values.dtype)
        spread[rows] = values
        return spread

    weights = 1 / selection_chance(located, design) if given is None else given[rows]
    missing = np.isnan(weights)
    weights = np.where(missing, 0, weights) if missing.any() else weights
    stages = [replace(s, unit=on_all_rows(s.unit)) for s in build_stages(located, design)]
    return Sample(
        on_all_rows(weights), tuple(stages), dof=design.dof, filtered=not located[0].complete
    )


def selection_chance(located: list[Located], design: Design) -> Floats:
    """Return each row's product of the sampling fractions."""
    chance = np.ones(len(located[0].unit))
    for stage, label in zip(located, design.fpc, strict=False):
        if not stage.fractions.all():
            raise DesignError(
                f"The fpc {label!r} gives a fraction of 0 and no weight. Pass weights=."
            )
        chance *= stage.fractions[stage.record.units.cumsum().searchsorted(stage.unit, "right")]
    return chance
