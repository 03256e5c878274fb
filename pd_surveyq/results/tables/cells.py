"""What one cell of a table holds, and how many digits it deserves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import zip_longest
from string import ascii_lowercase
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pd_surveyq.core.arrays import Floats
from pd_surveyq.results.frames.values import is_too_fine

NOT_AVAILABLE = "–"
_NARROWER = dict.fromkeys(",.", 0.4) | dict.fromkeys("()[]", 0.2) | {"%": -0.5, "±": -0.3}
_ROUNDING = Context(prec=400, rounding=ROUND_HALF_UP)  # as by hand and in Excel: 12.5 is 13


@dataclass(frozen=True)
class Figure:
    """A number as it is printed. A spreadsheet keeps it as a number."""

    value: float
    decimals: int
    before: str = ""
    after: str = ""
    is_percentage: bool = False  # printed as 100 times the value

    def rounded(self) -> Decimal:
        """Return the value to its last printed digit, and never as -0."""
        exact = Decimal(repr(float(self.value))).scaleb(2 * self.is_percentage)
        return _ROUNDING.plus(_ROUNDING.quantize(exact, Decimal(1).scaleb(-self.decimals)))

    def __str__(self) -> str:
        if math.isfinite(self.value):
            return f"{self.before}{self.rounded():,f}{self.after}"
        digits = {math.inf: "∞", -math.inf: "-∞"}.get(self.value, NOT_AVAILABLE)
        bracket = self.after.lstrip(" %" + ascii_lowercase)  # nothing has no unit
        return f"{self.before}{digits}{bracket}"


@dataclass(frozen=True)
class Moment:
    """A date or a time as it is printed. A spreadsheet keeps it as a date."""

    value: pd.Timestamp
    has_time: bool
    before: str = ""
    after: str = ""

    def __str__(self) -> str:
        digits = self.value.strftime("%Y-%m-%d %H:%M:%S" if self.has_time else "%Y-%m-%d")
        return f"{self.before}{digits}{self.after}"


Part = Figure | Moment | str


class Total(str):
    """The label of a total, whatever its name."""


class Cell(str):
    """The text of a cell, which remembers its parts so that each format can line them up."""

    parts: tuple[Part, ...]  # such as the estimate and its standard error
    marks: str
    # The longest text of each part in the cell's column, and the longest marks.
    longest: tuple[str, ...] = ()
    longest_marks: str = ""

    @classmethod
    def of(cls, *parts: Part, marks: str = "") -> Self:
        """Make a cell from its parts."""
        cell = cls(" ".join(filter(None, [*map(str, parts), marks])))
        cell.parts, cell.marks = parts, marks
        return cell

    def padded(self) -> list[tuple[str, str]]:
        """Pair each part with the longest in its column. A part that this cell lacks is blank."""
        return list(zip_longest(map(str, self.parts), self.longest, fillvalue=""))


def p_value_part(p: float) -> Part:
    """Return a p-value as journals print it."""
    return "<0.001" if p < 0.001 else Figure(p, 3)


def line_up(cells: Sequence[Cell]) -> None:
    """Tell the cells of one column how much room their parts need."""
    parts = zip_longest(*(map(str, cell.parts) for cell in cells), fillvalue="")
    longest = tuple(max(texts, key=len) for texts in parts)
    longest_marks = max((cell.marks for cell in cells), key=len)
    for cell in cells:
        cell.longest, cell.longest_marks = longest, longest_marks


def digits_wide(text: str) -> float:
    """Return the width of text in a proportional font, where a digit is 1."""
    return round(len(text) - sum(_NARROWER.get(character, 0) for character in text), 1)


def suitable_decimals(estimate: ArrayLike, se: ArrayLike, scale: float = 0) -> int:
    """Give the typical standard error two significant digits, and the smallest at least one.

    `scale` is the size of the terms behind the estimates, where it is known to be above theirs.
    """
    sizes = np.abs(np.asarray(estimate, float))
    sizes = sizes[np.isfinite(sizes)]
    scale = max(scale, sizes.max(initial=0))
    if len(errors := _real_errors(se, scale)):
        return max(0, 1 - _magnitude(float(np.median(errors))), -_magnitude(errors.min()))
    return 0 if are_whole(sizes, scale) else max(0, 3 - _magnitude(sizes.max()))


def percentage_decimals(se: ArrayLike) -> int:
    """Give one decimal, or up to three where the typical standard error would round to 0.0."""
    errors = _real_errors(se, 1)
    return int(np.clip(-_magnitude(200 * float(np.median(errors))), 1, 3)) if len(errors) else 1


def are_whole(values: ArrayLike, scale: float = 0) -> bool:
    """Tell whether the finite values are whole numbers, but for rounding."""
    numbers = np.asarray(values, float)
    numbers = numbers[np.isfinite(numbers)]
    return bool(is_too_fine(numbers - numbers.round(), np.fmax(abs(numbers), scale)).all())


def _real_errors(se: ArrayLike, scale: float) -> Floats:
    errors = np.asarray(se, float)
    return np.extract(np.isfinite(errors) & ~is_too_fine(errors, scale), errors)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(value) + 1e-9)
