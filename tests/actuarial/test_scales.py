import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import LeeCarter, forecast
from mortality_sklearn.actuarial import apply_scale, extend_scale, improvement_scale, life_table
from mortality_sklearn.datasets import load_us_ssa, make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import Cube, combine, rates, select

pytestmark = pytest.mark.filterwarnings("error")


def table(probabilities, year=2000):
    qx = pd.DataFrame(probabilities, index=[year])
    return qx / (1 - qx / 2)


def probabilities(panel):
    return panel / (1 + panel / 2)


def test_a_scale_acts_on_probabilities_forwards_and_backwards():
    scale = pd.DataFrame({90: [0.05, 0.01, 0.02, 0.03]}, index=range(1999, 2003))
    result = probabilities(apply_scale(table({90: 0.3}), scale, [2004, 1998, 2000, 2001]))
    expected = [0.3 * 0.98 * 0.97**3, 0.3 / 0.99 / 0.95, 0.3, 0.3 * 0.98]
    assert result.index.tolist() == [2004, 1998, 2000, 2001]
    assert_allclose(result[90], expected)


def test_the_life_table_of_infants_falls_by_the_scale_too():
    base = select(load_us_ssa(), years=1900, ages=(0, 100))
    before, after = (
        life_table(panel, assume_open=True).query("age < 100")["qx"].to_numpy()
        for panel in (base, apply_scale(base, 0.02, 1910))
    )
    assert_allclose(after / before, 0.98**10)


@pytest.mark.parametrize("rate", [0.02, -0.02])
def test_a_closed_table_stays_closed_and_no_probability_passes_one(rate):
    result = apply_scale(table({117: 0.5, 118: 0.9, 119: 1.0, 120: 1.0}), rate, range(1950, 2051))
    assert Cube.from_panel(result).layout.closed
    assert_allclose(probabilities(result)[[119, 120]], 1)
    assert_allclose(probabilities(result)[118].max(), 1)


def test_applying_the_scale_of_a_forecast_gives_the_forecast():
    outlook = forecast(LeeCarter().fit(load_us_ssa().loc[1970:]), 20)
    again = apply_scale(outlook.mean.iloc[:1], improvement_scale(outlook), outlook.years)
    assert again.columns.equals(outlook.mean.columns)
    assert_allclose(again, outlook.mean, rtol=1e-12)


def test_periods_of_five_years_give_a_yearly_scale():
    panel = pd.concat([table({70: 0.02 * 0.99**k}, 2000 + k) for k in (0, 5, 10)])
    scale = improvement_scale(panel)
    assert scale.index.tolist() == list(range(2001, 2011))
    assert_allclose(scale, 0.01)


def test_a_scale_by_sex_serves_every_place_however_the_sexes_are_spelled():
    one = table({65: 0.01})
    sexes = combine({"M": one, "F": one}, "Gender")
    scale = pd.Series({("female", 65): 0.01, ("male", 65): 0.03}).rename_axis(["sex", "age"])
    result = probabilities(apply_scale(combine({"a": sexes, "b": sexes}), scale, 2001))
    assert_allclose(result.iloc[0], [0.0097, 0.0099, 0.0097, 0.0099])
    with pytest.raises(ValueError, match="differs by sex"):
        apply_scale(one, scale, 2001)
    with pytest.raises(ValueError, match="nothing for Gender=F"):
        apply_scale(sexes, scale[["male"]], 2001)


def test_ages_outside_the_scale_take_the_nearest_and_groups_the_mean():
    scale = pd.Series({20: 0.01, 21: 0.02, 22: 0.04})
    with pytest.warns(DataWarning, match="no entry for 2 of the table's ages"):
        result = apply_scale(table(dict.fromkeys([19, 20, 21, 23], 0.1)), scale, 2001)
    assert_allclose(probabilities(result).iloc[0], [0.099, 0.099, 0.097, 0.096])


def test_zeros_give_unknown_improvements_which_cannot_be_applied():
    panel = rates(make_mortality(4, range(60, 64), random_state=0))
    panel.loc[1972, 61] = 0
    with pytest.warns(DataWarning, match="2 improvements are unknown"):
        scale = improvement_scale(panel)
    with pytest.raises(ValueError, match="no value for year 1972, age 61"):
        apply_scale(panel.iloc[:1], scale, 1973)


@pytest.mark.parametrize(
    ("scale", "years", "message"),
    [
        (1.5, 2001, "Write 1.5% as 0.015"),
        (pd.DataFrame({65: [0.01]}, index=[2005]), 2010, "starts in 2005"),
        (pd.DataFrame({65: [0.01, 0.01]}, index=[2001, 2003]), 2010, "lacks the year 2002"),
        (0.01, 30, "calendar years"),
        (0.01, range(2000, 10**12), "calendar years"),
        (0.01, [2001, 2001], "each once"),
        ("mp2020.xml", 2001, "read_scale"),
    ],
)
def test_bad_scales_and_years_are_refused(scale, years, message):
    with pytest.raises(ValueError, match=message):
        apply_scale(table({65: 0.01}), scale, years)


def test_percentages_below_one_are_pointed_out():
    with pytest.warns(DataWarning, match="by 80% a year"):
        apply_scale(table({65: 0.01}), 0.8, 2001)


def test_an_extended_scale_follows_ages_and_cohorts_to_the_long_term_rate():
    known = pd.DataFrame(0.0, index=[2015, 2016], columns=range(50, 101))
    known.loc[2016, 60] = 0.04
    long_term = {60: 0.02, 100: 0.0}
    scale = extend_scale(known, range(2017, 2080), long_term_rate=long_term)
    assert scale.loc[:2016].equals(known)
    # Five years on, the move by age is half done, and that by cohort 5/32.
    assert scale.loc[2021, 60] == pytest.approx((0.03 + 5 / 32 * 0.0125) / 2)
    assert scale.loc[2021, 65] == pytest.approx((0.0175 / 2 + 0.04 - 5 / 32 * 0.03) / 2)
    assert_allclose(scale.loc[2037:], [np.interp(known.columns, [60, 100], [0.02, 0])] * 43)
    with pytest.raises(ValueError, match="01 for 1%"):
        extend_scale(known, 2030, long_term_rate=1.5)
    with pytest.raises(ValueError, match="already reaches 2016"):
        extend_scale(known, 2010, long_term_rate=0.01)
