"""Gaps, spreads and covariances: signatures and docstrings, no statistics."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pd_surveyq.accessor.base import Columns, Estimator, Keywords, Kind, Output, Statistics, Where
from pd_surveyq.core.rules import Binned
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.estimation import compare, covariance, tests
from pd_surveyq.estimation.arguments import Arguments, MethodArgument
from pd_surveyq.estimation.driver import Result
from pd_surveyq.estimation.wanted import Wanted


class ContrastEstimators(Estimator):
    """Calls that need the covariance of two estimates."""

    @overload
    def compare(
        self,
        column: Columns,
        q: ArrayLike = ...,
        *,
        between: Any,
        reference: Hashable = ...,
        statistic: Statistics | None = ...,
        kind: Kind = ...,
        independent: bool = ...,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def compare(
        self,
        column: Columns,
        q: ArrayLike = ...,
        *,
        between: Any,
        reference: Hashable = ...,
        statistic: Statistics | None = ...,
        kind: Kind = ...,
        independent: bool = ...,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def compare(
        self,
        column: Columns,
        q: ArrayLike = 0.5,
        *,
        between: Any,
        reference: Hashable = None,
        statistic: Statistics | None = None,
        kind: Kind = "difference",
        independent: bool = False,
        by: Any = None,
        where: Where = None,
        method: MethodArgument = "woodruff",
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        seed: int | None = None,
        output: Output = "frame",
        diagnostics: bool = False,
    ) -> Result:
        """Compare each group with a reference group, or with all the groups together.

        Parameters
        ----------
        between : label
            The column whose groups are compared, within each `by` group.
        reference : object, optional
            The value of `between` that the others are compared with. By default each is compared
            with the total, of which it is a part.
        statistic : str, statistic object, function or list, optional
            Compare these, as `estimate` names them, in place of the quantiles `q`. "proportion"
            gives a row for each category.
        kind : {"difference", "ratio"}, default "difference"
            The group less, or over, the reference.
        independent : bool, default False
            Set the covariance to zero, for countries or years that are separate samples. Each
            side's imputations are then pooled before the two are compared.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with the `between` key, `reference`, `kind` and the
            two-sided `p_value`. The counts are the compared group's, and `reference_n` and its like
            are the reference's. `flag` covers both groups.

        See Also
        --------
        test : Whether the groups differ at all.
        spread : Two quantiles of one group.
        estimate_cov : The covariances themselves.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.compare(
        ...     "wage", statistic=["mean", "median"], between="sex", reference="male")
        >>> result[["sex", "statistic", "estimate", "se", "p_value"]].round(3)
              sex statistic  estimate      se  p_value
        0  female      mean    -46.66  11.275    0.000
        1  female    median    -49.20  17.761    0.008
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        wanted = Wanted.either(q, statistic)
        source = self._source(self._frame)
        return compare.compare(source, column, wanted, between, reference, kind, independent, call)

    @overload
    def test(
        self,
        columns: Columns,
        *,
        between: Any,
        statistic: Statistics | None = ...,
        independent: bool = ...,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...

    @overload
    def test(
        self,
        columns: Columns,
        *,
        between: Any,
        statistic: Statistics | None = ...,
        independent: bool = ...,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...

    @with_shared_parameters
    def test(
        self,
        columns: Columns,
        *,
        between: Any,
        statistic: Statistics | None = None,
        independent: bool = False,
        by: Any = None,
        where: Where = None,
        method: MethodArgument = "woodruff",
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        seed: int | None = None,
        output: Output = "frame",
        diagnostics: bool = False,
    ) -> Result:
        """Test whether some groups differ at all.

        Parameters
        ----------
        columns : label, Imputed or list
            What the groups may differ in.
        between : label
            The column whose groups are tested, within each `by` group.
        statistic : str, statistic object, function or list, optional
            What is equal under the hypothesis: "proportion", "rank", or any that `estimate` takes.
            The default is "rank" for numbers, and "proportion" for text, categories and booleans.
        independent : bool, default False
            Take the groups for separate samples, as stacked countries or years are.
        diagnostics : bool, default False
            Append `group_dof`, the degrees of freedom of the group that has the fewest.

        Returns
        -------
        DataFrame or Dataset
            The `by` keys, `column`, `statistic`, `estimator`, `test`, `f`, `dof_effect`, `dof`,
            `p_value`, `n`, `flag` and `between`.

        See Also
        --------
        compare : Which groups differ, and by how much.

        Notes
        -----
        Categories get Rao and Scott's second-order F, as from R's `svychisq`. Other statistics get
        the adjusted Wald test, as in Stata, or Alexander and Govern's where the groups share no
        stratum. Imputations are pooled by D1.

        References
        ----------
        Rao and Scott (1984); Lumley and Scott (2013); Alexander and Govern (1994); Li, Raghunathan
        and Rubin (1991).

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.earnings_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="psu")
        >>> df.surveyq.test(["wage", "occupation"], between="sex")[["column", "statistic", "test"]]
               column   statistic       test
        0        wage        rank       wald
        1  occupation  proportion  rao-scott
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        wanted, source = Wanted.for_tests(statistic), self._source(self._frame)
        return tests.test(source, columns, wanted, between, independent, call)

    @overload
    def spread(
        self,
        column: Columns,
        q: tuple[float, float] = ...,
        *,
        kind: Kind = ...,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def spread(
        self,
        column: Columns,
        q: tuple[float, float] = ...,
        *,
        kind: Kind = ...,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def spread(
        self,
        column: Columns,
        q: tuple[float, float] = (0.75, 0.25),
        *,
        kind: Kind = "difference",
        by: Any = None,
        where: Where = None,
        method: MethodArgument = "woodruff",
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        seed: int | None = None,
        output: Output = "frame",
        diagnostics: bool = False,
    ) -> Result:
        """Estimate the difference or the ratio of two quantiles, such as the IQR or P90/P10.

        Parameters
        ----------
        q : pair of float, default (0.75, 0.25)
            The higher quantile, then the lower.
        kind : {"difference", "ratio"}, default "difference"
            The higher less, or over, the lower.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `q_high`, `q_low` and `kind` in place of `q`.

        See Also
        --------
        compare : One statistic in two groups.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.spread("wage", (0.9, 0.1), kind="ratio")
        >>> result[["q_high", "q_low", "estimate", "se", "ci_low", "ci_high", "flag"]].round(3)
           q_high  q_low  estimate     se  ci_low  ci_high flag
        0     0.9    0.1     1.403  0.026   1.351    1.457   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return compare.spread(self._source(self._frame), column, q, kind, call)

    @with_shared_parameters
    def quantile_cov(
        self,
        columns: Columns = None,
        q: ArrayLike = 0.5,
        *,
        by: Any = None,
        where: Where = None,
        method: MethodArgument = "woodruff",
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the covariance matrix of quantiles, across groups, columns and q, by one method.

        Returns
        -------
        DataFrame
            It is indexed both ways by the `by` keys, `column` and `q`. Its diagonal is the
            `variance` of `quantile_se`.

        See Also
        --------
        compare : A gap or a ratio, with its limits.
        spread : The same for two quantiles of one group.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> df.surveyq.quantile_cov("wage", [0.25, 0.75]).round().to_numpy()
        array([[168.,  63.],
               [ 63.,  90.]])
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed)
        return covariance.matrix(self._source(self._frame), columns, Wanted.quantiles(q), call)

    @with_shared_parameters
    def estimate_cov(
        self,
        columns: Columns,
        statistics: Statistics,
        *,
        by: Any = None,
        where: Where = None,
        method: MethodArgument = "woodruff",
        rule: str | Binned = "inverted_cdf",
        level: float = 0.95,
        dof: float | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Estimate the covariance matrix of any statistics, across groups and columns.

        Parameters
        ----------
        columns : label, Imputed, list or None
            What to estimate from.
        statistics : str, statistic object, function or list
            As `estimate` names them.

        Returns
        -------
        DataFrame
            It is indexed both ways as the rows of `estimate` are labelled, and its diagonal is
            their `variance`.

        See Also
        --------
        compare : A gap or a ratio, with its limits.
        quantile_cov : The same for quantiles.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> df.surveyq.estimate_cov("wage", ["mean", "median"]).round().to_numpy()
        array([[ 92.,  89.],
               [ 89., 108.]])
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed)
        wanted = Wanted.statistics(statistics)
        return covariance.matrix(self._source(self._frame), columns, wanted, call)
