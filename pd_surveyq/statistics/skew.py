"""How far `"adjusted"` moves the far limit of a statistic that the highest values dominate.

A sample that missed the richest looks both low and precise, and shows little skewness. So the
limit moves by the sample's size: by k = 8·s/√(m·τ) standard errors at the 95% level. Here
m = N²/Σw² is Kish's effective size, τ is the share of it that counts, and s, from −1 to 1, tells
which limit moves. The 8 is empirical, and benchmarks/inequality.py measures what it covers.
"""

from typing import NamedTuple

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.domain_rows import DomainRows
from pd_surveyq.core.row_formula import RowFormula

FEWEST_AT_TOP = 80  # effective rows in the share that counts, under which a row is flagged
_AT_95 = 8


class Skew(NamedTuple):
    """The s and the τ of a statistic."""

    side: Floats | float  # (domains,)
    share: float

    def stretch(self, rows: DomainRows, level: float) -> Floats:
        """Return k, as a column. It grows with the level as z², as the effect of skew does."""
        z = scipy.special.ndtri([(1 + level) / 2, 0.975])
        k = _AT_95 * self.side * np.sqrt(rows.mass_powers()[0] / self.share)
        return np.asarray(k[:, None] * (z[0] / z[1]) ** 2)


def of_values(rows: DomainRows, centre: Floats) -> Skew:
    """Return the skew of a sum of the values: s = m₃/m₂^1.5 about the centre, and τ = ½."""
    second, third = (rows.mean(RowFormula(power, (centre,)).on) for power in (square_about, _cube))
    return Skew(divide(third, second**1.5, 0).clip(-1, 1), 0.5)


def square_about(y: Floats, centre: Floats) -> Floats:
    """Return each row's (y − centre)²."""
    return np.square(y - centre)


def _cube(y: Floats, centre: Floats) -> Floats:
    return np.square(y - centre) * (y - centre)
