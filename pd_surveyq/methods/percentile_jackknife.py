"""Martin's jackknife on the percentile scale."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from pd_surveyq.core.arrays import divide
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.simple import rank, simple_fraction
from pd_surveyq.variance.intervals import Interval, critical_value


@dataclass(frozen=True, kw_only=True)
class PercentileJackknife(Method):
    """Jackknife the estimate's percentile, and map the limits back. For simple random samples.

    Parameters
    ----------
    interval : {"t", "bias-corrected", "normal"}
        The limits for the percentile: q ± t·s, q ± z·s, or the jackknife's mean ± z·s.

    See Also
    --------
    Woodruff : The same inversion, for any design.

    Notes
    -----
    Every row has a rank of its own, tied or not, and the estimate has rank r = ⌈q·n⌉. With one
    row deleted its percentile is (r − 1)/(n − 1) in r cases and r/(n − 1) in the others. These
    have the mean p = r/n and the jackknife variance s² = p(1 − p)/(n − 1), which an fpc multiplies
    by 1 − f. The limits are the rule's quantiles at the percentile's limits, and
    se = (high − low) / 2t, or / 2z. Where z is used, `dof` is infinite.

    References
    ----------
    Martin (2015), equations 1 to 4.

    Examples
    --------
    >>> import pandas as pd, pd_surveyq
    >>> df = pd.DataFrame({"y": range(1, 26)}).surveyq.design()
    >>> df.surveyq.median_se("y", method="percentile-jackknife")[["ci_low", "ci_high"]]
       ci_low  ci_high
    0     8.0     18.0
    """

    name: ClassVar[str] = "percentile-jackknife"
    choices: ClassVar = {"interval": ("t", "bias-corrected", "normal")}

    interval: Literal["t", "bias-corrected", "normal"] = "t"

    def _apply(self, quantiles: Quantiles) -> Interval:
        fraction, n = simple_fraction(quantiles.data, self), quantiles.data.n.astype(float)
        mean = rank(quantiles, n) / n
        dof = quantiles.data.dof if self.interval == "t" else np.full(n.shape, np.inf)
        critical = critical_value(quantiles.level, dof)
        margin = critical * np.sqrt((1 - fraction) * divide(mean * (1 - mean), n - 1))
        centre = mean if self.interval == "normal" else quantiles.q
        low, high = quantiles.invert(centre - margin, centre + margin)
        return Interval((high - low) / (2 * critical), low, high, dof=dof)
