"""The same counts, arranged as spreadsheets, pivot tables and pandas arrange them."""

import pandas as pd
import pytest

from mortality_sklearn.panel import combine
from tests.io.helpers import AGES, assert_same, counts, deaths, exposure, grid, read, rows

TIDY = pd.DataFrame(rows(), columns=["Year", "Age", "Deaths", "Exposure"])
BY_SEX = combine({"female": counts(), "male": 2 * counts()}, name="sex")


def wide(function):
    return grid(function).rename(columns=AGES).T


def test_a_stacked_panel_is_read(file):
    assert_same(read(file(counts().stack(["measure", "age"]).to_csv()))[0], counts())


def test_measures_and_sexes_may_head_two_rows_over_the_index_names(file):
    assert_same(read(file(BY_SEX.stack("age").to_csv()))[0], BY_SEX)


def test_a_label_that_is_written_once_holds_for_the_rows_below(file):
    table = TIDY.assign(Year=TIDY["Year"].astype(str).where(TIDY["Age"] == "0"))
    panel, notes = read(file(table.to_csv(index=False)))
    assert_same(panel, counts())
    assert "took the label above" in notes


def test_a_single_empty_year_is_not_filled(file):
    table = TIDY.assign(Year=TIDY["Year"].astype(str).where(TIDY.index != 5))
    with pytest.raises(ValueError, match="line 7: the year is ''"):
        read(file(table.to_csv(index=False)))


def test_the_margins_of_a_pivot_table_are_left_out(file):
    def pivot(measure):
        table = TIDY.pivot_table(measure, "Age", "Year", "sum", margins=True, margins_name="Total")
        return file(table.rename_axis("Row Labels").to_csv(), f"{measure}.csv")

    assert_same(read(pivot("Deaths"), pivot("Exposure"))[0], counts())


def test_a_heading_may_join_a_measure_and_a_year(file):
    table = wide(deaths).add_prefix("deaths_").join(wide(exposure).add_suffix(" population"))
    assert_same(read(file(table.to_csv()))[0], counts())


def test_titled_tables_may_stand_under_one_another(file):
    parts = {
        "Deaths\nWomen": wide(deaths),
        "Men": 2 * wide(deaths),
        "Exposure, women": wide(exposure),
        "Men ": 2 * wide(exposure),
    }
    text = "\n".join(f"{title}\n{table.to_csv()}" for title, table in parts.items())
    assert_same(read(file(text))[0], BY_SEX)


def test_the_unit_of_one_table_does_not_pass_to_another_measure_below_it(file):
    thousands = (wide(exposure) / 1000).to_csv()
    panel, _ = read(file(f"Exposure in thousands\n{thousands}\nDeaths\n{wide(deaths).to_csv()}"))
    pd.testing.assert_frame_equal(panel, counts())


def test_each_year_may_have_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "years.xlsx") as book:
        for year, part in TIDY.groupby("Year"):
            part.drop(columns="Year").to_excel(book, sheet_name=str(year), startrow=2, index=False)
    assert_same(read(tmp_path / "years.xlsx")[0], counts())


def test_a_credit_that_ends_in_a_year_is_a_footer(file):
    rates = wide(deaths) / 2**16
    panel, _ = read(file(f"{rates.to_csv()}\nSource: ONS, 2020\n"))
    assert_same(panel, grid(deaths) / 2**16)
