import datetime
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.datasets import make_members
from mortality_sklearn.exceptions import DataWarning, InputError, PreparationWarning
from mortality_sklearn.experience import experience_panel
from mortality_sklearn.panel import Cube

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:Of .* records", "ignore:Deaths in .* fell on a birthday"
)
START, END = datetime.date(2015, 7, 1), datetime.date(2020, 3, 1)


def records(**changes):
    usual = {"birth": "1950-06-01", "entry": "2010-01-01", "exit": None, "died": "no", "sex": "F"}
    return pd.DataFrame([usual, usual | changes])


def cells(panel, measure):
    values = panel[measure].unstack()
    return values[values > 1e-9].to_dict()


@pytest.mark.parametrize("amounts", [False, True])
def test_exposure_and_deaths_agree_with_a_plain_count_of_days(amounts):
    rng, day = np.random.default_rng(0), datetime.timedelta(1)
    edges = [
        START,
        END,
        END - day,
        START - day,
        *map(datetime.date, [2016] * 3, [1, 2, 3], [1, 29, 1]),
    ]
    births = list(map(datetime.date, [1948, 1950, 1951, 1949], [2, 1, 12, 3], [29, 1, 31, 1]))
    rows, exposure, deaths = [], Counter(), Counter()
    for number in range(120):
        birth = births[number % 5] if number % 5 < 4 else births[0] + day * int(rng.integers(999))
        some = [START + day * int(n) for n in rng.integers(-300, 2000, 10)]
        entry, exit = sorted(rng.choice(edges + some, 2))
        exit = None if number % 7 == 0 else exit
        died, sex, amount = bool(exit and number % 3), ("female", "male")[number % 2], number + 1
        rows.append((birth, entry, exit, died, sex, amount))

        def cell(date, birth=birth, sex=sex):
            before = (date.month, date.day) < (birth.month, birth.day)
            return sex, date.year - birth.year - before, date.year

        date, weight = max(entry, START), amount if amounts else 1
        while date < min(exit or END, END):
            exposure[cell(date)] += weight / (365 if date.year % 4 else 366)
            date += day
        if died and START <= exit < END:
            deaths[cell(exit)] += weight
    members = pd.DataFrame(rows, columns=["birth", "entry", "exit", "died", "sex", "amount"])
    panel = experience_panel(members, START, END, amounts=amounts)
    assert cells(panel, "exposure") == pytest.approx(dict(exposure), rel=1e-12)
    assert cells(panel, "deaths") == dict(deaths)


def test_a_death_on_a_birthday_counts_although_nobody_lived_at_that_age():
    with pytest.warns(DataWarning, match="fell on a birthday"):
        panel = experience_panel(records(exit="2019-06-01", died="y").iloc[1:], START, END)
    assert Cube.from_panel(panel).counts()[0][0, -1, -1] == 1
    assert cells(panel, "deaths") == {("female", 69, 2019): 1}


def test_groups_and_an_open_age_keep_the_totals():
    members = make_members(300, random_state=0).assign(Section=["a", "b", "c"] * 100)
    plain = experience_panel(members, "1998-01-01", "2008-01-01")
    assert Cube.from_panel(plain).layout.age_limit == plain.columns[-1][-1] + 1
    for open_age in 80, 115:
        panel = experience_panel(
            members, "1998-01-01", "2008-01-01", by=["section", "gender"], open_age=open_age
        )
        layout = Cube.from_panel(panel).layout
        assert (layout.levels, layout.ages[-1], layout.is_open) == (["Section", "sex"], open_age, 1)
        totals = (part.T.groupby(["measure", "sex"]).sum() for part in (panel, plain))
        assert_allclose(*totals)
    died_in_b = members.query("Section == 'b'")["died"].sum()
    assert panel["deaths"]["b"].sum().sum() == died_in_b


def test_a_date_of_death_stands_for_exit_and_died():
    usual = records(exit="2018-05-05", died="yes")
    dated = usual.drop(columns="died").rename(columns={"exit": "Date of death"})
    assert experience_panel(dated, START, END).equals(experience_panel(usual, START, END))
    left_before = dated.assign(exit=[None, "2016-01-01"])
    assert cells(experience_panel(left_before, START, END), "deaths") == {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exit": "2009-12-31"}, "the exit, 2009-12-31, is before the entry"),
        ({"entry": "1949-01-01"}, "the entry, 1949-01-01, is before the birth"),
        ({"died": "yes"}, "the member died, but there is no date"),
        ({"exit": "2018-01-01", "died": ""}, "the member left, but 'died' is empty"),
        ({"birth": "1880-01-01"}, "born on 1880-01-01, the member would reach 140"),
        ({"dod": "2018-01-01"}, "there is a date of death, 2018-01-01, but 'died' says no"),
        ({"dod": "2018-01-09", "exit": "2018-01-01", "died": 1}, "the exit.* before the death"),
    ],
)
def test_a_record_that_contradicts_itself_is_named(changes, message):
    with pytest.raises(InputError, match=f"row 1: {message}"):
        experience_panel(records(**changes), START, END)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (2015, END, "start must be a date"),
        (END, START, "before end"),
        ("1990-01-01", "1991-01-01", "no member"),
    ],
)
def test_a_period_must_be_two_dates_with_members_between(start, end, message):
    with pytest.raises(ValueError, match=message):
        experience_panel(records(), start, end)


def test_records_outside_the_period_are_counted():
    with pytest.warns(PreparationWarning, match="Of 2 records, 1 had no day .* row 1"):
        experience_panel(records(exit="2012-01-01"), START, END)


@pytest.mark.parametrize(("start", "end"), [(1998, 2009), (1997, 2008)])
def test_a_period_beyond_the_recorded_deaths_is_pointed_out(start, end):
    with pytest.warns(DataWarning, match="No death is recorded from"):
        experience_panel(make_members(2000, random_state=0), f"{start}-01-01", f"{end}-01-01")


def test_memory_per_record_leaves_a_million_under_two_gigabytes():
    members = make_members(20_000, random_state=0)
    tracemalloc.start()
    experience_panel(members, "1998-01-01", "2008-01-01", amounts=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / len(members) < 1000
