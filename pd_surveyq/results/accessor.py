"""What `.surveyq` offers on a result, be it a DataFrame or an xarray Dataset.

Tables and plots are imported on use, which keeps `import pd_surveyq` quick.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

from pd_surveyq.errors import check_choice
from pd_surveyq.results.convert import dataset, simulated
from pd_surveyq.results.frames import origin, reading, structure, tested
from pd_surveyq.results.words.spelling import Glossary, LabelsArgument

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pd_surveyq.results.tables.styler import DomainTable


class ResultMethods:
    """Tables, plots and conversions of a result: `result.surveyq`.

    Parameters
    ----------
    obj : DataFrame or Dataset
        What an estimator or `simulate` returned.
    """

    def __init__(self, obj: pd.DataFrame | xr.Dataset) -> None:
        self._obj = obj

    def table(
        self,
        *,
        show: Literal["se", "ci", "moe", "estimate"] | None = None,
        across: Hashable | list[Hashable] | None = None,
        counts: str | Sequence[str] | None = "n",
        digits: int | Mapping[Any, int] | None = None,
        percent: bool = True,
        totals: Literal["first", "last"] | None = None,
        labels: LabelsArgument = None,
        mark: str | Sequence[str] | Mapping[str, str] | None = None,
        suppress: str | Sequence[str] | Mapping[str, str] | None = None,
        caption: str | None = None,
        footnotes: Mapping[str, str | None] | None = None,
        notes: str | Sequence[str] = (),
    ) -> "DomainTable":
        """Lay a result out as a table: groups down, statistics across, flags in footnotes.

        Results that were stacked with `pd.concat` make one table, with each statistic in its own
        format. It needs the `table` extra.

        Parameters
        ----------
        show : {"se", "ci", "moe", "estimate"}, optional
            Follow each estimate with its standard error, its confidence limits, its margin of
            error (half the interval's width, at the result's level), or nothing. By default odds
            ratios get their limits, and all else its standard error.
        across : label or list of labels, optional
            What runs across, outermost first: any of the `by` keys, `"column"`, `"estimator"` and
            `"statistic"`, which also goes by the result's own name for it, such as `"q"` or
            `"category"`. The rest run down. By default the statistics run across, or a few groups
            do when the statistics are many or differ by column.
        counts : str, list of str or None, default "n"
            Any of `"n"`, `"n_clusters"`, `"dof"` and `"weight_sum"`.
        digits : int or mapping, optional
            Decimals; -2 rounds to hundreds. A mapping gives them by column or by statistic. By
            default a percentage gets one, and else the typical standard error gets two figures.
        percent : bool, default True
            Print shares as percentages, and their differences as percentage points.
        totals : {"first", "last"}, optional
            Where the margins go. By default they stay where the result has them.
        labels : mapping, optional
            Your words for keys, values, columns, statistics and headings: `{"wage": "Pay"}`. A
            key or column can have a mapping of its values, `{"sex": {1: "Men"}}`, or a name and
            a mapping, `{"sex": ("Sex", {1: "Men"})}`.
        mark, suppress : str, list of str or mapping, optional
            Conditions on the result's columns, such as `"n < 30 or cv > 0.3"`, or a mapping from
            each condition to its footnote. A row that meets one gets a dagger, or is replaced by
            S. So is a row that a missing value keeps `suppress` from judging, and a comparison
            of which either group meets it. `"nchs"` names the US National Center for Health
            Statistics' standard for proportions (Parker et al. 2017).
        caption : str, optional
            Replaces the caption that is made from the labels. `""` gives none.
        footnotes : mapping, optional
            Your wording for a note, or None to leave it out. The notes are `"method"`,
            `"errors"`, `"threshold"`, `"standard"`, `"test"`, `"missing"` and each flag's code.
        notes : str or list of str
            More lines below the table, such as the source.

        Returns
        -------
        pandas.io.formats.style.Styler
            It prints as text, and has `to_html`, `to_latex`, `to_excel` and `to_markdown`.

        See Also
        --------
        plot : The same rows as a picture.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.groupby("sex", margins="All").estimate("wage", ["mean", "median"])
        >>> result.surveyq.table(labels={"wage": "weekly pay"}, footnotes={"method": None})
        Mean and median of weekly pay by sex
        -----------------------------------
        sex     Mean (SE)  Median (SE)    n
        -----------------------------------
        female   722 (12)     713 (16)  239
        male     768 (10)     762 (11)  309
        All      748 (10)     743 (10)  548
        -----------------------------------
        Standard errors in parentheses.
        """
        from pd_surveyq.results.reliability.verdicts import judge
        from pd_surveyq.results.tables import build, estimates, grid, models
        from pd_surveyq.results.words.labels import read_labels
        from pd_surveyq.results.words.notes import Footnotes

        if simulated.is_simulation(self._obj):
            raise ValueError(
                "table() lays out estimates, and this is a simulation. Use plot(), or pivot "
                "to_frame() on columns='estimator' with values='coverage'."
            )
        result = self._rows(across)
        if models.are_all_terms(result):
            result = models.with_reference_rows(result)
        words = read_labels(result, Glossary.read(labels))
        if self._is_test:
            return build.table_of_tests(
                result, words, Footnotes.read(footnotes, result), caption, notes
            )
        if across is None and (is_test := structure.tested_rows(result)).any():
            across = result["between"][is_test].unique().tolist()  # which gives p a column
        show = show or ("ci" if origin.detail(result, "exponentiated").any() else "se")
        return build.domain_table(
            result,
            words,
            judge(result, words, suppress, mark),
            grid.choose_arrangement(words, across, _checked_totals(totals)),
            estimates.NumberFormat(show, digits, bool(percent)),
            Footnotes.read(footnotes, result),
            counts=counts,
            caption=caption,
            notes=notes,
        )

    def plot(
        self,
        *,
        kind: Literal["auto", "intervals", "curve", "bars"] = "auto",
        hue: Hashable | list[Hashable] | None = None,
        panels: Hashable | list[Hashable] | None = None,
        sort: bool | None = None,
        percent: bool = True,
        totals: Literal["first", "last"] | None = None,
        labels: LabelsArgument = None,
        mark: str | Sequence[str] | Mapping[str, str] | None = None,
        suppress: str | Sequence[str] | Mapping[str, str] | None = None,
        footnotes: Mapping[str, str | None] | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Axes":
        """Draw a result's estimates with their confidence limits.

        A flagged estimate is a hollow point, one without an interval is a cross, and an open limit
        is an arrow to the edge. Of a simulation, it draws each method's coverage. It needs the
        `plot` extra.

        Parameters
        ----------
        kind : {"auto", "intervals", "curve", "bars"}, default "auto"
            `"auto"` draws curves with bands for five or more quantiles (or values of `at`) and for
            Lorenz ordinates, bars for quantile groups in order, and else intervals by group.
        hue : label or list of labels, optional
            What stands side by side, in colours: a `by` key, `"estimator"`, `"statistic"` (or
            `"q"`) or `"column"`. By default the methods do, or else the statistics.
        panels : label or list of labels, optional
            What gets a panel for each of its values. By default each unit of measurement does,
            and each group when there are too many curves for one Axes. `[]` gives one Axes.
        sort : bool, optional
            `True` puts the largest estimates on top, and `False` keeps the result's order. By
            default groups are sorted, unless they have an order, as age bands and years do.
        percent : bool, default True
            Label the axis of shares in percent. The coordinates stay fractions.
        totals : {"first", "last"}, optional
            Where the margins go among the lines. By default they come last.
        labels : mapping, optional
            Your words for keys, values, columns and statistics, as in `table`.
        mark, suppress : str, list of str or mapping, optional
            The rules of `table`. A suppressed estimate sways neither the order nor the axes.
        footnotes : mapping, optional
            Your wording for the note on a share's `"threshold"`, or None to leave it out.
        ax : matplotlib.axes.Axes or list of them, optional
            One Axes for everything, or one for each panel. By default a new figure, tall enough
            to label every group.

        Returns
        -------
        matplotlib.axes.Axes
            With panels, the first. `ax.figure.axes` has them all.

        See Also
        --------
        table : The same rows as a table.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"y": range(100), "g": ["a"] * 50 + ["b"] * 50}).surveyq.design()
        >>> ax = df.surveyq.median_se("y", by="g").surveyq.plot(labels={"b": "Seniors"})
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['Seniors', 'a']
        """
        from pd_surveyq.results.plots import choose, coefficients, coverage, figure, points
        from pd_surveyq.results.reliability.verdicts import judge
        from pd_surveyq.results.words.labels import read_labels
        from pd_surveyq.results.words.notes import Footnotes, standard_notes, threshold_notes

        check_choice("kind", kind, choose.KINDS)
        if self._is_test:
            raise ValueError("A test has no picture. Use table(), or plot the result of compare().")
        frame, is_simulation = self._rows(hue, panels), simulated.is_simulation(self._obj)
        result = coverage.as_result(frame) if is_simulation else frame
        words = read_labels(result, Glossary.read(labels))
        wishes = choose.Wishes(
            kind=kind,
            hue=None if hue is None else words.resolve("hue", hue),
            panels=None if panels is None else words.resolve("panels", panels),
            sort=None if sort is None else bool(sort),
            totals=_checked_totals(totals),
            percent=bool(percent),
        )
        if is_simulation:
            if mark or suppress or panels:
                raise ValueError(
                    "mark=, suppress= and panels= are for estimates, not a simulation."
                )
            return coverage.plot_coverage(frame, words, wishes, ax)
        verdicts = judge(result, words, suppress, mark)
        thresholds = threshold_notes(result, words, verdicts)
        own = Footnotes.read(footnotes, result)
        notes = [
            *own.lines("threshold", thresholds),
            *own.lines("standard", standard_notes(result, words)),
        ]
        notes += verdicts.notes
        draw = coefficients.plot_model if words.family == "term" else figure.plot_result
        return draw(points.PlottedRows.of(result, words, verdicts), wishes, notes, ax)

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a tidy DataFrame, with one row for each estimate.

        Combinations of keys that had no row before `to_xarray` have none afterwards. A selection
        made with `.sel`, `.isel` or `.where` gives the selected rows.

        Returns
        -------
        DataFrame
            The columns that the call gives with ``output="frame"``.

        See Also
        --------
        to_xarray : The other way.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"y": range(100), "g": ["a", "b"] * 50}).surveyq.design()
        >>> cube = df.surveyq.median_se("y", by="g", output="xarray")
        >>> cube.sel(g="b").surveyq.to_frame()[["g", "q", "estimate"]]
           g    q  estimate
        0  b  0.5      49.0
        """
        rows = self._rows()
        return rows.drop(columns=list(tested.PADDING)) if self._is_test else rows

    def _rows(self, *labels: Hashable | list[Hashable] | None) -> pd.DataFrame:
        """Return the tidy rows. A column that the user names as a label becomes a key."""
        if simulated.is_simulation(self._obj):
            return simulated.to_frame(self._obj)
        frame = dataset.to_frame(self._obj) if isinstance(self._obj, xr.Dataset) else self._obj
        if isinstance(self._obj, xr.Dataset) and not structure.is_test(frame.columns):
            return frame
        named = [name for each in labels for name in (each if isinstance(each, list) else [each])]
        return reading.as_result(frame, named)

    @property
    def _is_test(self) -> bool:
        return structure.is_test(list(self._obj.keys()))

    def to_xarray(self) -> xr.Dataset:
        """Return the result as a Dataset over its keys, `column`, `q` or the like, `estimator`.

        A combination of keys that does not occur has NaN, n = 0 and the flag `empty`. The Dataset
        can be saved with `to_netcdf(path, engine="scipy")`. To that end categorical keys become
        their values, and interval, period, mixed, missing and over-32-bit keys become strings.

        Returns
        -------
        xarray.Dataset
            A variable for each of `estimate`, `se` and the result's other measures.

        See Also
        --------
        to_frame : The other way.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> cube = df.surveyq.quantile_se("wage", [0.25, 0.75], by="sex").surveyq.to_xarray()
        >>> cube.estimate.dims
        ('sex', 'column', 'q', 'estimator')
        >>> cube.estimate.squeeze().to_pandas()
        q         0.25    0.75
        sex
        female  645.87  782.75
        male    702.05  822.73
        """
        if simulated.is_simulation(self._obj):
            return simulated.to_xarray(self.to_frame())
        if isinstance(self._obj, xr.Dataset):
            structure.check_result([*self._obj.variables], self._obj.attrs)
            return self._obj.copy()
        return dataset.to_xarray(self._obj)


def _checked_totals(totals: str | None) -> str | None:
    if totals is not None:
        check_choice("totals", totals, ("first", "last"))
    return totals


xr.register_dataset_accessor("surveyq")(ResultMethods)  # type: ignore[no-untyped-call]
