"""Functions of a row's value that are linear between cuts, with their own cuts in each domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Piecewise:
    """The function levels[j] + slopes[j]·y, where y lies above cut j − 1 and at or below cut j.

    Nearly every statistic's influence has this form, so sums by piece are all that it needs.
    """

    cuts: Floats  # (domains, c) ascending
    levels: Floats  # (domains, c + 1)
    slopes: Floats | None = None  # (domains, c + 1)
    transform: Callable[[Floats], Floats] | None = None  # the slopes multiply this function of y

    @classmethod
    def constant(cls, level: Floats) -> Self:
        """Return one number for each domain."""
        return cls(np.empty((len(level), 0)), level[:, None])

    @classmethod
    def line(
        cls, level: Floats, slope: Floats, transform: Callable[[Floats], Floats] | None = None
    ) -> Self:
        """Return one straight line for each domain."""
        return cls(np.empty((len(level), 0)), level[:, None], slope[:, None], transform)

    @classmethod
    def value(cls, n_domains: int, transform: Callable[[Floats], Floats] | None = None) -> Self:
        """Return y itself, or a function of it, in every domain."""
        return cls.line(np.zeros(n_domains), np.ones(n_domains), transform)

    @classmethod
    def step(cls, cut: Floats, at_most: Floats, above: Floats) -> Self:
        """Return one level up to each domain's cut, and another above the cut."""
        return cls(cut[:, None], np.array([at_most, above]).T)

    def on(self, domain: Ints, values: Floats, others: Sequence[Floats] = ()) -> Floats:
        """Evaluate the function on rows in any order."""
        if self.levels.size == 1:
            return self.at(values, lambda table: np.full(len(values), table.item()))
        piece = domain * self.levels.shape[1] if self.cuts.size else domain
        for cut in self.cuts.T:
            piece += values > cut.take(domain, mode="clip")

        return self.at(values, lambda table: table.take(piece, mode="clip"))

    def at(self, values: Floats, by_row: Callable[[Floats], Floats]) -> Floats:
        """Evaluate the function at the rows' values.

        `by_row` turns a (domains, pieces) table into a new array of each row's entry.
        """
        if self.slopes is None:
            return by_row(self.levels)
        y = values if self.transform is None else self.transform(values)
        if (self.slopes == 1).all() and not self.levels.any():
            return y.copy()
        if self.slopes.size == 1:
            found = y * self.slopes.item()
            found += self.levels.item()
            return np.asarray(found)
        found = by_row(self.slopes)
        found *= y
        found += by_row(self.levels)
        return found
