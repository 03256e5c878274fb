"""Turn `where` into a mask, with the numbers in a query compared as the user typed them."""

import inspect
import re
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.design import columns
from pd_surveyq.design.columns.precision import as_typed, is_single, without_sas_zeros

_BETWEEN_CONDITIONS = re.compile(r"\band\b|\bor\b|[&|]")
_HAS_LIST = re.compile(r"\[|\b(is)?in\b")
_PART_OF_VARIABLE = re.compile(r"@(\w+)[.\[(]")
_NAME = re.compile(r"`([^`]*)`|(@?\w+)")


def read_where(frame: pd.DataFrame, where: object) -> Bools:
    """Read a query string, a mask, or a function that returns one. Missing counts as false."""
    mask: Any = where(frame) if callable(where) else where
    if isinstance(mask, str):
        mask = evaluate(frame, mask, *callers_variables())
    if isinstance(mask, pd.Series) and not mask.index.equals(frame.index):
        if not mask.index.is_unique or not frame.index.isin(mask.index).all():
            raise ValueError(
                "The index of where= does not match the frame's. Build it from this frame."
            )
        mask = mask.reindex(frame.index)
    if np.shape(mask) == (len(frame),):
        mask = mask if isinstance(mask, pd.Series) else pd.Series(mask)
        if pd.api.types.infer_dtype(mask) in ("boolean", "empty"):
            return np.array(mask.to_numpy(dtype=bool, na_value=False))
    raise ValueError(
        f"where must give True or False for each of the {len(frame):,} rows, as do "
        'where="age >= 25" and where=df["age"] >= 25.'
    )


def callers_variables() -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the local and global variables where the user made the call, for a query's `@name`."""
    caller = inspect.currentframe()
    while (
        caller and caller.f_back and caller.f_globals.get("__name__", "").startswith("pd_surveyq.")
    ):
        caller = caller.f_back
    assert caller is not None
    return dict(caller.f_locals), caller.f_globals


def evaluate(frame: pd.DataFrame, query: str, local: dict[str, Any], outer: dict[str, Any]) -> Any:
    """Evaluate a query string."""
    used, variables = _operands(frame, query, outer | local)
    try:
        return used.eval(query, local_dict=local | variables, global_dict=outer)
    except (NameError, SyntaxError, TypeError) as error:
        for _, column in used.items():
            columns.refuse_stata_missing(column)
        raise ValueError(
            f"where={query!r} cannot be evaluated: {error}. It is written as for DataFrame.query, "
            "with column names, `back quotes` about those with spaces, and @name for a variable."
        ) from error


def _operands(
    frame: pd.DataFrame, query: str, scope: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the columns and the `@` variables that the query names, ready to be compared."""
    named = [label for label in frame.columns.tolist() if str(label) in query]
    used = frame.loc[:, frame.columns.isin(named)]
    if any(isinstance(dtype, pd.CategoricalDtype) and is_single(dtype) for dtype in used.dtypes):
        used = used.astype({c: np.float32 for c, dtype in used.dtypes.items() if is_single(dtype)})
    names = set(re.findall(r"@(\w+)", query)) - set(_PART_OF_VARIABLE.findall(query))
    variables = {name: scope[name] for name in names if name in scope}
    widen = _single_meets_double(used, query, variables)
    return (
        used.apply(_column, widen=widen) if len(used) else used,
        {name: _variable(value, widen) for name, value in variables.items()},
    )


def _single_meets_double(used: pd.DataFrame, query: str, variables: dict[str, Any]) -> bool:
    """Tell whether a condition compares a float32 column with a list or with a float64 column.

    numpy rounds a lone number to float32 before comparing, which is right. Against many numbers it
    widens the column instead, and 10.1 becomes 10.100000381.
    """
    floats = {str(label): dtype for label, dtype in used.dtypes.items() if dtype.kind == "f"}
    singles = {name for name, dtype in floats.items() if is_single(dtype)}
    if not singles:
        return False
    doubles = floats.keys() - singles
    doubles |= {f"@{name}" for name, value in variables.items() if pd.api.types.is_list_like(value)}
    meets = False
    for condition in _BETWEEN_CONDITIONS.split(query):
        names = {quoted or bare for quoted, bare in _NAME.findall(condition)}
        if names & singles:
            if _PART_OF_VARIABLE.search(condition):  # as in @other.y, which may be float32 too
                return False
            meets |= bool(names & doubles or _HAS_LIST.search(condition))
    return meets


def _column(column: pd.Series, widen: bool) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    plain = isinstance(column.dtype, np.dtype)
    values = column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
    if is_single(column.dtype):
        values = as_typed(values) if widen else values.astype(np.float32, copy=False)
    elif (cleaned := without_sas_zeros(values)) is values:
        return column
    else:
        values = cleaned
    result = pd.Series(values, column.index, name=column.name, copy=False)
    # A nullable column's missing value fails every condition, even `!=`.
    nullable = getattr(column.dtype, "na_value", None) is pd.NA
    return result.astype(str(values.dtype).title()) if nullable else result


def _variable(value: Any, widen: bool) -> Any:
    """Bring a variable to the precision in which the float32 columns are compared."""
    if isinstance(value, pd.Series):
        return _column(value, widen)
    if not widen:
        return float(value) if isinstance(value, np.float64) else value
    if isinstance(value, list | tuple):
        return [_variable(each, widen) for each in value]
    if isinstance(value, float | np.floating | np.ndarray) and np.asarray(value).dtype.kind == "f":
        # A number that float32 holds exactly was taken from such a column.
        with np.errstate(over="ignore"):
            stored = np.asarray(value, np.float32).astype(float) == value
        return np.where(stored, as_typed(np.asarray(value)), value)[()]
    return value
