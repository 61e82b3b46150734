import numpy as np
import pytest

from mortality_sklearn.numerics.mixed.splines import (
    deviation_spline,
    orthogonal_power,
    shrinkage_spline,
)

X = np.random.default_rng(0).integers(0, 60, 300) / 10


@pytest.mark.parametrize(("build", "width"), [(shrinkage_spline, 9), (deviation_spline, 8)])
def test_columns_have_a_mean_of_zero_over_the_data(build, width):
    np.testing.assert_allclose(build(X)(X).mean(axis=0), np.zeros(width), atol=1e-9)


def test_a_random_curve_is_penalised_by_the_integral_of_its_squared_slope():
    grid = np.linspace(-1, 7, 8001)
    slopes = np.diff(deviation_spline(X)(grid), axis=0) / 0.001
    np.testing.assert_allclose(slopes.T @ slopes * 0.001, np.eye(8), atol=1e-6)


def test_a_smooth_is_penalised_by_its_curvature_and_a_little_for_its_line():
    grid = np.linspace(-1, 7, 8001)
    bends = np.diff(shrinkage_spline(X)(grid), 2, axis=0) / 0.001**2
    shares = np.linalg.eigvalsh(bends.T @ bends * 0.001)
    np.testing.assert_allclose(shares[[0, *range(2, 9)]], [0] + [1] * 7, atol=1e-4)


def test_beyond_the_data_a_smooth_is_straight_and_a_random_curve_is_level():
    beyond = X.max() + np.array([-1e-5, 0, 1, 50])
    slopes = np.diff(shrinkage_spline(X)(beyond), axis=0) / np.diff(beyond)[:, None]
    np.testing.assert_allclose(slopes[1:], slopes[[0, 0]], atol=1e-6)
    assert not np.diff(deviation_spline(X)(beyond[1:]), axis=0).any()


def test_thousands_of_distinct_values_still_give_a_basis_for_a_sine():
    x = np.random.default_rng(1).uniform(0, 6, 5000)
    columns = np.column_stack([np.ones(len(x)), shrinkage_spline(x)(x)])
    fitted = columns @ np.linalg.lstsq(columns, np.sin(x))[0]
    np.testing.assert_allclose(fitted, np.sin(x), atol=0.02)


@pytest.mark.parametrize("n_values", [1, 2, 3, 5])
def test_few_distinct_values_give_no_more_columns_than_they_can_fix(n_values):
    x = np.arange(20.0) % n_values
    assert shrinkage_spline(x)(x).shape == deviation_spline(x)(x).shape == (20, n_values - 1)


def test_an_orthogonal_square_is_the_legendre_polynomial_on_an_even_grid():
    x = np.linspace(-1, 1, 20001)
    column = orthogonal_power(1990 + 30 * x, 2)(1990 + 30 * x)[:, 0]
    np.testing.assert_allclose(column, np.sqrt(5) * (3 * x**2 - 1) / 2, atol=1e-3)
