"""Regression: signatures and docstrings, no statistics."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr

from pd_surveyq.accessor.base import Estimator, Keywords, Output, Where
from pd_surveyq.core.rules import Binned
from pd_surveyq.docstrings import with_shared_parameters
from pd_surveyq.estimation.arguments import Arguments, MethodArgument
from pd_surveyq.estimation.driver import Result
from pd_surveyq.estimation.outcomes import Imputed

Family = Literal["linear", "logistic", "poisson"]


class ModelEstimators(Estimator):
    """Models of a mean or of quantiles."""

    @overload
    def regress(
        self,
        formula: str,
        *,
        q: float | Sequence[float] | None = ...,
        family: Family | None = ...,
        exponentiate: bool = ...,
        imputed: Mapping[Hashable, Imputed] | None = ...,
        output: Literal["frame"] = ...,
        **keywords: Unpack[Keywords],
    ) -> pd.DataFrame: ...

    @overload
    def regress(
        self,
        formula: str,
        *,
        q: float | Sequence[float] | None = ...,
        family: Family | None = ...,
        exponentiate: bool = ...,
        imputed: Mapping[Hashable, Imputed] | None = ...,
        output: Literal["xarray"],
        **keywords: Unpack[Keywords],
    ) -> xr.Dataset: ...

    @with_shared_parameters
    def regress(
        self,
        formula: str,
        *,
        q: float | Sequence[float] | None = None,
        family: Family | None = None,
        exponentiate: bool = False,
        imputed: Mapping[Hashable, Imputed] | None = None,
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
        """Fit a quantile, linear, logistic or Poisson regression, with design-based errors.

        A row that lacks a variable is left out, and stays in the design. It needs the `models`
        extra.

        Parameters
        ----------
        formula : str
            As in statsmodels and R: ``"np.log(wage) ~ sex * age + C(region, Treatment('West'))"``.
            Put `back quotes` about a name that has spaces.
        q : float or list of float, optional
            Model these quantiles. By default the model is of the mean.
        family : {"linear", "logistic", "poisson"}, optional
            The model of the mean, linear by default. A logistic outcome is 0 or 1, boolean, or two
            categories, of which the second is the event.
        exponentiate : bool, default False
            Give odds ratios, rate ratios or, for a logged outcome, ratios.
        imputed : mapping, optional
            From a name in the formula to its `Imputed` columns.
        method : str, method object or list, default "woodruff"
            The default uses the design's replicates if it has any, and else linearization.
            "adjusted" gives each coefficient its own degrees of freedom. "replicate" and the
            schemes fit again in each replicate. For quantiles, "density" is Powell's sandwich.
        rule : str or Binned, default "inverted_cdf"
            A model has no use for another rule, and warns of one.

        Returns
        -------
        DataFrame or Dataset
            The columns of `quantile_se`, with `term`, and `q` for quantiles. `p_value` tests a
            coefficient, and `term_p_value` all those of its term. The last columns label a table.

        See Also
        --------
        Regression : The same as a statistic, to compare coefficients between groups.
        standardize : A gap at equal ages or occupations, without a model.

        Notes
        -----
        Models of the mean equal R's `svyglm`, with the design's degrees of freedom, as in Stata. A
        quantile's limits come from solving its equations at perturbed totals.

        References
        ----------
        Binder (1983); Koenker and Bassett (1978); Parzen, Wei and Ying (1994).

        Examples
        --------
        >>> import pd_surveyq as sq
        >>> df = sq.datasets.wage_sample().surveyq.design(
        ...     weights="weight", strata="stratum", clusters="establishment", fpc="N_h")
        >>> df = df[df["occupation"] == "Accountant III"]
        >>> df.surveyq.regress("wage ~ sex", q=0.5)[["term", "estimate", "flag"]].round(1)
                  term  estimate flag
        0    Intercept     712.9   ok
        1  sex[T.male]      49.2   ok
        """
        from pd_surveyq.estimation.regress import regress

        call = Arguments(self._by(by), where, method, rule, level, dof, seed, output, diagnostics)
        return regress(self._source(self._frame), formula, family, q, imputed, exponentiate, call)
