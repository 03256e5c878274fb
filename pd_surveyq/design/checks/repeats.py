"""Tell rows that were repeated, or that come from elsewhere, from a part of the sample."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Ints
from pd_surveyq.design.checks.replicate_rows import evenly_spaced_rows
from pd_surveyq.design.columns import is_numeric
from pd_surveyq.design.metadata import Design, columns_by_role
from pd_surveyq.design.record.stages import REDECLARE
from pd_surveyq.errors import DesignError, listing, warn

_MOST_COLUMNS = 12  # the most columns that `check_among` compares
_GLANCE = 1_000  # rows that `check_among` uses to rank and correlate the columns


def index_signature(index: pd.Index) -> list[str]:
    """Return what tells one index from another that was set in its place."""
    return [*map(str, index.names), index.dtype.kind]


def unique_index(frame: pd.DataFrame) -> list[str] | None:
    """Return the index's signature for the record, if it has no repeats."""
    return index_signature(frame.index) if frame.index.is_unique else None


def _codes(column: pd.Series | pd.Index) -> Ints | None:
    """Number the values, missing ones too, unless they are lists or the like."""
    try:
        return np.asarray(pd.factorize(column, use_na_sentinel=False)[0])
    except (TypeError, NotImplementedError):
        return None


def _refine(key: Ints, codes: Ints) -> Ints:
    return np.asarray(pd.factorize(key * (codes.max(initial=0) + 1) + codes)[0])


def _varying(frame: pd.DataFrame) -> Iterator[Ints]:
    for _, column in frame.items():
        codes = _codes(column)
        if codes is not None and codes.any():
            yield codes


def refuse_repeats(frame: pd.DataFrame, design: Design, complete: bool) -> None:
    """Refuse an index that has gained repeats, unless it only starts again in each of some pieces.

    Disjoint pieces show two of three signs: the rows that share a label differ, no row is a copy
    of another, and no row is missing from the sample.
    """
    label = np.asarray(pd.factorize(frame.index, use_na_sentinel=False)[0])

    def differs(codes: Ints) -> bool:
        return bool(_refine(label, codes).max() > label.max())

    # A repeated row keeps its design columns, even when melt or explode changes the others.
    own = [c for labels in columns_by_role(design).values() for c in labels[:3]]
    signs = [differs(codes) for codes in _varying(frame[own])]
    restarted = any(signs) if signs else all(map(differs, _varying(frame)))
    restarted = restarted and next(_varying(frame), None) is not None
    if (restarted and complete) or ((restarted or complete) and not _has_copies(frame)):
        return
    repeated = frame.index[frame.index.duplicated()].unique().tolist()
    raise DesignError(
        f"Rows repeat: the index had no repeats when the design was declared, and now has "
        f"{listing(repeated, 3)} more than once. {REDECLARE}"
    )


def _has_copies(frame: pd.DataFrame) -> bool:
    key: Ints = np.zeros(len(frame), np.intp)
    for codes in _varying(frame):
        key = _refine(key, codes)
        if key.max() + 1 == len(key):
            return False
    return True


def check_among(frame: pd.DataFrame, like: pd.DataFrame, design: Design, whole: bool) -> None:
    """Check that the rows of `frame` are among those of `like`, and occur no more often.

    Rows are told apart by their strata and clusters, and then by one shared column after another.
    A column whose values do not fit was changed, and is passed over. Two columns that fit, and
    tell most rows apart, settle the matter. `whole` says that `like` has every row of its sample.
    """
    size = len(like)
    if not size or not len(frame):
        return
    key: Ints = np.zeros(size + len(frame), np.intp)
    ids = [label for label in (*design.strata, *design.clusters) if label in like.columns]
    fitting: list[Hashable] = []
    changed: list[Hashable] = []
    strong = 0
    for label in [*ids, *_telling_first(frame, like, design, ids)]:
        codes = _codes(pd.concat([_bare(like[label]), _bare(frame[label])], ignore_index=True))
        if codes is None:
            continue
        finer = _refine(key, codes)
        known = finer[:size].max() + 1  # codes go by first appearance, so `like` has the lowest
        telling = 2 * known > size
        if (finer[size:] < known).all():
            key, strong = finer, strong + bool(telling)
            fitting.append(label)
        elif label in ids and not whole:
            return  # these rows may be any others of the sample
        elif telling and label not in ids:
            changed.append(label)
        if strong >= 2 and not changed:
            break

    if strong:  # the rows can be paired, which shows whether a column was only transformed
        partner = np.empty(key[:size].max() + 1, np.intp)
        partner[key[:size]] = np.arange(size)
        rows = evenly_spaced_rows(len(frame), _GLANCE)
        paired = partner[key[size:][rows]]
        changed = [c for c in changed if _unrelated(like[c].take(paired), frame[c].take(rows))]
    if whole and len(changed) > bool(strong):
        warn(
            f"These rows are not among the rows of like=: their {listing(changed, 3)} differ. If "
            "they are another sample, the standard errors are wrong: declare its own design."
        )
        return
    counts = np.bincount(key[:size])
    extra = int((np.bincount(key[size:], minlength=len(counts)) - counts).clip(min=0).sum())
    message = (
        f"Rows repeat: by {listing(fitting)}, this frame has {extra:,} more copies of rows than "
        "like= has. A merge does that when a key occurs twice in the other table. Keep one row "
        "for each key there, and merge with df.surveyq.merge(other)."
    )
    if extra and strong >= 2:
        raise DesignError(message)
    if extra and fitting and (whole or (strong and not changed)):
        warn(message)


def warn_of_swapped_weight(frame: pd.DataFrame, like: pd.DataFrame, weight: Hashable) -> None:
    """Catch a merge that gave the weight a suffix, and its name to the other table's column."""
    if weight not in frame.columns or weight not in like.columns:
        return
    suffixed = [
        c for c in frame.columns if c not in like.columns and str(c).startswith(str(weight))
    ]
    glance = frame.iloc[:: len(frame) // _GLANCE + 1]

    def holds_weights(label: Hashable) -> bool:
        values = glance[label].dropna()
        return len(values) > 0 and bool(values.isin(like[weight]).all(axis=None))

    if (found := [label for label in suffixed if holds_weights(label)]) and not holds_weights(
        weight
    ):
        warn(
            f"The weights of like= are in {found[0]!r}, and {weight!r} holds others, as after a "
            f"merge with suffixes. Pass weights={found[0]!r}, or weights={weight!r} if it is meant."
        )


def _unrelated(before: pd.Series, now: pd.Series) -> bool:
    """Tell whether two columns of numbers rank the same rows quite differently."""
    if not (is_numeric(before.dtype) and is_numeric(now.dtype)):
        return False
    pairs = pd.DataFrame({"before": before.array, "now": now.array}).astype(float).dropna()
    return bool(abs(pairs.corr("spearman").to_numpy()[0, 1]) < 0.5)


def _bare(column: pd.Series) -> pd.Series:
    """Drop the categories, which the two frames need not share."""
    return column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column


def _telling_first(
    frame: pd.DataFrame, like: pd.DataFrame, design: Design, ids: list[Hashable]
) -> list[Hashable]:
    """Return the shared columns that vary: the weight, then those with the most values."""
    skipped = {*ids, *design.replicates[2:], *design.fpc}
    for each in (frame, like):
        skipped.update(each.columns[each.columns.duplicated()])
    shared = [c for c in like.columns if c in frame.columns and c not in skipped]
    glance = like.iloc[:: len(like) // _GLANCE + 1]
    codes = {label: _codes(glance[label]) for label in shared}
    values = {label: int(each.max()) for label, each in codes.items() if each is not None}
    # Floats before integers, since a row number fits any sample and would hide the other columns.
    ranked = sorted(
        (label for label, count in values.items() if count),
        key=lambda c: (c != design.weights, -values[c] * (2 if glance[c].dtype.kind == "f" else 1)),
    )
    return ranked[:_MOST_COLUMNS]
