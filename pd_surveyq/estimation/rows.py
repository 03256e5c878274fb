"""A result's rows before pandas: estimates with their errors, counts and flags."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Bools, Floats, Ints
from pd_surveyq.results import flags
from pd_surveyq.variance.intervals import LimitRule, Limits

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Rows:
    """The result's columns, as (groups, k) arrays."""

    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    ci_level: Floats
    dof: Floats
    n: Ints
    n_clusters: Ints
    weight_sum: Floats
    flag: NDArray[np.int32]  # bits, as `results.flags` packs them
    further: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # such as diagnostics
    limit_rule: LimitRule | None = None  # for pooling; None is estimate ± t·se

    @classmethod
    def empty(cls, shape: tuple[int, int], level: float, value: float = np.nan) -> Self:
        """Return new arrays for groups that have no row. A sum has the `value` 0 there."""
        estimate, se, low, high, dof = (np.full(shape, x) for x in [value] * 4 + [np.nan])
        counts = np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape)
        flag = np.full(shape, flags.bit("empty"))
        return cls(estimate, se, low, high, np.full(shape, float(level)), dof, *counts, flag)

    def columns(self) -> Arrays:
        """Return every array by its name in the result."""
        return {**{name: getattr(self, name) for name in _MEASURES}, **self.further}

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        """Rearrange every array in the same way."""
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in _MEASURES}
        further = {name: change(values) for name, values in self.further.items()}
        return type(self)(**changed, further=further)

    @property
    def range(self) -> Limits:
        """The least and the most that each estimate can be."""
        rule, shape = self.limit_rule or LimitRule(), self.estimate.shape
        return np.broadcast_to(rule.least, shape), np.broadcast_to(rule.most, shape)

    def has(self, *codes: str) -> Bools:
        """Mark the rows that carry any of these flags."""
        return flags.has(self.flag, *codes)

    def flagged(self, **marks: Bools) -> Self:
        """Return the rows with more flags."""
        return replace(self, flag=self.flag | flags.pack(marks, self.flag.shape))


_MEASURES = [each.name for each in fields(Rows) if each.name not in ("further", "limit_rule")]
