"""The quantile solver against scipy's linear programs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from pd_surveyq.models.basis import Basis
from pd_surveyq.models.perturbation import normal_points
from pd_surveyq.models.quantile_fit import QuantileFit


def problem(seed, n, p, heaped, weighted):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 3, (n, p - 1)) if heaped else rng.normal(size=(n, p - 1))
    y = rng.integers(0, 4, n) * 1.0 if heaped else x.sum(axis=1) + rng.standard_t(2, n)
    return np.c_[np.ones(n), x], y, rng.lognormal(size=n) if weighted else np.ones(n)


def fitted(x, y, w, q):
    return QuantileFit.of(Basis.of(x.copy(), w), y, q)


def loss(x, y, w, q, b):
    residuals = y - x @ b
    return w @ (residuals * (q - (residuals < 0)))


def dual(x, y, w, q, target=0):
    """Maximize Σ y·u over (q − 1)·w ≤ u ≤ q·w with X′u = target. Its value is the least loss."""
    bounds = np.c_[(q - 1) * w, q * w]
    return linprog(-y, A_eq=x.T, b_eq=np.zeros(x.shape[1]) + target, bounds=bounds)


PROBLEMS = st.builds(
    problem,
    st.integers(0, 10_000),
    st.sampled_from([1, 3, 8, 30, 200]),
    st.integers(1, 4),
    st.booleans(),
    st.booleans(),
)
QS = st.sampled_from([0.1, 0.25, 0.5, 0.9])


@given(PROBLEMS, QS)
def test_the_fit_is_the_optimum_in_any_order_and_scale(data, q):
    x, y, w = data
    b = fitted(x, y, w, q).coefficients()
    assert loss(x, y, w, q, b) == pytest.approx(-dual(x, y, w, q).fun, abs=1e-9)
    order = np.random.default_rng(0).permutation(len(y))
    again = fitted(x[order], y[order], 37.1 * w[order], q).coefficients()
    np.testing.assert_allclose(again, b, atol=1e-9)


@pytest.mark.parametrize("heaped", [False, True])
def test_a_fit_from_the_near_rows_is_exact(heaped):
    x, y, w = problem(1, 4000, 3, heaped, True)
    b = fitted(x, y, w, 0.8).coefficients()
    assert loss(x, y, w, 0.8, b) == pytest.approx(-dual(x, y, w, 0.8).fun, rel=1e-11)


def test_of_several_optima_it_takes_the_lowest():
    x = np.c_[np.ones(8), np.repeat([0, 1], 4)]
    y = np.array([4.0, 1, 3, 2, 10, 40, 30, 20])
    np.testing.assert_allclose(fitted(x, y, np.ones(8), 0.5).coefficients(), [2, 18])


def test_a_huge_outlier_changes_nothing():
    x, y, w = problem(2, 500, 3, False, True)
    far = np.where(y == y.max(), 1e15, y)
    np.testing.assert_allclose(
        fitted(x, far, w, 0.5).coefficients(), fitted(x, y, w, 0.5).coefficients()
    )


@given(PROBLEMS, QS)
def test_the_rows_on_the_plane_bring_the_scores_to_zero(data, q):
    fit = fitted(*data, q)
    np.testing.assert_allclose((fit.basis.weights * fit.scores) @ fit.basis.z, 0, atol=1e-6)


@pytest.mark.parametrize("heaped", [False, True])
def test_moved_equations_are_solved_or_found_to_have_no_solution(heaped):
    x, y, w = problem(3, 400, 2, heaped, True)
    fit = fitted(np.c_[x, np.arange(400) < 3], y, w, 0.5)
    z, r, w = fit.basis.z, fit.screen.residuals, fit.basis.weights
    targets = 0.04 * normal_points(3)[::8]
    steps = fit.screen.solve(w, targets, keep=20)
    assert 0 < np.isnan(steps[:, 0]).sum() < len(steps)
    for step, target in zip(steps, targets, strict=True):
        answer = dual(z, r, w, 0.5, target)
        assert answer.success == np.isfinite(step).all()
        if answer.success:
            assert loss(z, r, w, 0.5, step) + target @ step == pytest.approx(-answer.fun, abs=1e-9)


def test_a_refit_equals_a_fit_and_solves_the_equations_under_negative_weights():
    x, y, w = problem(4, 300, 3, False, True)
    fit, rng = fitted(x, y, w, 0.3), np.random.default_rng(0)
    sets = w * np.array([rng.choice([0, 2], 300), rng.choice([-0.2, 1, 1.7, 0.3], 300)])
    sets /= sets.sum(axis=1, keepdims=True)
    steps, solved = fit.refit(sets)
    dropped, negative = fit.coefficients(steps)
    assert solved.all()
    kept = sets[0] > 0
    np.testing.assert_allclose(dropped, fitted(x[kept], y[kept], sets[0, kept], 0.3).coefficients())
    residuals = y - x @ negative
    on = np.abs(residuals) < 1e-9
    rest = (sets[1] * ~on * (0.3 - (residuals < 0))) @ x
    scores = np.linalg.solve((x[on] * sets[1, on, None]).T, -rest)
    assert ((scores >= -0.7 - 1e-6) & (scores <= 0.3 + 1e-6)).all()


@pytest.mark.parametrize("p", [1, 2, 11, 40])
def test_the_fixed_points_have_mean_zero_and_covariance_one(p):
    points = normal_points(p)
    np.testing.assert_allclose(points.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(points.T @ points / len(points), np.eye(p), atol=1e-12)
