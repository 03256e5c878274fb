"""Quantiles, and shares up to a value: signatures and docstrings, no statistics."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pd_surveyq.accessor.base import Columns, Estimator, Keywords, Output, Where
from pd_surveyq.core.rules import Binned
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.estimation import driver
from pd_surveyq.estimation.arguments import Arguments, MethodArgument
from pd_surveyq.estimation.driver import Result
from pd_surveyq.estimation.wanted import Wanted


class QuantileEstimators(Estimator):
    """Points on a column's distribution function."""

    @overload
    def quantile_se(
        self,
        columns: Columns = ...,
        q: ArrayLike = ...,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def quantile_se(
        self,
        columns: Columns = ...,
        q: ArrayLike = ...,
        *,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def quantile_se(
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
        output: Output = "frame",
        diagnostics: bool = False,
    ) -> Result:
        """Estimate quantiles, with design-based standard errors and confidence limits.

        The default equals R's `svyquantile`. Ordered categories, dates and durations come back in
        their own type, and an ordered category has limits but no `se`.

        Returns
        -------
        DataFrame or Dataset
            The `by` keys, `column`, `q`, `estimator`, `estimate`, `se`, `variance`, `ci_low`,
            `ci_high`, `ci_level`, `cv`, `dof`, `n`, `n_clusters`, `weight_sum` and `flag`.
            `flag` is "ok", or lists the reasons to distrust the row. No answer is NaN, never 0.

        See Also
        --------
        median_se : The same at q = 0.5.
        describe : The mean and percentiles together.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.quantile_se("wage", [0.25, 0.75], by="sex")
        >>> result[["sex", "q", "estimate", "se", "ci_low", "ci_high", "flag"]].round(2)
              sex     q  estimate     se  ci_low  ci_high flag
        0  female  0.25    645.87  12.41  621.04   671.16   ok
        1  female  0.75    782.75  13.22  763.04   816.45   ok
        2    male  0.25    702.05  11.75  674.25   721.57   ok
        3    male  0.75    822.73  10.32  807.92   849.48   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), columns, Wanted.quantiles(q), call)

    @overload
    def median_se(
        self,
        columns: Columns = ...,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def median_se(
        self, columns: Columns = ..., *, output: Literal["xarray"], **keywords: Unpack[Keywords]
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def median_se(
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
        """Estimate medians, with design-based standard errors and confidence limits.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`.

        See Also
        --------
        quantile_se : Any quantile.
        compare : The gap between two groups' medians.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.median_se("wage", by="sex")
        >>> result[["sex", "estimate", "se", "ci_low", "ci_high", "flag"]].round(1)
              sex  estimate    se  ci_low  ci_high flag
        0  female     712.9  15.7   678.8    742.3   ok
        1    male     762.1  10.9   742.9    786.8   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), columns, Wanted.quantiles(0.5), call)

    @overload
    def cdf_se(
        self,
        columns: Columns,
        at: ArrayLike,
        *,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...
    @overload
    def cdf_se(
        self,
        columns: Columns,
        at: ArrayLike,
        *,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...
    @with_shared_parameters
    def cdf_se(
        self,
        columns: Columns,
        at: ArrayLike,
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
        """Estimate the share of the population at or below given values.

        Parameters
        ----------
        columns : label, Imputed or list
            What to estimate from.
        at : float or list of float
            The values, which count as known. For a threshold that is itself estimated, such as two
            thirds of the median, use `sq.ShareBelow`.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `at` in place of `q`.

        See Also
        --------
        proportion_se : The share in each category.

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> result = df.surveyq.cdf_se("wage", at=[700, 800])
        >>> result[["at", "estimate", "se", "ci_low", "ci_high", "flag"]].round(3)
              at  estimate     se  ci_low  ci_high flag
        0  700.0     0.331  0.041   0.249    0.413   ok
        1  800.0     0.701  0.036   0.628    0.773   ok
        """
        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return driver.tabulate(self._source(self._frame), columns, Wanted.shares(at, call.by), call)
