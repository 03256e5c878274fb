"""A model's matrix, held as its factors. Only the rows of a domain are ever multiplied out."""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.matrices import tiles
from pd_surveyq.core.threads import map_threads


class Coefficient(NamedTuple):
    """What one column of the matrix is called."""

    term: str  # `formulaic`'s name: `sex[T.Male]:age`
    number: int  # of the formula's term; a term's coefficients are tested together
    variable: str  # `sex × age`
    level: str  # `Male × age`, or nothing where every factor is a plain number
    reference: str  # `Female`, for the categories of one variable


@dataclass(frozen=True)
class Factor:
    """A variable's columns. With `codes`, they have an entry for each category, not each row."""

    columns: Floats  # (columns, rows or categories)
    codes: Ints | None = None  # (rows,)

    def take(self, rows: Ints) -> Floats:
        """Return the columns on these rows."""
        if self.codes is None:
            return np.array([column[rows] for column in self.columns], float)
        return self.columns.take(self.codes.take(rows), axis=1)


@dataclass(frozen=True)
class Predictors:
    """Blocks of columns side by side. A block holds every product of its factors' columns.

    The first factor's column changes fastest, as in R. The block of no factor is the intercept.
    """

    blocks: tuple[tuple[Factor, ...], ...]

    def __len__(self) -> int:
        return sum(math.prod(len(factor.columns) for factor in block) for block in self.blocks)

    def take(self, rows: Ints) -> Floats:
        """Return a new (rows, coefficients) matrix. Each column lies together, which is quicker."""
        matrix = np.empty((len(rows), len(self)), order="F")

        def fill(part: slice) -> None:
            places = iter(matrix[part].T)
            for block in self.blocks:
                for chosen in product(*(factor.take(rows[part]) for factor in reversed(block))):
                    column = next(places)
                    column.fill(1)
                    for each in chosen:
                        column *= each

        map_threads(fill, tiles(*matrix.shape), matrix.size // 16)
        return matrix
