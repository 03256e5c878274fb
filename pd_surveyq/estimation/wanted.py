"""What a call asks for, and how its result labels each estimate."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import Any, Self

import numpy as np
import pandas as pd

from pd_surveyq.core.rules import Binned, as_rule
from pd_surveyq.design.columns.groups import By
from pd_surveyq.errors import listing, nearest, warn
from pd_surveyq.estimation.arguments import read_numbers, read_q
from pd_surveyq.statistics import STATISTICS, Estimand, Statistic
from pd_surveyq.statistics.function import Function
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.statistics.share import Share


@dataclass(frozen=True)
class Wanted:
    """Estimands, whose estimates stand side by side in this order."""

    estimands: list[Estimand]
    labels: dict[str, Any]  # such as "q" or "statistic", each with one value for each estimate

    @classmethod
    def quantiles(cls, q: object, rule: str | Binned) -> Self:
        """Read the argument `q`."""
        quantile = Quantile(read_q(q), as_rule(rule))
        return cls([quantile], {"q": quantile.q})

    @classmethod
    def shares(cls, at: object, by: By) -> Self:
        """Read the argument `at`."""
        share = Share(read_numbers("at", at))
        if isinstance(at, pd.Series) and len(at) > 1 and by.keys is not None:
            warn(
                "at= is a Series, but it is not matched to the groups: every group is estimated "
                f"at all {len(at):,} values. at=series.tolist() says that this is meant. For one "
                'value for each group, take cdf_se at 0 of df["y"] - df["group"].map(series).'
            )
        return cls([share], {"at": share.at})

    @classmethod
    def statistics(cls, given: object, rule: str | Binned) -> Self:
        """Read the argument `statistics`. Quantiles that follow one another are found together."""
        several = isinstance(given, Iterable) and not isinstance(given, str)
        items = list(given) if several else [given]  # type: ignore[call-overload]
        if not items:
            raise ValueError("statistics is empty. Name one, such as 'mean'.")
        read = [_read_statistic(item) for item in items]
        estimands: list[Estimand] = []
        for are_quantiles, run in groupby(read, lambda each: isinstance(each, float)):
            found: list[Any] = list(run)
            estimands += [Quantile(np.array(found), as_rule(rule))] if are_quantiles else found
        pairs = zip(items, read, strict=True)
        names = [str(item) if isinstance(item, str) else str(each) for item, each in pairs]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(
                f"statistics names {listing(repeated)} more than once. Give each one time, and "
                "give each function a name of its own, with def or by setting its __name__."
            )
        return cls(estimands, {"statistic": names})

    @classmethod
    def description(cls, percentiles: Any, rule: str | Binned) -> Self:
        """Read the argument `percentiles`, and put the mean first."""
        q = read_q(percentiles, "percentiles") if np.size(percentiles) else np.zeros(0)
        names = cls.statistics(["mean", *map(percentile_name, q.tolist())], rule).labels
        quantiles = [Quantile(q, as_rule(rule))] if len(q) else []
        return cls([STATISTICS["mean"], *quantiles], names)

    @classmethod
    def either(cls, q: object, statistics: object, rule: str | Binned) -> Self:
        """Read `statistics` if it is given, and else `q`."""
        if statistics is None:
            return cls.quantiles(q, rule)
        if read_q(q).tolist() != [0.5]:
            raise ValueError(
                "Both q and statistic are given. Name the quantiles among the statistics, as in "
                "statistic=['mean', 'p90']."
            )
        return cls.statistics(statistics, rule)


def percentile_name(q: float) -> str:
    """Spell a quantile as `statistics` takes it."""
    return "median" if q == 0.5 else f"p{np.format_float_positional(round(100 * q, 12), trim='-')}"


def _read_statistic(given: object) -> Statistic | float:
    """Return the statistic, or a quantile's q."""
    if isinstance(given, Statistic):
        return given
    if isinstance(given, type) and issubclass(given, Statistic):
        raise TypeError(f"statistics has a class. Pass an instance: sq.{given.__name__}(...).")
    if callable(given):
        return Function(given)
    if isinstance(given, str):
        if given in STATISTICS:
            return STATISTICS[given]
        if given == "median":
            return 0.5
        if re.fullmatch(r"p\d+(\.\d+)?", given) and float(given[1:]) <= 100:
            return float(Decimal(given[1:]) / 100)
    names = [*STATISTICS, "median"]
    raise ValueError(
        f"Unknown statistic {given!r}.{nearest(given, names)} The names are "
        f"{listing(names, len(names))}, and percentiles from 'p0' to 'p100', such as 'p2.5'."
    )
