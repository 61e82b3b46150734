"""The fitting period of Booth, Maindonald and Smith, and robust functional components."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from benchmarks import studies
from mortality_sklearn import HyndmanUllah, LeeCarter
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.smoothing.robust import spatial_median
from mortality_sklearn.panel import combine, rates, select

YEARS, AGES = np.arange(1950, 2010), np.arange(60, 80)
pytestmark = pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")


def counts_of(log_change, seed=0):
    expected = 1e6 * np.exp(-9.5 + 0.085 * AGES + log_change)
    deaths = pd.DataFrame(np.random.default_rng(seed).poisson(expected), YEARS, AGES)
    return pd.concat(
        {"deaths": deaths, "exposure": 0 * deaths + 1e6}, axis=1, names=["measure", "age"]
    )


def falling_from(year):
    return counts_of(-0.02 * np.maximum(YEARS - year, 0)[:, None], year)


def test_each_population_is_fitted_as_if_it_began_where_its_decline_does():
    counts = combine({"early": falling_from(1965), "late": falling_from(1985)})
    options = {"adjust": "dxt", "intervals": "published"}
    model = LeeCarter(fitting_period="bms", **options).fit(counts)
    assert model.first_year_["early"] >= 1965 and 1985 <= model.first_year_["late"] <= 1989
    for name, first in model.first_year_.items():
        alone = LeeCarter(**options).fit(select(counts, population=name).loc[first:])
        assert_allclose(model.kt_[name].dropna(), alone.kt_)
        assert_allclose(model.predict([2040])[name], alone.predict([2040]))
        index = model.predict_index([2040]).xs(name, axis=1, level=1)
        assert_allclose(index["kt"], alone.predict_index([2040])["kt"])
        ours, its = (fit.sample([2025], 2000, 0, kind="observed") for fit in (model, alone))
        ours = ours.xs(name, axis=1, level="population")
        spreads = [paths.to_numpy().reshape(2000, -1).std(axis=0) for paths in (ours, its)]
        assert_allclose(*spreads, rtol=0.1)


def test_the_period_has_the_least_ratio_of_deviances_in_a_plain_computation(shared):
    counts = studies.hmd_counts(shared / "data", ["AUS"])
    counts = select(counts, country="AUS", sex="male", years=(1960, 1999), ages=(50, 69))
    ratios = {}
    for first in range(1960, 1980):
        fit = LeeCarter(adjust="dxt").fit(own := counts.loc[first:])
        time = fit.years_ - fit.years_.mean()
        total, base = (
            sm.families.Poisson().deviance(
                own["deaths"].to_numpy(),
                own["exposure"].to_numpy() * np.exp(fit.ax_.to_numpy() + np.outer(kt, fit.bx_)),
            )
            for kt in (fit.kt_.mean() + fit.drift_ * time, fit.kt_)
        )
        ratios[first] = total / base
    chosen = LeeCarter(adjust="dxt", fitting_period="bms").fit(counts).first_year_
    assert chosen == min(ratios, key=ratios.get) > 1960


def test_choosing_the_period_needs_counts():
    with pytest.raises(ValueError, match="fitting_period='bms' needs deaths and exposures"):
        LeeCarter(fitting_period="bms").fit(rates(falling_from(1965)))


@pytest.mark.parametrize("wars", [[1950, 1951, 1980], [2008, 2009]])
def test_outlying_years_do_not_move_a_robust_forecast(wars):
    trend = -0.02 * (YEARS - 1950)[:, None] * np.linspace(1.5, 0.5, 20)
    shock = np.isin(YEARS, wars)[:, None] * np.exp(-(((AGES - 65) / 3) ** 2))
    truth = HyndmanUllah(n_components=2).fit(counts_of(trend)).predict([2030])
    robust, plain = (
        HyndmanUllah(n_components=2, robust=value, score_model="rwdrift", smoothness=0).fit(
            counts_of(trend + shock)
        )
        for value in (True, False)
    )
    assert YEARS[robust.outliers_].tolist() == wars
    assert_allclose(robust.predict([2030]), truth, rtol=0.04)
    assert np.abs(plain.predict([2030]) / truth - 1).max(axis=None) > 0.2


def test_setting_the_last_years_aside_is_announced():
    counts = counts_of(-0.02 * (YEARS - 1950)[:, None] + np.outer(YEARS > 2006, AGES < 65))
    with pytest.warns(DataWarning, match="all years after 2006"):
        HyndmanUllah(n_components=1, robust=True).fit(counts)


def test_the_outlying_years_of_french_men_are_those_of_the_wars(shared):
    counts = studies.hmd_counts(shared / "data", ["FRATNP"])
    men = select(counts, country="FRATNP", sex="male", years=(1900, 2000), ages=(0, 89))
    outliers = HyndmanUllah(n_components=4, robust=True).fit(men).outliers_
    found = set(outliers.index[outliers])
    assert {*range(1914, 1919), 1940, 1944} <= found <= {*range(1914, 1920), *range(1939, 1946)}


def test_the_spatial_median_of_a_convex_quadrilateral_is_where_its_diagonals_cross():
    corners = np.array([[-1.0, 0], [50, 0], [0, 2], [0, -3]])
    assert_allclose(spatial_median(corners), 0, atol=1e-6)
