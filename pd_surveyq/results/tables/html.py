"""The table's look in a browser."""

import html

import numpy as np
import pandas as pd

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell, digits_wide

ATTRIBUTES = 'class="tex2jax_ignore mathjax_ignore"'  # or a notebook reads $5_a$ as a formula
_THIN, _THICK = "1px solid rgba(128, 128, 128, 0.5)", "1.5px solid currentColor"
_CSS = {
    "": "border-collapse: collapse; border: none; font-variant-numeric: tabular-nums; "
    "font-family: system-ui, sans-serif; table-layout: auto",
    "caption": "caption-side: top; text-align: left; font-weight: bold; color: inherit; "
    "padding: 0.4em 0.7em",
    "th, td": "padding: 0.2em 0.7em; text-align: right; white-space: nowrap; "
    "vertical-align: baseline",
    "thead": f"border-top: {_THICK}; border-bottom: 1px solid currentColor",
    "tbody": f"border-bottom: {_THICK}",
    "thead tr:not(:last-child) th": "text-align: center",
    "td span, td sup": "display: inline-block",
    "td sup": "text-align: left; line-height: 0; padding-left: 0.2em; font-size: 0.75em",
    "tfoot td": "text-align: left; white-space: normal; font-size: 0.85em; padding-top: 0.5em",
    # The notes wrap to the table's width, and never stretch it beyond a readable line.
    "tfoot div": "width: 0; min-width: max(100%, 28em)",
}


def escape(text: object) -> str:
    """Return text that stays text, and in ASCII, so that a page needs no declared encoding."""
    return html.escape(str(text)).encode("ascii", "xmlcharrefreplace").decode()


def cell(value: str) -> str:
    """Set each part in a box of its column's width, so that the digits line up."""
    if not isinstance(value, Cell):
        return escape(value)
    (first, _), *others = value.padded()
    boxes = [_box("span", part, longest) for part, longest in others]
    marks = _box("sup", value.marks, value.longest_marks) if value.longest_marks else ""
    return " ".join([escape(first), *boxes]) + marks


def _box(tag: str, text: str, longest: str) -> str:
    return f'<{tag} style="min-width: {digits_wide(longest):g}ch">{escape(text)}</{tag}>'


def styles(table: pd.DataFrame) -> list[dict[str, str]]:
    """Return the table's CSS, in the form that `Styler.set_table_styles` takes."""
    stubs = [f"td.col{i}, th.col{i}" for i in range(grid.count_stubs(table))]
    spanners = [
        f"th.level{level}.col{first}"
        for level, line in enumerate(grid.spans(table)[:-1])
        for text, first, _ in line
        if text
    ]
    totals = [f"td.row{i}" for i in np.flatnonzero(grid.total_rows(table))]
    ruled = [f"td.row{i}" for i in np.flatnonzero(grid.ruled_rows(table))]
    underline = "linear-gradient(gray, gray) bottom / calc(100% - 1.4em) 1px no-repeat"
    rules = [
        *_CSS.items(),
        *((s, "text-align: left; white-space: normal; max-width: 28em") for s in stubs),
        *((selector, f"background: {underline}") for selector in spanners),
        *((selector, "background: rgba(128, 128, 128, 0.12)") for selector in totals),
        *((f"{total}.col{i}", "font-weight: bold") for total in totals for i in range(len(stubs))),
        *((selector, f"border-top: {_THIN}") for selector in ruled),
    ]
    return [{"selector": selector, "props": props} for selector, props in rules]


def with_notes(markup: str, notes: list[str], columns: int) -> str:
    """Put the notes in the table's foot."""
    lines = "".join(f"<div>{escape(note)}</div>" for note in notes)
    foot = f'  <tfoot>\n    <tr><td colspan="{columns}">{lines}</td></tr>\n  </tfoot>\n'
    before, end, after = markup.rpartition("</table>")
    return before + foot + end + after if notes else markup
