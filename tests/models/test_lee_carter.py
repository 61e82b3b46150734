import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import LeeCarter
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.numerics.life_tables import life_table
from mortality_sklearn.panel import combine, rates, select


@pytest.fixture(scope="module")
def men(us_national):
    return us_national.loc[:2009]


@pytest.fixture(scope="module")
def reference(shared):
    table = pd.read_csv(shared / "reference" / "lee_carter_us_male.csv")
    return table.set_index(["adjust", "parameter", "at"])["value"].sort_index()


# R's uniroot stops within 1.2e-4 of a root. For e0, see also the next test.
@pytest.mark.parametrize(
    ("adjust", "accuracy"), [("none", 1e-7), ("dt", 1.3e-4), ("dxt", 1.3e-4), ("e0", 6e-4)]
)
def test_parameters_match_r_demography(reference, men, adjust, accuracy):
    expected = reference[adjust]
    model = LeeCarter(adjust=adjust).fit(combine({"male": men}, name="sex"))
    assert_allclose(model.ax_, expected["ax"], atol=1e-8)
    assert_allclose(model.bx_, expected["bx"], atol=1e-10)
    assert_allclose(model.kt_, expected["kt"], atol=accuracy)


def test_e0_adjustment_differs_from_r_only_by_the_infant_rule(reference, men, monkeypatch):
    def coale_demeny_for_boys(rates, ages, sex):
        ax = years_before_death(rates, ages, sex)
        ax[..., 0] = 0.045 + 2.684 * rates[..., 0]
        return ax

    years_before_death = life_table.years_before_death
    monkeypatch.setattr(life_table, "years_before_death", coale_demeny_for_boys)
    assert_allclose(LeeCarter(adjust="e0").fit(men).kt_, reference["e0", "kt"], atol=1.3e-4)


def test_adjustments_match_what_they_promise(men):
    fitted = LeeCarter(adjust="dt").fit(men).predict(men)
    assert_allclose((fitted * men["exposure"]).sum(axis=1), men["deaths"].sum(axis=1), rtol=1e-10)
    fitted = LeeCarter(adjust="e0").fit(men).predict(men)
    assert_allclose(life_expectancy(fitted), life_expectancy(men), atol=1e-8)


def test_recovers_simulated_parameters():
    counts, truth = make_mortality(exposure=1e10, return_truth=True, random_state=0)
    model = LeeCarter().fit(counts)
    assert_allclose(model.ax_, truth["ax"], atol=1e-3)
    assert_allclose(model.bx_, truth["bx"], rtol=5e-3)
    assert_allclose(model.kt_, truth["kt"], atol=0.03)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_forecast_moves_from_its_jump_off_by_bx_times_drift(jump_off):
    counts = make_mortality(random_state=1)
    model = LeeCarter(jump_off=jump_off).fit(counts)
    start = (rates(counts) if jump_off == "observed" else model.predict(counts)).loc[2019]
    assert model.drift_ == pytest.approx((model.kt_[2019] - model.kt_[1970]) / 49)
    assert_allclose(model.predict([2029]).loc[2029], start * np.exp(10 * model.drift_ * model.bx_))


def test_each_population_is_fitted_on_its_own():
    counts = make_mortality(n_populations=3, random_state=2)
    together = LeeCarter(adjust="dxt").fit(counts).predict(range(2015, 2025))
    alone = LeeCarter(adjust="dxt").fit(select(counts, population="p1")).predict(range(2015, 2025))
    assert_allclose(together["p1"], alone, rtol=1e-9)


def test_paths_spread_as_a_walk_with_an_estimated_drift():
    model = LeeCarter().fit(make_mortality(n_years=21, ages=[60, 70], random_state=3))
    paths = np.log(model.sample([2020], 20_000, random_state=0).xs(60, level="age", axis=1))
    expected = model.bx_[60] * model.kt_.diff().std() * np.sqrt(30 + 30**2 / 20)
    assert paths.loc[2020].std() == pytest.approx(expected, rel=0.02)


def test_trends_that_cancel_over_age_still_forecast_exactly():
    log_rates = -5 + np.outer(np.arange(12), [0.02, -0.02])
    panel = pd.DataFrame(np.exp(log_rates))
    assert_allclose(LeeCarter().fit(panel[:10]).predict([10, 11]), panel[10:])


@pytest.mark.parametrize("adjust", ["dt", "dxt"])
def test_matching_deaths_needs_counts(adjust):
    with pytest.raises(ValueError, match="needs deaths and exposures"):
        LeeCarter(adjust=adjust).fit(rates(make_mortality(random_state=0)))
