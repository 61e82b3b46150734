import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.numerics.observations.dispersion import (
    dispersed_rates,
    dispersion_of,
    estimate_dispersion,
)


def scheme(lives, shape=(40, 12, 35), seed=0):
    """Poisson deaths with strong effects of age, year and cohort."""
    rng = np.random.default_rng(seed)
    year, age = np.indices(shape[1:])
    effects = rng.normal(0, 0.04, (2, sum(shape[1:])))
    rates = 0.005 * np.exp(0.1 * age - 0.02 * year + effects[0, year] + effects[1, age - year])
    exposure = np.broadcast_to(lives * np.exp(-((age / 25) ** 3)), shape)
    return rng.poisson(rates * exposure).astype(float), exposure


@pytest.mark.parametrize("lives", [3, 100, 1e5])
def test_the_unit_of_deaths_is_found_in_sparse_and_in_dense_tables(lives):
    deaths, exposure = scheme(lives)
    found = estimate_dispersion(7500 * deaths, 7500 * exposure)
    assert found.mean() == pytest.approx(7500, rel=0.06)
    assert_allclose(estimate_dispersion(deaths, exposure), np.maximum(found / 7500, 1))


def test_unequal_pensions_give_their_mean_square_over_their_mean():
    deaths, exposure = scheme(200)
    amounts = np.random.default_rng(1).gamma(2 * deaths, 4000)  # a mean of 8,000 for each death
    assert estimate_dispersion(amounts, 8000 * exposure).mean() == pytest.approx(12_000, rel=0.08)


@pytest.mark.parametrize("cells", [np.s_[:, :2], np.s_[..., 20:21], np.s_[..., 20:22]])
def test_short_and_narrow_tables_have_an_estimate(cells):
    deaths, exposure = (50 * values[cells] for values in scheme(100, (200, 12, 35)))
    assert np.median(estimate_dispersion(deaths, exposure)) == pytest.approx(50, rel=0.15)


def test_unknown_years_and_a_wild_cell_change_little():
    deaths, exposure = (50 * values for values in scheme(1000, (40, 30, 35)))
    deaths[:, 1::2] = np.nan
    deaths[:, 10, 20] *= 3
    assert estimate_dispersion(deaths, exposure).mean() == pytest.approx(50, rel=0.15)


def test_smooth_deaths_one_year_and_no_deaths_count_as_poisson():
    deaths, exposure = scheme(100, (1, 12, 35))
    assert estimate_dispersion(0.01 * exposure, exposure) == 1
    assert estimate_dispersion(0 * exposure, exposure) == 1
    assert estimate_dispersion(deaths[:, :1], exposure[:, :1]) == 1
    assert dispersion_of(3, deaths, exposure) == 3


def test_dispersed_noise_has_the_stated_variance():
    rates, exposure = np.full((20_000, 2, 1, 1), 0.02), np.full((2, 1, 1), 1e4)
    drawn = dispersed_rates(rates, exposure, np.array([1.0, 30.0]), np.random.default_rng(0))
    assert_allclose((1e4 * drawn).mean(axis=0).ravel(), 200, rtol=0.01)
    assert_allclose((1e4 * drawn).var(axis=0).ravel(), [200, 6000], rtol=0.04)


def test_the_unit_does_not_matter_where_chance_makes_few_deaths_look_even():
    lives = np.full((40, 10, 20), 5.0)
    deaths = np.random.default_rng(0).poisson(0.05 * lives).astype(float)
    as_lives = estimate_dispersion(deaths, lives)
    assert (as_lives == 1).sum() > 10
    assert_allclose(estimate_dispersion(7500 * deaths, 7500 * lives), 7500 * as_lives)


def test_suppressed_small_counts_are_not_taken_for_amounts():
    lives = np.tile(np.geomspace(10, 5000, 40), (1, 20, 1))
    deaths = np.random.default_rng(0).poisson(0.05 * lives).astype(float)
    assert estimate_dispersion(np.where((deaths > 0) & (deaths < 10), np.nan, deaths), lives) < 1.3
