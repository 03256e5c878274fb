"""Means, totals, proportions and other statistics: signatures and docstrings, no statistics."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pd_surveyq.accessor.base import Columns, Estimator, Keywords, Output, Statistics, Where
from pd_surveyq.core.rules import Binned
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.estimation import driver
from pd_surveyq.estimation.arguments import Arguments, MethodArgument
from pd_surveyq.estimation.driver import Result
from pd_surveyq.estimation.outcomes import ROWS
from pd_surveyq.estimation.wanted import Wanted
from pd_surveyq.statistics.ratio import Ratio


class StatisticEstimators(Estimator):
    """Any statistic by name, and the common ones by a call of their own."""

    @overload
    def estimate(
        self,
        columns: Columns,
        statistics: Statistics,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def estimate(
        self,
        columns: Columns,
        statistics: Statistics,
        *,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def estimate(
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
        output: Output = "frame",
        diagnostics: bool = False,
    ) -> Result:
        """Estimate any statistics, with design-based standard errors and confidence limits.

        Parameters
        ----------
        columns : label, Imputed, list or None
            What to estimate from. None is every numeric column outside the design and the keys.
        statistics : str, statistic object, function or list
            The names are "mean", "sd", "geometric-mean", "total", "size", "proportion", "median",
            percentiles such as "p90" and "p2.5", "poverty-rate", "low-pay", "gini", "s80/s20" and
            "palma". The objects are `sq.Ratio`, `sq.Correlation`, `sq.ShareBelow`,
            `sq.QuantileGroup` and `sq.ShareRatio`. A function
            ``f(values, weights)`` gets a domain's sorted values, and needs replicates.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`. Rows come
            by group, then column, then statistic. A share below a threshold adds `threshold`.

        See Also
        --------
        describe : The mean and percentiles.
        compare : The gap between groups in any statistic.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.estimate("wage", ["mean", "median", "p90"])
        >>> result[["statistic", "estimate", "se", "ci_low", "ci_high", "flag"]].round(1)
          statistic  estimate    se  ci_low  ci_high flag
        0      mean     748.2   9.6   729.0    767.4   ok
        1    median     742.9  10.4   722.6    764.3   ok
        2       p90     873.4  17.6   849.5    920.2   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(
            self._source(self._frame), columns, Wanted.statistics(statistics), call
        )

    @overload
    def describe(
        self,
        columns: Columns = ...,
        *,
        percentiles: ArrayLike = ...,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def describe(
        self,
        columns: Columns = ...,
        *,
        percentiles: ArrayLike = ...,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def describe(
        self,
        columns: Columns = None,
        *,
        percentiles: ArrayLike = (0.25, 0.5, 0.75),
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
        """Estimate the mean and some percentiles, as `DataFrame.describe` does without a design.

        Parameters
        ----------
        percentiles : float or list of float, default the quartiles
            From 0 to 1.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`.

        See Also
        --------
        estimate : Any statistics.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.describe("wage", percentiles=[0.1, 0.5, 0.9])
        >>> result[["statistic", "estimate", "se", "ci_low", "ci_high", "flag"]].round(1)
          statistic  estimate    se  ci_low  ci_high flag
        0      mean     748.2   9.6   729.0    767.4   ok
        1       p10     622.4   7.6   603.4    633.9   ok
        2    median     742.9  10.4   722.6    764.3   ok
        3       p90     873.4  17.6   849.5    920.2   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(
            self._source(self._frame), columns, Wanted.description(percentiles), call
        )

    @overload
    def mean_se(
        self,
        columns: Columns = ...,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def mean_se(
        self, columns: Columns = ..., *, output: Literal["xarray"], **keywords: Unpack[Keywords]
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def mean_se(
        self,
        columns: Columns = None,
        *,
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
        """Estimate means, as R's `svymean` does.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`.

        See Also
        --------
        describe : The mean and percentiles.
        proportion_se : The share in each category.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.mean_se("wage", by="sex")
        >>> result[["sex", "estimate", "se", "ci_low", "ci_high", "flag"]].round(1)
              sex  estimate    se  ci_low  ci_high flag
        0  female     721.6  12.2   697.1    746.2   ok
        1    male     768.3   9.8   748.6    788.0   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), columns, Wanted.statistics("mean"), call)

    @overload
    def total_se(
        self,
        columns: Columns = ...,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def total_se(
        self, columns: Columns = ..., *, output: Literal["xarray"], **keywords: Unpack[Keywords]
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def total_se(
        self,
        columns: Columns = None,
        *,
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
        """Estimate population totals, as R's `svytotal` does. They scale with the weights.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`.

        See Also
        --------
        size_se : The weighted count of rows.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.total_se("wage", by="sex")
        >>> result[["sex", "estimate", "se", "ci_low", "ci_high", "flag"]].round(-3)
              sex  estimate       se    ci_low   ci_high flag
        0  female  427000.0  31000.0  365000.0  490000.0   ok
        1    male  602000.0  32000.0  537000.0  667000.0   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), columns, Wanted.statistics("total"), call)

    @overload
    def ratio_se(
        self,
        columns: Columns,
        denominator: Columns,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...

    @overload
    def ratio_se(
        self,
        columns: Columns,
        denominator: Columns,
        *,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...

    @with_shared_parameters
    def ratio_se(
        self,
        columns: Columns,
        denominator: Columns,
        *,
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
        """Estimate the total of a column over the total of another, as R's `svyratio` does.

        Parameters
        ----------
        columns : label, Imputed or list
            The numerator.
        denominator : label, Imputed or list
            A row that lacks it or the numerator is left out of both totals.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`.

        See Also
        --------
        Ratio : The same as a statistic, for `estimate` and `compare`.

        Examples
        --------
        >>> import pandas as pd, pd_surveyq
        >>> df = pd.DataFrame({"rent": [6, 9, 15] * 10, "income": [20, 30, 70] * 10})
        >>> df.surveyq.design().surveyq.ratio_se("rent", "income")[["estimate", "se"]].round(3)
           estimate     se
        0      0.25  0.008
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        ratios = map(Ratio, denominator if isinstance(denominator, list) else [denominator])
        return driver.tabulate(self._source(self._frame), columns, Wanted.statistics(ratios), call)

    @overload
    def size_se(
        self, *, output: Literal["frame"] = ..., **keywords: Unpack[Keywords]
    ) -> pd.DataFrame: ...
    @overload
    def size_se(self, *, output: Literal["xarray"], **keywords: Unpack[Keywords]) -> xr.Dataset: ...
    @with_shared_parameters
    def size_se(
        self,
        *,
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
        """Estimate how many there are in the population: the weighted count of rows.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `statistic` in place of `q`. `column` is
            "rows". To count only the rows that have a value, use ``estimate(column, "size")``.

        See Also
        --------
        proportion_se : The same as shares.
        total_se : The total of a column.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.size_se(by="sex")
        >>> result[["sex", "estimate", "se", "ci_low", "ci_high", "flag"]].round(0)
              sex  estimate    se  ci_low  ci_high flag
        0  female     592.0  45.0   501.0    683.0   ok
        1    male     783.0  42.0   698.0    868.0   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), ROWS, Wanted.statistics("size"), call)

    @overload
    def proportion_se(
        self, columns: Columns, *, output: Literal["frame"] = ..., **keywords: Unpack[Keywords]
    ) -> pd.DataFrame: ...
    @overload
    def proportion_se(
        self, columns: Columns, *, output: Literal["xarray"], **keywords: Unpack[Keywords]
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def proportion_se(
        self,
        columns: Columns,
        *,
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
        """Estimate the share of the population in each category of a column.

        The limits are set on the logit scale, as by R's ``svyciprop(method="xlogit")``. At 0 and 1,
        and under ``method="adjusted"``, they are Korn and Graubard's (1998), as NCHS computes them.

        Parameters
        ----------
        columns : label, Imputed or list
            Columns of any type. A row whose value is missing is left out.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `category` in place of `q`. Every group has a row
            for every category. `n` counts all the group's rows, and `n_category` the category's.

        See Also
        --------
        cdf_se : The share up to a value.
        size_se : Counts in place of shares.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.proportion_se("sex")
        >>> result[["category", "estimate", "se", "ci_low", "ci_high", "flag"]].round(3)
          category  estimate     se  ci_low  ci_high flag
        0   female     0.431  0.028   0.375    0.488   ok
        1     male     0.569  0.028   0.512    0.625   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        if columns is None:
            raise ValueError("Name the column whose categories are wanted: proportion_se('level').")
        return driver.tabulate(
            self._source(self._frame), columns, Wanted.statistics("proportion"), call
        )
