"""Passes that sum each replicate column where it lies, and find each replicate's quantiles."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, run_starts, summer
from pd_surveyq.core.rules import Interpolated, Rule
from pd_surveyq.core.threads import slices
from pd_surveyq.dask.chunks import Entries, Reader
from pd_surveyq.dask.distribution import Distribution, ends, read_by_rule, refine
from pd_surveyq.dask.histogram import Histogram, Split
from pd_surveyq.dask.passes import setting
from pd_surveyq.dask.sums import Sums
from pd_surveyq.design.weights import replicate_columns
from pd_surveyq.variance.quantile_search import NEGLIGIBLE
from pd_surveyq.variance.replicate_weights import NO_WEIGHT, rescaled

# These set the cost, never the result. z is a distance from q in shares, times √n.
_FURTHEST = 16  # the z beyond which all rows share a cell: 32 standard errors without clustering
_GRADES = 6  # cells for each factor of e in 1 + 4z

# Given a chunk's entries: the cell of each, and what turns replicate r's weights into terms.
Terms = Callable[[Entries], tuple[Ints, Callable[[int, Floats], list[Floats]]]]


def batches(reader: Reader, cells: int) -> Iterator[range]:
    """Cut the replicates so that their sums by cell stay small. Most calls need one batch."""
    count, step = len(reader.chunks.design.replicates), max(8 * setting("cells") // cells, 1)
    if step < count:  # no batch will have all the totals that settle the replicates' scale
        cell_sums(reader, range(count), 1, lambda rows: (rows.domain * 0, lambda _, w: [w]))
    return (range(count)[part] for part in slices(count, step))


def weights_of(
    rows: Entries, labels: tuple[Hashable, ...], factor: float
) -> Iterator[tuple[Floats, float]]:
    """Yield each replicate's rescaled weights on the entries, and its own total in the chunk."""
    frame, main = rows.chunk.rows, rows.chunk.weights
    for label, column in zip(labels, replicate_columns.arrays(frame, labels), strict=True):
        with np.errstate(invalid="ignore"):
            total = column.sum(dtype=float)
        if not np.isfinite(total):
            replicate_columns.refuse_missing(frame, label, column, main)
            total = column[main > 0].sum(dtype=float)
        yield rescaled(column[rows.rows].astype(float, copy=False), factor), float(total)


def cell_sums(reader: Reader, batch: range, cells: int, terms: Terms) -> Floats:
    """Run one pass, and return sums of shape (terms, replicates, cells)."""
    labels = reader.chunks.design.replicates[batch.start : batch.stop]
    assert reader.main_scale is not None
    factor = reader.main_scale.factor

    def summarize(rows: Entries) -> tuple[Floats, Floats]:
        cell, make = terms(rows)
        add_up, sums, totals = summer(cell, cells), [], []
        for r, (weights, total) in zip(batch, weights_of(rows, labels, factor), strict=True):
            sums.append([add_up(each) for each in make(r, weights)])
            totals.append(total)
        return np.array(sums).swapaxes(0, 1), np.array(totals)

    sums, totals = reader.sum(summarize, further=labels)
    if len(labels) == len(reader.chunks.design.replicates):
        reader.main_scale.check(totals)
    return sums if reader.main_scale.factor == factor else cell_sums(reader, batch, cells, terms)


def replicate_quantiles(distribution: Distribution, rule: Rule, q: Floats) -> tuple[Floats, Floats]:
    """Return the quantiles, (replicates, domains, k), and each replicate's weight by domain.

    Each domain in each replicate is a domain of one histogram, numbered replicate by replicate.
    """
    reader = distribution.reader
    reads_last = isinstance(rule, Interpolated) and rule.alpha + rule.beta != 1
    cells = _graded(distribution.histogram, np.unique(np.append(q[0], [0, 1] * reads_last)))

    def terms(rows: Entries) -> Any:
        cell = cells.find(rows.domain, rows.values).clip(min=0)
        return cell, lambda _, w: [w, size := np.abs(w), size > NEGLIGIBLE]

    def wanted(found: Histogram) -> Bools:
        p = q[found.domain[found.starts[:-1]] % len(q)]
        return read_by_rule(found, rule, p) | (ends(found) & reads_last)

    values, totals = [], []
    for batch in batches(reader, 4 * len(cells)):
        weight, magnitude, count = cell_sums(reader, batch, len(cells), terms)
        totals.append(np.add.reduceat(weight, cells.starts[:-1], axis=1))
        filled = np.abs(totals[-1])[:, cells.domain] > NO_WEIGHT * cells.over_domain(cells.weight)
        r, cell = where = np.nonzero((count > 0) & filled)
        values.append(np.full((totals[-1].size, q.shape[1]), np.nan))
        if len(cell):
            span = r * len(q) + cells.domain[cell], cells.low[cell], cells.high[cell]
            found = Histogram(*span, count[where], weight[where], magnitude[where])
            found = refine(found, wanted, partial(_look, reader, batch, cells))
            present = found.domain[found.starts[:-1]]
            values[-1][present] = rule(found.cdf, q[present % len(q)])
    return np.concatenate(values).reshape(-1, *q.shape), np.concatenate(totals)


def _graded(histogram: Histogram, q: Floats) -> Histogram:
    """Pool the cells into few, narrow near each q, where the replicates' quantiles will fall."""
    z = (histogram.cdf.shares - q[:, None]) * np.sqrt(histogram.over_domain(histogram.count))
    grade = (np.sign(z) * _GRADES * np.log1p(4 * np.abs(z).clip(max=_FURTHEST))).sum(axis=0)
    wide = np.flatnonzero(np.diff(grade) > 1) + 2  # such a cell, as of a heap, stays alone
    starts = run_starts(np.floor(grade), np.concatenate([histogram.starts, wide]))
    first, sums = starts[:-1], (histogram.count, histogram.weight, histogram.magnitude)
    span = histogram.low[first], histogram.high[starts[1:] - 1]
    return Histogram(histogram.domain[first], *span, *(np.add.reduceat(x, first) for x in sums))


def _look(reader: Reader, batch: range, cells: Histogram, chosen: Histogram, split: Split) -> Sums:
    """Run one pass, in which each replicate reads its own weights in its own few cells."""
    size = len(cells.starts) - 1
    replicate, domain = np.divmod(chosen.domain, size)
    crossed = np.zeros((len(batch), len(cells)), bool)
    crossed[replicate, cells.find(domain, chosen.low)] = True
    needed, used = np.unique(replicate), np.flatnonzero(crossed.any(axis=0))
    labels = tuple(reader.chunks.design.replicates[batch[r]] for r in needed)
    cells, crossed = cells.take(used), crossed[:, used]
    factor = reader.main_scale.factor if reader.main_scale else 1.0

    def summarize(rows: Entries) -> Sums:
        cell = cells.find(rows.domain, rows.values)
        near, parts = np.flatnonzero(cell >= 0), []
        cell = cell[near]
        for r, (weights, _) in zip(needed, weights_of(rows, labels, factor), strict=True):
            own = near[crossed[r].take(cell)]
            found = chosen.find(rows.domain[own] + r * size, rows.values[own])
            counted = (found >= 0) & (np.abs(weights[own]) > NEGLIGIBLE)
            own = own[counted]
            parts.append(split.sums(found[counted], rows.values[own], weights[own], signed=True))
        return Sums.merge(parts)

    return reader.sum(summarize, further=labels)
