"""Annuities on two lives, and at fractional ages and terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.actuarial import annuity, joint_annuity, survival_probability
from mortality_sklearn.panel import combine

AGES = np.arange(20, 131)


def makeham(a, b, c):
    qx = np.append(-np.expm1(-a - b * c ** AGES[:-1] * (c - 1) / np.log(c)), 1)
    return pd.DataFrame([qx / (1 - qx / 2)], [2020], AGES)


STANDARD, ILLUSTRATIVE = makeham(0.00022, 2.7e-6, 1.124), makeham(0.0007, 0.00005, 10**0.04)


def alive(table, age, times):
    m = table.to_numpy()[0]
    lx = np.append(1, np.cumprod(1 - m / (1 + m / 2)))
    return np.interp(age + times, np.arange(20, 132), lx) / np.interp(age, np.arange(20, 132), lx)


@pytest.mark.parametrize(
    ("table", "ages", "kind", "interest", "expected"),
    [
        (STANDARD, (65, 65), "joint", 0.05, 11.68309),
        (STANDARD, (65, 65), "reversionary", 0.05, 1.86670),
        (ILLUSTRATIVE, (60, 70), "joint", 0.06, 7.5563),
        (ILLUSTRATIVE, (50, 60), "last_survivor", 0.06, 14.2178),
    ],
)
def test_the_textbook_values(table, ages, kind, interest, expected):
    value = joint_annuity(table, *ages, kind=kind, interest=interest).item()
    assert value == pytest.approx(expected, abs=1e-5 if table is STANDARD else 5e-5)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize(("deferral", "term", "frequency"), [(0, None, 1), (2.3, 10.25, 12)])
def test_fractional_ages_and_terms_agree_with_direct_sums(timing, deferral, term, frequency):
    terms = {"timing": timing, "deferral": deferral, "term": term, "frequency": frequency}
    times = deferral + (np.arange((term or 80) * frequency) + (timing == "immediate")) / frequency
    values = 1.03**-times / frequency
    man, woman = alive(ILLUSTRATIVE, 65.4, times), alive(STANDARD, 61.75, times)
    assert_allclose(annuity(ILLUSTRATIVE, 65.4, interest=0.03, **terms), man @ values)
    both = combine({"female": STANDARD, "male": ILLUSTRATIVE}, "sex")
    widow = joint_annuity(
        both,
        65.4,
        61.75,
        kind="reversionary",
        sex="male",
        other_sex="female",
        interest=0.03,
        **terms,
    )
    assert_allclose(widow, (woman * (1 - man)) @ values)
    assert_allclose(survival_probability(STANDARD, 61.75, 90.5), alive(STANDARD, 61.75, 28.75))


def test_a_broken_last_period_is_paid_in_proportion():
    assert_allclose(annuity(STANDARD, 65, term=1.25), 1 + 0.25 * alive(STANDARD, 65, 1))


def test_between_birthdays_a_cohort_lives_each_age_in_two_years():
    qx = pd.DataFrame({65: [0.1, 0.05], 66: [0.2, 0.12], 67: [1.0, 1.0]}, index=[2020, 2021])
    found = survival_probability(qx / (1 - qx / 2), 65.25, 67, basis="cohort", years=2020)
    expected = 0.9 / (1 - 0.25 * 0.1) * (1 - 0.25 * 0.2 - 0.75 * 0.12)
    assert_allclose(found, expected, rtol=1e-3)


def test_two_lives_in_an_open_group_have_a_geometric_annuity():
    rates = pd.DataFrame({85: [0.1]}, index=[2020])
    found = joint_annuity(rates, 85, other_panel=2 * rates, interest=0.02)
    assert_allclose(found, 1 / (1 - np.exp(-0.3) / 1.02))
