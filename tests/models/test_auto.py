import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.impute import KNNImputer
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks import studies
from mortality_sklearn import AutoMortality, RandomWalkDrift
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.metrics import coverage
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper, LabelKeeper, OldAgeExtender, ShockRemover

pytestmark = pytest.mark.filterwarnings("ignore:.*zero deaths")


def simulated(first_year, shock=(), size=1.0):
    counts = make_mortality(
        32, range(60, 80), volatility=0.005, first_year=first_year, random_state=0
    )
    counts.loc[list(shock), "deaths"] = size * counts.loc[list(shock), "deaths"].to_numpy()
    return counts


def test_us_national_study_meets_its_targets(us_national):
    result = backtest(AutoMortality(), us_national, RollingOriginSplit(13, 10), level=0.95)
    assert (result.by("horizon", cumulative=True).loc[[1, 10]].squeeze() <= [0.56, 1.47]).all()
    winkler = 100 * result.by("horizon", "winkler", cumulative=True).loc[[1, 10]].squeeze()
    assert (winkler <= [0.16, 0.43]).all()


def test_it_beats_the_random_walk_on_rates_alone(shared):
    panel = rates(studies.hmd(shared / "data", ["ISL", "POL", "SWE"]))
    models = {"auto": AutoMortality(), "walk": RandomWalkDrift()}
    mase = backtest(models, panel, TimeSeriesSplit(2, test_size=10)).summary()["mase"]
    assert mase["auto"] < 0.85 * mase["walk"]


@pytest.mark.parametrize(
    ("first_year", "shock", "size"),
    [
        (1990, [2020, 2021], 1.07),
        (1980, [2011], 1.25),
        (1980, [2001, 2002], 1.25),
        (1980, [2007, 2008, 2009, 2010, 2011], 2.0),
    ],
)
def test_a_shock_is_set_aside_aloud_and_not_carried_forward(first_year, shock, size):
    ahead = [first_year + 41]
    with pytest.warns(DataWarning, match=f"set aside {shock[0]}"):
        model = AutoMortality().fit(simulated(first_year, shock, size))
    assert model.shock_years_ == shock
    assert f"temporary: {shock[0]}" in model.summary()
    calm = AutoMortality().fit(simulated(first_year))
    assert calm.shock_years_ == []
    assert_allclose(model.predict(ahead), calm.predict(ahead), rtol=0.05)


def test_a_pandemic_after_two_ordinary_years_is_no_trend():
    short = simulated(1990, [2020, 2021], 1.2).loc[2018:]
    with pytest.warns(DataWarning) as caught:
        forecast = AutoMortality().fit(short).predict([2030])
    assert "set aside 2020, 2021" in str(caught[0].message)
    assert (forecast.loc[2030] < rates(short).loc[2019]).all()


def test_extended_old_ages_do_not_hide_the_pandemic(shared):
    with pytest.warns(DataWarning):
        women = read_panel(next((shared / "formats" / "wide").iterdir()), measure="probability")
        model = AutoMortality().fit(OldAgeExtender().fit_transform(women.loc[1970:]))
    assert model.shock_years_ == [2020, 2021, 2022]


def test_a_lasting_rise_is_no_shock_and_shocks_can_be_kept():
    with pytest.warns(DataWarning, match="was high in 2006.*carries that forward"):
        assert AutoMortality().fit(simulated(1980, range(2006, 2012), 1.2)).shock_years_ == []
    shocked = simulated(1990, [2020, 2021], 1.2)
    kept, aside = (
        AutoMortality(shock_years=y, excess_fade=1).fit(shocked) for y in (None, [2020, 2021])
    )
    assert (kept.predict([2022]) > 1.1 * aside.predict([2022])).all(axis=None)


@pytest.mark.filterwarnings("ignore:.*set aside")
@pytest.mark.parametrize("country", ["BGR", "ISL", "USA"])
def test_fifty_years_on_schedules_rise_smoothly_and_the_sexes_keep_their_order(shared, country):
    counts = studies.hmd_counts(shared / "data", [country])
    counts = select(counts, country=country, sex=["female", "male"])
    forecast = np.log(AutoMortality().fit(counts).predict(counts.index[-1] + np.array([1, 50])))
    near, far = (row.unstack("sex") for _, row in forecast.iterrows())
    assert (far.loc[40:].diff().dropna() > 0).all(axis=None)
    assert far.loc[30:100].diff().diff().abs().max(axis=None) < 0.05
    gap_near, gap_far = ((table["male"] - table["female"]).loc[20:90] for table in (near, far))
    assert (gap_far > 0).all()
    assert (gap_far < gap_near + 0.25).all()


def test_fifty_years_on_life_expectancy_barely_depends_on_the_open_age(shared):
    women = select(studies.hmd_counts(shared / "data", ["SWE"]), sex="female", years=(1960, 2019))
    e65 = [
        life_expectancy(
            make_pipeline(AgeGrouper(open_age=a), AutoMortality()).fit(women).predict([2069]), 65
        ).item()
        for a in (85, 90, 105)
    ]
    assert np.ptp(e65) < 0.8


def test_fifty_years_on_the_states_have_not_drifted_apart(us_states):
    some = select(us_states, state=["AK", "CA", "DC", "MN", "MS", "NY", "VT", "WV"])
    e0 = life_expectancy(AutoMortality().fit(some).predict([2020, 2069]), sex="male")
    assert e0.loc[2069].std() < 1.25 * e0.loc[2020].std()
    assert e0.loc[2069].corr(e0.loc[2020]) > 0.8


def test_the_steps_in_the_manual_rebuild_it():
    page = (Path(__file__).parents[2] / "docs" / "models" / "auto.md").read_text("utf-8")
    (steps,) = [b for b in re.findall(r"```python\n(.*?)```", page, re.S) if "def by_hand" in b]
    exec(steps, names := {})
    counts = make_mortality(32, range(60, 70), 4, volatility=0.005, first_year=1990, random_state=0)
    counts.loc[2020:, "deaths"] = 1.2 * counts.loc[2020:, "deaths"].to_numpy()
    with pytest.warns(DataWarning, match="set aside 2020, 2021"):
        model = AutoMortality().fit(counts)
    rebuilt = names["by_hand"](model.shock_years_, n_splits=10).fit(counts)[-1]
    years = [2022, 2050]
    assert_allclose(rebuilt.predict(years), model.predict(years), rtol=1e-5)
    assert_allclose(rebuilt.sample(years, 9, 0), model.sample(years, 9, 0), rtol=1e-5)


@pytest.mark.parametrize("fade", [0, 0.3, 1])
@pytest.mark.parametrize("removed_before", [False, True])
def test_the_last_year_s_excess_fades_at_the_given_rate(fade, removed_before):
    shocked, years = simulated(1990, [2020, 2021], 1.3), np.array([2022, 2024])
    named = AutoMortality(shock_years=[2020, 2021], excess_fade=fade)
    calm = clone(named).fit(simulated(1990)).predict(years)
    if removed_before:
        named, shocked = (
            AutoMortality(shock_years=None, excess_fade=fade),
            ShockRemover().fit_transform(shocked),
        )
    left = np.log(named.fit(shocked).predict(years) / calm).mean(axis=1)
    assert_allclose(left, np.log(1.3) * (1 - fade) ** (years - 2021), atol=0.003)
    assert f"{fade:.0%} of what is left fades" in named.summary()


@pytest.mark.parametrize(("lives", "n_years"), [(30, 8), (300, 15), (3000, 25)])
def test_weighting_by_amounts_does_not_move_an_annuity(lives, n_years):
    scheme = make_mortality(n_years, range(60, 96), exposure=lives, random_state=1)
    years = scheme.index[-1] + np.arange(1, 41)

    def value(counts, **options):
        model = AutoMortality(**options).fit(counts)
        survival = np.exp(-np.diag(model.predict(years).loc[:, 65:]).cumsum())
        width = np.subtract(*model.predict_interval(years[:1])).to_numpy().sum()
        return survival @ 0.97 ** np.arange(len(survival)), width

    plain, weighted = value(scheme), value(7500 * scheme)
    assert weighted[0] == pytest.approx(plain[0], rel=0.003)
    assert weighted[1] == pytest.approx(plain[1], rel=0.15)
    assert_allclose(value(7500 * scheme, dispersion=7500), value(scheme, dispersion=1), rtol=1e-6)


def test_a_dispersion_is_refused_for_rates_alone():
    with pytest.raises(ValueError, match="dispersion of 50 needs deaths and exposures"):
        AutoMortality(dispersion=50).fit(rates(simulated(1980)))


def test_quantiles_in_closed_form_are_those_of_the_paths_for_any_populations():
    model = AutoMortality().fit(make_mortality(25, range(60, 66), 3, exposure=2000, random_state=0))
    years, levels = [1995, 2015], [0.1, 0.9]
    paths = model.sample(years, 3000, 0, kind="observed").to_numpy().reshape(2, 3000, -1)
    everyone = model.predict_quantiles(years, levels)
    one = model.predict_quantiles(years, levels, populations={"population": "p1"})
    for level, bound, part in zip(levels, everyone, one, strict=True):
        above = paths - bound.to_numpy()[:, None]
        assert (above < -1e-9).mean(axis=1).max() < level + 0.02
        assert (above < 1e-9).mean(axis=1).min() > level - 0.02
        assert_allclose(part, bound[["p1"]])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("filled", [False, True])
def test_rates_known_only_in_census_years_give_honest_intervals(shared, filled):
    known = rates(studies.hmd(shared / "data", ["ESP", "SWE"]))
    census = known.loc[:2000].where(
        np.tile(known.index.to_numpy()[:41, None] % 10 == 0, known.shape[1])
    )
    if filled:
        census = LabelKeeper(KNNImputer(n_neighbors=2)).fit_transform(census)
    bounds = AutoMortality().fit(census).predict_interval(range(2001, 2011))
    assert 0.92 < coverage(known, *bounds) < 0.99
