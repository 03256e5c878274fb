"""Calibrate or post-stratify a frame, or declare that its weights were calibrated."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, cross
from pd_surveyq.design import columns
from pd_surveyq.design.checks import targets
from pd_surveyq.design.metadata import Calibration, Design, PollOptions, StoredDesign
from pd_surveyq.design.reading import SurveyFrame, read_survey, seal
from pd_surveyq.design.weights.calibrated_columns import main_weights, with_calibrated_columns
from pd_surveyq.design.weights.known_totals import category_totals
from pd_surveyq.design.weights.margins import (
    Categories,
    as_margins,
    centres,
    margins_of_shares,
    read_numbers,
    widest_first,
)
from pd_surveyq.design.weights.new_columns import refuse_taken, with_block
from pd_surveyq.design.weights.poll_options import read_poll_options
from pd_surveyq.errors import DesignError, check_choice, listing, warn
from pd_surveyq.variance.calibration import KINDS, TOLERANCE, Distance
from pd_surveyq.variance.margins import Margins

_START = "cal_start"  # holds the starting weights of a design that has no column for them


def poststratify(frame: pd.DataFrame, by: object, totals: object) -> pd.DataFrame:
    """Return the frame with post-stratified weight columns, declared in place of the old."""
    survey = _read_whole(frame, "poststratify()")
    labels = columns.as_labels(frame, by)
    if not labels:
        raise ValueError("by is empty. Name the columns that make the post-strata.")
    poststrata = Categories.read(frame, labels, survey.weights, poststrata=True)
    _refuse_second_step(survey, [poststrata], ())
    wanted = category_totals(frame, poststrata, totals, survey.weights)
    targets.warn_of_small_population(wanted.sum(), survey.samples[0].weights)
    margins = as_margins([poststrata], (), np.empty((0, len(frame))))
    adjusted, design, _ = with_calibrated_columns(survey, margins, wanted, Distance(), "ps_")
    return _declare(survey, adjusted, replace(design, poststrata=labels))


def calibrate(
    frame: pd.DataFrame, totals: object, kind: str, bounds: object, options: PollOptions
) -> pd.DataFrame:
    """Return the frame with calibrated weight columns, declared in place of the old."""
    check_choice("kind", kind, KINDS)
    distance, poll = Distance(kind, _read_bounds(bounds)), read_poll_options(options, bounds)
    survey = _read_whole(frame, "calibrate()")
    if not isinstance(totals, Mapping | pd.Series):
        if poll:
            raise ValueError("shares, missing and trim need the targets, as a mapping by column.")
        return _declare_calibrated(survey, totals, distance)
    by_category, by_number = _split(frame, totals)
    weights, keep = survey.weights, options.missing == "keep"
    categories = widest_first(
        Categories.read(frame, (label,), weights, keep_missing=keep) for label in by_category
    )
    numbers = read_numbers(frame, list(by_number), weights, keep)
    _refuse_second_step(survey, categories, list(by_number))
    wanted = [category_totals(frame, c, by_category[c.by[0]], weights) for c in categories]
    if options.shares:
        by_label = dict(zip(by_number, numbers, strict=True))
        targets.refuse_impossible_means(by_number, numbers, weights)
        shares, means = [each / each.sum() for each in wanted], list(by_number.values())
        margins, known = margins_of_shares(categories, shares, by_label, means, weights)
        known = known * survey.samples[0].weights.sum()
    else:
        margins, known = _margins_of_totals(survey, categories, wanted, by_number, numbers)
    trim = poll and poll.trim
    if trim and not margins.sizes:
        raise ValueError("trim needs the weights' sum: add a margin of categories, or shares=True.")
    adjusted, design, untrimmed = with_calibrated_columns(
        survey, margins, known, distance, "cal_", trim
    )
    start = survey.design.weights
    if start is None:
        start = _START
        refuse_taken(frame, [start], "Drop or rename it.")
        adjusted = with_block(adjusted, [start], main_weights(survey)[None])
        design = replace(design, superseded=(*design.superseded, start))
    record = Calibration(tuple(by_category), tuple(by_number), start, kind, distance.bounds)
    poll = poll and poll._replace(untrimmed=untrimmed)
    return _declare(survey, adjusted, replace(design, calibration=record, poll_options=poll))


def _margins_of_totals(
    survey: SurveyFrame,
    categories: Sequence[Categories],
    wanted: Sequence[Floats],
    by_number: Mapping[Hashable, float],
    numbers: Floats,
) -> tuple[Margins, Floats]:
    """Return the margins, with the numeric ones centred, and their totals."""
    population, weights = _common_total(categories, wanted), survey.samples[0].weights
    if categories:
        targets.warn_of_small_population(population, weights)
    targets.warn_of_means(by_number, numbers, weights, population)
    centre = centres(numbers, categories, survey.weights)
    known = [each * (population / each.sum()) for each in wanted]
    known.append(_centred_totals(list(by_number.values()), centre * population))
    margins = as_margins(categories, list(by_number), numbers - centre[:, None])
    return margins, np.concatenate(known)


def _read_whole(frame: pd.DataFrame, step: str) -> SurveyFrame:
    """Weights that have left their margins, as after a trim, are no fault: the step mends that."""
    survey = read_survey(frame, replace(StoredDesign.of(frame), margin_fingerprint=None))
    survey.require_whole(step)
    return survey


def _declare(survey: SurveyFrame, frame: pd.DataFrame, design: Design) -> pd.DataFrame:
    if survey.from_index:
        frame = frame.drop(columns=list(survey.from_index))
    sound = not (survey.audit and survey.audit.complaint)
    return seal(frame, replace(survey.declared, design=design), sound)


def _declare_calibrated(survey: SurveyFrame, given: object, distance: Distance) -> pd.DataFrame:
    """Record the margins of weights that came calibrated, and change no column."""
    frame = survey.frame
    listed = given if isinstance(given, list | tuple) else [given]
    tables = [each for each in listed if isinstance(each, pd.DataFrame | pd.Series | Mapping)]
    if tables or not isinstance(given, Hashable | Iterable):
        given = tables[0] if tables else given
        raise TypeError(
            f"totals takes a mapping from column to totals, or a list of columns' names, and no "
            f"{type(given).__name__}. For a table, pass {{column: table.set_index(column)[name]}}."
        )
    if distance.bounds is not None:
        raise ValueError(
            "bounds limit how far the weights move, and with a list of columns they do not move. "
            "Leave bounds out, or pass the totals as a mapping."
        )
    labels = columns.as_labels(frame, given)
    categories = [Categories.read(frame, (label,), survey.weights) for label in labels]
    if not categories:
        raise ValueError("totals is empty. Name the columns to which the weights were calibrated.")
    _refuse_second_step(survey, categories, ())
    _warn_of_measurements(survey, categories)
    if survey.declared.scheme is not None:
        warn(
            "The replicate columns were generated before this call and stay as they are, so their "
            "standard errors ignore the calibration. Call calibrate() first, then add_replicates()."
        )
    record = Calibration(tuple(dict.fromkeys(labels)), (), None, distance.kind, None)
    return _declare(
        survey, frame, replace(survey.design, poststrata=(), calibration=record, poll_options=None)
    )


def _warn_of_measurements(survey: SurveyFrame, categories: Sequence[Categories]) -> None:
    """Catch a measurement listed as categories: it would explain all the variance away."""
    weighted = survey.samples[0].weights > 0
    for margin in categories:
        rows = np.bincount(margin.codes[weighted])
        if (alone := int((rows == 1).sum())) > max(rows.sum() / 10, 1):
            warn(
                f"In a list every column is categories, and {alone:,} of the {rows.sum():,} rows "
                f"have a value of {margin.by[0]!r} to themselves, so the standard errors will be "
                "too small. For a numeric margin, pass a mapping with the totals that the weights "
                "have now: they will not move."
            )


def _read_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    values = np.asarray(bounds)
    if values.shape != (2,) or values.dtype.kind not in "fiu" or not max(values[0], 0) < values[1]:
        raise ValueError(
            "bounds takes the lowest and the highest ratio of new to old weight, such as (0.5, 2) "
            f"or (0.5, float('inf')); got {bounds!r}."
        )
    return float(values[0]), float(values[1])


def _split(frame: pd.DataFrame, totals: Any) -> tuple[dict[Hashable, Any], dict[Hashable, float]]:
    """Tell the margins of categories from the numeric ones."""
    by_category: dict[Hashable, Any] = {}
    by_number: dict[Hashable, float] = {}
    for key, total in totals.items():
        label = key.item() if isinstance(key, np.generic) else key
        if not columns.has_column(frame, label) and isinstance(label, tuple):
            raise DesignError(
                f"There is no column {label!r} for totals. To cross columns, make one of them, as "
                'with df["a"].astype(str) + "/" + df["b"].astype(str), or call poststratify().'
            )
        columns.get(frame, label, "totals", DesignError)
        if label in by_category or label in by_number:
            raise DesignError(f"totals lists the margin {label!r} more than once. Give it once.")
        if isinstance(total, Mapping | pd.Series):
            by_category[label] = total
        elif isinstance(total, bool) or not isinstance(total, Real | Decimal):
            raise TypeError(
                f"The margin {label!r} takes a mapping or a Series from category to total, or one "
                f"number for a numeric column, not a {type(total).__name__}."
            )
        elif not np.isfinite(float(total)):
            raise DesignError(f"The total of the margin {label!r} is {total}. It must be finite.")
        else:
            by_number[label] = float(total)
    if not by_category and not by_number:
        raise ValueError("totals is empty. Give the totals of at least one column.")
    return by_category, by_number


def _common_total(categories: Sequence[Categories], wanted: Sequence[Floats]) -> float:
    """Return the population's size, on which all margins of categories must agree."""
    sums = [float(each.sum()) for each in wanted]
    for margin, total in zip(categories, sums, strict=True):
        if abs(total - sums[0]) > TOLERANCE * sums[0]:
            raise DesignError(
                f"The margins disagree: the totals of {categories[0].by[0]!r} add up to "
                f"{sums[0]:,.12g}, and those of {margin.by[0]!r} to {total:,.12g}. Each must "
                "count the same population. If they are shares or were rounded, pass shares=True."
            )
    return sums[0] if sums else 0.0


def _centred_totals(totals: Sequence[float], shift: Floats) -> Floats:
    """Subtract the shift. What rounding alone leaves, as of a constant column, is 0."""
    left = np.array(totals, float) - shift
    return np.where(np.abs(left) <= 1e-12 * np.abs(shift), 0, left)


def _refuse_second_step(
    survey: SurveyFrame, categories: Sequence[Categories], numbers: Sequence[Hashable]
) -> None:
    """Allow a second step only if it covers the first's margins, or replicates alone serve.

    The linearized variance, and replicates that are generated later, know only the last step.
    """
    design, sample = survey.design, survey.samples[0]
    if sample.calibration is None or sample.only_replicates:
        return
    earlier, weighted = sample.calibration.margins, survey.weights > 0
    combination = earlier.combination[weighted]

    def refines(margin: Categories, codes: Any, size: int) -> bool:
        _, pieces, _ = cross(margin.codes[weighted], len(margin), codes.take(combination), size)
        return len(np.unique(pieces)) == len(pieces)

    old = design.calibration or Calibration(design.poststrata, (), None, "raking", None)
    gapped = set(old.categories) if design.poll_options else set()  # held as numeric columns
    named = gapped <= {margin.by[0] for margin in categories}
    if (
        named
        and set(old.numbers) <= set(numbers)
        and all(
            size == 1 or any(refines(margin, codes, size) for margin in categories)
            for codes, size in zip(earlier.codes, earlier.sizes, strict=True)
        )
    ):
        return
    done = "calibrated to" if design.calibration else "post-stratified by"
    cure = "Give all the margins to one call of calibrate()"
    if categories and categories[0].poststrata and not old.numbers:
        both = list(dict.fromkeys([*old.categories, *categories[0].by]))
        cure += f" for raking, or cross them with poststratify({both!r}, totals)"
    raise DesignError(
        f"This frame is already {done} {listing([*old.categories, *old.numbers])}. A second step "
        f"on other columns would undo that, and its variance is not that of either step. {cure}."
    )
