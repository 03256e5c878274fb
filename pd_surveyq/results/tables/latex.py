"""The table in LaTeX, with booktabs' rules."""

from dataclasses import dataclass

import pandas as pd

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell, digits_wide
from pd_surveyq.results.tables.latex_text import beyond_pdflatex, escape

_PAGE_ROWS = 40
_LABEL_EMS = 14  # beyond which a column of labels wraps
_LINE_EMS = 45  # of normal type, on a page with inch margins
_SIZES = {"": 1.0, r"\small": 0.92, r"\footnotesize": 0.85, r"\scriptsize": 0.8}  # relative widths


@dataclass(frozen=True)
class Surroundings:
    """What surrounds the rows. All but the caption are LaTeX's own words, and are not escaped."""

    caption: str
    label: str | None
    environment: str | None
    position: str | None
    column_format: str | None


def render(table: pd.DataFrame, notes: list[str], frame: Surroundings) -> str:
    """Return a float, or a longtable that repeats its header on each page."""
    environment = frame.environment or ("longtable" if len(table) > _PAGE_ROWS else "table")
    begin = rf"\begin{{{environment}}}" + (f"[{frame.position}]" if frame.position else "")
    title = rf"\caption{{{escape(frame.caption)}}}" if frame.caption else ""
    title += rf"\label{{{frame.label}}}" if frame.label else ""
    formats, ems = _measure(table)
    columns = f"{{{frame.column_format or formats}}}"
    size = next((size for size, width in _SIZES.items() if ems * width <= _LINE_EMS), [*_SIZES][-1])
    head, rows = [r"\toprule", *_header(table), r"\midrule"], _rows(table)
    foot = [r"\bottomrule", *_notes(notes, table.shape[1], max(ems - 2, 20))]
    if environment == "longtable":
        first = [title + r" \\" if title else "", *head, r"\endfirsthead"]
        others = [*head, r"\endhead", r"\bottomrule", r"\endfoot", *foot, r"\endlastfoot"]
        lines = ["{" + size, begin + columns, *first, *others, *rows, r"\end{longtable}}"]
    else:
        tabular = [r"\begin{tabular}" + columns, *head, *rows, *foot, r"\end{tabular}"]
        lines = [begin, r"\centering", title, r"\smallskip", size, *tabular]
        lines.append(rf"\end{{{environment}}}")
    if foreign := beyond_pdflatex("".join(lines)):
        lines.insert(
            0, f"% For {foreign[:10]}, compile with LuaLaTeX or XeLaTeX and a font that has them."
        )
    return "\n".join(filter(None, lines)) + "\n"


def _measure(table: pd.DataFrame) -> tuple[str, float]:
    """Return the columns' format and a guess at the table's width, with a digit as half an em."""
    formats, total = "", 0.0
    for i, (heading, _, _) in enumerate(grid.spans(table)[-1]):
        ems = max(map(digits_wide, [heading, *table.iloc[:, i]])) / 2
        is_stub = i < grid.count_stubs(table)
        wraps = is_stub and ems > _LABEL_EMS
        formats += f"p{{{_LABEL_EMS}em}}" if wraps else "l" if is_stub else "r"
        total += (_LABEL_EMS if wraps else ems) + 1.2
    return formats, total


def _notes(notes: list[str], columns: int, ems: float) -> list[str]:
    """Set the notes in a box of no width, which cannot stretch the columns."""
    text = "\\newline\n".join(map(escape, notes))
    paragraph = rf"\parbox[t]{{{ems:.0f}em}}{{\scriptsize\raggedright {text}\par}}"
    return [_row([rf"\multicolumn{{{columns}}}{{l}}{{\rlap{{{paragraph}}}}}"])] if notes else []


def _header(table: pd.DataFrame) -> list[str]:
    *upper, lowest = grid.spans(table)
    lines = []
    for line in upper:
        lines.append(_row([rf"\multicolumn{{{j - i}}}{{c}}{{{escape(h)}}}" for h, i, j in line]))
        lines.append(" ".join(rf"\cmidrule(lr){{{i + 1}-{j}}}" for h, i, j in line if h))
    return [*lines, _row([escape(heading) for heading, _, _ in lowest])]


def _rows(table: pd.DataFrame) -> list[str]:
    cells, lines = grid.without_repeats(table).to_numpy(), []
    kinds = zip(cells, grid.total_rows(table), grid.ruled_rows(table), strict=True)
    for row, is_total, is_ruled in kinds:
        if is_ruled:
            lines.append(r"\addlinespace")
        lines.append(_row([_cell(v) if isinstance(v, Cell) else _label(v, is_total) for v in row]))
    return lines


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _label(text: str, is_total: bool) -> str:
    return rf"\textbf{{{escape(text)}}}" if is_total and text else escape(text)


def _cell(cell: Cell) -> str:
    """Set each part in a box of its column's width, so that the digits line up."""
    (first, _), *others = [(escape(part.replace("-", "−")), room) for part, room in cell.padded()]
    boxes = [rf"\makebox[{digits_wide(room) / 2:g}em][r]{{{part}}}" for part, room in others]
    marks = rf"\textsuperscript{{{escape(cell.marks)}}}" if cell.marks else ""
    hanging = rf"\makebox[{0.4 * digits_wide(cell.longest_marks):.2g}em][l]{{{marks}}}"
    return "~".join([first, *boxes]) + (hanging if cell.longest_marks else "")
