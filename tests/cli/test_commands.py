import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from mortality_sklearn import BoostedLeeCarter, LeeCarter, RandomWalkDrift, actuarial, forecast
from mortality_sklearn.cli.expressions import MODEL_NAMES, read_model
from mortality_sklearn.cli.reading_flags import READING_FLAGS
from mortality_sklearn.io import read_panel, write_panel
from mortality_sklearn.metrics import make_mase_scorer
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper, OldAgeExtender, ShockRemover


def assert_rates(path, expected):
    pd.testing.assert_frame_equal(read_panel(path), expected, check_exact=False, rtol=1e-9)


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "mortality_sklearn", "forecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--horizon" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_every_keyword_of_read_panel_has_a_flag():
    assert set(READING_FLAGS) == set(inspect.signature(read_panel).parameters) - {"sources"}


def test_the_list_of_models_names_each_with_its_parameters(run):
    listed = run("models").out
    assert set(MODEL_NAMES) <= set(listed.splitlines())
    assert "lambda_age=0.0" in listed
    assert "Pulls neighbouring ages together" in run("models boosted").out


def test_models_nest_and_words_that_look_like_values_stay_words():
    model = read_model(
        "ensemble(estimators=[(a, lee-carter(adjust=none)), (b, boosted(floor=none))])"
    )
    (_, first), (_, second) = model.estimators
    assert (type(first), first.adjust) == (LeeCarter, "none")
    assert (type(second), second.floor) == (BoostedLeeCarter, None)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_output_is_the_librarys_forecast_and_reads_back(run, regions, counts, suffix):
    run(
        "forecast",
        regions,
        f"-m lee-carter -p jump_off=observed --horizon 3 -o out.{suffix}",
        "--paths 40 --seed 7 --level 80% --kind underlying",
    )
    outlook = forecast(LeeCarter(jump_off="observed").fit(counts), 3, n_paths=40, random_state=7)
    assert_rates(f"out.{suffix}", outlook.mean)
    upper = read_panel(f"out.{suffix}", values="upper")
    np.testing.assert_allclose(upper, outlook.interval(0.8, kind="underlying")[1])


def test_life_expectancy_is_printed_and_written_with_its_interval(run, regions, counts):
    said = run("forecast", regions, "-m LeeCarter --horizon 5 --age 70 --paths 40 --summary e.csv")
    outlook = forecast(LeeCarter().fit(counts), 5, n_paths=40)
    expected = [
        t.loc[1998, "p1"]
        for t in (outlook.life_expectancy(70), *outlook.life_expectancy_interval(70))
    ]
    row = pd.read_csv("e.csv").query("year == 1998 and population == 'p1'")
    np.testing.assert_allclose(row[["life_expectancy", "lower", "upper"]], [expected])
    assert "{:.1f} ({:.1f}-{:.1f})".format(*expected) in said.out
    assert "Fitting" in said.err
    assert "Fitting" not in said.out


@pytest.mark.parametrize(
    ("flags", "steps"),
    [
        ("--open-age 85", [AgeGrouper(open_age=85)]),
        ("--age-groups 60,70,80", [AgeGrouper(breaks=[60, 70, 80])]),
        ("--open-age 85 --extend-to 100", [OldAgeExtender(max_age=100, from_age=85)]),
        ("--shock-years 1989-1990", [ShockRemover(years=[1989, 1990])]),
    ],
)
def test_selection_and_preprocessing_are_those_of_the_library(run, regions, counts, flags, steps):
    run(
        "forecast",
        regions,
        "-m random-walk --select population=p0,p2 --years 1975-1990",
        flags,
        "--horizon 2 --paths 5 -o out.parquet",
    )
    part = select(counts, population=["p0", "p2"], years=(1975, 1990))
    assert_rates(
        "out.parquet", make_pipeline(*steps, RandomWalkDrift()).fit(part).predict([1991, 1992])
    )


def test_ages_that_are_cut_give_rates_but_no_life_expectancy(run, regions):
    said = run("forecast", regions, "-m LeeCarter --ages 65-80 --paths 5 -o out.csv")
    assert "no life expectancy" in said.err
    assert "life expectancy" not in said.out
    assert "needs an open last age group" in run("life-table out.csv --as-is", status=2).err


def test_tuning_with_neighbours_matches_a_grid_search(run, regions, counts, tmp_path):
    (tmp_path / "borders.csv").write_text("from;to\np0;p1\np1;p2\n")
    said = run(
        "forecast",
        regions,
        "-m boosted -p max_iter=3 --grid lambda_region=0.01,0.1",
        "--neighbours borders.csv --tune-horizon 3 --horizon 2 --paths 5 -o out.csv",
    )
    model = BoostedLeeCarter(max_iter=3, neighbours=[("p0", "p1"), ("p1", "p2")])
    cv, scorer = RollingOriginSplit(3, 3, step=3), make_mase_scorer(counts)
    search = GridSearchCV(model, {"lambda_region": [0.01, 0.1]}, cv=cv, scoring=scorer).fit(counts)
    assert f"chose lambda_region={search.best_params_['lambda_region']}" in said.err
    assert_rates("out.csv", search.predict([1994, 1995]))


def test_a_backtest_ranks_as_the_library_scores(run, regions, counts, tmp_path):
    said = run(
        "backtest",
        regions,
        "-m random-walk,LeeCarter -p LeeCarter.adjust=dt --paths 20",
        "--windows 3 --horizon 4 --spacing 2 --by population --summary s.csv -o all.csv",
        "--plot errors.svg",
    )
    models = [RandomWalkDrift(), LeeCarter(adjust="dt")]
    expected = backtest(models, counts, RollingOriginSplit(3, 4, step=2)).summary()["mase"]
    np.testing.assert_allclose(pd.read_csv("s.csv")["mase"], expected)
    assert len(pd.read_csv("all.csv")) == 2 * 3 * 3 * 4
    ranked = [line.split()[:2] for line in said.out.split("Ranking by MASE\n")[1].splitlines()[2:4]]
    assert ranked == [[name, f"{mase:.3f}"] for name, mase in expected.sort_values().items()]
    assert "<svg" in (tmp_path / "errors.svg").read_text()


def test_a_backtest_on_a_dask_cluster_equals_the_serial_one(run, regions):
    distributed = pytest.importorskip("distributed")
    command = "backtest", regions, "-m LeeCarter --grid adjust=none,dt --windows 2 --paths 20"
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        spread = run(*command, f"--scheduler {cluster.scheduler_address}")
        with distributed.Client(cluster) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    assert spread.out == run(*command).out


def test_a_life_table_under_constant_mortality_has_the_closed_forms(run, tmp_path):
    write_panel(pd.DataFrame(0.05, [2019, 2020], range(60, 66)), tmp_path / "flat.csv")
    said = run(
        "life-table flat.csv --age 60 --interest 4% --term 3 --survive-to 63",
        "--summary s.csv -o t.csv",
    )
    p = (1 - 0.025) / (1 + 0.025)
    row = pd.read_csv("s.csv").iloc[-1]
    assert row["life_expectancy"] == pytest.approx(20)
    assert row["survival"] == pytest.approx(p**3)
    assert row["annuity"] == pytest.approx(1 + p / 1.04 + (p / 1.04) ** 2)
    np.testing.assert_allclose(pd.read_csv("t.csv")["ex"], np.full(12, 20.0))
    assert "Period life table, 2020" in said.out


def test_a_cohort_table_follows_history_into_the_forecast(run, regions, counts):
    run(
        "life-table",
        regions,
        "--cohort 1925 --age 65 --horizon 25 -m LeeCarter -o t.csv --summary s.csv",
    )
    both = actuarial.join_history(counts, forecast(LeeCarter().fit(counts), 25).mean)["p2"]
    table = pd.read_csv("t.csv").query("population == 'p2'")
    np.testing.assert_allclose(table["mx"], [both.loc[1925 + x, x] for x in range(65, 91)])
    assert pd.read_csv("s.csv")["life_expectancy"].iloc[-1] == pytest.approx(table["ex"].iloc[0])


def test_a_model_and_a_sex_may_be_named_by_their_initials(run):
    said = run("forecast -m rwd --sex M --horizon 1 --paths 5").out
    assert said.startswith("Forecast by RandomWalkDrift")
    assert " male" in said and "female" not in said
