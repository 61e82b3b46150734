import numpy as np

from mortality_sklearn.numerics.smoothing.borrowing import borrow


def test_each_schedule_gets_its_own_posterior_mean_and_infants_stay_apart():
    rng, ages = np.random.default_rng(0), np.array([0, 1, 5, 10, 20])
    values, precision = rng.normal(size=(2, 5)), rng.uniform(1, 9, (2, 5))
    steps = np.diff(np.eye(5), axis=0)[1:] / (0.3 * np.sqrt(np.diff(ages)[1:, None]))
    expected = [
        np.linalg.solve(np.diag(weight) + steps.T @ steps, weight * row)
        for row, weight in zip(values, precision, strict=True)
    ]
    np.testing.assert_allclose(borrow(values, precision, ages, 0.3), expected)


def test_ages_without_information_take_the_nearest_value():
    pooled = borrow(np.array([1.0, 2, 50, -70]), np.array([1e9, 1e9, 0, 0]), np.arange(60, 64), 1)
    np.testing.assert_allclose(pooled, [1, 2, 2, 2], atol=1e-3)
