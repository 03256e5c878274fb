"""What each row of a result estimates, in a reader's words."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq import notation
from pd_surveyq.results.frames import origin, structure
from pd_surveyq.results.frames.structure import number_rows
from pd_surveyq.results.frames.texts import (
    code_as_typed,
    column_name,
    distinct_texts,
    label_text,
    without_point,
)


@dataclass(frozen=True)
class Meaning:
    """One statistic in a reader's words.

    Statistics of one `unit` share their digits and their axis. A "level" is in the units of the
    column, and a "share" prints as a percentage.
    """

    name: str  # "Median", "Share of the top 10%"
    unit: str
    family: str = "other"  # one of FAMILIES
    phrase: str = "{name} of {column}"
    brief: str = ""  # the name among others of its family: "Top 10%"
    # Its place on a curve or among bars: q, `at`, or a quantile group's upper end.
    position: float = field(default=math.nan, compare=False)
    start: float = field(default=math.nan, compare=False)  # a quantile group's lower end
    threshold: str = ""  # "below 60% of the median"
    is_own: bool = False  # whether each group has its own threshold
    other: str = ""  # a second column, with whose name `name` ends
    given: Any = field(default=None, compare=False)  # as the result spells it

    @property
    def is_proportion(self) -> bool:
        """Tell whether it is a share of the rows, rather than of a total."""
        return self.family in ("at", "category", "below", "boolean")

    @property
    def is_from_quantiles(self) -> bool:
        """Tell whether `estimator` names a quantile's method in its rows."""
        return self.family in ("quantile", "spread", "at")

    def of(self, column: str) -> str:
        """Say what is estimated from a column: `Median of wage`."""
        if self.other and column:
            noun, _, rest = self.name.partition(" ")
            return f"{noun} of {column} {rest}"
        return self.phrase.format(name=self.name, column=column) if column else self.name


class Term(NamedTuple):
    """A model's coefficient. An interaction's variables and levels are joined by " × "."""

    name: str
    variable: str
    level: str


# What several statistics of one family are called.
FAMILIES = {
    "quantile": "Percentiles",
    "at": "Cumulative shares",
    "spread": "Spreads",
    "category": "Distribution",
    "below": "Shares below a threshold",
    "boolean": "Shares",
    "group share": "Shares",
    "group mean": "Quantile-group means",
    "term": "Regression",
    "other": "Summary",
}
_BASED_ON = "{name}, based on {column}"
_NAMED = {
    "mean": Meaning("Mean", "level"),
    "geometric-mean": Meaning("Geometric mean", "level"),
    "sd": Meaning("Standard deviation", "level"),
    "rank": Meaning("Ranks", "ratio"),
    "proportion": Meaning("Shares", "ratio"),
    "total": Meaning("Sum", "total"),  # "Total" is the margins' label
    "size": Meaning("Number", "count", phrase="Number with a value of {column}"),
    "gini": Meaning("Gini index", "gini"),
    "s80/s20": Meaning("S80/S20 ratio", "ratio"),
    "palma": Meaning("Palma ratio", "ratio"),
    "poverty-rate": Meaning(
        "Poverty rate", "share", "below", _BASED_ON, threshold="below 60% of the median"
    ),
    "low-pay": Meaning(
        "Low-pay rate", "share", "below", _BASED_ON, threshold="below two-thirds of the median"
    ),
    "<lambda>": Meaning("Statistic", "<lambda>"),
}
_MEAN_OF_BOOLEAN = Meaning("Mean", "share", "boolean", "Share with {column}", given="mean")
_OF_TERMS = ["term_variable", "term_level", "model_family", "exponentiated"]
_RATIOS = {"logistic": "Odds ratio", "poisson": "Rate ratio"}
_OPERATORS = {"difference": "−", "ratio": "/"}


def read_meanings(result: pd.DataFrame) -> NDArray[np.object_]:
    """Return each row's `Meaning`."""
    kinds = structure.rows_by_kind(result)
    if not kinds or not np.any(list(kinds.values()), axis=0).all():
        raise ValueError(
            "This is not a whole pd-surveyq result: it lacks 'q', 'statistic' or whichever column "
            "said what each row estimates. Keep that column."
        )
    meanings = np.empty(len(result), object)
    for kind, rows in kinds.items():
        points = result[[*structure.POINTS[kind], *["column"] * (kind == "category")]]
        if kind == "term":
            points = points.assign(**{name: origin.detail(result, name) for name in _OF_TERMS})
        points = points[rows]
        codes = number_rows(points)
        distinct = points.iloc[np.unique(codes, return_index=True)[1]]
        meanings[rows] = np.array(_READERS[kind](distinct), object)[codes]
    for row in np.flatnonzero(origin.detail(result, "is_boolean")):
        if meanings[row].given == "mean":
            meanings[row] = _MEAN_OF_BOOLEAN
    return meanings


def rounded_texts(numbers: Iterable[float], digits: int, grouping: str = ",") -> list[str]:
    """Spell numbers as typed, or to `digits` figures where they were computed, as 2/3 is."""
    exact = [float(f"{code_as_typed(number):.12g}") for number in numbers]
    for kept in range(digits, 13):
        short = [x if float(f"{x:.8g}") == x else _to_figures(x, kept) for x in exact]
        if len(set(short)) == len(set(exact)):
            break
    return [f"{number:{grouping}.12g}" for number in short]


def _to_figures(number: float, figures: int) -> float:
    if not math.isfinite(number):
        return number
    return round(number, max(0, figures - 1 - math.floor(math.log10(abs(number)))))


def percent(share: float) -> str:
    """Spell 0.95 as 95%."""
    return rounded_texts([100 * share], 3)[0] + "%"


def _percentile(q: object) -> str:
    return "P" + percent(float(q)).removesuffix("%") if isinstance(q, Real) else str(q)


def quantile_name(q: object) -> str:
    """Spell `Median` or `P25`."""
    return "Median" if q == 0.5 else _percentile(q)


def _quantiles(points: pd.DataFrame) -> list[Meaning]:
    given = points["q"].tolist()
    numbers = [q for q in given if isinstance(q, Real)]
    texts = rounded_texts([100 * float(q) for q in numbers], 3)
    names: dict[Any, str] = {q: f"P{text}" for q, text in zip(numbers, texts, strict=True)}
    names[0.5] = "Median"
    return [
        Meaning(names.get(q, str(q)), "level", "quantile", position=_number(q), given=q)
        for q in given
    ]


def _shares(points: pd.DataFrame) -> list[Meaning]:
    given = points["at"].tolist()
    numbers = [at for at in given if isinstance(at, Real)]
    texts = rounded_texts(map(float, numbers), 5)
    names = {at: f"≤ {text}" for at, text in zip(numbers, texts, strict=True)}
    phrase = "Share with {column} {name}"
    return [
        Meaning(names.get(at, str(at)), "share", "at", phrase, position=_number(at), given=at)
        for at in given
    ]


def _spreads(points: pd.DataFrame) -> list[Meaning]:
    return [
        Meaning(
            f"{_percentile(high)} {_OPERATORS.get(kind, kind)} {_percentile(low)}",
            "ratio" if kind == "ratio" else "level",
            "spread",
        )
        for high, low, kind in points.itertuples(index=False)
    ]


def _categories(points: pd.DataFrame) -> list[Meaning]:
    """Values that print alike, such as 1 and "1", are told apart only within one column."""
    names = np.empty(len(points), object)
    for rows in points.groupby(number_rows(points[["column"]])).indices.values():
        texts = distinct_texts(points["category"].iloc[rows])
        codes = [without_point(text) for text in texts]
        names[rows] = codes if len(set(codes)) == len(texts) else texts
    return [
        Meaning(name, "share", "category", "Share with {column}: {name}", given=value)
        for name, value in zip(names, points["category"], strict=True)
    ]


def _terms(points: pd.DataFrame) -> list[Meaning]:
    """A term's `brief` says what its figure is. `spelling` gives its name."""
    meanings = []
    for term, variable, level, family, is_ratio in points.itertuples(index=False):
        kind = _RATIOS.get(family, "Ratio") if is_ratio else "Coefficient"
        unit = f"{'ratio' if is_ratio else 'coefficient'} of {variable}"
        given = Term(term, str(variable), without_point(label_text(level)))
        meanings.append(Meaning(term, unit, "term", brief=kind, given=given))
    return meanings


def _statistics(points: pd.DataFrame) -> list[Meaning]:
    given = [str(text) for text in points["statistic"]]
    meanings = [replace(_statistic(text), given=text) for text in given]
    names = [meaning.name for meaning in meanings]
    return [m if names.count(m.name) == 1 else replace(m, name=m.given, brief="") for m in meanings]


def _statistic(text: str) -> Meaning:
    if text in _NAMED:
        return _NAMED[text]
    if (q := _named_quantile(text)) is not None:
        return Meaning(quantile_name(q), "level", "quantile", position=q)
    statistic = notation.read(text)
    if statistic.name in _WITH_OPTIONS and statistic.options:
        return _WITH_OPTIONS[statistic.name](statistic.options)
    words = text.replace("_", " ").strip() if text.isidentifier() else text
    return Meaning(words[:1].upper() + words[1:], text)  # a user's function, in its own unit


def _named_quantile(name: str) -> float | None:
    """Return the q of "median" or "p2.5"."""
    if name.startswith("p") and name[1:2].isdigit():
        with suppress(ValueError):
            return float(name[1:]) / 100
    return 0.5 if name == "median" else None


def _share_below(options: Mapping[str, Any]) -> Meaning:
    fraction, q = options.get("fraction", math.nan), options.get("q", 0.5)
    part = "two-thirds" if math.isclose(fraction, 2 / 3, rel_tol=1e-5) else percent(fraction)
    base = "the median" if q == 0.5 else _percentile(q)
    side = "at or below" if options.get("inclusive") else "below"
    threshold = f"{side} {base}" if fraction == 1 else f"{side} {part} of {base}"
    is_own = options.get("threshold") == "own"
    words = threshold.replace(base, "own " + base.removeprefix("the ")) if is_own else threshold
    phrase = "Share with {column} " + words
    return Meaning(
        words[0].upper() + words[1:], "share", "below", phrase, threshold=threshold, is_own=is_own
    )


def _quantile_group(options: Mapping[str, Any]) -> Meaning:
    low, high = options.get("low", 0), options.get("high", 1)
    if low == 0 or high == 1:
        group = f"bottom {percent(high)}" if low == 0 else f"top {percent(1 - low)}"
        brief, group = group.capitalize(), f"the {group}"
    else:
        brief = group = f"{_percentile(low)}–{_percentile(high)}"
    if options.get("kind") == "mean":
        words = f"Mean of {group}", "level", "group mean", "Mean of {column} in " + group
    else:
        words = f"Share of {group}", "share", "group share", "Share of {column} in " + group
    return Meaning(*words, brief=brief, position=high, start=low)


def _share_ratio(options: Mapping[str, Any]) -> Meaning:
    top, bottom = (percent(options.get(end, 0.2)) for end in ("top", "bottom"))
    return Meaning(f"Top {top} / bottom {bottom}", "ratio")


def _of_two_columns(words: str, unit: str, options: Mapping[str, Any]) -> Meaning:
    other = column_name(str(next(iter(options.values()), "")))
    return Meaning(f"{words} {other}", unit, other=other)


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) else math.nan


_WITH_OPTIONS: dict[str, Callable[[Mapping[str, Any]], Meaning]] = {
    "share-below": _share_below,
    "quantile-group": _quantile_group,
    "share-ratio": _share_ratio,
    "ratio": partial(_of_two_columns, "Ratio to", "ratio"),
    "correlation": partial(_of_two_columns, "Correlation with", "gini"),  # it has those digits
}
_READERS: dict[str, Callable[[pd.DataFrame], list[Meaning]]] = {
    "term": _terms,
    "spread": _spreads,
    "q": _quantiles,
    "at": _shares,
    "statistic": _statistics,
    "category": _categories,
}
