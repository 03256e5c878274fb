"""Pickle every public object of a release. With that release on the path, run

    python tests/stored/pickled.py tests/stored/objects_v4.pickle

The pickles of numpy, pandas and xarray depend on their versions, so those go in as plain values.
"""

import inspect
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pd_surveyq as sq

OPTIONS = {
    "Binned": {"width": 2, "origin": 0.5},
    "BRR": {"fay": 0.5},
    "Bootstrap": {"n": 20},
    "Correlation": {"other": "z"},
    "Design": {"weights": "w", "strata": ("h",)},
    "Imputed": {"columns": ["y", "z"]},
    "Plan": {"n": 30},
    "QuantileGroup": {"low": 0.2, "high": 0.8},
    "RandomGroups": {"n": 2},
    "Ratio": {"denominator": "z"},
    "Regression": {"formula": "g", "q": 0.5},
    "Replicate": {"scheme": "bootstrap"},
    "ShareBelow": {"fraction": 0.9},
    "Woodruff": {"interval": "beta", "scheme": "brr"},
}


class Pickler(pickle.Pickler):
    def persistent_id(self, value):
        if isinstance(value, np.generic):
            return "number", value.item()
        if isinstance(value, pd.DataFrame):
            return "frame", {name: column.tolist() for name, column in value.items()}, value.attrs
        return ("dataset", value.to_dict()) if isinstance(value, xr.Dataset) else None


class Unpickler(pickle.Unpickler):
    def persistent_load(self, plain):
        if plain[0] == "number":
            return plain[1]
        if plain[0] == "dataset":
            return xr.Dataset.from_dict(plain[1])
        frame = pd.DataFrame(plain[1])
        frame.attrs = plain[2]
        return frame


def sample():
    rng = np.random.default_rng(1)
    y, row = rng.lognormal(3, 0.4, 96).round(2), np.arange(96)
    columns = {"h": row // 24, "c": row // 6, "g": np.where(row % 3, "a", "b"), "y": y, "z": y + 1}
    return pd.DataFrame(columns | {"w": rng.integers(5, 15, 96)})


def public_objects():
    """Return the public names, an instance of each class of options, and what calls return."""
    names = {
        name: getattr(module, name)
        for module in (sq, sq.simulation, sq.datasets)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }
    df = sample().surveyq.design(weights="w", strata="h", clusters="c")
    options = {
        name: each(**OPTIONS.get(name, {}))
        for name, each in names.items()
        if inspect.isclass(each) and name != "SurveyAccessor" and not issubclass(each, Exception)
    }
    totals = {"a": 600, "b": 350}
    frames = [df, df.surveyq.poststratify("g", totals).surveyq.add_replicates("brr", seed=1)]
    if hasattr(df.surveyq, "calibrate"):
        frames.append(df.surveyq.calibrate({"g": totals, "z": 21_000}, bounds=(0.5, 2)))
    if hasattr(df.surveyq, "table_one"):
        frames.append(df.surveyq.calibrate({"g": {"a": 2, "b": 1}}, shares=True, trim=(0.6, 1.4)))
    results = [
        df.surveyq.median_se("y", by="g", rule=options["Binned"], method=options["Adjusted"]),
        df.surveyq.compare("y", between="g", reference="a"),
    ]
    if hasattr(df.surveyq, "estimate"):
        results.append(df.surveyq.estimate("y", ["gini", options["ShareBelow"]], by="g"))
    table = df.surveyq.groupby("g", margins=True).median_se("y").surveyq.table()
    return {
        "names": names,
        "options": options,
        "errors": [sq.DesignError("an error"), sq.SurveyWarning("a warning")],
        "frames": frames,
        "se": [each.surveyq.median_se("y", by="g")["se"].tolist() for each in frames],
        "designs": [each.surveyq.metadata for each in frames],
        "summaries": [each.surveyq.summary() for each in frames],
        "accessors": [each.surveyq for each in frames],
        "groups": [each.surveyq.groupby("g") for each in frames],
        "results": results,
        "dataset": df.surveyq.median_se("y", by="g", output="xarray"),
        "cells": [*table.data.index, *table.data.to_numpy().ravel()],  # a Styler has no pickle
        "simulation": sq.simulation.simulate(
            sample(), "y", plan=options["Plan"], samples=5, seed=1, workers=1, progress=False
        ),
    }


if __name__ == "__main__":
    with Path(sys.argv[1]).open("wb") as file, warnings.catch_warnings(action="ignore"):
        Pickler(file, protocol=4).dump(public_objects())
