"""Lay the engine's arrays out as a tidy frame."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pd_surveyq import memory
from pd_surveyq.core.arrays import Ints, compact, divide, owners
from pd_surveyq.design.columns.groups import By, Key, key_values, result_bytes
from pd_surveyq.results import flags
from pd_surveyq.results.convert.dataset import to_xarray
from pd_surveyq.results.frames.assemble import frame_of, text
from pd_surveyq.results.frames.origin import DETAILS
from pd_surveyq.results.frames.structure import FORMAT_VERSION, TEST_MEASURES
from pd_surveyq.results.words.advice import warn_of_rows, warn_of_tests

MEASURES = (
    *("estimate", "se", "variance", "ci_low", "ci_high", "ci_level", "cv"),
    *("dof", "n", "n_clusters", "weight_sum", "flag"),
)
_MOST_ROWS = 100_000_000
ASK_LESS = "Ask for fewer groups, columns or quantiles in one call."

_Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Block:
    """The rows that one statistic of one column has in each group. Each is a *point*."""

    column: Hashable
    labels: Mapping[str, Any]  # such as "q" or "category", each with a value for each point
    estimators: list[str]  # what each method is called here
    adjustable: bool = True  # true when "adjusted" can fill a missing se
    details: Mapping[str, Any] = field(default_factory=dict)  # as `origin.DETAILS` lists them

    def __len__(self) -> int:
        return len(next(iter(self.labels.values())))


@dataclass(frozen=True)
class Layout:
    """What the result's rows are. They run by group, block, point and method."""

    keys: list[Key]
    levels: Ints  # (groups, keys)
    by: By
    blocks: list[Block]
    methods: list[str]
    attrs: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.check_names(MEASURES)
        rows = math.prod(self.shape)
        if rows > _MOST_ROWS:
            raise ValueError(f"The result would have {rows:,} rows. {ASK_LESS}")
        memory.require(result_bytes(rows, len(self.keys)), f"A result of {rows:,} rows", ASK_LESS)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of groups, of points in all blocks, and of methods."""
        return len(self.levels), sum(map(len, self.blocks)), len(self.methods)

    @cached_property
    def points(self) -> dict[str, Any]:
        """Every block's labels, one after another."""
        names = dict.fromkeys(name for block in self.blocks for name in block.labels)
        return {name: _joined(self.blocks, name) for name in sorted(names, key="statistic".__ne__)}

    @property
    def block_of_point(self) -> Ints:
        """The number of each point's block."""
        return owners(np.array([len(block) for block in self.blocks]))

    def check_names(self, others: Sequence[str]) -> None:
        """Refuse a key that would collide with another column of the result."""
        taken: set[Hashable] = {"column", "q", "estimator", *self.points, *others}
        for key in self.keys:
            if key.name in taken:
                raise ValueError(
                    f"The by key {key.name!r} has the name of another column of the result. Rename "
                    f"it first, as with df.rename(columns={{{key.name!r}: '{key.name}_group'}})."
                )
            taken.add(key.name)

    def order(self) -> Ints:
        """Return the order of the groups: each total follows the groups that it covers."""
        if self.by.margins and self.by.sort and self.keys:
            return np.lexsort(self.levels.T[::-1])
        return np.arange(len(self.levels))

    def labels(self) -> dict[Hashable, Any]:
        """Return the columns that say what each row is."""
        group, point, method = np.indices(self.shape).reshape(3, -1)
        levels = self.levels[self.order()]
        labels = {}
        for key, level in zip(self.keys, levels.T, strict=True):
            with_total = self.by.margins and bool((level == len(key.levels)).any())
            total = self.by.total if with_total else None
            labels[key.name] = key_values(key, level, total).take(group)
        block = self.block_of_point.take(point)
        estimators = text([name for each in self.blocks for name in each.estimators])
        return {
            **labels,
            "column": text([each.column for each in self.blocks]).take(block),
            **{name: values[point] for name, values in self.points.items()},
            "estimator": estimators.take(block * len(self.methods) + method),
        }

    def details(self) -> dict[Hashable, Any]:
        """Return the columns that say how the rows were made. A key of the same name wins."""
        given = {name for block in self.blocks for name in block.details}
        given -= {key.name for key in self.keys}
        if not given:
            return {}
        point = np.broadcast_to(np.arange(self.shape[1])[:, None], self.shape).ravel()

        def by_point(name: str) -> Any:
            own = ((block.details.get(name, DETAILS[name]), len(block)) for block in self.blocks)
            values = [v for x, size in own for v in (x if isinstance(x, list) else [x] * size)]
            return text(values) if DETAILS[name] == "" else np.array(values)

        return {name: by_point(name).take(point) for name in DETAILS if name in given}


def _joined(blocks: list[Block], name: str) -> Any:
    """Join one label of all blocks. It is missing in those that lack it."""
    parts = [block.labels.get(name, np.full(len(block), np.nan)) for block in blocks]
    given = [block.labels[name] for block in blocks if name in block.labels]
    if all(isinstance(part, list) for part in given):
        return text([value for part in parts for value in part])
    if len(parts) == 1:
        return parts[0]
    if name == "category":  # each column's keep their own type
        parts = [pd.Series(part).to_numpy(object) for part in parts]
        return pd.Series(np.concatenate(parts), dtype=object).array
    return np.concatenate(parts)


def one_below_another(parts: list[_Arrays]) -> _Arrays:
    """Join the rows of several groupings."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: np.concatenate([_or_missing(part, name) for part in parts]) for name in names}


def _or_missing(rows: _Arrays, name: str) -> NDArray[Any]:
    return rows[name] if name in rows else np.full(rows["flag"].shape, np.nan)


def result(
    layout: Layout, rows: list[list[_Arrays]], output: str, constants: Mapping[str, Any] = {}
) -> pd.DataFrame | xr.Dataset:
    """Build the result from each method's and block's rows, and warn of those with no answer.

    `constants` are further columns of one value, which follow `flag`.
    """
    each_block = (found for each in zip(*rows, strict=True) for found in each)
    names = list(dict.fromkeys(name for found in each_block for name in found))
    layout.check_names([*constants, *names])
    order = layout.order()

    def gather(name: str) -> NDArray[Any]:
        if len(rows) == len(rows[0]) == 1 and not layout.by.margins:
            return rows[0][0][name].flatten()
        cube = np.dstack([np.hstack([_or_missing(found, name) for found in each]) for each in rows])
        return (cube[order] if layout.by.margins else cube).ravel()

    data: dict[str, Any] = {name: gather(name) for name in names}
    if "estimate" in data:
        data["variance"] = data["se"] ** 2
        data["cv"] = divide(data["se"], np.abs(data["estimate"]))
        warn_of_rows(
            data["se"],
            data["flag"],
            layout.methods,
            _adjustable(layout, data),
            "kind" in {*constants, *layout.points},
        )
        measures: Sequence[str] = MEASURES
    else:
        warn_of_tests(data["p_value"], data["flag"])
        data["test"], measures = text(data["test"].tolist()), TEST_MEASURES
    codes, distinct = compact(data["flag"], int(data["flag"].max(initial=0)) + 1)
    data["flag"] = text([flags.spell(bits) for bits in distinct.tolist()] or ["ok"]).take(codes)
    everywhere = np.zeros(len(codes), np.intp)
    table = layout.labels()
    table.update((name, data.pop(name)) for name in measures)
    table.update((name, text([value]).take(everywhere)) for name, value in constants.items())
    table.update(data.items())
    frame = frame_of(table | layout.details())
    frame.attrs = {"surveyq_result": FORMAT_VERSION, **layout.attrs}
    if isinstance(layout.by.margins, str):
        frame.attrs["margins"] = layout.by.margins
    return to_xarray(frame) if output == "xarray" else frame


def _adjustable(layout: Layout, data: _Arrays) -> NDArray[np.bool_] | bool:
    """Mark the rows that "adjusted" could answer, which needs 0 < q < 1."""
    if not data["flag"].any():
        return False
    by_block = np.array([block.adjustable for block in layout.blocks])
    inside = np.ones(layout.shape, bool) & by_block[layout.block_of_point, None]
    for name in {"q", "q_high", "q_low"} & layout.points.keys():
        q = np.asarray(layout.points[name])[:, None]
        inside &= (q > 0) & (q < 1)
    return np.asarray(inside.ravel())
