"""One column's rows as the engine sees them: a record for each pair of a domain and a unit.

The unit is a last-stage cluster or, where each row is a unit itself, the rows' stratum.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints, sum_by
from pd_surveyq.core.domain_rows import Unsorted
from pd_surveyq.core.row_formula import RowFunction
from pd_surveyq.core.rules import Rule
from pd_surveyq.dask.chunks import Entries, Reader
from pd_surveyq.dask.distribution import Distribution, ends, read_by_rule
from pd_surveyq.dask.sums import Sums, split_high_low_bits
from pd_surveyq.variance.linearization import follows_values
from pd_surveyq.variance.sample import Sample


class Pairs(Unsorted):
    """`rows` are places in the table of units. Whatever needs the values takes a pass."""

    def __init__(self, reader: Reader, sample: Sample) -> None:
        """Run the first pass, after which the reader numbers the groups that have rows."""
        found = reader.sum(
            lambda rows: Sums.of(rows.domain, split_high_low_bits(rows.weights), [rows.values])
        )
        known = {"groups": found.code, "sizes": found.count.astype(np.intp), "everyone": False}
        vars(self).update(known, totals=sum(found.sums), least=found.least[0], most=found.most[0])
        self.reader, self.sample = reader.among(found.code), sample
        self._found: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        """Load the arrays by pair on first use. This may run a pass."""
        if name not in ("codes", "rows", "weights", "values"):
            raise AttributeError(name)
        _ = self.moments
        return vars(self)[name]

    def _sum(self, terms: Callable[[Entries, Floats], list[Floats]], spread: int) -> Sums:
        """Sum by pair some terms of the rows and their masses. The last must be the mass."""
        size, totals = len(self.sample.weights), self.totals

        def summarize(rows: Entries) -> Sums:
            found = terms(rows, rows.weights / totals.take(rows.domain))
            return Sums.of(rows.domain * size + rows.unit, found, found[:spread], spread)

        sums = self.reader.sum(summarize, units=True)
        domain, unit = np.divmod(sums.code, size)
        weights, unknown = sums.sums.pop() * totals[domain], np.full(len(unit), np.nan)
        vars(self).update(codes=domain, rows=unit, weights=weights, values=unknown)
        return sums

    @cached_property
    def distribution(self) -> Distribution:
        """The histogram of the values."""
        return Distribution.read(self.reader, self.least, self.most, self.sizes)

    def quantile(self, rule: Rule, p: Floats) -> Floats:
        """Apply a rule. The values beside its answers, which flags will read, become exact too."""
        return rule(self.distribution.exact(lambda h: read_by_rule(h, rule, p, True) | ends(h)), p)

    def total(self, function: RowFunction) -> Floats:
        key = "total", _cache_key(function)
        if key not in self._found:
            self._found[key] = self.mean(function.on) * self.totals
        return np.asarray(self._found[key])

    def mean(self, function: Callable[[Ints, Floats, Sequence[Floats]], Floats]) -> Floats:
        size = len(self)

        def summarize(rows: Entries) -> Floats:
            terms = split_high_low_bits(
                rows.weights * function(rows.domain, rows.values, rows.others)
            )
            return np.array([sum_by(rows.domain, each, size) for each in terms])

        return np.asarray(self.reader.sum(summarize).sum(axis=0) / self.totals)

    def by_pair(self, functions: Sequence[RowFunction], spread: bool) -> Sums:
        """Sum each weight × function(value) by pair, and perhaps find its scatter and range."""

        def terms(rows: Entries, mass: Floats) -> list[Floats]:
            return [*(rows.weights * rows.under(each) for each in functions), mass]

        spread = spread or any(map(follows_values, functions))  # for `outlier`
        key, (known, sums) = [*map(_cache_key, functions)], self._found.get("latest", (None, None))
        if key != known or (spread and not sums.scatter):
            self._found["latest"] = key, (sums := self._sum(terms, spread * len(functions)))
        return cast(Sums, sums)

    @cached_property
    def moments(self) -> Sums:
        """The sums of the rows' masses m and of m⁴, with the scatter and range of m."""
        return self._sum(lambda _, mass: [mass, np.square(mass * mass), mass], spread=1)

    def repeats(self) -> Floats:
        return self.moments.count

    def _mass_powers(self, factor: Floats | None) -> tuple[Floats, Floats]:
        found, scale = self.moments, 1 if factor is None else factor
        return self.sum(found.squares * scale), self.sum(found.sums[1] * scale**2)

    def largest_masses(self) -> Floats:
        return self.moments.most[0]


def _cache_key(part: Any) -> Any:
    """Return a key that is equal for equal functions, or for equal parts of them."""
    if isinstance(part, RowFunction):
        part = tuple(vars(part).values())
    if isinstance(part, tuple):
        return tuple(map(_cache_key, part))
    return part.tobytes() if isinstance(part, np.ndarray) else part
