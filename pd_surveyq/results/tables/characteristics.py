"""A journal's Table 1: characteristics down, groups across, and a test of each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pd_surveyq.errors import import_extra, listing
from pd_surveyq.results.frames import order, origin
from pd_surveyq.results.frames.structure import key_names
from pd_surveyq.results.frames.values import PlainNumbers
from pd_surveyq.results.reliability.verdicts import Verdicts
from pd_surveyq.results.tables.cells import (
    NOT_AVAILABLE,
    Cell,
    Figure,
    are_whole,
    line_up,
    p_value_part,
)
from pd_surveyq.results.tables.estimates import Digits, as_parts
from pd_surveyq.results.words import wording
from pd_surveyq.results.words.labels import read_labels
from pd_surveyq.results.words.notes import Footnotes, with_flags
from pd_surveyq.results.words.spelling import Glossary, spell_values

if TYPE_CHECKING:
    from pd_surveyq.results.tables.styler import DomainTable

Described = tuple[pd.DataFrame, pd.DataFrame | None]  # a column's estimates, and its test
_ALL = "All"


def table_one(
    sizes: pd.DataFrame,
    described: Sequence[Described],
    words: Glossary,
    digits: Digits,
    caption: str | None,
    notes: str | Sequence[str],
) -> "DomainTable":
    """Lay out results that all have the groups of `sizes`, and their total."""
    import_extra("jinja2", "table")
    from pd_surveyq.results.tables.styler import styled

    keys, counts = key_names(sizes), sizes["n"].to_numpy()
    is_all = order.total_rows(sizes, keys[0]) if keys else np.ones(1, bool)
    groups = np.argsort(~is_all, kind="stable")
    names = spell_values(sizes[keys[0]], words) if keys else [_ALL]
    headings = [words.look_up(_ALL) if is_all[g] else names[g] for g in groups]
    tests = [test for _, test in described if test is not None]
    p_cells, flag_notes = _p_values(tests)
    _check_digits(digits, [estimates["column"].iloc[0] for estimates, _ in described])

    rows = []
    for place, (estimates, _) in enumerate(described):
        name = read_labels(estimates, words).common("column")
        for line, (label, cells) in enumerate(_lines(estimates, counts, words, digits)):
            p = [p_cells[place] if line == 0 else Cell.of("")] if tests else []
            rows.append([name, label, *(cells[g] for g in groups), *p])
    header = [("", words.look_up("Characteristic")), ("", " ")]
    header += [(text, f"n = {counts[g]:,}") for text, g in zip(headings, groups, strict=True)]
    header += [("", words.look_up("p", "p_value"))] * bool(tests)
    table = pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(header), dtype=object)
    for column in range(2, table.shape[1]):
        line_up(table.iloc[:, column].tolist())

    title = words.look_up(keys[0]) if keys else ""
    lines = [*_notes(sizes, described, title), *flag_notes]
    lines += [notes] if isinstance(notes, str) else notes
    usual = f"Characteristics by {title}" if keys else "Characteristics"
    return styled(table, usual if caption is None else caption, lines)


def _check_digits(digits: Digits, columns: list[object]) -> None:
    if isinstance(digits, Mapping) and (unknown := [x for x in digits if x not in columns]):
        raise ValueError(f"digits names {listing(unknown)}, which the table's columns do not.")


def _lines(
    estimates: pd.DataFrame, sizes: np.ndarray, words: Glossary, digits: Digits
) -> Iterator[tuple[str, list[Cell]]]:
    """Yield each line's label, and its cell for each group."""
    k = len(estimates) // len(sizes)  # the rows run by group
    if "category" in estimates:
        names = read_labels(estimates, words).text["category"]
        for own in range(k):
            pairs = estimates[["n_category", "estimate"]].iloc[own::k].to_numpy(float)
            percentage = {"before": "(", "after": "%)", "is_percentage": True}
            yield names[own], [Cell.of(Figure(n, 0), Figure(p, 1, **percentage)) for n, p in pairs]  # type: ignore[arg-type]
    else:
        values = PlainNumbers.of(estimates)
        asked = digits.get(estimates["column"].iloc[0]) if isinstance(digits, Mapping) else digits
        decimals = [_decimals(values) if asked is None else int(asked)] * len(sizes)
        first, *others = (values.estimate[own::k] for own in range(k))
        spread = replace(values, estimate=first, se=others[0], low=others[0], high=others[-1])
        parts = as_parts(spread, "se" if k == 2 else "ci", decimals, "")
        label = words.look_up("Mean (SD)" if k == 2 else "Median [Q1, Q3]")
        yield label, [Cell.of(*each) for each in zip(*parts, strict=True)]
    if (missing := sizes - estimates["n"].to_numpy()[::k]).any():
        yield words.look_up("Missing"), [Cell.of(Figure(count, 0)) for count in missing]


def _decimals(values: PlainNumbers) -> int:
    """Give the typical figure three significant digits."""
    known = np.abs(values.estimate[np.isfinite(values.estimate)])
    return 0 if are_whole(known) else max(0, 2 - math.floor(math.log10(known.max())))


def _p_values(tests: list[pd.DataFrame]) -> tuple[list[Cell], list[str]]:
    if not tests:
        return [], []
    together, shown = pd.concat(tests, ignore_index=True), np.ones(len(tests), bool)
    marked = with_flags(together, Verdicts(~shown, shown, {}, []), Footnotes({}), {})
    pairs = zip(together["p_value"], marked.marks(), strict=True)
    return [Cell.of(p_value_part(p), marks=marks) for p, marks in pairs], marked.notes


def _notes(sizes: pd.DataFrame, described: Sequence[Described], title: str) -> Iterator[str]:
    estimates = [each for each, _ in described]
    sentences = ["Counts are of the sample, and all other figures are weighted."]
    if any("category" in each for each in estimates):
        sentences.append("Percentages are of those who have a value.")
    if left_out := int(origin.detail(sizes, "n_left_out").max()):
        sentences.append(f"The table leaves out {left_out:,} with a missing {title}.")
    for rule in dict.fromkeys(each["rule"].iloc[0] for each in estimates if "rule" in each):
        sentences.append(f"Percentiles {wording.rule_phrase(rule)}.")
    if most := max(each["imputations"].max() if "imputations" in each else 0 for each in estimates):
        sentences.append(f"Imputed figures are pooled over {most} imputations.")
    yield " ".join(sentences)
    if tests := [test for _, test in described if test is not None]:
        design = wording.design_phrase(origin.Origin.read(sizes.attrs))
        yield f"{wording.tests_sentence(pd.concat(tests))} They {design}."
    if any(each["estimate"].isna().any() for each in estimates):
        yield f"{NOT_AVAILABLE}: Not available."
