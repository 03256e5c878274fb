"""The allocation to strata that minimises a quantile's variance."""

from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints, divide, owners, sum_by
from pd_surveyq.core.rules import Rule, as_rule
from pd_surveyq.design.columns import get
from pd_surveyq.design.reading import SurveyFrame
from pd_surveyq.distribution.points import share_influences
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import DesignError
from pd_surveyq.estimation.arguments import Arguments, read_q
from pd_surveyq.estimation.request import InMemory
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.variance.domain_sample import DomainSample

_NOISE = 1e-12  # a stratum's spread below this, as a share of the domain's weight, is rounding


def allocate(
    frame: pd.DataFrame, column: object, n: int, q: object, minimum: int, call: Arguments
) -> pd.DataFrame:
    """Share n first-stage units among the strata."""
    for name, given in (("n", n), ("minimum", minimum)):
        number: object = given
        if isinstance(number, bool) or not isinstance(number, Integral) or given < 1:
            raise ValueError(f"{name} must be a whole number, 1 or more; got {given!r}.")
    points, request = read_q(q), InMemory(frame).read(column, call)
    if len(points) > 1 or len(request.outcomes) > 1:
        raise ValueError("An allocation is best for one column and one q. Ask for each in turn.")
    survey = request.survey
    _check_design(survey)
    record, stage = survey.declared.record.stages[0], survey.samples[0].stages[0]
    sampled = np.array(record.units)
    # The record keeps apart the strata that lonely="collapse" joins.
    fractions = (
        stage.fraction if len(stage.fraction) == len(sampled) else np.array(record.fractions)
    )
    listed = np.rint(divide(sampled, fractions, np.inf))
    least = np.minimum(listed, minimum)
    _check_total(n, least, listed)

    rule = as_rule(call.rule)
    samples = request.samples(request.outcomes[0], request.groupings[0], [Quantile(points)])
    spread = np.sqrt(
        np.mean([_squared_spread(each, points, rule, sampled) for each in samples], axis=0)
    )
    if not (spread > _NOISE).any():
        raise ValueError(
            "No stratum shows sampling variance at this quantile, so no allocation is better than "
            "another. That happens when the estimate is the largest value: try a lower q."
        )
    # Strata with no spread get what the others cannot take, in proportion to their samples now.
    spread = np.where(spread > _NOISE, spread, _NOISE**2 * sampled)
    result = _labels(survey).assign(n_now=sampled)
    order = _order(result, list(survey.design.strata))
    result = result.take(order).reset_index(drop=True)
    return result.assign(n_optimal=apportion(spread[order], int(n), least[order], listed[order]))


def _check_design(survey: SurveyFrame) -> None:
    strata = survey.design.strata
    if not strata:
        raise DesignError("allocate needs strata. Declare them with design(strata=...).")
    if {"n_now", "n_optimal"} & set(strata):
        raise ValueError("A stratum column is named n_now or n_optimal. Rename it first.")
    if survey.design.poststrata or survey.design.calibration:
        survey.require_whole("allocate() with post-strata or calibration")


def _check_total(n: int, least: Floats, listed: Floats) -> None:
    if n < least.sum():
        raise ValueError(
            f"n={n:,} is too few: the {len(least):,} strata need {least.sum():,.0f} units at their "
            "minimum. Raise n, or lower minimum=."
        )
    if n > listed.sum():
        raise ValueError(
            f"n={n:,} is more than the {listed.sum():,.0f} units in the population. In a design "
            "with clusters, n counts clusters."
        )


def _squared_spread(data: DomainSample | None, q: Floats, rule: Rule, sampled: Ints) -> Floats:
    """Return T_h² = n_h·Σ(z − z̄)², so that var F̂ = Σ T_h²/n_h less a constant."""
    if data is None:
        raise ValueError("No row has a weight and a value, so there is no quantile to plan for.")
    found = Quantiles.of(data, q, rule, level=0.95)
    (influence,) = share_influences(data, found.values, found.share)
    totals, stratum = data.linearization.first_stage_totals(influence), owners(sampled)
    # A lone unit is centred at zero, as under lonely="adjust".
    centres = np.where(sampled > 1, sum_by(stratum, totals, len(sampled)) / sampled, 0)
    return sampled * sum_by(stratum, (totals - centres[stratum]) ** 2, len(sampled))


def apportion(spread: Floats, n: int, least: Floats, most: Floats) -> Ints:
    """Return the whole numbers within bounds that sum to n and minimise Σ spread²/n_h.

    A stratum's k-th unit gains spread²/(k(k − 1)), which falls with k. So the best allocation
    takes every unit whose gain is above some price, and bisection finds that price.
    """

    def taken(log_price: float) -> Floats:
        sizes: Floats = np.floor(0.5 + np.hypot(0.5, spread * np.exp(-log_price / 2)))
        return np.clip(sizes, least, np.minimum(most, n))

    cheap, dear = 2 * np.log(spread.min() / (n + 1)), 2 * np.log(spread.max())
    for _ in range(80):
        middle = (cheap + dear) / 2
        cheap, dear = (middle, dear) if taken(middle).sum() > n else (cheap, middle)
    sizes = taken(dear)
    tied = np.flatnonzero(taken(dear - 1e-9) > sizes)  # equal gains go to the first strata
    sizes[tied[: n - int(sizes.sum())]] += 1
    return sizes.astype(np.int64)


def _labels(survey: SurveyFrame) -> pd.DataFrame:
    """Return the recorded strata, as the frame spells them unless a filter removed some."""
    record, names = survey.declared.record.stages[0], list(survey.design.strata)
    rows = np.flatnonzero(survey.is_unit if survey.imputation is None else survey.imputation == 0)
    stratum = owners(np.array(record.units))[survey.samples[0].stages[0].unit[rows]]
    found, first = np.unique(stratum, return_index=True)
    if len(found) < len(record.units):
        return pd.DataFrame(dict(zip(names, record.labels, strict=True)))
    chosen = survey.frame.take(rows[first])
    return pd.DataFrame({name: get(chosen, name, "strata", DesignError).array for name in names})


def _order(strata: pd.DataFrame, names: list[object]) -> Ints:
    """Sort the strata by label. The record has the certainty strata last."""
    order = strata.index
    with suppress(TypeError):  # labels of mixed types have no order
        order = strata.sort_values(names).index
    return np.asarray(order)
