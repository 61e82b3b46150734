"""The Poisson family's link, weights, dispersion, time-series models and bootstraps."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import orth
from statsmodels.tsa.arima.model import ARIMA

from benchmarks import known_models as known
from mortality_sklearn import (
    M7,
    AgePeriodCohort,
    CairnsBlakeDowd,
    PoissonLeeCarter,
    RenshawHaberman,
)
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.poisson.bootstrap import deaths_at
from mortality_sklearn.numerics.poisson.links import LINKS
from mortality_sklearn.panel import Cube, combine, rates, select

pytestmark = pytest.mark.filterwarnings(
    "ignore::mortality_sklearn.exceptions.DataWarning", "error::RuntimeWarning"
)


def simulate(model, exposure=1e5, seed=0, n_years=30):
    """Ages 60-89, from 1970."""
    world = known.World(np.random.default_rng(seed), n_years, horizon=0, n_futures=1)
    deaths = world.rng.poisson(exposure * np.exp(model(world).log_rates()[0]))
    return known.count_panel(deaths, exposure)


def widths(model, year, **options):
    lower, upper = model.predict_interval([year], n_paths=2000, **options)
    return ((upper - lower) / model.predict([year])).to_numpy()


@pytest.mark.parametrize("link", LINKS)
def test_weights_are_those_of_a_glm_even_where_they_remove_a_cohort(link):
    counts = select(simulate(known.m7, n_years=15), ages=(75, 89))
    year, age = np.indices((15, 15)).reshape(2, -1)
    weights = np.random.default_rng(0).uniform(0.2, 2, len(year)) * (year - age != 2)
    table = pd.DataFrame(weights.reshape(15, 15), counts.index, range(75, 90))
    model = AgePeriodCohort(link=link, min_cohort_cells=1, weights=table.iloc[::-1, ::-1])
    model.fit(counts)

    kept = weights > 0
    design = orth(np.hstack([np.eye(15)[year], np.eye(15)[age], np.eye(29)[year - age]])[kept])
    deaths, exposure = (counts[name].to_numpy().ravel()[kept] for name in ("deaths", "exposure"))
    at_risk = exposure + deaths / 2 * (link == "logit")
    family = sm.families.Binomial() if link == "logit" else sm.families.Poisson()
    glm = sm.GLM(deaths / at_risk, design, family, var_weights=at_risk * weights[kept]).fit()
    expected = glm.mu / (1 - glm.mu / 2 * (link == "logit"))
    assert_allclose(model.predict(counts).to_numpy().ravel()[kept], expected, rtol=1e-6)
    assert (model.n_parameters_, model.deviance_) == (design.shape[1], pytest.approx(glm.deviance))
    for kind, theirs in ("deviance", glm.resid_deviance), ("pearson", glm.resid_pearson):
        assert_allclose(model.residuals(kind).to_numpy().ravel()[kept], theirs, atol=1e-5)
    assert model.gc_.index[model.gc_.isna()].tolist() == [1897]
    guess = model.predict_cohort_index([1897])["gc"].item()
    assert guess == pytest.approx(model.gc_[[1896, 1898]].mean(), abs=0.02)


def test_weights_are_matched_to_populations_by_label():
    counts = combine({"a": simulate(known.lee_carter), "b": simulate(known.lee_carter, seed=1)})
    table = (0 * rates(counts) + 1)[["b", "a"]]
    table.loc[1980:1984, "b"] = 0.0
    assert PoissonLeeCarter(weights=table).fit(counts).summary()["n_cells"].tolist() == [900, 750]
    shared = PoissonLeeCarter(weights=table["b"]).fit(counts)
    assert shared.summary()["n_cells"].tolist() == [750, 750]


def test_the_logit_link_says_when_more_die_than_lived():
    counts = simulate(known.lee_carter)
    counts.loc[1975, [("deaths", 89), ("exposure", 89)]] = 3.0, 1.0
    with pytest.warns(DataWarning, match="1 cells have a rate above 2.*year 1975, age 89"):
        assert np.isfinite(PoissonLeeCarter(link="logit").fit(counts).aic_)


def test_the_observed_jump_off_of_the_logit_link_scales_probabilities():
    counts = simulate(known.lee_carter, 1e3)
    fits = [PoissonLeeCarter(link="logit", jump_off=j).fit(counts) for j in ("fitted", "observed")]
    fitted, moved, last = (
        m / (1 + m / 2) for m in (*(fit.predict([1999, 2020]) for fit in fits), rates(counts))
    )
    assert_allclose(moved.loc[2020], fitted.loc[2020] * last.loc[1999] / fitted.loc[1999])


@pytest.mark.parametrize("member", [PoissonLeeCarter, RenshawHaberman, M7])
def test_weighting_by_amounts_changes_neither_forecast_nor_intervals(member):
    lives = simulate(known.renshaw_haberman, exposure=100)
    plain, stated = member(dispersion=1).fit(lives), member(dispersion=7500).fit(7500 * lives)
    assert plain.summary()["pseudo_deaths"].item() > 0
    assert_allclose(stated.predict([2030]), plain.predict([2030]), rtol=1e-6)
    assert_allclose(widths(stated, 2005), widths(plain, 2005), rtol=0.1)
    estimated = member().fit(7500 * lives)
    assert estimated.dispersion_ == pytest.approx(7500, rel=0.15)
    assert np.log(estimated.predict([2010]) / plain.predict([2010])).abs().mean(axis=None) < 0.01
    for kind in "observed", "underlying":
        ratio = widths(estimated, 2005, kind=kind) / widths(plain, 2005, kind=kind)
        assert ratio.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("filled", [False, True])
def test_census_years_alone_are_evidence(filled):
    n, rng = 150, np.random.default_rng(0)
    walks = rng.normal(-0.02, 0.02, (n, 61, 1)).cumsum(axis=1)
    truth = np.exp(walks - 4 + 0.1 * np.arange(4))
    counts = pd.concat(
        {
            name: pd.DataFrame(
                np.hstack(list(values)),
                columns=pd.MultiIndex.from_product([range(n), range(70, 74)], names=["p", "age"]),
            )
            for name, values in {
                "deaths": rng.poisson(1e6 * truth),
                "exposure": np.full(truth.shape, 1e6),
            }.items()
        },
        axis=1,
        names=["measure"],
    )
    census = counts.loc[:50:10].reindex(range(51))
    if filled:
        smooth = Cube.from_panel(np.exp(np.log(census).interpolate()))
        census = Cube.from_panel(census).altered("interpolation", smooth).to_panel()
    model, future = CairnsBlakeDowd().fit(census), rates(counts).loc[[51, 60]]
    for intervals in "model", "empirical":
        lower, upper = model.set_params(intervals=intervals).predict_interval(future, n_paths=200)
        assert ((lower <= future) & (future <= upper)).mean(axis=1).between(0.9, 0.99).all()


def test_census_years_give_a_cohort_effect_for_each_decade_only():
    counts = simulate(known.renshaw_haberman, n_years=42)
    census = counts.loc[:2010:10].reindex(range(1970, 2011))
    model = RenshawHaberman().fit(census)
    assert set(np.diff(model.gc_.index)) == {10}
    assert model.score(counts.loc[2011:]) > -0.06
    with pytest.warns(DataWarning, match="b has data only every 10 years"):
        AgePeriodCohort().fit(combine({"a": counts.loc[:2010], "b": census}))


@pytest.mark.filterwarnings("ignore")
def test_each_period_index_can_have_its_own_arima_model():
    counts = simulate(known.cairns_blake_dowd, 1e7, n_years=50)
    model = CairnsBlakeDowd(period_order=[(1, 1, 0), (0, 1, 1, False)], intervals="model").fit(
        counts
    )
    index = model.predict_index([2030]).loc[2030]
    for term, order, trend in (1, (1, 1, 0), "t"), (2, (0, 1, 1), "n"):
        scale = model.kt_[term].diff().std()
        peer = ARIMA(model.kt_[term].to_numpy() / scale, order=order, trend=trend).fit()
        assert index["kt", term] / scale == pytest.approx(peer.forecast(11)[-1], abs=0.01)
    assert_allclose(np.log(model.predict([2030]).iloc[0]), model.bx_ @ index["kt"])
    paths = np.log(model.sample([2030], 4000, 0).to_numpy().reshape(4000, -1))
    spread = (paths @ np.linalg.pinv(model.bx_).T).std(axis=0)
    assert_allclose(1.96 * spread, index["upper"] - index["kt"], rtol=0.06)
    assert model.arima_table()[["index", "q"]].to_numpy().tolist() == [["kt1", 0], ["kt2", 1]]


def test_indexes_of_several_terms_and_populations_are_walks_over_the_lookback():
    counts = combine({"b": simulate(known.m7), "a": simulate(known.m7, seed=1)})
    model = M7(period_lookback=11, cohort_order=(0, 1, 0), cohort_lookback=24).fit(counts)
    index, changes = model.predict_index([2004], 0.9).loc[2004], model.kt_.diff().loc[1990:]
    assert_allclose(index["kt"], model.kt_.loc[1999] + 5 * changes.mean())
    assert_allclose(index["upper"] - index["kt"], 1.644854 * changes.std() * 7.5**0.5, rtol=0.1)
    cohort, changes = model.predict_cohort_index([1930, 1941], 0.9), model.gc_.diff().loc[1917:]
    assert_allclose(cohort["gc"], [model.gc_.loc[1930], model.gc_.loc[1936] + 5 * changes.mean()])
    margin = 1.644854 * changes.std() * (5 + 25 / 20) ** 0.5
    assert_allclose(cohort["upper"] - cohort["gc"], [0 * margin, margin], rtol=1e-5)


def test_an_order_too_high_for_the_index_is_lowered_with_a_warning():
    with pytest.warns(DataWarning, match=r"only 8 values, so \(1, 1, 1\) is fitted"):
        PoissonLeeCarter(period_order=(2, 1, 2)).fit(simulate(known.lee_carter, n_years=8))


def test_a_chosen_order_serves_the_bootstrap_too():
    model = AgePeriodCohort(period_order="auto", cohort_order="auto", n_bootstrap=3)
    table = model.fit(simulate(known.age_period_cohort)).arima_table().set_index("index")
    assert table.loc["kt", "d"] == 1 and table.loc["kt", "constant"] < 0
    assert_allclose(
        model.sample([2001], 300, 0).mean(axis=None), model.predict([2001]).mean(axis=None), 0.01
    )


@pytest.mark.parametrize("link", LINKS.values())
def test_residuals_are_turned_back_into_deaths(link):
    deaths, expected = np.array([0, 1, 7.5, 300, 9, 10]), np.array([2, 0.01, 9, 250, 3, 8])
    at_risk = np.array([50, 4, 30, 1e4, 10, 10])
    residuals = link.residuals("deviance", deaths, expected, at_risk)
    assert_allclose(deaths_at(residuals, expected, at_risk, link), deaths, atol=1e-6)
    assert deaths_at(np.full(6, -30.0), expected, at_risk, link).max() == 0


@pytest.mark.parametrize("link", LINKS)
def test_only_the_residual_bootstrap_finds_variance_that_was_not_stated(link):
    counts = 4 * simulate(known.lee_carter, 2000, n_years=15)
    poisson_error = counts["deaths"].sum().to_numpy() ** -0.5
    for kind, factor in {"semiparametric": 1, "parametric": 1, "residual": 1.85}.items():
        model = PoissonLeeCarter(link=link, dispersion=1, n_bootstrap=25, bootstrap=kind)
        errors = model.fit(counts).parameter_table().query("parameter == 'ax'")["std_error"]
        assert (errors / poisson_error).mean() == pytest.approx(factor, rel=0.12)


def test_a_subclass_need_not_know_the_newer_parameters():
    class Older(M7):
        def __init__(self):
            self.min_cohort_cells = self.cohort_order = self.n_jobs = None
            self.jump_off, self.min_deaths, self.n_bootstrap = "fitted", 10, 0
            self.max_iter, self.tol, self.random_state = 500, 1e-9, 0

    counts = simulate(known.m7)
    assert_allclose(Older().fit(counts).sample([2000], 2, 0), M7().fit(counts).sample([2000], 2, 0))
