"""The table as a worksheet, in which numbers are numbers and labels are never formulas."""

import math
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import IO

import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.cell.cell import Cell as SheetCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from pd_surveyq.results.tables import grid
from pd_surveyq.results.tables.cells import Cell, Figure, Moment, Part

_WIDEST = 60  # characters
_PORTRAIT = 110  # characters across an upright page, in type that can still be read
_LINE, _HAIR = Side("thin"), Side("hair")
_PLAIN, _BOLD, _SMALL = Font("Calibri", 11), Font("Calibri", 11, bold=True), Font("Calibri", 9)
_LEFT = Alignment("left", "center", wrap_text=True)
_RIGHT, _CENTER = Alignment("right", "center"), Alignment("center", "center")


@contextmanager
def open_sheet(
    target: str | os.PathLike[str] | IO[bytes] | pd.ExcelWriter, name: str
) -> Iterator[Worksheet]:
    """Yield a worksheet. A file is saved afterwards; a writer is left to its owner."""
    if not isinstance(target, pd.ExcelWriter):
        with pd.ExcelWriter(target, engine="openpyxl") as writer:
            yield writer.book.create_sheet(name)
        return
    if target.engine != "openpyxl":
        raise ValueError(
            f"This writer uses {target.engine}. Use pd.ExcelWriter(path, engine='openpyxl')."
        )
    pd.DataFrame().to_excel(target, sheet_name=name)  # the writer's own `if_sheet_exists` applies
    replaces = getattr(target, "if_sheet_exists", None) == "new"
    yield target.book.worksheets[-1] if replaces else target.sheets[name]


def write(
    sheet: Worksheet, table: pd.DataFrame, caption: str, notes: list[str], corner: tuple[int, int]
) -> None:
    """Write the caption, header, rows and notes, from a corner that counts from 0."""
    row, left = corner[0] + 1, corner[1] + 1
    widths = [_widths(table.iloc[:, i]) for i in range(table.shape[1])]
    header = grid.spans(table)
    for line in header[::-1]:
        for heading, first, end in line:
            widths[first][0] += max(0, len(heading) + 3 - sum(map(sum, widths[first:end])))
    flat = [width for parts in widths for width in parts]
    for column, width in enumerate(flat, left):
        sheet.column_dimensions[get_column_letter(column)].width = width
    edges = list(accumulate(map(len, widths), initial=left))  # where each column's parts start

    if caption:
        _paragraph(sheet, row, edges, caption, _BOLD, sum(flat))
        row += 1
    top = row
    for line in header:
        _header_line(sheet, row, edges, line, grid.count_stubs(table))
        row += 1
    if corner == (0, 0):
        sheet.freeze_panes = sheet.cell(row, left)
        sheet.print_title_rows = f"{top}:{row - 1}"
    _body(sheet, row, edges, table)
    for ruled in (top, row, row + len(table)):
        _rule(sheet, ruled, edges, _LINE)
    for below, note in enumerate(notes, row + len(table)):
        _paragraph(sheet, below, edges, note, _SMALL, sum(flat))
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
        cell.alignment = _LEFT if first < stubs else _CENTER if is_merged else _RIGHT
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
        labels = [value for value in values if not isinstance(value, Cell)]
        lines = max((len(textwrap.wrap(label, _WIDEST)) for label in labels), default=1)
        if lines > 1:
            sheet.row_dimensions[row].height = 15 * lines
        if is_ruled:
            _rule(sheet, row, edges, _HAIR)


def _put(cell: SheetCell, part: Part) -> SheetCell:
    if isinstance(part, Figure) and math.isfinite(part.value):
        digits = "#,##0." + "0" * part.decimals if part.decimals > 0 else "#,##0"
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
    sheet: Worksheet, row: int, edges: list[int], text: str, font: Font, width: int
) -> None:
    """Wrap text across the table. Excel does not fit a merged cell's height by itself."""
    cell = _put(sheet.cell(row, edges[0]), text)
    cell.font, cell.alignment = font, _LEFT
    sheet.merge_cells(None, row, edges[0], row, edges[-1] - 1)
    lines = len(textwrap.wrap(text, int(width * 11 / font.sz)))
    sheet.row_dimensions[row].height = 1.35 * font.sz * lines + 2
