"""A model's outcome and predictors as arrays, and a label for each coefficient."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.design import columns
from pd_surveyq.errors import listing
from pd_surveyq.estimation.formulas import factors
from pd_surveyq.estimation.formulas.parsing import Block, Expression, coded_blocks, read_terms
from pd_surveyq.estimation.formulas.variables import Categories, Variables
from pd_surveyq.models.predictors import Coefficient, Predictors
from pd_surveyq.results.frames.texts import TIMES

_BYTES_PER_ROW = 150  # beside the matrix
_SQUARE_COPIES = 12  # of a (coefficients, coefficients) matrix


@dataclass(frozen=True)
class ModelFrame:
    """A formula's arrays over the frame's rows, for each plausible value."""

    outcomes: list[Floats]  # NaN in the rows that lack a variable
    predictors: list[Predictors]
    coefficients: list[Coefficient]
    event: str  # of a logistic model whose outcome has two categories


def read_model(
    frame: pd.DataFrame,
    kept: Bools,
    outcome: Expression,
    formula: str,
    family: str,
    imputed: Mapping[Hashable, tuple[Hashable, ...]],
) -> ModelFrame:
    """Evaluate a model on the kept rows. `formula` is its right-hand side."""
    terms = read_terms(formula)
    expressions = list(dict.fromkeys(factor for term in terms for factor in term))
    variables = Variables.find(frame, kept, [outcome, *expressions], imputed)
    if unused := [name for name in imputed if name not in variables.sources]:
        raise ValueError(
            f"imputed= names {listing(unused)}, which the formula does not use. The formula has "
            f"{listing(variables.sources, 10)}."
        )
    if not len(variables.rows):
        raise ValueError(
            f"No row that the call keeps has a weight and all of {listing(variables.sources, 10)}. "
            "Check where=, and the columns' missing values."
        )
    y, event = _read_outcome(variables, outcome, family)
    read = {each: factors.read_variable(variables, each) for each in expressions}
    blocks = coded_blocks(terms, frozenset(x for x in read if read[x].spans_intercept))
    used = dict.fromkeys(factor for term in blocks for block in term for factor in block)
    coded = {(each, reduced): read[each].coded(reduced) for each, reduced in used}
    predictors = [
        Predictors(tuple(tuple(coded[x].factors[m] for x in block) for t in blocks for block in t))
        for m in range(variables.imputations)
    ]
    _require_room(len(variables.rows), len(predictors[0]))
    labels = [x for n, term in enumerate(blocks) for b in term for x in _labels(n, b, coded)]
    return ModelFrame(variables.spread(y, np.nan), predictors, labels, event)


def _require_room(rows: int, width: int) -> None:
    memory.require(
        rows * (8 * width + _BYTES_PER_ROW) + 8 * _SQUARE_COPIES * width**2,
        f"A model of {width:,} coefficients on {rows:,} rows",
        "Use fewer categories or interactions, or fit it to one part of the rows at a time.",
    )


def _labels(
    number: int, block: Block, coded: Mapping[tuple[Expression, bool], factors.Coded]
) -> list[Coefficient]:
    """Name a block's columns, in the order of `Predictors`."""
    if not block:
        return [Coefficient("Intercept", number, "Intercept", "", "")]
    parts, variables = [coded[each] for each in block], [each.label for each, _ in block]
    reference, found = parts[0].reference if len(parts) == 1 else "", []
    for backwards in product(*(zip(x.names, x.levels, strict=True) for x in reversed(parts))):
        names, levels = zip(*reversed(backwards), strict=True)
        shown = [level or variable for level, variable in zip(levels, variables, strict=True)]
        level = TIMES.join(shown) if any(levels) else ""
        found.append(Coefficient(":".join(names), number, TIMES.join(variables), level, reference))
    return found


def _read_outcome(variables: Variables, outcome: Expression, family: str) -> tuple[Floats, str]:
    """Return the outcome as numbers, and the category that counts as 1, if it has categories."""
    value, text = variables.evaluate(outcome), str(outcome.text)
    if factors.is_categorical(value):
        if family == "logistic":
            return _events(variables, outcome, factors.Categorical.of(variables, outcome, value))
        value = pd.Series(value.data if isinstance(value, Categories) else value)
        if value.nunique() == 2 and columns.count_numbers(value)[1] == 0:
            raise ValueError(
                f"The outcome {text!r} has two categories, not numbers. Pass family='logistic', or "
                f"name the one that counts as 1: I({_code(outcome)} == {value.iloc[0]!r})."
            )
    y = factors.finite_numbers(variables, outcome, getattr(value, "__wrapped__", value))
    if family == "logistic" and ((y != 0) & (y != 1)).any():
        raise _not_binary(outcome, [int(x) if x.is_integer() else x for x in np.unique(y).tolist()])
    if family == "poisson" and (y < 0).any():
        raise ValueError(
            f"A Poisson model needs an outcome of 0 or more, and {text!r} is negative "
            f"{variables.where(y < 0)}. If those are codes for no answer, set them to NaN."
        )
    return y, ""


def _events(
    variables: Variables, outcome: Expression, categories: factors.Categorical
) -> tuple[Floats, str]:
    if len(categories.levels) != 2:
        raise _not_binary(outcome, categories.levels)
    y = np.concatenate([codes[variables.rows] for codes in categories.codes], dtype=float)
    return y, factors.spelt(categories.levels[1])


def _not_binary(outcome: Expression, values: list[object]) -> ValueError:
    return ValueError(
        "A logistic model needs an outcome of 0 and 1, of booleans, or of two categories, whose "
        f"second is the event. {str(outcome.text)!r} has {listing(values)}. Say which is the "
        f"event, as in I({_code(outcome)} == {values[0]!r}), and set any code for no answer to NaN."
    )


def _code(outcome: Expression) -> str:
    text = str(outcome.text)
    return f"`{text}`" if outcome.is_name and not text.isidentifier() else text
