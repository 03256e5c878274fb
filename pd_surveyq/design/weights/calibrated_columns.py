"""Write calibrated copies of the main weight and of each replicate column."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, summer
from pd_surveyq.core.threads import map_threads
from pd_surveyq.design import columns
from pd_surveyq.design.metadata import Design
from pd_surveyq.design.reading import SurveyFrame, read_weights
from pd_surveyq.design.weights import replicate_columns
from pd_surveyq.design.weights.new_columns import empty_block, refuse_taken, with_block
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.calibration import Distance, calibration_ratios, replicate_ratios
from pd_surveyq.variance.margins import Margins
from pd_surveyq.variance.replicate_weights import NO_WEIGHT, Columns, rescaled

_Adjust = Callable[[NDArray[Any], Floats, str, bool], bool]


def main_weights(survey: SurveyFrame) -> Floats:
    """Return the main weight, declared or derived, with NaN where it is missing."""
    if survey.design.weights is None:
        return np.where(survey.is_unit, survey.weights, np.nan)
    return read_weights(survey.frame, survey.design.weights)


def with_calibrated_columns(
    survey: SurveyFrame,
    margins: Margins,
    totals: Floats,
    distance: Distance,
    prefix: str,
    trim: tuple[float, float] | None = None,
) -> tuple[pd.DataFrame, Design, int]:
    """Return the frame with the new columns, and the design with those in place of the old.

    The number is of the replicates that gave up the trim.
    """
    frame, design = survey.frame, survey.design
    old = [*([] if design.weights is None else [design.weights]), *design.replicates]
    names = [f"{prefix}{label}" for label in old or ["weight"]]
    refuse_taken(frame, names, "Drop or rename the columns of the earlier adjustment.")
    block = empty_block(len(names), len(frame), "Declare fewer replicate columns.")
    replicates = replicate_columns.arrays(frame, design.replicates) if design.replicates else []
    factor = _replicate_factor(survey, bool(distance.bounds or trim))
    # Each stacked imputation is adjusted by itself.
    adjusters = [
        _adjuster(each.weights, margins, totals, distance, trim) for each in survey.samples
    ]
    every_row_is_written = len(adjusters) == 1 and survey.weights.all()

    def write(number: int) -> bool:
        column = rescaled(replicates[number - 1], factor) if number else main_weights(survey)
        if number and not np.isfinite(column.sum(dtype=float)):
            replicate_columns.refuse_missing(frame, old[number], column, survey.weights)
        if not every_row_is_written:
            block[number] = column
        untrimmed = False
        for m, adjust in enumerate(adjusters):
            whose = f" in the replicate {old[number]!r}" if number else ""
            if len(adjusters) > 1:
                whose += f" in the imputation {survey.declared.record.imputations[m]!r}"
            untrimmed |= adjust(column, block[number], whose, number > 0)
        return untrimmed

    write(0)
    _refuse_nonpositive(survey, block[0], distance)
    untrimmed = sum(map_threads(write, range(1, len(names)), len(frame)))
    adjusted = replace(
        design,
        weights=names[0],
        replicates=tuple(names[1:]),
        superseded=(*design.superseded, *old),
        poststrata=(),
        calibration=None,
    )
    return with_block(frame, names, block), adjusted, untrimmed


def _replicate_factor(survey: SurveyFrame, bounded: bool) -> float:
    """Return what puts the replicates on the main weight's scale, which bounds depend on."""
    replicates = survey.samples[0].replicates
    if not isinstance(replicates, Columns):
        return 1.0
    if bounded:
        replicates.insist_on_scale()
    return replicates.settled_factor()


def _adjuster(
    weights: Floats,
    margins: Margins,
    totals: Floats,
    distance: Distance,
    trim: tuple[float, float] | None,
) -> _Adjust:
    """Return a function that calibrates a column on the rows that have one of these weights."""
    rows: Any = slice(None) if weights.all() else np.flatnonzero(weights)
    place, distinct = margins.take(rows).distinct(apart=trim is not None)
    distance = distance.trimmed(trim, weights[rows], totals[: sum(margins.sizes[:1])].sum())
    add_up = summer(place, len(distinct.combination))
    n_categories = distinct.starts[-1]
    least = np.where(totals > 0, NO_WEIGHT * distinct.totals(add_up(weights[rows])), -np.inf)

    def adjust(column: NDArray[Any], out: Floats, whose: str, is_replicate: bool) -> bool:
        own = column[rows]
        start = add_up(own)
        empty = np.flatnonzero((distinct.totals(start) <= least)[:n_categories])
        if len(empty):
            raise DesignError(
                f"T{distinct.name(empty[0])[1:]} has no weight{whose}, so it cannot be adjusted "
                "to its total. Merge it with a neighbour."
            )
        if is_replicate:
            ratio, untrimmed = replicate_ratios(distinct, start, totals, distance, whose)
        else:
            ratio, untrimmed = calibration_ratios(distinct, start, totals, distance, whose), False
        out[rows] = ratio.take(place) * own
        return untrimmed

    return adjust


def _refuse_nonpositive(survey: SurveyFrame, new: Floats, distance: Distance) -> None:
    if distance.kind == "linear" and (bad := (new <= 0) & (survey.weights > 0)).any():
        raise DesignError(
            f"Linear calibration gives a weight of 0 or less "
            f"{columns.rows_phrase(survey.frame, bad)}, and a distribution needs positive weights. "
            'Pass kind="raking", or a lower bound above 0, as in bounds=(0.1, 10).'
        )
