"""Evaluate a formula's expressions on the rows that have all of its columns."""

import builtins
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.design import columns
from pd_surveyq.design.columns.precision import as_typed, is_single
from pd_surveyq.design.columns.where import callers_variables
from pd_surveyq.errors import import_extra
from pd_surveyq.estimation.formulas.parsing import Expression

_OF_MISSING = {"fillna", "isna", "notna", "isnull", "notnull", "isnan", "nan_to_num"}
_LEFT_OUT = ("lag", "hashed", "exp10")  # of formulaic's functions; a survey's rows have no order
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


@dataclass(frozen=True)
class Categories:
    """What `C(...)` gives in a formula."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None


@dataclass(frozen=True)
class Variables:
    """The columns that a formula names. An imputed name has a column for each imputation."""

    frame: pd.DataFrame
    sources: Mapping[Hashable, tuple[Hashable, ...]]
    outer: Mapping[str, Any]  # the functions and constants in reach
    rows: Ints  # those that the call keeps, and that have a value in every column

    @classmethod
    def find(
        cls,
        frame: pd.DataFrame,
        kept: Bools,
        expressions: Iterable[Expression],
        imputed: Mapping[Hashable, tuple[Hashable, ...]],
    ) -> Self:
        """Look the names up: among the imputed, then the columns, then the caller's variables."""
        transforms = import_extra("formulaic.transforms", "models").TRANSFORMS
        outer = dict(vars(builtins))
        outer |= {name: each for name, each in transforms.items() if name not in _LEFT_OUT}
        local, wide = callers_variables()
        outer |= {n: x for n, x in (wide | local).items() if n not in transforms or callable(x)}
        outer |= {"C": Categories, "np": np, "pd": pd}
        spelt = {str(label): label for label in frame.columns.tolist()}
        sources: dict[Hashable, tuple[Hashable, ...]] = {}
        for expression in expressions:
            _refuse_filling(expression)
            for name in expression.names.values():
                if name in imputed:
                    sources[name] = imputed[name]
                elif expression.is_name or name in spelt or not _is_constant(outer, name):
                    label = name if columns.has_column(frame, name) else spelt.get(str(name), name)
                    columns.get(frame, label, "the formula", ValueError)
                    sources[name] = (label,)
        for labels in sources.values():
            for label in labels:
                kept = kept & ~_missing(frame[label])
        return cls(frame, sources, outer, np.flatnonzero(kept))

    @cached_property
    def imputations(self) -> int:
        """The number of plausible values, or 1."""
        return max(map(len, self.sources.values()), default=1)

    def used_by(self, expression: Expression) -> dict[str, tuple[Hashable, ...]]:
        """Return the columns behind each of an expression's names."""
        return {key: self.sources[n] for key, n in expression.names.items() if n in self.sources}

    def copies(self, expression: Expression) -> int:
        """Return how many times `evaluate` goes through the rows: once, or for each imputation."""
        return max(map(len, self.used_by(expression).values()), default=1)

    def is_whole(self, expression: Expression) -> bool:
        """Tell whether all of an expression's columns hold integers."""
        labels = (label for each in self.used_by(expression).values() for label in each)
        return all(pd.api.types.infer_dtype(self.frame[label]) == "integer" for label in labels)

    def evaluate(self, expression: Expression) -> Any:
        """Return its values. Imputations stand end to end, so they share a spline's knots."""
        copies, values = self.copies(expression), {}
        for key, labels in self.used_by(expression).items():
            parts = [self._column(label) for label in labels] * (copies // len(labels))
            values[key] = parts[0] if copies == 1 else pd.concat(parts, ignore_index=True)
        if expression.is_name:
            return values["value"]
        try:
            with np.errstate(all="ignore"):  # what is not finite is refused afterwards
                return eval(compile(expression.tree, "formula", "eval"), {**self.outer, **values})
        except Exception as error:
            raise ValueError(
                f"The formula's {str(expression.text)!r} cannot be evaluated: {error}. Make it a "
                "column with assign(), and name that."
            ) from error

    def _column(self, label: Hashable) -> pd.Series:
        """Return a column's usable rows. Numbers become floats, which a square cannot overflow."""
        column = self.frame[label]
        column = column if len(self.rows) == len(column) else column.take(self.rows)
        kind = pd.api.types.infer_dtype(column) if column.dtype.kind == "O" else None
        values: Any = column.array
        if column.dtype.kind == "b" or kind == "boolean":
            values = column.to_numpy(bool)
        elif columns.is_numeric(column.dtype) or kind in _NUMBERS:
            values = columns.numbers(column)
            values = as_typed(values) if is_single(column.dtype) else values
        return pd.Series(values, name=label, copy=False)

    def as_stored(self, expression: Expression, numbers: Floats) -> NDArray[Any] | None:
        """Return the frame's own array if it holds these very numbers, which saves a copy."""
        labels = self.used_by(expression).get("value", ()) if expression.is_name else ()
        if len(labels) != 1 or not isinstance((column := self.frame[labels[0]]).dtype, np.dtype):
            return None
        stored: NDArray[Any] = column.to_numpy()
        used = stored if len(self.rows) == len(stored) else stored[self.rows]
        return stored if columns.is_numeric(stored.dtype) and (used == numbers).all() else None

    def spread(self, values: NDArray[Any], otherwise: float) -> list[NDArray[Any]]:
        """Turn (..., copies × usable rows) into an array over the frame for each imputation."""
        copies = values.shape[-1] // len(self.rows)
        parts = np.split(values, copies, axis=-1)
        if len(self.rows) < len(self.frame):
            for place, part in enumerate(parts):
                parts[place] = np.full((*part.shape[:-1], len(self.frame)), otherwise, part.dtype)
                parts[place][..., self.rows] = part
        return list(parts * (self.imputations // copies))

    def where(self, bad: Bools) -> str:
        """Say which of the frame's rows are marked, in any imputation."""
        marked = np.zeros(len(self.frame), bool)
        marked[self.rows] = bad.reshape(-1, len(self.rows)).any(axis=0)
        return columns.rows_phrase(self.frame, marked)


def _is_constant(outer: Mapping[str, Any], name: Hashable) -> bool:
    """Tell whether a name is in reach, and holds no rows that would have to be matched."""
    return name in outer and not isinstance(outer[str(name)], pd.Series | pd.DataFrame)


def _missing(column: pd.Series) -> Bools:
    if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
        columns.refuse_stata_missing(column)
    if column.dtype.kind == "f" and not isinstance(column.dtype, np.dtype):
        return np.isnan(columns.numbers(column))  # a nullable column may hold NaN beside NA
    return np.asarray(column.isna())


def _refuse_filling(expression: Expression) -> None:
    if found := expression.calls & _OF_MISSING:
        raise ValueError(
            f"The formula's {str(expression.text)!r} calls {min(found)}(), but a row that lacks "
            "one of the formula's columns is left out before that. Make it a column with assign(), "
            "and name that."
        )
