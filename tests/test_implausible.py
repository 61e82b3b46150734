"""A forecast that is absurd says so, on scikit-learn's path too, and a sound one is silent."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.datasets import load_us_ssa, make_mortality
from mortality_sklearn.exceptions import DataWarning, SparseDataWarning
from mortality_sklearn.panel import combine, rates, select
from mortality_sklearn.pipeline import make_pipeline
from mortality_sklearn.preprocessing import ShockRemover, prepare
from tests.panels import with_deaths_times

COUNTS = make_mortality(30, range(50, 90), exposure=1e5, first_year=1975, random_state=0)


@pytest.fixture(autouse=True)
def strict():
    with warnings.catch_warnings(action="error", category=DataWarning):
        warnings.simplefilter("ignore", SparseDataWarning)
        yield


@pytest.fixture(scope="module")
def hmd(shared):
    starts = {"BGR": 1960, "FRATNP": 1880, "ISL": 1960, "SWE": 1960}
    return {c: studies.country(shared / "data", c, y, 100).loc[:2019] for c, y in starts.items()}


def remedy_of(caught):
    (remedy,) = caught[-1].message.remedies
    return {remedy.option: remedy.value}


@pytest.mark.parametrize("lacking", [slice(2018, None), slice(None, 1999)])
def test_a_sum_over_populations_does_not_jump_when_one_is_missing(hmd, lacking):
    whole = combine({code: hmd[code].loc[1985:] for code in ("SWE", "BGR")}, "country")
    holed = whole.copy()
    holed.loc[lacking, (slice(None), "BGR")] = np.nan
    found, expected = (
        life_expectancy(ms.RelationalMortality().fit(panel).predict([2020]))["SWE", "male"].item()
        for panel in (holed, whole)
    )
    assert found == pytest.approx(expected, abs=0.7)


@pytest.mark.parametrize("model", [ms.RandomWalkDrift(), ms.LightGBMMortality()], ids=repr)
def test_underlying_rates_do_not_walk_with_the_noise_of_few_deaths(hmd, model):
    outlook = ms.forecast(
        model.fit(select(hmd["ISL"], sex="female", years=(1980, None))), n_paths=200
    )
    lower, upper = (bound[2049] for bound in outlook.interval_of(life_expectancy))
    assert outlook.life_expectancy()[2049] - 8 < lower < outlook.life_expectancy()[2049] < upper


def test_life_expectancy_that_falls_is_pointed_out_once_by_a_search(hmd):
    women = select(hmd["SWE"], sex="female", ages=(55, None), years=(1980, None))
    search = GridSearchCV(ms.M7(), {"link": ["log"]}, cv=TimeSeriesSplit(2, test_size=10))
    model = search.set_params(error_score="raise").fit(women).best_estimator_
    for use in search.predict, model.predict_interval, model.sample:
        with pytest.warns(DataWarning, match="life expectancy at [56]5 falls from"):
            use([2020, 2049])
    ms.PoissonLeeCarter().fit(women).predict([2049])


def test_the_pandemic_is_pointed_out_by_the_fit():
    panel = COUNTS.set_axis(COUNTS.index + 17)
    with pytest.warns(DataWarning, match="ends in 2021") as caught:
        ms.LeeCarter().fit(panel)
    with pytest.warns(DataWarning, match="Treating 2020, 2021"):
        treated = prepare(panel, as_is=True, **remedy_of(caught))
    ms.forecast(ms.LeeCarter().fit(treated))


@pytest.mark.parametrize("as_given", [lambda counts: counts, rates, lambda counts: 9000 * counts])
def test_a_shock_at_the_jump_off_is_pointed_out_in_any_year(as_given):
    panel = as_given(with_deaths_times(COUNTS, [2003, 2004], 1.5))
    with pytest.warns(DataWarning, match="ends in a shock: in 2004") as caught:
        ms.RandomWalkDrift().fit(panel)
    assert remedy_of(caught) == {"shock_years": [2003, 2004]}
    make_pipeline(ShockRemover(years=[2003, 2004]), ms.RandomWalkDrift()).fit(panel)


def test_the_chance_variation_of_a_small_scheme_is_no_shock():
    for seed in range(40):
        scheme = make_mortality(12, range(65, 85), exposure=30, random_state=seed)
        ms.RandomWalkDrift().fit(7500 ** (seed % 2) * scheme)


def test_a_war_is_set_aside_whole(hmd):
    men = select(hmd["FRATNP"], sex="male")
    with pytest.warns(DataWarning, match="ends in a shock: in 1918") as caught:
        ms.LeeCarter().fit(men.loc[:1918])
    assert remedy_of(caught) == {"shock_years": [1914, 1915, 1916, 1917, 1918]}
    with pytest.warns(DataWarning, match="ends in a shock: in 1919"):
        ms.LeeCarter().fit(men.loc[:1919])
    with pytest.warns(DataWarning, match="set aside"):
        model = ms.AutoMortality().fit(men.loc[1905:1944])
    assert {*range(1914, 1919), *range(1940, 1945)} <= set(model.shock_years_)
    assert life_expectancy(model.predict([1946])).item() > 54


def test_the_floor_is_pointed_out_with_the_horizon_that_it_leaves_alone(hmd):
    women = select(hmd["SWE"], sex="female")
    model = ms.BoostedLeeCarter().fit(women)
    with pytest.warns(DataWarning, match="sit on the floor") as caught:
        model.predict([2069])
    last = int(re.search(r"up to (\d+)", str(caught[0].message))[1])
    lower = ms.BoostedLeeCarter(floor=0.25).fit(women)
    assert 2025 < last < 2069
    with warnings.catch_warnings(action="ignore"):
        other = life_expectancy(lower.predict([last]))
    assert_allclose(life_expectancy(model.predict([last])), other, atol=0.25)


@pytest.mark.parametrize("year", [1975, 1977, 2004])
def test_a_year_with_half_of_its_deaths_is_named_and_can_be_set_aside(year):
    panel = with_deaths_times(COUNTS, [year], 0.5)
    for use in ms.LeeCarter().fit, prepare:
        with pytest.warns(DataWarning, match=f"rates of {year} are") as caught:
            use(panel)
    with pytest.warns(DataWarning, match=f"Treating {year}"):
        mended = prepare(panel, **remedy_of(caught))
    assert_allclose(*(ms.LeeCarter().fit(p).predict([2010]) for p in (mended, COUNTS)), rtol=0.06)


@pytest.mark.parametrize("years", [[2004], [2003], [2002, 2003, 2004]])
def test_late_years_that_lack_deaths_are_no_lasting_gain_and_make_no_shock(years):
    panel = with_deaths_times(COUNTS, years, 0.5)
    with pytest.warns(DataWarning, match="below those of the years around") as caught:
        ms.AutoMortality().fit(panel)
    assert len(caught) == 1
    mended = ms.AutoMortality(**remedy_of(caught)).fit(panel).predict([2005])
    assert_allclose(mended, ms.AutoMortality().fit(COUNTS).predict([2005]), rtol=0.1)


def test_the_states_file_is_named_for_1972(us_states):
    with pytest.warns(DataWarning, match="rates of 1972 are .* 50 more") as caught:
        ms.RandomWalkDrift().fit(us_states)
    assert remedy_of(caught) == {"shock_years": [1972]}


def test_a_schemes_pandemic_is_pointed_out_and_can_be_left_out_of_its_level():
    table = select(load_us_ssa(), sex="male", years=2007, ages=(60, 94))
    exposure = 0 * table.reindex(range(2015, 2024), method="ffill") + 500
    deaths = np.random.default_rng(0).poisson(exposure * table.to_numpy()) + 0 * exposure
    counts = pd.concat({"deaths": deaths, "exposure": exposure}, axis=1, names=["measure"])
    scheme = with_deaths_times(counts, [2020, 2021, 2022], 1.18)
    model = ms.RelationalMortality(table)
    with pytest.warns(DataWarning, match=r"pandemic years differ by \+[12]\d%"):
        assert model.fit(scheme).level_ > 1.04
    assert make_pipeline(ShockRemover(), model).fit(scheme)[-1].level_ == pytest.approx(
        1, abs=0.025
    )


@pytest.mark.parametrize("model", [ms.AutoMortality(), ms.LeeCarter()], ids=repr)
def test_the_older_ages_alone_are_those_of_the_whole_paths(model):
    outlook = ms.forecast(model.fit(load_us_ssa().loc[1980:]), 25, n_paths=39)
    paths = life_expectancy(outlook.paths(), 65).T.groupby(level="sex")
    assert_allclose(outlook.life_expectancy_interval(65), [paths.min().T, paths.max().T], rtol=1e-6)
