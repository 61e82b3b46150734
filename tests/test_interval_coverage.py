"""A small version of `benchmarks.interval_coverage`, for the first three forecast years."""

import pytest

import mortality_sklearn
from benchmarks.interval_coverage import CASES, TARGET, coverage, taken_as_true


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_data_simulated_from_the_model(name):
    model = taken_as_true(getattr(mortality_sklearn, name)())
    shares = coverage(model, CASES[name], n_histories=30, horizon=3, n_paths=200)
    assert TARGET[0] <= shares.mean() <= TARGET[1]


def test_the_default_paths_add_little_at_first_to_a_model_that_is_true():
    model = mortality_sklearn.LeeCarter()
    shares = coverage(model, CASES["LeeCarter"], n_histories=30, horizon=3, n_paths=200)
    assert TARGET[0] <= shares.mean() <= TARGET[1]
