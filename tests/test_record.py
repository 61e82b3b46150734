"""The record of what was observed holds cell by cell, and says so when it is lost."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn.actuarial import apply_scale
from mortality_sklearn.datasets import load_us_ssa, make_members, make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.experience import experience_panel
from mortality_sklearn.metrics import log_mae, make_mase_scorer, make_scorer
from mortality_sklearn.panel import Cube, combine, rates, select
from mortality_sklearn.preprocessing import AgeGrouper, AgeSmoother, ShockRemover, ZeroDeathImputer
from mortality_sklearn.preprocessing.base import PanelTransformer
from tests.panels import with_deaths_times

pytestmark = pytest.mark.filterwarnings("error::mortality_sklearn.exceptions.DataWarning")
US = select(load_us_ssa(), years=(1970, 2007), ages=(60, 89))
WOMEN, MEN = (select(US, sex=sex) for sex in ("female", "male"))
SMALL = make_mortality(20, range(60, 80), n_populations=2, exposure=300, random_state=0)
DISPERSED = (
    ms.PoissonLeeCarter,
    ms.WhittakerHenderson,
    ms.CredibilityMortality,
    ms.RelationalMortality,
)


def without_attrs(panel):
    bare = panel.copy()
    bare.attrs = {key: fact for key, fact in panel.attrs.items() if key != "altered_by"}
    return bare


@pytest.fixture(scope="module")
def imputed(shared):
    sweden = select(studies.hmd_counts(shared / "data", ["SWE"]), country="SWE", years=(1970, 2019))
    return ZeroDeathImputer().fit_transform(AgeGrouper(open_age=100).fit_transform(sweden))


def test_a_corrected_year_is_an_observation_and_no_shock(imputed):
    edited = with_deaths_times(imputed, 2019, 1.05)
    found, plain = (
        ms.forecast(ms.AutoMortality().fit(panel), 5).life_expectancy(65).loc[2024, "male"]
        for panel in (edited, without_attrs(edited))
    )
    assert found == pytest.approx(plain, abs=0.002)
    assert not Cube.from_panel(edited).record.set_aside.any()


def test_a_stress_of_a_test_year_counts_in_the_score(imputed):
    model, test = ms.LeeCarter().fit(imputed.loc[:2009]), imputed.loc[2010:]
    stressed = with_deaths_times(test, 2015, 3)
    assert model.score(stressed) < model.score(test) - 0.8 * np.log(3) / 10


@pytest.fixture(scope="module")
def smoothed():
    return AgeSmoother().fit_transform(SMALL)


def test_an_edited_cell_is_observed_and_its_neighbours_stay_as_they_were(smoothed):
    smooth = rates(ShockRemover(years=[1980]).fit_transform(smoothed))
    smooth.loc[1980, ("p1", 70)] = 0.5
    data, expected = Cube.from_panel(smooth), Cube.from_panel(SMALL).rates
    expected[1, 10, 10] = 0.5
    assert_array_equal(data.evidence, expected)
    assert data.record.set_aside.sum() == 2 * 20 - 1
    assert data.years[data.replaced_years].tolist() == [1980]


@pytest.mark.parametrize(
    "part",
    [
        lambda panel: select(panel, population="p1"),
        lambda panel: panel.xs("p1", axis=1, level="population"),
        lambda panel: panel.rename(columns={"p0": "north", "p1": "south"}).iloc[3:, ::-1],
        lambda panel: rates(panel).astype("float32").iloc[::-2],
        lambda panel: AgeGrouper(breaks=[60, 65, 70]).fit_transform(panel),
    ],
)
def test_a_part_knows_what_was_observed_in_it(part):
    imputed = ZeroDeathImputer().fit_transform(SMALL)
    data = Cube.from_panel(part(imputed))
    assert data.record.is_complete
    assert_allclose(data.evidence, Cube.from_panel(part(SMALL)).rates, rtol=1e-6)


def test_a_shock_is_set_aside_only_where_a_step_did_so():
    pair = combine({"a": ShockRemover(years=[1980]).fit_transform(MEN), "b": MEN})
    assert Cube.from_panel(pair).record.set_aside[:, 10].all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize("change", ["saved", "rounded", "joined"])
def test_a_fit_and_a_score_say_when_smoothed_rates_would_pass_as_evidence(
    change, smoothed, tmp_path
):
    smooth = rates(smoothed)
    smooth.to_parquet(tmp_path / "smooth.parquet")
    lost = {
        "saved": lambda: pd.read_parquet(tmp_path / "smooth.parquet"),
        "rounded": lambda: smooth.round(5),
        "joined": lambda: pd.concat(
            [AgeSmoother().fit_transform(half) for half in (SMALL.iloc[:10], SMALL.iloc[10:])]
        ),
    }[change]()
    with pytest.warns(DataWarning, match="AgeSmoother.*intervals may be too narrow"):
        model = ms.LeeCarter().fit(lost)
    with pytest.warns(DataWarning, match="flatters the forecast"):
        model.score(lost)
    del lost.attrs["altered_by"]
    assert model.score(lost) == pytest.approx(-log_mae(lost, model.predict(lost)))


def test_the_mean_of_the_sexes_says_which_scale_it_took():
    falls = {"female": pd.Series(0.0, MEN.columns), "male": pd.Series(0.05, MEN.columns)}
    scale = pd.concat(falls, names=["sex"])
    for mean in (WOMEN + MEN) / 2, (MEN + WOMEN) / 2:
        with pytest.warns(DataWarning, match=f"scale of {mean.attrs['sex']}s is used"):
            apply_scale(mean.loc[[2007]], scale, 2008)
    mean.attrs["sex"] = "female"
    assert_allclose(apply_scale(mean.loc[[2007]], scale, 2008), mean.loc[[2007]])
    future = ms.LeeCarter().fit(WOMEN).predict([2010, 2011]).loc[[2011], 65:]
    assert_allclose(apply_scale(future, scale, 2012), future)


def test_the_mean_of_the_sexes_does_not_become_one_sex_by_being_saved(tmp_path):
    scale = pd.concat(dict.fromkeys(["female", "male"], pd.Series(0.0, MEN.columns)), names=["sex"])

    def saved_forecast(panel):
        ms.forecast(ms.LeeCarter().fit(panel), 1, n_paths=2).save(tmp_path / "forecast.zip")
        return ms.load_forecast(tmp_path / "forecast.zip").mean

    mean = (WOMEN + MEN) / 2
    mean.loc[[2007]].to_parquet(tmp_path / "mean.parquet")
    for saved in pd.read_parquet(tmp_path / "mean.parquet"), saved_forecast(mean):
        with pytest.warns(DataWarning, match=r"scale of .*males is used.* del .*'selected_sex'"):
            apply_scale(saved, scale, 2010)
        del saved.attrs["selected_sex"]
        apply_scale(saved, scale, 2010)
    apply_scale(saved_forecast(WOMEN), scale, 2010)
    corrected = pd.read_parquet(tmp_path / "mean.parquet")
    corrected.attrs["sex"] = "male" if mean.attrs["sex"] == "female" else "female"
    apply_scale(corrected, scale, 2010)

    declared = pd.DataFrame(MEN.to_numpy(), MEN.index, MEN.columns).loc[[2007]]
    declared.attrs["sex"] = "male"
    declared.to_parquet(tmp_path / "men.parquet")
    apply_scale(pd.read_parquet(tmp_path / "men.parquet"), scale, 2010)


def test_a_sex_is_selected_from_a_scale_whatever_its_level_and_signs():
    rises = {"F": pd.DataFrame(-0.01, [2000], [60, 61]), "M": pd.DataFrame(-0.02, [2000], [60, 61])}
    assert_array_equal(select(pd.concat(rises, axis=1, names=["gender", "age"]), sex="male"), -0.02)


def test_projected_years_stay_marked_after_a_step_that_adds_ages():
    class Padded(PanelTransformer):
        _alters_cells = False

        def _transform(self, data):
            layout = data.layout.with_ages(np.append(data.ages, 90), None)
            return Cube(layout, data.years, np.pad(data.rates, [(0, 0), (0, 0), (0, 1)], "edge"))

    projected = MEN.copy()
    projected.attrs["unobserved_from"] = 2005
    assert Padded().fit_transform(projected).attrs["unobserved_from"] == 2005


def test_a_dispersion_that_a_rate_panel_does_not_need_does_not_stop_a_calibration():
    def bounds(**options):
        model = ms.CalibratedForecaster(ms.ConvergingImprovement(**options), n_splits=1)
        return model.fit(MEN).predict_interval([2008], n_paths=20)

    assert_array_equal(bounds(dispersion=50), bounds())


@pytest.mark.parametrize(
    "model",
    [ms.RotatingLCLSTM(weight_model="curve"), ms.HyndmanUllah(), ms.ProductRatio()],
    ids=lambda model: type(model).__name__,
)
def test_published_intervals_do_not_depend_on_the_currency(model):
    lives = make_mortality(30, range(60, 72), exposure=2000, random_state=0)
    model = clone(model).set_params(intervals="published")
    with warnings.catch_warnings(action="ignore"):  # that there is only one population
        bounds = [model.fit(panel).predict_interval([2000]) for panel in (lives, 900 * lives)]
    by_lives, by_amounts = np.diff(bounds, axis=1).mean(axis=(1, 2, 3))
    assert by_amounts == pytest.approx(by_lives, rel=0.1)


def test_a_model_of_one_sex_is_not_scored_on_the_other_in_silence():
    model = ms.LeeCarter().fit(WOMEN.loc[:2000])
    for men in MEN.loc[2001:], select(US, sex=["male"]).loc[2001:]:
        for score in model.score, lambda test: make_scorer("mae")(model, test):
            with pytest.warns(DataWarning, match="sex=male.*sex=female"):
                score(men)


@pytest.mark.parametrize("last_year", [2000, 2007])
def test_a_mase_scorer_notices_another_population(last_year):
    model = ms.LeeCarter().fit(MEN.loc[:2000])
    assert make_mase_scorer(MEN.loc[:last_year])(model, MEN.loc[2001:]) < 0
    with pytest.warns(DataWarning, match="made on another panel"):
        make_mase_scorer(0.8 * MEN.loc[:last_year])(model, MEN.loc[2001:])


def dispersions(panel):
    with warnings.catch_warnings(action="ignore"):
        return np.array([model().fit(panel).dispersion_ for model in DISPERSED])


def test_all_models_find_one_dispersion():
    found = dispersions(3 * select(SMALL, population="p0"))
    assert_allclose(found, found[0])
    assert found[0] == pytest.approx(3, rel=0.25)


def test_the_size_of_a_death_outlasts_the_steps():
    members = make_members(random_state=1).assign(amount=700)
    with warnings.catch_warnings(action="ignore"):
        amounts = experience_panel(members, "1998-01-01", "2008-01-01", amounts=True)
    assert_allclose(dispersions(AgeGrouper(open_age=90).fit_transform(amounts)), 700)


def test_a_random_walk_does_not_take_smoothed_years_with_infants_for_evidence():
    smooth = AgeSmoother().fit_transform(make_mortality(8, range(12), exposure=1e5, random_state=0))
    auto, empirical = (
        ms.RandomWalkDrift(intervals=kind).fit(smooth).predict_interval([1980])
        for kind in ("auto", "empirical")
    )
    assert_array_equal(auto, empirical)


@pytest.mark.parametrize("name", ["_attrs OnlySex", "_attrs Source", "_amounts DeathSize"])
def test_the_attrs_that_release_0_1_pickled_load_as_their_texts(name):
    module, kind = name.split()
    assert (
        pickle.loads(f"cmortality_sklearn.panel.{module}\n{kind}\n(Vtext\ntR.".encode()) == "text"
    )
