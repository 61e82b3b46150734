import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import LeeCarter, forecast
from mortality_sklearn.actuarial import annuity, life_table, survival_probability
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper

FORCE, INTEREST = 0.03, 0.04
R = np.exp(-FORCE) / (1 + INTEREST)


def constant(ages):
    return pd.DataFrame(FORCE, index=range(2000, 2060), columns=ages)


@pytest.fixture
def men():
    return select(load_us_ssa(), sex="male", years=(2000, 2007))


@pytest.mark.parametrize("ages", [range(111), range(60, 71), [0, 1, *range(5, 86, 5)], [65]])
@pytest.mark.parametrize("basis", ["period", "cohort"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 1 / (1 - R)),
        ({"timing": "immediate"}, R / (1 - R)),
        ({"term": 1}, 1),
        ({"term": 10}, (1 - R**10) / (1 - R)),
        ({"deferral": 60}, R**60 / (1 - R)),
        ({"deferral": 5, "term": 10, "timing": "immediate"}, R**6 * (1 - R**10) / (1 - R)),
        ({"frequency": 12}, 1 / 12 / (1 - R ** (1 / 12))),
        ({"frequency": 4, "timing": "immediate"}, R**0.25 / 4 / (1 - R**0.25)),
    ],
)
def test_annuities_match_closed_forms_under_a_constant_force(ages, basis, options, expected):
    values = annuity(constant(ages), 65, interest=INTEREST, basis=basis, **options)
    assert_allclose(values, expected, rtol=2e-4)


def test_an_annuity_is_the_discounted_sum_of_the_life_tables_survivors(men):
    lx = life_table(men.loc[[2007]]).set_index("age")["lx"].loc[65:].to_numpy()
    expected = (lx / lx[0]) @ 1.03 ** -np.arange(len(lx))
    assert annuity(men, interest=0.03)[2007] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "curve", [[0.01, 0.02, 0.03], {3: 0.03, 1: 0.01}, pd.Series([0.01, 0.03], [1, 3])]
)
def test_a_curve_discounts_each_payment_at_its_own_spot_rate(curve):
    t = np.arange(2000)
    expected = np.exp(-FORCE * t) @ (1 + np.minimum(t, 3) / 100) ** -t
    assert_allclose(annuity(constant([65]), interest=curve), expected)


def test_abridged_rates_give_nearly_the_single_age_value_at_any_age(men):
    abridged = AgeGrouper(breaks=[0, 1, *range(5, 111, 5)]).fit_transform(men)
    for age in 65, 67:
        assert_allclose(
            annuity(abridged, age, interest=0.03), annuity(men, age, interest=0.03), rtol=5e-4
        )


def test_survival_is_the_ratio_of_survivors(men):
    lx = life_table(men, "male").pivot(index="year", columns="age", values="lx")
    assert_allclose(survival_probability(men, 0, 80, "male"), lx[80] / lx[0])
    assert_allclose(survival_probability(men, 40, 40), 1)


def test_a_cut_panel_serves_whatever_ends_by_the_cut(men):
    cut = select(men, ages=(0, 89))
    assert_allclose(survival_probability(cut, 65, 90), survival_probability(men, 65, 90))
    assert_allclose(annuity(cut, term=26), annuity(men, term=26))
    for options in {}, {"term": 27}, {"term": 26, "timing": "immediate"}:
        with pytest.raises(ValueError, match="cut at age 89"):
            annuity(cut, **options)


def test_a_forecast_gives_an_interval_for_a_cohort_annuity():
    outlook = forecast(LeeCarter().fit(load_us_ssa().loc[1970:, :]), 56, n_paths=50)

    def value(panel):
        return annuity(panel, interest=0.03, basis="cohort")

    lower, upper = outlook.interval_of(value)
    central = value(outlook.mean)
    assert central.index.tolist() == [2008, 2009]
    assert ((lower < central) & (central < upper)).all(axis=None)
    assert (central > annuity(outlook.mean, interest=0.03, years=[2008, 2009])).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interest": 3}, "0.03 for 3%"),
        ({"interest": []}, "interest"),
        ({"interest": [0.01, np.nan]}, "interest"),
        ({"interest": pd.Series([0.01, 0.02])}, "maturity"),
        ({"interest": {2025: 0.01}}, "years from now"),
        ({"interest": -0.05}, "no finite value"),
        ({"timing": "advance"}, "timing"),
        ({"basis": "both"}, "basis"),
        ({"term": 0}, "term"),
        ({"years": 1990}, "no row for 1990"),
    ],
)
def test_bad_terms_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        annuity(constant([65]), **options)
