import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import studies
from mortality_sklearn import ConvergingImprovement
from mortality_sklearn.actuarial import apply_scale, extend_scale
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_scale
from mortality_sklearn.panel import combine, select
from mortality_sklearn.preprocessing import ShockRemover

pytestmark = pytest.mark.filterwarnings("error", "ignore:.* have zero deaths")
COUNTS = make_mortality(30, range(60, 90), random_state=0)


def test_the_forecast_is_the_graduated_scale_extended_and_applied():
    settings = {"long_term_rate": {60: 0.02, 90: 0.0}, "age_years": 5, "cohort_years": 12}
    model = ConvergingImprovement(step_back=3, **settings).fit(COUNTS)
    assert model.jump_off_ == 1996
    scale = extend_scale(model.scale_.loc[:1996], 2060, **settings)
    years = range(1980, 2061)
    assert_allclose(model.predict(years), apply_scale(model.predict([1990]), scale, years))


def test_the_defaults_come_close_to_scale_mp_2020(shared):
    counts = studies.hmd_counts(shared / "data", ["USA"])
    counts = select(counts, country="USA", sex="male", years=(1950, 2018), ages=(15, 97))
    ours = ConvergingImprovement().fit(counts).scale_
    published = read_scale(shared / "formats" / "soa" / "t3610.xml").loc[:, 20:95]
    # The Society graduates the Social Security Administration's data, not the HMD's.
    assert (ours - published).abs().mean(axis=None) < 0.0012


@pytest.mark.parametrize("step", [1, 5])
def test_a_steady_improvement_is_found_and_kept(step):
    years = np.arange(1950, 2000, step)
    qx = pd.DataFrame(np.outer(0.98 ** (years - 1950), [0.01, 0.011, 0.012, 0.013]), years)
    qx.columns += 60
    model = ConvergingImprovement(long_term_rate=0.02).fit(qx / (1 - qx / 2))
    assert_allclose(model.scale_, 0.02, atol=1e-5)
    future = model.predict([2040])
    assert_allclose(future / (1 + future / 2), qx.iloc[:1] * 0.98**90, rtol=1e-4)


def test_each_population_steps_back_from_its_own_last_year():
    early = COUNTS.copy()
    early.loc[1995:] = np.nan
    model = ConvergingImprovement().fit(combine({"a": COUNTS, "b": early}))
    assert model.jump_off_.to_dict() == {"a": 1997, "b": 1992}
    alone = ConvergingImprovement().fit(COUNTS.loc[:1994])
    assert_allclose(model.predict([2010])["b"], alone.predict([2010]))


def test_sparse_data_is_smoothed_more_and_pointed_out():
    with pytest.warns(DataWarning, match="mostly chance"):
        model = ConvergingImprovement().fit(
            make_mortality(30, range(60, 90), exposure=300, volatility=0, random_state=0)
        )
    assert (model.scale_.loc[:1997] - 0.015).abs().median(axis=None) < 0.01


def test_a_pandemic_at_the_edge_is_pointed_out_unless_it_was_set_aside():
    counts = make_mortality(30, range(60, 90), first_year=1992, random_state=0)
    counts.loc[2020:, "deaths"] = counts["deaths"].loc[2020:].to_numpy() * 1.15
    with pytest.warns(DataWarning, match="2020-2022"):
        ConvergingImprovement().fit(counts)
    model = ConvergingImprovement().fit(ShockRemover(years=[2020, 2021]).fit_transform(counts))
    before = ConvergingImprovement().fit(counts.loc[:2019])
    assert_allclose(model.predict([2030]), before.predict([2030]))
