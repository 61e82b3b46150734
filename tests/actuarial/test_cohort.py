import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import RandomWalkDrift
from mortality_sklearn.actuarial import (
    annuity,
    cohort_life_expectancy,
    cohort_life_table,
    join_history,
    life_expectancy,
    survival_probability,
)
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper

YEARS, AGES = np.arange(2000, 2060), np.arange(60, 111)


def rate(year, age):
    return 0.01 * np.exp(0.09 * (age - 60) - 0.02 * (year - 2000))


@pytest.fixture
def panel():
    return pd.DataFrame(rate(YEARS[:, None], AGES), YEARS, AGES)


def test_a_cohort_table_follows_the_diagonal(panel):
    table = cohort_life_table(panel, [1941, 1943], age=65)
    assert table.groupby("cohort")["year"].min().to_dict() == {1941: 2006, 1943: 2008}
    assert_allclose(table["mx"], rate(table["cohort"] + table["age"], table["age"]))
    assert cohort_life_table(panel)["cohort"].unique().tolist() == list(range(1940, 1950))


def test_cohort_values_are_period_values_of_the_diagonal(panel):
    diagonal = pd.DataFrame([rate(1940 + AGES, AGES)], [2005], AGES)
    assert cohort_life_expectancy(panel, 65)[2005] == pytest.approx(
        life_expectancy(diagonal, 65)[2005]
    )
    assert_allclose(annuity(panel, basis="cohort", years=2005), annuity(diagonal))
    assert_allclose(
        survival_probability(panel, 65, 80, basis="cohort", years=2005),
        survival_probability(diagonal, 65, 80),
    )


def test_five_year_groups_and_periods_give_nearly_the_same_cohort(panel):
    coarse = AgeGrouper(breaks=AGES[::5]).fit_transform(panel).groupby(YEARS // 5 * 5).mean()
    assert_allclose(
        cohort_life_expectancy(coarse, 65, years=[2000, 2005]),
        cohort_life_expectancy(panel, 65, years=[2000, 2005]),
        atol=0.05,
    )


def test_a_temporary_quantity_needs_only_its_own_years(panel):
    assert survival_probability(panel, 65, 75, basis="cohort").index[-1] == 2050
    assert annuity(panel, term=10, timing="immediate", basis="cohort").index[-1] == 2050


def test_a_cohort_outside_the_panel_is_told_what_to_change(panel):
    with pytest.raises(ValueError, match=r"until 2070.*Forecast 11 more years"):
        cohort_life_table(panel, 1960)
    with pytest.raises(ValueError, match="Forecast 25 more years"):
        cohort_life_expectancy(panel.loc[:2020], 65)
    with pytest.raises(ValueError, match=r"age=70.*join_history"):
        cohort_life_table(panel, 1930)


@pytest.mark.parametrize("year", [1995, 2060])
@pytest.mark.parametrize("basis", ["period", "cohort"])
def test_a_year_outside_the_panel_is_refused_even_if_it_is_the_only_one_needed(panel, year, basis):
    with pytest.raises(ValueError, match=f"no row for {year}"):
        survival_probability(panel, 65, 66, basis=basis, years=year)


def test_a_period_stands_for_its_years_but_a_row_among_uneven_ones_does_not(panel):
    within = annuity(panel.iloc[::5], years=[2007, 2059])
    assert_allclose(within, annuity(panel, years=[2005, 2055]))
    with pytest.raises(ValueError, match="no row for 2007"):
        annuity(panel.loc[[2000, 2005, 2020]], years=2007)


def test_a_collapsed_open_rate_in_one_year_is_pointed_out(panel):
    panel.loc[2059, 110] = 1e-4
    with pytest.warns(DataWarning, match="1 of 60 life tables.*year 2059, age 110"):
        life_expectancy(panel, 65)
    assert_allclose(annuity(panel, term=20)[2059], annuity(panel.loc[:, :109], term=20)[2059])


@pytest.mark.parametrize("levels", [{}, {"sex": "male"}])
def test_history_is_put_in_front_of_every_path_in_the_forecasts_groups(levels):
    history = select(load_us_ssa(), years=(1990, 2007), **levels)
    grouped = AgeGrouper(open_age=90).fit_transform(history)
    paths = RandomWalkDrift().fit(grouped).sample(range(2008, 2012), 3, 0)
    joined = join_history(history, paths)
    assert_allclose(joined[2].loc[:2007], grouped)
    pd.testing.assert_frame_equal(joined.loc[2008:], paths)


@pytest.mark.parametrize("start", [2029, 2031])
def test_a_gap_or_an_overlap_is_refused(panel, start):
    with pytest.raises(ValueError, match="without a gap or an overlap"):
        join_history(panel.loc[:2029], panel.loc[start:])


def test_a_cut_history_is_not_joined_to_an_open_forecast(panel):
    with pytest.raises(ValueError, match="do not end as"):
        join_history(
            select(panel.loc[:2029], ages=(60, 89)),
            AgeGrouper(open_age=89).fit_transform(panel.loc[2030:]),
        )
