"""A call's arguments, and the checks on them that need no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.core.rules import Binned, as_rule
from pd_surveyq.design.columns.groups import By
from pd_surveyq.design.declare import check_dof
from pd_surveyq.errors import check_choice
from pd_surveyq.methods import as_method
from pd_surveyq.methods.method import Method
from pd_surveyq.schemes.scheme import Scheme

MethodArgument = str | Method | Scheme | Sequence[str | Method | Scheme]


@dataclass(frozen=True)
class Arguments:
    """The keywords that the estimators share, as the user gave them."""

    by: By
    where: Any
    method: MethodArgument
    rule: str | Binned
    level: float
    dof: float | None
    seed: int | None
    output: str = "frame"
    diagnostics: bool = False


def read_numbers(name: str, given: object) -> Floats:
    """Read one finite number or a list of them."""
    values = np.atleast_1d(np.asarray(given))
    if values.dtype.kind not in "fiu" or values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be a number or a list of numbers, not {given!r}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, and is {given!r}.")
    # Through its shortest spelling, so that a float32 0.1 means 0.1.
    return values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)


def read_q(given: object, name: str = "q") -> Floats:
    """Read the quantiles' probabilities."""
    if name == "q" and any(
        isinstance(x, str) or callable(x) for x in np.ravel(np.array(given, object))
    ):
        raise ValueError(
            f"q must be a number or a list of numbers, not {given!r}. Name a statistic with "
            f"compare(..., statistic={given!r}) or estimate(column, {given!r})."
        )
    q = read_numbers(name, given)
    if ((q < 0) | (q > 1)).any():
        raise ValueError(f"{name} must be between 0 and 1, and is {given!r}. The median is q=0.5.")
    return q


def read_seed(seed: object) -> int:
    """Return the seed, or draw one that the result can record."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ValueError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    return int(seed)


def read_methods(call: Arguments) -> list[Method]:
    """Check the keywords that need no data, and return the methods."""
    level: object = call.level
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must be between 0 and 1, and is {level!r}. 95% is level=0.95.")
    check_choice("output", call.output, ("frame", "xarray"))
    as_rule(call.rule)
    if call.dof is not None:
        check_dof(call.dof)
    given: Any = call.method if isinstance(call.method, list | tuple) else [call.method]
    if not given:
        raise ValueError("method is empty. Name one, such as method='woodruff'.")
    return [as_method(method) for method in given]
