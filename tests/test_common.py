"""The contract that every estimator keeps with its defaults."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr

import mortality_sklearn
from benchmarks import studies
from mortality_sklearn import BoostedLeeCarter, LeeCarter, RandomWalkDrift
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning, SparseDataWarning
from mortality_sklearn.panel import combine, rates, select
from mortality_sklearn.preprocessing import AgeGrouper
from tests.estimators import MODELS

FUTURE = range(2000, 2005)
COUNTRIES = "AUS AUT BEL BGR CZE ESP EST FRATNP GBR_NP HUN ISL JPN POL SWE USA"
CORE = [
    LeeCarter(),
    LeeCarter(adjust="e0", jump_off="observed"),
    RandomWalkDrift(),
    BoostedLeeCarter(),
    mortality_sklearn.CredibilityMortality(),
]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def is_valid(panel, log_limit=99):
    """Positive and finite, and not just because log rates are clipped at -100 and 100."""
    values = np.asarray(panel)
    return ((np.exp(-log_limit) < values) & (values < np.exp(log_limit))).all()


@pytest.fixture(scope="module")
def counts():
    panel = make_mortality(30, range(75, 91), 4, exposure=20_000, random_state=0)
    labels = {"A": ("p0", "p1"), "B": ("p2", "p3")}
    by_sex = {
        country: combine(
            {"female": select(panel, population=f), "male": select(panel, population=m)}, "sex"
        )
        for country, (f, m) in labels.items()
    }
    return combine(by_sex, "country")


@pytest.fixture(scope="module", params=MODELS, ids=lambda model: model.__name__)
def fitted(request, counts):
    return request.param().fit(counts)


def test_forecast_is_a_labelled_positive_rate_panel(fitted, counts):
    forecast = fitted.predict(range(2000, 2060))
    assert forecast.index.name == "year"
    assert forecast.columns.equals(rates(counts).columns)
    assert is_valid(forecast)


def test_fit_and_forecast_are_close_to_simulated_data(fitted, counts):
    assert fitted.score(counts) > -0.1
    assert_allclose(fitted.predict([2000]), rates(counts).loc[[1999]], rtol=0.4)


def test_a_year_has_one_rate_however_it_is_asked_for(fitted, counts):
    whole = fitted.predict(range(1990, 2011))
    assert_frame_equal(fitted.predict([2007, 1995]), whole.loc[[2007, 1995]])
    future = counts.iloc[:5].set_axis(pd.Index(FUTURE, name="year"))
    assert_frame_equal(fitted.predict(future * np.nan), whole.loc[FUTURE])


def test_intervals_are_nested_around_the_forecast(fitted):
    forecast = fitted.predict(FUTURE)
    # Not from predict_interval, which widens its bounds to hold the forecast.
    levels = [0.025, 0.25, 0.75, 0.975]
    lower, inner_lower, inner_upper, upper = fitted.predict_quantiles(FUTURE, levels, n_paths=300)
    assert ((lower < inner_lower) & (inner_lower < forecast)).all(axis=None)
    assert ((forecast < inner_upper) & (inner_upper < upper)).all(axis=None)
    assert_allclose(fitted.predict_interval(FUTURE, n_paths=300), [lower, upper])
    true_lower, true_upper = fitted.predict_interval(FUTURE, kind="underlying", n_paths=300)
    assert is_valid(true_lower)
    assert (true_upper - true_lower).mean(axis=None) < (upper - lower).mean(axis=None)


def test_one_population_has_the_quantiles_that_it_has_among_all(fitted):
    options = {"X": [2004], "quantiles": [0.2, 0.8], "n_paths": 1000}
    alone = fitted.predict_quantiles(**options, populations={"country": "B", "sex": "female"})
    for part, whole in zip(alone, fitted.predict_quantiles(**options), strict=True):
        assert_frame_equal(part, select(whole, country=["B"], sex=["female"]), rtol=0.03)


def test_paths_follow_their_seed_and_leave_the_global_one_alone(fitted):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    paths = fitted.sample(FUTURE, 5, random_state=1)
    assert paths.columns.names == ["path", "country", "sex", "age"]
    assert is_valid(paths)
    assert_frame_equal(paths, fitted.sample(FUTURE, 5, random_state=1))
    assert not paths.equals(fitted.sample(FUTURE, 5))
    assert state == pickle.dumps(np.random.get_state())  # noqa: NPY002


def test_pickle_clone_and_html(fitted):
    copy = pickle.loads(pickle.dumps(fitted))
    assert_frame_equal(copy.predict(FUTURE), fitted.predict(FUTURE))
    assert_frame_equal(copy.sample(FUTURE, 3, 0), fitted.sample(FUTURE, 3, 0))
    assert type(fitted).__name__ in estimator_html_repr(fitted)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(FUTURE)


def test_refit_is_the_same_and_the_callers_data_stays_its_own(fitted, counts):
    own = counts.copy()
    model = clone(fitted).fit(own)
    assert_frame_equal(own, counts)
    own.iloc[:] = 1.0
    scribbled = model.predict(range(1990, 2005))
    scribbled.iloc[:] = 1.0
    assert_frame_equal(model.predict(range(1990, 2005)), fitted.predict(range(1990, 2005)))


def test_gaps_are_counted_in_one_warning(fitted, counts):
    holed = counts.copy()
    holed.iloc[3, 2] = 0
    holed.iloc[10] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = clone(fitted).fit(holed)
    (given,) = [w for w in caught if w.category in (DataWarning, SparseDataWarning)]
    assert given.category is SparseDataWarning
    assert "1 have zero deaths and 64 are missing" in str(given.message)
    assert is_valid(model.predict(range(1970, 2030)))


def test_rates_of_one_population_work_or_the_model_asks_for_counts(fitted, counts):
    one = rates(select(counts, country="A", sex="male"))
    model = clone(fitted)
    if model._needs_counts:
        with pytest.raises(ValueError, match="needs deaths and exposures"):
            model.fit(one)
    else:
        assert is_valid(model.fit(one).predict_quantiles(FUTURE, [0.025, 0.975], n_paths=20))


def test_five_year_periods_of_abridged_ages(fitted):
    single = make_mortality(100, range(50, 90), improvement=0.01, volatility=0.003, random_state=0)
    periods = AgeGrouper(breaks=range(50, 90, 5)).fit_transform(single)
    periods = periods.groupby(periods.index // 5 * 5).sum()
    model = clone(fitted).fit(periods.iloc[:-2])
    assert model.score(periods.iloc[-2:]) > -0.15


@pytest.mark.parametrize("country", COUNTRIES.split())
def test_every_country_to_age_110_gives_valid_rates_for_60_years(shared, country):
    counts = studies.hmd_counts(shared / "data", [country])
    years = counts.index[-1] + np.arange(1, 61)
    for panel in counts, rates(counts):
        for model in map(clone, CORE):
            assert is_valid(model.fit(panel).predict(years)), model
            assert is_valid(model.sample(years, 2, 0)), model


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(3, 25), st.integers(1, 12), st.integers(1, 3)),
    exposure=st.sampled_from([3.0, 1e3, 1e7]),
    holes=st.sampled_from([0, 0.1, 0.6]),
    as_rates=st.booleans(),
    seed=st.integers(0, 1000),
)
@example(shape=(9, 3, 2), exposure=3.0, holes=0.1, as_rates=True, seed=13)  # rates that overflow
def test_random_panels_give_valid_rates(shape, exposure, holes, as_rates, seed):
    n_years, n_ages, n_populations = shape
    ages = range(0, 9 * n_ages, 9) if seed % 2 else range(80, 80 + n_ages)
    panel = make_mortality(
        n_years, ages, n_populations, exposure=exposure, volatility=0.2, random_state=seed
    )
    lot = np.tile(np.random.default_rng(seed).random((n_years, panel.shape[1] // 2)), 2)
    panel = panel.mask(lot < holes / 2).mask(lot > 1 - holes / 2, 0.0)
    panel.iloc[seed % n_years] = np.repeat([1.0, exposure], panel.shape[1] // 2)
    years = range(1970, 1970 + n_years + 60)
    clipped = np.inf  # three wild years, continued for 60, may well reach the clip
    for model in map(clone, CORE):
        model.fit(rates(panel) if as_rates else panel)
        assert is_valid(model.predict(years), clipped), model
        # Not predict_interval, whose upper bound is at least the forecast whatever the paths.
        options = {"X": years[n_years:], "quantiles": [0.025, 0.975], "n_paths": 20}
        lower, upper = model.predict_quantiles(**options)
        assert ((lower >= 0) & (lower <= upper)).all(axis=None), model
        assert is_valid(model.predict_quantiles(**options, kind="underlying"), clipped), model
