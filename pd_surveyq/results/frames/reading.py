"""Put a result back in shape, after it was indexed, stacked with `pd.concat` or saved as CSV.

`pd.concat` puts the columns that its first frame lacks last, and fills their gaps with NaN.
"""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.design.columns.groups import TOTAL
from pd_surveyq.results.frames import order, origin, structure, tested
from pd_surveyq.results.frames.structure import label_names, number_rows, number_values

_ROW_NUMBERS = ("index", "Unnamed: 0")  # what reset_index() and a trip through CSV leave in front
_OVERALL = "Overall"  # for an overall row beside a margin, which may cover other rows


def as_result(frame: pd.DataFrame, keys: Collection[Hashable] = ()) -> pd.DataFrame:
    """Return the result with every label in front, and its rows numbered from 0.

    `keys` are names that the user gave as labels, wherever their columns stand.
    """
    moved = [name for name in frame.index.names if name is not None and name not in frame.columns]
    result = (frame.reset_index(moved) if moved else frame).reset_index(drop=True)
    structure.check_result(list(result.columns), frame.attrs)
    if structure.is_test(result.columns):
        result = tested.padded(result)
    elif {"f", "dof_effect", "between"} <= set(result.columns):
        result = tested.beside_estimates(result).reset_index(drop=True)
    points = [name for name in structure.statistic_names(result) if name not in label_names(result)]
    result = _moved(result, points, before="estimator")

    first, row_numbers = result.iloc[:, 0], frame.index
    may_be_numbers = first.name in _ROW_NUMBERS and first.dtype.kind == "i"
    rest = result.iloc[:, 1:] if may_be_numbers else result
    late = _late_keys(rest, keys, _starts_of_frames(first if may_be_numbers else row_numbers))
    if may_be_numbers and not _count_repeats(rest, [*label_names(rest), *late]):
        result = rest
    result = _with_keys_in_front(result, late)
    for key in structure.key_names(result):
        if result[key].hasnans:
            result = _with_overall_rows_named(result, key, key in late)
    return result


def _moved(
    result: pd.DataFrame, names: list[Hashable] | list[str], before: Hashable
) -> pd.DataFrame:
    if not names:
        return result
    others = [name for name in result.columns if name not in names]
    place = min(others.index(before), len(label_names(result)))
    return result[[*others[:place], *names, *others[place:]]]


def _with_keys_in_front(result: pd.DataFrame, late: list[Hashable]) -> pd.DataFrame:
    """A key that every row has tells the stacked results apart, and comes first."""
    if not late:
        return result
    keys, outer = structure.key_names(result), [name for name in late if not result[name].hasnans]
    last = (
        keys[-1] if keys and structure.is_comparison(result) else "column"
    )  # `between` stays last
    result = _moved(result, [name for name in late if name not in outer], before=last)
    return _moved(result, outer, before=result.columns[0])


def _starts_of_frames(row_numbers: pd.Index | pd.Series) -> Bools:
    """Mark the rows at which another frame began, as far as repeated row numbers show it."""
    if row_numbers.dtype.kind != "i" or row_numbers.is_unique:
        return np.zeros(len(row_numbers), bool)
    return np.append(False, np.diff(row_numbers) <= 0)


def _late_keys(result: pd.DataFrame, named: Collection[Hashable], starts: Bools) -> list[Hashable]:
    """Name the keys that stand among the measures.

    A user's own column is a key if it is named as one, if only some of the stacked frames had it,
    or if it is needed to tell rows apart. Any other is a measure or a remark.
    """
    added = structure.added_names(result)
    if not added:
        return []
    gaps = {name: result[name].isna().to_numpy(bool) for name in added}
    keys = [name for name in added if name in named]
    labels = [*label_names(result), *["reference", "kind"] * structure.is_comparison(result)]
    repeats = _count_repeats(result, [*labels, *keys])
    # The likeliest first: a key has few values, and seldom has fractions.
    ranks = {name: (_has_fractions(result[name]), _count_values(result[name])) for name in added}
    for name in sorted(added, key=ranks.__getitem__):
        if repeats and (fewer := _count_repeats(result, [*labels, *keys, name])) < repeats:
            keys, repeats = [*keys, name], fewer

    def follows_the_frames(name: Hashable) -> bool:
        changes = np.append(False, np.diff(gaps[name]))
        like_a_key = any(np.array_equal(gaps[name], gaps[key]) for key in keys)
        return bool(changes.any() and (like_a_key or starts[changes].all()))

    return [n for n in added if n in keys or (not ranks[n][0] and follows_the_frames(n))]


def _count_repeats(result: pd.DataFrame, labels: list[Hashable]) -> int:
    return len(result) - int(number_rows(result[labels]).max(initial=-1)) - 1


def _count_values(column: pd.Series) -> int:
    return int(number_values(column).max(initial=0)) + 1


def _has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1 != 0).any())


def _with_overall_rows_named(result: pd.DataFrame, key: Hashable, is_late: bool) -> pd.DataFrame:
    """Label the rows that were not split by a key as its total. A missing group keeps its NaN."""
    known = result[key].notna().to_numpy(bool)
    is_total = np.zeros(len(result), bool)
    if known.any():
        is_total[known] = order.total_rows(result[known], key)
    overall = ~known & ~_is_missing_group(result, key)
    others = number_rows(result[[name for name in label_names(result) if name != key]])
    if not known.any() or not overall.any():
        return result
    if not is_late and not _can_be_totals(result, others, overall, known & ~is_total, is_total):
        return result
    total = result[key][is_total].iloc[0] if is_total.any() else result.attrs.get("margins", TOTAL)
    name = _OVERALL if np.isin(others[overall], others[is_total]).any() else total
    values = result[key]
    if not isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    elif name not in values.cat.categories:
        values = values.cat.add_categories([name])
    result = result.copy()
    result[key] = values.mask(overall, name)
    if total != TOTAL:
        result.attrs["margins"] = total
    return result


def _is_missing_group(result: pd.DataFrame, key: Hashable) -> Bools:
    """Mark the rows in which this key's NaN is a group of `dropna=False`."""
    keys = {str(name) for name in structure.key_names(result)}
    named = [set(str(text).split(", ")) - {""} for text in origin.detail(result, "missing_keys")]
    return np.array([str(key) in names or not names <= keys for names in named], bool)  # or renamed


def _can_be_totals(
    result: pd.DataFrame, others: np.ndarray, overall: Bools, groups: Bools, margins: Bools
) -> bool:
    """Tell whether each of the `overall` rows is as large as the groups or the margin beside it.

    Before format 3 a missing group had no mark, and a user's recoding can still make one.
    """
    if int(result.attrs.get("surveyq_result", structure.FORMAT_VERSION)) < 3:
        return False
    for name in {"n", "weight_sum"} & set(result.columns):
        sizes = result[name].to_numpy(float, na_value=0)
        least = np.maximum(*(np.bincount(others, sizes * rows) for rows in (groups, margins)))
        if (sizes < (1 - 1e-9) * least[others])[overall].any():
            return False
    return True
