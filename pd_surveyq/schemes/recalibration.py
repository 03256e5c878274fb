"""Calibrate generated replicates again, as the main weight was."""

from dataclasses import replace

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, cross, divide, sum_by
from pd_surveyq.errors import DesignError
from pd_surveyq.variance.calibration import replicate_ratios
from pd_surveyq.variance.replicate_weights import NO_WEIGHT, Factors
from pd_surveyq.variance.sample import Sample

_FACTORS_AT_ONCE = 300_000


def calibrate_again(made: Factors, sample: Sample) -> Factors:
    """Resample the starting weights, and bring each replicate to the main weight's totals.

    Calibration gives different factors to rows that differ in a margin. So each unit is split
    into *pieces*, one for each distinct row of X (a *place*), and the pieces are the new units.
    """
    if sample.calibration is None:
        return made
    sample.require_every_row("adjusting each replicate again")
    trim, untrimmed = sample.calibration.trim, set[int]()
    row_place, margins = sample.calibration.margins.distinct(apart=trim is not None)
    n_places, n_categories = len(margins.combination), margins.starts[-1]
    piece, unit, place = cross(made.unit, made.n_units, row_place, n_places)
    start = sum_by(piece, sample.calibration.starting(made.weights), len(unit))
    by_unit = scipy.sparse.csr_array((start, (place, unit)), (n_places, made.n_units))
    main_start, main = sum_by(place, start, n_places), sum_by(row_place, made.weights, n_places)
    totals, undo = margins.totals(main), divide(main_start, main, 0)
    distance = sample.calibration.distance.trimmed(trim, main_start, main.sum())
    least = np.where(totals > 0, NO_WEIGHT * margins.totals(main_start), -np.inf)[:n_categories]
    in_category = margins.totals_by(np.arange(n_places), n_places, np.ones(n_places))
    in_category = in_category[:, :n_categories].T.tocsr()

    def ratios(before: Floats, first: int) -> Floats:
        """Return each replicate's ratio over the main weight's, at each distinct row."""
        starts = by_unit @ before.T  # (places, replicates)
        replicate, empty = np.nonzero(least >= (in_category @ starts).T)
        if len(empty):
            raise DesignError(
                f"Replicate {first + replicate[0] + 1} leaves no weight in "
                f"{margins.name(empty[0])}, so it cannot be adjusted to its total. Merge it with "
                "a neighbour, or use sq.BRR(fay=0.5), which drops no row."
            )
        if margins.are_poststrata and distance.bounds is None:  # all replicates at once
            return divide(main_start, starts.T, 0)
        found = []
        for r, weights in enumerate(np.ascontiguousarray(starts.T), start=first):
            ratio, freed = replicate_ratios(
                margins, weights, totals, distance, f" in replicate {r + 1}"
            )
            found.append(ratio)
            untrimmed.update([r] if freed else [])
        return np.array(found) * undo

    def factors(chosen: slice) -> Floats:
        before = made.factors(chosen)
        after: Floats = before.take(unit, axis=1)
        after *= ratios(before, chosen.start).take(place, axis=1)
        return after

    negative = np.isin(unit, made.negative_units)
    if distance.may_be_negative and not margins.are_poststrata:
        step = max(_FACTORS_AT_ONCE // len(unit), 1)
        for first in range(0, len(made), step):
            negative |= (factors(slice(first, min(first + step, len(made)))) < 0).any(axis=0)
    return replace(
        made,
        unit=piece,
        n_units=len(unit),
        factors=factors,
        untrimmed=untrimmed,
        negative_units=np.flatnonzero(negative),
    )
