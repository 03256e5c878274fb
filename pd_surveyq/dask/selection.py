"""`by` and `where` on a Dask frame."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from dask.dataframe import Series

from pd_surveyq.core.arrays import Bools
from pd_surveyq.dask.attach import DaskFrame, share_partitions, without_rows
from pd_surveyq.dask.query import Query
from pd_surveyq.dask.refusals import refuse
from pd_surveyq.design import columns
from pd_surveyq.design.columns.where import read_where

_ADDED = "surveyq: "  # starts the labels of the columns that hold a given Series
_MASK = f"{_ADDED}where"


@dataclass(frozen=True)
class Selection:
    """Where each partition finds its rows' keys, and which rows it keeps."""

    keys: list[Hashable]  # the columns
    names: list[Hashable]  # and their names in the result, None for a Series that has none
    query: Query | None
    added: list[str]

    @classmethod
    def read(cls, frame: DaskFrame, by: Any, between: Any, where: Any) -> tuple[Self, DaskFrame]:
        """Return the selection, and the frame with a column for each Series among the arguments."""
        empty = without_rows(frame)
        several = isinstance(by, list | tuple) and not columns.has_column(empty, by)
        given = [] if by is None else list(by) if several else [by]
        given += [] if between is None else [between]
        keys: list[Hashable] = []
        added = {}
        for place, key in enumerate(given):
            if isinstance(key, Series):
                added[f"{_ADDED}{place}"] = _aligned(frame, key, "by")
            keys.append(f"{_ADDED}{place}" if isinstance(key, Series) else _label(empty, key))
        names = [key.name if isinstance(key, Series) else empty[key].name for key in given]
        where = where(frame) if callable(where) else where
        query = Query.read(empty, where) if isinstance(where, str) else None
        if where is not None and query is None:
            added[_MASK] = _aligned(frame, where, "where")
        return cls(keys, names, query, list(added)), frame.assign(**added) if added else frame

    @property
    def labels(self) -> list[Hashable]:
        """The columns that it reads."""
        return [*self.keys, *self.added, *(self.query.labels if self.query else ())]

    def kept(self, rows: pd.DataFrame) -> Bools:
        """Mark the rows that `where` keeps."""
        if not len(rows) or (self.query is None and _MASK not in self.added):
            return np.ones(len(rows), bool)
        return self.query.mask(rows) if self.query else read_where(rows, rows[_MASK])

    def keys_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the keys, as columns 0, 1 and so on."""
        return rows[self.keys].set_axis(range(len(self.keys)), axis=1)


def _label(empty: pd.DataFrame, key: Any) -> Hashable:
    if not columns.has_column(empty, key) and not (
        pd.api.types.is_scalar(key) or isinstance(key, tuple)
    ):
        refuse(
            f"A by key that is a {type(key).__name__}",
            'Pass a column\'s name, or a Dask Series such as ddf["date"].dt.year.',
        )
    label: Hashable = columns.get(empty, key, "by", ValueError).name
    return label


def _aligned(frame: DaskFrame, series: Any, role: str) -> Any:
    if not isinstance(series, Series):
        refuse(
            f"where= with a {type(series).__name__}",
            'Pass a string or a Dask mask, as in where="age >= 25" and where=ddf["age"] >= 25.',
        )
    if not share_partitions(frame, series):
        raise ValueError(
            f"The Series in {role}= does not have this frame's partitions. Build it from this "
            "frame, after any repartition() or persist()."
        )
    return series
