"""Fingerprints of the columns that replicates, post-strata and a calibration were made from.

A fingerprint is a few numbers in the stored design, which show whether those columns have changed.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints, divide, sum_by
from pd_surveyq.design.checks.replicate_rows import EVEN_ROWS, ReplicateRows, evenly_spaced_rows
from pd_surveyq.design.record.counts import ReplicateFingerprint
from pd_surveyq.design.record.identity import mix, shorten
from pd_surveyq.design.weights.replicate_columns import gather
from pd_surveyq.variance.sample import Sample

ReplicateArrays = Sequence[NDArray[Any]]

_LEADING = 4  # replicates used to find a witness: a row whose weights are remembered
_SEARCHED, _CANDIDATES = 100_000, 1_024  # rows
_TELLING = 16  # with fewer replicates, rows with different main weights may agree in all
_EXACT, _CLOSE = 1e-6, 0.01
_POINTS = 16  # of the curve of the combinations' shares


@lru_cache(maxsize=8)
def _multipliers(count: int) -> NDArray[np.uint64]:
    return mix(np.arange(1, count + 1, dtype=np.uint64)) | np.uint64(1)


def _hash_rows(replicates: Floats) -> Ints:
    """Hash each row's replicate weights, as float32 so that a change of dtype keeps the hash."""
    with np.errstate(over="ignore"):
        bits = (replicates + 0.0).astype(np.float32).view(np.uint32)
    return shorten(mix(np.einsum("r,ri->i", _multipliers(len(bits)), bits.astype(np.uint64))))


def _squares(weights: Floats) -> float:
    return float(np.einsum("i,i->", weights, weights))


def _leading_total(read: ReplicateArrays) -> float:
    def total(column: NDArray[Any]) -> float:
        found = column.sum(dtype=float if column.dtype.kind == "f" else None)
        return float(np.nansum(column, dtype=float) if np.isnan(found) else found)

    return sum(map(total, read[:_LEADING]))


def of_replicates(
    read: ReplicateArrays, weights: Floats, rows: ReplicateRows
) -> ReplicateFingerprint:
    """Record the main weight's sums, and its value in some witness rows."""
    hashes, first = np.unique(_hash_rows(rows.replicates), return_index=True)
    return ReplicateFingerprint(
        weighted=int(np.count_nonzero(weights > 0)),
        total=float(weights.sum()),
        squares=_squares(weights),
        leading_total=_leading_total(read),
        leads=_hash_rows(rows.replicates[:_LEADING, first]),
        hashes=hashes,
        weights=rows.main[first],
    )


def weight_factor(
    read: ReplicateArrays, weights: Floats, fingerprint: ReplicateFingerprint, whole: bool
) -> float | None:
    """Return by what factor the main weight alone has changed since its fingerprint.

    It is NaN if the factor differs from row to row. It is None if that cannot be told, since the
    replicates have changed too, or a filter has removed the witness rows.
    """
    factor = float(weights.sum()) / fingerprint.total
    alike = whole and abs(_squares(weights) - factor**2 * fingerprint.squares) <= (
        1e-9 * factor**2 * fingerprint.squares
    )
    if alike and abs(factor - 1) < 1e-12 and _in_place(read, weights, fingerprint):
        return 1.0
    if not whole and len(read) < _TELLING:
        return None
    witness, now = _find_witnesses(read, weights, fingerprint)
    if not len(witness):
        return None
    ratios = now / fingerprint.weights[witness]
    typical = float(np.sort(ratios)[len(ratios) // 2])
    off = np.abs(ratios / typical - 1)

    def some_witness_is_off(allowed: Floats | float) -> bool:
        return not np.isin(witness, witness[off <= allowed]).all()  # equal rows share a witness

    rounded = (now % 1 == 0).all() and len(np.unique(now)) > 2
    if some_witness_is_off(_CLOSE + rounded * (0.5 / now + 0.5 / np.median(now))):
        return np.nan
    if alike:
        return 1.0 if abs(factor - 1) < 1e-12 else factor
    if some_witness_is_off(_EXACT):  # the weight was rounded
        return 1.0 if abs(typical - 1) < _CLOSE else None
    if whole and np.count_nonzero(weights > 0) == fingerprint.weighted:
        moved = max(
            abs(factor / typical - 1), abs(_squares(weights) / typical**2 / fingerprint.squares - 1)
        )
        same = np.isclose(_leading_total(read), fingerprint.leading_total, rtol=1e-9, atol=0)
        if moved > 1e-4 and same:  # rows other than the witnesses were changed
            return np.nan
    return 1.0 if abs(typical - 1) < _EXACT else typical


def _in_place(read: ReplicateArrays, weights: Floats, fingerprint: ReplicateFingerprint) -> bool:
    """Tell quickly that the witnesses stand where they stood, each beside its weight."""
    rows = evenly_spaced_rows(len(weights), EVEN_ROWS)
    rows = rows[weights[rows] > 0][::8]
    leads = _hash_rows(gather(read, rows, _LEADING))
    same = (leads[:, None] == fingerprint.leads) & (
        np.abs(weights[rows, None] / fingerprint.weights - 1) < _EXACT
    )
    return bool(len(rows) and same.any(axis=1).all())


def _find_witnesses(
    read: ReplicateArrays, weights: Floats, fingerprint: ReplicateFingerprint
) -> tuple[Ints, Floats]:
    """Return, for each row that has a witness's replicates, that witness and the row's weight."""
    # Rows that look alike in few replicates must all be read, or the witness may be left out.
    bounded = len(read) >= _TELLING
    rows = np.arange(0, len(weights), len(weights) // _SEARCHED + 1 if bounded else 1)
    rows = rows[weights[rows] > 0]
    leading = gather(read, rows, _LEADING)
    likely = pd.Series(_hash_rows(leading)).isin(fingerprint.leads).to_numpy()
    if bounded and np.count_nonzero(likely) > _CANDIDATES:
        rows = rows[likely & leading.any(axis=0)]
        rows = rows[evenly_spaced_rows(len(rows), _CANDIDATES)]
    else:
        rows = rows[likely]
    hashes = _hash_rows(gather(read, rows))
    place = np.searchsorted(fingerprint.hashes, hashes).clip(max=len(fingerprint.hashes) - 1)
    found = fingerprint.hashes[place] == hashes
    return place[found], weights[rows[found]]


def of_margins(sample: Sample) -> tuple[float, ...]:
    """Describe how the weight is spread over the margins, in a few numbers.

    They stay the same when rows are sorted, categories are renamed, or a column is rescaled.
    """
    assert sample.calibration is not None
    margins, undo, weights = sample.calibration.margins, sample.calibration.undo, sample.weights
    totals = np.sort(sum_by(margins.combination, weights, margins.n_combinations))
    totals, total = totals[totals > 0], max(totals.sum(), np.finfo(float).tiny)
    points = np.linspace(0, len(totals), _POINTS, endpoint=False).astype(np.intp)
    marks = [len(totals), *np.append(0, totals.cumsum())[points] / total]
    for values in (*margins.numbers, *([] if undo is None else [undo])):
        # The mean over the root mean square of a numeric margin, or of the weights' ratio.
        weighted = weights * values
        size = np.sqrt(total * np.einsum("i,i->", weighted, values))
        marks.append(divide(weighted.sum(), size, 0))
    return tuple(round(float(mark), 6) for mark in marks)


def same_margins(before: tuple[float, ...], now: tuple[float, ...]) -> bool:
    """Compare two results of `of_margins`, allowing for weights that were rounded."""
    return len(before) == len(now) and np.allclose(before, now, rtol=0, atol=1e-3)
