"""A result as an xarray Dataset, and back."""

import json
import math
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pd_surveyq import memory
from pd_surveyq.errors import listing
from pd_surveyq.results.convert import netcdf
from pd_surveyq.results.frames import structure
from pd_surveyq.results.frames.reading import as_result
from pd_surveyq.results.frames.structure import distinct_values
from pd_surveyq.results.frames.tested import PADDING
from pd_surveyq.results.frames.texts import MISSING, label_text
from pd_surveyq.results.frames.values import typed
from pd_surveyq.results.words.meanings import read_meanings

MOST_CELLS = 20_000_000  # about 2 GB, at a dozen variables of 8 bytes
_COUNTS = ("n", "n_clusters")
_ABSENT = {"flag": "empty", "n": 0, "n_clusters": 0, "weight_sum": 0.0}
_TYPED = ("estimate", "ci_low", "ci_high", "se")  # which may hold times or categories
_TEXT_ATTRS = ("rule", "design", "population", "margins")
_INTEGER_ATTRS = ("independent",)
_USED = "estimator_used"  # each row's own `estimator`, where the dimension names the call's method
_CURE = 'Keep output="frame", or join the keys into one column and group by that.'


def to_xarray(frame: pd.DataFrame) -> xr.Dataset:
    """Spread the rows over one dimension for each label.

    A combination that has no row is `empty`, with n = 0. Its `ci_level` is NaN, which is how
    `to_frame` tells it from an empty group that did have a row.
    """
    result, is_test = as_result(frame), structure.is_test(frame.columns)
    keys, attrs = structure.key_names(result), result.attrs
    structure.check_distinct(result, structure.label_names(result))
    result, more_attrs = _with_full_dimensions(result)
    labels, names = structure.label_names(result), _text_names(result.columns)
    axes = dict(zip(keys, structure.number_keys([result[key] for key in keys]), strict=True))
    axes |= {name: distinct_values(result[name]) for name in labels if name not in axes}
    sizes = {names[name]: len(axes[name][1]) for name in labels}
    measures = [x for x in list(result.columns)[len(labels) :] if not (is_test and x in PADDING)]

    cells = tuple(axes[name][0] for name in labels)
    coords = {names[name]: _coordinate(names[name], axes[name][1]) for name in labels}
    with _room_for(sizes, len(result), len(measures)):
        variables = {names[name]: _variable(result[name], cells, sizes) for name in measures}
    # netCDF files and .sel() both reorder variables, so each one remembers its place.
    for position, variable in enumerate([*coords.values(), *variables.values()]):
        variable.attrs["position"] = position
    return xr.Dataset(variables, coords, _dataset_attrs(attrs) | more_attrs)


def _with_full_dimensions(result: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, object]]:
    """Merge the labels that would each leave half of the cube empty. `to_frame` undoes it.

    A mean's "linearized" and a median's "woodruff" share one `estimator`. Stacked results share
    one `statistic`, whose labels read "mean", "q=0.5" or "category=owner".
    """
    kinds = structure.rows_by_kind(result)
    if "statistic" not in kinds and len(kinds) < 2:
        return result, {}
    is_quantile = np.array([meaning.is_from_quantiles for meaning in read_meanings(result)], bool)
    methods, attrs = structure.requested_methods(result, is_quantile), {}
    if methods.nunique() < result["estimator"].nunique():
        result = result.assign(**{_USED: result["estimator"], "estimator": methods})
    if len(kinds) > 1:
        points, keys = structure.statistic_names(result), structure.key_names(result)
        if "statistic" in keys:
            raise ValueError("Rename the key 'statistic', which is also the name of a dimension.")
        version = max(int(result.attrs.get("surveyq_result", structure.FORMAT_VERSION)), 2)
        merged = np.empty(len(result), object)
        for kind, rows in kinds.items():
            of_models = ["q"] if kind == "term" and "q" in points else []
            own = result.loc[rows, structure.POINTS[kind] + of_models]
            spelt = [[f"{name}={label_text(x)}" for x in own[name]] for name in own]
            merged[rows] = list(map(", ".join, zip(*spelt, strict=True)))
        if "statistic" in kinds:
            merged[kinds["statistic"]] = result.loc[kinds["statistic"], "statistic"]
        named = "statistic" in kinds and bool(result["statistic"].eq("proportion").any())
        late = result[[name for name in points if name != "statistic"]]
        result = result.drop(columns=points)
        result.insert(list(result.columns).index("estimator"), "statistic", merged)
        result = pd.concat([result, late], axis=1)
        attrs = {"surveyq_result": version, "stacked": " ".join(points)}
        attrs |= {"names_proportions": 1} if named else {}
    return result, dict(attrs.items())


def to_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the tidy rows of a Dataset, or of a selection from one."""
    structure.check_result([*dataset.variables, *dataset.dims], dataset.attrs)
    labels = sorted(
        dict.fromkeys([*dataset.dims, *dataset.coords]), key=lambda name: _position(dataset[name])
    )
    values = sorted(dataset.data_vars, key=lambda name: _position(dataset[name], last=True))
    is_test = structure.is_test(dataset.data_vars)
    values.sort(key=lambda name: name != ("test" if is_test else "estimate"))  # the labels end
    sizes = {name: dataset.sizes[name] for name in labels if name in dataset.dims}

    def spread(name: Hashable) -> NDArray[Any]:
        return np.asarray(dataset[name].variable.set_dims(sizes))  # type: ignore[no-untyped-call]

    mark = spread("test" if is_test else "ci_level")
    present = (pd.notna(mark) & (mark != "" if is_test else True)) | (spread("n") > 0)
    columns = {name: _column(spread(name)[present], dataset[name]) for name in [*labels, *values]}
    frame = pd.DataFrame(columns)
    if _USED in frame:
        frame["estimator"] = frame.pop(_USED)
    if "stacked" in dataset.attrs and "statistic" in frame:
        frame = _unmerged(frame, dataset.attrs["stacked"].split())
        if "names_proportions" in dataset.attrs and {"statistic", "category"} <= {*frame}:
            frame["statistic"] = frame["statistic"].mask(frame["category"].notna(), "proportion")
    frame.attrs = _frame_attrs(dataset.attrs)
    return frame


def _unmerged(frame: pd.DataFrame, points: list[str]) -> pd.DataFrame:
    """Give stacked results their own `q`, `category` and the like again."""
    has_own = frame[[name for name in points if name != "statistic"]].notna().any(axis=1)
    frame = frame.assign(statistic=frame["statistic"].mask(has_own))
    used = [name for name in points if frame[name].notna().any()]
    others = [name for name in frame.columns if name not in [*points, "statistic"]]
    place = others.index("estimator")
    return frame[[*others[:place], *used, *others[place:]]]


def _text_names(columns: pd.Index) -> dict[Hashable, str]:
    """netCDF names are text, where a column's name can be anything."""
    names = {name: str(name) for name in columns}
    if len(set(names.values())) < len(columns):
        raise ValueError(
            f"The columns {listing(list(columns), most=len(columns))} do not all have different "
            "names as text. Rename one of each pair."
        )
    return names


def _room_for(sizes: Mapping[str, int], rows: int, variables: int) -> AbstractContextManager[None]:
    """Refuse a cube that is huge and mostly empty, or that the memory cannot hold."""
    cells = math.prod(sizes.values())
    size = 8 * cells * (variables + 1)
    shape = " × ".join(f"{count:,} {name}" for name, count in sizes.items() if count > 1)
    if cells > max(MOST_CELLS, 2 * rows):
        raise ValueError(
            f"A Dataset of {shape} has {cells:,} cells, about {size / 1e9:,.0f} GB, for only "
            f"{rows:,} rows. {_CURE}"
        )
    return memory.guard(size, f"A Dataset of {shape}, for {rows:,} rows,", _CURE)


def _coordinate(name: str, values: pd.Series) -> xr.Variable:
    stored = netcdf.as_coordinate(values)
    attrs = {"missing_label": MISSING} if values.hasnans else {}
    if isinstance(values.dtype, pd.CategoricalDtype):
        in_order = values.cat.ordered and values.dropna().is_monotonic_increasing
        attrs["categorical"] = "ordered" if in_order else "unordered"
    return xr.Variable(name, stored, attrs)


def _variable(
    column: pd.Series, cells: tuple[NDArray[np.intp], ...], sizes: Mapping[str, int]
) -> xr.Variable:
    """Place one column's values in their cells."""
    values, attrs = _stored(column)
    kind = values.dtype.kind
    blanks = {"O": attrs.get("missing_label", ""), "f": np.nan, "M": "NaT", "m": "NaT", "b": False}
    cube = np.empty(tuple(sizes.values()), values.dtype)
    cube.fill(_ABSENT.get(column.name, blanks.get(kind, 0)))  # np.full would copy text to each cell
    cube[cells] = values
    if kind in "mM":
        return xr.Variable(tuple(sizes), cube, attrs, netcdf.time_encoding(values))
    # Without the fast path, pandas infers a type for objects, and copies the text of every cell.
    return xr.Variable(tuple(sizes), cube, attrs, fastpath=True)


def _stored(column: pd.Series) -> tuple[NDArray[Any], dict[str, str]]:
    """Return a column in a type that netCDF holds, and what `_column` needs to restore it."""
    if column.name in _COUNTS and not column.hasnans:
        return column.to_numpy(np.int64), {}
    if column.name in _TYPED:
        column = typed(column)
        if isinstance(column.dtype, pd.CategoricalDtype):
            categories = netcdf.storable(pd.Series(column.cat.categories))
            if categories.dtype.kind == "M":
                categories = np.datetime_as_string(categories, "auto")
            texts = np.array([*map(label_text, categories), MISSING], object)
            attrs = {"categories": json.dumps(categories.tolist()), "missing_label": MISSING}
            return texts[column.cat.codes], attrs
        if column.dtype == object and column.dropna().map(type).nunique() > 1:
            raise ValueError(
                "These estimates are of several types, such as numbers and dates, and a Dataset's "
                "variable has one. Convert one column's rows at a time."
            )
        if column.dtype.kind in "mM":
            attrs = {"resolution": column.dt.unit}
            if isinstance(column.dtype, pd.DatetimeTZDtype):
                column, attrs["timezone"] = column.dt.tz_convert(None), str(column.dt.tz)
            coarse = column.dt.unit in ("s", "ms")  # which xarray cannot write in microseconds
            return (column.dt.as_unit("us") if coarse else column).to_numpy(), attrs
    if column.dtype.kind == "f" or (column.dtype.kind in "iub" and column.hasnans):
        return column.to_numpy(np.float64, na_value=np.nan), {}
    codes, distinct = distinct_values(column)
    has_gaps = column.hasnans and column.name != "flag"
    return netcdf.storable(distinct)[codes], {"missing_label": MISSING} if has_gaps else {}


def _position(variable: xr.DataArray, last: bool = False) -> float:
    """A label that the user added goes in front, as a key, and a variable at the end."""
    return float(variable.attrs.get("position", math.inf if last else -1))


def _column(values: NDArray[Any], source: xr.DataArray) -> pd.Series:
    """Undo what netCDF and `Dataset.where` do to types."""
    column = pd.Series(values.astype(object) if values.dtype.kind in "UT" else values)
    if values.dtype.kind == "i" or (source.name in _COUNTS and not column.hasnans):
        column = column.astype(np.int64)
    if "missing_label" in source.attrs:
        column = column.mask(column == source.attrs["missing_label"])
    if "resolution" in source.attrs and column.dtype.kind in "mM":
        column = column.dt.round(source.attrs["resolution"]).dt.as_unit(source.attrs["resolution"])
    if "timezone" in source.attrs:
        column = column.dt.tz_localize("UTC").dt.tz_convert(source.attrs["timezone"])
    if "categories" in source.attrs:
        categories = json.loads(source.attrs["categories"])
        codes = pd.Index(map(label_text, categories)).get_indexer(column)
        column = pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True))
    if "categorical" in source.attrs:
        ordered = source.attrs["categorical"] == "ordered"
        used = pd.Index(source.values.ravel().tolist()).intersection(column.dropna(), sort=False)
        column = column.astype(pd.CategoricalDtype(used, ordered))
    return column


def _dataset_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, object]:
    version = int(attrs.get("surveyq_result", structure.FORMAT_VERSION))
    kept: dict[Hashable, object] = {"surveyq_result": version}
    kept |= {name: str(attrs[name]) for name in _TEXT_ATTRS if name in attrs}
    kept |= {name: int(attrs[name]) for name in _INTEGER_ATTRS if name in attrs}
    if "seed" in attrs:
        seed = int(attrs["seed"])
        kept["seed"] = seed if netcdf.fits_int32(seed, seed) else str(seed)
    return kept


def _frame_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, object]:
    kept = _dataset_attrs(attrs)
    return kept | ({"seed": int(attrs["seed"])} if "seed" in attrs else {})
