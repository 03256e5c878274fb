"""Turn `by` into one group number for each row."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Bools, Ints, compact, cross
from pd_surveyq.design import columns
from pd_surveyq.design.columns.lookalikes import lookalikes, spell_lookalikes
from pd_surveyq.errors import listing, nearest, warn

if TYPE_CHECKING:
    from pd_surveyq.design.columns.standard import Standard

TOTAL = "Total"
_MOST_GROUPS = 20_000_000
_PROBES = 16  # margins that are sampled to estimate the mean number of groups in one


@dataclass(frozen=True)
class By:
    """The arguments of `groupby` and `standardize`."""

    keys: Any = None
    dropna: bool = True
    observed: bool = True
    sort: bool = True
    margins: bool | str = False  # text is the totals' label
    standard: "Standard | None" = None  # as `standardize` was given it

    @property
    def total(self) -> str:
        """The label of the totals."""
        return self.margins if isinstance(self.margins, str) else TOTAL


@dataclass(frozen=True)
class Key:
    """One grouping variable."""

    name: Hashable
    codes: Ints  # (rows,) −1 where the row is in no group
    levels: Any  # an array of the values that the codes stand for
    blank: Bools | None = None  # (rows,) where blank text was read as missing

    def level_of(self, reference: Hashable) -> int:
        """Return the code of the group that a user names as the reference."""
        levels = pd.Index(self.levels, tupleize_cols=False).tolist()
        if reference in levels:
            return int(levels.index(reference))
        typed = [columns.as_code(level) if isinstance(level, float) else None for level in levels]
        if isinstance(reference, float | np.floating) and columns.as_code(reference) in typed:
            return typed.index(columns.as_code(reference))
        raise ValueError(
            f"reference={reference!r} is no value of {self.name!r}.{nearest(reference, levels)} "
            f"Its values are {listing(levels, 10)}."
        )


@dataclass(frozen=True)
class Groups:
    """The rows split into groups: by all the keys, or by some of them for a margin."""

    codes: Ints  # (rows,) −1 where the row is in no group
    levels: Ints  # (groups, keys) each key's level, or its number of levels for a total
    compared: bool = False  # true when the last key is `between`

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def within(self) -> Ints:
        """Number each group's set: those that differ only in `between`, or else all of them."""
        if not self.compared:
            return np.zeros(len(self), np.intp)
        sets = np.unique(self.levels[:, :-1], axis=0, return_inverse=True)[1].ravel()
        return np.asarray(pd.factorize(sets)[0])

    def merged(self, total: int) -> "Groups":
        """Return each set as one group, which has the level `total` of `between`."""
        levels = self.levels[np.unique(self.within, return_index=True)[1]]
        levels[:, -1] = total
        return Groups(np.append(self.within, -1).take(self.codes), levels)

    def completed(self, sort: bool) -> "Groups":
        """Add empty groups, so that each level of the last key occurs within each of the rest."""
        outer, last = self.levels[:, :-1], self.levels[:, -1]
        firsts = np.unique(self.within, return_index=True)[1]
        place, lasts = pd.factorize(last, sort=sort)
        if len(firsts) * len(lasts) == len(self):
            return self
        levels = np.column_stack([outer[firsts].repeat(len(lasts), 0), np.tile(lasts, len(firsts))])
        codes = np.append(self.within * len(lasts) + place, -1).take(self.codes)
        return Groups(codes, levels, self.compared)


def read_keys(frame: pd.DataFrame, by: By) -> list[Key]:
    """Read whatever `DataFrame.groupby` takes."""
    given = [] if by.keys is None else by.keys if isinstance(by.keys, list) else [by.keys]
    if isinstance(by.keys, tuple) and not columns.has_column(frame, by.keys):
        given = list(by.keys)
    values = len(given) == len(frame) > 0 and all(pd.api.types.is_scalar(key) for key in given)
    if values and not any(columns.has_column(frame, key) for key in given) and len(given) > 1:
        given = [np.array(given, object)]
    keys = []
    for place, key in enumerate(given):
        column = _key_column(frame, key)
        unnamed = "group" if len(given) == 1 else f"group_{place}"
        name = unnamed if column.name is None else column.name
        codes, levels, blank = columns.categories(column)
        if not by.dropna and codes.min(initial=0) < 0:
            codes = np.where(codes < 0, len(levels), codes)
            levels = pd.api.extensions.take(levels, [*range(len(levels)), -1], allow_fill=True)
        keys.append(Key(name, codes, levels, blank))
    return keys


def _warn_of_labels(key: Key, kept: Bools) -> None:
    """Warn of labels in the kept rows that are blank, or were probably meant to be the same."""
    name, codes = key.name, key.codes
    if key.blank is not None and (key.blank & kept).any():
        columns.warn_of_blanks(name)
    if lookalikes(key.levels) and (
        found := lookalikes(key.levels.take(np.unique(codes[kept & (codes >= 0)])))
    ):
        warn(
            f"Labels in {name!r} differ only in padding, case, type or Unicode form: "
            f"{spell_lookalikes(found)}. Each is a group of its own. If they are the same, "
            "clean the column first, as with "
            '.astype(str).str.normalize("NFKC").str.strip().str.title().'
        )


def _key_column(frame: pd.DataFrame, key: Any) -> pd.Series:
    if columns.has_column(frame, key):
        return columns.get(frame, key, "by", ValueError)
    if isinstance(key, pd.Grouper):
        return _grouper_column(frame, key)
    if isinstance(key, pd.Series):
        return key if key.index.equals(frame.index) else key.reindex(frame.index)
    if isinstance(key, Mapping):
        return pd.Series(frame.index.map(key.get)).rename(None)
    if callable(key):
        return pd.Series(frame.index.map(key)).rename(None)
    if pd.api.types.is_list_like(key) and not isinstance(key, tuple):
        if np.shape(key) != (len(frame),):
            raise ValueError(f"A by key has {len(key):,} values. Give one for each row.")
        return pd.Series(key)
    if key is not None and key in frame.index.names:
        return pd.Series(frame.index.get_level_values(key))
    return columns.get(frame, key, "by", ValueError)


def _grouper_column(frame: pd.DataFrame, grouper: pd.Grouper) -> pd.Series:
    if grouper.key is not None:
        column = columns.get(frame, grouper.key, "by", ValueError)
    else:
        column = pd.Series(frame.index.get_level_values(grouper.level or 0))
    if grouper.freq is None:
        return column
    codes, times = columns.factorize(column)
    distinct = pd.DataFrame({grouper.key: times}, pd.Index(times, name=grouper.level or None))
    if grouper.key is None and not isinstance(grouper.level, str):
        grouper = pd.Grouper(freq=grouper.freq, closed=grouper.closed, label=grouper.label)
    counts = distinct.groupby(grouper).size()
    periods = counts.index.repeat(counts.to_numpy()).array
    return pd.Series(periods.take(codes, allow_fill=True), name=column.name)


def groupings(keys: list[Key], kept: Bools, by: By, fixed: int = 0) -> list[Groups]:
    """Group the kept rows by all keys, then for each margin. The last `fixed` get no total."""
    for key in keys:
        _warn_of_labels(key, kept)
    for key in keys:
        if key.codes.min(initial=0) < 0:
            kept = kept & (key.codes >= 0)
    free = len(keys) - fixed if by.margins else 0
    if free:
        _require_room_for_margins(keys, free, kept, by)
    subsets = ([*x, *[True] * (len(keys) - free)] for x in product((True, False), repeat=free))
    return [replace(_grouping(keys, x, kept, by), compared=bool(fixed)) for x in subsets]


def result_bytes(rows: float, n_keys: int) -> float:
    """Return the most memory that building a result takes, as measured."""
    return rows * (220 + 8 * n_keys)


def _require_room_for_margins(keys: list[Key], free: int, kept: Bools, by: By) -> None:
    """Refuse margins that cannot fit: there is one for each subset of the first `free` keys."""
    count, groups = 2**free, 1.0
    if count > 8 * _PROBES:
        subsets = np.random.default_rng(0).random((_PROBES, len(keys))) < 0.5
        subsets[:, free:] = True
        groups = float(np.mean([len(_grouping(keys, s, kept, by)) for s in subsets.tolist()]))
    # Each margin has a code for every row, some Python objects, and its groups' levels and results.
    each = 8 * len(kept) + 2_000 + 16 * len(keys) * groups + result_bytes(groups, len(keys))
    memory.require(
        count * each,
        f"The {count:,} combinations that margins=True makes of {free} keys",
        "Use fewer keys, or make one call for each margin that you need.",
    )


def _grouping(keys: list[Key], crossed: list[bool], kept: Bools, by: By) -> Groups:
    rows: Any = slice(None) if kept.all() else np.flatnonzero(kept)
    used = [replace(k, codes=k.codes[rows]) for k, keep in zip(keys, crossed, strict=True) if keep]
    if not used:
        codes, found = np.zeros(np.count_nonzero(kept), np.intp), np.zeros((1, 0), np.intp)
    elif not by.observed and any(isinstance(key.levels, pd.Categorical) for key in used):
        codes, found = _every_combination(used)
    else:
        codes, first = compact(used[0].codes, len(used[0].levels))
        found = first[:, None]
        for key in used[1:]:
            codes, outer, inner = cross(codes, len(found), key.codes, len(key.levels))
            found = np.column_stack([found[outer], inner])
    if not by.sort:
        order = pd.unique(np.concatenate([codes, np.arange(len(found))]))
        codes, found = np.argsort(order)[codes], found[order]
    levels = np.tile(np.array([len(key.levels) for key in keys], np.intp), (len(found), 1))
    levels[:, crossed] = found
    if isinstance(rows, slice):
        return Groups(codes, levels)
    on_all_rows = np.full(len(kept), -1)
    on_all_rows[rows] = codes
    return Groups(on_all_rows, levels)


def _every_combination(keys: list[Key]) -> tuple[Ints, Ints]:
    axes = [
        (key.codes, np.arange(len(key.levels)))
        if isinstance(key.levels, pd.Categorical)
        else compact(key.codes, len(key.levels))
        for key in keys
    ]
    shape = [len(levels) for _, levels in axes]
    if math.prod(shape) > _MOST_GROUPS:
        raise ValueError(
            f"observed=False would make {math.prod(shape):,} groups. Pass observed=True."
        )
    memory.require(
        result_bytes(math.prod(shape), len(keys)),
        f"The {math.prod(shape):,} groups of observed=False",
        "Pass observed=True.",
    )
    grid = np.meshgrid(*(levels for _, levels in axes), indexing="ij")
    codes = np.ravel_multi_index([codes for codes, _ in axes], shape)
    return np.asarray(codes), np.column_stack([axis.ravel() for axis in grid])


def key_values(key: Key, levels: Ints, total: str | None) -> Any:
    """Return a key's column in the result. With a label for totals it is an ordered categorical."""
    if total is None:
        return key.levels.take(levels)
    values = pd.Index(key.levels, tupleize_cols=False).astype(object)
    if total in values:
        raise ValueError(
            f"The by key {key.name!r} has a group called {total!r}, as are the margins. Give "
            'those another name, as with margins="All groups".'
        )
    known = ~values.isna()
    codes = np.append(np.where(known, np.cumsum(known) - 1, -1), known.sum())
    categories = pd.Index([*values[known], total], tupleize_cols=False)
    return pd.Categorical.from_codes(codes[levels], categories, ordered=True)
