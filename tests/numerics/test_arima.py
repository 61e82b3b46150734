import numpy as np
import pytest
from scipy.signal import lfilter

from mortality_sklearn.numerics.time_series import arima

NO, YES = np.array([False]), np.array([True])


def arma(ar, ma, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return lfilter([1, ma], [1, *(-np.array(ar))], noise), noise


@pytest.mark.parametrize(("ar", "ma"), [([0.7, 0], 0), ([0.5, -0.4], 0), ([0.6, 0], 0.5)])
def test_a_long_series_gives_back_its_shocks_and_forecast(ar, ma):
    series, noise = arma(ar, ma, (1, 3003))
    model = arima.fit(series[:, :3000] + 7, NO, NO, arma=True)
    np.testing.assert_allclose(model.shocks[0, -50:], noise[0, 2950:3000], atol=0.2)
    np.testing.assert_allclose(model.extend(noise[:, 3000:]), series[:, 3000:] + 7, atol=0.15)


def test_a_walk_with_noise_gets_a_drift_and_a_negative_moving_average():
    changes, _ = arma([0], -0.6, (1, 2000))
    model = arima.fit((changes - 0.3).cumsum(axis=1), NO, YES, arma=True)
    assert model.ma.item() == pytest.approx(-0.6, abs=0.11)
    assert np.diff(model.extend(np.zeros((1, 30))))[0, -1] == pytest.approx(-0.3, abs=0.03)


def test_most_walks_without_drift_are_given_none():
    walks = arma([0], 0, (200, 50))[0].cumsum(axis=1)
    model = arima.fit(walks, NO.repeat(200), YES.repeat(200), arma=True)
    assert 0.65 < (model.mean == 0).mean() < 0.9


def test_the_unit_root_test_has_its_size_and_finds_walks():
    noise, _ = arma([0], 0, (2000, 60))
    assert arima.has_unit_root(noise).mean() == pytest.approx(0.05, abs=0.015)
    assert arima.has_unit_root(noise.cumsum(axis=1)).mean() > 0.8


def test_a_stationary_forecast_of_an_explosive_series_returns_to_its_mean():
    series = 1.2 ** np.arange(30.0)[None]
    future = arima.fit(series, NO, NO, arma=True).extend(np.zeros((1, 1000)))
    assert future[0, -1] == pytest.approx(series.mean(), rel=1e-3)
