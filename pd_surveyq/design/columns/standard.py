"""Read the arguments of `standardize`: the cells, and their shares in the standard population."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.design import columns
from pd_surveyq.design.columns import groups
from pd_surveyq.design.columns.groups import By
from pd_surveyq.errors import listing, nearest

Cell = tuple[Any, ...]  # one value for each column


@dataclass(frozen=True)
class Cells:
    """The cells that a call's rows are in."""

    names: list[Hashable]  # of the columns
    codes: Ints  # (rows,) −1 for a row in no cell, or in one that has no share
    size: int
    shares: Floats | None  # (size,) which add up to 1; None where they come from the sample
    spelt: str  # the standard, for a table's note
    without_cell: int  # the kept rows that lack a value of some column


@dataclass(frozen=True)
class Standard:
    """A standard population."""

    by: Any
    shares: Mapping[Cell, float] | None

    @classmethod
    def read(cls, frame: pd.DataFrame, by: Any, shares: object, is_whole: bool) -> Self:
        """Check the arguments. A frame that is not whole may have lost some cell's rows."""
        keys = groups.read_keys(frame, By(by))
        if not keys:
            raise ValueError("Name the column whose cells to hold equal: standardize('age_band').")
        if shares is None:
            return cls(by, None)
        table = _read_shares(shares, [key.name for key in keys])
        for place, key in enumerate(keys):
            values = [*map(columns.as_code, pd.Index(key.levels, tupleize_cols=False))]
            named = dict.fromkeys(cell[place] for cell, share in table.items() if share)
            if is_whole and (absent := [value for value in named if value not in values]):
                raise ValueError(
                    f"The standard has {listing(absent)}, which {key.name!r} lacks."
                    f"{nearest(absent[0], values)} Its values are {listing(values, 10)}. Spell the "
                    "cells as the column does, or merge that cell with a neighbour."
                )
        return cls(by, table)

    def cells(self, frame: pd.DataFrame, kept: Bools) -> Cells:
        """Place the kept rows in their cells."""
        keys = groups.read_keys(frame, By(self.by))
        names, (found,) = [key.name for key in keys], groups.groupings(keys, kept, By())
        without = int(np.count_nonzero(kept & (found.codes < 0)))
        if self.shares is None:
            return Cells(names, found.codes, len(found), None, "common cells", without)
        values = (pd.Index(k.levels).take(x) for k, x in zip(keys, found.levels.T, strict=True))
        present = [tuple(map(columns.as_code, cell)) for cell in zip(*values, strict=True)]
        if absent := [cell for cell in present if cell not in self.shares]:
            raise ValueError(
                f"The standard has no share for {listing([*map(_spelt, absent)])} of "
                f"{listing(names)}. Give each cell a share, or leave those rows out with where=."
            )
        used = {cell: share for cell, share in self.shares.items() if share}
        places = {cell: place for place, cell in enumerate(used)}
        codes = np.array([*(places.get(cell, -1) for cell in present), -1]).take(found.codes)
        shares = np.array([*used.values()]) / sum(used.values())
        parts = [f"{_spelt(cell)}: {share:.1%}" for cell, share in zip(used, shares, strict=True)]
        spelt = ", ".join(parts) if len(parts) <= 6 else f"{len(parts):,} given shares"
        return Cells(names, codes, len(used), shares, spelt, without)


def _spelt(cell: Cell) -> str:
    return " × ".join(map(str, cell))


def _read_shares(shares: object, names: list[Hashable]) -> dict[Cell, float]:
    if not isinstance(shares, Mapping | pd.Series):
        raise TypeError(
            "shares takes a mapping or a Series from each cell to its share, as in "
            f"{{'20-39': 40, '40+': 60}}, not a {type(shares).__name__}."
        )
    entries = columns.by_cell(shares, names, "shares")
    cells = [cell for cell, _ in entries]
    values = columns.numbers(pd.Series([share for _, share in entries], name="shares"))
    if any(len(cell) != len(names) for cell in cells) or len(set(cells)) < len(cells):
        raise ValueError(f"shares must list each cell once, by its value of {listing(names)}.")
    if not (np.isfinite(values).all() and (values >= 0).all() and values.any()):
        raise ValueError(
            f"shares must be numbers of 0 or more, in any scale, and not all 0. They are "
            f"{listing(values.tolist(), 10)}."
        )
    return dict(zip(cells, values.tolist(), strict=True))
