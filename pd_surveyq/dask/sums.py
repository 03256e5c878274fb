"""The one operation of a pass: sums by code, which add up from chunk to chunk."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints, compact, reduce_by, sum_by
from pd_surveyq.dask.attach import stack
from pd_surveyq.dask.refusals import changed_meanwhile
from pd_surveyq.design import columns
from pd_surveyq.design.record.stages import Ids

_LEADING_BITS = np.int64(-(2**29))  # of a float: its sign, its exponent and 24 binary digits


@dataclass(frozen=True)
class Sums:
    """Arrays over the codes that occur. Each list has one for each term that was given."""

    code: Ints  # ascending
    count: Floats
    sums: list[Floats]
    least: list[Floats]
    most: list[Floats]
    scatter: list[Floats]  # Σ(term − its mean)², for the first few terms

    @classmethod
    def of(
        cls, code: Ints, terms: Sequence[Floats], ranged: Sequence[Floats] = (), spread: int = 0
    ) -> Self:
        """Sum the terms, and find the range of each of `ranged` and the first terms' scatter."""
        return cls(code, np.ones(1), [*terms], [*ranged], [*ranged], [np.zeros(1)] * spread)._pool()

    @classmethod
    def merge(cls, parts: list[Self]) -> Self:
        """Join the sums of several chunks."""
        code, count, *lists = zip(*(vars(part).values() for part in parts), strict=True)
        joined = ([np.concatenate(x) for x in zip(*each, strict=True)] for each in lists)
        return cls(np.concatenate(code), np.concatenate(count), *joined)._pool()

    @property
    def squares(self) -> Floats:
        """The sum of the first term's squares, in a new array."""
        return self.scatter[0] + self.sums[0] ** 2 / self.count

    def _pool(self) -> Self:
        place, code = compact(self.code, int(self.code.max(initial=0)) + 1)
        size = len(code)
        count = sum_by(place, np.broadcast_to(self.count, place.shape), size)
        sums = [sum_by(place, each, size) for each in self.sums]
        least = [reduce_by(np.minimum, place, x, np.full(size, np.inf)) for x in self.least]
        most = [reduce_by(np.maximum, place, x, np.full(size, -np.inf)) for x in self.most]
        # Within the parts plus between them, since Σz² − (Σz)²/n would cancel for equal terms.
        scatter = [
            sum_by(place, old + self.count * (own / self.count - (z / count)[place]) ** 2, size)
            for old, own, z in zip(self.scatter, self.sums, sums, strict=False)
        ]
        return type(self)(code, count, sums, least, most, scatter)


def split_high_low_bits(terms: Floats) -> list[Floats]:
    """Cut terms into their leading digits and the rest, whose two sums lose next to nothing.

    A plain sum of many equal weights drifts by more than the quantile rules' tolerance.
    """
    leading = (terms.view(np.int64) & _LEADING_BITS).view(float)
    return [leading, terms - leading]


@dataclass(frozen=True)
class Tally:
    """Sums by the distinct rows of some columns, in the order of their first appearance."""

    keys: pd.DataFrame
    sums: Floats  # (terms, distinct rows)

    @classmethod
    def of(
        cls, keys: pd.DataFrame, terms: Sequence[Floats] = (), known: Mapping[Hashable, Ids] = {}
    ) -> tuple[Ints, Self]:
        """Return each row's place in the tally, and the tally. `known` columns have codes."""
        codes, size = np.zeros(len(keys), np.intp), 1
        for label, column in keys.items():
            inner, levels = known.get(label) or columns.factorize(column)
            codes *= len(levels) + 1
            codes += inner + 1
            if (size := size * (len(levels) + 1)) > len(codes):
                codes, used = compact(codes, size)
                size = len(used)
        firsts = reduce_by(
            np.minimum, codes, np.arange(len(codes), dtype=float), np.full(size, np.inf)
        )
        used = np.flatnonzero(firsts < np.inf)
        used = used[np.argsort(firsts[used])]
        distinct = keys.take(firsts[used].astype(np.intp)).reset_index(drop=True)
        distinct.attrs, places = {}, np.empty(size, np.int32)
        places[used] = np.arange(len(used))
        sums = np.array([sum_by(codes, each, size)[used] for each in terms])
        return places.take(codes), cls(distinct, sums.reshape(len(terms), len(used)))

    @classmethod
    def merge(cls, parts: list[Self]) -> Self:
        """Join the tallies of several chunks."""
        sums = np.hstack([part.sums for part in parts])
        return cls.of(stack([part.keys for part in parts]), list(sums))[1]

    def places_in(self, table: pd.DataFrame) -> Ints:
        """Return the place of each of these rows in a table of distinct rows."""
        if not len(self.keys) or not len(table.columns):
            return np.zeros(len(self.keys), np.intp)
        places = self.of(stack([table, self.keys]))[0][len(table) :]
        if (places >= len(table)).any():
            raise changed_meanwhile()
        return places.astype(np.intp)
