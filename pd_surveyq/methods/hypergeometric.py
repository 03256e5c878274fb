"""Gross's exact variance of a quantile in a stratified sample."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from pd_surveyq.core.arrays import Bools, Floats, Ints, order_by_code, starts_of, sum_by
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.errors import DesignError
from pd_surveyq.methods.convolution import Convolution, Urn
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.simple import refusal, require_rows, step_rule, weights_differ
from pd_surveyq.methods.symmetric import about_estimate
from pd_surveyq.variance.intervals import Interval

# The tail at which the sum stops. The first is the rounding error of the convolution itself.
_TAILS = {"whole": 1e-13, "trimmed": 1e-4}
_LIMITS = {"rows in a group": 5_000, "strata in a group": 200, "rows in all": 50_000}
_SHORTFALL = 0.1  # of the variance, from which a row is flagged


@dataclass(frozen=True, kw_only=True)
class Hypergeometric(Method):
    """The variance over all samples of a pseudo-population. For stratified samples of rows.

    It needs an fpc, no clusters, and equal weights within each stratum. It takes at most 5,000 rows
    and 200 strata in a group, and 50,000 rows in all.

    Parameters
    ----------
    kind : {"whole", "trimmed"}
        Sum over all values, or outwards from the estimate until a tail's chance is below 0.0001.

    See Also
    --------
    MaritzJarrett : An exact bootstrap for simple random samples.

    Notes
    -----
    Stratum h of the pseudo-population holds each sampled row N_h/n_h times. The number t_h of a
    redraw's rows at or below y_(l) is hypergeometric, so p_l = P(θ* > y_(l)) = P(Σ w_h·t_h < q)
    follows by convolution. The variance is Σ (p_(l−1) − p_l)·y_(l)² − (Σ (p_(l−1) − p_l)·y_(l))²,
    and the limits are θ̂ ± t·se. In a group that is part of a stratum, the number of rows redrawn
    varies too, and that is counted. Under a rule that averages or interpolates, se is that of
    "inverted_cdf".

    Two things may be rounded. N_h·F̂_h goes to the nearest whole number, and `diagnostics=True`
    counts the strata where it may need to in `rounded_strata`. Where the weights have no common
    divisor of 1/65,536 of the sum's range or more, the sum is rounded to that step.

    A stratum's share of the variance is short by the factor (n_h − 1)/(n_h − f_h). Where that costs
    a group of several strata over a tenth, its rows are flagged `inconsistent_method`.

    References
    ----------
    Gross (1980), equations 5 to 8.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq
    >>> df = pd.DataFrame({"y": range(40), "h": [1, 2] * 20, "N": [60, 100] * 20})
    >>> df = df.surveyq.design(strata="h", fpc="N")
    >>> df.surveyq.median_se("y", method="hypergeometric")["se"].round(2).tolist()
    [2.83]
    """

    name: ClassVar[str] = "hypergeometric"
    choices: ClassVar = {"kind": tuple(_TAILS)}

    kind: Literal["whole", "trimmed"] = "whole"

    def _apply(self, quantiles: Quantiles) -> Interval:
        self._check_design(quantiles)
        self._check_size(quantiles)
        members, urns = quantiles.data.members, self._urns(quantiles)
        parts = starts_of(members.n_strata())
        variance = np.full(quantiles.q.shape, np.nan)
        # Each domain has a grid of its own, so the domains cannot share one array.
        for d, k in np.argwhere((quantiles.q > 0) & ~quantiles.at_maximum & (quantiles.data.n > 1)):
            own = urns[parts[d] : parts[d + 1]]
            variance[d, k] = _variance(quantiles, d, k, own, _TAILS[self.kind])
        rounded = np.array([float(urn.listed % urn.sampled > 0) for urn in urns])
        return replace(
            about_estimate(quantiles, np.sqrt(variance)),
            flags={"inconsistent_method": _falls_short(quantiles)},
            diagnostics={"rounded_strata": np.add.reduceat(rounded, parts[:-1])[:, None]},
        )

    def _check_design(self, quantiles: Quantiles) -> None:
        needs = "rows drawn without replacement within strata"
        require_rows(quantiles.data, self, needs)
        stage = quantiles.data.sample.stages[0]
        if not stage.fraction.all():
            found = "this design has no fpc to give the strata's sizes"
            raise refusal(self, needs, found, "'woodruff' or 'bootstrap'")
        if stage.alone.any() and stage.lonely in ("adjust", "average"):
            found = f"it cannot apply lonely={stage.lonely!r} to a stratum of one row"
            raise refusal(self, needs, found, "'woodruff'")

    def _check_size(self, quantiles: Quantiles) -> None:
        sizes = (
            quantiles.data.n.max(),
            quantiles.data.members.n_strata().max(),
            quantiles.data.n.sum(),
        )
        for (what, most), size in zip(_LIMITS.items(), sizes, strict=True):
            if size > most:
                raise DesignError(
                    f"The method {self} takes at most {most:,} {what}, and this call has {size:,}. "
                    "Pass method='woodruff' or method='bootstrap' instead."
                )

    def _urns(self, quantiles: Quantiles) -> list[Urn]:
        """Return an urn for each stratum of each domain."""
        members, stage = quantiles.data.members, quantiles.data.sample.stages[0]
        masses = quantiles.data.domains.masses[order_by_code(members.part, len(members.part_size))]
        starts = starts_of(members.part_size)
        if weights_differ(masses, starts):
            needs = "equal weights within strata"
            raise refusal(self, needs, "this design's differ", "'woodruff' or 'bootstrap'")
        sampled = stage.sampled[members.part_stratum]
        listed = np.rint(sampled / stage.fraction[members.part_stratum]).astype(np.int64)
        columns = (listed, sampled, members.part_size, np.maximum.reduceat(masses, starts[:-1]))
        return [Urn(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _variance(quantiles: Quantiles, d: int, k: int, urns: list[Urn], tail: float) -> float:
    """Equation 8, from the estimate outwards. The last value reached takes its whole tail."""
    cdf, rule = quantiles.data.domains.cdf, step_rule(quantiles)
    first, last = cdf.starts[d], cdf.starts[d + 1] - 1
    strata: Ints = quantiles.data.members.part[cdf.edges[first] : cdf.edges[last + 1]]
    strata = strata - strata.min()
    redraw = Convolution(urns, quantiles.q[d, k], strict=rule.margin > 0)

    def at_most(point: int) -> float:
        rows = cdf.edges[point + 1] - cdf.edges[first]
        return redraw.chance(np.bincount(strata[:rows], minlength=len(urns)))

    start = first + int(np.searchsorted(cdf.shares[first:last], quantiles.q[d, k] + rule.margin))
    low = high = start
    chances = [0.0, 1.0]  # P(θ* ≤ y) below `low`, and at each point from there to `high`
    while low > first and (chance := at_most(low - 1)) > tail:
        chances.insert(1, chance)
        low -= 1
    while high < last and (chance := at_most(high)) < 1 - tail:
        chances.insert(-1, chance)
        high += 1
    return _spread(cdf.values[low : high + 1] - cdf.values[start], np.diff(chances).clip(0))


def _spread(values: Floats, chances: Floats) -> float:
    return math.fsum(chances * (values - chances @ values) ** 2)


def _falls_short(quantiles: Quantiles) -> Bools:
    """Mark the domains that rest on strata so small that the pseudo-population is too even."""
    members, stage = quantiles.data.members, quantiles.data.sample.stages[0]
    n, f = (each[members.part_stratum] for each in (stage.sampled, stage.fraction))
    stake = (1 - f) * sum_by(members.part, members.mass**2, len(n))
    lost = sum_by(members.part_domain, stake * (1 - f) / np.maximum(n - f, 1), members.n_domains)
    short: Bools = lost > _SHORTFALL * sum_by(members.part_domain, stake, members.n_domains)
    return (short & (members.n_strata(~stage.certain) > 1))[:, None]
