"""A `where=` string on a Dask frame. It must give the same on each chunk as on the whole."""

import ast
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from dask.base import is_dask_collection

from pd_surveyq.core.arrays import Bools
from pd_surveyq.dask.refusals import refuse
from pd_surveyq.design.columns.where import callers_variables, evaluate, read_where

_TOKEN = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`|@(\w+)""")
_VARIABLE, _QUOTED = "variable__", "quoted__"
_FAMILIES = ("str", "dt")
_ROW_BY_ROW = (
    *("abs", "between", "clip", "fillna", "round", "isin", "isna", "isnull", "notna", "notnull"),
    *("eq", "ne", "lt", "le", "gt", "ge", *_FAMILIES),
)


@dataclass(frozen=True)
class Query:
    """The string, with the columns and the caller's variables that it names."""

    text: str
    labels: list[Hashable]
    variables: dict[str, Any]

    @classmethod
    def read(cls, empty: pd.DataFrame, text: str) -> Self:
        """Check the string against a frame that has the columns."""
        local, outer = callers_variables()
        tokens = _TOKEN.findall(text)
        scope = outer | local
        variables = {name: scope[name] for _, _, name in tokens if name in scope}
        try:
            nodes = list(ast.walk(ast.parse(_TOKEN.sub(_as_python, text).strip(), mode="eval")))
        except SyntaxError:
            evaluate(empty, text, variables, {})  # for pandas' account of the mistake
            nodes = None
        lazy = any(map(is_dask_collection, variables.values()))
        if nodes is None or lazy or any(map(_mixes_rows, nodes)):
            refuse(
                f"where={text!r}, which may compare a row with others,",
                'Pass a Dask mask instead, as in where=ddf["x"] > ddf["x"].mean().',
            )
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        names |= {quoted for _, quoted, _ in tokens}
        return cls(text, [label for label in empty.columns if str(label) in names], variables)

    def mask(self, rows: pd.DataFrame) -> Bools:
        """Mark the rows that it keeps."""
        return read_where(rows, evaluate(rows, self.text, dict(self.variables), {}))


def _as_python(token: re.Match[str]) -> str:
    return token[1] or (_VARIABLE if token[3] else _QUOTED)


def _has_column(node: ast.AST) -> bool:
    return any(isinstance(each, ast.Name) and each.id != _VARIABLE for each in ast.walk(node))


def _in_family(node: ast.AST) -> bool:
    return isinstance(node, ast.Attribute) and node.attr in _FAMILIES


def _mixes_rows(node: ast.AST) -> bool:
    """Tell whether this step might look beyond one row."""
    match node:
        case ast.Attribute(value, name):
            by_row = name in _ROW_BY_ROW or (_in_family(value) and name != "cat")
            return _has_column(value) and not by_row
        case ast.Subscript(value):
            return _has_column(node) and not _in_family(value)
        case ast.Compare(_, operators, operands):
            pairs = zip(operators, operands, strict=True)
            return any(isinstance(op, ast.In | ast.NotIn) and _has_column(x) for op, x in pairs)
        case ast.Call(function, arguments, keywords):
            # The functions that pandas offers by a bare name all work row by row.
            unknown = not _has_column(function) or getattr(function, "attr", "") == "isin"
            return unknown and any(map(_has_column, [*arguments, *keywords]))
    return False
