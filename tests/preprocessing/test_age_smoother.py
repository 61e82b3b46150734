import numpy as np
import pandas as pd
import pytest

from benchmarks import studies
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeSmoother

AGES = np.arange(101)
TRUTH = 0.01 * np.exp(-1.2 * AGES) + 4e-4 + 2e-5 * np.exp(0.1 * AGES)


def draw(exposure=10_000.0, truth=TRUTH, n_years=3):
    deaths = np.random.default_rng(0).poisson(truth * exposure, (n_years, len(truth)))
    tables = {"deaths": deaths * 1.0, "exposure": np.broadcast_to(exposure, deaths.shape)}
    frames = {name: pd.DataFrame(v, 2000 + np.arange(n_years)) for name, v in tables.items()}
    return pd.concat(frames, axis=1, names=["measure", "age"])


def error(panel):
    return np.abs(rates(panel).to_numpy() / TRUTH - 1)[:, 1:].mean()


@pytest.mark.parametrize("form", [lambda counts: counts, rates], ids=["counts", "rates"])
def test_smoothing_at_least_halves_the_error_of_a_small_population(form):
    assert error(AgeSmoother().fit_transform(form(draw()))) < error(draw()) / 2


def test_infant_rates_exposures_and_total_deaths_stay():
    counts = draw()
    smooth = AgeSmoother().fit_transform(counts)
    np.testing.assert_array_equal(smooth["deaths"][0], counts["deaths"][0])
    np.testing.assert_array_equal(smooth["exposure"], counts["exposure"])
    np.testing.assert_allclose(smooth["deaths"].sum(axis=1), counts["deaths"].sum(axis=1), 1e-3)


def test_rates_rise_at_old_ages_unless_allowed_to_fall():
    counts = draw(truth=TRUTH * np.exp(-0.2 * np.maximum(AGES - 90, 0)))
    held, free = (rates(AgeSmoother(rising_from=a).fit_transform(counts)) for a in (65, None))
    assert (np.diff(held.loc[:, 65:]) >= 0).all()
    assert (free[99] < 0.6 * free[90]).all()
    np.testing.assert_allclose(
        held.loc[:, 1:].sum(axis=1), rates(counts).loc[:, 1:].sum(axis=1), 0.01
    )


def test_an_age_with_little_exposure_has_little_say():
    counts = draw(np.where(AGES == 50, 2.0, 1e6))
    counts["deaths", 50] = 1.0
    np.testing.assert_allclose(rates(AgeSmoother().fit_transform(counts))[50], TRUTH[50], 0.03)


def test_an_open_group_keeps_its_jump_without_bending_the_curve():
    truth = np.append(TRUTH[:85], 2 * TRUTH[85])
    smooth = rates(AgeSmoother().fit_transform(draw(1e6, truth)))
    np.testing.assert_allclose(smooth.iloc[0, -4:], truth[-4:], rtol=0.015)


def test_a_year_is_smoothed_without_the_others():
    counts = draw()
    smoother = AgeSmoother().fit(counts)
    assert smoother.transform(counts.iloc[[1]]).equals(smoother.transform(counts).iloc[[1]])


def test_a_year_without_deaths_stays_and_is_named():
    counts = draw()
    counts.loc[2001, "deaths"] = 0.0
    with pytest.warns(DataWarning, match="1 of 3 age schedules.*year 2001"):
        smooth = AgeSmoother().fit_transform(counts)
    assert not smooth["deaths"].loc[2001].any()


def test_icelands_zeros_are_bridged_and_its_missing_cells_stay_missing(shared):
    counts = select(studies.hmd_counts(shared / "data", ["ISL"]), sex="male", years=(2015, 2019))
    before, after = (rates(p).to_numpy() for p in (counts, AgeSmoother().fit_transform(counts)))
    np.testing.assert_array_equal(np.isnan(after), np.isnan(before))
    assert np.nanmin(before[:, 1:]) == 0
    assert 1e-6 < np.nanmin(after[:, 1:]) < np.nanmax(after) < 2
