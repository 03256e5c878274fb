"""Powell's (1991) sandwich: b varies as H⁻¹·S, with H = Σ w·f·x·x′ for the density f at the plane.

Each row's f is φ(r/h)/h at its residual r. With Hall and Sheather's (1988) share a, the bandwidth
is h = min(sd, IQR/1.34)·(Φ⁻¹(q + a) − Φ⁻¹(q − a))/2.
"""

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, cumulative_shares
from pd_surveyq.core.matrices import gram
from pd_surveyq.methods.density_estimates import hall_sheather
from pd_surveyq.models.quantile_fit import QuantileFit


def powell_slopes(fit: QuantileFit, level: float) -> Floats:
    """Return each coefficient's derivatives by the totals of the scores: (coefficients, rank)."""
    basis, r, q = fit.basis, fit.screen.residuals, fit.screen.q
    w, order = basis.weights, np.argsort(r)
    shares = cumulative_shares(w[order], np.array([0, len(r)]))
    low, high = r[order[np.searchsorted(shares, [0.25 - 1e-12, 0.75 - 1e-12])]]
    sd = np.sqrt(w @ np.square(r - w @ r))
    if not (spread := min(sd, (high - low) / 1.34) or sd):
        return np.zeros_like(basis.to_coefficients)
    share = min(float(hall_sheather(np.array(q), 1 / (w @ w), level)), 0.9 * min(q, 1 - q))
    width = spread * (scipy.special.ndtri(q + share) - scipy.special.ndtri(q - share)) / 2
    density = np.exp(-np.square(r / width) / 2) / (width * np.sqrt(2 * np.pi))
    inverse = np.linalg.pinv(gram(basis.z, w * density), hermitian=True)
    return np.asarray(fit.scale * basis.to_coefficients @ inverse)
