"""Tests that groups are alike, for the cases that Wald's test does not serve."""

import numpy as np
import scipy

from pd_surveyq.core.arrays import Floats, divide
from pd_surveyq.core.rounding import without_noise
from pd_surveyq.variance.wald import FTest


def differences(size: int) -> Floats:
    """Return size − 1 orthonormal contrasts, as rows."""
    return np.asarray(scipy.linalg.helmert(size))


def rao_scott(cells: Floats, covariance: Floats, dof: float) -> FTest:
    """Test that a table's rows and columns are independent (Rao and Scott 1984, second order).

    `cells` are the (rows, columns) shares, and `covariance` is V, that of the flattened table. With
    C the interaction contrasts and D the cells' diagonal, the design effects are the eigenvalues of
    Δ = (C′D⁻¹C)⁻¹·C′D⁻¹VD⁻¹C. Pearson's X² over tr Δ is F on (ν, ν·d), with ν = (tr Δ)²/tr Δ².
    """
    expected = np.outer(cells.sum(axis=1), cells.sum(axis=0))
    pearson = (np.square(without_noise(cells - expected, expected)) / expected).sum()
    contrasts, p = np.kron(*map(differences, cells.shape)), cells.ravel()
    scaled = contrasts * divide(1, p, 0)
    of_shares = scaled - (scaled @ p)[:, None]  # V may be that of totals, over N
    simple = np.linalg.pinv(scaled @ contrasts.T, 1e-13, hermitian=True)
    effects = simple @ of_shares @ covariance @ of_shares.T
    first, second = np.trace(effects), (effects * effects.T).sum()
    if not (first > 1e-20 and dof > 0):
        return FTest(np.nan, float(len(contrasts)), np.nan)
    return FTest(float(pearson / first), float(first**2 / second), float(first**2 / second * dof))


def alexander_govern(estimates: Floats, se: Floats, dof: Floats) -> FTest:
    """Test that independent estimates are equal, each on its own degrees of freedom.

    With θ̄ weighted by 1/se², each t = (θ − θ̄)/se becomes the normal deviate z that has the same
    tail. Then Σz² is χ² on k, one less than the groups (Alexander and Govern 1994).
    """
    k, exact = len(estimates) - 1, se == 0
    if np.isnan(estimates + se + dof).any() or exact.sum() > 1:
        return FTest(np.nan, float(k), np.inf)
    weights = exact * 1.0 if exact.any() else (se.min() / se) ** 2
    gaps = without_noise(estimates - np.average(estimates, weights=weights), estimates)
    t = np.abs(divide(gaps, se, 0))
    z = scipy.special.ndtri(scipy.special.stdtr(dof, -t).clip(min=1e-300))
    return FTest(float(np.square(np.where(np.isinf(dof), t, z)).sum() / k), float(k), np.inf)
