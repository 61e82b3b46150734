import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from mortality_sklearn import LeeCarter, forecast
from mortality_sklearn.cli import main
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.exceptions import DataWarning, PreparationWarning, Remedy
from mortality_sklearn.io import read_panel
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper, PanelPreparer, prepare

pytestmark = pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")


@pytest.fixture
def swedish(shared):
    return [str(shared / f"data/hmd/SWE.{kind}_1x1.txt") for kind in ("Deaths", "Exposures")]


def test_python_and_the_command_line_give_the_same_forecast(swedish, tmp_path):
    out = tmp_path / "out.csv"
    assert main(["forecast", *swedish, "-m", "LeeCarter", "--paths", "20", "-o", str(out)]) == 0
    with pytest.warns(PreparationWarning) as steps:
        panel = prepare(read_panel(*swedish))
    assert [w.message.remedies[0].option for w in steps] == ["sex", "years", "open_age"]
    outlook = forecast(LeeCarter().fit(panel), n_paths=20)
    pd.testing.assert_frame_equal(pd.read_csv(out), outlook.to_frame(), check_dtype=False)
    assert outlook.life_expectancy(65).iloc[-1]["SWE", "female"] == pytest.approx(24.40, abs=0.005)


def test_a_plain_fit_says_what_a_long_history_and_sparse_ages_do(swedish):
    with pytest.warns(DataWarning) as said:
        LeeCarter().fit(select(read_panel(*swedish), sex="female"))
    remedies = [remedy for warning in said for remedy in warning.message.remedies]
    assert Remedy("open_age", 100, "AgeGrouper") in remedies
    assert Remedy("years", (1965, None), "select") in remedies


def test_a_backtest_prepares_each_window_anew():
    men = select(load_us_ssa(), sex="male")
    cv = RollingOriginSplit(n_splits=2, horizon=5, step=10)
    model = make_pipeline(PanelPreparer(), LeeCarter())
    table = backtest(model, men, cv, level=None, keep_forecasts=True).forecasts
    for origin, rows in table.groupby("window"):
        training = AgeGrouper(open_age=100).fit_transform(men.loc[origin - 59 : origin])
        expected = LeeCarter().fit(training).predict(range(origin + 1, origin + 6))
        np.testing.assert_allclose(rows["forecast"], expected.to_numpy().ravel())
