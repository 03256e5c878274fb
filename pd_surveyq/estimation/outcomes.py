"""The columns to estimate: named ones, sets of plausible values, or all that are numeric."""

import re
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools, Floats
from pd_surveyq.design import columns
from pd_surveyq.design.columns.precision import as_typed, is_single
from pd_surveyq.design.metadata import Design, columns_by_role
from pd_surveyq.design.weights.replicate_columns import matching
from pd_surveyq.errors import listing, warn

Counter = Callable[[list[pd.Series]], Sequence[tuple[int, int, int]]]  # as `count_numbers`


@dataclass(frozen=True)
class Imputed:
    r"""Plausible values of one variable, whose results are pooled by Rubin's rules.

    Parameters
    ----------
    columns : str or list
        A regular expression that is matched in full, or the columns themselves.
    name : str, optional
        What the result's `column` says, and so its tables and plots. By default the expression,
        or the first and last of the columns.

    See Also
    --------
    SurveyAccessor.design : Its `imputation` declares imputations that are stacked as rows.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"pv1": range(99), "pv2": range(2, 101)}).surveyq.design()
    >>> df.surveyq.median_se(sq.Imputed(r"pv\d+", name="literacy"))[["column", "estimate"]]
         column  estimate
    0  literacy      50.0
    """

    columns: str | re.Pattern[str] | Sequence[Hashable]
    name: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        name: object = self.name
        if name is not None and not (isinstance(name, str) and name):
            raise TypeError(f"Imputed's name must be text, as in name='literacy', not {name!r}.")
        if not isinstance(self.columns, str | re.Pattern):
            object.__setattr__(self, "columns", tuple(self.columns))

    def __str__(self) -> str:
        given = self.columns
        if isinstance(given, str | re.Pattern):
            return self.name or re.compile(given).pattern
        return self.name or "..".join(map(str, [*given[:1], *given[-1:]]))


@dataclass(frozen=True)
class Outcome:
    """One variable: its name in the result, and its column or its plausible values."""

    name: Hashable
    labels: tuple[Hashable, ...]
    single: bool = False  # true where it is stored as float32
    encode: Callable[[pd.Series], Floats] | None = None  # for categories and times
    others: tuple["Outcome", ...] = ()  # the variables that a statistic needs beside this one

    @classmethod
    def of(cls, frame: pd.DataFrame, name: Hashable, labels: tuple[Hashable, ...]) -> Self:
        """Look the columns up."""
        dtypes = [columns.get(frame, label, "columns", ValueError).dtype for label in labels]
        return cls(name, labels, any(map(is_single, dtypes)))

    def beside(self, others: Sequence["Outcome"]) -> Self:
        """Add the variables that are read with this one. Their imputations go in pairs."""
        variables: list[Outcome] = [self, *others]
        imputed = [each for each in variables if len(each.labels) > 1]
        if len({len(each.labels) for each in imputed}) > 1:
            counts = " and ".join(f"{each.name!r} has {len(each.labels)}" for each in imputed)
            raise ValueError(
                f"The Imputed columns differ in their number of values: {counts}. The first of "
                "each go together, and so on, so pass as many of each."
            )
        return replace(self, others=tuple(others)) if others else self

    @property
    def columns(self) -> list[Hashable]:
        """Every column that is read."""
        return list(dict.fromkeys(x for each in (self, *self.others) for x in each.labels))

    @property
    def key(self) -> Hashable:
        """What tells a call's outcomes apart, also after they were sent to a worker."""
        return self.labels, self.encode is None, tuple(each.key for each in self.others)

    @property
    def n_imputations(self) -> int:
        """The number of plausible values, or 1."""
        return max(1, *(len(each.labels) for each in (self, *self.others)))

    def imputations(self) -> Iterator[Self]:
        """Yield the outcome with one column for each variable, for each imputation."""
        return (self._imputation(i) for i in range(self.n_imputations))

    def _imputation(self, i: int) -> Self:
        labels = self.labels[i : i + 1] if len(self.labels) > 1 else self.labels
        return replace(self, labels=labels, others=tuple(x._imputation(i) for x in self.others))

    def read(self, frame: pd.DataFrame, kept: Bools) -> tuple[Floats, tuple[Floats, ...]]:
        """Return one imputation's values, NaN where any variable is missing, and the others'.

        The rows that are not `kept` may hold anything.
        """
        values = self._values(frame, kept)
        others = tuple(each._values(frame, kept) for each in self.others)
        for other in others:
            if (missing := np.isnan(other)).any():
                values = np.where(missing, np.nan, values)
        return values, others

    def _values(self, frame: pd.DataFrame, kept: Bools) -> Floats:
        if not self.labels:  # `ROWS`
            return np.zeros(len(frame))
        (label,) = self.labels
        if self.encode is None:
            return read_values(frame, label, kept)
        return self.encode(columns.within(frame[label], kept))

    def warn_if_unimputed(self, counts: Sequence[float]) -> None:
        """Warn when some plausible values fill fewer rows than others. `counts` are those rows."""
        filled = zip(self.labels, counts, strict=True)
        if short := [label for label, count in filled if count < max(counts)]:
            warn(
                f"The imputations in {self.name!r} differ in their missing values: "
                f"{listing(short)} {'has' if len(short) == 1 else 'have'} a value in as few as "
                f"{min(counts):,.0f} rows, and others in {max(counts):,.0f}. An unimputed original "
                "is no imputation, and biases the pooled result: leave it out of Imputed(...)."
            )


ROWS = Outcome("rows", ())  # stands for `columns` where every row counts


def read_outcomes(
    frame: pd.DataFrame,
    given: object,
    design: Design,
    keys: Collection[Hashable],
    count: Counter,
) -> list[Outcome]:
    """Resolve the `columns` argument."""
    if isinstance(given, Outcome):
        return [given]
    if given is None:
        numeric = _numeric_columns(frame, design, keys, count)
        return [Outcome.of(frame, label, (label,)) for label in numeric]
    chosen = columns.as_labels(frame, given)
    if not chosen:
        raise ValueError("columns is empty. Name a column, or pass None for all numeric ones.")
    return [_variable(frame, each, design) for each in chosen]


def read_others(frame: pd.DataFrame, given: Sequence[Any], design: Design) -> dict[Any, Outcome]:
    """Resolve the columns that statistics name, such as a ratio's denominator."""
    for each in given:
        if not isinstance(each, Imputed):
            columns.get(frame, each, "the statistic", ValueError)
    return {each: _variable(frame, each, design) for each in given}


def _variable(frame: pd.DataFrame, given: Hashable | Imputed, design: Design) -> Outcome:
    if isinstance(given, Imputed):
        return _plausible(frame, given, design)
    return Outcome.of(frame, given, (given,))


def _plausible(frame: pd.DataFrame, imputed: Imputed, design: Design) -> Outcome:
    given = imputed.columns
    labels = matching(frame, given, "Imputed") if isinstance(given, str | re.Pattern) else (*given,)
    if len(set(labels)) < max(len(labels), 2):
        raise ValueError(f"Imputed needs two or more different columns, and got {list(labels)}.")
    if design.imputation is not None:
        raise ValueError("The design already pools stacked imputations. Name one column instead.")
    return Outcome.of(frame, str(imputed), labels)


def _numeric_columns(
    frame: pd.DataFrame, design: Design, keys: Collection[Hashable], count: Counter
) -> list[Hashable]:
    roles = columns_by_role(design).values()
    taken = {*keys, *design.superseded, *(label for labels in roles for label in labels)}
    others = [label for label in frame.columns.tolist() if label not in taken]
    counts = count([columns.get(frame, label, "columns", ValueError) for label in others])
    shares = {
        label: (alike / max(entries, 1), alike == entries > 0 and not unread)
        for label, (entries, alike, unread) in zip(others, counts, strict=True)
    }
    nearly = [label for label, (share, whole) in shares.items() if share > 0.5 and not whole]
    report = (
        f"Left out {listing(nearly, 10)}: mostly numbers, but with text among them. Name such a "
        "column in the call to see the text, and the reader's option that mends it."
    )
    found = [label for label, (_, whole) in shares.items() if whole]
    if not found:
        raise ValueError(
            f"The frame has no numeric column outside its design. {report * bool(nearly)}"
        )
    if nearly:
        warn(report)
    return found


def read_values(frame: pd.DataFrame, label: Hashable, kept: Bools | None = None) -> Floats:
    """Read a column to estimate from, in all rows or in those that are `kept`."""
    kept = np.ones(len(frame), bool) if kept is None else kept
    column = columns.within(columns.get(frame, label, "columns", ValueError), kept)
    values = columns.numbers(column)
    if (infinite := np.isinf(values)).any():
        if (bad := infinite & kept).any():
            raise ValueError(
                f"Column {label!r} is infinite {columns.rows_phrase(column, bad)}. Set those "
                "values to NaN to leave them out, or clip() them to keep their rank."
            )
        values = np.where(infinite, np.nan, values)
    return as_typed(values) if is_single(column.dtype) else values
