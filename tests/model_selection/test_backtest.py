import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks import us_national as study
from mortality_sklearn import BoostedLeeCarter, LeeCarter, RandomWalkDrift, metrics
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import combine, rates, select
from mortality_sklearn.preprocessing import AgeGrouper

PARTS = {
    sex: make_mortality(n_years=24, ages=range(60, 70), n_populations=2, random_state=seed)
    for seed, sex in enumerate(["female", "male"])
}
COUNTS = combine(PARTS, name="sex").rename_axis(columns={"population": "region"})
CV = RollingOriginSplit(3, 4)
MODELS = {"LC": LeeCarter(), "walk": RandomWalkDrift()}


class FailsIn1988(LeeCarter):
    def _fit(self, data):
        if data.years[-1] == 1988:
            raise RuntimeError("no fit")
        super()._fit(data)


class Warns(LeeCarter):
    def _fit(self, data):
        for _ in range(3):
            warnings.warn(f"Unsure after {len(data.years)} years", ConvergenceWarning, stacklevel=1)
        super()._fit(data)


class Repeats(BaseEstimator):
    """An estimator from outside the package, which would copy the test years if it saw them."""

    def __init__(self, factor=1.0):
        self.factor = factor

    def fit(self, X):
        self.last_ = rates(X).iloc[-1]
        return self

    def predict(self, X):
        return X.fillna(self.last_) * self.factor


@pytest.fixture(scope="module")
def result():
    return backtest(MODELS, COUNTS, CV, level=0.9, n_paths=100)


@pytest.fixture(scope="module")
def errors():
    """Lee-Carter's scaled errors, worked out with pandas: rows (window, horizon)."""
    observed, parts = rates(COUNTS), {}
    for last in 1987, 1988, 1989:
        predicted = LeeCarter().fit(COUNTS.loc[:last]).predict(range(last + 1, last + 5))
        scale = observed.loc[:last].diff().abs().mean()
        scaled = (predicted - observed.loc[predicted.index]).abs() / scale
        parts[last] = scaled.set_axis([1, 2, 3, 4])
    return pd.concat(parts, names=["window", "horizon"])


def test_every_breakdown_is_a_mean_of_the_scaled_errors(result, errors):
    expected = {what: errors.mean(axis=1).groupby(what).mean() for what in ("horizon", "window")}
    expected |= {what: errors.mean().groupby(what).mean() for what in ("age", "sex", "region")}
    expected["population"] = errors.mean().groupby(["sex", "region"]).mean()
    for what, means in expected.items():
        assert list(result.by(what)) == ["LC", "walk"]
        pd.testing.assert_series_equal(result.by(what)["LC"], means.rename("LC"))
    running = expected["horizon"].expanding().mean()
    np.testing.assert_allclose(result.by("horizon", cumulative=True)["LC"], running)
    assert result.summary().loc["LC", "mase"] == pytest.approx(errors.to_numpy().mean())


def test_the_tidy_table_has_a_row_for_each_population_and_test_year(result, errors):
    table = result.to_frame().set_index(["model", "window", "sex", "region", "year"])
    assert len(table) == 2 * 3 * 4 * 4 and table.index.is_unique
    row = table.loc["LC", 1988, "male", "p1", 1990]
    assert row["horizon"] == 2
    assert row["mase"] == pytest.approx(errors.loc[1988, 2]["male", "p1"].mean())


def test_each_column_is_the_mean_of_its_scorer_over_the_windows(result):
    models = [(LeeCarter().fit(COUNTS.iloc[a]), COUNTS.iloc[b]) for a, b in CV.split(COUNTS)]
    options = {name: {"level": 0.9, "n_paths": 100} for name in ("winkler", "coverage")}
    options["crps"] = {"n_paths": 100}
    options["quantile_score"] = {"quantiles": [0.05, 0.5, 0.95], "n_paths": 100}
    summary = result.summary().loc["LC"].drop("mase")
    assert len(summary) == 10
    for name, value in summary.items():
        scorer = metrics.make_scorer(name, **options.get(name, {}))
        assert value == pytest.approx(abs(np.mean([scorer(*pair) for pair in models])))


def test_a_nested_search_sees_only_its_windows_training_years():
    def run(panel):
        inner, scorer = TimeSeriesSplit(2, test_size=1), metrics.make_mase_scorer(panel)
        grid = {"lambda_age": [0, 0.1]}
        search = GridSearchCV(BoostedLeeCarter(max_iter=4), grid, cv=inner, scoring=scorer)
        return search, backtest({"tuned": search}, panel, RollingOriginSplit(2, 1, step=4))

    search, found = run(rates(COUNTS))
    changed = rates(COUNTS)
    changed.loc[1990:] *= 3
    assert not hasattr(search, "best_params_")
    assert run(changed)[1].by("window").loc[1988].equals(found.by("window").loc[1988])
    assert found.best_params.loc["tuned", 1988].to_dict() == (
        search.fit(rates(COUNTS).loc[:1988]).best_params_
    )


def test_a_failure_is_reported_in_its_window_and_spoils_only_its_models_averages(result):
    with pytest.warns(FitFailedWarning, match="frail failed in 1 of 3 windows.*1988.*no fit"):
        found = backtest({"frail": FailsIn1988(), **MODELS}, COUNTS, CV)
    assert found.failures.to_numpy().tolist() == [["frail", 1988, "RuntimeError: no fit"]]
    summary = found.summary()
    assert summary["failed"].tolist() == [1, 0, 0]
    assert summary.loc["frail"].drop("failed").isna().all()
    assert summary.loc["LC", "mase"] == result.summary().loc["LC", "mase"]
    assert found.by("window")["frail"].isna().tolist() == [False, True, False]
    assert all(found.by(what)["frail"].isna().all() for what in ("horizon", "age", "sex"))
    assert found.to_frame()["mase"].isna().sum() == 16
    with pytest.raises(ValueError, match="without_failures"):
        found.model_confidence_set()
    shared = found.without_failures()
    assert shared.windows == [1987, 1989]
    assert shared.summary().loc["frail"].equals(shared.summary().loc["LC"])


def test_when_every_fit_fails_the_cause_is_raised():
    with pytest.raises(ValueError, match=r"Every fit.*adjust of LeeCarter must be"):
        backtest(LeeCarter(adjust="all"), COUNTS, CV)


@pytest.mark.filterwarnings("ignore")
def test_a_search_with_k_folds_fails_in_the_backtest():
    search = GridSearchCV(LeeCarter(), {"adjust": ["none"]}, cv=5)
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        backtest(search, COUNTS, CV)


def test_an_outside_estimator_takes_part_without_seeing_the_test_years():
    models = {"last": Repeats(), "nan": Repeats(np.nan), "negative": Repeats(-1.0)}
    with pytest.warns(DataWarning, match="negative, in 3"), pytest.warns(FitFailedWarning):
        found = backtest(models, COUNTS, RollingOriginSplit(3, 1))
    summary = found.summary()
    change = rates(COUNTS).diff().abs().iloc[-3:].to_numpy().mean()
    assert summary.loc["last", "mae"] == pytest.approx(change)
    assert summary["failed"].tolist() == [0, 3, 0]
    assert summary.loc["negative", "log_mae"] == np.inf
    assert found.without_failures().models == ["last", "negative"]
    included = found.without_failures().model_confidence_set("log_mae")["included"]
    assert included.tolist() == [True, False]


def test_models_on_different_age_groups_are_not_ranked_unnoticed():
    models = {"all": LeeCarter(), "65+": make_pipeline(AgeGrouper(open_age=65), LeeCarter())}
    with pytest.warns(DataWarning, match="different age groups"):
        found = backtest(models, COUNTS, CV)
    assert found.summary()["age_groups"].tolist() == [10, 6]
    assert found.by("age")["65+"].isna().tolist() == [False] * 6 + [True] * 4
    with pytest.raises(ValueError, match="different age groups"):
        found.model_confidence_set()


def test_missing_test_years_are_counted_and_passed_over(errors):
    panel = COUNTS.copy()
    panel.loc[1993] = np.nan
    with pytest.warns(DataWarning, match="8.33% are missing"):
        found = backtest({"LC": LeeCarter()}, panel, CV)
    expected = errors.drop((1989, 4)).mean(axis=1).groupby("window").mean().mean()
    assert found.summary().loc["LC", "mase"] == pytest.approx(expected)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_workers_give_the_same_scores_and_each_warning_once(n_jobs, result):
    with pytest.warns(ConvergenceWarning) as caught:
        found = backtest(
            MODELS | {"LC": Warns()}, COUNTS, CV, level=0.9, n_paths=100, n_jobs=n_jobs
        )
    assert_frame_equal(found.to_frame(), result.to_frame())
    assert [str(w.message) for w in caught] == ["LC, in 3 of 3 windows: Unsure after 20 years"]
    assert found.warnings["window"].tolist() == [1987, 1988, 1989]


def test_threads_leave_the_callers_warning_filters_alone(result):
    filters = list(warnings.filters)
    with parallel_config("threading"):
        found = backtest(MODELS, COUNTS, CV, level=0.9, n_paths=100, n_jobs=3)
    assert_frame_equal(found.to_frame(), result.to_frame())
    assert warnings.filters == filters


@pytest.mark.parametrize(
    "cv",
    [5, KFold(3), ShuffleSplit(random_state=0), [([0, 1, 3], [4])], [([0, 1, 2], [2, 3])], []],
)
def test_splits_that_do_not_look_forward_are_refused(cv):
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        backtest(MODELS, COUNTS, cv)


def test_horizons_count_from_the_last_training_row():
    periods = COUNTS.set_axis(range(1900, 2020, 5))
    found = backtest([LeeCarter()], periods, TimeSeriesSplit(2, test_size=2, gap=1))
    assert found.by("horizon").index.tolist() == [2, 3]
    assert found.windows == [1990, 2000] and found.models == ["LeeCarter"]


def test_bare_arrays_and_cut_ages_are_backtested(result):
    cut = select(COUNTS, sex="male", region="p0", ages=(60, 68))
    found = backtest(MODELS, cut, CV)
    assert "life_expectancy_mae" not in found.metrics
    assert_frame_equal(
        backtest(MODELS, rates(cut).to_numpy(), CV).by("horizon"), found.by("horizon")
    )
    with pytest.raises(ValueError, match="ages were cut at 69"):
        backtest(MODELS, cut, CV, age=65)


def test_progress_goes_to_standard_error_and_only_on_request(capsys):
    backtest(MODELS, COUNTS, CV)
    assert capsys.readouterr() == ("", "")
    backtest(MODELS, COUNTS, CV, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "0/6" in err


def test_the_result_pickles_plots_and_escapes_names(result):
    assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())
    ax = result.plot("age", "winkler", ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), result.by("age", "winkler")["LC"])
    assert "<b>" not in backtest({"<b>": LeeCarter()}, COUNTS, CV)._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.by("horizn"), "Did you mean 'horizon'"),
        (lambda r: r.by("age", "MASE"), "Did you mean 'mase'"),
        (lambda r: r.by("age", cumulative=True), "cumulative is for"),
        (lambda r: r.by("age", "life_expectancy_mae"), "no breakdown by age"),
        (lambda r: r.model_confidence_set("coverage"), "not a loss"),
    ],
)
def test_bad_requests_are_named(result, call, message):
    with pytest.raises(ValueError, match=message):
        call(result)


def test_the_published_national_rows_are_reproduced(us_national):
    models = {"Lee-Carter": LeeCarter(), "Boosted": BoostedLeeCarter(floor=None)}
    table = backtest(models, us_national, study.WINDOWS).by("horizon", cumulative=True)
    table[study.PENALISED] = study.with_published_lambdas(us_national)
    for name in table:
        np.testing.assert_allclose(table[name], study.MASE[name], atol=0.002)


def test_kept_forecasts_are_each_windows_own_beside_the_observations():
    holed = COUNTS.copy()
    holed.iloc[-1, 0] = np.nan
    with pytest.warns(DataWarning, match="missing"):
        result = backtest(MODELS, holed, CV, level=0.8, n_paths=50, keep_forecasts=True)
    table = result.forecasts
    keys = ["model", "window", "sex", "region", "year", "horizon", "age"]
    assert list(table) == [*keys, "observed", "forecast", "lower", "upper"]
    assert len(table) == 2 * 3 * 4 * 40 and not table.duplicated(keys).any()
    assert (table["horizon"] == table["year"] - table["window"]).all()

    last = table.query("model == 'walk' and window == 1989")
    last = last.pivot(index="year", columns=["sex", "region", "age"])
    model, years = RandomWalkDrift().fit(holed.loc[:1989]), range(1990, 1994)
    lower, upper = model.predict_interval(years, 0.8, n_paths=50)
    expected = {"observed": rates(holed).loc[years], "forecast": model.predict(years)}
    for name, panel in (expected | {"lower": lower, "upper": upper}).items():
        np.testing.assert_allclose(last[name][panel.columns], panel)


def test_kept_forecasts_are_on_the_models_age_groups_and_leave_failures_out():
    grouped = {"LC": make_pipeline(AgeGrouper(open_age=65), FailsIn1988())}
    with pytest.warns(FitFailedWarning):
        table = backtest(grouped, COUNTS, CV, keep_forecasts=True).forecasts
    assert table["window"].unique().tolist() == [1987, 1989]
    cell = table.query("sex == 'male' and region == 'p1' and year == 1993 and age == 65")
    oldest = select(COUNTS, sex="male", region="p1").loc[1993].unstack("measure").loc[65:].sum()
    assert cell["observed"].item() == pytest.approx(oldest["deaths"] / oldest["exposure"])


def test_forecasts_that_were_not_kept_name_the_option():
    with pytest.raises(AttributeError, match="keep_forecasts=True"):
        _ = backtest(LeeCarter(), COUNTS, CV).forecasts
