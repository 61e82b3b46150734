"""Files that could pass for something else, and ordinary ones in less usual forms."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.actuarial import apply_scale
from mortality_sklearn.exceptions import DataWarning, InputError, TooLargeError
from mortality_sklearn.io import read_panel, read_scale, write_scale
from tests.io.helpers import assert_same, counts, follow, read, rows
from tests.io.layouts import AGES, SEXES, life_table, q, rate, text, workbook


def central(probability):
    return pytest.approx(probability / (1 - probability / 2), rel=1e-5)


def test_a_pension_workbook_gives_both_sexes_as_probabilities(shared):
    path, options = shared / "formats/soa/pub-2010-amount-mort-rates.xlsx", {"sheet": "PubG-2010"}
    retired, _ = read(path, values="Healthy Retiree", year=2010, **options)
    assert retired.columns.names == ["sex", "age"]
    assert retired.columns[0] == ("female", 50)
    whole = read(path, year=2010, **options)[0]
    for panel in retired, whole["Healthy Retiree"]:
        assert panel.loc[2010, ("female", 65)] == central(0.00613)
        assert panel.loc[2010, ("male", 65)] == central(0.00913)
    active, _ = read(path, values="Employee", year=2010, **options)
    assert active.loc[2010, ("male", 65)] == central(0.00468)


def test_a_sex_may_head_several_columns():
    lines = ([a, *(k * q(a, sex) for sex in SEXES for k in (1, 2))] for a in AGES)
    source = text(["", "Males", "", "Females", ""], ["Age", *["Healthy", "Ill"] * 2], *lines)
    panel, _ = read(source, year=2014, measure="probability")
    assert panel.loc[2014, ("Ill", "female", 65)] == central(2 * q(65, "female"))


def test_a_mortality_rate_of_one_year_is_pointed_out():
    _, notes = read(text(["age", "mortality rate"], *([a, q(a)] for a in AGES)), year=2019)
    assert "measure='probability'" in notes


def test_percentages_that_are_only_a_format_are_not_divided_again():
    source = workbook(A=[["year", "age", "mx (%)"], *([2019, a, rate(a)] for a in AGES)])
    assert read(source)[0].loc[2019, 65] == pytest.approx(rate(65))
    with pytest.warns(DataWarning, match="not divided"):
        assert (
            read_scale(workbook(A=[["age", "Improvement (%)"], [64, 0.015], [65, 0.015]]))[65]
            == 0.015
        )
    assert read_scale(b"Long-term rate 1.5%\nage,mi\n64,0.015\n65,0.015\n")[65] == 0.015


def test_a_scale_of_changes_lowers_mortality(shared):
    scale, _ = follow(shared / "formats/soa/t1441.xml", reader=read_scale)
    table, _ = follow(shared / "formats/soa/t1439.xml")
    assert apply_scale(table, scale, [2036]).loc[2036, 65] == pytest.approx(0.00441, abs=1e-5)


def test_a_scale_that_worsens_or_has_a_slip_is_pointed_out(tmp_path):
    table = pd.DataFrame(0.01, pd.Index([2019], name="year"), pd.Index(range(60, 70), name="age"))
    worsening = pd.Series(-0.01, table.columns)
    with pytest.warns(DataWarning, match="makes mortality rise"):
        apply_scale(table, worsening, [2020])
    write_scale(worsening, tmp_path / "own.xml")
    with pytest.warns(DataWarning, match="makes mortality rise"):
        assert read_scale(tmp_path / "own.xml")[65] == -0.01
    with pytest.warns(DataWarning, match="0.85 for age 65"):
        read_scale(text(["age", "mi"], *([a, 0.85 if a == 65 else 0.0085] for a in AGES)))


def test_brackets_make_an_improvement_negative():
    assert read_scale(b"age,mi\n63,1%\n64,1%\n65,(0.39%)\n")[65] == pytest.approx(-0.0039)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("users/lexis_triangles.txt", "Lexis triangles"),
        ("users/AUSstmfout.csv", "weekly"),
        ("soa/t2034.xml", "no calendar year"),
    ],
)
def test_a_table_that_is_no_panel_is_refused_with_its_cause(shared, name, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(shared / "formats" / name)
    assert not caught.value.remedies


def test_tables_of_the_society_of_actuaries_are_what_they_hold(shared):
    def table(number):
        return read(shared / f"formats/soa/t{number}.xml", year=2000)

    assert "sex" not in table(3277)[0].attrs
    assert table(2755)[0].loc[2000, 30] == pytest.approx(0.0103, abs=5e-5)
    select, notes = table(3601)
    assert select.loc[2000, 65] == central(0.0195)
    assert "age at issue" in notes
    abridged = table(2975)[0].loc[2000]
    assert abridged.index[:4].tolist() == [0, 1, 5, 10]
    assert -np.expm1(-5 * abridged[65]) == pytest.approx(0.17003, rel=0.01)


def test_users_files_need_no_option(shared):
    users = shared / "formats/users"
    assert read_scale(users / "scaleG2.csv")["male", 65] == 0.015
    assert read(users / "Belgium_male_2018.txt")[0].loc[2018, 65] == 0.01379
    sweden, _ = read(users / "sweden_deaths.csv", users / "sweden_population.csv")
    assert sweden.loc[2023, (slice(None), "00 Riket", "male", 65)].tolist() == [489, 55_543]


def xtbml(*tables, name="Assured lives"):
    """Tables of (axes by their first and last value, values by age)."""
    parts = [
        "<Table><MetaData>"
        + "".join(
            f"<AxisDef><AxisName>{axis}</AxisName><MinScaleValue>{first}</MinScaleValue>"
            f"<MaxScaleValue>{last}</MaxScaleValue></AxisDef>"
            for axis, (first, last) in axes.items()
        )
        + "</MetaData><Values><Axis>"
        + "".join(f'<Y t="{age}">{value}</Y>' for age, value in values.items())
        + "</Axis></Values></Table>"
        for axes, values in tables
    ]
    about = f"<ContentClassification><TableName>{name}</TableName></ContentClassification>"
    return f"<XTbML>{about}{''.join(parts)}</XTbML>".encode()


def test_an_ultimate_part_may_declare_its_one_duration():
    select = {"Age": (60, 61), "Duration": (1, 1)}, {60: 0.001, 61: 0.002}
    ultimate = {"Age": (60, 61), "Duration": (2, 2)}, {60: 0.01, 61: 0.02}
    panel, notes = read(xtbml(select, ultimate, name="AM, Age Next Birthday"), year=1992)
    assert panel.loc[1992, 61] == central(0.02)
    assert "next birthday" in notes


def test_yearly_rates_at_every_fifth_age_are_no_abridged_table():
    source = xtbml(({"Age": (62, 72)}, {62: 0.01, 67: 0.02, 72: 0.03}), name="Central Ages")
    with pytest.raises(InputError, match="one-year rates"):
        read(source, year=2000)


def test_a_period_is_not_dated_by_its_middle():
    lines = (
        [4, "Peru", first + 3, f"{first}-{first + 5}", age, 0.01, 0.02]
        for first in (2015, 2020)
        for age in (0, 1, 5)
    )
    panel, notes = read(
        text(["country_code", "name", "year", "period", "age", "mxM", "mxF"], *lines)
    )
    assert panel.index.tolist() == [2015, 2020]
    assert "from 2020 are projections" in notes


def test_each_content_of_pc_axis_has_its_own_unit():
    source = b"""SUBJECT-AREA="People";
STUB="age";HEADING="contents","year";
VALUES("age")="0-64","65+";VALUES("contents")="Deaths","Population";VALUES("year")="2019";
UNITS("Deaths")="number";UNITS("Population")="thousands";
DATA=120 80.5 880 20.25;"""
    assert read(source)[0].loc[2019].tolist() == [120, 880, 80_500, 20_250]


@pytest.mark.parametrize(
    "lines",
    [
        [["x", "q_x", "d_x", "l_x"], *([a, *life_table(a)[2::-1]] for a in AGES)],
        [["age", "qx"], *([a, q(a)] for a in AGES), [100, 1], [101, 0], [102, 0]],
        [
            *([["Life table"], ["age", "qx"]] + [[a, q(a)] for a in AGES[:50]]),
            *([[], ["Life table (continued)"], ["age", "qx"]] + [[a, q(a)] for a in AGES[50:]]),
        ],
    ],
    ids=["subscripts", "zeros after the end", "in two parts"],
)
def test_ordinary_life_tables_are_read_at_once(lines):
    panel, _ = read(text(*lines), year=2019)
    np.testing.assert_allclose(panel.loc[2019, 1:99], rate(np.arange(1, 100)), rtol=1e-4)
    assert (panel > 0).all(axis=None)


def test_a_wide_table_may_go_on_with_further_years():
    source = text(["mx"], ["age", 2000, 2001], [0, 0.4, 0.3], ["1+", 0.1, 0.1], [], ["age", 2002],
                  [0, 0.2], ["1+", 0.1])  # fmt: skip
    assert read(source)[0][0].to_dict() == {2000: 0.4, 2001: 0.3, 2002: 0.2}


def test_markup_under_the_name_of_a_workbook_is_read(file):
    lines = [("Jahr", "Alter", "Sterbefälle", "exposure"), *rows()]

    def cell(value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<Cell><Data ss:Type="{kind}">{value}</Data></Cell>'

    body = "".join(f"<Row>{''.join(map(cell, line))}</Row>" for line in lines)
    excel = (
        '<?xml version="1.0" encoding="iso-8859-1"?><Workbook xmlns="urn:schemas-microsoft-com:'
        'office:spreadsheet"><Worksheet ss:Name="A"><Table>'
        + body.replace("<Row><Cell>", '<Row><Cell ss:Index="2">').replace(
            "<Row>", '<Row ss:Index="3">', 1
        )
        + "</Table></Worksheet></Workbook>"
    ).encode("latin-1")
    assert_same(read(file(excel, "table.xls"))[0], counts())
    assert_same(read(excel, cells="B3:E15")[0], counts())
    with pytest.raises(InputError, match="cut off"):
        read(excel[:-300])
    body = "".join("<tr>" + "".join(f"<td>{value}</td>" for value in line) for line in lines)
    assert_same(read(file(f"<html><table>{body}</table></html>", "page.xls"))[0], counts())


@pytest.mark.parametrize("column", [1, 89])
def test_a_stray_cell_in_the_last_row_of_an_ods_is_refused(column):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="1048575"/><table:table-row>'
            f'<table:table-cell table:number-columns-repeated="{column}"/>'
            '<table:table-cell office:value="1"/></table:table-row></table:table>',
        )
    with pytest.raises(TooLargeError, match=r"as far as (B|CL)1048576"):
        read(stream.getvalue())


@pytest.mark.parametrize("title", [b"", b"A title\n"])
def test_one_endless_line_is_refused_as_such(title):
    with pytest.raises(InputError, match="400,000 characters"):
        read(title + b"1," * 200_000)


@pytest.mark.parametrize("heading", ["Cohort", "COHORT"])
def test_named_cohorts_are_populations_and_no_lexis_triangles(heading):
    levels = {"smokers": 0.02, "others": 0.01}
    lines = [f"2000,{name},{age},{m}" for name, m in levels.items() for age in range(60, 70)]
    panel = read_panel("\n".join([f"Year,{heading},Age,Rate", *lines]).encode())
    assert {name: panel.loc[2000, (name, 65)] for name in levels} == levels
