"""The adjusted Wald test that k contrasts are all 0, with or without imputations."""

from typing import NamedTuple

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats

_SINGULAR = 1e-10  # the smallest eigenvalue of the contrasts' correlations, over the largest


class FTest(NamedTuple):
    """An F statistic and its two degrees of freedom. `f` is NaN where there is no answer."""

    f: float
    dof_effect: float
    dof: float

    @property
    def p_value(self) -> float:
        """The chance of so large an F. On infinite `dof`, k·F is χ² on k."""
        if np.isinf(self.dof):
            return float(scipy.special.chdtrc(self.dof_effect, self.f * self.dof_effect))
        return float(scipy.special.fdtrc(self.dof_effect, self.dof, self.f))


def wald_test(contrasts: Floats, covariance: Floats, dof: float) -> FTest:
    """Test the contrasts θ, which are (imputations, k), on the design's d degrees of freedom.

    `covariance` is their sampling covariance Ū, (k, k). With W = θ′Ū⁻¹θ, F = W·(d − k + 1)/(d·k) on
    (k, d − k + 1), as in Stata (Korn and Graubard 1990). With k > d or a singular Ū there is no
    answer.

    The covariance B between M imputations has too low a rank to invert. So, as in D1 of Li,
    Raghunathan and Rubin (1991), W is divided by 1 + r, with r = (1 + 1/M)·tr(BŪ⁻¹)/k. The second
    degrees of freedom are then 1/(1/ν + 1/(d − k + 1)), with their ν.
    """
    m, k = contrasts.shape
    spare, root = dof - k + 1, _inverse_root(covariance)
    if not spare > 0 or root is None or np.isnan(contrasts).any():
        return FTest(np.nan, float(k), spare if spare > 0 else np.nan)
    standardized = contrasts @ root
    wald = np.square(standardized.mean(axis=0)).sum()
    r = (1 + 1 / m) * standardized.var(axis=0, ddof=1).sum() / k if m > 1 else 0.0
    f = wald / (1 + r) * (1 - (k - 1) / dof) / k
    if r == 0:
        return FTest(float(f), float(k), float(spare))
    return FTest(float(f), float(k), 1 / (1 / imputation_dof(r, k, m) + 1 / spare))


def imputation_dof(r: float, k: float, m: int) -> float:
    """Return D1's ν, for k contrasts and m imputations that add the share r to the variance."""
    t = k * (m - 1)
    if t > 4:
        return float(4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2)
    return float(t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2)


def _inverse_root(covariance: Floats) -> Floats | None:
    """Return A with A·A′ the inverse, or None if there is none. Units do not matter."""
    variances = covariance.diagonal()
    if not (np.isfinite(covariance).all() and len(variances) and (variances > 0).all()):
        return None
    se = np.sqrt(variances)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(se, se))
    if eigenvalues[0] <= _SINGULAR * eigenvalues[-1]:
        return None
    return np.asarray(vectors / np.sqrt(eigenvalues) / se[:, None])
