import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.pipeline import make_pipeline

from benchmarks import studies
from mortality_sklearn import LeeCarter
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper, OldAgeExtender

AGES = np.arange(60, 141)


@pytest.fixture
def law():
    slopes = np.array([[0.09], [0.11], [0.13]])
    return pd.DataFrame(expit(-2.8 + slopes * (AGES + 0.5 - 80)), [2000, 2001, 2002], AGES)


@pytest.fixture(scope="module")
def sweden(shared):
    return select(studies.hmd_counts(shared / "data", ["SWE"]), sex="female", years=(1980, 2019))


@pytest.mark.parametrize("max_age", [110, 120])
@pytest.mark.parametrize("is_cut", [True, False])
def test_the_law_is_recovered_from_a_cut_or_an_open_panel(law, max_age, is_cut):
    short = select(law, ages=(60, 89)) if is_cut else AgeGrouper(open_age=90).fit_transform(law)
    extended = OldAgeExtender(max_age=max_age).fit_transform(short)
    assert extended.columns[-1] == max_age
    assert "age_limit" not in extended.attrs
    assert_allclose(extended.iloc[:, :-1], law.loc[:, : max_age - 1], rtol=1e-6)
    assert_allclose(life_expectancy(extended, 65), life_expectancy(law, 65), atol=1e-3)


def test_an_abridged_panel_is_extended_in_its_own_groups(law):
    abridged = AgeGrouper(breaks=np.arange(60, 111, 5)).fit_transform(law)
    extended = OldAgeExtender().fit_transform(select(abridged, ages=(60, 80)))
    pd.testing.assert_frame_equal(extended, abridged, rtol=0.02)


def test_an_open_groups_rate_steepens_the_curve_but_never_flattens_it(law):
    grouped = AgeGrouper(open_age=85).fit_transform(law)
    grouped[85] *= [1.05, 1.05, 0.5]
    e85 = life_expectancy(OldAgeExtender().fit_transform(grouped), 85)
    assert_allclose(e85[:2], 1 / grouped[85][:2], atol=0.02)
    assert e85[2002] == pytest.approx(life_expectancy(law, 85)[2002], abs=1e-3)


def test_counts_keep_the_younger_ages_and_the_total_exposure(sweden):
    grouped = AgeGrouper(open_age=90).fit_transform(sweden)
    extended = OldAgeExtender().fit_transform(grouped)
    assert_allclose(select(extended, ages=(0, 89)), select(grouped, ages=(0, 89)))
    assert_allclose(extended["exposure"].sum(axis=1), grouped["exposure"].sum(axis=1))


@pytest.mark.parametrize("kind", [rates, pd.DataFrame.copy])
def test_real_life_expectancy_is_restored_after_a_cut(sweden, kind):
    truth = life_expectancy(AgeGrouper(open_age=100).fit_transform(sweden), 65)
    extended = OldAgeExtender().fit_transform(kind(select(sweden, ages=(0, 89))))
    assert_allclose(life_expectancy(extended, 65), truth, atol=0.1)


def test_exposures_continue_across_a_cut(sweden):
    extended = OldAgeExtender().fit_transform(select(sweden, ages=(0, 89)))
    ratios = extended["exposure", "SWE", 90] / sweden["exposure", "SWE", 90]
    assert ratios.median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kind", [rates, pd.DataFrame.copy])
def test_the_sparse_ages_of_a_small_country_become_a_rising_curve(shared, kind):
    counts = select(studies.hmd_counts(shared / "data", ["ISL"]), sex="male", years=(1950, 2019))
    oldest = rates(OldAgeExtender(max_age=120).fit_transform(kind(counts)))["ISL"].loc[:, 100:]
    assert ((oldest > 0.2) & (oldest < 1)).all(axis=None)
    assert (np.diff(oldest) > 0).all()


def test_a_missing_year_stays_missing_with_a_warning(law):
    law.loc[2001] = np.nan
    with pytest.warns(DataWarning, match="leaves 1 schedules NaN.*year 2001"):
        extended = OldAgeExtender().fit_transform(law)
    assert extended[105].isna().tolist() == [False, True, False]


def test_a_pipeline_forecasts_the_added_ages_and_scores_on_the_observed(sweden):
    cut = select(sweden, ages=(50, 89))
    pipeline = make_pipeline(OldAgeExtender(), LeeCarter()).fit(cut.loc[:2009])
    assert pipeline.predict([2015]).columns[-1] == ("SWE", 110)
    assert -0.15 < pipeline.score(cut.loc[2010:]) < 0


@pytest.mark.parametrize(
    ("last", "options", "message"),
    [
        (64, {}, "too young"),
        (89, {"from_age": 95}, "from_age=95 is not the bound"),
        (89, {"fit_from": 89}, "at least two age groups"),
        (110, {"from_age": 105, "max_age": 100}, "below the first age to replace"),
    ],
)
def test_an_impossible_window_is_named(law, last, options, message):
    with pytest.raises(ValueError, match=message):
        OldAgeExtender(**options).fit(select(law, ages=(60, last)))
