"""The exact bootstrap of a quantile in a simple random sample."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, divide, owners, sizes_of
from pd_surveyq.distribution.quantiles import Quantiles
from pd_surveyq.methods.method import Method
from pd_surveyq.methods.simple import rank, simple_fraction, step_rule
from pd_surveyq.methods.symmetric import about_estimate
from pd_surveyq.variance.intervals import Interval

# The power of the absolute deviations, and the way from their mean to a standard error.
_KINDS: dict[str, tuple[int, Callable[[Floats], Floats]]] = {
    "rms": (2, np.sqrt),
    "mean-deviation": (1, lambda mean: np.sqrt(np.pi / 2) * mean),
}


@dataclass(frozen=True, kw_only=True)
class MaritzJarrett(Method):
    """The bootstrap standard error over all resamples, with none drawn. For simple random samples.

    Parameters
    ----------
    kind : {"rms", "mean-deviation"}
        McCarthy's MJ, √(Σ p_k·(y_(k) − θ̂)²), or his MD, √(π/2)·Σ p_k·|y_(k) − θ̂|.

    See Also
    --------
    Hypergeometric : An exact bootstrap for stratified samples.

    Notes
    -----
    A resample has n* = (n − 1)/(1 − f) rows, and its quantile is the row of rank m = ⌈q·n*⌉. That
    is y_(k) with probability p_k = I(k/n) − I((k − 1)/n), where I is the distribution function of
    Beta(m, n* − m + 1). Where n* is not whole, the two nearest sizes are mixed so that the mean of
    1/n* is kept. The limits are θ̂ ± t·se. Under a rule that averages or interpolates, se is that
    of "inverted_cdf".

    The time is linear in the rows, so there is no size limit.

    References
    ----------
    McCarthy (1993), equations 2.1 to 2.4, after Maritz and Jarrett (1978).

    Examples
    --------
    >>> import pandas as pd, pd_surveyq as sq
    >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 5], "N": 25}).surveyq.design(fpc="N")
    >>> methods = ["maritz-jarrett", sq.MaritzJarrett(kind="mean-deviation")]
    >>> df.surveyq.median_se("y", method=methods)["se"].round(3).tolist()
    [0.991, 0.941]
    """

    name: ClassVar[str] = "maritz-jarrett"
    choices: ClassVar = {"kind": tuple(_KINDS)}

    kind: Literal["rms", "mean-deviation"] = "rms"

    def _apply(self, quantiles: Quantiles) -> Interval:
        fraction = simple_fraction(quantiles.data, self)
        size = resample_size(quantiles, fraction)
        smaller = np.floor(size)
        chance = (smaller + 1 - size) * smaller / size  # of the smaller size
        power, finish = _KINDS[self.kind]
        mean = chance * _mean_deviation(quantiles, smaller, power)
        if (chance < 1).any():
            mean += (1 - chance) * _mean_deviation(quantiles, smaller + 1, power)
        return about_estimate(quantiles, np.where(fraction < 1, finish(mean), 0.0))


def resample_size(quantiles: Quantiles, fraction: Floats) -> Floats:
    """Equation 2.1: n* = (n − 1)/(1 − f). It is 1 for a single row or a census."""
    return np.maximum(divide(quantiles.data.n - 1, 1 - fraction, 1).round(9), 1)


def _mean_deviation(quantiles: Quantiles, size: Floats, power: int) -> Floats:
    """Return the mean of |θ* − θ̂| to this power, over all resamples of a whole size."""
    cdf = quantiles.data.domains.cdf
    domain, firsts = owners(sizes_of(cdf.starts)), cdf.starts[:-1]
    m = rank(quantiles, size)
    at_most = scipy.special.betainc(
        m[domain], (size - m + 1)[domain], cdf.shares[:, None]
    )  # (points, k)
    chances = np.diff(at_most, axis=0, prepend=0.0)
    chances[firsts] = at_most[firsts]
    deviations = np.abs(cdf.values[:, None] - step_rule(quantiles)(cdf, quantiles.q)[domain])
    mean: Floats = np.add.reduceat(chances * deviations**power, firsts)
    return mean
