"""Any function of a row's columns, with constants of its own in each domain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.core.piecewise import Piecewise


@dataclass(frozen=True)
class RowFormula:
    """`formula(value, *others, *constants)`, whose arguments each have one number for each row.

    It holds no rows, so it serves sorted rows, unsorted ones and a Dask partition alike.
    """

    formula: Callable[..., Floats]
    constants: tuple[Floats, ...] = ()  # each (domains,)

    def on(self, domain: Ints, values: Floats, others: Sequence[Floats] = ()) -> Floats:
        """Evaluate the function on rows in any order, in a new array."""
        by_row = (each.take(domain, mode="clip") for each in self.constants)
        found = self.formula(values, *others, *by_row)
        return found.copy() if any(found is each for each in (values, *others)) else found


RowFunction = Piecewise | RowFormula
