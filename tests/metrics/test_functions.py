import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sk

from mortality_sklearn import metrics
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.panel import combine, rates, select

POINT = [metrics.mae, metrics.mse, metrics.mape, metrics.log_mae, metrics.log_rmse]


def panel(rows, first=2000, ages=(60, 61)):
    years = pd.Index(range(first, first + len(rows)), name="year")
    return pd.DataFrame(rows, years, pd.Index(ages, name="age"), dtype=float)


@pytest.fixture(scope="module")
def counts():
    return make_mortality(n_years=8, ages=range(60, 70), n_populations=2, random_state=0)


@pytest.mark.parametrize(
    ("ours", "theirs", "scale"),
    [
        (metrics.mae, sk.mean_absolute_error, np.asarray),
        (metrics.mse, sk.mean_squared_error, np.asarray),
        (metrics.mape, sk.mean_absolute_percentage_error, np.asarray),
        (metrics.log_mae, sk.mean_absolute_error, np.log),
        (metrics.log_rmse, sk.root_mean_squared_error, np.log),
    ],
)
def test_point_metrics_agree_with_scikit_learn(counts, ours, theirs, scale):
    observed, predicted = rates(counts).iloc[5:], rates(counts).shift(1).iloc[5:]
    expected = theirs(scale(observed.to_numpy().ravel()), scale(predicted.to_numpy().ravel()))
    assert ours(counts, predicted) == pytest.approx(expected)
    assert ours(observed.to_numpy(), predicted.to_numpy()) == pytest.approx(expected)
    assert ours(counts.iloc[::-1, ::-1], predicted.iloc[:, ::-1]) == pytest.approx(expected)


def test_mase_keeps_zeros_in_the_scale_and_the_test_years():
    observed = panel([[0.2, 0.1], [0.0, 0.2], [0.2, 0.3], [0.0, 0.4]])
    assert metrics.mase(observed, panel([[0.1, 0.6]], 2003)) == pytest.approx((0.5 + 2) / 2)


def test_mase_never_takes_its_scale_from_the_test_years():
    observed, predicted = panel([[0.1, 0.1], [0.2, 0.2], [0.9, 0.9]]), panel([[0.8, 0.8]], 2002)
    assert metrics.mase(observed.loc[2002:], predicted, history=observed) == pytest.approx(1)
    with pytest.raises(ValueError, match="years before 2002"):
        metrics.mase(observed.loc[2002:], predicted)


def test_mase_leaves_out_constant_series_and_changes_across_a_gap():
    observed = panel([[0.1, 0.5], [0.2, 0.5], [np.nan, 0.5], [0.9, 0.5], [0.5, 0.5]])
    assert metrics.mase(observed, panel([[0.2, 9.0]], 2004)) == pytest.approx(3)


def test_missing_cells_are_left_out_and_zeros_only_where_they_divide():
    observed, predicted = panel([[np.nan, 0.0], [0.1, 0.2]]), panel([[5.0, 0.3], [0.2, 0.4]])
    assert metrics.mae(observed, predicted) == pytest.approx(0.2)
    assert metrics.mape(observed, predicted) == pytest.approx(1)
    assert metrics.log_mae(observed, predicted) == pytest.approx(np.log(2))
    assert metrics.coverage(observed, 0 * predicted, predicted / 4) == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="No cell can be scored"):
        metrics.mae(observed * np.nan, predicted)


@pytest.mark.parametrize("metric", [*POINT, metrics.life_expectancy_mae])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_forecast_that_is_not_finite_is_refused(metric, bad):
    with pytest.raises(ValueError, match="year 2000, age 61"):
        metric(panel([[0.1, 0.2]]), panel([[0.1, bad]]))


def test_a_negative_forecast_is_never_averaged_away():
    observed, predicted = panel([[0.1, 0.2], [0.1, 0.2]]), panel([[-0.1, 0.2], [0.1, 0.2]])
    assert metrics.mae(observed, predicted) == pytest.approx(0.05)
    for metric in metrics.log_mae, metrics.log_rmse, metrics.life_expectancy_mae:
        assert metric(observed, predicted) == np.inf


def test_counts_are_merged_to_the_forecasts_age_groups():
    parts = {"deaths": panel([[10, 30]]), "exposure": panel([[100, 100]])}
    counts = pd.concat(parts, axis=1, names=["measure"])
    assert metrics.mae(counts, panel([[0.25]], ages=[60])) == pytest.approx(0.05)


def test_life_expectancy_error_uses_each_populations_sex():
    one = rates(make_mortality(n_years=3, random_state=0))
    observed = combine({"female": one, "male": one * 1.5}, name="sex")
    for age in 0, 65:
        gaps = life_expectancy(observed * 3, age) - life_expectancy(observed, age)
        found = metrics.life_expectancy_mae(observed, observed * 3, age=age)
        assert found == pytest.approx(gaps.abs().to_numpy().mean(), rel=1e-12)
    cut = select(observed, ages=(0, 50))
    with pytest.raises(ValueError, match="open last age group"):
        metrics.life_expectancy_mae(cut, cut)


def test_a_forecast_beyond_the_open_group_keeps_its_own_life_table():
    longer = panel([[0.5, 0.25, 0.25, 0.25]], ages=range(60, 64))
    assert metrics.life_expectancy_mae(panel([[0.5, 0.2]]), longer) == pytest.approx(0.6)


def test_winkler_is_the_width_plus_the_penalty_for_a_miss():
    observed, lower, upper = panel([[0.0, 0.25], [0.3, 0.7]]), 0.1, 0.3
    bounds = (observed * 0 + lower, observed * 0 + upper)
    assert metrics.winkler(observed, *bounds, level=0.9) == pytest.approx(0.2 + 20 * 0.5 / 4)
    assert metrics.coverage(observed, *bounds) == 0.5
    with pytest.raises(ValueError, match="swapped"):
        metrics.winkler(observed, *bounds[::-1])
    with pytest.raises(ValueError, match="same years and columns"):
        metrics.coverage(observed, bounds[0], bounds[1].iloc[::-1])


def test_quantile_score_is_the_mean_pinball_loss(counts):
    observed = rates(counts)
    quantiles = {0.1: observed.shift(1).iloc[1:] * 0.97, 0.8: observed.shift(1).iloc[1:]}
    actual = observed.iloc[1:]
    expected = np.mean([sk.mean_pinball_loss(actual, q, alpha=p) for p, q in quantiles.items()])
    assert metrics.quantile_score(counts, quantiles) == pytest.approx(expected)


def test_crps_of_paths_equals_its_energy_form():
    draws = stats.norm(0.3, 0.05).rvs((30, 1, 2), random_state=0)
    paths = pd.concat(dict(enumerate(map(panel, draws))), axis=1, names=["path"])
    observed = np.array([[0.25, 0.5]])
    expected = np.abs(draws - observed).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert metrics.crps(panel(observed), paths) == pytest.approx(expected)


def test_swapped_arguments_are_named(counts):
    with pytest.raises(ValueError, match="observed panel comes first"):
        metrics.mae(rates(counts), counts)
