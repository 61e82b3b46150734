"""The Poisson family on sparse, gappy, grouped and small panels."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import studies
from mortality_sklearn import (
    M6,
    M7,
    M8,
    AgePeriodCohort,
    CairnsBlakeDowd,
    Plat,
    PoissonLeeCarter,
    RenshawHaberman,
)
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import rates, select

MEMBERS = [PoissonLeeCarter, AgePeriodCohort, RenshawHaberman, CairnsBlakeDowd, M6, M7, M8, Plat]
pytestmark = pytest.mark.filterwarnings(
    "ignore::mortality_sklearn.exceptions.DataWarning",
    "error::sklearn.exceptions.ConvergenceWarning",
    "error::RuntimeWarning",
)


def gompertz(years, ages):
    """A surface that every member can fit exactly."""
    years, ages = np.asarray(years), np.asarray(ages)
    return np.exp(-9.5 + 0.085 * ages - 0.015 * (years[:, None] - 2000))


def counts_of(years, ages, middles=None, exposure=1e5):
    values = pd.DataFrame(gompertz(years, ages if middles is None else middles), years, ages)
    parts = {"deaths": exposure * values, "exposure": 0 * values + exposure}
    return pd.concat(parts, axis=1, names=["measure", "age"])


@pytest.fixture(scope="module")
def awkward(shared):
    def men(code, years, grid="1x1"):
        counts = studies.hmd_counts(shared / "data", [code], grid)
        return select(counts, country=code, sex="male", years=years)

    return [men("ISL", (1960, 2019)), men("BEL", (1900, 1960)), men("AUT", (1960, 2019), "5x1")]


@pytest.mark.parametrize("member", [member for member in MEMBERS if member is not M8])
def test_real_panels_to_age_110_give_sane_rates_for_60_years(member, awkward):
    for counts in awkward:
        model, last = member().fit(counts), counts.index[-1]
        fitted, future = model.predict(counts), model.predict(range(last + 1, last + 61))
        assert fitted.min(axis=None) > 1e-6 and fitted.max(axis=None) < 10
        change = future / fitted.loc[last]
        assert change.min(axis=None) > 1e-3 and change.max(axis=None) < 20
        assert future[100].min() > 0.05 and future.max(axis=None) <= 2


@pytest.mark.parametrize("member", MEMBERS)
@pytest.mark.parametrize(
    ("years", "ages", "middles"),
    [
        (range(1990, 2020), range(60, 80), None),
        (range(1990, 2020), [0, 1, *range(5, 90, 5)], [0, 2.5, *range(7, 92, 5)]),
        (range(1960, 2020, 5), range(50, 95, 5), range(52, 97, 5)),
        (range(1960, 2020, 5), range(60, 80), None),
        (range(2000, 2003), range(60, 63), None),
        (range(2000, 2010), [70], None),
    ],
    ids=["1x1", "abridged", "5x5", "five-year steps", "tiny", "one age"],
)
def test_a_log_linear_surface_continues_on_any_grid(member, years, ages, middles):
    model = member(min_deaths=1e-3).fit(counts_of(years, ages, middles))
    all_years = range(years[0], years[-1] + 61, years.step)
    assert_allclose(model.predict(all_years), gompertz(all_years, middles or ages), rtol=1e-4)
    tails = [0.025, 0.975]  # predict_interval would widen them to hold the forecast
    lower, upper = model.predict_quantiles(all_years[-1], tails, kind="underlying", n_paths=40)
    truth = gompertz(all_years, middles or ages)[-1:]
    assert (lower <= truth * 1.0001).all(axis=None) and (upper >= truth / 1.0001).all(axis=None)


def test_cohort_effects_of_age_groups_are_linear_between_knots():
    years, ages = np.arange(1980, 2020), np.arange(50, 90, 5)
    counts, knots = counts_of(years, ages, ages + 2), np.arange(1893, 1969, 5)
    gc = np.random.default_rng(0).normal(0, 0.05, len(knots))
    gc -= np.polyval(np.polyfit(knots, gc, 1), knots)
    counts["deaths"] *= np.exp(np.interp(years[:, None] - ages - 2, knots, gc))
    model = AgePeriodCohort(min_cohort_cells=1).fit(counts)
    assert_allclose(model.gc_[knots], gc, atol=1e-8)


@pytest.mark.parametrize("member", [AgePeriodCohort, RenshawHaberman, M7, Plat])
def test_thin_cohorts_do_not_affect_the_fit(member):
    counts = counts_of(range(2000, 2020), range(60, 80))
    counts["deaths"] = counts["deaths"].mul(1 + 0.1 * np.sin(counts.index), axis=0)
    expected = rates(counts)
    counts.loc[2019, ("deaths", 62)] *= 1.3  # born in 1957, and seen three times
    counts.loc[2000, ("deaths", 79)] = 0
    assert_allclose(member().fit(counts).predict(counts), expected, rtol=1e-5)
    assert member(min_cohort_cells=3).fit(counts).deviance_ > 10


@pytest.mark.parametrize("member", MEMBERS)
def test_missing_years_and_cells_are_bridged(member):
    counts = counts_of(range(1990, 2020), range(60, 80))
    counts.loc[[1990, 2001, 2002, 2003, 2019]] = np.nan
    counts.loc[2010, ("exposure", 65)] = np.nan
    model = member().fit(counts)
    years = range(1990, 2030)
    assert_allclose(model.predict(years), gompertz(years, range(60, 80)), rtol=1e-5)
    assert model.residuals().loc[2002].isna().all()


@pytest.mark.parametrize("member", MEMBERS)
def test_an_age_without_deaths_or_without_data_gets_rates_like_its_neighbours(member):
    counts = counts_of(range(1990, 2020), range(60, 80))
    counts[[("deaths", 65), ("deaths", 70), ("exposure", 70)]] = 0.0
    counts["exposure", 65] = 1.0
    years = range(1990, 2060)
    assert_allclose(member().fit(counts).predict(years), gompertz(years, range(60, 80)), rtol=0.1)


@pytest.mark.parametrize("member", MEMBERS)
def test_a_scheme_with_a_few_deaths_a_year_gets_rates_of_the_right_size(member):
    counts = counts_of(range(1990, 2020), range(60, 80), exposure=5)
    counts["deaths"] = np.random.default_rng(0).poisson(counts["deaths"]).astype(float)
    model = member().fit(counts)
    error = np.log(model.predict(range(1990, 2030)) / gompertz(range(1990, 2030), range(60, 80)))
    assert error.abs().mean(axis=None) < 0.5
    assert model.summary()["pseudo_deaths"].item() > 0


def test_renshaw_haberman_invents_no_cohort_parabola_where_the_trend_is_a_line():
    for seed in range(3):
        counts = counts_of(range(1990, 2020), range(60, 80))
        counts["deaths"] = np.random.default_rng(seed).poisson(counts["deaths"]).astype(float)
        forecast = RenshawHaberman().fit(counts).predict([2040])
        assert_allclose(forecast, gompertz([2040], range(60, 80)), rtol=0.15)


@pytest.mark.parametrize("member", [CairnsBlakeDowd, M7])
def test_an_open_group_above_the_curve_gets_its_own_level(member):
    years, middles = range(1990, 2050), [*range(60, 85), 91]
    model = member().fit(counts_of(years[:30], range(60, 86), middles))
    assert_allclose(model.predict(years), gompertz(years, middles), rtol=1e-5)
    assert_allclose(model.ax_, [0] * 25 + [6 * 0.085], atol=1e-6)


def test_pseudo_deaths_are_announced_even_without_gaps():
    with pytest.warns(DataWarning, match="too few deaths"):
        PoissonLeeCarter().fit(counts_of(range(2000, 2010), range(60, 70), exposure=100))


@pytest.mark.parametrize("member", MEMBERS)
def test_only_models_for_old_ages_warn_and_only_of_young_ages(member):
    with warnings.catch_warnings(record=True, action="always") as caught:
        member().fit(counts_of(range(2000, 2020), range(55, 90)))
        assert not caught
        member().fit(counts_of(range(2000, 2020), range(90), exposure=1e6))
    expected = [True] if member in (CairnsBlakeDowd, M6, M7, M8) else []
    assert ["meant for old ages" in str(warning.message) for warning in caught] == expected


def test_a_runaway_forecast_is_capped_and_announced():
    counts = counts_of(range(2000, 2010), range(60, 70))
    counts["deaths"] = counts["deaths"].mul(1.2 ** np.arange(10), axis=0)
    model = PoissonLeeCarter().fit(counts)
    with pytest.warns(DataWarning, match="implausible change of rates, first for year 2021"):
        assert (model.predict([2070]) == 2).all(axis=None)


def test_rates_and_too_few_years_with_data_are_refused():
    counts = counts_of(range(2000, 2005), range(60, 70))
    with pytest.raises(ValueError, match="needs deaths and exposures"):
        Plat().fit(rates(counts))
    counts.loc[2002:] = np.nan
    with pytest.raises(ValueError, match=r"at least 3 with data.*has 2"):
        Plat().fit(counts)
