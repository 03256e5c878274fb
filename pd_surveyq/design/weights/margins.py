"""Read the columns of a calibration or of post-strata, and hand the engine their margins."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pd_surveyq import memory
from pd_surveyq.core.arrays import Bools, Floats, Ints, cross, divide, starts_of, sum_by
from pd_surveyq.design import columns
from pd_surveyq.design.metadata import Design, PollOptions
from pd_surveyq.design.record.stages import Ids, cross_ids
from pd_surveyq.errors import DesignError, listing
from pd_surveyq.variance.calibration import Calibrated, Distance
from pd_surveyq.variance.margins import Margins

Key = tuple[Any, ...]  # one id for each crossed column
_KEEP = ' Or pass shares=True and missing="keep", to reach the targets among the other rows.'


def spell(keys: Iterable[Key]) -> str:
    """List some categories."""
    return listing([key[0] if len(key) == 1 else key for key in keys], 10)


@dataclass(frozen=True)
class Categories:
    """One margin of categories: a column's values, or the post-strata that several columns make."""

    by: tuple[Hashable, ...]
    codes: Ints  # (rows,) a row with no weight may stand in any category
    keys: list[Key]
    poststrata: bool
    missing: Bools | None = None  # (rows,) where rows that have a weight may lack a category

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        by: tuple[Hashable, ...],
        weights: Floats,
        poststrata: bool = False,
        known: Mapping[Hashable, Ids] | None = None,
        keep_missing: bool = False,
    ) -> Self:
        """Cross the columns. `known` holds those that were read already."""
        role, noun = ("by", "post-stratum") if poststrata else ("totals", "margin")
        crossed, missing = [], None
        for label in by:
            codes, ids = (known or {}).get(label) or columns.identifiers(
                columns.get(frame, label, role, DesignError)
            )
            if codes.min(initial=0) < 0:
                if not keep_missing:
                    problem = f"The {noun} {label!r} is missing"
                    _refuse_missing(frame, problem, codes < 0, weights, "" if poststrata else _KEEP)
                missing = codes < 0 if weights[codes < 0].any() else None
                codes = codes.clip(min=0)
            crossed.append((codes, ids if len(ids) else np.zeros(1)))
        codes, found = cross_ids(crossed, len(frame))
        typed = [[columns.as_code(x) if type(x) is float else x for x in ids] for ids in found]
        return cls(by, codes, list(zip(*typed, strict=True)), poststrata, missing)

    @classmethod
    def everyone(cls, n_rows: int) -> Self:
        """Return the margin of one category, which fixes the weights' sum."""
        return cls(("all rows",), np.zeros(n_rows, np.intp), [("all",)], False)

    def answered(self, weights: Floats) -> Floats:
        """Return the weights, with 0 for the rows that lack a category."""
        return weights if self.missing is None else weights * ~self.missing

    def __len__(self) -> int:
        return len(self.keys)

    def name(self, keys: Iterable[Key]) -> str:
        """Spell some of the categories, and say what they are."""
        if self.poststrata:
            return f"post-stratum {spell(keys)}"
        return f"category {spell(keys)} of the margin {self.by[0]!r}"

    def name_codes(self, codes: Ints) -> str:
        """Spell the categories that have these codes."""
        return self.name(self.keys[code] for code in np.unique(codes))


def _refuse_missing(
    frame: pd.DataFrame, problem: str, missing: Bools, weights: Floats, other: str
) -> None:
    if (bad := missing & (weights > 0)).any():
        raise DesignError(
            f"{problem} {columns.rows_phrase(frame, bad)} with a weight. Fill it in, so that "
            f"every row has a total to go by.{other}"
        )


def read_numbers(
    frame: pd.DataFrame, labels: Sequence[Hashable], weights: Floats, keep_missing: bool = False
) -> Floats:
    """Return the numeric margins as (margins, rows), with 0 where a row has no weight."""
    numbers = np.zeros((len(labels), len(frame)))
    for row, label in zip(numbers, labels, strict=True):
        values = columns.numbers(columns.get(frame, label, "totals", DesignError), DesignError)
        problem = f"The margin {label!r} is missing or infinite"
        bad = np.isinf(values) if keep_missing else ~np.isfinite(values)
        _refuse_missing(frame, problem, bad, weights, "" if keep_missing else _KEEP)
        np.copyto(row, values, where=weights > 0)
    return numbers


def centres(numbers: Floats, categories: Sequence[Categories], weights: Floats) -> Floats:
    """Return what to subtract from each numeric margin, so a large mean costs no precision.

    Any margin of categories spans the constant. Without one, the numbers must stay as they are.
    """
    if not categories or not len(numbers):
        return np.zeros(len(numbers))
    weighted = numbers[:, weights > 0]
    # A value that occurs, so that a constant column becomes exactly 0.
    return np.quantile(weighted, 0.5, 1, method="lower") if weighted.size else numbers[:, :0].sum(1)


def widest_first(categories: Iterable[Categories]) -> list[Categories]:
    """Put the margins in the order that `Margins` needs."""
    return sorted(categories, key=len, reverse=True)


def as_margins(
    categories: Sequence[Categories], labels: Sequence[Hashable], numbers: Floats
) -> Margins:
    """Cross the margins of categories, which come widest first, into combinations."""
    sizes = tuple(map(len, categories))
    combination = categories[0].codes if categories else np.zeros(numbers.shape[1], np.intp)
    codes: list[Ints] = [np.arange(size) for size in sizes[:1]]
    for margin in categories[1:]:
        combination, outer, inner = cross(combination, len(codes[0]), margin.codes, len(margin))
        codes = [*(code[outer] for code in codes), inner]
    starts = starts_of(np.array(sizes, np.intp))

    def name(column: int) -> str:
        if column >= starts[-1]:
            return f"the margin {labels[column - starts[-1]]!r}"
        margin = int(np.searchsorted(starts, column, side="right")) - 1
        return f"the {categories[margin].name_codes(column - starts[[margin]])}"

    return Margins(combination, len(codes[0]) if codes else 1, tuple(codes), sizes, numbers, name)


def margins_of_shares(
    categories: Sequence[Categories],
    shares: Sequence[Floats],
    numbers: Mapping[Hashable, Floats],
    means: Sequence[float],
    weights: Floats,
) -> tuple[Margins, Floats]:
    """Return the margins, and their totals when the weights add up to 1.

    A mean becomes the column x − mean, and a margin with gaps the columns 1[c] − π_c. Those are 0
    in the rows that lack a value, and their totals are 0.
    """
    pairs = list(zip(categories, shares, strict=True))
    whole = [(c, share) for c, share in pairs if c.missing is None]
    whole = whole or [(Categories.everyone(len(weights)), np.ones(1))]
    width = len(numbers) + sum(len(c) for c in categories if c.missing is not None)
    memory.require(
        8 * 3 * width * len(weights), f"{width:,} targets with missing values", "Merge categories."
    )
    labels = list(numbers)
    centred = [np.nan_to_num(x - mean) for x, mean in zip(numbers.values(), means, strict=True)]
    for margin, share in pairs:
        if margin.missing is not None:
            labels += [margin.by[0]] * len(margin)
            centred += [((margin.codes == c) - x) * ~margin.missing for c, x in enumerate(share)]
    matrix = np.reshape(centred, (width, len(weights))) * (weights > 0)
    totals = np.concatenate([*(share for _, share in whole), np.zeros(width)])
    return as_margins([c for c, _ in whole], labels, matrix), totals


def _as_they_stand(
    categories: Sequence[Categories], numbers: Mapping[Hashable, Floats], weights: Floats
) -> Margins:
    """Return `margins_of_shares` for the targets that these weights have reached."""
    totals = [sum_by(c.codes, c.answered(weights), len(c)) for c in categories]
    shares = [divide(each, each.sum(), 0) for each in totals]
    means = [
        divide(np.nansum(x * weights), weights[~np.isnan(x)].sum(), 0) for x in numbers.values()
    ]
    return margins_of_shares(categories, shares, numbers, [*map(float, means)], weights)[0]


def read_calibration(
    frame: pd.DataFrame, design: Design, weights: Floats, known: Mapping[Hashable, Ids]
) -> Calibrated | None:
    """Return the design's calibration or post-strata, if it has any, for the variance."""
    if design.poststrata:
        poststrata = Categories.read(frame, design.poststrata, weights, True, known)
        return Calibrated(as_margins([poststrata], (), np.empty((0, len(frame)))))
    if (declared := design.calibration) is None:
        return None
    options = design.poll_options or PollOptions(False, "error", None)
    keep = options.missing == "keep"
    categories = widest_first(
        Categories.read(frame, (label,), weights, False, known, keep)
        for label in declared.categories
    )
    numbers = read_numbers(frame, declared.numbers, weights, keep)
    if options.shares:
        by_label = dict(zip(declared.numbers, numbers, strict=True))
        margins = _as_they_stand(categories, by_label, weights)
    else:
        numbers -= centres(numbers, categories, weights)[:, None]
        margins = as_margins(categories, declared.numbers, numbers)
    undo = None
    if declared.start is not None:
        column = columns.get(frame, declared.start, "calibration", DesignError)
        start = np.where(weights > 0, columns.numbers(column, DesignError), 0)
        if (bad := (weights > 0) & ~((start > 0) & (start < np.inf))).any():
            raise DesignError(
                f"The starting weight {declared.start!r} is no longer a positive number "
                f"{columns.rows_phrase(frame, bad)}, and the variance needs it. Restore it, or "
                "call calibrate() again on the original frame."
            )
        undo = divide(start, weights, 0)
    return Calibrated(margins, Distance(declared.kind, declared.bounds), undo, options.trim)
