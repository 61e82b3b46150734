"""Work on a cluster of worker processes equals serial work, also if a worker ends midway."""

import os
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_info

from mortality_sklearn import BoostedLeeCarter, LeeCarter, PoissonLeeCarter
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.metrics import make_mase_scorer
from mortality_sklearn.model_selection import RollingOriginSplit, backtest

distributed = pytest.importorskip("distributed")

COUNTS = make_mortality(n_years=25, ages=range(40, 90), n_populations=3, random_state=0)


def run_backtest(n_jobs):
    models = {"LC": LeeCarter(), "tuned": search(None)}
    options = {"level": 0.9, "n_paths": 20, "n_jobs": n_jobs}
    return backtest(models, COUNTS, RollingOriginSplit(4, 3), **options).to_frame()


def search(n_jobs):
    grid = {"lambda_age": [0, 0.05], "learning_rate": [0.5, 1]}
    options = {"scoring": make_mase_scorer(COUNTS), "cv": TimeSeriesSplit(2, test_size=1)}
    return GridSearchCV(BoostedLeeCarter(max_iter=3), grid, n_jobs=n_jobs, **options)


def run_search(n_jobs):
    return search(n_jobs).fit(COUNTS).cv_results_["mean_test_score"]


def run_intervals(n_jobs):
    model = BoostedLeeCarter(max_iter=2, intervals="published").fit(COUNTS)
    return model.predict_interval([2035], n_jobs=n_jobs)[1]


def run_bootstrap(n_jobs):
    model = PoissonLeeCarter(n_bootstrap=8, random_state=0, n_jobs=n_jobs).fit(COUNTS)
    return model.sample([2000], 10, random_state=0)


class Watch(distributed.WorkerPlugin):
    """Ends the first worker to start a second task, if `marker` does not exist yet."""

    name = "watch"

    def __init__(self, marker):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **kwargs):
        self.started += finish == "executing"
        if self.started == 2:
            try:
                Path(self.marker).touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.fixture(scope="module")
def client():
    # Workers must not inherit a thread limit that they would not have had on their own.
    unlimited = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        mock.patch.dict(os.environ, unlimited, clear=True),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@cache
def serial(job):
    return np.asarray(job(None))


JOBS = [run_backtest, run_search, run_intervals, run_bootstrap]


@pytest.mark.parametrize("job", JOBS)
def test_the_cluster_gives_the_serial_result(client, job):
    with parallel_config("dask"), distributed.get_task_stream(client) as stream:
        np.testing.assert_equal(np.asarray(job(-1)), serial(job))
    assert stream.data


def test_workers_keep_their_numerical_libraries_to_one_thread(client):
    with parallel_config("dask"):
        run_backtest(-1)
    for pools in client.run(threadpool_info).values():
        assert {pool["num_threads"] for pool in pools} == {1}


@pytest.mark.parametrize("job", JOBS)
def test_losing_a_worker_midway_changes_nothing(client, job, tmp_path):
    client.wait_for_workers(2)
    client.register_plugin(Watch(str(tmp_path / "ended")))
    # GridSearchCV hands its panel to a single worker, unless every worker is given a copy.
    client.amm.stop()  # it would delete the copies after two seconds
    with parallel_config("dask", scatter=[COUNTS] if job is run_search else None):
        np.testing.assert_equal(np.asarray(job(-1)), serial(job))
    assert (tmp_path / "ended").exists()
