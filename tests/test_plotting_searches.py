from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, ParameterGrid, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from mortality_sklearn import LeeCarter
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.metrics import make_scorer
from mortality_sklearn.plotting import plot_search


@pytest.fixture
def ax():
    return Figure().subplots()


def search_of(candidates, score):
    candidates = list(candidates)
    scores = [score(**candidate) for candidate in candidates]
    return SimpleNamespace(cv_results_={"params": candidates, "mean_test_score": scores})


def marked(ax, label="chosen"):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().tolist()


def test_one_parameter_is_a_line_in_order_with_the_best_ringed(ax):
    search = search_of(
        ParameterGrid({"a": [3, 1, 2, 9]}), lambda a: np.nan if a > 3 else -abs(a - 2)
    )
    plot_search(search, ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[1, -1], [2, 0], [3, -1], [9, np.nan]])
    assert marked(ax) == [[2, 0]]
    assert marked(ax, "no score")[0][0] == 9


def test_the_two_that_matter_most_are_mapped_at_the_best_of_the_rest(ax):
    grid = ParameterGrid({"a": [0, 1, 2], "b": [0, 0.01], "c": [10, 20]})
    plot_search(search_of(grid, lambda a, b, c: a + b - c), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "c")
    assert_allclose(ax.images[0].get_array(), np.add.outer([-10, -20], [0, 1, 2]) + 0.01)
    assert marked(ax) == [[2, 0]]
    assert ax.get_title() == "Chosen: a=2, b=0.01, c=10\nEach score is the best over b"


def test_random_draws_are_dots(ax):
    draws = [{"a": a, "b": b} for a, b in np.random.default_rng(0).random((9, 2))]
    plot_search(search_of(draws, lambda a, b: a), ax=ax)
    assert len(ax.collections[0].get_offsets()) == 9
    assert marked(ax) == [list(max(draws, key=lambda draw: draw["a"]).values())]


def test_a_real_search_with_words_steps_and_several_metrics(ax):
    scoring = {"logs": make_scorer("log_mae"), "rates": make_scorer("mae")}
    grid, cv = {"model__jump_off": ["fitted", "observed"]}, TimeSeriesSplit(2, test_size=2)
    search = GridSearchCV(Pipeline([("model", LeeCarter())]), grid, scoring=scoring, cv=cv)
    with pytest.raises(NotFittedError, match="needs a fitted search"):
        plot_search(search)
    search.set_params(refit="rates").fit(make_mortality(12, range(60, 65), random_state=0))
    plot_search(search, "jump_off", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["fitted", "observed"]
    assert marked(ax) == [[search.best_index_, search.best_score_]]
    assert ax.get_ylabel().startswith("Minus the MAE of rates")
    with pytest.raises(ValueError, match="Did you mean 'jump_off'"):
        plot_search(search, "jumpoff")
    with pytest.raises(ValueError, match="no metric 'mase'"):
        plot_search(search, metric="mase")
