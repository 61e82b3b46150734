"""The Poisson family's estimates, against independent fits and known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import orth
from sklearn.exceptions import ConvergenceWarning

from benchmarks import known_models as known
from benchmarks import poisson_convergence, studies
from mortality_sklearn import (
    M7,
    AgePeriodCohort,
    CairnsBlakeDowd,
    GeneralizedAgePeriodCohort,
    Plat,
    PoissonLeeCarter,
    RenshawHaberman,
)
from mortality_sklearn.models._poisson.terms import Specification
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.structure import Parameters, identify
from mortality_sklearn.panel import combine, select

pytestmark = pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")


@pytest.fixture(scope="module")
def swedish_women(shared):
    counts = studies.hmd_counts(shared / "data", ["SWE"])
    return select(counts, country="SWE", sex="female", years=(1960, 2019), ages=(0, 89))


@pytest.fixture(scope="module")
def small(swedish_women):
    return select(swedish_women, years=(2000, 2019), ages=(70, 84))


def test_lee_carter_matches_gnm(shared, swedish_women):
    table = pd.read_csv(shared / "reference" / "poisson_lee_carter_swe_female.csv")
    model = PoissonLeeCarter().fit(swedish_women)
    reference = table.pivot(index="year", columns="age", values="rate")
    assert_allclose(model.predict(swedish_women), reference, rtol=1e-6)
    assert model.deviance_ == pytest.approx(6658.93, abs=0.005)
    assert model.n_parameters_ == 2 * 90 + 60 - 2


Z = np.arange(15) - 7.0
M8 = GeneralizedAgePeriodCohort(
    period_terms=["constant", "linear"], cohort_term=lambda x: 100 - x, static_age=False
)


@pytest.mark.parametrize(
    ("model", "static", "period", "cohort"),
    [
        (AgePeriodCohort(), True, [Z**0], Z**0),
        (CairnsBlakeDowd(), False, [Z**0, Z], None),
        (M7(), False, [Z**0, Z, Z**2], Z**0),
        (Plat(), True, [Z**0, Z, np.minimum(Z, 0)], Z**0),
        (M8, False, [Z**0, Z], 23 - Z),
    ],
    ids=["APC", "CBD", "M7", "Plat", "M8"],
)
def test_linear_members_equal_an_unconstrained_glm(small, model, static, period, cohort):
    year, age = np.indices(small["deaths"].shape).reshape(2, -1)
    columns = [np.eye(20)[year] * b[age, None] for b in period] + [np.eye(15)[age]] * static
    kept = np.full(len(year), True)
    if cohort is not None:
        born = year - age + 14
        columns.append(np.eye(34)[born] * cohort[age, None])
        kept = np.bincount(born)[born] >= 4
    deaths, exposure = (small[name].to_numpy().ravel()[kept] for name in ("deaths", "exposure"))
    design = orth(np.hstack(columns)[kept])
    glm = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposure).fit(tol=1e-11)

    model.fit(small)
    assert_allclose(model.predict(small).to_numpy().ravel()[kept], glm.mu / exposure, rtol=1e-7)
    assert model.n_parameters_ == design.shape[1]
    assert_allclose([model.deviance_, model.aic_, model.bic_], [glm.deviance, glm.aic, glm.bic_llf])
    for kind, expected in ("deviance", glm.resid_deviance), ("pearson", glm.resid_pearson):
        residuals = model.residuals(kind).to_numpy().ravel()
        assert_allclose(residuals[kept], expected, atol=1e-5)
        assert np.isnan(residuals[~kept]).all()
    assert np.nansum(model.residuals(scaled=True) ** 2) == pytest.approx(glm.df_resid)


@pytest.mark.parametrize(
    ("model", "source", "n_trends"),
    [
        (PoissonLeeCarter, known.lee_carter, None),
        (AgePeriodCohort, known.age_period_cohort, 2),
        (RenshawHaberman, known.renshaw_haberman, 2),
        (CairnsBlakeDowd, known.cairns_blake_dowd, None),
        (M7, known.m7, 3),
        (Plat, known.plat, 3),
    ],
)
def test_members_recover_the_parameters_of_simulated_deaths(model, source, n_trends):
    world = known.World(np.random.default_rng(0), n_years=30, horizon=0, n_futures=1)
    truth = source(world)
    if truth.ax.any():
        truth = replace(truth, kt=[k - k.mean() for k in truth.kt])
    if n_trends:
        births, gc = np.arange(59), truth.gc[0, 0]
        gc -= np.polyval(np.polyfit(births[3:-3], gc[3:-3], n_trends - 1), births)
    deaths = world.rng.poisson(1e9 * np.exp(truth.log_rates()[0]))
    fitted = model().fit(known.count_panel(deaths, 1e9))

    size = 30 if model in (PoissonLeeCarter, RenshawHaberman) else 1  # to make bx sum to 1
    assert_allclose(np.atleast_2d(fitted.bx_.T) * size, truth.bx, atol=5e-3)
    for found, k in zip(np.atleast_2d(fitted.kt_.T), truth.kt, strict=True):
        assert_allclose(found / size, k[0, 0], atol=0.02 * k.std())
    if truth.ax.any():
        assert_allclose(fitted.ax_, truth.ax, atol=1e-3)
    if n_trends:
        assert_allclose(fitted.gc_.loc[1884:1936], gc[3:-3], atol=1e-3)
        assert fitted.gc_.drop(range(1884, 1937)).isna().all()


@pytest.mark.parametrize("static_age", [True, False])
@pytest.mark.parametrize(
    "terms", [["free"], ["constant", "linear"], ["free", "free"], ["constant", "free", "free"]]
)
def test_constraints_leave_rates_unchanged(terms, static_age):
    grid = Grid.of(np.arange(2000, 2010), np.arange(60, 68), np.ones(8))
    structure = Specification(terms, "free", static_age).on_grid(grid)
    draw = np.random.default_rng(0).normal
    bx = np.where(structure.free[:, None], draw(size=structure.bx.shape), structure.bx)
    ax = draw(size=8) * static_age
    raw = Parameters(ax, bx, draw(size=(10, len(terms))), draw(size=8), draw(size=17))
    tidy = identify(raw, structure)
    assert_allclose(tidy.predictor(grid.positions()), raw.predictor(grid.positions()), atol=1e-10)
    assert tidy.b0x.sum() == pytest.approx(1)
    products = tidy.bx @ tidy.bx.T
    assert_allclose(products, np.diag(products.diagonal()), atol=1e-10)
    assert np.allclose(tidy.kt.mean(axis=0), 0) == static_age


def test_a_model_with_several_free_functions_fits_its_own_rates_exactly():
    world = known.World(np.random.default_rng(1), n_years=25, horizon=0, n_futures=1)
    terms = known.hyndman_ullah(world)
    rates = np.exp(terms.log_rates()[0])
    counts = known.count_panel(1e6 * rates, 1e6)
    model = GeneralizedAgePeriodCohort(period_terms=["free"] * 3).fit(counts)
    assert_allclose(model.predict(counts), rates[0], rtol=1e-7)
    assert model.n_parameters_ == 30 + 3 * (30 + 25) - 3 - 3**2


def test_each_freedom_of_renshaw_haberman_lowers_its_deviance(swedish_women):
    counts = select(swedish_women, ages=(55, 89))
    usual, free = (RenshawHaberman(cohort_term=term).fit(counts) for term in ("constant", "free"))
    assert free.converged_ and free.deviance_ < usual.deviance_
    assert usual.deviance_ < AgePeriodCohort().fit(counts).deviance_
    assert free.n_parameters_ == usual.n_parameters_ + 34


def test_renshaw_haberman_with_a_cohort_trend_finds_it():
    world = known.World(np.random.default_rng(0), n_years=30, horizon=0, n_futures=1)
    truth = known.renshaw_haberman(world)
    truth = replace(truth, gc=truth.gc - 0.005 * np.arange(59))
    counts = known.count_panel(1e6 * np.exp(truth.log_rates()[0]), 1e6)
    gc = RenshawHaberman(cohort_trend=True).fit(counts).gc_.dropna()
    assert_allclose(np.diff(gc), np.diff(truth.gc[0, 0, 3:-3]), atol=1e-6)


def test_renshaw_haberman_finds_a_peak_beyond_the_ridge():
    world = known.World(np.random.default_rng(0), n_years=30, horizon=0, n_futures=1)
    truth = known.renshaw_haberman(world)
    rising = replace(
        truth, kt=[truth.kt[0] + 0.05 * np.arange(30)], gc=truth.gc - 0.05 * np.arange(59)
    )
    counts = known.count_panel(1e6 * np.exp(rising.log_rates()[0]), 1e6)
    model = RenshawHaberman(cohort_trend=True).fit(counts)
    assert model.drift_ > 0 > PoissonLeeCarter().fit(counts).drift_
    assert_allclose(np.diff(model.gc_.dropna()), np.diff(rising.gc[0, 0, 3:-3]), atol=1e-6)


def test_a_curved_cohort_index_is_never_held_to_a_line():
    counts = known.count_panel(np.random.default_rng(0).poisson(np.full((1, 20, 30), 50.0)), 1e3)
    curved, usual = (RenshawHaberman(cohort_trend=v).fit(counts) for v in ("curved", False))
    assert curved.n_parameters_ == usual.n_parameters_ + 1 == 2 * 30 + 20 + 43 - 4


def test_renshaw_haberman_converges_for_all_countries(shared):
    counts = poisson_convergence.pensioners(shared / "data")
    table = poisson_convergence.examine(RenshawHaberman(), counts)
    assert len(table) == 30 and table["converged"].all()
    assert table["lowest"].min() > 0.2 and table["highest"].max() < 3


def test_populations_are_fitted_on_their_own(small):
    other = small.assign()
    other.iloc[:, :15] = small["deaths"].to_numpy()[::-1]
    both = M7().fit(combine({"a": small, "b": other}))
    alone = M7().fit(other)
    assert_allclose(both.predict([2030])["b"], alone.predict([2030]))
    assert_allclose(both.kt_[2]["b"], alone.kt_[2])
    assert both.bic_["b"] == both.summary().loc["b", "bic"] == pytest.approx(alone.bic_)


def test_stopping_early_is_a_convergence_warning(small):
    with pytest.warns(ConvergenceWarning, match="RenshawHaberman did not converge.*max_iter"):
        assert not RenshawHaberman(max_iter=1).fit(small).converged_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_terms": "free"}, "a list of at least one age function"),
        ({"period_terms": ["cubic"]}, "'linear'.*cubic"),
        ({"period_terms": ["free"] * 16}, "16 free age functions.*15 ages"),
        ({"period_terms": [lambda x: x[:3]]}, r"each of the 15 ages.*\(3,\)"),
        ({"period_terms": [lambda x: np.where(x < 80, 1, np.nan)]}, "nan at age 80"),
        ({"cohort_term": lambda x: np.maximum(50 - x, 0)}, "is 0 at all ages"),
        ({"cohort_order": (1, 1, 0)}, "needs a cohort term"),
        ({"cohort_term": "constant", "cohort_order": (1, 3, 1)}, r"\(p, d, q\)"),
        ({"cohort_term": "constant", "cohort_order": (0, 2, 1, True)}, r"\(p, d, q\)"),
        ({"cohort_term": "constant", "cohort_lookback": 5}, "cohort_lookback leaves 2 values"),
        ({"period_order": [(0, 1, 0), "auto"]}, "2 orders, but the model has 1 period"),
        ({"period_lookback": 2}, "period_lookback leaves 2 values"),
        ({"weights": lambda year, age: 80 - age}, "is -1 for year 2000, age 81"),
        ({"weights": lambda year, age: [1, 2]}, r"shape of its arguments, \(20, 15\)"),
        ({"weights": pd.DataFrame(1, range(70, 85), range(2000, 2020))}, "missing for year 2000"),
        ({"weights": lambda year, age: year > 2017}, "at least 3 with data"),
        ({"cohort_term": "constant", "min_cohort_cells": 16}, "leaves 0 cohorts"),
    ],
)
def test_a_bad_specification_is_named(small, options, message):
    with pytest.raises(ValueError, match=message):
        GeneralizedAgePeriodCohort(**options).fit(small)
