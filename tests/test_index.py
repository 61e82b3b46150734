"""`predict_index`, and its chart."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mortality_sklearn as ms
from mortality_sklearn import plotting
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.panel import combine, select

pytestmark = pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")


@pytest.fixture(scope="module")
def counts():
    return make_mortality(30, range(40, 90, 5), 3, random_state=0)


def test_the_index_has_the_textbook_interval_of_a_walk_with_drift(counts):
    model = ms.LeeCarter().fit(select(counts, population="p1"))
    index = model.predict_index([2019, 2000], level=0.9)
    h, changes = np.array([20, 1]), model.kt_.diff()
    margin = 1.644854 * changes.std() * np.sqrt(h + h**2 / 29)
    kt = model.kt_[1999] + h * changes.mean()
    assert index.columns.tolist() == ["kt", "lower", "upper"]
    assert_allclose(index.loc[[2019, 2000]].T, [kt, kt - margin, kt + margin], rtol=1e-6)


def test_the_index_gives_the_forecast_rates(counts):
    model = ms.LeeCarter().fit(counts)
    kt = model.predict_index([2010])["kt"].loc[2010]
    assert_allclose(np.exp(model.ax_ + model.bx_ * kt).T.stack(), model.predict([2010]).loc[2010])


def test_both_indexes_of_li_lee_give_its_forecast_rates(counts):
    model = ms.LiLee().fit(counts)
    common, own = (model.predict_index([2003], name=n)["kt"].loc[2003] for n in (None, "kt"))
    expected = (model.ax_ + model.bx_ * own).add(model.common_bx_ * common, axis=0)
    assert_allclose(np.exp(expected).T.stack(), model.predict([2003]).loc[2003])
    with pytest.raises(ValueError, match="name must be one of 'common_kt', 'kt'"):
        model.predict_index([2003], name="k")


def test_scores_that_are_walks_have_the_interval_of_lee_carter(counts):
    model = ms.HyndmanUllah(n_components=2, smoothness=0, score_model="rwdrift").fit(counts)
    first = model.predict_index([2001, 2030]).xs(1, level="component", axis=1)
    lee_carter = ms.LeeCarter().fit(counts)
    expected = lee_carter.predict_index([2001, 2030])
    assert_allclose(first, expected.mul(np.sqrt((lee_carter.bx_**2).sum()), level=1), rtol=1e-6)


@pytest.mark.parametrize("known", [range(0, 51, 10), [3, 4, 9, 20, 22, 31, 40, 44]])
def test_the_interval_rests_on_the_observed_years_alone(known):
    walks = np.random.default_rng(0).normal(-0.02, 0.02, (56, 1500)).cumsum(axis=0)
    columns = pd.MultiIndex.from_product([range(1500), [70]], names=["place", "age"])
    panel = pd.DataFrame(np.exp(walks - 4), columns=columns).loc[known].reindex(range(51))
    model = ms.LeeCarter().fit(panel)
    index, actual = model.predict_index(range(51, 56)), walks[51:] - 4 - model.ax_.to_numpy()
    covered = (index["lower"] < actual) & (actual < index["upper"])
    assert_allclose(covered.mean(axis=1), 0.95, atol=0.025)


def test_each_country_of_a_mixed_model_has_its_own_years(counts):
    places = {name: select(counts, population="p0") for name in ("b", "a")}
    places["a"] = places["a"].loc[:1994].reindex(counts.index)
    model = ms.LinearMixedMortality().fit(combine(places, "country"))
    index = model.predict_index([2000], name="kc").loc[2000]
    width = index["upper"] - index["lower"]
    assert_allclose(width["a"] / width["b"], np.sqrt(6 + 36 / 24), rtol=0.25)


def test_the_chart_continues_the_index_of_the_selected_population(counts):
    model = ms.LeeCarter().fit(counts)
    options = {"horizon": 10, "level": 0.8, "ax": Figure().subplots()}
    ax, _, kt = plotting.plot_parameters(model, **options, population="p1")
    index = model.predict_index(range(2000, 2010), 0.8).xs("p1", level="population", axis=1)
    assert_allclose(kt.lines[1].get_xydata()[1:], index["kt"].reset_index())
    (band,) = kt.collections
    assert band.get_paths()[0].vertices[:, 1].min() == pytest.approx(index["lower"].min())
    assert len(ax.lines) == 1
    with pytest.raises(ValueError, match="RandomWalkDrift has no period index"):
        plotting.plot_parameters(ms.RandomWalkDrift().fit(counts), **options)
