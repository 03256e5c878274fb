"""Warnings about a new design that is valid, and probably not what was meant."""

import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Floats, Ints
from pd_surveyq.design import columns
from pd_surveyq.design.checks.replicate_rows import evenly_spaced_rows
from pd_surveyq.design.columns.lookalikes import lookalikes, spell_lookalikes
from pd_surveyq.design.metadata import Design, columns_by_role
from pd_surveyq.errors import DesignError, listing, warn
from pd_surveyq.variance.sample import Sample

_BEFORE = r"((x|v|var|variance|samp|sample|sampling|design|survey|pseudo|cod|id)?[ ._]?)"
_AFTER = r"([ ._]?(id|no|nr|num|number|code|var))?\d?(_[xy])?"  # a merge may add the last
_USUAL = {
    "strata": rf"{_BEFORE}(strat|stratum|strata){_AFTER}",
    "clusters": rf"{_BEFORE}(psus?|upa|upm|clust|clusters?|varunit){_AFTER}",
    "replicates": r"((repl?|replicate|brr|jkn?|bs|boot)_?(r?w(t|gt|eight)?)?|rw(t|gt)?)_?\d+",
}
_FEWEST_REPLICATES = 8


def lookalike_ids(ids: Mapping[Hashable, Any]) -> list[str]:
    """Describe the ids that were probably meant to be the same, column by column."""
    return [
        f"Ids in {label!r} differ only in case, padding or type, or in Unicode form: "
        f"{spell_lookalikes(found)}. They count as different. If they are the same, clean "
        'the column first, as with .astype(str).str.normalize("NFKC").str.strip().str.upper().'
        for label, distinct in ids.items()
        if (found := lookalikes(distinct))
    ]


@contextmanager
def lookalikes_first(ids: Mapping[Hashable, Any]) -> Iterator[None]:
    """Put such ids ahead of an error about lonely strata, since a misspelt id makes one."""
    try:
        yield
    except DesignError as error:
        if found := lookalike_ids(ids):
            raise DesignError(f"{' '.join(found)} If they do differ: {error}") from None
        raise


def warn_of_complements(
    frame: pd.DataFrame, design: Design, sample: Sample, repeats: Floats | None = None
) -> None:
    """Catch 1 − n/N given for n/N: a fraction that is over twice what the weights imply.

    Where a row holds the summed weight of several, `repeats` counts them.
    """
    if design.weights is None or not design.fpc:
        return
    weighted = sample.weights > 0
    fpc = [columns.numbers(frame[label])[weighted] for label in design.fpc]
    if not weighted.any() or all((column > 1).any() for column in fpc):
        return
    implied = (sample.weights * sample.chance(len(fpc)))[weighted]  # 1 in a sample as declared
    first = sample.stages[0]
    stratum = first.stratum[first.unit[weighted]]
    counts = np.bincount(stratum, None if repeats is None else repeats[weighted])
    ratio = np.bincount(stratum, implied) / counts.clip(min=1)
    if (ratio > 2).any():
        warn(
            f"The fpc {listing(design.fpc)} gives sampling fractions up to {ratio.max():.3g} times "
            "what the weights imply. It must hold n/N or the population count N, never 1 − n/N, "
            "which would make the standard errors far too small."
        )


@cache
def _design_names() -> re.Pattern[str]:
    """Return one pattern for all the names of design columns, with a group for each role."""
    from pd_surveyq.design.presets import PRESETS  # on use, for a quick first import

    layouts = [layout for preset in PRESETS.values() for layout in preset.layouts]
    known = {
        "strata": {layout.strata for layout in layouts if layout.strata},
        "clusters": {layout.clusters for layout in layouts if layout.clusters},
        "replicates": {rf"{prefix}\d+" for layout in layouts for prefix in layout.replicates},
    }
    groups = (f"(?P<{r}>{'|'.join([_USUAL[r], *sorted(known[r])])})" for r in _USUAL)
    return re.compile("|".join(groups), re.IGNORECASE)


def warn_of_undeclared(frame: pd.DataFrame, design: Design) -> None:
    """Catch a design of weights alone on a frame that has strata, clusters or replicates."""
    if design.strata or design.clusters or design.replicates:
        return
    used = {label for labels in columns_by_role(design).values() for label in labels}
    found: dict[str | None, list[str]] = {role: [] for role in _USUAL}
    labels, fits = frame.columns.tolist(), _design_names().fullmatch
    for label in dict.fromkeys([*labels, *frame.index.names]):
        if isinstance(label, str) and label not in used and (match := fits(label)):
            found[match.lastgroup].append(label)
    if len(found["replicates"]) < _FEWEST_REPLICATES:
        del found["replicates"]
    ids = [*found["strata"], *found["clusters"]]
    # A name such as the DHS's v021 could be any questionnaire's, unless its partner is there.
    vague = [label for label in ids if re.fullmatch(r"[hm]?v\d+", label, re.IGNORECASE)]
    ignored = {c for c in ids if [c] == vague or (labels.count(c) == 1 and _is_constant(frame[c]))}
    found = {
        role: [label for label in each if label not in ignored] for role, each in found.items()
    }
    if guesses := [f"{listing(each, 2)} like {role}" for role, each in found.items() if each]:
        warn(
            f"This design has no strata, clusters or replicates, yet some columns look like them: "
            f"{'; '.join(guesses)}. Without them the standard errors can be far too small. Declare "
            "them or, if a merge dropped the design, use design(like=original), or in pandas "
            "df.surveyq.merge(other). If none is meant, pass strata=[] or clusters=[]."
        )


def _is_constant(column: pd.Series) -> bool:
    glance = column.take(evenly_spaced_rows(len(column), 100))
    return len(column) > 0 and all(each.astype(str).nunique() <= 1 for each in (glance, column))


def warn_of_unimputed(
    frame: pd.DataFrame, design: Design, imputation: Ints, numbers: list[Any]
) -> None:
    """Catch the original data among the imputations, where Stata, SPSS and R's mice put them."""
    used = {*design.superseded, *(c for labels in columns_by_role(design).values() for c in labels)}
    gaps = {}  # for each column that has any, each copy's number of missing values
    for label, column in frame.items():
        if label not in used and column.hasnans:
            copies = imputation[column.isna().to_numpy()]
            gaps[label] = np.bincount(copies[copies >= 0], minlength=len(numbers))
    for copy in (0, len(numbers) - 1):
        # Imputed copies may have gaps too. A copy not numbered 0 counts only if no other has any.
        allowed = np.inf if numbers[copy] in (0, "0") else 0
        most = {label: np.delete(counts, copy).max() for label, counts in gaps.items()}
        unfilled = [
            c for c, counts in gaps.items() if counts[copy] > most[c] and most[c] <= allowed
        ]
        if unfilled and all(counts[copy] >= most[c] for c, counts in gaps.items()):
            warn(
                f"The copy with {design.imputation!r} equal to {numbers[copy]!r} has missing "
                f"values in {listing(unfilled, 3)} that the others fill in, so it looks like the "
                "original data. Pooling it spoils the estimates and their standard errors. Drop "
                "those rows before declaring the design."
            )
            return
