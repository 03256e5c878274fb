"""Integer codes, sorting and searching: the array operations that replace loops over groups.

Groups that lie side by side in one array are described by `starts`: group g is
`array[starts[g]:starts[g + 1]]`.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from pd_surveyq.core import threads
from pd_surveyq.core.threads import map_slices, map_threads, slices

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

SPARSE_FROM = 20_000  # rows; on fewer, building a sparse matrix costs more than it saves
_PIECE = 2**20  # rows of a column that are summed, and perhaps converted to floats, at once
_LANES = 4  # running sums for each code; with one, each addition would wait for the one before
_RADIX_FROM = 2_000  # fewer rows than this sort faster by comparison
_TABLE = 2**21  # entries that a table may have beyond two for each row
GLANCE = 2**16  # rows to look at first; if they hold every code, the rest need not be read


def starts_of(sizes: Ints) -> Ints:
    """Turn the groups' sizes into their starts."""
    starts = np.zeros(len(sizes) + 1, np.intp)
    np.cumsum(sizes, out=starts[1:])
    return starts


def sizes_of(starts: Ints) -> Ints:
    """Turn the groups' starts into their sizes."""
    return starts[1:] - starts[:-1]


def owners(sizes: Ints) -> Ints:
    """Return the group of each element, from the groups' sizes: [2, 1] gives [0, 0, 1]."""
    return np.arange(len(sizes)).repeat(sizes)


def spans(firsts: Ints, sizes: Ints) -> Ints:
    """Concatenate `range(first, first + size)` for each first and size."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes)


def run_starts(values: NDArray[Any], starts: Ints) -> Ints:
    """Return the starts of the runs of equal values. No run passes a group's end."""
    begins = np.empty(len(values) + 1, bool)
    np.not_equal(values[1:], values[:-1], out=begins[1:-1])
    begins[starts] = True
    return np.flatnonzero(begins)


def sum_by(codes: Ints, weights: NDArray[Any], size: int) -> Floats:
    """Sum the weights by code."""
    if size == 1:
        return np.array([weights.sum(dtype=float)])
    return summer(codes, size, reused=False)(weights)


def summer(codes: Ints, size: int, reused: bool = True) -> Callable[[NDArray[Any]], Floats]:
    """Return a function that sums any column by these codes, without overflow.

    A summer that is `reused` repays more preparation, and its callers share columns among threads.
    """
    if len(codes) < (SPARSE_FROM if reused else GLANCE) or not size:
        wide = codes.astype(np.intp, copy=False)
        return lambda column: np.bincount(wide, column, size).astype(float, copy=False)
    codes = codes.astype(np.promote_types(codes.dtype, np.int32), copy=False)
    codes, lanes = _in_lanes(codes, size) if reused else (codes, 1)
    step = max(_PIECE, 4 * size) if reused else max(threads.SLICE, size, len(codes) // 4 + 1)

    def sparse_row(own: Ints) -> Any:
        """Such a row adds up its entries twice as fast as `bincount`, and is free of the GIL."""
        ends = np.array([0, len(own)], own.dtype)
        return scipy.sparse.csr_array((np.empty(len(own), bool), own, ends), (1, lanes * size))

    rows = [(part, sparse_row(codes[part])) for part in slices(len(codes), step)]

    def add_up(column: NDArray[Any]) -> Floats:
        def in_slice(place: int) -> Floats:
            row = copy(rows[place][1])
            row.data = _summable(column[rows[place][0]])
            return np.asarray(row.toarray()[0], float)

        sums, *others = map_threads(in_slice, range(len(rows)), step)
        for each in others:
            sums += each
        return sums if lanes == 1 else np.asarray(sums.reshape(lanes, size).sum(axis=0))

    return add_up


def _in_lanes(codes: Ints, size: int) -> tuple[Ints, int]:
    """Give neighbouring rows separate running sums (lanes) if they often share a code.

    That happens under a narrow filter. Return the new codes and the number of lanes.
    """
    repeats = np.count_nonzero(codes[1:] == codes[:-1])
    if repeats < len(codes) / 5 or 10 * _LANES * size > min(len(codes), _PIECE):
        return codes, 1
    dealt = codes.copy()
    for lane in range(1, _LANES):
        dealt[lane::_LANES] += lane * size
    return dealt, _LANES


def _summable(weights: NDArray[Any]) -> NDArray[Any]:
    """Return floats, or the integers themselves where no sum of them can overflow."""
    if weights.dtype in (np.int32, np.int64):
        largest = int(np.bitwise_or.reduce(weights))  # a bound in one pass, if none is negative
        largest = largest if largest >= 0 else max(int(weights.max()), -int(weights.min()))
        if largest * len(weights) <= np.iinfo(weights.dtype).max:
            return np.ascontiguousarray(weights)
    return np.ascontiguousarray(weights, float)


def count_by(codes: Ints, size: int) -> Ints:
    """Count the elements that have each code."""
    if size == 1:
        return np.array([len(codes)])
    counts = map_slices(lambda part: np.bincount(codes[part], minlength=size), len(codes), 8 * size)
    return sum(counts[1:], counts[0])


def reduce_by(reduce: np.ufunc, codes: Ints, terms: Floats, start: Floats) -> Floats:
    """Fold each term into `start` at its code."""
    if len(start) == 1:
        return np.array([reduce.reduce(terms, initial=start[0])], float)
    # An unpickled array has a dtype object of its own, which makes `at` 50 times slower.
    plain = np.asarray(terms, float).view(np.float64)
    reduce.at(start, codes.astype(np.intp, copy=False).view(np.intp), plain)
    return start


def divide(top: NDArray[Any] | float, bottom: NDArray[Any], otherwise: float = np.nan) -> Floats:
    """Divide, with `otherwise` where the divisor is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, float)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def order_by_code(codes: Ints, size: int) -> Ints:
    """Return the stable order of codes that lie in `range(size)`."""
    # numpy sorts 16-bit digits by radix, in linear time.
    higher = ((codes >> i).astype(np.uint16) for i in range(16, int(size - 1).bit_length(), 16))
    digits = [codes.astype(np.uint16), *higher]
    return np.lexsort(digits) if len(digits) > 1 else np.argsort(digits[0], kind="stable")


def gather(table: NDArray[Any], places: Ints) -> NDArray[Any]:
    """Return `table[places]`, for places that are known to lie inside the table."""
    found = np.empty(len(places), table.dtype)
    map_slices(lambda part: table.take(places[part], out=found[part], mode="clip"), len(places))
    return found


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber codes in `range(size)` without gaps, keeping their order.

    Return each element's new code, and the old code that each new one stands for.
    """
    if size == 1:
        return codes, np.zeros(min(len(codes), 1), np.intp)
    if size <= min(16 * len(codes), 2 * len(codes) + _TABLE) + 1024:  # a table beats a sort
        seen = np.zeros(size, bool)
        seen[codes[:GLANCE]] = True
        if len(codes) > GLANCE and not seen.all():
            seen[codes[GLANCE:]] = True
        used = np.flatnonzero(seen)
        if len(used) == size:
            return codes, used
        table = np.empty(size, np.intp)
        table[used] = np.arange(len(used))
        return gather(table, codes), used
    order = order_by_code(codes, size) if len(codes) >= _RADIX_FROM else np.argsort(codes)
    ordered = codes.take(order)
    starts = run_starts(ordered, np.array([0, len(codes)]))
    renumbered = np.empty(len(codes), np.intp)
    renumbered[order] = owners(sizes_of(starts))
    return renumbered, ordered.take(starts[:-1])


def cross(outer: Ints, n_outer: int, inner: Ints, n_inner: int) -> tuple[Ints, Ints, Ints]:
    """Number the pairs of codes that occur, in order.

    Return each element's pair, and each pair's outer and inner code.
    """
    if n_inner == 1:
        codes, used = compact(outer.astype(np.intp, copy=False), int(n_outer))
        return codes, used, np.zeros(len(used), np.intp)
    if n_outer == 1:
        codes, used, zeros = cross(inner, n_inner, outer, 1)
        return codes, zeros, used
    joint = np.empty(len(outer), np.intp)

    def join(part: slice) -> None:
        np.multiply(outer[part], n_inner, out=joint[part], dtype=np.intp)
        joint[part] += inner[part]

    map_slices(join, len(joint))
    codes, used = compact(joint, int(n_outer) * int(n_inner))
    first = used // max(n_inner, 1)
    return codes, first, used - first * n_inner


def count_distinct(codes: Ints, size: int, values: Ints) -> Ints:
    """Count the different values that go with each code. The values are codes too."""
    return np.bincount(cross(codes, size, values, int(values.max()) + 1)[1], minlength=size)


def _by_group(groups: Ints, values: Floats) -> NDArray[np.complex128]:
    """Pair values with their groups as complex numbers, which compare by real part first."""
    paired = np.empty(values.shape, complex)
    paired.real, paired.imag = groups, values
    return paired


def first_at_least(values: Floats, starts: Ints, targets: Floats) -> Ints:
    """Bisect every group at once, for targets of shape (groups, k).

    Return the position of the group's first value that is at least the target, or the
    position after its last. Each group is sorted and not empty.
    """
    if len(values) < 4 * targets.size + 2_000:  # then one pass over the values costs less
        groups = np.arange(len(targets))[:, None]
        wanted = _by_group(groups, np.where(np.isnan(targets), -np.inf, targets))
        return np.searchsorted(_by_group(owners(sizes_of(starts)), values), wanted)
    return bisect(values, starts[:-1, None], starts[1:, None], targets)


def bisect(values: Floats, firsts: Ints, ends: Ints, targets: Floats) -> Ints:
    """Return the position of the first value that is at least the target, or `end` if none is.

    Each target is sought in its own sorted range, `values[first:end]`.
    """
    below, last = np.broadcast_to(firsts - 1, targets.shape), ends - 1
    for power in reversed(range(int((ends - firsts).max(initial=0)).bit_length())):
        probe = np.minimum(below + (1 << power), last)
        below = np.where(values.take(probe) < targets, probe, below)
    return below + 1


def running_maximum(values: Floats, starts: Ints) -> Floats:
    """Return the largest value so far within each group."""
    return np.maximum.accumulate(_by_group(owners(sizes_of(starts)), values)).imag.copy()


def cumulative_shares(weights: Floats, starts: Ints) -> Floats:
    """Return the running share of each group's total weight. No group may be empty.

    The sums run in 61-bit fixed point, scaled for each group, so rounding neither builds up
    along a long group nor passes from one group to the next.
    """
    sizes, firsts = sizes_of(starts), starts[:-1]
    _, exponent = np.frexp(np.add.reduceat(np.abs(weights), firsts))
    shares = np.repeat(np.ldexp(1.0, exponent - 61), sizes)
    fixed = np.divide(weights, shares, out=shares).astype(np.int64)
    totals = np.add.reduceat(fixed, firsts)
    fixed[firsts[1:]] -= totals[:-1]
    divisor = np.repeat(np.where(totals == 0, 1.0, totals), sizes)
    np.divide(np.cumsum(fixed, out=fixed), divisor, out=shares)
    return shares
