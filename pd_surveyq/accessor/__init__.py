"""The `.surveyq` accessor: signatures and docstrings, no statistics.

The rarer steps are imported on use, which keeps `import pd_surveyq` quick.
"""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from pd_surveyq.accessor.designs import DesignMethods
from pd_surveyq.accessor.grouped import Groupable, Standardized
from pd_surveyq.core.rules import Binned
from pd_surveyq.design.columns.groups import By
from pd_surveyq.design.columns.standard import Standard
from pd_surveyq.design.metadata import KEY
from pd_surveyq.design.reading import read_survey
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.errors import DesignError
from pd_surveyq.estimation.arguments import Arguments
from pd_surveyq.estimation.outcomes import Imputed
from pd_surveyq.results.accessor import ResultMethods
from pd_surveyq.results.words.spelling import LabelsArgument

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pd_surveyq.results.tables.styler import DomainTable

__all__ = ["SurveyAccessor"]


class SurveyAccessor(DesignMethods, Groupable, ResultMethods):
    """Estimates from a complex survey, with design-based standard errors: `df.surveyq`.

    Declare the design with `design`. `estimate` gives any statistic, and `compare`, `test` and
    `regress` relate groups. Present a result with `table` or `plot`.

    ``sq.SurveyAccessor(df)`` is the same as ``df.surveyq``, in a form that type checkers and
    editors can follow.

    Parameters
    ----------
    frame : DataFrame
        The survey's rows, or a result.

    See Also
    --------
    Design : What a frame knows of its design.

    Examples
    --------
    >>> import pd_surveyq as sq
    >>> df = sq.datasets.wage_sample().surveyq.design(
    ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
    >>> df = df[df["occupation"] == "Accountant III"]
    >>> result = sq.SurveyAccessor(df).describe("wage")
    >>> result[["statistic", "estimate", "se", "ci_low", "ci_high"]].round(1)
      statistic  estimate    se  ci_low  ci_high
    0      mean     748.2   9.6   729.0    767.4
    1       p25     673.6  13.0   645.7    697.6
    2    median     742.9  10.4   722.6    764.3
    3       p75     809.6   9.5   793.4    831.5
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__(frame)
        self._frame = frame

    def __repr__(self) -> str:
        if "estimator" in self._frame.columns and KEY not in self._frame.attrs:
            return "A pd-surveyq result. It has table(), plot() and to_xarray()."
        try:
            with warnings.catch_warnings(action="ignore"):
                return str(self.summary())
        except DesignError as error:
            return str(error)

    def _repr_html_(self) -> str | None:
        with suppress(DesignError), warnings.catch_warnings(action="ignore"):
            return self.summary()._repr_html_()
        return None

    @with_shared_parameters
    def table_one(
        self,
        columns: Sequence[Hashable | Imputed],
        *,
        by: Any = None,
        means: Sequence[Hashable] = (),
        categorical: Sequence[Hashable] = (),
        test: bool = True,
        where: Any = None,
        rule: str | Binned = "inverted_cdf",
        labels: LabelsArgument = None,
        digits: int | Mapping[Any, int] | None = None,
        caption: str | None = None,
        notes: str | Sequence[str] = (),
    ) -> DomainTable:
        """Describe the sample as a journal's Table 1 does, with a test of each difference.

        A number shows its median and quartiles, and gets the rank test. A category shows its count
        of rows and its weighted percentage, and gets Rao and Scott's test. It needs the `table`
        extra.

        Parameters
        ----------
        columns : list of labels
            The characteristics, in the order of the table's rows.
        by : label or other key, optional
            The groups that stand side by side, after a column for all of them.
        means : list of labels
            The numbers to show as "mean (SD)", with the Wald test.
        categorical : list of labels
            The numbers that are codes for categories.
        test : bool, default True
            Give the p-values.
        labels : mapping, optional
            Your words for columns and their values, as in `table`.
        digits : int or mapping, optional
            The decimals of all the numbers, or by column. Percentages get one.
        caption : str, optional
            Replaces the caption. `""` gives none.
        notes : str or list of str
            More lines below the table, such as the source.

        Returns
        -------
        pandas.io.formats.style.Styler
            It prints as text, and has the exports of `table`.

        See Also
        --------
        test : The same p-values, in a frame.
        estimate : The same figures, with their standard errors.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.earnings_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="psu")
        >>> df.surveyq.table_one(["age", "wage"], by="sex").data.iloc[1].tolist()[:3]
        ['wage', 'Median [Q1, Q3]', '23.1 [17.4, 32.3]']
        """
        from pd_surveyq.estimation.table_one import describe_columns
        from pd_surveyq.results.tables.characteristics import table_one
        from pd_surveyq.results.words.spelling import Glossary

        call = Arguments(By(by, margins=by is not None), where, "woodruff", rule, 0.95, None, None)
        found = describe_columns(self._frame, columns, means, categorical, test, call)
        return table_one(*found, Glossary.read(labels), digits, caption, notes)

    @with_shared_parameters
    def plot_woodruff(
        self,
        column: Hashable,
        q: float = 0.5,
        *,
        where: Any = None,
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw how Woodruff's limits for one quantile are read off the weighted CDF.

        The numbers are those of `quantile_se`. It needs the `plot` extra.

        Parameters
        ----------
        column : label
            What to estimate from.
        q : float, default 0.5
            The quantile.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        plot : Draw the estimates of a result.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> ax = pd.DataFrame({"y": range(1, 101)}).surveyq.design().surveyq.plot_woodruff("y")
        >>> ax.get_legend().get_texts()[2].get_text()
        '95% limits: 41.0 to 60.0'
        """
        from pd_surveyq.estimation.construction import construction
        from pd_surveyq.results.plots.woodruff import draw_woodruff

        call = Arguments(By(), where, "woodruff", rule, level, dof, None)
        return draw_woodruff(construction(self._frame, column, q, call), ax)

    @with_shared_parameters
    def allocate(
        self,
        column: Hashable,
        n: int,
        q: float = 0.5,
        *,
        where: Any = None,
        rule: str | Binned = "inverted_cdf",
        minimum: int = 2,
    ) -> pd.DataFrame:
        """Share a next sample among the strata so that a quantile's variance is least.

        Parameters
        ----------
        column : label
            The variable to plan for.
        q : float, default 0.5
            The quantile to plan for.
        n : int
            The whole sample's size. In a design with clusters, it counts first-stage clusters.
        minimum : int, default 2
            The fewest for any stratum that has as many. Two allow a variance estimate.

        Returns
        -------
        DataFrame
            The strata, `n_now` and `n_optimal`: whole numbers that sum to n, none above N_h.

        See Also
        --------
        quantile_se : The standard error under the present allocation.

        Notes
        -----
        For samples of rows, n_h is proportional to N_h·√(F̂_h·(1 − F̂_h)), with F̂_h the stratum's
        share at or below the estimate (Gross 1980, equation 4). In general it is proportional to
        N_h times the standard deviation of the clusters' residual totals (his equation 18).

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"y": range(40), "h": ["a", "b"] * 20, "N": [100, 300] * 20})
        >>> df.surveyq.design(strata="h", fpc="N").surveyq.allocate("y", 80)
           h  n_now  n_optimal
        0  a     20         20
        1  b     20         60
        """
        from pd_surveyq.estimation.allocate import allocate

        call = Arguments(By(), where, "woodruff", rule, 0.95, None, None)
        return allocate(self._frame, column, n, q, minimum, call)

    def standardize(
        self, by: Any, shares: Mapping[Any, float] | pd.Series | None = None
    ) -> Standardized:
        """Offer the estimators as if every group had the same make-up, such as the same ages.

        Parameters
        ----------
        by : label or list
            The cells to hold equal. Several columns are crossed. A row with no cell is left out.
        shares : mapping or Series, optional
            Each cell's share of the standard population, in any scale. By default it is the
            sample's own make-up, over the cells that every group has.

        Returns
        -------
        Standardized
            It has `groupby`, `estimate`, `compare`, `test` and the other estimators, but for totals
            and sizes. Their results add `support`: the share of a group's weight in the cells.

        See Also
        --------
        poststratify : Adjust the whole sample's weights to known totals.

        Notes
        -----
        In each group, a row of cell c gets the weight w·π_c·N/N_c, as in R's `svystandardize`. The
        shares π count as known. A group that lacks a cell of the standard is NaN.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"old": [False] * 30 + [True] * 10, "ill": [0] * 27 + [1] * 13})
        >>> standard = df.surveyq.design().surveyq.standardize("old", {False: 1, True: 1})
        >>> standard.mean_se("ill")[["estimate", "support"]]
           estimate  support
        0      0.55      1.0
        """
        standard = Standard.read(self._frame, by, shares, not read_survey(self._frame).filtered)
        return Standardized(self._frame, By(standard=standard))

    @with_shared_parameters
    def qcut(
        self,
        column: Hashable,
        q: int | Sequence[float],
        *,
        by: Any = None,
        labels: Sequence[Any] | Literal[False] | None = None,
        rule: str | Binned = "inverted_cdf",
    ) -> pd.Series:
        """Cut the frame's rows at weighted quantiles, as `pd.qcut` does without weights.

        The groups are closed on the right, and equal values stay together. Later estimates take
        the cuts as known, which understates the error of the cut column's own means.

        Parameters
        ----------
        column : label
            What to cut by.
        q : int or list of float
            The number of groups, or the shares that bound them, such as ``[0, 0.5, 0.9, 1]``.
        by : label, list or other key, optional
            Cut each of these groups by itself.
        labels : list or False, optional
            The groups' names, or False for numbers from 0. By default they are intervals, or "Q1",
            "Q2" and so on where the cuts coincide, or differ by group or by imputation.

        Returns
        -------
        Series
            An ordered categorical, with NaN where the value is missing.

        See Also
        --------
        QuantileGroup : The cut column's own mean or share in such a group, with the right error.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4], "w": [3, 1, 1, 1]}).surveyq.design(weights="w")
        >>> df.surveyq.qcut("y", 2, labels=["low", "high"]).tolist()
        ['low', 'high', 'high', 'high']
        """
        from pd_surveyq.estimation.quantile_groups import qcut

        return qcut(self._frame, column, q, by, labels, rule)


pd.api.extensions.register_dataframe_accessor("surveyq")(SurveyAccessor)
