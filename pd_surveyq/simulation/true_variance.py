"""Woodruff's interval when the variance of F̂ is known, as it is only in a simulation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pd_surveyq.core.arrays import Floats
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.method import Method
from pd_surveyq.variance.intervals import Interval, critical_value


@dataclass(frozen=True, kw_only=True)
class TrueVariance(Method):
    """Woodruff's interval, given the true variance of the distribution function.

    It is a yardstick for `simulate`, where its name is `"true-variance"`. Where it covers and
    Woodruff does not, the fault lies in the estimated variance, and not in the inversion.

    See Also
    --------
    simulate : The only call that takes it.

    Notes
    -----
    Let S² be the variance of F̂ at the population's quantile, over the `truth_samples`. The limits
    are the sample's quantiles at q ± z·S, or its extreme values where those shares fall outside
    [0, 1], and se = (high − low) / 2z.

    References
    ----------
    Dorfman and Valliant (1993), section 4.

    Examples
    --------
    >>> import pd_surveyq as sq
    >>> result = sq.simulation.simulate(
    ...     sq.simulation.mccarthy_population("integers", size=81), "y",
    ...     plan=sq.simulation.Plan(n=27), method=["woodruff", "true-variance"],
    ...     samples=100, seed=1)
    >>> result[["estimator", "coverage", "length", "se_stability"]].round(2)
           estimator  coverage  length  se_stability
    0       woodruff      0.96   25.67          0.23
    1  true-variance      0.94   23.12          0.24
    """

    name: ClassVar[str] = "true-variance"

    def _apply(self, quantiles: Quantiles) -> Interval:
        raise ValueError(
            "TrueVariance needs the population, so it works only in sq.simulation.simulate. "
            "On a sample use method='woodruff'."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class KnownVariance(Method):
    """What `TrueVariance` becomes once the simulation has found S."""

    name: ClassVar[str] = TrueVariance.name

    share_sd: Floats  # (groups, k)

    def _apply(self, quantiles: Quantiles) -> Interval:
        dof = np.full(quantiles.data.dof.shape, np.inf)
        z = critical_value(quantiles.level, dof)
        margin = z * self.share_sd[quantiles.data.domains.groups]
        low, high = quantiles.invert(
            (quantiles.q - margin).clip(0), (quantiles.q + margin).clip(max=1)
        )
        return Interval((high - low) / (2 * z), low, high, dof=dof, extrapolates=True)
