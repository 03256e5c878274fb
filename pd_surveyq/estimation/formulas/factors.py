"""Turn an expression's values into columns: numbers as they are, and categories by contrasts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints, compact
from pd_surveyq.design import columns
from pd_surveyq.design.columns.lookalikes import lookalikes, spell_lookalikes
from pd_surveyq.errors import import_extra, listing, nearest, warn
from pd_surveyq.estimation.formulas.parsing import Expression
from pd_surveyq.estimation.formulas.variables import Categories, Variables
from pd_surveyq.models.predictors import Factor

_MOST_CATEGORIES = 1_000
_FEW_CATEGORIES = 50  # more than these need some rows each
_ROWS_EACH = 3


class Coded(NamedTuple):
    """A factor's columns, and their names."""

    factors: list[Factor]  # for each imputation
    names: list[str]  # as `formulaic` has them: `sex[T.Male]`
    levels: list[str]  # `Male`, or nothing for a plain number
    reference: str = ""  # the category that they are compared with


class Variable(ABC):
    """An expression, evaluated."""

    spans_intercept: bool  # true when its columns add up to 1

    @abstractmethod
    def coded(self, reduced: bool) -> Coded:
        """Return its columns, without the one that the intercept stands for if `reduced`."""


def read_variable(variables: Variables, expression: Expression) -> Variable:
    """Evaluate an expression, and see whether it holds numbers or categories."""
    value = variables.evaluate(expression)
    if is_categorical(value):
        return Categorical.of(variables, expression, value)
    about = getattr(value, "__formulaic_metadata__", None)
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, np.ndarray) and value.ndim == 2:
        names = getattr(about, "column_names", None) or range(value.shape[1])
        value = dict(zip(names, value.T, strict=True))
    parts = dict(value.items()) if isinstance(value, dict | pd.DataFrame) else {None: value}
    numbers = [finite_numbers(variables, expression, each) for each in parts.values()]
    if (stored := variables.as_stored(expression, numbers[0])) is not None:
        return Numeric(expression, [stored[None]] * variables.imputations, [None], False)
    matrix = numbers[0][None] if len(numbers) == 1 else np.array(numbers)
    spans = bool(getattr(about, "spans_intercept", False))
    return Numeric(expression, variables.spread(matrix, 0), list(parts), spans)


def is_categorical(value: Any) -> bool:
    """Tell whether these are categories or text."""
    return isinstance(value, Categories) or getattr(value, "dtype", np.dtype(float)).kind in "OUST"


def finite_numbers(variables: Variables, expression: Expression, value: Any) -> Floats:
    """Return one number for each row. Refuse any that is missing or infinite."""
    numbers = columns.numbers(_series(variables, expression, value))
    if not (finite := np.isfinite(numbers)).all():
        text = str(expression.text)
        example = "A logarithm needs values above 0. " if "log" in "".join(expression.calls) else ""
        raise ValueError(
            f"The formula's {text!r} is infinite or undefined {variables.where(~finite)}. {example}"
            "No row is dropped for that: leave them out with where=, or set them to NaN."
        )
    return numbers


def _series(variables: Variables, expression: Expression, value: Any) -> pd.Series:
    size = len(variables.rows) * variables.copies(expression)
    if np.shape(value) != (size,):
        raise ValueError(
            f"The formula's {str(expression.text)!r} does not give one value for each row. Make it "
            "a column with assign(), and name that."
        )
    if isinstance(value, pd.Series) and not value.index.is_monotonic_increasing:
        value = value.sort_index()
    return pd.Series(value, name=expression.text, copy=False)


@dataclass
class Numeric(Variable):
    """One column of numbers, or several, as a spline has."""

    expression: Expression
    matrices: list[Floats]  # (columns, rows) for each imputation
    fields: list[Any]
    spans_intercept: bool

    def coded(self, reduced: bool) -> Coded:
        first, text = int(reduced and self.spans_intercept), str(self.expression.text)
        factors, fields = [Factor(each[first:]) for each in self.matrices], self.fields[first:]
        if fields == [None]:
            return Coded(factors, [text], [""])
        return Coded(factors, [f"{text}[{field}]" for field in fields], [*map(str, fields)])


@dataclass
class Categorical(Variable):
    """The categories that the call's rows hold, in pandas' order, or those of `levels=`."""

    expression: Expression
    codes: list[Ints]  # (rows,) for each imputation
    levels: list[Any]
    contrasts: Any
    spans_intercept: bool = True

    @classmethod
    def of(cls, variables: Variables, expression: Expression, value: Any) -> "Categorical":
        """Number the categories."""
        asked = value if isinstance(value, Categories) else Categories(value)
        column, text = _series(variables, expression, asked.data), str(expression.text)
        if column.dtype.kind == "f" and variables.is_whole(expression):
            with np.errstate(invalid="ignore"):
                whole = column.to_numpy().astype(np.int64)
            column = pd.Series(whole, copy=False) if np.array_equal(whole, column) else column
        codes, values = columns.factorize(column)
        levels = pd.Index(values, tupleize_cols=False).tolist()
        if asked.levels is not None:
            given, levels = levels, list(asked.levels)
            codes = np.array([*(levels.index(x) if x in levels else -1 for x in given), -1])[codes]
        if (codes < 0).any():
            raise ValueError(
                f"The formula's {text!r} gives no category {variables.where(codes < 0)}. No row is "
                "dropped for that: give them one, or leave them out with where=."
            )
        if asked.levels is None:
            codes, used = compact(codes, len(levels))
            levels, values = [levels[place] for place in used], values[used]
            _check_levels(text, column, values, len(variables.rows))
        narrow = codes.astype(np.int16 if len(levels) < 2**15 else np.intp)
        return cls(expression, variables.spread(narrow, 0), levels, _contrasts(asked.contrasts))

    def coded(self, reduced: bool) -> Coded:
        text, levels, contrasts = str(self.expression.text), self.levels, self.contrasts
        if len(levels) < 2:
            raise ValueError(
                f"The formula's {text!r} has only the category {levels[0]!r} in these rows, so it "
                "has nothing to compare. Take it out of the formula."
            )
        try:
            fields = list(contrasts.get_coding_column_names(levels, reduced_rank=reduced))
            matrix = np.array(contrasts.get_coding_matrix(levels, reduced_rank=reduced), float)
        except ValueError as error:
            base = getattr(contrasts, "base", None)
            reason = f"{str(error).rstrip('.')}."
            if base is not None:
                reason = f"No row has the reference category {base!r}.{nearest(base, levels)}"
            raise ValueError(
                f"The formula's {text!r} cannot be coded. {reason} The categories are "
                f"{listing(levels, 10)}."
            ) from error
        form = contrasts.get_factor_format(levels, reduced_rank=reduced)
        factors = [Factor(np.ascontiguousarray(matrix.T), codes) for codes in self.codes]
        names = [form.format(name=text, field=field) for field in fields]
        bases = [level for level, row in zip(levels, matrix, strict=True) if not row.any()]
        if np.isin(matrix, (0, 1)).all() and all(field in levels for field in fields):
            return Coded(factors, names, [*map(spelt, fields)], spelt(bases[0]) if bases else "")
        return Coded(factors, names, [name[len(text) + 1 : -1] for name in names])


def spelt(level: Any) -> str:
    """Spell a category. A code that was read as a float has no decimals."""
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


def _contrasts(given: Any) -> Any:
    """Read the second argument of `C`, as `formulaic` does."""
    known = import_extra("formulaic.transforms.contrasts", "models")
    given = known.TreatmentContrasts if given is None else given
    given = given() if isinstance(given, type) else given
    if isinstance(given, str | int | float):
        raise ValueError(f"To make {given!r} the reference, write C(..., Treatment({given!r})).")
    return given if isinstance(given, known.Contrasts) else known.CustomContrasts(given)


def _check_levels(text: str, column: pd.Series, values: Any, n_rows: int) -> None:
    """Refuse an id or a measurement that is taken for categories, and warn of misspelt ones."""
    if len(values) > min(_MOST_CATEGORIES, max(_FEW_CATEGORIES, n_rows / _ROWS_EACH)):
        entries, alike, _ = columns.count_numbers(column)
        as_text = columns.may_be_text(column.dtype) and 2 * alike > entries
        cure = "If they are numbers, convert them with pd.to_numeric. " if as_text else ""
        raise ValueError(
            f"The formula takes {text!r} as categories, but it has {len(values):,} different "
            f"values in {n_rows:,} rows, as an id does. {cure}Clusters belong in "
            "design(clusters=...), and a measurement enters as a number or in bands from pd.cut."
        )
    if found := lookalikes(values):
        warn(
            f"Categories of {text!r} differ only in case, padding or type: "
            f"{spell_lookalikes(found)}. Each gets a coefficient. If they are the same, clean the "
            "column first."
        )
