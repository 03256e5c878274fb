"""Replicate weights that are columns of the frame: finding, scaling and checking them."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.design import columns
from pd_surveyq.design.columns.precision import SAS_ZERO_RANGE
from pd_surveyq.design.metadata import Design
from pd_surveyq.errors import DesignError, check_choice, listing, warn

# The multiplier of each squared deviation, from the number of replicates and Fay's factor.
SCALES: dict[str, Callable[[int, float], float | None]] = {
    "brr": lambda count, fay: 1 / (count * (1 - fay) ** 2),
    "sdr": lambda count, fay: 4 / count,
    "jk1": lambda count, fay: (count - 1) / count,
    "jk2": lambda count, fay: 1.0,
    "jkn": lambda count, fay: None,
    "bootstrap": lambda count, fay: 1 / (count - 1),
}
_DIGITS = re.compile("[0-9]{1,300}")
_CHECKED_UP_TO = 2_000_000  # weights; more are checked by the first pass that sums them
LOOKS_LIKE_FAY = (
    "No replicate weight is zero, as half would be in plain BRR, so these look like Fay's "
    "replicates. Pass the survey's factor, such as fay=0.5, or the standard errors will be too "
    "small. fay=0 says that there is none."
)


def find(frame: pd.DataFrame, given: object, weights: Hashable | None) -> tuple[Hashable, ...]:
    """Resolve a list of columns, or a regular expression that is matched in full.

    Matches come in the order of the numbers in their names, whatever the frame's order.
    """
    if isinstance(given, str | re.Pattern):
        found = matching(frame, given, "replicates")
        found = _in_number_order([label for label in found if label != weights])
        _warn_of_pattern(frame, re.compile(given).pattern, found, weights)
    else:
        found = columns.as_labels(frame, given)
    if len(found) < 2 or len(set(found)) < len(found):
        raise DesignError(
            f"replicates needs two or more different columns, and got {listing(found) or 'none'}. "
            r'Pass a list of them, or a pattern such as r"rep\d+".'
        )
    return found


def _family(label: Hashable) -> str:
    """Return what the names of numbered columns share: "rw7" and "rw10" are both "rw#"."""
    return _DIGITS.sub("#", str(label))


def _numbers(label: Hashable) -> list[int]:
    return [int(digits) for digits in _DIGITS.findall(str(label))]


def _in_number_order(labels: list[Hashable]) -> tuple[Hashable, ...]:
    return tuple(sorted(labels, key=lambda label: (_family(label), _numbers(label), str(label))))


def _warn_of_pattern(
    frame: pd.DataFrame, pattern: str, found: tuple[Hashable, ...], weights: Hashable | None
) -> None:
    """Catch a pattern that takes only part of a numbered set, or something else beside it."""
    taken = {*found, weights}
    families = Counter(map(_family, found))
    # Only numbers that vary among the matches may differ: "w2_rep1" is no sibling of "w1_rep1".
    varying = [len(set(place)) > 1 for place in zip(*map(_numbers, found), strict=False)]

    def is_sibling(label: Hashable) -> bool:
        places = list(zip(_numbers(label), _numbers(found[0]), varying, strict=False))
        numbered = any(number for number, _, varies in places if varies)  # 0 is a main weight
        return numbered and all(varies or number == first for number, first, varies in places)

    others = (label for label in frame.columns.tolist() if label not in taken)
    if siblings := [c for c in others if _family(c) in families and is_sibling(c)]:
        warn(
            f"replicates={pattern!r} matches {len(found)} columns and leaves out "
            f"{listing(_in_number_order(siblings), 3)}, so the standard errors may be wrong. "
            r"Unlike in R, the pattern must match the whole name, and \d+ is any number. If only "
            "these are meant, pass them as a list."
        )
    usual, count = families.most_common(1)[0] if found else ("", 0)
    odd = [label for label in found if _family(label) != usual]
    if odd and count >= 4 * len(odd):
        warn(
            f"replicates={pattern!r} also matches {listing(odd)}, unlike the {count} numbered "
            "columns. Narrow the pattern or, if all are replicate weights, pass them as a list."
        )


def order_scales(
    frame: pd.DataFrame, labels: tuple[Hashable, ...], scale: Any, pattern: bool
) -> Any:
    """Return `scale` in the replicates' order. `pattern` says that a pattern found those."""
    if isinstance(scale, Mapping) or (isinstance(scale, pd.Series) and labels[0] in scale.index):
        if missing := [label for label in labels if label not in scale]:
            raise DesignError(f"scale has no value for the replicate {listing(missing)}.")
        return [scale[label] for label in labels]
    if pattern and np.ndim(scale) == 1 and len(scale) == len(labels):
        by_label = dict(zip(labels, scale, strict=True))
        if [by_label[c] for c in frame.columns.tolist() if c in by_label] != list(scale):
            warn(
                f"The scales go with the replicates in the order of their numbers, "
                f"{listing(labels, 3)}, which is not the frame's order. To be sure of each, pass "
                "scale= as a mapping from column to scale, or replicates= as a list."
            )
    return scale


def matching(
    frame: pd.DataFrame, pattern: str | re.Pattern[str], role: str
) -> tuple[Hashable, ...]:
    """Return the columns whose whole name matches."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise DesignError(f"{role}={pattern!r} is no regular expression: {error}.") from error
    found = tuple(label for label in frame.columns.tolist() if compiled.fullmatch(str(label)))
    if not found:
        loose = re.compile(compiled.pattern, re.IGNORECASE)
        close = [label for label in frame.columns if loose.search(str(label))]
        raise DesignError(
            f"No column matches {role}={compiled.pattern!r}. It is a regular expression, matched "
            r'in full and in its own letter case, such as r"rep\d+".'
            + (f" Close are {listing(close, 3)}." if close else "")
        )
    return found


def resolve_scale(design: Design) -> Design:
    """Check the replicates' options against each other, and work out `scale` if it is not given."""
    kind, count = design.replicate_type, len(design.replicates)
    if not count:
        if kind is not None or design.fay is not None or design.scale is not None:
            raise DesignError(
                "replicate_type, fay and scale describe replicate columns: pass replicates= too. "
                "To generate replicates, call add_replicates()."
            )
        return design
    if design.weights is None or design.weights in design.replicates:
        raise DesignError(
            "Replicates need the main weight beside them, and it is never one of them. Pass it as "
            "weights=, and leave it out of replicates=."
        )
    if kind is not None:
        check_choice("replicate_type", kind, SCALES)
    if design.fay is not None and (kind != "brr" or not 0 <= design.fay < 1):
        raise DesignError(
            f"fay={design.fay} with replicate_type={kind!r}: Fay's factor is at least 0 and below "
            '1, and goes with replicate_type="brr".'
        )
    scale = design.scale
    if scale is None and kind is not None:
        scale = SCALES[kind](count, design.fay or 0)
    if scale is None:
        raise DesignError(
            'replicate_type="jkn" needs scale=, which is (n_h − 1)/n_h for each replicate.'
            if kind
            else f"Replicates need scale=, or a replicate_type: {listing(SCALES, 6)}. The "
            "survey's documentation says which."
        )
    values = np.array(scale)
    if values.shape not in ((), (count,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise DesignError(
            f"scale must be one positive number, or one for each of {count} replicates."
        )
    if not values.any():
        raise DesignError("scale is 0 for every replicate, so no variance is left. Check scale=.")
    if kind == "jkn" and not design.clusters and not design.strata and design.dof is None:
        raise DesignError(
            'replicate_type="jkn" without clusters needs dof=: the clusters less the strata.'
        )
    return replace(design, scale=scale)


@dataclass(frozen=True)
class _Arrays(Sequence[NDArray[Any]]):
    """Columns that are read when asked for, so that those that need converting never pile up."""

    columns: list[NDArray[Any] | pd.Series]

    def __len__(self) -> int:
        return len(self.columns)

    @overload
    def __getitem__(self, which: int) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, which: slice) -> list[NDArray[Any]]: ...
    def __getitem__(self, which: int | slice) -> NDArray[Any] | list[NDArray[Any]]:
        if isinstance(which, slice):
            return [self[i] for i in range(len(self))[which]]
        column = self.columns[which]
        return column if isinstance(column, np.ndarray) else columns.numbers(column, DesignError)


def arrays(frame: pd.DataFrame, labels: tuple[Hashable, ...]) -> Sequence[NDArray[Any]]:
    """Return the columns as arrays, in their own dtypes where numpy can add those."""
    native = columns.native_arrays(frame, labels)
    if len(native) == len(labels):
        return list(native.values())
    return _Arrays(
        [
            native[label]
            if label in native
            else columns.get(frame, label, "replicates", DesignError)
            for label in labels
        ]
    )


def gather(read: Sequence[NDArray[Any]], rows: Ints, first: int | None = None) -> Floats:
    """Return some rows of what `arrays` returned, or of its first columns, as (columns, rows)."""
    held = read.columns if isinstance(read, _Arrays) else read
    taken = (column.take(rows) for column in held[:first])
    return np.array(
        [c if isinstance(c, np.ndarray) else columns.numbers(c, DesignError) for c in taken], float
    )


def refuse_missing(frame: pd.DataFrame, label: Hashable, column: Floats, weights: Floats) -> None:
    bad = ~np.isfinite(column) & (weights > 0)
    if bad.any():
        raise DesignError(
            f"The replicate weight {label!r} is missing or infinite "
            f"{columns.rows_phrase(frame, bad)}. If the survey leaves zeros blank, use fillna(0)."
        )


def refuse_missing_early(
    frame: pd.DataFrame, design: Design, read: Sequence[NDArray[Any]], weights: Floats
) -> None:
    """Look for gaps in the first of the newly declared replicate columns, which `read` holds."""
    checked = design.replicates[: _CHECKED_UP_TO // max(len(frame), 1) + 1]
    for label, column in zip(checked, read, strict=False):
        if column.dtype.kind == "f" and not np.isfinite(column.sum(dtype=float)):
            refuse_missing(frame, label, column, weights)


def looks_like_fay(design: Design, read: Sequence[NDArray[Any]], weights: Floats) -> bool:
    """Tell whether plain BRR was declared, yet no replicate leaves out a weighted row."""
    if design.replicate_type != "brr" or design.fay is not None:
        return False
    weighted = weights > 0
    return not any((weighted & (np.abs(column) <= SAS_ZERO_RANGE[1])).any() for column in read)


def totals_agree(totals: Floats, main: float) -> bool:
    """Tell whether the replicates' totals sit near the main weight's, against their spread."""
    # Their mean is off by about spread/√R by chance, and rounding the weights moves it a little.
    allowed = (1 + 4 / np.sqrt(len(totals))) * totals.std() + 1e-3 * main
    return not abs(totals.mean() - main) > allowed


def compare_totals(totals: Floats, main: float) -> None:
    """Warn when the replicates' totals sit far from the main weight's."""
    if not totals_agree(totals, main):
        warn(
            f"The replicate weights' totals (about {totals.mean():,.6g}) disagree with the main "
            f"weight's ({main:,.6g}), so the standard errors are in doubt. Replicates must hold "
            "full weights, not multipliers, and any trimming or adjustment of the main weight "
            "must be repeated in each of them."
        )
