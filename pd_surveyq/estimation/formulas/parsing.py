"""Read a formula with `formulaic`, which also says how each of its terms is coded."""

import ast
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from pd_surveyq.errors import import_extra

_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")  # a string, or a name in back quotes
_MODULES = ("np", "pd")
_EXAMPLE = "as in 'wage ~ sex + age'"


@dataclass(frozen=True)
class Expression:
    """One factor of a formula: a column's name, or Python code."""

    text: Hashable
    is_name: bool = True

    @cached_property
    def _rewritten(self) -> tuple[ast.Expression, dict[str, str]]:
        quoted: dict[str, str] = {}

        def alias(name: str) -> str:
            quoted[key := f"_column_{len(quoted)}"] = name
            return key

        code = _QUOTED.sub(lambda found: found[1] or f" {alias(found[2])} ", str(self.text))
        code = re.sub(r"""\bQ\(\s*(['"])(.*?)\1\s*\)""", lambda found: alias(found[2]), code)
        tree = ast.parse(code.strip(), mode="eval")
        # A column may share a module's name, as the ACS's number of persons does: `np`.
        owners = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in _MODULES and id(node) not in owners:
                node.id = alias(node.id)
        return tree, quoted

    @property
    def tree(self) -> ast.Expression:
        """The code, with a plain name for each one that was quoted."""
        return self._rewritten[0]

    @cached_property
    def names(self) -> Mapping[str, Hashable]:
        """Each name in `tree` that stands for a value, with what the formula called it."""
        if self.is_name:
            return {"value": self.text}
        nodes = list(ast.walk(self.tree))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        found = [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
        return {name: self._rewritten[1].get(name, name) for name in found if name not in _MODULES}

    @cached_property
    def calls(self) -> set[str]:
        """The names of the functions and methods that it calls."""
        nodes = () if self.is_name else ast.walk(self.tree)
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        return {getattr(each, "attr", None) or getattr(each, "id", "") for each in functions}

    @cached_property
    def label(self) -> str:
        """What a reader calls it: `region` for `C(region, Treatment('West'))`."""
        if self.is_name:
            return str(self.text)
        node = self.tree.body
        while isinstance(node, ast.Call) and node.args and ast.unparse(node.func) in ("C", "I"):
            node = node.args[0]
        return re.sub(r"_column_\d+", lambda key: self._rewritten[1][key[0]], ast.unparse(node))


Term = tuple[Expression, ...]  # the factors that it multiplies; the intercept has none
Block = tuple[tuple[Expression, bool], ...]  # factors, each with whether it lacks its reference


def split_formula(formula: object) -> tuple[Expression, str]:
    """Return the outcome, and the text of the right-hand side."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, {_EXAMPLE}, not {formula!r}.")
    outcome = getattr(_parse(formula), "lhs", None)
    if outcome is None:
        raise ValueError(f"The formula {formula!r} has no outcome. Put it before a ~, {_EXAMPLE}.")
    terms = _terms(formula, outcome)
    if len(terms) != 1 or len(terms[0]) != 1:
        raise ValueError(
            f"The formula {formula!r} must have one outcome before the ~. Fit a model for each, or "
            "put arithmetic inside I(), as in 'I(pay / hours) ~ sex'."
        )
    # The ~ that parts the sides is the first outside brackets and quotes.
    plain, depth = _QUOTED.sub(lambda found: " " * len(found[0]), formula), 0
    for place, sign in enumerate(plain):
        depth += (sign in "([{") - (sign in ")]}")
        if sign == "~" and not depth:
            return terms[0][0], formula[place + 1 :].strip() or "1"
    raise ValueError(f"The formula {formula!r} has its ~ inside brackets. Write it {_EXAMPLE}.")


@lru_cache(maxsize=64)
def read_terms(text: str) -> tuple[Term, ...]:
    """Return the terms of a right-hand side."""
    parsed = _parse(text)
    if hasattr(parsed, "lhs"):
        raise ValueError(
            f"The formula {text!r} has an outcome, which the call's column already names. Give "
            "Regression what follows the ~, as in estimate('wage', sq.Regression('sex + age'))."
        )
    if not (terms := _terms(text, parsed)):
        raise ValueError(f"The formula {text!r} has no term, not even an intercept.")
    return terms


@lru_cache(maxsize=64)
def _parse(formula: str) -> Any:
    formulaic = import_extra("formulaic", "models")
    try:
        return formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"The formula {formula!r} cannot be read: {reason}. It names each term, {_EXAMPLE}, "
            "with `back quotes` about a name that has spaces or signs."
        ) from None


def _terms(formula: str, side: Any) -> tuple[Term, ...]:
    if not isinstance(side, import_extra("formulaic", "models").SimpleFormula):
        raise ValueError(f"The formula {formula!r} has several parts. Write it without |.")
    terms = []
    for term in side:
        kinds = [factor.eval_method.value for factor in term.factors]
        if "literal" in kinds and str(term) != "1":
            raise ValueError(
                f"The term {str(term)!r} has a number in it. Put arithmetic inside I(), as in "
                "I(age / 10)."
            )
        factors = zip(term.factors, kinds, strict=True)
        terms.append(tuple(Expression(f.expr, k == "lookup") for f, k in factors if k != "literal"))
    return tuple(terms)


@lru_cache(maxsize=64)
def coded_blocks(terms: tuple[Term, ...], spanning: frozenset[Expression]) -> list[list[Block]]:
    """Return each term's blocks of columns, which leave out what earlier terms span.

    The `spanning` factors, such as categories, have columns that add up to the intercept. That is
    all that the coding depends on, so `formulaic` finds it from a stand-in of two rows.
    """
    formulaic = import_extra("formulaic", "models")
    factors = list(dict.fromkeys(factor for term in terms for factor in term))
    aliases = {factor: f"x{place}" for place, factor in enumerate(factors)}
    stand_in = pd.DataFrame(
        {aliases[x]: pd.Categorical([0, 1]) if x in spanning else [0.0, 1.0] for x in factors},
        index=range(2),
    )
    spelt = [":".join(aliases[factor] for factor in term) or "1" for term in terms]
    matrix = formulaic.Formula(spelt, _ordering="none").get_model_matrix(stand_in, output="numpy")
    return [
        [
            tuple((factors[int(each.factor.expr[1:])], each.reduced) for each in block.factors)
            for block in term.scoped_terms
        ]
        for term in matrix.model_spec.structure
    ]
