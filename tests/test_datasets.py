import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from mortality_sklearn.actuarial import life_expectancy, life_table
from mortality_sklearn.datasets import load_us_ssa, make_mortality


def test_bundled_rates_give_back_the_published_probabilities():
    qx = life_table(load_us_ssa().loc[[2007]]).set_index(["sex", "age"])["qx"]
    assert qx["male", 0] == pytest.approx(0.007379, abs=1e-9)
    assert qx["female", 65] == pytest.approx(0.010698, abs=1e-9)


def test_bundled_rates_give_the_agencys_life_expectancy():
    e0 = life_expectancy(load_us_ssa()).loc[2007]
    assert e0.to_dict() == pytest.approx({"female": 80.43, "male": 75.38}, abs=0.01)


def test_simulated_deaths_are_poisson_around_the_truth():
    counts, truth = make_mortality(n_populations=4, return_truth=True, random_state=0)
    expected = truth["rates"] * counts["exposure"]
    residuals = ((counts["deaths"] - expected) / np.sqrt(expected)).to_numpy()
    assert residuals.mean() == pytest.approx(0, abs=0.03)
    assert residuals.std() == pytest.approx(1, abs=0.03)
    assert_frame_equal(counts, make_mortality(n_populations=4, random_state=0))
