"""Evaluate a rule such as "n < 30 or cv > 0.3", where some values may be missing."""

import ast
import io
import re
import tokenize

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.results.frames import structure

_ADVICE = "Write a condition on the result's columns, such as 'n < 30 or cv > 0.3 or dof < 8'."
_UNKNOWN = 0.5  # between false and true, so that `and` is a minimum and `or` a maximum
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")


def holds(result: pd.DataFrame, argument: str, rule: str) -> Bools:
    """Mark the rows that meet a rule, as `DataFrame.query` would."""
    try:
        met = _evaluate(result, rule)
    except (NameError, SyntaxError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"Cannot apply {argument}={rule!r}: {error}. {_ADVICE}") from error
    if not isinstance(met, pd.Series) or not pd.api.types.is_bool_dtype(met):
        raise ValueError(f"{argument}={rule!r} is not true or false for each row. {_ADVICE}")
    return np.asarray(met.to_numpy(bool, na_value=True))


def may_hold(result: pd.DataFrame, argument: str, rule: str) -> Bools:
    """Mark the rows that meet a rule, or that might if their missing values were known."""
    holds(result, argument, rule)  # for its errors
    labels = set(structure.label_names(result))  # a missing key is a value like any other
    names: dict[str, str] = {}

    def plain_name(match: re.Match[str]) -> str:
        return match[1] or names.setdefault(match[2], f"quoted_{len(names)}")

    # As in pandas, & and | bind as loosely as `and` and `or`.
    tokens = tokenize.generate_tokens(io.StringIO(_QUOTED.sub(plain_name, rule.strip())).readline)
    words = [{"&": "and", "|": "or"}.get(token.string, token.string) for token in tokens]
    tree = ast.parse(" ".join(word for word in words if word.strip()), mode="eval")
    measures = {names.get(str(name), str(name)) for name in result if name not in labels}
    return _truth(tree.body, result.rename(columns=names), measures) > 0


def _truth(node: ast.expr, result: pd.DataFrame, measures: set[str]) -> Floats:
    """Return 0, 1 or `_UNKNOWN` for each row, by Kleene's three-valued logic."""
    if isinstance(node, ast.BoolOp):
        parts = [_truth(part, result, measures) for part in node.values]
        return np.asarray((np.min if isinstance(node.op, ast.And) else np.max)(parts, axis=0))
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not | ast.Invert):
        return 1 - _truth(node.operand, result, measures)
    met = pd.Series(_evaluate(result, ast.unparse(node)), result.index)
    unknown = met.isna().to_numpy(bool, copy=True)
    operands = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        asks_if_missing = node.func.attr in ("isna", "notna", "isnull", "notnull")
        operands = [] if asks_if_missing else [node.func.value, *node.args]
    for operand in operands:
        used = {part.id for part in ast.walk(operand) if isinstance(part, ast.Name)}
        if used & measures:
            value = _evaluate(result, ast.unparse(operand).removesuffix(".str"))
            unknown |= np.asarray(pd.isna(value))
    return np.where(unknown, _UNKNOWN, met.to_numpy(bool, na_value=True))


def _evaluate(result: pd.DataFrame, expression: str) -> object:
    return result.eval(expression, engine="python", local_dict={}, global_dict={})
