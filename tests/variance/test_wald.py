"""The adjusted Wald test, against plain matrix arithmetic."""

import numpy as np
import pytest
import scipy

from pd_surveyq.variance.wald import wald_test

COVARIANCE = np.array([[2.0, 0.5], [0.5, 1.0]])


def test_one_contrast_is_the_t_test():
    found = wald_test(np.array([[3.0]]), np.array([[4.0]]), 12)
    assert found.p_value == pytest.approx(2 * scipy.stats.t.sf(1.5, 12))


def test_two_contrasts_lose_one_degree_of_freedom():
    # The inverse is [[1, −0.5], [−0.5, 2]] / 1.75, so W = (1 − 2 + 8) / 1.75 = 4.
    assert wald_test(np.array([[1.0, 2.0]]), COVARIANCE, 10) == pytest.approx((4 * 9 / 20, 2, 9))


def test_on_infinite_dof_it_is_chi_squared():
    found = wald_test(np.array([[1.0, 2.0]]), COVARIANCE, np.inf)
    assert found.p_value == pytest.approx(np.exp(-4 / 2))


def test_the_units_of_a_contrast_do_not_matter():
    units = np.array([1e9, 1e-9])
    found = wald_test(np.array([[1.0, 2.0]]) * units, COVARIANCE * np.outer(units, units), 10)
    assert found.f == pytest.approx(1.8)


@pytest.mark.parametrize(("covariance", "dof"), [(np.ones((2, 2)), 10), (COVARIANCE, 1)])
def test_a_singular_covariance_or_too_few_dof_give_no_answer(covariance, dof):
    assert np.isnan(wald_test(np.array([[1.0, 2.0]]), covariance, dof).p_value)


@pytest.mark.parametrize("m", [3, 10])
def test_imputations_are_pooled_by_d1(m):
    contrasts = np.random.default_rng(m).normal(1, 0.5, (m, 2))
    inverse, mean, t = np.linalg.inv(COVARIANCE), contrasts.mean(axis=0), 2 * (m - 1)
    r = (1 + 1 / m) * np.trace(np.cov(contrasts.T) @ inverse) / 2
    nu = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else 0.75 * t * (1 + 1 / r) ** 2
    expected = mean @ inverse @ mean / (1 + r) * 19 / 40, 2, 1 / (1 / nu + 1 / 19)
    assert wald_test(contrasts, COVARIANCE, 20) == pytest.approx(expected)
