"""How few clusters a domain's weight rests on. Every result is a column, (domains, 1).

Let a be a unit's share of the domain's weight and f its sampling fraction. If the members of a
unit were all alike, the unit would add u = (1 − f)·a² to var(F̂) / F(1 − F).
"""

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints, divide, starts_of
from pd_surveyq.core.batches import Batch, joined
from pd_surveyq.core.piecewise import Piecewise
from pd_surveyq.variance.domain_sample import DomainSample
from pd_surveyq.variance.linearization import Influence
from pd_surveyq.variance.members import Members
from pd_surveyq.variance.replication import Replicated
from pd_surveyq.variance.stage import Stage

# The effective number of clusters is (Σa²)²/Σa⁴, but replicates show only Σa². That number is 1/Σa²
# for clusters of equal size, and a sixth of it for exponential sizes. This divisor lies between.
_UNEVENNESS = 3


def effective_dof(data: DomainSample, replicated: Replicated | None) -> Floats:
    """Return Satterthwaite's (Σu)²/Σu² − 1: for k equal clusters, k − 1."""
    total, squares = _unit_powers(data)
    count = divide(total**2, squares, 0)
    if replicated is not None and _may_hide_clusters(data):
        clustering = np.maximum(size_variance(data, replicated) - total, 0)
        count = np.minimum(count, divide(1, total + _UNEVENNESS * clustering, 0))
    return np.maximum(count - 1, 0).round(9)  # so that the weights' scale never tips a threshold


def variance_if_alike(data: DomainSample, replicated: Replicated | None) -> Floats:
    """Return Σu, which is var(F̂) / F(1 − F) when the members of each cluster are all alike."""
    total = _unit_powers(data)[0]
    if replicated is not None and _may_hide_clusters(data):
        total = np.maximum(total, size_variance(data, replicated))
    return np.asarray(total)


def variance_if_independent(data: DomainSample) -> Floats:
    """Return Σ(1 − f)·(w/W)² over the rows, which is var(F̂) / F(1 − F) with no clustering."""
    by_stage = [_row_powers(data, stage)[0] for stage in data.sample.stages]
    return sum(by_stage[1:], by_stage[0])[:, None]


def squared_shares(data: DomainSample, replicated: Replicated | None) -> tuple[Floats, Floats]:
    """Return Σa² over the clusters and over the rows, with no regard to sampling fractions."""
    rows = data.rows.mass_powers()[0][:, None]
    if replicated is not None and _may_hide_clusters(data):
        return size_variance(data, replicated).clip(rows, 1), rows
    if not data.sample.stages[0].clustered:
        return rows, rows
    return _over_clusters(data.members, data.members.mass**2)[:, None], rows


def largest_share(data: DomainSample) -> Floats:
    """Return the largest cluster's share of the weight. Without clusters, each row is one."""
    if data.sample.stages[0].clustered:
        return _over_clusters(data.members, data.members.mass, np.maximum)[:, None]
    return data.rows.largest(data.rows.largest_masses())[:, None]


def row_terms(data: DomainSample, influence: Influence) -> tuple[Floats, Floats]:
    """Return the sum and the largest of the rows' (1 − f)·(w·influence)².

    Each is what one row would add to the variance if the rows were independent.
    """
    rows, unsampled = data.rows, None
    if any(stage.fraction.any() or stage.certain.any() for stage in data.sample.stages):
        factors = (_factors(s, s.unit.take(rows.rows)) for s in data.sample.stages)
        unsampled = np.sqrt(sum(factors, np.zeros(len(rows.rows))))
    total, largest = data.linearization.squares(influence, unsampled)
    return total[:, None], largest[:, None]


def size_variance(data: DomainSample, replicated: Replicated | None) -> Floats:
    """Return cv²(M̂) of the domain's size. It is near Σu when most clusters have no member."""
    if replicated is None:
        return data.linearization.variance([Piecewise.constant(1 / data.rows.totals)])
    relative = replicated.totals / data.rows.totals
    return replicated.formula.variance(relative, np.ones(len(data.rows)))[:, None]


def _may_hide_clusters(data: DomainSample) -> bool:
    return data.sample.replicates is not None and not data.sample.stages[0].clustered


def _unit_powers(data: DomainSample) -> tuple[Floats, Floats]:
    """Return Σu and Σu² over the units of every stage."""
    found = [
        _cluster_powers(data, number) if stage.clustered else _row_powers(data, stage)
        for number, stage in enumerate(data.sample.stages)
    ]
    first, second = np.sum(found, axis=0)[:, :, None]
    return first, second


def _cluster_powers(data: DomainSample, number: int) -> tuple[Floats, Floats]:
    whole = data.linearization.members[number]

    def in_batch(batch: Batch) -> tuple[Floats, Floats]:
        members = whole.within(batch)
        u = np.square(members.mass)
        u *= _factors(members.stage, members.unit)
        return _over_clusters(members, u), _over_clusters(members, u * u)

    first, second = zip(*data.rows.map(in_batch), strict=True)
    return joined(first), joined(second)


def _row_powers(data: DomainSample, stage: Stage) -> tuple[Floats, Floats]:
    factor = unsampled_share(stage)
    if (factor == factor[0]).all():
        first, second = data.rows.mass_powers()
        return first * factor[0], second * factor[0] ** 2
    return data.rows.mass_powers(_factors(stage, stage.unit.take(data.rows.rows)))


def unsampled_share(stage: Stage) -> Floats:
    """Return each stratum's 1 − f. Later stages count f times."""
    return np.where(stage.certain, 0, stage.reach * (1 - stage.fraction))


def _factors(stage: Stage, units: Ints) -> Floats:
    """Return these units' 1 − f, or one number that serves them all."""
    factor = unsampled_share(stage)
    return factor[:1] if (factor == factor[0]).all() else factor.take(stage.stratum).take(units)


def _over_clusters(members: Members, terms: Floats, reduce: np.ufunc = np.add) -> Floats:
    return np.asarray(reduce.reduceat(terms, starts_of(members.n_units)[:-1]))
