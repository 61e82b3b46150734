"""The Poisson family's forecasts, paths and bootstrap."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose

import mortality_sklearn as ms
from benchmarks import known_models as known
from mortality_sklearn.base import _draws as simulation
from mortality_sklearn.panel import combine, rates

M7, AgePeriodCohort, CairnsBlakeDowd, PoissonLeeCarter = (
    partial(member, intervals="model")
    for member in (ms.M7, ms.AgePeriodCohort, ms.CairnsBlakeDowd, ms.PoissonLeeCarter)
)


def simulate(model, exposure=1e7, seed=0, n_years=50):
    world = known.World(np.random.default_rng(seed), n_years, horizon=0, n_futures=1)
    deaths = world.rng.poisson(exposure * np.exp(model(world).log_rates()[0]))
    return known.count_panel(deaths, exposure)


def log_paths(model, year, n_paths=4000, **options):
    """Shape (path, series)."""
    return np.log(model.sample([year], n_paths, 0, **options).to_numpy().reshape(n_paths, -1))


def test_period_indexes_walk_jointly_with_their_drifts():
    model = CairnsBlakeDowd().fit(simulate(known.cairns_blake_dowd))
    changes = model.kt_.diff().dropna()
    centre = model.kt_.iloc[-1] + 5 * changes.mean()
    assert_allclose(np.log(model.predict([2024]).iloc[0]), model.bx_ @ centre)
    indexes = log_paths(model, 2024) @ np.linalg.pinv(model.bx_).T
    assert_allclose(np.cov(indexes.T), changes.cov() * (5 + 25 / 49) * 48 / 46, rtol=0.1)


def test_published_paths_hold_the_shocks_of_the_indexes_and_nothing_else():
    model = M7(intervals="published", cohort_order=(0, 1, 0)).fit(simulate(known.m7, 1e3))
    periods = 5 * np.diag(model.bx_ @ model.kt_.diff().cov() @ model.bx_.T)
    cohorts = np.maximum(2024 - model.ages_ - 1956, 0) * model.gc_.diff().var()
    assert_allclose(log_paths(model, 2024).var(axis=0), periods + cohorts, rtol=0.08)
    index = model.predict_index([2024]).loc[2024]
    assert_allclose(index["upper"] - index["kt"], 1.96 * 5**0.5 * model.kt_.diff().std(), 1e-4)


def test_published_arima_indexes_are_independent_and_the_models_own_are_not():
    counts = simulate(known.cairns_blake_dowd)
    model = CairnsBlakeDowd(period_order=(0, 1, 0)).fit(counts)
    past = model.kt_.diff().corr().loc[1, 2]
    assert abs(past) > 0.3
    for intervals, expected in ("published", 0), ("model", past):
        paths = log_paths(model.set_params(intervals=intervals), 2021)
        correlation = np.corrcoef(np.linalg.pinv(model.bx_) @ paths.T)[0, 1]
        assert correlation == pytest.approx(expected, abs=0.06)


def test_default_paths_allow_for_misfit_but_not_for_cells_without_weight():
    counts = simulate(known.cairns_blake_dowd)
    spoilt = counts.copy()
    spoilt.loc[2012:2018, "deaths"] = 2 * counts["deaths"].loc[2012:2018].to_numpy()
    aside = ms.CairnsBlakeDowd(weights=lambda year, age: (year < 2012) | (year > 2018))
    clean, cleaned = (log_paths(aside.fit(panel), 2025, 200) for panel in (counts, spoilt))
    assert_allclose(cleaned, clean)
    counts["deaths"] = counts["deaths"] * np.exp(0.2 * np.cos(np.arange(30) / 4))
    usual, own = (
        log_paths(m().fit(counts), 2020, 200) for m in (ms.CairnsBlakeDowd, CairnsBlakeDowd)
    )
    assert usual.std(axis=0).mean() > 3 * own.std(axis=0).mean()


def test_a_cohort_keeps_its_effect_and_only_unseen_cohorts_are_uncertain():
    model = AgePeriodCohort(cohort_order=(0, 1, 0)).fit(simulate(known.age_period_cohort))
    period = model.ax_ + model.kt_[2019] + 10 * model.drift_
    cohort = np.log(model.predict([2029]).iloc[0]) - period
    gc = model.gc_.dropna()
    assert cohort[80] == pytest.approx(gc[1949])
    assert cohort[60] == pytest.approx(gc[1956] + 13 * gc.diff().mean())
    paths = log_paths(model, 2029)
    assert np.std(paths[:, 20] - paths[:, -1]) < 3e-3
    variance = gc.diff().var() * (13 + 13**2 / (len(gc) - 1))
    assert np.var(paths[:, 0] - paths[:, -1]) == pytest.approx(variance, rel=0.1)


def test_populations_keep_their_correlation_across_batches(monkeypatch):
    one = simulate(known.m7)
    model = M7().fit(combine({"a": one, "twin": one, "other": simulate(known.m7, seed=1)}))
    together = log_paths(model, 2030, 300)
    monkeypatch.setattr(simulation, "_BATCH_VALUES", 1)
    apart = log_paths(model, 2030, 300)
    assert_allclose(apart, together, atol=0.02)  # but for the errors of the estimates
    assert_allclose(apart[:, :30], apart[:, 30:60], atol=0.02)
    assert abs(np.corrcoef(apart[:, 0], apart[:, 60])[0, 1]) < 0.4


def test_the_observed_jump_off_starts_from_the_last_rates():
    counts = simulate(known.lee_carter, exposure=1e4)
    model = PoissonLeeCarter(jump_off="observed").fit(counts)
    expected = rates(counts).loc[2019] * np.exp(3 * model.bx_ * model.drift_)
    assert_allclose(model.predict([2022]).iloc[0], expected)


def test_observed_paths_are_whole_deaths_on_the_last_exposure():
    model = PoissonLeeCarter(dispersion=1).fit(simulate(known.lee_carter, exposure=2000))
    deaths = 2000 * model.sample([2020], 2000, 0, kind="observed").to_numpy().reshape(2000, -1)
    assert_allclose(deaths, deaths.round())
    assert np.median(deaths.var(axis=0) / deaths.mean(axis=0)) == pytest.approx(1, abs=0.2)


def test_scatter_beyond_poisson_widens_only_the_observed_rate():
    counts = simulate(known.cairns_blake_dowd)
    counts["deaths", 75] = counts["deaths", 75] * np.exp(0.1 * (-1) ** np.arange(50))
    model = CairnsBlakeDowd().fit(counts)
    assert log_paths(model, 2020, kind="observed")[:, 15].std() == pytest.approx(0.1, rel=0.15)
    assert log_paths(model, 2020)[:, 15].std() < 0.03


def test_poisson_noise_is_not_taken_for_a_walk():
    fits = [PoissonLeeCarter().fit(simulate(known.lee_carter, 4000, seed)) for seed in range(8)]
    horizon_factor = np.sqrt(40 + 40**2 / 49)
    yearly = [log_paths(model, 2059, 300).mean(axis=1).std() / horizon_factor for model in fits]
    assert np.mean([model.kt_.diff().std() / 30 for model in fits]) > 0.03
    assert np.mean(yearly) == pytest.approx(0.02, rel=0.25)  # that of the simulated walk


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_uncertainty_starts_at_the_last_year_with_data():
    counts = simulate(known.lee_carter)
    short = PoissonLeeCarter().fit(counts.loc[:2014])
    counts.loc[2015:] = np.nan
    padded = PoissonLeeCarter().fit(counts)
    assert_allclose(log_paths(padded, 2020).std(axis=0), log_paths(short, 2020).std(axis=0), 0.06)


def test_bootstrap_errors_match_the_poisson_formula_and_the_normal_approximation():
    counts = simulate(known.lee_carter, exposure=1000, n_years=20)
    model = PoissonLeeCarter(n_bootstrap=100).fit(counts)
    ax = model.parameter_table().query("parameter == 'ax'").set_index("label")
    assert_allclose(ax["estimate"], model.ax_)
    assert (ax["std_error"] * np.sqrt(counts["deaths"].sum())).mean() == pytest.approx(1, abs=0.1)
    assert ax["estimate"].between(ax["lower"], ax["upper"]).all()
    plain = PoissonLeeCarter().fit(counts)
    pd.testing.assert_frame_equal(model.predict([2000]), plain.predict([2000]))
    resampled, normal = (log_paths(fit, 2000).std(axis=0) for fit in (model, plain))
    assert resampled[0] > 1.5 * resampled[-1]  # few deaths at 60, many at 89
    assert np.mean(resampled / normal) == pytest.approx(1, abs=0.1)


def test_the_bootstrap_depends_on_its_seed_and_not_on_workers():
    counts = combine({n: simulate(known.m7, 1e4, n, n_years=15) for n in range(2)})

    def table(**options):
        return M7(n_bootstrap=4, **options).fit(counts).parameter_table()

    with parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(table(n_jobs=2), table(), check_exact=True)
    assert not table(random_state=1).equals(table())
