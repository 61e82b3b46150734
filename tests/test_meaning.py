"""A panel's meaning travels with it: ordinary use gives the right number, or says why not."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks import studies
from mortality_sklearn import CredibilityMortality, LeeCarter, RandomWalkDrift, forecast
from mortality_sklearn.actuarial import (
    annuity,
    apply_scale,
    life_expectancy,
    life_table,
    survival_probability,
)
from mortality_sklearn.datasets import load_us_ssa, make_mortality
from mortality_sklearn.exceptions import DataWarning, InputError, Remedy, UnobservedYearsWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.metrics import log_mae, mae, make_mase_scorer, mase
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import Cube, combine, rates, select
from mortality_sklearn.preprocessing import (
    AgeGrouper,
    AgeSmoother,
    LabelKeeper,
    OldAgeExtender,
    ShockRemover,
    ZeroDeathImputer,
)

pytestmark = pytest.mark.filterwarnings("error::mortality_sklearn.exceptions.DataWarning")
ABRIDGED = [0, 1, *range(5, 101, 5)]


@pytest.fixture(scope="module")
def both():
    return select(load_us_ssa(), years=(1960, 2007))


@pytest.fixture(scope="module")
def men(both):
    return select(both, sex="male")


@pytest.fixture(scope="module")
def small():
    return make_mortality(25, range(60, 91), exposure=300, random_state=0)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def table_of(qx, first_age):
    qx = np.asarray(qx)
    return pd.DataFrame([qx / (1 - qx / 2)], [2020], range(first_age, first_age + len(qx)))


# How the last age group ends


def test_a_later_cut_replaces_the_recorded_limit(men):
    twice = OldAgeExtender().fit_transform(select(men, ages=(0, 89)).loc[:, :79])
    assert_frame_equal(twice, OldAgeExtender().fit_transform(select(men, ages=(0, 79))))
    assert life_expectancy(twice, 65).iloc[-1] == pytest.approx(17.56, abs=0.005)


@pytest.mark.parametrize("cut", [lambda p: p.loc[:, :99], lambda p: p.iloc[:, :100]])
def test_a_cut_of_an_open_panel_is_seen_and_names_its_remedies(men, cut):
    with pytest.raises(InputError, match="cut at age 99") as error:
        life_expectancy(cut(men))
    assert Remedy("assume_open", True) in pickle.loads(pickle.dumps(error.value)).remedies


def test_an_open_group_that_was_summed_by_hand_is_no_cut(men):
    grouped = AgeGrouper(open_age=85).fit_transform(men)
    by_hand = men.loc[:, :85].copy()
    by_hand[85] = grouped[85]
    assert_allclose(life_expectancy(by_hand), life_expectancy(grouped))


def test_a_limit_that_the_user_sets_outranks_the_record(men):
    part = AgeGrouper(breaks=ABRIDGED).fit_transform(men).loc[:, :80]
    part.attrs["age_limit"] = 83
    assert Cube.from_panel(part).layout.age_limit == 83
    part.attrs["age_limit"] = None
    assert Cube.from_panel(part).layout.is_open


def test_without_attrs_the_rates_decide_with_a_warning_where_it_matters(men):
    cut = select(men, ages=(55, 84))
    bare = cut.stack().unstack()
    bare.attrs = {}
    with pytest.warns(DataWarning, match="looks cut"):
        judged = CredibilityMortality().fit(bare).predict([2037])
    assert_allclose(judged, CredibilityMortality().fit(cut).predict([2037]))
    assert_allclose(LeeCarter().fit(bare).predict([2037]), LeeCarter().fit(cut).predict([2037]))


def test_dropped_ages_are_not_taken_for_wide_groups_in_silence(men):
    with pytest.warns(DataWarning, match="dropped, not merged"):
        life_expectancy(LeeCarter().fit(men[[*range(0, 119, 5), 119]]).predict([2010]))


@pytest.mark.parametrize("keeps_attrs", [True, False])
def test_last_groups_that_end_differently_are_not_compared(men, keeps_attrs):
    grouped, cut = AgeGrouper(open_age=85).fit_transform(men), select(men, ages=(0, 85))
    if not keeps_attrs:
        cut.attrs = {}
    for pair in (grouped, cut), (cut, grouped):
        with pytest.warns(DataWarning, match="left out of the score"):
            assert mae(*pair) == 0
        with pytest.raises(ValueError, match="ends of the last age group"):
            combine(dict(zip("ab", pair, strict=True)))


def test_nobody_outlives_a_closed_table():
    table = table_of([0.3, 0.4, 1], 98)
    assert annuity(table, 98).item() == pytest.approx(1 + 0.7 + 0.7 * 0.6)
    assert survival_probability(table, 98, 101).item() == 0
    assert life_expectancy(table, 100).item() == 0.5
    assert_allclose(OldAgeExtender().fit_transform(table), table)
    assert annuity(rates(table) * 0.5, 100).item() == 1  # a stress does not open it


def test_the_textbook_law_gives_its_annuities():
    ages = np.arange(20, 130)
    force = 0.00022 + 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124)
    table = table_of([*-np.expm1(-force), 1], 20)
    for panel in table, OldAgeExtender().fit_transform(table):
        values = [annuity(panel, age, interest=0.05).item() for age in (65, 100, 105)]
        assert_allclose(values, [13.54979, 2.71563, 1.93589], atol=1e-5)


# Merging and extending ages


def test_rates_with_exposures_give_the_open_group_that_deaths_give(shared):
    def expectancy(kind):
        files = [shared / f"data/hmd/BEL.{name}_1x1.txt" for name in (kind, "Exposures")]
        panel = select(read_panel(*files), sex="male", years=(1960, 2019))
        model = make_pipeline(AgeGrouper(open_age=90), LeeCarter(adjust="dt")).fit(panel)
        return forecast(model, 50).life_expectancy(65).iloc[-1]

    assert_allclose([quietly(expectancy, kind) for kind in ("Mx", "Deaths")], 23.79, atol=0.005)


def test_a_schedule_that_breaks_off_early_gives_no_open_group(men):
    broken = men.copy()
    broken.loc[2000, 86:] = np.nan
    assert AgeGrouper(open_age=85).fit_transform(broken)[85].isna().tolist().count(True) == 1


def test_a_first_group_of_children_has_the_deaths_of_infants():
    single = select(load_us_ssa(), sex="male", years=1900)
    table = life_table(AgeGrouper(breaks=[0, *range(15, 101, 5)]).fit_transform(single), "male")
    survivors = life_table(single, "male").set_index("age")["lx"]
    assert table["ax"][0] == pytest.approx(1.96, abs=0.02)
    assert table["qx"][0] == pytest.approx(1 - survivors[15] / survivors[0], abs=0.005)
    with pytest.warns(DataWarning, match="infants need a group of their own"):
        life_table(AgeGrouper(breaks=[0, *range(25, 101, 5)]).fit_transform(single))


def test_a_growing_open_group_is_allowed_for_or_pointed_out(shared):
    women = select(studies.hmd_counts(shared / "data", ["JPN"]), sex="female", years=2019)
    abridged = AgeGrouper(breaks=range(60, 86, 5)).fit_transform(select(women, ages=(60, None)))
    with pytest.warns(DataWarning, match="Allowing for that"):
        extended = OldAgeExtender().fit_transform(abridged)
    assert_allclose(life_expectancy(extended, 60), life_expectancy(women, 60), atol=0.3)
    with pytest.warns(DataWarning, match="too high"):
        OldAgeExtender().fit_transform(rates(abridged))


def test_extended_men_die_no_later_than_women(shared):
    counts = select(studies.hmd_counts(shared / "data", ["BGR"]), years=(1960, 2019))
    old = select(rates(quietly(OldAgeExtender().fit_transform, counts)), ages=(100, None))
    assert (select(old, sex="male") > select(old, sex="female")).all(axis=None)


# Labels


def relabelled(panel, name, female, male):
    return panel.rename(columns={"female": female, "male": male}).rename_axis(columns={"sex": name})


@pytest.mark.parametrize(
    "spelling", [("Sex", "female", "male"), ("GENDER", "F", "M"), ("group", "Frauen", "Männer")]
)
def test_the_sexes_are_found_however_they_are_spelled(both, spelling):
    usual = AgeGrouper(breaks=ABRIDGED).fit_transform(both)
    other = relabelled(usual, *spelling)
    future = CredibilityMortality().fit(other).predict([2030])
    assert_allclose(future, CredibilityMortality().fit(usual).predict([2030]))
    assert_allclose(life_expectancy(other), life_expectancy(usual))
    assert_frame_equal(select(other, sex="male"), select(usual, sex="male"))
    assert mae(usual, other.iloc[:, ::-1]) == 0


def test_a_selected_sex_picks_its_own_scale_and_survives_being_joined_again(both):
    women, men = (select(both, sex=sex, ages=(60, 89), years=2007) for sex in ("female", "male"))
    falls = {"female": pd.Series(0.0, men.columns), "male": pd.Series(0.05, men.columns)}
    scale = pd.concat(falls, names=["sex"])
    assert_allclose(apply_scale(women, scale, 2008), women)
    assert (apply_scale(men, scale, 2008).to_numpy() < 0.951 * men.to_numpy()).all()
    joined = Cube.from_panel(pd.concat({"a": women, "b": men}, axis=1, names=["group"])).layout
    assert (joined.age_limit, joined.only_sex) == (90, None)


def test_one_population_is_not_scored_against_another(both):
    with pytest.raises(ValueError, match="must be the same"):
        mae(combine({"US": select(both, sex=["female"])}), select(both, sex=["male"]))


def test_bounds_follow_the_labels_that_a_function_returns(both):
    outlook = forecast(LeeCarter().fit(select(both, ages=(60, None))), 5, n_paths=40)
    expected = outlook.life_expectancy_interval(65)
    for change in (lambda e: e.iloc[:, ::-1], lambda e: e.sort_index(axis=1, level=-1)):
        found = outlook.interval_of(lambda panel, f=change: f(life_expectancy(panel, 65)))
        for ours, theirs in zip(found, expected, strict=True):
            assert_frame_equal(ours, theirs)
    with pytest.raises(ValueError, match="under that population's labels"):
        outlook.interval_of(lambda panel: pd.DataFrame(life_expectancy(panel, 65).to_numpy()))


def test_a_step_that_loses_the_labels_is_named_and_can_be_wrapped(men):
    abridged = AgeGrouper(breaks=ABRIDGED).fit_transform(men)
    with pytest.raises(ValueError, match="KNNImputer handed on a bare array"):
        forecast(make_pipeline(KNNImputer(), LeeCarter()).fit(abridged))
    kept = make_pipeline(LabelKeeper(KNNImputer()), LeeCarter()).fit(abridged)
    assert_allclose(forecast(kept).mean, forecast(LeeCarter().fit(abridged)).mean)
    with pytest.warns(DataWarning, match="bare array has no ages"):
        life_expectancy(men.to_numpy())


# Years


def test_periods_are_not_compared_with_single_years(men):
    periods = men.iloc[:45].groupby(men.index[:45] // 5 * 5).mean()
    periods.attrs["period"] = 5
    with pytest.raises(ValueError, match="periods of 1 year"):
        mae(men, RandomWalkDrift().fit(periods).predict([2005]))
    assert mae(men, LeeCarter().fit(men).predict([1990, 1995, 2000])) > 0


def test_overlapping_periods_are_pointed_out(men):
    rolling = men.rolling(3).mean().shift(-2).dropna()
    rolling.attrs["period"] = 3
    with pytest.warns(DataWarning, match="shares some with the next"):
        assert LeeCarter().fit(rolling).predict([2010]).attrs["period"] == 3


def test_a_fit_or_a_score_on_projected_years_says_so(shared):
    panel = rates(quietly(read_panel, shared / "formats/wpp/mxF.txt")).loc[1980:2030]
    model = RandomWalkDrift().fit(panel.loc[:2015])
    for use in RandomWalkDrift().fit, model.score, lambda p: mae(p, model.predict([2020])):
        with pytest.warns(UnobservedYearsWarning, match="from 2020"):
            use(AgeGrouper(open_age=90).fit_transform(panel) if use == model.score else panel)


# What was observed


@pytest.mark.parametrize("between", [rates, lambda p: p.copy(), lambda p: p.loc[:, p.columns]])
def test_a_pipeline_is_scored_on_what_was_observed(small, between):
    steps = ZeroDeathImputer(), AgeSmoother(), FunctionTransformer(between), LeeCarter()
    pipeline, test = make_pipeline(*steps).fit(small.iloc[:-3]), small.iloc[-3:]
    assert pipeline.score(test) == pytest.approx(-log_mae(test, pipeline[-1].predict(test)))


def test_filled_cells_are_no_evidence_after_selecting_and_combining(small):
    pair = combine({"a": small, "b": small.iloc[::-1].set_axis(small.index)})
    filled = ShockRemover(years=[1980]).fit_transform(pair)
    again = combine({"b": select(filled, population="b"), "a": small})
    assert_allclose(Cube.from_panel(again).evidence, Cube.from_panel(pair).rates[::-1])
    future = quietly(RandomWalkDrift().fit, pair.iloc[:-3]).predict(pair.iloc[-3:])
    with pytest.warns(DataWarning, match="scored as it was observed"):
        assert mase(filled, future) == mase(pair, future)


def test_a_saved_panel_remembers_that_it_was_altered(small, tmp_path):
    smooth = rates(ZeroDeathImputer().fit_transform(small))
    smooth.to_parquet(tmp_path / "smooth.parquet")
    with pytest.warns(DataWarning, match="what was observed is lost"):
        mae(pd.read_parquet(tmp_path / "smooth.parquet"), smooth)


def test_a_frozen_model_that_has_seen_the_test_years_is_refused(men):
    seen, cv = FrozenEstimator(RandomWalkDrift().fit(men)), RollingOriginSplit(2, 3)
    for model in seen, make_pipeline(AgeGrouper(), seen):
        with pytest.raises(ValueError, match="has seen the test years"):
            backtest({"frozen": model, "other": LeeCarter()}, men, cv)
    with pytest.raises(ValueError, match="has seen the test years"):
        make_mase_scorer(men)(seen, men)
    early = FrozenEstimator(RandomWalkDrift().fit(men.loc[:1990]))
    assert backtest({"early": early}, men, cv).summary()["mase"].item() > 1


# scikit-learn's settings


def test_set_output_and_metadata_routing_change_nothing(men):
    pipeline = make_pipeline(AgeGrouper(open_age=90), LeeCarter())
    grid, cv = {"leecarter__jump_off": ["fitted", "observed"]}, TimeSeriesSplit(2, test_size=3)
    expected = GridSearchCV(pipeline, grid, cv=cv).fit(men).cv_results_["mean_test_score"]
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(pipeline.set_output(transform="pandas"), grid, cv=cv).fit(men)
    assert_allclose(search.cv_results_["mean_test_score"], expected)


def test_a_score_weights_the_years(men):
    model, test = LeeCarter().fit(men.loc[:2005]), men.loc[2006:]
    each = [model.score(test.loc[[year]]) for year in test.index]
    assert model.score(test, sample_weight=[1, 3]) == pytest.approx(
        np.average(each, weights=[1, 3])
    )
