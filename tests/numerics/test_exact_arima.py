"""ARIMA by exact maximum likelihood, against the Kalman filter of statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from mortality_sklearn.numerics.time_series.exact_arima import Order, fit
from mortality_sklearn.numerics.time_series.order_choice import fit_best

pytestmark = pytest.mark.filterwarnings("ignore")


def simulate(ar, ma, d, size, seed=0):
    noise = np.random.default_rng(seed).normal(size=size + 50)
    series = 0.3 + lfilter([1, *ma], [1, *(-np.array(ar))], noise)[50:]
    for _ in range(d):
        series = series.cumsum()
    return series


@pytest.mark.parametrize(
    ("order", "missing"),
    [
        (Order(1, 1, 0, True), []),
        (Order(2, 0, 0, True), []),
        (Order(3, 0, 0, False), []),
        (Order(0, 1, 0, True), []),
        (Order(1, 1, 2, True), []),
        (Order(0, 2, 2, False), []),
        (Order(2, 0, 1, True), [9, 30, 31]),
        (Order(1, 1, 0, True), [20, 21]),
    ],
    ids=str,
)
def test_likelihood_estimates_and_forecasts_agree_with_statsmodels(order, missing):
    series = simulate([0.6, 0.2][: order.p], [0.5, 0.3][: order.q], order.d, 80)
    series[missing] = np.nan
    process = fit(series, order)
    trend = "ct"[order.d] if order.constant else "n"
    peer = ARIMA(series, order=order[:3], trend=trend)
    n_values = 80 - len(missing) - order.d
    variance = process.spread**2 * process.degrees / n_values
    estimates = [*[process.constant][: order.constant], *-process.ar[1:], *process.ma[1:], variance]

    at_ours = peer.filter(estimates)
    assert process.log_likelihood == pytest.approx(at_ours.llf, abs=1e-3)
    assert peer.fit(cov_type="none").llf < at_ours.llf + 1e-4
    future = at_ours.get_forecast(8)
    assert_allclose(process.forecast(8), future.predicted_mean, atol=1e-4)
    spread = process.error_spread(8, shocks_only=True) * np.sqrt(process.degrees / n_values)
    assert_allclose(spread, future.se_mean, rtol=1e-3)


def test_a_walk_has_the_textbook_spread_with_the_error_of_its_drift():
    series, ahead = simulate([], [], 1, 41), np.arange(1, 11)
    spread = fit(series, Order(0, 1, 0, True)).error_spread(10, shocks_only=False)
    assert_allclose(spread, np.diff(series).std(ddof=1) * np.sqrt(ahead + ahead**2 / 40))


@pytest.mark.parametrize(("ar", "ma", "d"), [([0.5, -0.5], [], 0), ([], [-0.7], 1)])
def test_the_search_finds_the_order_of_a_long_series(ar, ma, d):
    assert fit_best(simulate(ar, ma, d, 400)).order == (len(ar), d, len(ma), True)


@pytest.mark.parametrize("series", [[1.0, 2, 3, 4, 5, 6], [2.0] * 12, [0.0, 1, 3]])
def test_short_and_exact_series_have_finite_forecasts(series):
    process = fit_best(np.array(series))
    assert np.isfinite([process.forecast(5), process.error_spread(5, False)]).all()


def test_a_slow_wave_is_not_taken_for_white_noise():
    time = np.arange(80)
    wave = np.cos(time / 8.5) + np.random.default_rng(0).normal(0, 0.003, 80)
    assert fit_best(wave).forecast(1).item() == pytest.approx(np.cos(80 / 8.5), abs=0.02)
