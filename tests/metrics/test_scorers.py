import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import (
    GridSearchCV,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline

from mortality_sklearn import BoostedLeeCarter, LeeCarter, RandomWalkDrift, forecast, metrics
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.metrics import make_mase_scorer, make_scorer
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper, ZeroDeathImputer

COUNTS = make_mortality(n_years=25, ages=range(60, 72), n_populations=2, random_state=0)
RATES = rates(COUNTS)
TRAIN, TEST = COUNTS.iloc[:20], COUNTS.iloc[20:]


def plain_mase(observed, predicted, last_year):
    scale = observed.loc[:last_year].diff().abs().mean()
    return ((observed.loc[predicted.index] - predicted).abs() / scale).to_numpy().mean()


@pytest.mark.parametrize(
    "name", ["mae", "mse", "mape", "log_mae", "log_rmse", "life_expectancy_mae"]
)
def test_a_scorer_is_minus_its_function_on_a_pipeline_with_or_without_y(name):
    model = make_pipeline(AgeGrouper(open_age=68), LeeCarter()).fit(TRAIN)
    scorer = pickle.loads(pickle.dumps(make_scorer(name)))
    expected = -getattr(metrics, name)(COUNTS, model.predict(TEST))
    assert scorer(model, TEST) == scorer(model, TEST, TEST) == pytest.approx(expected)


def test_interval_scorers_score_what_predict_interval_gives():
    model = LeeCarter().fit(TRAIN)
    bounds = model.predict_interval(TEST, 0.8, n_paths=200)
    options = {"level": 0.8, "n_paths": 200}
    covered = metrics.coverage(TEST, *bounds)
    assert make_scorer("coverage", **options)(model, TEST) == covered
    assert make_scorer("coverage_error", **options)(model, TEST) == -abs(covered - 0.8)
    winkler = make_scorer("winkler", **options)(model, TEST)
    assert winkler == pytest.approx(-metrics.winkler(TEST, *bounds, 0.8))
    (tail,) = model.predict_quantiles(TEST, [0.005])
    pinball = make_scorer("quantile_score", quantiles=[0.005])(model, TEST)
    assert pinball == pytest.approx(-metrics.quantile_score(TEST, {0.005: tail}))


def test_the_crps_scorer_is_within_a_percent_of_the_lognormal_closed_form():
    model = RandomWalkDrift().fit(TRAIN)
    mu, upper = (np.log(q) for q in model.predict_quantiles(TEST, [0.5, stats.norm.cdf(1)]))
    y, sigma, cdf = RATES.iloc[20:], upper - mu, stats.norm.cdf
    z = (np.log(y) - mu) / sigma
    mean = np.exp(mu + sigma**2 / 2)
    exact = y * (2 * cdf(z) - 1) - 2 * mean * (cdf(z - sigma) + cdf(sigma / np.sqrt(2)) - 1)
    assert make_scorer("crps")(model, TEST) == pytest.approx(-exact.to_numpy().mean(), rel=0.01)


@pytest.mark.parametrize("options", [{}, {"gap": 2}, {"max_train_size": 8}])
def test_the_scale_is_all_years_before_the_test_window(options):
    cv = TimeSeriesSplit(3, test_size=2, **options)
    scores = cross_val_score(LeeCarter(), COUNTS, cv=cv, scoring=make_mase_scorer(COUNTS))
    for score, (train, test) in zip(scores, cv.split(COUNTS), strict=True):
        predicted = LeeCarter().fit(COUNTS.iloc[train]).predict(COUNTS.iloc[test])
        assert score == pytest.approx(-plain_mase(RATES, predicted, predicted.index[0] - 1))


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_a_pipeline_is_scored_and_scaled_by_what_was_observed():
    sparse = make_mortality(n_years=25, ages=range(60, 72), exposure=150, random_state=0)
    model = make_pipeline(ZeroDeathImputer(deaths=0.9), LeeCarter()).fit(sparse.iloc[:20])
    expected = plain_mase(rates(sparse), model.predict(range(1990, 1995)), 1989)
    assert make_mase_scorer(sparse)(model, sparse.iloc[20:]) == pytest.approx(-expected)


def test_a_scorer_of_the_whole_panel_serves_one_of_its_populations():
    part = select(COUNTS, population=["p1"])
    model = LeeCarter().fit(part.iloc[:20])
    scores = [make_mase_scorer(panel)(model, part.iloc[20:]) for panel in (COUNTS, part)]
    assert scores[0] == scores[1]


def test_a_grid_search_ranks_lambda_and_learning_rate_by_their_mase():
    grid = {"boostedleecarter__lambda_age": [0, 0.05], "boostedleecarter__learning_rate": [0.5, 1]}
    pipeline = make_pipeline(AgeGrouper(open_age=70), BoostedLeeCarter(max_iter=5))
    cv, scorer = TimeSeriesSplit(2, test_size=1), make_mase_scorer(COUNTS)
    search = GridSearchCV(pipeline, grid, cv=cv, scoring=scorer).fit(TRAIN)
    grouped = rates(AgeGrouper(open_age=70).fit_transform(COUNTS))
    results = search.cv_results_
    for params, score in zip(results["params"], results["split1_test_score"], strict=True):
        predicted = pipeline.set_params(**params).fit(TRAIN.iloc[:-1]).predict([1989])
        assert score == pytest.approx(-plain_mase(grouped, predicted, 1988))
    assert len(set(results["mean_test_score"])) == 4
    restored = pickle.loads(pickle.dumps(search))
    assert restored.score(TEST) == scorer(search, TEST) == scorer(search.best_estimator_, TEST)


def test_cross_validate_takes_several_scorers_and_training_scores():
    scoring = {"mase": make_mase_scorer(RATES), "mse": make_scorer("mse")}
    scoring["stock"] = "neg_mean_squared_error"
    cv = TimeSeriesSplit(2, test_size=3)
    found = cross_validate(
        RandomWalkDrift(), RATES, RATES, cv=cv, scoring=scoring, return_train_score=True
    )
    np.testing.assert_allclose(found["test_mse"], found["test_stock"])
    assert (found["train_mase"] == 0).all() and (found["test_mase"] < 0).all()


@pytest.mark.parametrize("cv", [5, 2, ShuffleSplit(3, random_state=0)])
@pytest.mark.parametrize("data", [COUNTS, RATES.to_numpy()], ids=["panel", "array"])
def test_splits_that_train_on_the_future_point_to_time_series_split(cv, data):
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        cross_val_score(
            LeeCarter(), data, cv=cv, scoring=make_mase_scorer(data), error_score="raise"
        )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("scoring", [None, make_scorer("mae"), make_mase_scorer(COUNTS)])
def test_five_folds_score_only_the_one_that_looks_forward(scoring):
    scores = cross_val_score(LeeCarter(), COUNTS, cv=5, scoring=scoring)
    assert np.isnan(scores).tolist() == [True] * 4 + [False]
    search = GridSearchCV(LeeCarter(), {"adjust": ["none", "dt"]}, cv=5, scoring=scoring)
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        forecast(search.fit(COUNTS), horizon=5)


def test_bare_arrays_score_like_panels():
    one, cv = select(RATES, population="p0"), TimeSeriesSplit(2, test_size=3)
    scores = [
        cross_val_score(LeeCarter(), data, cv=cv, scoring=make_mase_scorer(data))
        for data in (one, one.to_numpy())
    ]
    np.testing.assert_allclose(*scores)


def test_test_years_can_be_neither_training_years_nor_their_own_scale():
    with pytest.raises(ValueError, match="trained on 1990"):
        make_scorer("mae")(LeeCarter().fit(COUNTS), TEST)
    with pytest.raises(ValueError, match="training years included"):
        make_mase_scorer(TEST)(LeeCarter().fit(TRAIN), TEST)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mase", {}, "make_mase_scorer"),
        ("winkel", {}, "Did you mean 'winkler'"),
        ("mae", {"level": 0.9}, "no option 'level'"),
        ("winkler", {"level": 95}, "level must be"),
    ],
)
def test_a_bad_scorer_is_refused_when_it_is_made(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_scorer(name, **options)
