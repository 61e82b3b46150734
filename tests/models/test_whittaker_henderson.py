import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import WhittakerHenderson
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.panel import rates

pytestmark = pytest.mark.filterwarnings("error", "ignore:.* have zero deaths")


@pytest.fixture
def portfolio(shared):
    return read_panel(shared / "data" / "annuity_portfolio.csv", year=2020)


def test_one_year_agrees_with_the_r_package_wh(portfolio):
    model = WhittakerHenderson().fit(portfolio)
    assert model.smoothing_ == pytest.approx(9327, abs=1)
    assert model.degrees_of_freedom_ == pytest.approx(6.85, abs=0.005)
    assert model.predict([2020]).loc[2020, 65] == pytest.approx(0.007498, abs=5e-7)
    with pytest.warns(DataWarning, match="no trend"):
        assert_allclose(model.predict([2030]), model.rates_)


def test_amounts_are_graduated_about_as_lives_are(portfolio):
    lives, amounts = (WhittakerHenderson().fit(portfolio * size) for size in (1, 9000))
    assert (lives.dispersion_, amounts.dispersion_) == (1, pytest.approx(9000, rel=0.6))
    assert_allclose(amounts.rates_, lives.rates_, rtol=0.05)
    given = WhittakerHenderson(dispersion=9000).fit(portfolio * 9000)
    assert_allclose(given.standard_errors_, lives.standard_errors_, rtol=1e-3)


def dense_fit(counts, by_age, by_year):
    """Log rates, their variance, and the log marginal likelihood, with whole matrices."""
    deaths, exposure = (counts[name].to_numpy().ravel() for name in ("deaths", "exposure"))
    years, ages = (np.eye(n) for n in counts["deaths"].shape)
    parts = np.kron(years, np.diff(ages, 3, axis=0)), np.kron(np.diff(years, 2, axis=0), ages)
    penalty = by_age * parts[0].T @ parts[0] + by_year * parts[1].T @ parts[1]
    f = np.full(len(deaths), -3.0)
    for _ in range(12):
        mean = exposure * np.exp(f)
        f = np.linalg.solve(np.diag(mean) + penalty, mean * (f - 1) + deaths)
    precision = np.diag(mean) + penalty
    volume = np.log(np.linalg.eigvalsh(penalty)[6:]).sum() - np.linalg.slogdet(precision)[1]
    marginal = deaths @ f - mean.sum() + (volume - f @ penalty @ f) / 2
    return f, np.diag(np.linalg.inv(precision)), marginal


@pytest.mark.parametrize(("n_years", "n_ages"), [(6, 16), (14, 7)])
def test_a_surface_is_the_penalised_fit_at_the_peak_of_the_marginal_likelihood(n_years, n_ages):
    counts = make_mortality(n_years, range(70, 70 + n_ages), volatility=0.05, random_state=0)
    counts.iloc[2, [3, 3 + n_ages]] = 0
    counts.attrs = {"age_limit": 70 + n_ages}
    model = WhittakerHenderson(order=(3, 2)).fit(counts)
    f, variance, peak = dense_fit(counts, *model.smoothing_)
    assert_allclose(np.log(model.rates_).to_numpy().ravel(), f, atol=1e-6)
    assert_allclose(model.standard_errors_.to_numpy().ravel() ** 2, variance, rtol=1e-5)
    for change in (1.5, 1), (1 / 1.5, 1), (1, 1.5), (1, 1 / 1.5):
        assert dense_fit(counts, *(model.smoothing_ * np.array(change)))[2] < peak
    given = WhittakerHenderson(order=(3, 2), smoothing=(500, 20)).fit(counts)
    assert_allclose(np.log(given.rates_).to_numpy().ravel(), dense_fit(counts, 500, 20)[0], 1e-6)


@pytest.mark.filterwarnings("ignore:.* unsure by a factor")
def test_limits_cover_the_truth_where_many_cells_have_no_deaths():
    counts, truth = make_mortality(
        1, range(40, 90), 30, exposure=300, return_truth=True, random_state=0
    )
    lower, upper = WhittakerHenderson().fit(counts).confidence_limits(0.9)
    assert 0.85 < ((lower < truth["rates"]) & (truth["rates"] < upper)).mean(axis=None) < 0.97


def test_infants_and_an_open_group_keep_their_own_rates():
    counts = make_mortality(1, 91, random_state=0)
    graduated = WhittakerHenderson().fit(counts).rates_
    assert_allclose(graduated[[0, 90]], rates(counts)[[0, 90]], rtol=1e-5)


def test_pooled_years_give_the_table_of_their_sum():
    counts = make_mortality(5, range(60, 90), exposure=500, random_state=0)
    total = pd.DataFrame([counts.sum()], index=[1970])
    total.attrs = counts.attrs
    pooled = WhittakerHenderson(pool_years=True).fit(counts).rates_
    assert_allclose(pooled, WhittakerHenderson().fit(total).rates_.iloc[[0] * 5])


def test_rates_that_the_deaths_leave_open_are_pointed_out():
    with pytest.warns(DataWarning, match="unsure by a factor of 5"):
        WhittakerHenderson().fit(make_mortality(1, range(40, 90), exposure=5, random_state=0))
