"""What a table of a model has beyond its coefficients: reference rows, and counts at its foot."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.results.frames import origin, structure
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell, line_up
from pd_surveyq.results.words.labels import RowLabels


def are_all_terms(result: pd.DataFrame) -> bool:
    """Tell whether every row is a model's own coefficient."""
    return list(structure.rows_by_kind(result)) == ["term"] and not structure.is_comparison(result)


def is_reference(result: pd.DataFrame) -> Bools:
    """Mark the rows that `with_reference_rows` added."""
    level, reference = (origin.detail(result, f"term_{x}") for x in ("level", "reference"))
    return np.asarray((level == reference) & (reference != ""), bool)


def with_reference_rows(result: pd.DataFrame) -> pd.DataFrame:
    """Put a row for the reference before each term's categories. It carries the term's test."""
    others = [name for name in structure.label_names(result) if name != "term"]
    terms = number_rows(result[[*others, "formula", "term_variable"]])
    is_first = ~pd.Index(terms).duplicated() & (origin.detail(result, "term_reference") != "")
    added = result[is_first]
    if added.empty:
        return result
    added = added.assign(
        term=added["term_variable"].astype(str) + "[reference]",
        term_level=added["term_reference"],
        p_value=added["term_p_value"].where(np.bincount(terms)[terms[is_first]] > 1),
        flag="ok",
        **dict.fromkeys(["estimate", "se", "ci_low", "ci_high"], np.nan),
    )
    extended = pd.concat([added, result]).sort_index(kind="stable", ignore_index=True)
    extended.attrs = result.attrs
    return extended


def with_counts_below(
    table: pd.DataFrame,
    labels: RowLabels,
    axes: grid.Arrangement,
    counts: Mapping[str, Sequence[Cell]],
) -> pd.DataFrame:
    """Add a line for each count, under each model's first column. Only the terms run down."""
    paths = [x if isinstance(x, tuple) else (x,) for x in table.columns]
    models = [tuple(path) for path in labels.text[axes.across].to_numpy()]
    firsts = {model: models.index(model) for model in set(models)}
    lines = []
    for name, cells in counts.items():
        left = dict(firsts)
        places = [left.pop(path[: len(axes.across)], None) for path in paths[1:]]
        lines.append([name, *(Cell.of("") if x is None else cells[x] for x in places)])
    table = pd.DataFrame([*table.to_numpy().tolist(), *lines], columns=table.columns, dtype=object)
    for column in range(1, table.shape[1]):
        line_up(table.iloc[:, column].tolist())
    return table
