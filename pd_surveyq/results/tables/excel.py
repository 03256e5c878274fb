"""The table as a worksheet, in which numbers are numbers and labels are never formulas."""

import math
import textwrap
from itertools import accumulate
from numbers import Integral

import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.cell.cell import Cell as SheetCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell, Figure, Moment, Part

# Excel's own limits. A row's height is in points, and a column's width in characters.
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_MOST_HEIGHT, _MOST_WIDTH, _MOST_DECIMALS = 409, 255, 30
_LINES_IN_A_ROW = 25  # of a caption or a note, which then goes on in the next row
_WIDEST = 60  # characters
_PORTRAIT = 110  # characters across an upright page, in type that can still be read
_LINE, _HAIR = Side("thin"), Side("hair")
_PLAIN, _BOLD, _SMALL = Font("Calibri", 11), Font("Calibri", 11, bold=True), Font("Calibri", 9)
_LEFT = Alignment("left", "center", wrap_text=True)
_RIGHT, _CENTER = Alignment("right", "center"), Alignment("center", "center", wrap_text=True)


def check_size(
    table: pd.DataFrame, caption: str, notes: list[str], corner: tuple[int, int]
) -> None:
    """Refuse a table that a sheet cannot hold, before any file is touched."""
    if not all(isinstance(start, Integral) and start >= 0 for start in corner):
        raise ValueError(f"startrow and startcol count from 0, and cannot be {corner}.")
    rows = corner[0] + bool(caption) + table.columns.nlevels + len(table) + len(notes)
    columns = corner[1] + sum(len(_widths(column)) for _, column in table.items())
    if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
        raise ValueError(
            f"This table would reach row {rows:,} and column {columns:,}, and a sheet ends at row "
            f"{_MOST_ROWS:,} and column {_MOST_COLUMNS:,}. Choose another across=, such as [] for "
            "one row for each estimate, or split the result over several sheets."
        )
    headings = [heading for line in grid.spans(table) for heading, _, _ in line]
    longest = max([*headings, *table.to_numpy().ravel()], key=len, default="")
    if len(longest) > _MOST_CHARACTERS:
        raise ValueError(
            f"The label {longest[:30]!r}… has {len(longest):,} characters, and Excel's cells hold "
            f"{_MOST_CHARACTERS:,}. Shorten it with labels=."
        )


def write(
    sheet: Worksheet, table: pd.DataFrame, caption: str, notes: list[str], corner: tuple[int, int]
) -> None:
    """Write the caption, header, rows and notes, from a corner that counts from 0."""
    row, left = corner[0] + 1, corner[1] + 1
    widths = [_widths(table.iloc[:, i]) for i in range(table.shape[1])]
    header = grid.spans(table)
    for line in header[::-1]:
        for heading, first, end in line:
            needed = min(len(heading) + 3, _WIDEST)
            widths[first][0] += max(0, needed - sum(map(sum, widths[first:end])))
    flat = [min(width, _MOST_WIDTH) for parts in widths for width in parts]
    for column, width in enumerate(flat, left):
        sheet.column_dimensions[get_column_letter(column)].width = width
    edges = list(accumulate(map(len, widths), initial=left))  # where each column's parts start

    if caption:
        row = _paragraph(sheet, row, edges, caption, _BOLD, sum(flat))
    top = row
    for line in header:
        _header_line(sheet, row, edges, line, grid.count_stubs(table))
        _fit_height(sheet, row, [(h, sum(map(sum, widths[i:j]))) for h, i, j in line])
        row += 1
    if corner == (0, 0):
        sheet.freeze_panes = sheet.cell(row, left)
        sheet.print_title_rows = f"{top}:{row - 1}"
    _body(sheet, row, edges, table)
    for ruled in (top, row, row + len(table)):
        _rule(sheet, ruled, edges, _LINE)
    row += len(table)
    for note in notes:
        row = _paragraph(sheet, row, edges, note, _SMALL, sum(flat))
    sheet.sheet_view.showGridLines = False
    if sum(flat) > _PORTRAIT:
        sheet.page_setup.orientation = "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0


def _widths(column: pd.Series) -> list[int]:
    """Return the width of each of the sheet's columns that one column of the table takes."""
    first = next(iter(column), "")
    if not isinstance(first, Cell):
        return [min(max(map(len, column), default=0) + 2, _WIDEST)]
    estimate, *others = map(len, first.longest)
    marks = [len(first.longest_marks) + 1] if first.longest_marks else []
    return [estimate + 4, *(width + 2 for width in others), *marks]


def _header_line(
    sheet: Worksheet, row: int, edges: list[int], line: list[tuple[str, int, int]], stubs: int
) -> None:
    for heading, first, end in line:
        cell = _put(sheet.cell(row, edges[first]), heading)
        is_merged = edges[end] - edges[first] > 1
        cell.font = _BOLD
        is_wide = is_merged or len(heading) > _WIDEST - 3
        cell.alignment = _LEFT if first < stubs else _CENTER if is_wide else _RIGHT
        if is_merged:
            sheet.merge_cells(None, row, edges[first], row, edges[end] - 1)


def _body(sheet: Worksheet, top: int, edges: list[int], table: pd.DataFrame) -> None:
    rows = zip(table.to_numpy(), grid.total_rows(table), grid.ruled_rows(table), strict=True)
    for row, (values, is_total, is_ruled) in enumerate(rows, top):
        for edge, end, value in zip(edges, edges[1:], values, strict=False):
            parts = value.parts if isinstance(value, Cell) else [value]
            for column, part in enumerate(parts, edge):
                cell = _put(sheet.cell(row, column), part)
                cell.font = _BOLD if is_total else _PLAIN
                cell.alignment = _RIGHT if isinstance(value, Cell) else _LEFT
            if isinstance(value, Cell) and value.marks:
                cell = _put(sheet.cell(row, end - 1), value.marks)
                cell.font, cell.alignment = _SMALL, _LEFT
        _fit_height(sheet, row, [(x, _WIDEST) for x in values if not isinstance(x, Cell)])
        if is_ruled:
            _rule(sheet, row, edges, _HAIR)


def _fit_height(sheet: Worksheet, row: int, texts: list[tuple[str, int]]) -> None:
    """Make a row tall enough for these texts, each wrapped to its width."""
    lines = max((len(_wrapped(text, width)) for text, width in texts), default=1)
    if lines > 1:
        sheet.row_dimensions[row].height = min(15 * lines, _MOST_HEIGHT)


def _wrapped(text: str, width: int) -> list[str]:
    """Cut text into lines that join to the same text."""
    wrapper = textwrap.TextWrapper(width, replace_whitespace=False, drop_whitespace=False)
    return [line for part in text.splitlines(keepends=True) for line in wrapper.wrap(part)]


def _put(cell: SheetCell, part: Part) -> SheetCell:
    if isinstance(part, Figure) and math.isfinite(part.value):
        digits = (
            "#,##0." + "0" * min(part.decimals, _MOST_DECIMALS) if part.decimals > 0 else "#,##0"
        )
        before, after = (f'"{text}"' if text else "" for text in (part.before, part.after))
        cell.value = float(part.rounded())
        cell.number_format = f"{before}{digits}{after};{before}-{digits}{after}"
    elif isinstance(part, Moment) and part.value.year >= 1900:  # when Excel's calendar starts
        cell.value = part.value.to_pydatetime()
        digits = "yyyy-mm-dd hh:mm:ss" if part.has_time else "yyyy-mm-dd"
        cell.number_format = f'"{part.before}"{digits}"{part.after}"'.replace('""', "")
    elif str(part):
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", str(part))
        cell.data_type = "s"  # openpyxl takes =1+1 for a formula, and #N/A for an error
        cell.quotePrefix = cell.value[0] in "=+-@"  # and so would Excel, once the cell is edited
    return cell


def _rule(sheet: Worksheet, row: int, edges: list[int], side: Side) -> None:
    for column in range(edges[0], edges[-1]):
        sheet.cell(row, column).border = Border(top=side)


def _paragraph(
    sheet: Worksheet, top: int, edges: list[int], text: str, font: Font, width: int
) -> int:
    """Wrap text across the table, and return the next row. Excel fits no merged cell's height."""
    lines = _wrapped(text, min(int(width * 11 / font.sz), _MOST_CHARACTERS // _LINES_IN_A_ROW))
    parts = [lines[i : i + _LINES_IN_A_ROW] for i in range(0, len(lines), _LINES_IN_A_ROW)]
    for row, part in enumerate(parts, top):
        cell = _put(sheet.cell(row, edges[0]), "".join(part))
        cell.font, cell.alignment = font, _LEFT
        sheet.merge_cells(None, row, edges[0], row, edges[-1] - 1)
        sheet.row_dimensions[row].height = 1.35 * font.sz * len(part) + 2
    return top + len(parts)
