"""From a tidy result to the cells, caption and notes of a domain table."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pd_surveyq.core.arrays import Bools
from pd_surveyq.errors import check_choice, import_extra
from pd_surveyq.results.frames.origin import Origin
from pd_surveyq.results.frames.structure import number_rows, tested_rows
from pd_surveyq.results.frames.values import typed
from pd_surveyq.results.reliability.verdicts import SUPPRESSED, Verdicts
from pd_surveyq.results.tables import grid, models
from pd_surveyq.results.tables.cells import NOT_AVAILABLE, Cell, Figure, are_whole, p_value_part
from pd_surveyq.results.tables.estimates import (
    FOLLOWING,
    NumberFormat,
    estimate_cells,
    lopsided_rows,
)
from pd_surveyq.results.words.labels import RowLabels
from pd_surveyq.results.words.notes import (
    Footnotes,
    method_note,
    standard_notes,
    threshold_notes,
    totals_note,
    with_flags,
)
from pd_surveyq.results.words.wording import design_phrase, joined, levels, tests_sentence

if TYPE_CHECKING:
    from pd_surveyq.results.tables.styler import DomainTable

# show -> (its abbreviation, how that follows a heading, the note)
_SHOWN = {
    "se": ("SE", " ({})", "Standard errors in parentheses"),
    "ci": ("CI", " [{}]", "{} confidence limits in brackets"),
    "moe": (
        "MOE",
        " ± {}",
        "Margins of error (±) are half the width of the {} confidence interval",
    ),
    "estimate": ("", "", ""),
}
_COUNTS = {"n": "n", "n_clusters": "Clusters", "dof": "df", "weight_sum": "Weighted n"}
_MOST_LIMITS_IN_A_NOTE = 3


def domain_table(
    result: pd.DataFrame,
    labels: RowLabels,
    verdicts: Verdicts,
    axes: grid.Arrangement,
    style: NumberFormat,
    footnotes: Footnotes,
    *,
    counts: str | Sequence[str] | None,
    caption: str | None,
    notes: str | Sequence[str],
) -> "DomainTable":
    """Lay a result out. Suppressed values never reach the table, so no export can hold them."""
    import_extra("jinja2", "table")
    from pd_surveyq.results.tables.styler import styled

    check_choice("show", style.show, FOLLOWING)
    names = list(counts) if isinstance(counts, list | tuple) else [counts] if counts else []
    has_p_values = "p_value" in result and "p_value" not in labels.keys
    grid.check_size(labels, axes, (1 + len(names)) * (1 + has_p_values))
    is_category = typed(result["estimate"]).dtype.kind in "OU" and result["se"].isna().all()
    if is_category and style.show != "estimate":
        style = replace(style, show="ci")  # ordered categories have limits, and nothing else
    caveats = _asymmetry(result, labels, verdicts, style) if style.show == "moe" else {}
    verdicts = with_flags(result, verdicts, footnotes, caveats)

    word = labels.glossary.look_up
    abbreviation, pattern, _ = _SHOWN[style.show]
    suffix = pattern.format(word(abbreviation))
    is_reference, is_test = models.is_reference(result), tested_rows(result)
    own = zip(estimate_cells(result, labels, verdicts, style), is_reference, is_test, strict=True)
    fields: dict[str, Sequence[Cell | None]] = {
        _field_name(labels) + suffix: [
            None if test else Cell.of(word("Ref.")) if base else cell for cell, base, test in own
        ]
    }
    if has_p_values:
        fields[word("p", "p_value")] = _p_values(result, labels, verdicts)
    sizes = _counts(result, labels, verdicts, names)
    if axes.down == ["term"] and labels.family == "term" and not any(labels.kinds):
        table = grid.arrange(result, labels, axes, fields, {}, suffix, gap="")
        table = models.with_counts_below(table, labels, axes, sizes)
    else:
        blank = Cell.of("")
        sizes = {
            k: [blank if t else c for c, t in zip(x, is_test, strict=True)]
            for k, x in sizes.items()
        }
        table = grid.arrange(
            result, labels, axes, fields, sizes, suffix, "" if is_test.any() else NOT_AVAILABLE
        )

    cells = table.iloc[:, len(axes.down) :].to_numpy().ravel()
    has_gaps = any(NOT_AVAILABLE in cell for cell in cells)
    lines = [
        *footnotes.lines("errors", [_errors_note(result, labels, style)]),
        *footnotes.lines("threshold", threshold_notes(result, labels, verdicts)),
        *footnotes.lines("standard", standard_notes(result, labels)),
        *footnotes.lines("test", _test_notes(result, is_test, is_reference)),
        *footnotes.lines("totals", [totals_note(result, labels)]),
        *verdicts.notes,
        *footnotes.lines("missing", ["Not available."] if has_gaps else [], NOT_AVAILABLE),
        *footnotes.lines("method", [method_note(result, labels)]),
        *([notes] if isinstance(notes, str) else notes),
    ]
    return styled(
        table, _caption(labels) if caption is None else caption, list(filter(None, lines))
    )


def table_of_tests(
    result: pd.DataFrame,
    labels: RowLabels,
    footnotes: Footnotes,
    caption: str | None,
    notes: str | Sequence[str],
) -> "DomainTable":
    """Lay out the result of `test`, with a line for each test."""
    import_extra("jinja2", "table")
    from pd_surveyq.results.tables.styler import styled

    everyone, word = np.ones(len(result), bool), labels.glossary.look_up
    verdicts = with_flags(result, Verdicts(~everyone, everyone, {}, []), footnotes, {})

    def figures(name: str, decimals: int) -> list[Cell]:
        return [
            Cell.of(Figure(x, 0 if are_whole([x]) and name != "f" else decimals))
            for x in result[name]
        ]

    p_values = zip(result["p_value"], verdicts.marks(), strict=True)
    fields = {
        word("F", "f"): figures("f", 2),
        word("df1", "dof_effect"): figures("dof_effect", 2),
        word("df2", "dof"): figures("dof", 1),
        word("p", "p_value"): [Cell.of(p_value_part(p), marks=marks) for p, marks in p_values],
        word("n"): figures("n", 0),
    }
    down = list(dict.fromkeys([*labels.keys, "column", labels.statistic, *labels.varying()]))
    table = grid.arrange(result, labels, grid.Arrangement(down, [], None), fields, {}, "")
    design = design_phrase(Origin.read(result.attrs))
    lines = [
        *footnotes.lines("test", [tests_sentence(result)]),
        *footnotes.lines("standard", standard_notes(result, labels)),
        *verdicts.notes,
        *footnotes.lines("method", [design and f"The tests {design}."]),
        *([notes] if isinstance(notes, str) else notes),
    ]
    usual = f"Tests of equality by {joined([word(x) for x in result['between'].unique()])}"
    return styled(table, usual if caption is None else caption, lines)


def _test_notes(result: pd.DataFrame, is_test: Bools, is_reference: Bools) -> list[str]:
    if is_test.any():
        return [tests_sentence(result[is_test].assign(statistic=result["tested"][is_test]))]
    if is_reference.any() and result["p_value"][is_reference].notna().any():
        return ["The p-value beside a reference is the adjusted Wald test of all its categories."]
    return []


def _errors_note(result: pd.DataFrame, labels: RowLabels, style: NumberFormat) -> str:
    units = set(labels.units) if style.percent else set()
    note = _SHOWN[style.show][2].format(levels(result)).strip().replace("  ", " ")
    if style.show in ("se", "moe") and "share" in units:
        note += ", in percentage points" + (" for percentages" if len(units) > 1 else "")
    sentences = [note + "."] if note else []
    if "points" in units:
        sentences.append("pp: percentage points.")
    return " ".join(sentences)


def _asymmetry(
    result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts, style: NumberFormat
) -> dict[str, tuple[Bools, str]]:
    """Mark the rows whose limits are far from estimate ± margin, and give a few of those limits."""
    rows = lopsided_rows(result, labels, verdicts, style)
    note = "The confidence interval is far from symmetric"
    if rows.sum() > _MOST_LIMITS_IN_A_NOTE:
        return {
            "asymmetric": (rows, f"{note}, so the estimate ± its margin does not give the limits.")
        }
    cells = estimate_cells(result, labels, replace(verdicts, signs={}), replace(style, show="ci"))
    return {"asymmetric": (rows, f"{note}: {'; '.join(compress(cells, rows))}.")}


def _p_values(result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts) -> list[Cell | None]:
    """An estimate that no one tested has no cell, where a comparison would have a dash."""
    p_values = result["p_value"].to_numpy(float, na_value=np.nan)
    is_tested = (labels.kinds != "") | ~np.isnan(p_values) | tested_rows(result)
    marks = np.where(tested_rows(result), verdicts.marks(), "").tolist()
    return [
        None if not tested else Cell.of(SUPPRESSED if hidden else p_value_part(p), marks=mark)
        for p, tested, hidden, mark in zip(
            p_values, is_tested, verdicts.suppressed, marks, strict=True
        )
    ]


def _counts(
    result: pd.DataFrame, labels: RowLabels, verdicts: Verdicts, names: Sequence[object]
) -> dict[str, list[Cell]]:
    """Return the columns of counts. A comparison has them for its reference too."""
    columns, word = {}, labels.glossary.look_up
    for name in names:
        check_choice("count", name, [count for count in _COUNTS if count in result])
        heading = word(_COUNTS[str(name)], name)
        sources: dict[str, Hashable] = {heading: name}
        if all(labels.kinds) and f"reference_{name}" in result:
            whom = labels.references[0] if labels.comparison else "reference"
            sources[word(f"{heading} ({whom})", f"reference_{name}")] = f"reference_{name}"
        # The weighted count is the very estimate of `size_se`.
        is_count = np.array([meaning.unit == "count" for meaning in labels.meanings])
        withheld = _same_domain(labels, verdicts.suppressed & is_count) & (name == "weight_sum")
        for heading, source in sources.items():
            values = result[source].astype(float)
            is_rough = (
                name in ("dof", "weight_sum") and values.max() < 100 and not are_whole(values)
            )
            columns[heading] = [
                Cell.of(SUPPRESSED if hidden else Figure(value, int(is_rough)))
                for value, hidden in zip(values, withheld, strict=True)
            ]
    return columns


def _same_domain(labels: RowLabels, rows: Bools) -> Bools:
    group = number_rows(labels.text[labels.keys])
    return np.isin(group, group[rows])


def _field_name(labels: RowLabels) -> str:
    word = labels.glossary.look_up
    if any(labels.kinds):
        return word(labels.kinds[0].capitalize() if len(set(labels.kinds)) == 1 else "Estimate")
    if labels.family == "term":
        kinds = {meaning.brief for meaning in labels.meanings}
        return word(kinds.pop() if len(kinds) == 1 else "Estimate")
    return labels.common(labels.statistic) or word("Estimate")


def _caption(labels: RowLabels) -> str:
    groups = f" by {joined([labels.titles[key] for key in labels.keys])}" if labels.keys else ""
    return labels.subject() + groups + (f": {labels.comparison}" if labels.comparison else "")
