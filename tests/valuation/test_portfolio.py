import numpy as np
import pandas as pd
import pytest

from mortality_sklearn import LeeCarter, RandomWalkDrift, forecast, load_forecast
from mortality_sklearn.actuarial import annuity, apply_scale, extend_scale, improvement_scale
from mortality_sklearn.exceptions import DataWarning, InputError
from mortality_sklearn.panel import combine, select
from mortality_sklearn.preprocessing import AgeGrouper
from mortality_sklearn.valuation import value_portfolio

pytestmark = pytest.mark.filterwarnings("error")
DATE = "2008-01-01"


def textbook(a=0.00022, b=2.7e-6, c=1.124, factor=1.0):
    ages = np.arange(20, 131)
    qx = factor * -np.expm1(-a - b * c**ages * (c - 1) / np.log(c))
    qx[-1] = 1
    panel = pd.DataFrame([qx / (1 - qx / 2)], [2008], pd.Index(ages, name="age"))
    panel.attrs["closed"] = True
    return panel


def member(age, sex="male", **more):
    return pd.DataFrame([{"birth": f"{2008 - age}-01-01", "sex": sex, "amount": 1.0} | more])


def age_on(birth, date):
    def birthday(n):
        return birth + pd.DateOffset(years=n)

    whole = max(n for n in range(130) if birthday(n) <= date)
    return whole + (date - birthday(whole)) / (birthday(whole + 1) - birthday(whole))


def survival(rates, age, date, times):
    """Follow one life from birthday to birthday, with plain loops."""
    now = date.year + (date.day_of_year - 1) / (365 + date.is_leap_year)
    last_age, whole, chances = rates.columns[-1], int(age), []
    rates = rates.to_dict("index")
    for x in range(whole, whole + 260):
        if x <= last_age or not chances:
            end = now + x + 1 - age
            start, q = max(end - 1, now), 0
            for year in range(int(start), int(start) + 2):
                m = rates[min(year, max(rates))][min(x, last_age)]
                own = m / (1 + m / 2) if x < last_age else 1 - np.exp(-m)
                q += own * max(min(end, year + 1) - max(start, year), 0) / (end - start)
        chances.append(q)
    birthdays, lx = whole + np.arange(261), np.append(1, np.cumprod(1 - np.array(chances)))
    return np.interp(age + times, birthdays, lx) / np.interp(age, birthdays, lx)


def direct_sums(members, rates, date, spot, escalation, frequency=1, in_arrears=False):
    """Every payment of every member: the row, its time, its expected size and its value."""
    date, parts = pd.Timestamp(date), []
    starts = np.arange(200 * frequency) / frequency
    for row, one in enumerate(members.itertuples()):
        age = age_on(one.birth, date)
        other = {"male": "female", "female": "male"}[one.sex]
        other = one.spouse_sex if isinstance(one.spouse_sex, str) else other
        for is_spouse, wait in [(False, max(one.start_age - age, 0)), (True, 0)]:
            times = wait + starts + in_arrears / frequency
            chance = survival(rates[one.sex], age, date, times)
            if is_spouse:
                widow = survival(rates[other], age_on(one.spouse_birth, date), date, times)
                chance = one.spouse_share * widow * (1 - chance)
            rises = np.floor(wait + starts + 1e-9)
            paid = one.amount / frequency * (1 + escalation) ** rises * chance
            worth = paid * (1 + spot(times)) ** -times
            parts.append(pd.DataFrame({"row": row, "time": times, "paid": paid, "worth": worth}))
    return pd.concat(parts)


@pytest.mark.parametrize("age, expected", [(65, 13.54979), (100, 2.71563), (105, 1.93589)])
def test_a_single_pension_has_the_textbook_value(age, expected):
    result = value_portfolio(member(age), textbook(), DATE, interest=0.05)
    assert result.best_estimate == pytest.approx(expected, abs=1e-5)


def test_a_spouses_pension_is_the_textbook_reversionary_annuity():
    couple = member(65, spouse_share=1, spouse_birth="1943-01-01", spouse_sex="male")
    result = value_portfolio(couple, textbook(), DATE, interest=0.05)
    assert result.spouses_value == pytest.approx(1.86670, abs=1e-5)


def test_who_dies_when_gives_the_textbook_variance():
    result = value_portfolio(member(65), textbook(), DATE, interest=0.05)
    draws = result.simulate(400_000)
    assert draws.mean() == pytest.approx(13.54979, rel=2e-3)
    assert draws.var() == pytest.approx(12.497316, rel=0.01)
    many = value_portfolio(pd.concat([member(65)] * 400), textbook(), DATE, interest=0.05)
    normal = 1.2816 * np.sqrt(400 * 12.497316)
    assert many.value_at_risk(0.9, individual=True, n_draws=8000) == pytest.approx(normal, rel=0.05)


@pytest.mark.parametrize(
    "date, frequency, timing",
    [(DATE, 1, "due"), ("2008-09-17", 12, "due"), ("2010-12-31", 4, "immediate")],
)
def test_values_flows_and_duration_agree_with_direct_sums(scheme, outlook, date, frequency, timing):
    curve = {1: 0.01, 10: 0.025, 30: 0.035}
    result = value_portfolio(scheme, outlook, date, curve, 0.02, frequency=frequency, timing=timing)

    def spot(times):
        return np.interp(times, list(curve), list(curve.values()))

    sums = direct_sums(scheme, outlook.central, date, spot, 0.02, frequency, timing != "due")
    np.testing.assert_allclose(result.by_member, sums.groupby("row").worth.sum(), rtol=1e-7)
    assert result.best_estimate == pytest.approx(sums.worth.sum(), rel=1e-7)
    assert result.duration == pytest.approx(np.average(sums.time, weights=sums.worth), rel=1e-7)
    day = pd.Timestamp(date)
    years = day.year + (day.day_of_year - 1) / (365 + day.is_leap_year) + sums.time + 1e-9
    flows = sums.groupby(years.astype(int).to_numpy()).paid.sum()
    assert result.cash_flows.sub(flows, fill_value=0).abs().max() < 1e-3


@pytest.mark.parametrize("whole_ages, error", [(True, 1e-7), (False, 2e-4)])
def test_the_value_on_a_path_is_that_of_its_rates(scheme, outlook, whole_ages, error):
    if whole_ages:
        dates = ["birth", "spouse_birth"]
        scheme = scheme.assign(**{name: scheme[name].dt.strftime("%Y-06-30") for name in dates})
    terms = {"interest": 0.03, "escalation": 0.02, "frequency": 12}
    result, paths = value_portfolio(scheme, outlook, "2008-06-30", **terms), outlook.paths()
    for path in result.path_values.idxmin(), 0, result.path_values.idxmax():
        own = value_portfolio(scheme, select(paths, path=path), "2008-06-30", **terms)
        assert result.path_values[path] == pytest.approx(own.best_estimate, rel=error)


def test_a_path_on_which_the_open_group_dies_slowly_is_valued_to_its_end():
    walk = np.random.default_rng(0).normal(0, 0.15, (40, 1)).cumsum(axis=0)
    history = pd.DataFrame(np.exp(walk - walk[-1]) * [0.2, 0.4], range(1968, 2008), [99, 100])
    outlook = forecast(RandomWalkDrift().fit(history), 40, n_paths=50)
    open_rate = outlook.paths().xs(100, level="age", axis=1).loc[2030]
    values = value_portfolio(member(78), outlook, "2030-01-01").path_values
    assert open_rate.min() < outlook.central.loc[2030, 100] / 3
    np.testing.assert_allclose(values, -1 / np.expm1(-open_rate), rtol=1e-5)


def test_the_value_at_risk_is_the_quantile_of_the_annuity(outlook):
    result = value_portfolio(member(65, "female"), outlook, DATE, 0.03)

    def value(panel):
        return annuity(panel, 65, interest=0.03, basis="cohort", years=2008)

    upper = outlook.interval_of(value, 0.99)[1].loc[2008, "female"]
    assert result.best_estimate == pytest.approx(value(outlook.central).loc[2008, "female"])
    assert result.best_estimate + result.value_at_risk() == pytest.approx(upper)
    assert result.value_at_risk(individual=True, n_draws=2000) > 3 * result.value_at_risk()
    with pytest.warns(DataWarning, match="too few"):
        result.value_at_risk(0.9995)


def test_drawn_deaths_average_to_the_value(scheme, outlook):
    result = value_portfolio(scheme, outlook.central, "2008-06-30", 0.03, 0.02, frequency=12)
    draws = result.simulate(40_000)
    assert draws.mean() == pytest.approx(result.best_estimate, abs=4 * draws.sem())
    with pytest.raises(InputError, match="no paths"):
        result.value_at_risk()


def test_the_standard_formula_takes_a_fifth_off_all_probabilities():
    result = value_portfolio(member(65), textbook(), DATE, 0.05)
    lighter = annuity(textbook(factor=0.8), 65, interest=0.05).item()
    assert result.standard_formula == pytest.approx(lighter - 13.54979, abs=1e-5)


def test_a_long_term_rate_gives_the_value_on_the_extended_scale():
    years, rate = range(2008, 2080), {85: 0.015, 110: 0.0}
    table = apply_scale(textbook(), 0.03, years)
    scale = improvement_scale(table.loc[:2009]).rename({2009: 2008})
    steered = apply_scale(textbook(), extend_scale(scale, years[1:], long_term_rate=rate), years)
    expected = annuity(steered, 65, interest=0.03, basis="cohort", years=2008).item()
    result = value_portfolio(member(65), table, DATE, 0.03)
    assert result.with_long_term_rate(0.015) == pytest.approx(expected, rel=1e-7)


def test_a_jump_from_the_fitted_rates_is_not_taken_for_an_improvement(history):
    outlook = forecast(LeeCarter(jump_off="observed").fit(history), horizon=60)
    eve, day = (value_portfolio(member(65), outlook, date, 0.03) for date in ("2007-12-31", DATE))
    assert eve.with_long_term_rate(0.01) == pytest.approx(day.with_long_term_rate(0.01), rel=2e-4)


def test_a_saved_forecast_gives_the_same_values(scheme, history, tmp_path):
    outlook = forecast(LeeCarter().fit(history), horizon=90, n_paths=20)
    outlook.save(tmp_path / "basis.zip")
    before, after = (
        value_portfolio(scheme, one, "2007-12-31", 0.03)
        for one in (outlook, load_forecast(tmp_path / "basis.zip"))
    )
    assert after.best_estimate == before.best_estimate
    pd.testing.assert_series_equal(after.path_values, before.path_values, check_exact=True)


def test_age_groups_give_nearly_the_value_of_single_ages(scheme, outlook):
    groups = AgeGrouper(breaks=range(30, 111, 5)).fit_transform(outlook.central)
    fine, coarse = (value_portfolio(scheme, p, DATE, 0.03) for p in (outlook.central, groups))
    assert coarse.best_estimate == pytest.approx(fine.best_estimate, rel=2e-3)


def test_a_column_picks_the_rates_of_its_level():
    regions = combine({"north": textbook(), "south": textbook(factor=0.8)}, "region")
    members = pd.concat([member(65, Region="south"), member(65, Region="north")])
    values = value_portfolio(members, regions, DATE, 0.05).by_member
    assert values.iloc[0] > values.iloc[1] == pytest.approx(13.54979, abs=1e-5)
    with pytest.raises(InputError, match="differs by region"):
        value_portfolio(member(65), regions, DATE)
    with pytest.raises(InputError, match="is east, and the mortality has no such rates"):
        value_portfolio(member(65, region="east"), regions, DATE)


def test_a_spouse_without_a_birth_gets_the_stated_gap(outlook):
    assumed = value_portfolio(member(65, spouse_share=0.5), outlook, DATE, spouse_age_gap=3)
    stated = member(65, spouse_share=0.5, spouse_birth="1946-01-01")
    assert assumed.best_estimate == value_portfolio(stated, outlook, DATE).best_estimate


def test_rates_that_were_selected_for_one_sex_are_not_used_for_the_other_in_silence(history):
    men = forecast(
        LeeCarter().fit(AgeGrouper(open_age=100).fit_transform(select(history, sex="male"))), 40
    )
    assert value_portfolio(member(65), men, DATE).best_estimate > 0
    with pytest.warns(DataWarning, match="that of males, but is used for 1 of the other sex"):
        value_portfolio(member(65, "female"), men, DATE)


def test_a_file_of_members_is_labelled_by_its_identifiers(tmp_path):
    path = tmp_path / "fund.csv"
    path.write_text("Member no;Date of birth;Gender;Pension\nA7;01.01.1943;M;1.000,50\n")
    values = value_portfolio(path, textbook(), DATE, 0.05).by_member
    assert values.to_dict() == {"A7": pytest.approx(1000.5 * 13.54979, rel=1e-6)}


def test_a_birthday_on_29_february_falls_on_1_march():
    leap, march = (member(0).assign(birth=day) for day in ("1944-02-29", "1944-03-01"))
    table = textbook().rename({2008: 2009})
    one, other = (value_portfolio(m, table, "2009-03-01").best_estimate for m in (leap, march))
    assert one == other


def test_a_forecast_that_ends_early_holds_its_last_year_and_says_so(outlook):
    short = outlook.central.loc[:2027]
    held = short.reindex(range(2008, 2098)).ffill()
    with pytest.warns(DataWarning, match=r"ends in 2027.*% of the value is paid after"):
        result = value_portfolio(member(50), short, DATE)
    assert result.best_estimate == pytest.approx(
        value_portfolio(member(50), held, DATE).best_estimate
    )


def test_a_member_older_than_the_open_group_has_its_rate():
    table = pd.DataFrame({98: [0.4], 99: [0.45], 100: [np.log(2)]}, index=[2008])
    with pytest.warns(DataWarning, match="older than 100"):
        assert value_portfolio(member(107), table, DATE).best_estimate == pytest.approx(2)


@pytest.mark.parametrize(
    "members, table, date, message",
    [
        (member(112), select(textbook(), ages=(20, 109)), DATE, "cut at age 109"),
        (member(10), textbook(), DATE, "row 0: the member is aged 10.0.*starts at age 20"),
        (member(140), textbook(), DATE, "row 0: birth makes an age of 140"),
        (member(-1), textbook(), DATE, "after the valuation date"),
        (member(65, spouse_share=0.5), textbook(), DATE, "no spouse_birth"),
        (member(65, "female"), {"male": textbook()}, DATE, "the member is female"),
        (
            member(65, spouse_share=1, spouse_birth="1950-01-01"),
            {"male": textbook()},
            DATE,
            "the spouse is female",
        ),
        (member(65), apply_scale(textbook(), 0.01, [2010, 2011]), DATE, "more than a year before"),
        (member(65), textbook(), "01/02/2008", "must be a date"),
        (member(65), textbook(), 2008, "must be a date"),
    ],
)
def test_what_cannot_be_valued_is_refused(members, table, date, message):
    with pytest.raises(ValueError, match=message):
        value_portfolio(members, table, date)


def test_a_member_who_has_outlived_a_closed_table_is_refused():
    table = pd.DataFrame({98: [0.35], 99: [0.5], 100: [2.0]}, index=[2008])
    table.attrs["closed"] = True
    with pytest.raises(InputError, match="nobody outlives age 100"):
        value_portfolio(member(101), table, DATE)


@pytest.mark.parametrize(
    "members, date, message",
    [
        (pd.concat([member(65), member(65, "female")]), DATE, "not by sex"),
        (member(65), "2020-01-01", "without any improvement"),
        (member(65, spouse_birth="1950-01-01"), DATE, "no spouse_share"),
        (member(50, NRD="2023-01-01", Gone=None, Surname="A"), DATE, "'NRD', 'Gone' are not used"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(members, date, message):
    with pytest.warns(DataWarning, match=message):
        value_portfolio(members, textbook(), date)


def test_a_forecast_is_valued_though_its_labels_could_not_be_saved(history):
    def value(label):
        model = LeeCarter().fit(combine({label: history}, "band"))
        return value_portfolio(member(65), forecast(model, 60, n_paths=10), DATE).by_member.item()

    assert value(pd.Interval(0, 10)) == value("low")
