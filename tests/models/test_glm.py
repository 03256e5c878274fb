"""The basis and Newton's method, against exact arithmetic and plain versions."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import fsolve
from scipy.special import expit

from pd_surveyq.models.basis import Basis
from pd_surveyq.models.families import FAMILIES
from pd_surveyq.models.glm import GLM

MEANS = {"linear": lambda eta: eta, "logistic": expit, "poisson": np.exp}


def model(x, y, family="linear", w=None):
    w = np.ones(len(y)) if w is None else w
    return GLM.of(Basis.of(np.array(x, float), w), np.array(y, float), FAMILIES[family])


def coefficients(glm, fits):
    return fits.solution @ glm.basis.to_coefficients.T


def exact_least_squares(x, y):
    rows = [[Fraction(int(v)) for v in row] for row in np.c_[x, y]]
    p = x.shape[1]
    system = [[sum(row[i] * row[j] for row in rows) for j in range(p + 1)] for i in range(p)]
    for i in range(p):
        system[i] = [v / system[i][i] for v in system[i]]
        for k in set(range(p)) - {i}:
            system[k] = [a - system[k][i] * b for a, b in zip(system[k], system[i], strict=True)]
    return [float(row[-1]) for row in system]


@pytest.mark.parametrize(("low", "high", "degree"), [(2015, 2021, 2), (1990, 2021, 3), (0, 1e7, 2)])
def test_powers_in_raw_units_keep_their_digits(low, high, degree):
    rng = np.random.default_rng(0)
    x, y = np.vander(rng.integers(low, high, 200), degree + 1, True), rng.integers(0, 99, 200)
    glm = model(x, y)
    assert glm.basis.determined.all()
    np.testing.assert_allclose(coefficients(glm, glm.fit())[0], exact_least_squares(x, y), 1e-8)


def test_every_coefficient_in_a_dependence_is_undetermined():
    rng = np.random.default_rng(0)
    dummy, (a, b, c) = rng.integers(2, size=50), rng.normal(size=(3, 50))
    cases = [
        ([dummy, 1 - dummy, a], [False, False, False, True]),
        ([a, b, 0.1 * a + 100 * b, c], [True, False, False, False, True]),
        ([a, 0 * a], [True, True, False]),
        ([a, 0 * a + 2020], [False, True, False]),
        ([a + 5, 2 * a + 10, b], [True, False, False, True]),
    ]
    for columns, determined in cases:
        basis = Basis.of(np.column_stack([np.ones(50), *columns]), np.ones(50))
        assert basis.determined.tolist() == determined
        np.testing.assert_allclose(basis.z.T @ basis.z / 50, np.eye(basis.rank), atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_set_of_weights_solves_the_equations(family):
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(300), rng.normal(size=(300, 2))]
    y, w = rng.random(300) < expit(x[:, 1]), rng.lognormal(size=300)
    sets = w * rng.choice([-0.2, 0, 1, 2], (5, 300))
    sets = np.vstack([w, sets]) / np.vstack([w, sets]).sum(axis=1, keepdims=True)
    glm = model(x, y, family, w)
    fits = glm.refit(lambda part: sets[:, part], len(sets), glm.fit().solution[0])
    assert fits.converged.all() and not fits.lost.any()
    for b, own in zip(coefficients(glm, fits), sets, strict=True):
        root = fsolve(lambda b, own=own: (own * (y - MEANS[family](x @ b))) @ x, np.zeros(3))
        np.testing.assert_allclose(b, root, atol=1e-7)


def test_a_step_that_overshoots_is_halved():
    rare = np.arange(1000) < 2
    glm = model(np.c_[np.ones(1000), rare], np.where(rare, 1e5, 0.5), "poisson")
    np.testing.assert_allclose(coefficients(glm, glm.fit())[0], np.log([0.5, 2e5]))


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_category_without_events_loses_only_its_own_coefficient(family):
    rng = np.random.default_rng(2)
    none, a = np.arange(400) < 5, rng.normal(size=400)
    y = (rng.random(400) < expit(a)) & ~none
    glm, rest = model(np.c_[np.ones(400), none, a], y, family), np.c_[np.ones(395), a[5:]]
    fits, without = glm.fit(), model(rest, y[5:], family)
    assert fits.lost.tolist() == [[False, True, False]] and fits.converged.all()
    expected = coefficients(without, without.fit())[0]
    np.testing.assert_allclose(coefficients(glm, fits)[0, [0, 2]], expected, 1e-7)


@pytest.mark.parametrize("x", [np.arange(-3.5, 4), np.random.default_rng(3).normal(size=500)])
def test_complete_separation_loses_every_coefficient(x):
    for y in (x > 0, x > 99):
        assert model(np.c_[np.ones(len(x)), x], y, "logistic").fit().lost.all()
