"""A result's columns: which are keys, which say what is estimated, and which are measures."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.errors import listing
from pd_surveyq.results.frames import origin

FORMAT_VERSION = 3
NEEDED = ("column", "estimator", "estimate", "se", "ci_low", "ci_high", "ci_level", "n", "flag")
TEST_MEASURES = ("test", "f", "dof_effect", "dof", "p_value", "n", "flag")
# Each kind of row, and the columns that say what such a row estimates.
POINTS = {
    "term": ["term"],
    "spread": ["q_high", "q_low", "kind"],
    "q": ["q"],
    "at": ["at"],
    "statistic": ["statistic"],
    "category": ["category"],
}
# The other columns that an estimator may give. One that is not listed could be taken for a key.
_MEASURES = {
    *("variance", "cv", "dof", "n_clusters", "weight_sum", "threshold", "n_category", "support"),
    *("p_value", "term_p_value", "reference_n", "reference_n_clusters", "reference_weight_sum"),
    *("effective_dof", "largest_cluster_share", "design_effect", "tied_share", "size_cv"),
    *(*TEST_MEASURES, "between", "group_dof", "tested"),
    *("bias", "reference_support", "reference_estimate", "rounded_strata", *origin.DETAILS),
}


def check_result(names: Sequence[Hashable], attrs: Mapping[Hashable, object]) -> None:
    """Refuse anything but a result in a format that this release knows."""
    version = int(str(attrs.get("surveyq_result", FORMAT_VERSION)))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {version}, and this pd-surveyq reads formats up to "
            f"{FORMAT_VERSION}. Upgrade pd-surveyq to read it."
        )
    absent = [name for name in NEEDED if name not in names]
    if is_test(names):
        absent = [name for name in ("column", "estimator", *TEST_MEASURES) if name not in names]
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


def is_test(names: Collection[Hashable]) -> bool:
    """Tell whether these are the columns of `test`'s result, with no estimates stacked on it."""
    return {"f", "dof_effect"} <= set(names) and "estimate" not in names


def tested_rows(result: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark the rows that came from `test`."""
    if not {"test", "f", "between"} <= set(result.columns) - set(label_names(result)):
        return np.zeros(len(result), bool)
    return np.asarray(result["between"].notna(), bool)


def label_names(result: pd.DataFrame) -> list[Hashable]:
    """Name the columns that tell rows apart: the keys, `column`, `q` or its like, `estimator`."""
    names = list(result.columns)
    return names[: names.index("estimate")]


def key_names(result: pd.DataFrame) -> list[Hashable]:
    """Name the `by` keys, which are the labels that are not the result's own."""
    own = {"column", "estimator", *statistic_names(result)}
    return [name for name in label_names(result) if name not in own]


def added_names(result: pd.DataFrame) -> list[Hashable]:
    """Name the columns among the measures that no estimator wrote, and that can hold labels."""
    own = {*label_names(result), *NEEDED, *_MEASURES}
    own |= {"reference", "kind"} if is_comparison(result) else set()
    return [
        name
        for name, column in result.items()
        if name not in own
        and (column.dtype != object or all(map(pd.api.types.is_hashable, column)))
    ]


def statistic_names(result: pd.DataFrame) -> list[str]:
    """Name the columns that say which quantile, statistic or category a row holds."""
    kinds = rows_by_kind(result)
    of_models = ["q"] if "term" in kinds and "q" in result else []
    return list(dict.fromkeys([*(name for kind in kinds for name in POINTS[kind]), *of_models]))


def rows_by_kind(result: pd.DataFrame) -> dict[str, NDArray[np.bool_]]:
    """Mark the rows of each kind in `POINTS`. Only stacked results have more than one kind.

    A key may be called `category` or `at` too. Keys stand before `column`, so they are tried last.
    """
    names = list(result.columns)
    start = names.index("column")
    present = [kind for kind, own in POINTS.items() if all(name in names for name in own)]
    is_model = "term" in names and "model_family" in names
    present = [kind for kind in present if kind != "term" or is_model]
    present.sort(key=lambda kind: (names.index(POINTS[kind][0]) - start) % len(names))
    if result.empty:
        return {kind: np.zeros(0, bool) for kind in present[:1]}
    kinds, taken = {}, np.zeros(len(result), bool)
    for kind in present:
        rows = result[POINTS[kind][0]].notna().to_numpy(bool)
        if is_model and kind in ("q", "statistic"):
            rows = rows & result["term"].isna().to_numpy(bool)
        if kind == "statistic" and "category" in present:  # which says more than "proportion"
            rows = rows & (result["statistic"] != "proportion").to_numpy(bool, na_value=True)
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
    asked = {label: origin.read_estimator(label)[1] for label in estimator.dropna().unique()}
    if any(str(label) != method for label, method in asked.items()):
        estimator = estimator.map(asked)
    of_quantiles, of_others = set(estimator[is_quantile]), set(estimator[~is_quantile])
    own, other = of_quantiles - of_others, of_others - of_quantiles
    if len(own) == len(other) == 1:
        return estimator.astype(object).where(~estimator.isin(other), own.pop()).infer_objects()
    return estimator


def check_distinct(result: pd.DataFrame, labels: Sequence[Hashable]) -> None:
    """Refuse rows that would land on the same spot of a cube, table or plot."""
    repeated = pd.Index(number_rows(result[list(labels)])).duplicated()
    if repeated.any():
        first = result[repeated].iloc[0]
        where = ", ".join(f"{name}={first[name]}" for name in labels)
        raise ValueError(
            f"{repeated.sum():,} of the rows repeat the labels of another, first at {where}. Drop "
            "the repeats, or tell them apart with a new key: result.assign(year=years)."
        )


def number_values(label: pd.Series) -> NDArray[np.intp]:
    """Number a label's distinct values in order of appearance. To pandas, True would be 1."""
    codes = pd.factorize(label, use_na_sentinel=False)[0]
    if _mixes_booleans(label):
        is_boolean = np.array([isinstance(value, bool | np.bool_) for value in label], bool)
        codes = pd.factorize(2 * codes + is_boolean)[0]
    return np.asarray(codes)


def _mixes_booleans(label: pd.Series) -> bool:
    if label.dtype != object or not pd.api.types.infer_dtype(label).startswith("mixed"):
        return False
    return any(isinstance(value, bool | np.bool_) for value in label)


def distinct_values(label: pd.Series) -> tuple[NDArray[np.intp], pd.Series]:
    """Return each row's number, and the values that the numbers stand for."""
    codes = number_values(label)
    return codes, label.iloc[np.unique(codes, return_index=True)[1]]


def number_rows(labels: pd.DataFrame) -> NDArray[np.intp]:
    """Number the distinct rows of some labels in order of appearance."""
    numbers = np.zeros(len(labels), np.intp)
    for _, label in labels.items():
        codes = number_values(label)
        numbers = pd.factorize(numbers * (codes.max(initial=0) + 1) + codes)[0]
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
    if not is_sorted or any(map(_mixes_booleans, keys)):
        codes = [number_values(key) for key in keys]
    firsts = [np.unique(code, return_index=True)[1] for code in codes]
    return [(code, key.iloc[first]) for code, key, first in zip(codes, keys, firsts, strict=True)]
