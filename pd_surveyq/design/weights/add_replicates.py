"""Write a scheme's replicates into the frame as columns, and make a public-use file of them."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.threads import map_threads
from pd_surveyq.design.metadata import Design, StoredDesign
from pd_surveyq.design.reading import SurveyFrame, match_survey, seal, warn_of_changes
from pd_surveyq.design.record.counts import SampleCounts
from pd_surveyq.design.weights.new_columns import empty_block, refuse_taken, with_block
from pd_surveyq.errors import DesignError, warn
from pd_surveyq.schemes import as_scheme
from pd_surveyq.schemes.draws import ONCE, uniforms
from pd_surveyq.schemes.scheme import Scheme
from pd_surveyq.variance.replicate_weights import Factors, Formula
from pd_surveyq.variance.sample import Sample

_FACTORS_AT_ONCE = 200_000
_WEIGHTS_AT_ONCE = 8_000_000  # in one thread's turn
_ROWS_IN_CACHE = 65_536


def with_options(scheme: str | Scheme, n: int | None, fay: float | None) -> Scheme:
    """Return the scheme with the options that were given beside it."""
    chosen = as_scheme(scheme)
    given: dict[str, Any] = {"n": n, "fay": fay}
    given = {option: value for option, value in given.items() if value is not None}
    if "fay" in given and "fay" not in {each.name for each in fields(chosen)}:
        raise ValueError(f"fay is an option of 'brr' alone. Leave it out for {chosen.name!r}.")
    for option, value in chosen._changed().items():
        if given.get(option, value) != value:
            raise ValueError(f"{option}={given[option]} contradicts {chosen}. Give it once.")
    return replace(chosen, **given)


def add_replicates(
    frame: pd.DataFrame, scheme: Scheme, prefix: object, seed: int, public: object
) -> pd.DataFrame:
    """Return the frame with the scheme's replicate weights."""
    if not isinstance(prefix, str) or not prefix:
        raise ValueError(f"prefix must be some text, such as 'rep'; got {prefix!r}.")
    if public not in (True, False):
        raise ValueError(f"public is True or False, not {public!r}.")
    survey = match_survey(frame, StoredDesign.of(frame))  # stale replicates are being replaced
    survey.require_whole("add_replicates()")
    warn_of_changes(replace(survey, audit=None))
    made = [scheme.generate(sample, seed) for sample in survey.samples]
    formula, count = made[0].formula, len(made[0])
    if type(formula) is not Formula:
        raise DesignError(
            f"{scheme} centres its replicates in a way that plain columns cannot declare. Use it "
            f"without columns, as method={_typed(scheme)}, or add the default {scheme.name!r}."
        )

    dof = _public_dof(survey.samples[0]) if public else None
    names = [f"{prefix}{number + 1}" for number in range(count)]
    main = [f"{prefix}_weight"] if survey.design.weights is None else []
    refuse_taken(frame, main + names, "Pass another prefix=.")
    cure = (
        'Ask for fewer, as with add_replicates("bootstrap", n=100), or get the same answers '
        f"without columns, with method=sq.Woodruff(scheme={_typed(scheme)})."
    )
    block = empty_block(len(main) + count, len(frame), cure)
    block[: len(main)] = np.where(survey.is_unit, survey.weights, np.nan)
    order = _shuffled_order(made[0], seed) if public else np.arange(count)
    _fill(block[len(main) :], np.argsort(order), made, survey)

    design = _declare(survey.design, names, made[0], formula.scale[order])
    design = replace(design, weights=main[0]) if main else design
    if options := design.poll_options:
        untrimmed = len(set().union(*(each.untrimmed for each in made)))
        design = replace(design, poll_options=options._replace(untrimmed=untrimmed))
    seeded = seed if scheme._is_random() else None
    declared = StoredDesign(
        design, survey.declared.record, str(scheme), seeded, made[0].inconsistent
    )
    if made[0].inconsistent and not (made[0].kind or "").startswith("jk"):
        warn(
            f"On this design {scheme} gives an inconsistent variance, and so will these columns. "
            "The default 'bootstrap' does not."
        )
    joined = with_block(frame, main + names, block)
    return seal(joined, declared) if dof is None else _make_public(joined, declared, dof)


def _typed(scheme: Scheme) -> str:
    """Spell the scheme as a user would type it."""
    options = ", ".join(f"{option}={value!r}" for option, value in scheme._changed().items())
    return f"sq.{type(scheme).__name__}({options})"


def _declare(design: Design, names: list[str], made: Factors, scale: Floats) -> Design:
    # The factor that the scale implies, which odd strata or later stages may have raised.
    fay = round(1 - float(len(scale) * scale[0]) ** -0.5, 12) + 0.0 if made.kind == "brr" else None
    return replace(
        design,
        replicates=tuple(names),
        replicate_type=made.kind,
        fay=fay,
        scale=float(scale[0]) if (scale == scale[0]).all() else tuple(scale.tolist()),
        center=made.formula.center,
        superseded=(*design.superseded, *design.replicates),
    )


def _fill(block: Floats, places: Ints, made: list[Factors], survey: SurveyFrame) -> None:
    """Write replicate r into `block[places[r]]`. Each imputation's rows take its own factors."""
    count, n_rows = block.shape
    firsts = np.cumsum([0, *(each.n_units for each in made)])
    unit = made[0].unit.astype(np.intp)
    for m, each in enumerate(made[1:], start=1):
        unit = np.where(survey.imputation == m, each.unit + firsts[m], unit)
    step = max(min(_FACTORS_AT_ONCE // int(firsts[-1]), _WEIGHTS_AT_ONCE // n_rows), 1)

    def write(start: int) -> None:
        chosen = slice(start, min(start + step, count))
        factors = np.hstack([each.factors(chosen) for each in made])
        for first in range(0, n_rows, _ROWS_IN_CACHE):
            rows = slice(first, first + _ROWS_IN_CACHE)
            units, weights = unit[rows], survey.weights[rows]
            for place, replicate in zip(places[chosen], factors, strict=True):
                # Under its default mode, `take` would write to a buffer first.
                piece = replicate.take(units, out=block[place, rows], mode="wrap")
                piece *= weights

    map_threads(write, range(0, count, step), step * n_rows)


def _shuffled_order(made: Factors, seed: int) -> Ints:
    """Shuffle the replicates, since a jackknife makes them in the order of the strata's labels.

    Those of one scale stay together, which keeps the declaration short and tells nothing new.
    """
    return np.lexsort((uniforms(seed, ONCE, len(made), stream=999)[0], made.formula.scale))


def _make_public(frame: pd.DataFrame, declared: StoredDesign, dof: float) -> pd.DataFrame:
    """Drop the strata, the clusters, the fpc and the replaced weights, wherever they are held."""
    old = declared.design
    private = {*old.strata, *old.clusters, *old.fpc, *old.superseded}
    private -= {old.weights, old.imputation, *old.replicates}
    frame = frame.copy(deep=False)
    for label in private.intersection(frame.columns.tolist()):
        del frame[label]  # `drop` would copy the replicates
    levels = [place for place, name in enumerate(frame.index.names) if name in private]
    if len(levels) == frame.index.nlevels:
        frame.index = pd.RangeIndex(len(frame))
    elif levels:
        frame.index = frame.index.droplevel(levels)

    design = Design(
        weights=old.weights,
        replicates=old.replicates,
        replicate_type=old.replicate_type,
        fay=old.fay,
        scale=old.scale,
        center=old.center,
        dof=dof,
        imputation=old.imputation,
        imputation_variance=old.imputation_variance,
    )
    public = StoredDesign(design, SampleCounts([]), inconsistent=declared.inconsistent)
    return seal(frame, public)


def _public_dof(sample: Sample) -> float:
    """Return the design's degrees of freedom, which a public file cannot count for itself."""
    dof = sample.dof or float((sample.stages[0].sampled - 1).sum())
    if not dof:
        raise DesignError(
            "Every stratum has one PSU, so the design has no degrees of freedom to publish. "
            'Declare them with design(dof=...), or join the strata with lonely="collapse".'
        )
    return dof
