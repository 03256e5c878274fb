"""Recognising a result, also after it was filtered, sorted, stacked or saved as CSV."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.errors import listing

FORMAT_VERSION = 2
NEEDED = ("column", "estimator", "estimate", "se", "ci_low", "ci_high", "ci_level", "n", "flag")
# Each kind of row, and the columns that say what such a row estimates.
POINTS = {
    "spread": ["q_high", "q_low", "kind"],
    "q": ["q"],
    "at": ["at"],
    "statistic": ["statistic"],
    "category": ["category"],
}
_STANDS_FOR = ", for "  # "replicate, for woodruff", where two methods give a mean the same variance
_ROW_NUMBERS = ("index", "Unnamed: 0")  # what reset_index() and a trip through CSV leave in front


def check_result(names: Sequence[Hashable], attrs: Mapping[Hashable, object]) -> None:
    """Refuse anything but a result in a format that this release knows."""
    version = int(str(attrs.get("surveyq_result", FORMAT_VERSION)))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {version}, and this pd-surveyq reads formats up to "
            f"{FORMAT_VERSION}. Upgrade pd-surveyq to read it."
        )
    absent = [name for name in NEEDED if name not in names]
    if "estimate" in absent:
        raise ValueError(
            "This is not a pd-surveyq result: it has no 'estimate' column. Estimate first, as in "
            "df.surveyq.median_se('wage', by='occupation').surveyq.table()."
        )
    if absent:
        raise ValueError(
            f"This is not a whole pd-surveyq result: it lacks {listing(absent)}. Rows can be "
            "filtered and sorted, but keep the result's own columns, under their own names."
        )


def as_result(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the result with every label in a column, and its rows numbered from 0."""
    moved = [name for name in frame.index.names if name is not None and name not in frame.columns]
    result = (frame.reset_index(moved) if moved else frame).reset_index(drop=True)
    check_result(list(result.columns), frame.attrs)
    result = _with_points_in_front(result)
    first = result.iloc[:, 0]
    if first.name in _ROW_NUMBERS and first.dtype.kind == "i":
        rest = result.iloc[:, 1:]
        if not rest.duplicated(label_names(rest)).any():
            return rest
    return result


def _with_points_in_front(result: pd.DataFrame) -> pd.DataFrame:
    """Move `category` and its like back among the labels: `pd.concat` puts new columns last."""
    labels = label_names(result)
    late = [name for name in statistic_names(result) if name not in labels]
    if not late:
        return result
    place = labels.index("estimator") if "estimator" in labels else len(labels)
    others = [name for name in result.columns if name not in late]
    return result[[*others[:place], *late, *others[place:]]]


def label_names(result: pd.DataFrame) -> list[Hashable]:
    """Name the columns that tell rows apart: the keys, `column`, `q` or its like, `estimator`."""
    names = list(result.columns)
    return names[: names.index("estimate")]


def key_names(result: pd.DataFrame) -> list[Hashable]:
    """Name the `by` keys, which are the labels that are not the result's own."""
    own = {"column", "estimator", *statistic_names(result)}
    return [name for name in label_names(result) if name not in own]


def statistic_names(result: pd.DataFrame) -> list[str]:
    """Name the columns that say which quantile, statistic or category a row holds."""
    return [name for kind in rows_by_kind(result) for name in POINTS[kind]]


def rows_by_kind(result: pd.DataFrame) -> dict[str, NDArray[np.bool_]]:
    """Mark the rows of each kind in `POINTS`. Only stacked results have more than one kind.

    A key may be called `category` or `at` too. Keys stand before `column`, so they are tried last.
    """
    names = list(result.columns)
    start = names.index("column")
    present = [kind for kind, own in POINTS.items() if all(name in names for name in own)]
    present.sort(key=lambda kind: (names.index(POINTS[kind][0]) - start) % len(names))
    if result.empty:
        return {kind: np.zeros(0, bool) for kind in present[:1]}
    kinds, taken = {}, np.zeros(len(result), bool)
    for kind in present:
        rows = result[POINTS[kind][0]].notna().to_numpy(bool)
        if rows.any() and not (rows & taken).any():
            kinds[kind], taken = rows, taken | rows
    if "category" in kinds:
        kinds["category"] = kinds["category"] | ~taken  # a missing value can be a category
    return kinds


def is_comparison(result: pd.DataFrame) -> bool:
    """Tell whether the rows came from `compare`."""
    return {"reference", "kind", "p_value"} <= set(result.columns) - set(label_names(result))


def requested_methods(result: pd.DataFrame, is_quantile: NDArray[np.bool_]) -> pd.Series:
    """Return `estimator`, with one name for all the rows that one `method=` gave.

    The default method reads "woodruff" in a quantile's row, and "linearized" in a mean's.
    """
    estimator = result["estimator"]
    if any(_STANDS_FOR in str(name) for name in estimator.unique()):
        estimator = estimator.str.replace(f"^.*{_STANDS_FOR}", "", regex=True)
    of_quantiles, of_others = set(estimator[is_quantile]), set(estimator[~is_quantile])
    own, other = of_quantiles - of_others, of_others - of_quantiles
    if len(own) == len(other) == 1:
        return estimator.astype(object).where(~estimator.isin(other), own.pop()).infer_objects()
    return estimator


def check_distinct(result: pd.DataFrame, labels: Sequence[Hashable]) -> None:
    """Refuse rows that would land on the same spot of a cube, table or plot."""
    repeated = result.duplicated(list(labels))
    if repeated.any():
        first = result[repeated].iloc[0]
        where = ", ".join(f"{name}={first[name]}" for name in labels)
        raise ValueError(
            f"{repeated.sum():,} of the rows repeat the labels of another, first at {where}. Drop "
            "the repeats, or tell them apart with a new key: result.insert(0, 'year', years)."
        )


def number_rows(labels: pd.DataFrame) -> NDArray[np.intp]:
    """Number the distinct rows of some labels in order of appearance."""
    numbers = np.zeros(len(labels), np.intp)
    for _, label in labels.items():
        codes, distinct = pd.factorize(label, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def number_keys(keys: Sequence[pd.Series]) -> list[tuple[NDArray[np.intp], pd.Series]]:
    """Give each key's codes and distinct values, in an order that follows the rows.

    First appearance will not do for sorted rows: (a, 2), (b, 1), (b, 2) would put 2 before 1.
    """
    try:
        codes = [pd.factorize(key, sort=True)[0] for key in keys]
        codes = [np.where(code < 0, code.max(initial=0) + 1, code) for code in codes]
        is_sorted = not keys or bool((np.diff(np.lexsort(codes[::-1])) == 1).all())
    except TypeError:  # values that cannot be compared
        is_sorted = False
    if not is_sorted:
        codes = [pd.factorize(key, use_na_sentinel=False)[0] for key in keys]
    firsts = [np.unique(code, return_index=True)[1] for code in codes]
    return [(code, key.iloc[first]) for code, key, first in zip(codes, keys, firsts, strict=True)]
