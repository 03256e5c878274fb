"""A simulation's result, as a tidy frame or a Dataset."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pd_surveyq.core.arrays import Floats
from pd_surveyq.results.convert import netcdf
from pd_surveyq.results.frames import structure
from pd_surveyq.results.tidy import Layout

FIRST = "true_value"  # the columns before it are labels
_MEASURES = (
    *("coverage", "too_low", "too_high", "no_interval", "length", "length_below", "length_above"),
    *("se_ratio", "se_stability", "variance_ratio", "variance_stability"),
    *("flagged", "bias", "rmse"),
)
COLUMNS = (FIRST, "ci_level", *(name + end for name in _MEASURES for end in ("", "_mc")))


def build(shape: Layout, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Lay out arrays that broadcast to (groups, k, methods)."""
    table = shape.labels()
    for name in COLUMNS:
        table[name] = np.broadcast_to(columns[name], shape.shape).flatten()
    frame = pd.DataFrame(table)
    frame.attrs = {"surveyq_simulation": 1, **shape.attrs}
    return frame


def is_simulation(result: pd.DataFrame | xr.Dataset) -> bool:
    """Recognise a simulation by its columns, which survive a trip through CSV."""
    return all(name in result for name in (FIRST, "coverage", "coverage_mc"))


def label_names(frame: pd.DataFrame) -> list[Hashable]:
    """Name the columns that tell the rows apart."""
    names = list(frame.columns)
    return [name for name in names[: names.index(FIRST)] if name != "Unnamed: 0"]


def to_xarray(frame: pd.DataFrame) -> xr.Dataset:
    """Spread the rows over one dimension for each label. A combination with no row is NaN."""
    labels = label_names(frame)
    structure.check_distinct(frame, labels)
    keys = [name for name in labels if name not in ("column", "q", "estimator")]
    axes = dict(zip(keys, structure.number_keys([frame[key] for key in keys]), strict=True))
    for name in labels[len(keys) :]:
        axes[name] = pd.factorize(frame[name])[0], frame[name].drop_duplicates()
    coords = {str(name): netcdf.as_coordinate(values) for name, (_, values) in axes.items()}
    place = np.full([len(values) for values in coords.values()], -1)
    place[tuple(codes for codes, _ in axes.values())] = np.arange(len(frame))
    variables = {
        name: (tuple(coords), np.append(frame[name].to_numpy(float), np.nan)[place])
        for name in frame.columns.drop(labels)
    }
    seed = int(frame.attrs.get("seed", 0))
    stored = {} if netcdf.fits_int32(seed, seed) else {"seed": str(seed)}
    return xr.Dataset(variables, coords, {**frame.attrs, **stored})


def to_frame(result: pd.DataFrame | xr.Dataset) -> pd.DataFrame:
    """Return the tidy rows of a simulation, or of a selection from one."""
    if isinstance(result, pd.DataFrame):
        named = [name for name in result.index.names if name is not None and name not in result]
        return (result.reset_index(named) if named else result).reset_index(drop=True)
    own = [name for name in ("column", "q", "estimator") if name in result.coords]
    labels = [*(name for name in result.coords if name not in own), *own]
    whole = result.expand_dims([name for name in labels if not result[name].ndim])
    frame = whole.to_dataframe([name for name in labels if name in whole.dims]).reset_index()
    measures = [name for name in dict.fromkeys([*COLUMNS, *result.data_vars]) if name in frame]
    frame = frame[[*labels, *measures]].dropna(subset="coverage").reset_index(drop=True)
    frame.attrs = {name: int(v) if name == "seed" else v for name, v in result.attrs.items()}
    return frame
