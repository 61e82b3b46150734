"""One administrator's export, as the experience study and the valuation read it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from mortality_sklearn.cli.wording import with_flags
from mortality_sklearn.datasets import make_members
from mortality_sklearn.exceptions import DataWarning, InputError, PreparationWarning
from mortality_sklearn.experience import experience_panel
from mortality_sklearn.valuation import Basis, value_portfolio

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::mortality_sklearn.exceptions.PreparationWarning"
)
# Nobody dies before 120, so a pension of 1 in payment is worth the years until then, and one more.
TABLE = pd.DataFrame([[0.0] * 120 + [2.0]], [2019])
BASIS = Basis({"female": TABLE, "male": TABLE})
DATE, STUDY = "2019-01-01", ("2010-01-01", "2019-01-01")
EXPORT = b"""Ref,Status,Sex,DOB,Date joined,Date of Death,Annual pension,NRA
1,Pensioner,M,1961-01-01,2000-01-01,,1,65
2,Deferred,M,1961-01-01,2000-01-01,,1,65
3,Deceased,F,1940-01-01,2000-01-01,2015-06-01,,65
4,Deceased,F,1940-01-01,2000-01-01,2019-02-01,1,65
5,Widow,F,1940-01-01,2015-06-01,,1,65
6,Deferred,F,1970-01-01,2019-03-01,,1,65
"""


def records(n=2, **columns):
    usual = {"birth": "1950-01-01", "sex": "F", "amount": 1.0}
    return pd.DataFrame({k: v for k, v in (usual | columns).items() if v is not None}, range(n))


def values(members, **options):
    return value_portfolio(members, BASIS, DATE, **options).by_member.round(6).tolist()


def deaths(members, **options):
    return experience_panel(members, *STUDY, **options)["deaths"].sum().sum()


def test_one_export_serves_the_experience_and_the_valuation():
    with pytest.warns(PreparationWarning, match="4 of 6 records .* 1 dead, 1 joined later"):
        result = value_portfolio(EXPORT, BASIS, DATE)
    assert result.by_member.to_dict() == {"1": 63, "2": 56, "4": 42, "5": 42}
    assert result.membership["members"].tolist() == [2, 1, 1, 1, 1]
    assert result.columns["NRA"] == "the age at which a deferred pension starts"
    assert "Widow is spouse" in result.columns["Status"]
    assert deaths(EXPORT) == 1


@pytest.mark.parametrize("heading", ["NRA", "Retirement age", "Normal retirement date"])
def test_a_retirement_age_without_a_status_is_stated(heading):
    members = records(1, birth="1961-01-01", **{heading: "2026-01-01" if "date" in heading else 65})
    with pytest.warns(DataWarning, match="valued as deferred") as said:
        assert values(members) == [56]
    assert values(members, rename=said[0].message.remedies[0].value) == [56]
    assert values(members.assign(Type="Retired")) == [63]


def test_a_deferred_pension_needs_its_age():
    with pytest.raises(InputError, match="start_age=65"):
        values(records(status="Preserved"))
    assert values(records(status=["Preserved", "In payment"]), start_age=70) == [51, 52]


@pytest.mark.parametrize("codes", ["AD", ["other", "deceased"], "PX", [3, 7]])
@pytest.mark.parametrize("heading", ["Status", "Exit reason"])
def test_a_code_is_asked_for_and_settled_by_status(codes, heading):
    members = records(
        entry="2000-01-01", **{heading: list(codes), "Date left": [None, "2015-03-01"]}
    )
    for read in deaths, values:
        with pytest.raises(InputError, match="could mean more than one thing") as caught:
            read(members)
        assert f"--status {codes[0]}=ROLE" in with_flags(caught.value)
    for meaning, count in ("dead", 1), ("left", 0):
        status = {codes[0]: "pensioner", codes[1]: meaning}
        assert (deaths(members, status=status), values(members, status=status)) == (count, [52])
    status = {codes[0]: "pensioner", codes[1]: "deferred"}
    with pytest.warns(DataWarning, match="left the employer"):
        assert deaths(members, status=status) == 0
    with pytest.warns(DataWarning, match="left the employer"):
        assert values(members, status=status, start_age=70) == [52, 51]


def test_a_code_that_the_dates_bear_out_is_read():
    members = records(entry="2000-01-01", Status=["A", "D"], DOD=[None, "2015-03-01"])
    assert (deaths(members), values(members)) == (1, [52])
    with pytest.warns(DataWarning, match="'1' under 'Status' was read as a death"):
        assert deaths(members.rename(columns={"DOD": "exit"}).assign(Status=[0, 1])) == 1
    with pytest.raises(InputError, match="could mean"):
        values(records(Status=[0, 1]))


@pytest.mark.parametrize("heading", ["Date de décès", "Date deceased", "DEATH_DT", "D.O.D."])
def test_a_date_of_death_is_found_under_its_usual_headings(heading):
    assert values(records(**{heading: [None, "2015-03-01"]})) == [52]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["€ 950", "€ 12.500", "€ 8.200"], [950, 12_500, 8_200]),
        (["A$950", "$12,500", "AUD 8,200"], [950, 12_500, 8_200]),
        (["950 kr.", "kr. 12.500,50", "DKK8.200"], [950, 12_500.5, 8_200]),
        (["GBP950", "£12,500.50", "8200"], [950, 12_500.5, 8_200]),
        (["Fr. 950.-", "CHF 12'500.\u2013", "8 200"], [950, 12_500, 8_200]),
        (["950,-", "12 500,00 zł", "8 200 PLN"], [950, 12_500, 8_200]),
        (["$950.00", "$ -   ", "$1"], [950, 0, 1]),
        (["950.125", "12500.5", "1"], [950.125, 12_500.5, 1]),
        (["950", "12.500", "8.200"], "decimals or between thousands"),
        (["€ 950.50", "€ 12.500", "€ 1"], "decimals or between thousands"),
        (["€950", "£950", "950"], "more than one currency: €, £"),
        (["US$950", "C$950", "$950"], "more than one currency"),
    ],
)
def test_amounts_are_read_or_refused(cells, expected):
    text = records(3, amount=cells).to_csv(index=False).encode()
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            values(text)
    else:
        np.testing.assert_allclose(values(text), 52 * np.array(expected))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Currency": ["EUR", "CHF"]}, "more than one currency"),
        ({"amount": "£1", "spouse_amount": "€1"}, "more than one currency"),
        ({"amount": None, "Monthly pension": 900, "Spouse pension": 450}, "a year or a month"),
        ({"amount": 9000, "Spouse pension": 50}, "or a share"),
        ({"amount": 9000, "spouse_amount": 3000, "spouse_share": 0.5}, "makes 3,000 a year"),
        ({"birth": "1900-01-01"}, "placeholder"),
        ({"spouse_share": 0.5, "spouse_birth": "1900-01-01"}, "placeholder"),
        ({"spouse_share": 0.5, "spouse_birth": "30/12/1899"}, "placeholder"),
        ({"birth": "28/03/07"}, "an age of 12 or 112"),
        ({"Status": ["Pensioner", "Active"]}, "still being earned"),
        ({"Start date": "2030-01-01"}, "deferred pension starts then"),
        ({"DOD": "1949-01-01"}, "before the birth"),
        ({"status": "dead"}, "nobody is a living member"),
        ({"escalation": [0.02, 2]}, "not a yearly rate"),
    ],
)
def test_what_could_move_money_either_way_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        values(records(**columns))


@pytest.mark.parametrize(
    ("columns", "message", "expected"),
    [
        ({"birth": "28/03/16"}, "read as 1910 to 2009", [19, 19]),
        ({"DOD": ["1900-01-01", "00/00/0000"]}, "read as no date", [52, 52]),
        ({"Date left": [None, "2001-01-01"]}, "not valued because", [52]),
        ({"birth": "1905-01-01"}, "110 or older", [7, 7]),
        ({"spouse_share": 1, "spouse_birth": "1900-01-01"}, "placeholder", [55, 55]),
    ],
)
def test_a_reading_that_may_be_wrong_is_stated(columns, message, expected):
    with pytest.warns(DataWarning, match=message):
        found = values(records(**columns), spouse_age_gap=-3)
    np.testing.assert_allclose(found, expected, atol=0.8 * ("/" in columns.get("birth", "")))


@pytest.mark.parametrize("wiped", [0, None])
def test_pensions_that_were_wiped_at_death_are_refused_by_amounts(wiped):
    members = make_members(400, random_state=0)
    members.loc[::50, "amount"] = 0
    assert experience_panel(members, "1998-01-01", "2008-01-01", amounts=True).size
    members.loc[members["exit"] < "2003", "amount"] = wiped
    with pytest.raises(InputError, match=r"'amount' is (0|empty)"):
        experience_panel(members, "1998-01-01", "2008-01-01", amounts=True)


def test_bands_of_pension_add_up_to_the_whole():
    members, period = make_members(400, random_state=0), ("1998-01-01", "2008-01-01")
    banded = experience_panel(members, *period, bands=[5000, 9000])["deaths"].sum()
    expected = members.groupby(np.digitize(members["amount"], [5000, 9000]))
    assert banded.groupby("band").sum().tolist() == expected["died"].sum().tolist()


@pytest.mark.parametrize("kind", ["polars", "lazy", "arrow", "date32", "parquet", "rds"])
def test_records_of_any_library_are_read_alike(kind, tmp_path):
    dates = {
        "birth": ["1985-03-28", "1940-02-29"],
        "entry": "2005-01-01",
        "DOD": [None, "2015-05-05"],
    }
    frame = records(**dates).astype(dict.fromkeys(dates, "datetime64[s]"))
    types = [(n, pa.date32() if n in dates else pa.array(frame[n]).type) for n in frame]
    table = pa.Table.from_pandas(frame, preserve_index=False).cast(pa.schema(types))
    source = {"polars": pl.from_arrow(table), "lazy": pl.from_arrow(table).lazy(), "arrow": table}
    source["date32"] = table.to_pandas(types_mapper=pd.ArrowDtype)
    source["date32"].to_parquet(path := tmp_path / "members")
    if kind == "rds":
        _write_rds(frame, dates, path)
    assert values(source.get(kind, path)) == values(frame)
    assert experience_panel(source.get(kind, path), *STUDY).equals(experience_panel(frame, *STUDY))


def _write_rds(frame, dates, path):
    """A data frame with columns of R's class `Date`, in R's text format."""

    def texts(items):
        return f"16\n{len(items)}\n" + "".join(f"262153\n{len(own)}\n{own}\n" for own in items)

    def attribute(name, value):
        return f"1026\n1\n262153\n{len(name)}\n{name}\n{value}"

    def column(name):
        if name == "sex":
            return texts(frame[name])
        cells = (frame[name] - pd.Timestamp(0)).dt.days if name in dates else frame[name]
        body = "2\n" + "".join("NA\n" if pd.isna(own) else f"{own:.0f}\n" for own in cells)
        return (
            f"782\n{body}{attribute('class', texts(['Date']))}254\n"
            if name in dates
            else f"14\n{body}"
        )

    about = {
        "names": texts(list(frame)),
        "class": texts(["data.frame"]),
        "row.names": "13\n2\n1\n2\n",
    }
    head = f"A\n2\n262656\n131840\n787\n{frame.shape[1]}\n"
    parts = [head, *map(column, frame), *(attribute(*pair) for pair in about.items()), "254\n"]
    path.write_text("".join(parts))


@pytest.mark.parametrize("blank", ["", "n/a", "-"])
def test_a_blank_is_no_second_currency(blank):
    text = records(3, amount=[100, 200, 0], Currency=["GBP", "GBP", blank]).to_csv(index=False)
    np.testing.assert_allclose(values(text.encode()), [5200, 10400, 0])
