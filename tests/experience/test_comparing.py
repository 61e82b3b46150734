import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mortality_sklearn.datasets import load_us_ssa, make_members
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.experience import actual_to_expected, experience_panel
from mortality_sklearn.panel import select

pytestmark = pytest.mark.filterwarnings("error", "ignore:Deaths in .* fell on a birthday")
PERIOD = "1998-01-01", "2008-01-01"
TABLE = load_us_ssa()
MEMBERS = make_members(20_000, random_state=0)
LIVES = experience_panel(MEMBERS, *PERIOD)
AMOUNTS = experience_panel(MEMBERS, *PERIOD, amounts=True)


def test_the_ratio_finds_the_level_that_was_simulated():
    total = actual_to_expected(LIVES, TABLE).loc["all"]
    assert total["actual"] == MEMBERS["died"].sum()
    assert total["expected"] == pytest.approx((LIVES["exposure"] * TABLE).sum().sum())
    assert total["lower"] < 0.8 < total["upper"] < 0.85


@pytest.mark.parametrize("by", ["age", "year", "population", ["sex", "age"]])
def test_parts_add_up_and_their_limits_leave_the_poisson_tails(by):
    rows = actual_to_expected(LIVES, TABLE, by, level=0.9)
    assert_allclose(rows.sum()[:3], actual_to_expected(LIVES, TABLE).iloc[0, :3])
    assert_allclose(stats.poisson.cdf(rows["actual"], rows["upper"] * rows["expected"]), 0.05)
    some = rows[rows["actual"] > 0]
    assert_allclose(stats.poisson.sf(some["actual"] - 1, some["lower"] * some["expected"]), 0.05)
    assert_allclose(rows["credibility"], np.minimum(np.sqrt(rows["actual"] / 1082), 1))


def test_limits_by_amounts_use_the_sum_of_squared_amounts():
    rows = actual_to_expected(AMOUNTS, TABLE, "sex")
    squared = experience_panel(MEMBERS.eval("amount = amount**2"), *PERIOD, amounts=True)
    variance = rows["ratio"] * actual_to_expected(squared, TABLE, "sex")["expected"]
    width = 2 * 1.96 * np.sqrt(variance) / rows["expected"]
    assert_allclose(rows["upper"] - rows["lower"], width, rtol=0.015)
    equal = experience_panel(MEMBERS.assign(amount=700), *PERIOD, amounts=True)
    assert_allclose(*(actual_to_expected(p, TABLE, "age").iloc[:, 3:] for p in (equal, LIVES)))


def test_a_part_of_a_panel_by_amounts_keeps_its_limits():
    whole = actual_to_expected(AMOUNTS, TABLE, ["sex", "year"]).loc["male"].loc[2003:]
    part = select(AMOUNTS, sex="male").loc[2003:]
    assert_allclose(actual_to_expected(part, select(TABLE, sex="male"), "year"), whole)


@pytest.mark.parametrize("kept", [True, False])
def test_amounts_are_not_taken_for_lives_once_the_squares_are_lost(kept):
    saved = AMOUNTS.copy()
    saved.attrs = {k: str(v) if k == "death_size" else v for k, v in AMOUNTS.attrs.items()}
    if not kept:
        del saved.attrs["death_size"]
    with pytest.warns(DataWarning, match="no longer holds"):
        found = actual_to_expected(saved, TABLE)
    exact = actual_to_expected(AMOUNTS, TABLE)
    assert_allclose(found["upper"] - found["lower"], exact["upper"] - exact["lower"], rtol=0.2)


def test_what_a_table_lacks_is_said():
    with pytest.warns(DataWarning, match="no rate for 5 of the ages, from 60 to 64"):
        rows = actual_to_expected(LIVES, select(TABLE, ages=(65, None)), "age")
    assert_allclose(rows, actual_to_expected(LIVES, TABLE, "age").loc[65:])
    with pytest.raises(ValueError, match="no rates for 2006"):
        actual_to_expected(LIVES, TABLE.loc[:2005])
    with pytest.warns(DataWarning, match="table of 1980 is used as it is"):
        dated = actual_to_expected(LIVES, TABLE.loc[[1980]])
    flat = pd.DataFrame([TABLE.loc[1980]] * 10, index=LIVES.index)
    assert_allclose(dated, actual_to_expected(LIVES, flat))
    with pytest.raises(ValueError, match="comes first"):
        actual_to_expected(TABLE, LIVES)
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        actual_to_expected(LIVES, TABLE, "ages")
