"""Woodruff's method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, divide
from pd_surveyq.core.rules import RULES, Step
from pd_surveyq.distribution.partial_share import pools
from pd_surveyq.distribution.points import Points, Shares
from pd_surveyq.distribution.quantile_errors import QuantileErrors
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import check_choice
from pd_surveyq.methods.mccarthy import LinearFrom, binomial_error, error_about_q
from pd_surveyq.methods.method import SchemeMethod, Use
from pd_surveyq.methods.pairs import CarriedPairs, Pairs
from pd_surveyq.methods.shares import share_error, with_share_limits, without_limits
from pd_surveyq.methods.symmetric import about_estimate
from pd_surveyq.variance.covariance import Covariance
from pd_surveyq.variance.intervals import SHARE_INTERVALS, Interval, Limits, critical_value

# Each takes the estimate and the inverted limits, and gives the length that stands for t·se.
_MARGINS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "inverted": lambda _, low, high: (high - low) / 2,
    "symmetric": lambda _, low, high: (high - low) / 2,
    "longer-half": lambda estimate, low, high: np.maximum(high - estimate, estimate - low),
}
_VARIANCES = {"design": share_error, "about-q": error_about_q, "binomial": binomial_error}
_SAYS_AROUND = "_around_may_be_none"  # in a pickle. The first release's all hold "cdf" or "q"


@dataclass(frozen=True, kw_only=True)
class Woodruff(SchemeMethod):
    """Invert a confidence interval for the distribution function at the estimate.

    Parameters
    ----------
    interval : {"wald", "beta", "logit", "asin"}
        The interval for the share: p ± t·s, Korn and Graubard's, or Wald's on the logit or
        the arcsine scale.
    around : {"cdf", "q"}, optional
        Its centre p: F̂ at the estimate, as in R, or q itself, as in the papers. The default is q
        under a rule that pools ties or bins, and else "cdf".
    kind : {"inverted", "symmetric", "longer-half"}
        Report the inverted limits, or the estimate ± t·se. "longer-half" takes se from the limit
        that is farther from the estimate, so that its interval holds the inverted one.
    se_level : float, optional
        Take se from the interval at this level, and not at the call's.
    variance : {"design", "about-q", "binomial"}
        The variance s² of F̂. "about-q" takes residuals about q in place of F̂. "binomial" is
        q(1 − q)/n·(N − n)/(N − 1), for simple random samples.
    lower_bound : float, optional
        A value at or below all the data, such as 0 for wages. The limits then come from
        McCarthy's F̂, whatever the rule: straight lines from this bound through each sorted row.
    scheme : scheme or str, optional
        Take s from this scheme's replicates. By default it comes from the design's replicates,
        or else from linearization.

    See Also
    --------
    Adjusted : For small or clustered domains.
    SurveyAccessor.plot_woodruff : Draw the construction.

    Notes
    -----
    With s the standard error of F̂ at the estimate, the limits are the rule's quantiles at
    p ± t·s, and se = (high − low) / 2t. The papers use z for t, which is `dof=math.inf`.

    Under "mid", "pooled_linear" and `Binned`, s is that of the share which counts the rows of the
    estimate's heap or bin in part, so as to equal q. By default "pooled_linear" keeps the se of
    SAS, which is centred on F̂.

    References
    ----------
    Kovar (1987), equations 4 to 6; Dorfman and Valliant (1993), section 1; and McCarthy (1993),
    equations 2.10 to 2.12, 2.17 and 4.3; all after Woodruff (1952).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"y": range(1, 101)}).surveyq.design()
    >>> df.surveyq.median_se("y", method=sq.Woodruff(interval="beta"))[["ci_low", "ci_high"]]
       ci_low  ci_high
    0    40.0     61.0
    """

    name: ClassVar[str] = "woodruff"
    choices: ClassVar = {
        "interval": tuple(SHARE_INTERVALS),
        "kind": tuple(_MARGINS),
        "variance": tuple(_VARIANCES),
    }

    interval: Literal["wald", "beta", "logit", "asin"] = "wald"
    around: Literal["cdf", "q"] | None = None
    kind: Literal["inverted", "symmetric", "longer-half"] = "inverted"
    se_level: float | None = None
    variance: Literal["design", "about-q", "binomial"] = "design"
    lower_bound: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.around is not None:
            check_choice("Woodruff around", self.around, ("cdf", "q"))
        level: object = self.se_level
        if level is not None and not (isinstance(level, Real) and 0 < float(level) < 1):
            raise ValueError(f"se_level must be between 0 and 1, and is {level!r}. 95% is 0.95.")
        bound: object = self.lower_bound
        if bound is not None and not (isinstance(bound, Real) and math.isfinite(bound)):
            raise ValueError(f"lower_bound must be a finite number, and is {bound!r}.")
        if self.variance == "binomial" and self.scheme is not None:
            raise ValueError("variance='binomial' uses no replicates. Leave scheme= out.")

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _SAYS_AROUND: True}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if not state.pop(_SAYS_AROUND, False) and state["around"] == "cdf":
            state["around"] = None  # "cdf" was the default, so the user chose nothing
        vars(self).update(state)

    def _apply(self, quantiles: Quantiles) -> Interval:
        as_in_sas = self.around is None and quantiles.rule == RULES["pooled_linear"]
        error = self._error(quantiles, quantiles.pooled & self._follows_rule())
        on_q = quantiles.pooled if as_in_sas else pools(quantiles.rule) and self.around is None
        centre = np.where(on_q | (self.around == "q"), quantiles.q, quantiles.share)
        limits = low, high = self._limits(quantiles, error, centre)

        for_se = quantiles if self.se_level is None else replace(quantiles, level=self.se_level)
        if as_in_sas and quantiles.pooled.any():
            limits = self._limits(for_se, self._share_error(quantiles), quantiles.share)
            if self.kind == "longer-half":  # which must hold the inverted limits too
                limits = np.minimum(limits[0], low), np.maximum(limits[1], high)
        elif for_se is not quantiles:
            limits = self._limits(for_se, error, centre)
        margin = _MARGINS[self.kind](quantiles.estimate, *limits)
        se: Floats = margin / critical_value(for_se.level, quantiles.data.dof)
        if self.kind != "inverted":
            symmetric = about_estimate(quantiles, se)
            se, low, high = symmetric.se, symmetric.low, symmetric.high

        def holds_on_heaps() -> Bools:
            """Limits about q keep their level on ties. benchmarks/whole_years.py measures it."""
            lower, upper = self._limits(quantiles, error, quantiles.q)
            return (low <= lower) & (upper <= high) & (lower < upper)

        steps = isinstance(quantiles.rule, Step) and self.kind == "inverted"
        holds = holds_on_heaps if steps and self.lower_bound is None else None
        return replace(error, se=se, low=low, high=high, holds_on_heaps=holds)

    def _apply_to_shares(self, shares: Shares) -> Interval:
        return with_share_limits(shares, self._share_error(shares), shares.estimate, self.interval)

    def _share_error(self, points: Points) -> Interval:
        """Return se(F̂), with no limits. A study may override it with the truth."""
        return _VARIANCES[self.variance](points, self._scheme)

    def _error(self, quantiles: Quantiles, in_part: Bools) -> Interval:
        """Return the se of the partial shares `in_part`, and elsewhere se(F̂), with no limits."""
        if not in_part.any():
            return self._share_error(quantiles)
        if self.variance == "binomial":  # rows that count in part vary less than q(1 − q)
            less = divide(quantiles.partial.row_variance, quantiles.q * (1 - quantiles.q), 1)
            error = self._share_error(quantiles)
            return replace(error, se=error.se * np.sqrt(np.where(in_part, less, 1)))
        error = without_limits(quantiles.error(self._scheme, in_part))
        if self.variance == "design" or in_part.all():  # a partial share is q, so "about-q" is met
            return error
        return replace(error, se=np.where(in_part, error.se, self._share_error(quantiles).se))

    def _limits(self, quantiles: Quantiles, error: Interval, centre: Floats) -> Limits:
        shares = with_share_limits(quantiles, error, centre, self.interval)
        return self._inverted(quantiles).invert(shares.low, shares.high)

    def _inverted(self, quantiles: Quantiles) -> Quantiles:
        """Return the quantiles with the rule that turns shares into limits."""
        if self.lower_bound is None:
            return quantiles
        return replace(quantiles, rule=LinearFrom(self.lower_bound))

    def _covariance(self, points: Points, interval: Interval) -> Covariance:
        if isinstance(points, Quantiles) and self._follows_rule() and points.pooled.any():
            return points.error(self._scheme, points.pooled).covariance()
        return super()._covariance(points, interval)

    def _pairs(self, quantiles: Quantiles, interval: Interval, always: bool) -> Pairs | None:
        if not self._follows_rule() or self.kind == "longer-half" or self.se_level is not None:
            return None  # the user asked for this se
        tied = quantiles.pooled | quantiles.tied_between(interval.low, interval.high)
        if not always and not tied.any():
            return None
        error = self._error(quantiles, tied)
        shares = with_share_limits(quantiles, error, quantiles.q, self.interval)
        t, none = critical_value(quantiles.level, quantiles.data.dof), np.zeros(tied.shape)
        share_se = (quantiles.q - shares.low) / t, (shares.high - quantiles.q) / t
        replicated = error.replicated
        return CarriedPairs(
            needed=tied,
            limits=quantiles.within_bins(*quantiles.invert(shares.low, shares.high)),
            covariance=(replicated or quantiles.error(self._scheme, tied)).covariance,
            errors=QuantileErrors(quantiles, share_se, (none, none)),
        )

    def _follows_rule(self) -> bool:
        return self.around != "cdf" and self.lower_bound is None

    def _unused(self, use: Use) -> list[str]:
        if use == "share":  # whose centre is F̂, and q too
            about_q = ["variance"] * (self.variance == "about-q")
            return ["around"] * (self.around == "q") + ["kind", "se_level", "lower_bound", *about_q]
        return ["kind"] * (self.kind == "symmetric")

    def _share_interval(self) -> str:
        return self.interval
