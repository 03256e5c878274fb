"""Which row of a result goes where: groups down, quantiles across."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq import memory
from pd_surveyq.results.frames import order, structure
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.tables.cells import NOT_AVAILABLE, Cell, Total, line_up
from pd_surveyq.results.words.labels import RowLabels

Heading = tuple[str, ...]
_BYTES_PER_CELL = 800  # to print a table as HTML
_MOST_ACROSS = 8  # groups or categories that fit across a page
_MOST_PERCENTILES = 9  # as in the tables of health agencies


@dataclass(frozen=True)
class Arrangement:
    """The labels that run down the table, and those that run across it."""

    down: list[Hashable]
    across: list[Hashable]
    totals: str | None  # "first", "last", or None for the result's own order


def choose_arrangement(
    labels: RowLabels, across: Hashable | list[Hashable] | None, totals: str | None
) -> Arrangement:
    """Put each label that varies on one axis. Those that do not are left to the caption."""
    names = _usual_across(labels) if across is None else labels.resolve("across", across)
    if labels.mixes_kinds and across is None:  # the gaps follow the groups that they compare
        are_groups = bool(set(names) & set(labels.keys))
        names = ["reference", *names] if are_groups else [*names, "reference"]
    shown = [*labels.keys, *labels.varying(labels.text.columns[len(labels.keys) :])]
    down = [name for name in shown if name not in names]
    names = [name for name in names if name in shown and (down or name != "column")]
    return Arrangement(down or ["column"], names, totals)


def _usual_across(labels: RowLabels) -> list[Hashable]:
    """Statistics run across, unless they make a long or ragged list, as in a "Table 1"."""
    statistic = labels.statistic
    if statistic == "term":
        return [name for name in labels.text.columns if name != "term"]
    n_statistics, n_columns = labels.count([statistic]), labels.count(["column"])
    pairs = labels.count(["column", statistic])
    is_ragged = pairs < n_columns * n_statistics
    n_groups = labels.count(labels.keys)
    if any(labels.kinds) and 2 * pairs > _MOST_ACROSS and n_statistics > 1:  # each has its p-value
        return list(labels.keys) if 2 * n_groups <= _MOST_ACROSS else []
    if statistic in ("q", "at") and n_statistics > _MOST_PERCENTILES and n_groups <= _MOST_ACROSS:
        return [*labels.keys, "estimator"]
    if statistic in ("statistic", "category") and n_statistics > 1:
        is_long = pairs > _MOST_ACROSS
        if not labels.keys:
            if is_ragged or statistic == "category" or (is_long and n_columns == 1):
                return ["estimator"]
        elif (is_ragged or is_long) and n_groups <= max(_MOST_ACROSS, pairs // 2):
            return list(labels.keys)
    if not labels.keys:
        return [statistic]
    return ["column", statistic if labels.varying([statistic]) else "estimator"]


def check_size(labels: RowLabels, axes: Arrangement, columns_each: int) -> None:
    """Refuse a table that cannot fit in memory, as when two keys with many values are crossed."""
    rows, columns = labels.count(axes.down), labels.count(axes.across) * columns_each
    is_sparse = rows * columns > 2 * len(labels.text) * columns_each
    memory.require(
        rows * columns * _BYTES_PER_CELL,
        f"A table of {rows:,} rows by {columns:,} columns, for {len(labels.text):,} estimates,",
        "Pass across=[] for one row each, or put a label with few values across."
        if is_sparse
        else "Select some rows, or save the result itself with to_csv.",
    )


def arrange(
    result: pd.DataFrame,
    labels: RowLabels,
    axes: Arrangement,
    fields: Mapping[str, Sequence[Cell | None]],
    counts: Mapping[str, Sequence[Cell]],
    suffix: str,
    gap: str = NOT_AVAILABLE,
) -> pd.DataFrame:
    """Return the table as it is printed: the rows' labels as plain text, then columns of cells.

    `fields` are printed for every row of the result that has them. `counts` are printed once for
    each run of columns that shares them. `gap` stands where the result has no row.
    """
    row = _row_numbers(labels, axes)
    firsts = np.unique(row, return_index=True)[1]
    stubs = [_stub(labels.take(firsts), name) for name in axes.down]
    paths = [tuple(path) for path in labels.text[axes.across].to_numpy()]
    members: dict[Heading, list[int]] = {}
    for position in _across_order(result, labels, axes):
        members.setdefault(paths[position], []).append(position)

    depth = _count_depth(labels, axes, row, counts)
    # "Median (SE)" can be one heading, but a method's or a group's name stands above its own.
    compact = len(fields) == 1 and depth < len(axes.across) and axes.across[-1] == labels.statistic
    same_sample = _same_sample(labels.take(firsts), axes)
    columns: list[tuple[Heading, list[Cell]]] = []
    ordered, run = list(members), []
    for path, following in zip(ordered, [*ordered[1:], None], strict=True):
        for name, cells in fields.items():
            heading = (*path[:-1], path[-1] + suffix) if compact else (*path, name)
            if any(cells[position] is not None for position in members[path]):
                columns.append((heading, _fill(cells, members[path], row, gap)))
        run += members[path]
        if following is None or following[:depth] != path[:depth]:
            blanks = [""] * (len(heading) - depth - 1)
            for name, cells in counts.items():
                filled = _once(_fill(cells, run, row, gap), same_sample)
                if any(filled):
                    columns.append(((*path[:depth], *blanks, name), filled))
            run = []
    for _, column in columns:
        line_up(column)

    above = [""] * (len(columns[0][0]) - 1)
    headings = [(*above, labels.titles[name]) for name in axes.down] + [h for h, _ in columns]
    table = pd.DataFrame(dict(enumerate([*stubs, *(c for _, c in columns)])), dtype=object)
    table.columns = pd.MultiIndex.from_tuples(headings) if above else [h[0] for h in headings]
    return table


def count_stubs(table: pd.DataFrame) -> int:
    """Count the columns of labels at the left."""
    return sum(not isinstance(value, Cell) for value in table.head(1).to_numpy().ravel())


def total_rows(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which rows are totals or subtotals."""
    stubs = table.iloc[:, : count_stubs(table)].to_numpy()
    return np.array([any(isinstance(label, Total) for label in row) for row in stubs], bool)


def ruled_rows(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which rows have a line above: those that open an outer group, or border the total."""
    if not count_stubs(table):
        return np.zeros(len(table), bool)
    outer = table.iloc[:, 0]
    opens = (outer != outer.shift()).to_numpy(bool) & (np.arange(len(table)) > 0)
    nested = count_stubs(table) > 1 and opens.sum() + 1 == outer.nunique() < len(table)
    is_total = np.array([isinstance(label, Total) for label in outer], bool)
    return np.asarray(opens if nested else opens & (is_total | np.roll(is_total, 1)))


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Blank each outer label that is the same as the one above it."""
    outer = table.iloc[:, : max(count_stubs(table) - 1, 0)].to_numpy()
    cells = table.to_numpy(copy=True)
    repeats = np.logical_and.accumulate(outer[1:] == outer[:-1], axis=1)
    cells[1:, : outer.shape[1]][repeats] = ""
    return pd.DataFrame(cells, table.index, table.columns, dtype=object)


def spans(table: pd.DataFrame) -> list[list[tuple[str, int, int]]]:
    """Return each line of the header as (text, first column, one past the last column)."""
    paths = [path if isinstance(path, tuple) else (path,) for path in table.columns]
    lines = []
    for depth in range(1, table.columns.nlevels + 1):
        last = depth == table.columns.nlevels
        starts = [
            i
            for i in range(len(paths))
            if last or not i or paths[i][:depth] != paths[i - 1][:depth]
        ]
        ends = [*starts[1:], len(paths)]
        lines.append([(paths[i][depth - 1], i, j) for i, j in zip(starts, ends, strict=True)])
    return lines


def _row_numbers(labels: RowLabels, axes: Arrangement) -> NDArray[np.intp]:
    """Number the table's rows in the result's order, unless the totals are to move."""
    row = number_rows(labels.text[axes.down])
    if axes.totals is None or not labels.is_total(axes.down).any():
        return row
    codes = [number_rows(labels.text[[name]]) for name in axes.down]
    moved = order.with_totals(codes, [labels.is_total([name]) for name in axes.down], axes.totals)
    return np.asarray(np.argsort(pd.unique(row[moved]))[row])


def _stub(labels: RowLabels, name: Hashable) -> list[str]:
    pairs = zip(labels.text[name], labels.is_total([name]), strict=True)
    return [Total(text) if is_total else text for text, is_total in pairs]


def _same_sample(rows: RowLabels, axes: Arrangement) -> NDArray[np.bool_]:
    """Mark the rows that give another statistic or category of the row above's observations."""
    if rows.statistic not in axes.down:
        return np.zeros(len(rows.text), bool)
    sample = number_rows(rows.text[[name for name in axes.down if name != rows.statistic]])
    return np.asarray(np.diff(sample, prepend=-1) == 0)


def _once(counts: list[Cell], same_sample: NDArray[np.bool_]) -> list[Cell]:
    """Blank a repeated count, which beside a category would read as that category's own."""
    rows = zip(counts, [None, *counts], same_sample, strict=False)
    return [Cell.of("") if same and count == above else count for count, above, same in rows]


def _across_order(result: pd.DataFrame, labels: RowLabels, axes: Arrangement) -> list[int]:
    """Quantiles and categories keep their own order, however the user sorted the rows."""
    numbered = structure.number_keys([result[key] for key in labels.keys])
    ranks = {key: codes for key, (codes, _) in zip(labels.keys, numbered, strict=True)}
    for depth, name in enumerate(axes.across, 1):
        own = result.get(name)
        if own is not None and (
            own.dtype == "category" or (name in ("q", "at") and own.dtype.kind in "if")
        ):
            codes = pd.factorize(own, sort=True)[0]
            ranks[name] = np.where(codes < 0, len(codes), codes)
        if name not in ranks:  # each column has its own order of categories
            within = (
                ["column"] if name == labels.statistic and "column" in axes.across[:depth] else []
            )
            ranks[name] = number_rows(labels.text[[*within, name]])
        if axes.totals is not None:
            end = -1 if axes.totals == "first" else len(result) + 1
            ranks[name] = np.where(labels.is_total([name]), end, ranks[name])
    keys = [np.arange(len(result)), *(ranks[name] for name in axes.across[::-1])]
    return [int(position) for position in np.lexsort(keys)]


def _count_depth(
    labels: RowLabels,
    axes: Arrangement,
    row: NDArray[np.intp],
    counts: Mapping[str, Sequence[Cell]],
) -> int:
    """Return how many levels of headings it takes to pin a row's counts down."""
    least = max((i + 1 for i, name in enumerate(axes.across) if name in labels.keys), default=0)
    for depth in range(least, len(axes.across)):
        places = list(zip(row, number_rows(labels.text[axes.across[:depth]]), strict=True))
        if len(set(zip(places, *counts.values(), strict=True))) == len(set(places)):
            return depth
    return len(axes.across)


def _fill(
    cells: Sequence[Cell | None], positions: list[int], row: NDArray[np.intp], text: str
) -> list[Cell]:
    """Place cells in their rows. None is a field that does not apply, and is left blank."""
    by_row = {row[position]: cells[position] for position in positions}
    gap, blank = Cell.of(text), Cell.of("")
    return [by_row.get(number, gap) or blank for number in range(row.max() + 1)]
