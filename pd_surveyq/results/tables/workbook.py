"""Open a sheet of a workbook, and save the workbook only once the sheet is whole."""

import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import pandas as pd
from openpyxl.worksheet.worksheet import Worksheet

from pd_surveyq.errors import warn
from pd_surveyq.results.tables.files import replace_file

_LONGEST_NAME = 31
_FORBIDDEN = re.compile(r"[\\/?*:\[\]\x00-\x1f]|^'|'$")


@contextmanager
def open_sheet(
    target: str | os.PathLike[str] | IO[bytes] | pd.ExcelWriter, sheet_name: str
) -> Iterator[Worksheet]:
    """Yield a worksheet. A file is saved afterwards; a writer is left to its owner."""
    name = _checked_name(sheet_name or "Sheet1")
    if isinstance(target, pd.ExcelWriter):
        yield _sheet_of(target, name)
        return
    path = os.fspath(target) if isinstance(target, str | os.PathLike) else None
    if (
        path is not None
        and not path.lower().endswith((".xlsx", ".xlsm"))
        and isinstance(target, str)
    ):
        raise ValueError(f"An Excel file's name ends in .xlsx, and {path!r} does not.")
    is_local = path is not None and "://" not in path
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer if is_local else target, engine="openpyxl") as writer:
        yield writer.book.create_sheet(name)
    if path is not None and is_local:
        replace_file(path, buffer.getvalue())


def _sheet_of(writer: pd.ExcelWriter, name: str) -> Worksheet:
    if writer.engine != "openpyxl":
        raise ValueError(
            f"This writer uses {writer.engine}. Use pd.ExcelWriter(path, engine='openpyxl')."
        )
    before = set(writer.sheets)
    pd.DataFrame().to_excel(writer, sheet_name=name)  # the writer's own `if_sheet_exists` applies
    # A new sheet gets a number where its name is taken, also by one that differs only in case.
    return writer.sheets[next(iter(set(writer.sheets) - before), name)]


def _checked_name(name: object) -> str:
    """Return a name that Excel accepts."""
    if not isinstance(name, str):
        raise TypeError(f"sheet_name must be text, as in sheet_name={str(name)!r}, not {name!r}.")
    if _FORBIDDEN.search(name) or name.lower() == "history":
        other = _FORBIDDEN.sub("-", name) if _FORBIDDEN.search(name) else f"{name} table"
        raise ValueError(
            f"Excel allows no sheet named {name!r}: a name has none of \\ / ? * : [ ], no "
            f"apostrophe at either end, and is not History. Use sheet_name={other!r}."
        )
    if len(name) <= _LONGEST_NAME:
        return name
    # The checksum keeps apart the names that start alike.
    short = f"{name[: _LONGEST_NAME - 5]}~{zlib.crc32(name.encode()) % 16**4:04x}"
    warn(
        f"Excel allows a sheet's name {_LONGEST_NAME} characters, so {name!r} is now {short!r}. "
        "Pass a shorter sheet_name."
    )
    return short
