"""The table as plain text, for a terminal."""

import textwrap

import pandas as pd

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell

_GAP = "  "


def render(table: pd.DataFrame, caption: str, notes: list[str]) -> str:
    """Return the caption, the table and its notes."""
    body = [[_cell(value) for value in row] for row in grid.without_repeats(table).to_numpy()]
    header, stubs = grid.spans(table), grid.count_stubs(table)
    widths = [max((len(row[i]) for row in body), default=0) for i in range(table.shape[1])]

    def room(first: int, end: int) -> int:
        return sum(widths[first:end]) + len(_GAP) * (end - first - 1)

    for line in header[::-1]:
        for heading, first, end in line:
            widths[first] += max(0, len(heading) - room(first, end))

    def printed(row: list[str]) -> str:
        pads = [str.ljust] * stubs + [str.rjust] * (len(row) - stubs)
        return _GAP.join(pad(part, w) for pad, part, w in zip(pads, row, widths, strict=True))

    upper = [_GAP.join(h.center(room(i, j)) for h, i, j in line) for line in header[:-1]]
    rule = "-" * room(0, len(widths))
    lowest = printed([heading for heading, _, _ in header[-1]])
    foot = [textwrap.fill(note, max(len(rule), 79), subsequent_indent="  ") for note in notes]
    lines = [rule, *upper, lowest, rule, *map(printed, body), rule, *foot]
    if caption:
        lines.insert(0, caption)
    return "\n".join(line.rstrip() for line in lines)


def _cell(value: str) -> str:
    if not isinstance(value, Cell):
        return " ".join(value.splitlines())
    parts = [part.rjust(len(longest)) for part, longest in value.padded()]
    marks = value.marks.ljust(len(value.longest_marks))
    return " ".join([*parts, marks] if marks else parts)
