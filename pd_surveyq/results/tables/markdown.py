"""The table in Markdown, as a pipe table that GitHub, Quarto and pandoc read."""

import re

import pandas as pd

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell

# Markup anywhere, the start of a tag, entity or link, and what would open a heading or a list.
_MARKUP = re.compile(r"[\\`*_|$~^]|<(?=[A-Za-z/!?])|&(?=#?\w+;)|(?<=\])[(\[:]")
_OPENING = re.compile(r"^\d+(?=[.)]\s)|^(?=[#>=:+-])")


def escape(text: str) -> str:
    """Return text that Markdown prints as it stands, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def render(table: pd.DataFrame, caption: str, notes: list[str]) -> str:
    """Return the caption, the table and its notes. The header's levels share one line."""
    paths = [path if isinstance(path, tuple) else (path,) for path in table.columns]
    header = [escape(": ".join(filter(None, path))) for path in paths]
    rows = zip(grid.without_repeats(table).to_numpy(), grid.total_rows(table), strict=True)
    body = [[_cell(value, is_total) for value in row] for row, is_total in rows]
    widths = [max(3, *map(len, column)) for column in zip(header, *body, strict=True)]
    is_left = [place < grid.count_stubs(table) for place in range(len(widths))]
    rule = [
        ":" + "-" * (w - 1) if left else "-" * (w - 1) + ":"
        for w, left in zip(widths, is_left, strict=True)
    ]

    def line(row: list[str]) -> str:
        places = zip(row, widths, is_left, strict=True)
        return f"| {' | '.join(x.ljust(w) if left else x.rjust(w) for x, w, left in places)} |"

    title = [f"**{escape(caption)}**"] if caption.strip() else []
    foot = [_OPENING.sub(r"\g<0>\\", escape(note)) for note in notes]
    return "\n\n".join([*title, "\n".join(map(line, [header, rule, *body])), *foot]) + "\n"


def _cell(value: str, is_total: bool) -> str:
    if not isinstance(value, Cell):
        return f"**{escape(value)}**" if is_total and value.strip() else escape(value)
    marks = f"<sup>{escape(value.marks)}</sup>" if value.marks else ""
    return escape(" ".join(map(str, value.parts))) + marks
