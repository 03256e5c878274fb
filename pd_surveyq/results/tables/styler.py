"""A pandas Styler whose exports all carry the footnotes. Importing this needs jinja2."""

import copy
import os
import sys
from collections.abc import Callable
from typing import IO, Any, NoReturn, Self

import numpy as np
import pandas as pd
from pandas.io.formats.style import Styler

from pd_surveyq.errors import import_extra, warn
from pd_surveyq.results.tables import grid, html, latex, markdown, text
from pd_surveyq.results.tables.files import Target, deliver

# pandas would cut a long table short, and say so only with an ellipsis.
_EVERY_CELL = (
    *("styler.render.max_elements", sys.maxsize),
    *("styler.render.max_rows", None),
    *("styler.render.max_columns", None),
)


def _warn_of_text(method: str, cure: str) -> None:
    warn(
        f"{method}() works on numbers, and this table's cells are text such as '12.3 (0.4)', so "
        f"it changes nothing. {cure}"
    )


def _skipped(method: str) -> Callable[..., Any]:
    def skip(table: Styler, *_: object, **__: object) -> Styler:
        """Warn, and change nothing: compared as text, "9.5" is larger than "10.5"."""
        _warn_of_text(method, f"Pass mark= to table(), or use result.style.{method}().")
        return table

    return skip


def _gradient(method: str) -> Callable[..., Any]:
    def colour(table: Styler, *args: Any, **options: Any) -> Styler:
        """Colour by the numbers in `gmap`, or by a `subset` of plain numbers, in HTML."""
        if options.get("gmap") is None and options.get("subset") is None:
            _warn_of_text(method, "Pass the numbers as gmap=.")
            return table
        return getattr(Styler, method)(table, *args, **options)

    return colour


class DomainTable(Styler):  # type: ignore[misc]
    """A domain table. `data` holds its cells as text, as they are printed.

    `set_caption` and `hide` apply to every format, and the Styler's other styling to HTML.
    """

    data: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        """The lines below the table."""
        return list(self.data.attrs["notes"])

    def to_html(self, buf: Target = None, *, encoding: str = "utf-8", **options: Any) -> str | None:
        """Return the table as HTML, or write it to a file. Other options are `Styler.to_html`'s."""
        shown = self._shown()
        printed = self.data.copy()
        printed.iloc[self._visible(0), self._visible(1)] = grid.without_repeats(shown).to_numpy()
        styler = copy.deepcopy(self)
        styler.data = printed
        styler.caption = html.escape(options.pop("caption", None) or self._caption()) or None
        with pd.option_context(*_EVERY_CELL):
            markup = Styler.to_html(styler, encoding=encoding, **options)
        return deliver(html.with_notes(markup, self.notes, shown.shape[1]), buf, encoding)

    def to_latex(
        self,
        buf: Target = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        environment: str | None = None,
        position: str | None = None,
        column_format: str | None = None,
        encoding: str = "utf-8",
    ) -> str | None:
        r"""Return the table as LaTeX, or write it to a file.

        The document needs `\usepackage{booktabs, longtable}`. `environment` is `"table"`,
        `"table*"` and the like, or `"longtable"`, which is the default beyond 40 rows.
        """
        frame = latex.Surroundings(
            caption or self._caption(), label, environment, position, column_format
        )
        return deliver(latex.render(self._shown(), self.notes, frame), buf, encoding)

    def to_excel(
        self,
        excel_writer: str | os.PathLike[str] | IO[bytes] | pd.ExcelWriter,
        sheet_name: str = "Sheet1",
        *,
        startrow: int = 0,
        startcol: int = 0,
    ) -> None:
        """Write the table to an .xlsx file, or to a sheet of an openpyxl `pandas.ExcelWriter`.

        Estimates, standard errors and limits are numbers in columns of their own, rounded as
        they are printed.
        """
        import_extra("openpyxl", "table")
        from pd_surveyq.results.tables import excel, workbook

        content = self._shown(), self._caption(), self.notes, (startrow, startcol)
        excel.check_size(*content)
        with workbook.open_sheet(excel_writer, sheet_name) as sheet:
            excel.write(sheet, *content)

    def to_markdown(self, buf: Target = None, *, encoding: str = "utf-8") -> str | None:
        """Return the table as Markdown, or write it to a file."""
        return deliver(markdown.render(self._shown(), self._caption(), self.notes), buf, encoding)

    def to_string(self, buf: Target = None, *, encoding: str = "utf-8") -> str | None:
        """Return the table as plain text, or write it to a file."""
        return deliver(repr(self) + "\n", buf, encoding)

    def to_typst(self, *_: object, **__: object) -> NoReturn:
        """Refuse: pandas' own export would print the cells' HTML, and drop the footnotes."""
        raise NotImplementedError(
            "This table has no to_typst(). It has to_html, to_latex, to_excel, to_markdown and "
            "to_string, and table.data holds its cells as text."
        )

    def format(self, formatter: Any = None, *args: Any, **options: Any) -> Self:
        """Apply a function to the cells' text, in HTML. Digits are set by `table(digits=)`."""
        is_dressed = self.table_attributes is not None  # Styler's constructor passes them all
        if (
            is_dressed
            and formatter is None
            and options.keys() & {"precision", "decimal", "thousands"}
        ):
            _warn_of_text("format", "Pass digits= to table().")
            return self
        super().format(formatter, *args, **options)
        return self

    background_gradient = _gradient("background_gradient")
    text_gradient = _gradient("text_gradient")
    bar = _skipped("bar")
    highlight_between = _skipped("highlight_between")
    highlight_max = _skipped("highlight_max")
    highlight_min = _skipped("highlight_min")
    highlight_quantile = _skipped("highlight_quantile")

    def concat(self, other: Styler) -> Self:
        """Add another Styler's rows in HTML, with a warning of what is lost."""
        warn(
            "concat() drops the other table's footnotes, and its rows in every format but HTML. "
            "Stack the results instead: pd.concat([first, second]).surveyq.table()."
        )
        super().concat(other)
        return self

    def __repr__(self) -> str:
        return text.render(self._shown(), self._caption(), self.notes)

    def _caption(self) -> str:
        return str(self.caption[0] if isinstance(self.caption, tuple) else self.caption or "")

    def _visible(self, axis: int) -> list[int]:
        hidden = self.hidden_columns if axis else self.hidden_rows
        return [int(i) for i in np.setdiff1d(np.arange(self.data.shape[axis]), hidden)]

    def _shown(self) -> pd.DataFrame:
        return self.data.iloc[self._visible(0), self._visible(1)]


def styled(table: pd.DataFrame, caption: str, notes: list[str]) -> DomainTable:
    """Dress a grid of cells."""
    table.attrs = {"notes": notes}
    styler = DomainTable(table, caption=caption, cell_ids=False)
    styler.hide(axis="index").format(html.cell).format_index(html.escape, axis="columns")
    styler.set_table_styles(html.styles(table)).set_table_attributes(html.ATTRIBUTES)
    return styler
