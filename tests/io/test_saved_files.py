"""The same table as people and programs save it, and files that hold no table."""

import gzip
import io
import os
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from mortality_sklearn.exceptions import TooLargeError
from mortality_sklearn.io.containers.sources import MAX_BYTES
from tests.io.helpers import assert_same, counts, deaths, exposure, grid, read, rows, tidy

GERMAN = tidy("Jahr;Alter;Sterbefälle;Bevölkerung", "{};{};{:,};{:,}").translate({44: ".", 46: ","})


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


SAVED = {
    "byte-order mark": GERMAN.encode("utf-8-sig"),
    "UTF-16": GERMAN.encode("utf-16"),
    "UTF-16 without a mark": GERMAN.encode("utf-16-be"),
    "Windows code page": GERMAN.encode("cp1252"),
    "spaces between thousands": GERMAN.replace(".", "\u202f"),
    "quoted thousands": tidy(line='{},{},"{:,}","{:,}"'),
    "old Mac line ends": tidy().replace("\n", "\r"),
    "tabs": tidy().replace(",", "\t"),
    "blanks": tidy().replace(",", "   "),
    "separator line": "sep=;\r\n" + GERMAN,
    "title": 'Deaths by sex, age, year\n"Office, 2024\nYear,2024\n\n' + tidy(),
    "footer": tidy() + "\n,,,\nSource: Office, 2024\n* Provisional, see notes, page 3, 2024\n",
    "empty rows": tidy().replace("\n", "\n\n"),
    "units": tidy("year,age,deaths,exposure\n,years,number,person-years"),
    "trailing separator": tidy().replace("\n", ",\n"),
    "row names of R": "year age deaths exposure\n"
    + "".join(f'"{n}" {y} "{a}" {d} {e}\n' for n, (y, a, d, e) in enumerate(rows())),
    "dates": tidy(line="{}-12-31,{},{},{}"),
    "gzip": gzip.compress(tidy().encode()),
    "zip": zipped(table=tidy()),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_gives_the_clean_files_panel(file, way):
    assert_same(read(file(SAVED[way]))[0], counts())


def test_a_point_that_could_be_either_mark_needs_the_option(file):
    path = file("year;age;deaths;exposure\n2000;0;1.234;56.789\n")
    with pytest.raises(ValueError, match=r"line 2.*decimal="):
        read(path)
    assert read(path, decimal=",")[0].loc[2000].tolist() == [1234, 56789]
    assert read(path, decimal=".")[0].loc[2000].tolist() == [1.234, 56.789]


def test_points_among_whole_counts_are_thousands(file):
    lines = [f"{y};{a};{d:,};{int(e):,}".replace(",", ".") for y, a, d, e in rows()]
    panel, notes = read(file("\n".join(["year;age;deaths;exposure", *lines])))
    assert_same(panel, counts() // 1)
    assert "thousands separator" in notes


def test_mixed_decimal_marks_are_refused(file):
    with pytest.raises(ValueError, match=r"line 3.*decimal"):
        read(file("year;age;rate\n2000;0;0,5\n2000;1;0.25\n"))


def test_another_script_needs_its_encoding(file):
    path = file("region,year,age,rate\nМосква,2000,0,0.1\n".encode("cp1251"))  # noqa: RUF001
    with pytest.raises(ValueError, match="encoding="):
        read(path)
    assert read(path, encoding="cp1251")[0].columns[0][0] == "Москва"


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
        if merge:
            sheet.merge_cells(merge)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def wide(function):
    table = grid(function).T.reset_index()
    return [["Our fund"], [], list(table.columns), *table.to_numpy().tolist()]


def test_a_sheet_for_each_measure(file):
    path = file(workbook(Deaths=wide(deaths), Exposure=wide(exposure)), "fund.xlsx")
    assert_same(read(path)[0], counts())
    with pytest.raises(ValueError, match="Did you mean 'Deaths'"):
        read(path, sheet="Death")


def test_a_merged_cell_labels_all_its_rows(file):
    lines = [["Region", "Year", "Age", "Rate"], ["N", 2000, 0, 0.1], [None, 2000, 1, "0,2"]]
    panel, _ = read(file(workbook("A2:A3", Data=lines), "fund.xlsx"))
    assert panel.loc[2000].to_dict() == {("N", 0): 0.1, ("N", 1): 0.2}


def parquet():
    return pd.DataFrame(rows(), columns=["year", "age", "deaths", "exposure"]).to_parquet()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"", "is empty"),
        (lambda: b"\n<!DOCTYPE html><html><form>Password</form></html>", "login"),
        (lambda: b"%PDF-1.7", "PDF"),
        (lambda: bytes(range(256)), "not a text file"),
        (lambda: b"name,height\nAnn,170\n", "no header names"),
        (lambda: gzip.compress(tidy().encode())[:-20], "cut off"),
        (lambda: workbook(Data=wide(deaths))[:-200], "cut off"),
        (lambda: parquet()[:-50], "cut off"),
        (lambda: zipped(a=tidy(), b=tidy()), "Unpack it"),
        (lambda: workbook(A=[["year", "age", "rate"], [2000, 0, "=1/8"]]), "C2 has never been"),
    ],
)
def test_a_file_without_a_table_says_what_it_is(file, make, message):
    with pytest.raises(ValueError, match=message):
        read(file(make()))


def test_a_misspelt_name_gets_the_nearest(file):
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'table\.csv'"):
        read(file(tidy()).with_name("tabel.csv"))


def test_a_file_beyond_the_limit_is_refused_unread(file):
    path = file(tidy())
    os.truncate(path, MAX_BYTES + 1)
    with pytest.raises(TooLargeError, match="limit is 2 GB"):
        read(path)


def test_a_small_workbook_that_unpacks_hugely_is_refused(file):
    content = zipped(**{"[Content_Types].xml": "", "xl/worksheets/sheet1.xml": bytes(6 * 10**7)})
    with pytest.raises(TooLargeError, match="unpacks"):
        read(file(content, "book.xlsx"))


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(TooLargeError, match="cells"):
        read(tmp_path / "book.xlsx")


def test_importing_loads_no_heavy_library():
    heavy = "{'sklearn', 'scipy', 'openpyxl', 'python_calamine'}"
    code = f"import sys, mortality_sklearn.io; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_short_last_number_without_a_line_end_is_pointed_out(file):
    assert "cut off" in read(file(tidy()[:-4]))[1]
    assert not read(file(tidy()[:-1]))[1]
