"""What a call asks for, and how its result labels each estimate."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pd_surveyq.design.columns.groups import By
from pd_surveyq.errors import listing, nearest, warn
from pd_surveyq.estimation.arguments import read_numbers, read_q
from pd_surveyq.statistics import STATISTICS, Statistic
from pd_surveyq.statistics.for_tests import ByType, Rank
from pd_surveyq.statistics.function import Function
from pd_surveyq.statistics.quantile import Quantile
from pd_surveyq.statistics.share import Share


class Asked(NamedTuple):
    """A statistic, and the call's words for its rows."""

    statistic: Statistic
    labels: dict[str, Any]  # such as "q" or "statistic", each with a value for each row


@dataclass(frozen=True)
class Wanted:
    """Statistics, whose estimates stand side by side in this order."""

    asked: list[Asked]

    def __iter__(self) -> Iterator[Statistic]:
        return (each.statistic for each in self.asked)

    @property
    def columns(self) -> list[Any]:
        """The columns that the statistics need beside the call's own."""
        return list(dict.fromkeys(label for each in self for label in each._columns))

    @classmethod
    def quantiles(cls, q: object) -> Self:
        """Read the argument `q`."""
        quantile = Quantile(read_q(q))
        return cls([Asked(quantile, {"q": quantile.q})])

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
        return cls([Asked(share, {"at": share.at})])

    @classmethod
    def for_tests(cls, given: object) -> Self:
        """Read the `statistic` of a test. By default each column's type decides."""
        return cls.statistics(ByType() if given is None else given, {"rank": Rank()})

    @classmethod
    def statistics(cls, given: object, more: Mapping[str, Statistic] = {}) -> Self:
        """Read the argument `statistics`. A call may know `more` names than the others."""
        several = isinstance(given, Iterable) and not isinstance(given, str)
        items = list(given) if several else [given]  # type: ignore[call-overload]
        if not items:
            raise ValueError("statistics is empty. Name one, such as 'mean'.")
        read = [_read_statistic(item, {**STATISTICS, **more}) for item in items]
        pairs = zip(items, read, strict=True)
        return cls._named(read, [str(item if isinstance(item, str) else s) for item, s in pairs])

    @classmethod
    def description(cls, percentiles: Any) -> Self:
        """Read the argument `percentiles`, and put the mean first."""
        q = read_q(percentiles, "percentiles").tolist() if np.size(percentiles) else []
        return cls._named([STATISTICS["mean"], *q], ["mean", *map(percentile_name, q)])

    @classmethod
    def _named(cls, read: list[Statistic | float], names: list[str]) -> Self:
        """Pair statistics, or quantiles' q, with names. A run of quantiles is found together."""
        if repeated := sorted(name for name, count in Counter(names).items() if count > 1):
            raise ValueError(
                f"statistics names {listing(repeated)} more than once. Give each one time, and "
                "give each function a name of its own, with def or by setting its __name__."
            )
        asked = []
        pairs: Iterable[tuple[Any, str]] = zip(read, names, strict=True)
        for are_quantiles, run in groupby(pairs, lambda pair: isinstance(pair[0], float)):
            if are_quantiles:
                q, own = zip(*run, strict=True)
                asked.append(Asked(Quantile(np.array(q)), {"statistic": list(own)}))
            else:
                asked += [Asked(each, {"statistic": [name]}) for each, name in run]
        return cls(asked)

    @classmethod
    def either(cls, q: object, statistics: object) -> Self:
        """Read `statistics` if it is given, and else `q`."""
        if statistics is None:
            return cls.quantiles(q)
        if read_q(q).tolist() != [0.5]:
            raise ValueError(
                "Both q and statistic are given. Name the quantiles among the statistics, as in "
                "statistic=['mean', 'p90']."
            )
        return cls.statistics(statistics)


def percentile_name(q: float) -> str:
    """Spell a quantile as `statistics` takes it."""
    return "median" if q == 0.5 else f"p{np.format_float_positional(round(100 * q, 12), trim='-')}"


def _read_statistic(given: object, named: Mapping[str, Statistic]) -> Statistic | float:
    """Return the statistic, or a quantile's q."""
    if isinstance(given, Statistic):
        return given
    if isinstance(given, type) and issubclass(given, Statistic):
        raise TypeError(f"statistics has a class. Pass an instance: sq.{given.__name__}(...).")
    if callable(given):
        return Function(given)
    if isinstance(given, str):
        if given in named:
            return named[given]
        if given == "median":
            return 0.5
        if re.fullmatch(r"p\d+(\.\d+)?", given) and float(given[1:]) <= 100:
            return float(Decimal(given[1:]) / 100)
    names = [*named, "median"]
    raise ValueError(
        f"Unknown statistic {given!r}.{nearest(given, names)} The names are "
        f"{listing(names, len(names))}, and percentiles from 'p0' to 'p100', such as 'p2.5'."
    )
