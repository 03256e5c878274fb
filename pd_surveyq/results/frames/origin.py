"""How a result was made, as data: its design, its population, and each row's method and rule.

What holds for all of a call's rows is in `attrs`. `pd.concat` and CSV files lose those, so a fact
without which a table would mislead has a column too, in the results where it is not the default.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq import notation

DEFAULT_RULE = "inverted_cdf"
# Each such column, and its value in the rows of a result that lacks it.
DETAILS: dict[str, Any] = {
    "rule": "",  # as `attrs["rule"]`
    "imputations": 1,  # how many are pooled
    "is_boolean": False,  # the column holds True and False, so its mean is a share
    "n_left_out": 0,  # the rows that no total counts, because they lack a key
    "missing_keys": "",  # the keys whose NaN is a group of its own, joined by ", "
    "standardized_by": "",  # the columns whose cells are held equal
    "standard": "",  # their shares, or "common cells" for those of the sample
    "n_without_cell": 0,  # the rows that lack a value of those columns
    "formula": "",  # a model's right-hand side
    "model_family": "",  # "linear", "logistic", "poisson" or "quantile"
    "event": "",  # the category that a logistic model counts as 1
    "exponentiated": False,
    "term_variable": "",  # "sex", or "sex × age"
    "term_level": "",  # "Female", or "Female × age"
    "term_reference": "",  # the category that it is compared with
}


@dataclass(frozen=True)
class Origin:
    """What a result's `attrs` remember. None is unknown."""

    roles: list[str] | None  # the parts of the design, such as "strata"
    replicates: int
    is_filtered: bool | None  # whether rows were chosen by other means than the text in `where`
    where: str
    independent: bool
    seed: int | None

    @classmethod
    def read(cls, attrs: Mapping[Hashable, Any]) -> Self:
        """Read the phrases: "weights: w; replicates: 80 sdr", and "the rows where age > 64"."""
        design = str(attrs.get("design", ""))
        parts = dict(part.split(": ", 1) for part in design.split("; ") if ": " in part)
        kept, _, condition = str(attrs.get("population", "")).partition(" where ")
        return cls(
            roles=list(parts) if parts or design == "simple random sample" else None,
            replicates=int(parts.get("replicates", "0").split()[0]),
            is_filtered=kept.startswith("the rows that ") if "population" in attrs else None,
            where=condition,
            independent=bool(attrs.get("independent")),
            seed=attrs.get("seed"),
        )


def detail(result: pd.DataFrame, name: str) -> NDArray[Any]:
    """Return one of `DETAILS` for each row. A key may have the same name, and is no detail."""
    default, names = DETAILS[name], list(result.columns)
    if name not in names[names.index("column") :]:
        return np.full(len(result), default, object if default == "" else None)
    values = result[name].to_numpy(object, na_value=None)
    filled = np.where(pd.isna(values), default, values)
    if isinstance(default, bool):  # beside gaps, a file may give these back as text or as 1.0
        return np.isin(filled.astype(str), ["True", "1", "1.0"])
    return np.asarray(filled, object if default == "" else float)


def row_rules(result: pd.DataFrame) -> NDArray[np.object_]:
    """Return each row's quantile rule in the notation, or "" where the result has forgotten it."""
    own = detail(result, "rule")
    return np.where(own == "", result.attrs.get("rule", ""), own)


def read_estimator(label: object) -> tuple[notation.Named, str]:
    """Return the method that a row used, and the one that was asked for.

    They differ in "replicate, for woodruff", where two methods give a mean the same variance.
    """
    used, *others = notation.split(str(label))
    if len(others) == 1 and others[0].startswith("for "):
        return notation.read(used), others[0].removeprefix("for ")
    return notation.read(str(label)), str(label)
