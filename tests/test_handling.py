"""Whatever people do to a DataFrame on the way, a result is the same, or it is refused."""

import pickle
import warnings
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from mortality_sklearn import CredibilityMortality, LeeCarter, LiLee, forecast
from mortality_sklearn.actuarial import annuity, life_expectancy
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_panel, write_panel
from mortality_sklearn.panel import Cube, combine, rates, select
from mortality_sklearn.preprocessing import AgeGrouper, OldAgeExtender


def counts():
    """Two regions and sexes, 1988-2007, ages 50 to 95+."""
    rng = np.random.default_rng(0)
    true = select(load_us_ssa(), years=(1988, 2007), ages=(50, None))
    true = Cube.from_panel(combine({"east": true, "west": 1.2 * true}, "region"))
    exposure = 2e5 * np.exp(-true.rates.cumsum(axis=2))
    deaths = rng.poisson(exposure * true.rates).astype(float)
    whole = Cube.from_counts(true.layout, true.years, deaths, exposure).to_panel()
    return AgeGrouper(open_age=95).fit_transform(whole)


def sex_level(panel):
    return next(name for name in panel.columns.names if name.lower() in ("sex", "gender"))


def shuffle_columns(panel, rng, folder):
    return panel.iloc[:, rng.permutation(panel.shape[1])]


def reorder_levels(panel, rng, folder):
    return panel.reorder_levels(rng.permutation(panel.columns.nlevels).tolist(), axis=1)


def swap_populations(panel, rng, folder):
    return panel.swaplevel("region", sex_level(panel), axis=1)


def rename_level(panel, rng, folder):
    return panel.rename_axis(columns={sex_level(panel): str(rng.choice(["Sex", "SEX", "gender"]))})


def respell_sexes(panel, rng, folder):
    return panel.rename(columns={"female": "F", "male": "Men"})


def reverse_years(panel, rng, folder):
    return panel.iloc[::-1]


def stack_and_unstack(panel, rng, folder):
    return panel.stack("age", future_stack=True).unstack("age")


def split_and_concatenate(panel, rng, folder):
    axis = int(rng.integers(2))
    at = int(rng.integers(1, panel.shape[axis]))
    parts = np.split(np.arange(panel.shape[axis]), [at])
    return pd.concat([panel.take(part, axis=axis) for part in parts], axis=axis)


def rebuild(panel, rng, folder):
    return pd.DataFrame(panel.to_numpy(), panel.index, panel.columns)


def rates_times_exposure(panel, rng, folder):
    if "measure" not in panel.columns.names:
        return panel
    deaths, exposure = (panel.xs(m, axis=1, level="measure") for m in ("deaths", "exposure"))
    both = {"deaths": deaths / exposure * exposure, "exposure": exposure}
    return pd.concat(both, axis=1, names=["measure"])


def through_pickle(panel, rng, folder):
    return pickle.loads(pickle.dumps(panel))


def through_pandas_parquet(panel, rng, folder):
    back = pd.read_parquet(BytesIO(panel.rename(columns=str).to_parquet()))
    return back.rename(columns=int, level="age")


def through_a_file(panel, rng, folder):
    path = folder / f"panel.{rng.choice(['csv', 'parquet'])}"
    write_panel(panel, path)
    return read_panel(path)


HABITS = [
    shuffle_columns,
    swap_populations,
    rename_level,
    respell_sexes,
    stack_and_unstack,
    split_and_concatenate,
    rebuild,
    rates_times_exposure,
    through_pickle,
    through_pandas_parquet,
    through_a_file,
]


def in_order(result):
    """The numbers of a result by population, however its labels are spelled and arranged."""
    spelling = {"F": "female", "Men": "male"}
    keys = [sorted(str(spelling.get(part, part)) for part in key) for key in result.columns]
    return result.sort_index().to_numpy()[:, sorted(range(len(keys)), key=keys.__getitem__)]


RESULTS = {
    "life expectancy": lambda panel: life_expectancy(panel, 65),
    "annuity": lambda panel: annuity(panel, 65, interest=0.03),
    "extended": lambda panel: life_expectancy(OldAgeExtender().fit_transform(panel), 65),
    "credibility": lambda panel: CredibilityMortality().fit(panel).predict([2037]),
    "coherent": lambda panel: LiLee().fit(panel).predict([2037]),
    "pipeline": lambda panel: (
        forecast(
            make_pipeline(AgeGrouper(breaks=[50, 60, 70, 80]), LeeCarter()).fit(panel), 10
        ).central
    ),
}


def outcome(name, panel):
    """The result, or `None` if it is refused; and what it warns of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = in_order(RESULTS[name](panel))
        except ValueError:
            result = None
    return result, {w.message.gist[:30] for w in caught if issubclass(w.category, DataWarning)}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_unchanged_or_refused(name, tmp_path):
    rng, whole, n_same = np.random.default_rng(list(name.encode())), counts(), 0
    for _ in range(12):
        clean = whole if rng.random() < 0.5 else rates(whole)
        first, last = int(rng.integers(1988, 1993)), int(rng.choice([84, 89, 95, 95]))
        ages = clean.columns.get_level_values("age")
        handled, clean = (
            clean.loc[first:, ages <= last],
            select(clean, years=(first, None), ages=(50, last)),
        )
        habits = rng.choice([*HABITS, reorder_levels, reverse_years], 3)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                for habit in habits:
                    handled = habit(handled, rng, tmp_path)
            except ValueError:  # it cannot be written
                continue
        on_the_way = [w for w in caught if issubclass(w.category, DataWarning)]
        (expected, usual), (result, warned) = outcome(name, clean), outcome(name, handled)
        if expected is not None and result is not None and np.allclose(result, expected, 1e-6, 0):
            n_same += 1
        else:
            is_said = result is None or warned - usual or on_the_way
            assert is_said, (last, [habit.__name__ for habit in habits])
    assert n_same >= 4


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("name", ["life expectancy", "coherent"])
def test_no_habit_alone_changes_the_result_of_a_whole_panel(name, habit, tmp_path):
    whole = counts()
    result, warned = outcome(name, habit(whole, np.random.default_rng(0), tmp_path))
    np.testing.assert_allclose(result, outcome(name, whole)[0], rtol=1e-9)
    assert not warned
