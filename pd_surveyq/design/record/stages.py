"""Number a frame's strata and units, and record them or compare them with the record."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pd_surveyq.core.arrays import (
    GLANCE,
    Bools,
    Floats,
    Ints,
    compact,
    count_by,
    cross,
    order_by_code,
    owners,
    starts_of,
)
from pd_surveyq.core.threads import map_slices
from pd_surveyq.design.columns import plain_label
from pd_surveyq.design.metadata import Design, stage_count
from pd_surveyq.design.record import identity
from pd_surveyq.design.record.counts import Labels, StageRecord, as_ids
from pd_surveyq.errors import DesignError, listing

Ids = tuple[Ints, Any]  # each row's code, and the id that each code stands for

REDECLARE = (
    "If these are new data, declare their design with df.surveyq.design(..., replace=True). "
    "If melt, explode, concat or a one-to-many merge repeated rows, estimate before that step."
)


@dataclass(frozen=True)
class Units:
    """The design's columns, on the rows that are sampled units."""

    count: int
    strata: list[Ids]
    clusters: list[Ids]
    fpc: list[Floats]
    frame_rows: int  # all the frame's rows, sampled units or not
    repeats: Ints | None = None  # where each row stands for several that are alike, how many


@dataclass(frozen=True)
class Located:
    """Where the rows stand at one stage, numbered as in the record."""

    record: StageRecord
    unit: Ints  # (units' rows,)
    fractions: Floats  # (recorded strata,) from the frame, or from the record where it has no row
    clustered: bool
    complete: bool  # true when no row has left
    doubt: str = ""  # a warning, when the clusters are not those of the record


@dataclass(frozen=True)
class _Strata:
    """The strata that the frame shows at one stage."""

    codes: Ints  # (units' rows,)
    parents: Ints  # (strata,) each one's recorded stratum at the stage before
    labels: list[Labels]


@dataclass(frozen=True)
class _Clusters:
    """The clusters that the frame shows at one stage, numbered stratum by stratum."""

    codes: Ints  # (units' rows,)
    stratum: Ints  # (clusters,)
    ids: Labels
    rows: Ints


def locate(units: Units, design: Design, records: list[StageRecord] | None) -> list[Located]:
    """Place the rows in each stage's recorded strata and units. Without `records`, record them."""
    strata = _first_strata(units)
    found: list[Located] = []
    # Without ids, a blank row counts as a sampled unit as soon as it is filled in.
    anonymous = not units.strata and not units.clusters
    for stage in range(stage_count(design)):
        size, last = len(strata.parents), stage + 1 == stage_count(design)
        clusters = _clusters(strata, units, stage) if units.clusters[stage:] else None
        if clusters:
            rows = np.bincount(clusters.stratum, clusters.rows, size).astype(np.intp)
            seen = np.bincount(clusters.stratum, minlength=size)
        else:
            seen = _count_rows(strata.codes, size, units.repeats)
            rows = np.full(size, units.frame_rows) if anonymous else seen
        fpc = (
            _per_stratum(units.fpc[stage], strata, design.fpc[stage]) if units.fpc[stage:] else None
        )

        if records is None:
            record, where = _record(strata, rows, seen, fpc, design, stage)
            if clusters and last:
                hashes = identity.hash_clusters(where[clusters.stratum], clusters.ids)
                record = replace(record, clusters=identity.sketch_clusters(hashes, clusters.rows))
        else:
            record = records[stage]
            where = _match(strata, record, found[-1].record if found else None)
            _check_counts(strata, record, where, rows, seen if clusters else None)
        if anonymous and size and seen[0] > record.units[0]:
            record = replace(record, units=seen)
        sampled, fractions = record.units, record.fractions.copy()
        if fpc is not None:
            fractions[where] = _fractions(fpc, sampled[where], strata, design.fpc[stage])
        complete = seen.sum() == sampled.sum() and (anonymous or rows.sum() == record.rows.sum())
        # A complete frame has the recorded counts whatever its clusters are called.
        doubt = (
            _check_clusters(strata, clusters, record, where) if clusters and not complete else ""
        )

        if stage:  # a unit that is a stratum of this stage takes its number from this record
            found[-1] = replace(found[-1], unit=_renumber(strata.codes, where))
        shift = starts_of(sampled)[where] - starts_of(seen)[:-1]
        if clusters:
            slots = np.arange(len(clusters.stratum)) + shift[clusters.stratum]
            number = _renumber(clusters.codes, slots) if last else clusters.codes
            strata = _Strata(clusters.codes, where[clusters.stratum], [clusters.ids])
        elif units.repeats is not None:  # such a row takes its stratum's first number
            number = starts_of(sampled)[where].take(strata.codes)
        else:
            number = _number_rows(strata.codes, seen, shift)
        found.append(Located(record, number, fractions, bool(clusters), bool(complete), doubt))
    return found


def _renumber(codes: Ints, numbers: Ints) -> Ints:
    return codes if np.array_equal(numbers, np.arange(len(numbers))) else numbers.take(codes)


def _count_rows(codes: Ints, size: int, repeats: Ints | None) -> Ints:
    if repeats is None:
        return np.array([len(codes)]) if size == 1 else count_by(codes, size)
    return np.bincount(codes, repeats, size).astype(np.intp, copy=False)


def _labels(ids: Any, codes: Ints) -> Labels:
    """Return the chosen ids as the record holds them."""
    chosen = ids.take(codes)
    if ids.dtype.kind in "fiu":
        numbers = np.asarray(chosen)
        if numbers.dtype.kind in "fiu" and (np.abs(numbers) < 2.0**62).all():
            whole = numbers.astype(np.int64)
            if (whole == numbers).all():
                return whole
    return as_ids([plain_label(label) for label in chosen.tolist()])


def _cross(columns: list[Ids], count: int) -> tuple[Ints, list[Labels]]:
    if not columns:
        return np.zeros(count, np.intp), []
    codes, used = compact(columns[0][0], len(columns[0][1]))
    parts = [used]
    for inner, ids in columns[1:]:
        codes, outer, used = cross(codes, len(parts[0]), inner, len(ids))
        parts = [*(part[outer] for part in parts), used]
    return codes, [_labels(ids, part) for (_, ids), part in zip(columns, parts, strict=True)]


def cross_ids(columns: list[Ids], count: int) -> tuple[Ints, list[list[Any]]]:
    """Number the combinations of ids that occur. Return the codes and each column's labels."""
    codes, labels = _cross(columns, count)
    return codes, [column.tolist() for column in labels]


def _first_strata(units: Units) -> _Strata:
    codes, labels = _cross(units.strata, units.count)
    size = len(labels[0]) if labels else min(units.count, 1)
    return _Strata(codes, np.zeros(size, np.intp), labels)


def _clusters(strata: _Strata, units: Units, stage: int) -> _Clusters:
    codes, ids = units.clusters[stage]
    unit, home, id_code = _nest(strata.codes, len(strata.parents), codes, len(ids))
    return _Clusters(unit, home, _labels(ids, id_code), _count_rows(unit, len(home), units.repeats))


def _nest(stratum: Ints, n_strata: int, cluster: Ints, n_ids: int) -> tuple[Ints, Ints, Ints]:
    """Number the clusters within strata. Return each row's, and each one's stratum and id."""
    home = np.full(n_ids, -1)
    home[cluster[:GLANCE]] = stratum[:GLANCE]
    if len(cluster) > GLANCE and (home < 0).any():
        home[cluster] = stratum

    def moves(part: slice) -> bool:
        return not np.array_equal(home.take(cluster[part], mode="wrap"), stratum[part])

    if moves(slice(GLANCE)) or any(map_slices(moves, len(cluster))):
        # The ids are reused from stratum to stratum.
        return cross(stratum, n_strata, cluster, n_ids)
    used = np.flatnonzero(home >= 0)
    order = used[np.argsort(home[used], kind="stable")]
    if np.array_equal(order, np.arange(n_ids)):
        return cluster, home, order
    rank = np.empty(n_ids, np.intp)
    rank[order] = np.arange(len(order))
    return rank.take(cluster), home[order], order


def _number_rows(stratum: Ints, sizes: Ints, shift: Ints) -> Ints:
    """Number rows that are themselves the units, stratum by stratum."""
    numbers = np.arange(len(stratum))
    if len(sizes) > 1:
        numbers[order_by_code(stratum, len(sizes))] = np.arange(len(stratum))
    return numbers + shift.take(stratum) if shift.any() else numbers


def names(labels: list[Labels], chosen: Any) -> str:
    """Spell the chosen strata, given as positions."""
    if not labels:
        return "the whole sample"
    spelt = [column[chosen].tolist() for column in labels]
    return listing(spelt[0] if len(labels) == 1 else list(zip(*spelt, strict=True)), 10)


def _where(strata: _Strata, bad: Any) -> str:
    kind = "stratum " if strata.labels else ""
    return kind + names(strata.labels, np.flatnonzero(bad))


def _per_stratum(fpc: Floats, strata: _Strata, label: Hashable) -> Floats:
    value = np.empty(len(strata.parents))
    value[strata.codes] = fpc
    differs = value.take(strata.codes) != fpc
    if differs.any():
        raise DesignError(
            f"The fpc column {label!r} varies or is missing within "
            f"{_where(strata, np.bincount(strata.codes[differs]))}. Give every row of a stratum "
            "its population count (at a later stage, its cluster's), or check strata=."
        )
    return value


def _fractions(fpc: Floats, sampled: Ints, strata: _Strata, label: Hashable) -> Floats:
    """Read population counts, or sampling fractions when none is above 1."""
    counts = bool((fpc > 1).any())
    bad = fpc < sampled * (1 - 1e-9) if counts else fpc < 0
    if bad.any():
        first = np.flatnonzero(bad)[0]
        raise DesignError(
            f"The fpc column {label!r} is below the number of sampled units in "
            f"{_where(strata, bad)} ({fpc[first]:g} against {sampled[first]}). It must hold the "
            "population's count of units, or sampling fractions n/N from 0 to 1 in every stratum."
        )
    fractions = sampled / fpc if counts else fpc
    return np.where(fractions > 1 - 1e-9, 1.0, fractions)


def _record(
    strata: _Strata, rows: Ints, units: Ints, fpc: Floats | None, design: Design, stage: int
) -> tuple[StageRecord, Ints]:
    """Return the record, and each stratum's place in it."""
    fractions: Floats = np.zeros(len(rows))
    if fpc is not None:
        fractions = _fractions(fpc, units, strata, design.fpc[stage])
    # Certainty strata come last, so that those that `lonely="collapse"` joins are adjacent.
    order = np.argsort(strata.parents if stage else fractions >= 1, kind="stable")
    uncertain = fractions < 1
    if stage and np.count_nonzero(uncertain) > identity.SKETCHED and fractions.all():
        # A cluster's fraction is read from its rows. One that has lost them all adds no variance,
        # so it is enough to remember whether it was taken whole, which keeps the record small.
        fractions = np.where(uncertain, fractions[uncertain].mean(), 1.0)
    labels = [column[order] for column in strata.labels]
    return StageRecord(labels, rows[order], units[order], fractions[order]), np.argsort(order)


def _match(strata: _Strata, record: StageRecord, before: StageRecord | None) -> Ints:
    """Return each stratum's place in the record."""
    parents = owners(before.units) if before else np.zeros(len(record.rows), np.intp)
    recorded, found = [parents, *record.labels], [strata.parents, *strata.labels]
    if all(map(np.array_equal, recorded, found)):
        return np.arange(len(parents))
    where = identity.find_places(recorded, found)
    if (where < 0).any():
        raise DesignError(
            f"The design does not know {'cluster' if before else 'stratum'} "
            f"{names(strata.labels, np.flatnonzero(where < 0))}: the ids were changed, or rows "
            f"were added or aggregated, after it was declared. {REDECLARE}"
        )
    return where


def _check_counts(
    strata: _Strata, record: StageRecord, where: Ints, rows: Ints, clusters: Ints | None
) -> None:
    """Refuse counts of rows and clusters that no filter can leave."""
    checks = [("rows", rows, record.rows[where])]
    if clusters is not None:
        checks.append(("clusters", clusters, record.units[where]))
    for what, found, most in checks:
        if (found > most).any():
            first = np.flatnonzero(found > most)[0]
            raise DesignError(
                f"There are more {what} in {_where(strata, found > most)} than when the design was "
                f"declared ({found[first]:,} against {most[first]:,}). {REDECLARE}"
            )
    if clusters is not None:
        merged = record.units[where] - clusters > record.rows[where] - rows
        if merged.any():
            raise DesignError(
                f"More clusters than rows have left {_where(strata, merged)}, so clusters were "
                f"merged, or rows repeated, after the design was declared. {REDECLARE}"
            )


def _check_clusters(strata: _Strata, clusters: _Clusters, record: StageRecord, where: Ints) -> str:
    """Refuse clusters that have gained rows. Return a warning of any that the record lacks."""
    if record.clusters is None:
        return ""
    hashes = identity.hash_clusters(where[clusters.stratum], clusters.ids)
    unknown, grown = identity.compare_clusters(record.clusters, hashes, clusters.rows)

    def spell(marked: Bools) -> str:
        first = np.flatnonzero(marked)[:1]
        inside = f" of stratum {names(strata.labels, clusters.stratum[first])}"
        return f"cluster {names([clusters.ids], first)}{inside * bool(strata.labels)}"

    if unknown.any():  # only a warning, since numbering the same clusters anew does no harm
        return (
            f"The design does not know {spell(unknown)}. Unless the ids were only renumbered, "
            "these rows are not a part of the sample on which it was declared, and the standard "
            f"errors are wrong. {REDECLARE}"
        )
    if grown.any():
        raise DesignError(
            f"There are more rows in {spell(grown)} than when the design was declared: rows were "
            f"repeated, clusters were merged, or this is another sample. {REDECLARE}"
        )
    return ""
