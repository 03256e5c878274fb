"""Merge more columns into a sample, and keep its design."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.design import columns
from pd_surveyq.design.checks.repeats import unique_index
from pd_surveyq.design.metadata import Design, StoredDesign, columns_by_role
from pd_surveyq.design.reading import match_survey
from pd_surveyq.errors import DesignError

_ROW = "surveyq: row"


def merge(frame: pd.DataFrame, other: Any, arguments: Mapping[str, Any]) -> pd.DataFrame:
    """Return what `DataFrame.merge` does, with the design, if no row is repeated or added."""
    declared = StoredDesign.of(frame)
    match_survey(frame, declared)  # the new index would hide rows that were repeated before
    design = declared.design
    row = _ROW if frame.columns.nlevels == 1 else (_ROW, *[""] * (frame.columns.nlevels - 1))
    numbered = frame.copy(deep=False)
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        numbered[row] = np.arange(len(frame), dtype=float)
    merged = numbered.merge(other, **arguments)
    source = merged.pop(row).to_numpy()
    if added := int(np.isnan(source).sum()):
        raise DesignError(
            f"how={arguments['how']!r} would add {added:,} row{'s' * (added != 1)} from the other "
            'table that the sample does not have. Pass how="left" or how="inner".'
        )
    rows = source.astype(np.intp)
    if (repeated := np.bincount(rows, minlength=len(frame)) > 1).any():
        raise DesignError(
            f"The merge would repeat the sample {columns.rows_phrase(frame, repeated)}, since "
            "their key occurs more than once in the other table. Keep one row for each key there, "
            "with drop_duplicates() or groupby(). If its rows are the ones to study, such as the "
            "persons of these households, merge with pandas and declare their design."
        )

    new_names = _suffixed(frame, other, arguments)
    for label in (c for labels in columns_by_role(design).values() for c in labels):
        if label not in frame.columns and label not in merged.index.names:
            # pandas drops the index's levels, unless they are the keys.
            if label in merged.columns and label not in _keys(arguments, "left_on"):
                raise DesignError(
                    f"The design column {label!r} is in the index, and the other table has a "
                    "column of that name. Call reset_index() first."
                )
            merged[label] = frame.index.get_level_values(frame.index.names.index(label))[rows]
    record = replace(declared.record, index=unique_index(merged))
    merged.attrs = frame.attrs
    return replace(declared, design=_renamed(design, new_names), record=record).attach(merged)


def _keys(arguments: Mapping[str, Any], side: str) -> list[Hashable]:
    """Return one side's keys. One that is an array, and no label, becomes None."""
    given = arguments[side] if arguments["on"] is None else arguments["on"]
    keys = given if isinstance(given, list | tuple) else [given]
    return [key if isinstance(key, Hashable) else None for key in keys]


def _suffixed(frame: pd.DataFrame, other: Any, arguments: Mapping[str, Any]) -> dict[Hashable, str]:
    """Return the new names of the frame's columns: those that both tables have, but for keys."""
    suffix = arguments["suffixes"][0]
    named = any(arguments[name] is not None for name in ("on", "left_on", "right_on"))
    if not suffix or not (named or arguments["left_index"] or arguments["how"] == "cross"):
        return {}  # without named keys, all the shared columns are keys
    pairs = zip(_keys(arguments, "left_on"), _keys(arguments, "right_on"), strict=False)
    keys = {left for left, right in pairs if left == right}
    shared = frame.columns.intersection(pd.DataFrame(other).columns)
    return {label: f"{label}{suffix}" for label in shared if label not in keys}


def _renamed(design: Design, names: Mapping[Hashable, Any]) -> Design:
    """Follow the columns to which the merge gave a suffix."""

    def follow(labels: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
        return tuple(names.get(label, label) for label in labels)

    several = ("strata", "clusters", "fpc", "replicates", "poststrata", "superseded")
    fields: dict[str, Any] = {role: follow(getattr(design, role)) for role in several}
    fields["weights"], fields["imputation"] = follow((design.weights, design.imputation))
    if old := design.calibration:
        fields["calibration"] = old._replace(
            categories=follow(old.categories),
            numbers=follow(old.numbers),
            start=names.get(old.start, old.start),
        )
    return replace(design, **fields)
