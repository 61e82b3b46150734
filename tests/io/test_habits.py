"""The same counts and rates, written with the habits of statistical offices."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from mortality_sklearn.panel import combine, select
from tests.io.helpers import AGES, YEARS, assert_same, counts, deaths, exposure, grid, read, tidy
from tests.io.layouts import workbook

SEXES = {"female": 1, "male": 2}
BY_SEX = combine({sex: n * counts() for sex, n in SEXES.items()}, name="sex")
RATES = combine({sex: n * grid(deaths) / 2**16 for sex, n in SEXES.items()}, name="sex")


def rate(sex, year, age):
    return RATES.loc[year, (sex, age)]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def book(file):
    def save(sheets, name="book.xlsx"):
        return file(workbook(**sheets), name)

    return save


def blocks_with_their_own_ages(year):
    yield from [["Life tables"], [f"Data for {year}"], [], ["Females", "", "", "", "Males"]]
    yield ["age", "mx", "lx", "", "age", "mx", "lx"]
    for age, label in AGES.items():
        yield [label, rate("female", year, age), 1, "", label, rate("male", year, age), 1]


def test_blocks_side_by_side_on_sheets_that_only_their_titles_date(book):
    panel, notes = read(book({f"T{y % 10}": blocks_with_their_own_ages(y) for y in YEARS}))
    assert_same(panel, RATES)
    assert "title's 2000" in notes


def test_blocks_that_are_out_of_step_are_refused(book):
    rows = list(blocks_with_their_own_ages(2000))
    rows[-1][4] = "90+"
    with pytest.raises(ValueError, match=r"row 9.*out of step"):
        read(book({"2000": rows}))


def years_between():
    yield from [["Sterbeziffern"], ["", "weiblich", "männlich"]]
    for year in YEARS:
        yield [year, "", ""]
        yield from (
            [f"{label} Jahre", *(rate(s, year, a) for s in SEXES)] for a, label in AGES.items()
        )


def sexes_between():
    yield from [["Death rates"], ["Age group", *YEARS]]
    for sex in SEXES:
        yield [sex.title() + "s"]
        yield from ([label, *(rate(sex, y, a) for y in YEARS)] for a, label in AGES.items())


def titled_blocks():
    for sex in SEXES:
        for year in YEARS:
            yield from [[f"Life table {year}: {sex}s"], ["Age", "mx"]]
            yield from ([label, rate(sex, year, age)] for age, label in AGES.items())
            yield []


def sexes_over_years():
    yield from [["Death rates"], ["Sex", "Females", "", "", "Males", "", ""]]
    yield ["Age at time of death 2", *YEARS, *YEARS]
    for age, label in AGES.items():
        yield [
            f"Age at time of death, {label} years",
            *(rate(s, y, age) for s in SEXES for y in YEARS),
        ]
    yield from [
        [],
        ["Footnotes:"],
        [1, "Rates are those of residents."],
        [2, "Age is in whole years."],
    ]


def years_over_functions():
    yield ["", "", *(cell for year in YEARS for cell in (year, ""))]
    yield ["Sex", "Age", *["Death rate m(x)", "Life expectancy e(x)"] * 3]
    for sex in SEXES:
        for age, label in AGES.items():
            yield [sex * (age == 0), label, *(v for y in YEARS for v in (rate(sex, y, age), 50))]


def flags_beside_values():
    yield from [["Death rates"], ["", *(cell for year in YEARS for cell in (year, "", "", ""))]]
    yield ["", *["weiblich", "", "männlich", ""] * 3]
    for age, label in AGES.items():
        yield [f"{label} Jahre", *(c for y in YEARS for s in SEXES for c in (rate(s, y, age), "e"))]


def unnamed_stubs():
    yield from [["Death rates"], ["", "", "Women", "Men"]]
    for year in YEARS:
        for age, label in AGES.items():
            yield (
                ["", f"{label} years", *(rate(s, year, age) for s in SEXES)]
                if age
                else [year, "0 years", *(rate(s, year, age) for s in SEXES)]
            )


@pytest.mark.parametrize(
    "layout",
    [
        years_between,
        sexes_between,
        titled_blocks,
        sexes_over_years,
        years_over_functions,
        flags_beside_values,
        unnamed_stubs,
    ],
)
def test_a_layout_gives_the_same_rates_as_text_and_as_a_workbook(file, book, layout):
    assert_same(read(file(text([[f'"{cell}"' for cell in row] for row in layout()])))[0], RATES)
    assert_same(read(book({"Table": layout()}))[0], RATES)


def test_places_may_stand_across_a_table_of_one_year(file):
    rows = [["Death rates"], ["Age", "North", "South"], ["0", 0.01, 0.02], ["1+", 0.03, 0.04]]
    panel, _ = read(file(text(rows)), year=2019)
    assert panel.loc[2019, "South"].tolist() == [0.02, 0.04]


def test_each_source_may_be_given_its_year():
    tables = [counts().loc[year].unstack("measure").reset_index() for year in YEARS]
    assert_same(read(tables, year=YEARS)[0], counts())
    with pytest.raises(ValueError, match=r"no years. Pass year="):
        read(tables[0])
    with pytest.raises(ValueError, match="name theirs"):
        read(counts(), year=2000)


def eurostat_page(title, function, sex):
    yield from [["Data extracted on 03/07/2024 from [ESTAT]"], ["Dataset: ", title], []]
    yield from [["Unit of measure", "", "Number"], ["Sex", "", f"{sex.title()}s"]]
    yield from [["Geopolitical entity (reporting)", "", "Belgium"], []]
    yield from [["TIME", *(cell for year in YEARS for cell in (str(year), ""))], ["AGE (Labels)"]]
    for age, label in AGES.items():
        yield [f"{label} years", *(c for y in YEARS for c in (SEXES[sex] * function(y, age), "p"))]
    yield from [[], ["Special value"], [":", "not available"]]


def test_eurostat_workbooks_with_flags_and_a_sheet_for_each_sex(book):
    titles = {"Deaths by age and sex": deaths, "Population on 1 January": exposure}
    paths = [
        book({f"Sheet {n}": eurostat_page(title, f, sex) for sex, n in SEXES.items()}, f"{at}.xlsx")
        for at, (title, f) in enumerate(titles.items())
    ]
    panel, notes = read(paths)
    assert_same(select(panel, country="Belgium"), BY_SEX)
    assert "provisional" in notes


def cells():
    return [
        (s, n, y, a, label) for s, n in SEXES.items() for y in YEARS for a, label in AGES.items()
    ]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "Statistik_Code;Zeit_Label;Zeit;1_Merkmal_Label;1_Auspraegung_Label;2_Merkmal_Label;"
            "2_Auspraegung_Label;BEV1__{name}__Anzahl;BEV1__{name}__q",
            "12613;Jahr;{year};Geschlecht;{sex};Altersjahre;{age} Jahre;{value};e",
        ),
        (
            "statistics_code;time;1_variable_label;1_variable_attribute_label;2_variable_label;"
            "2_variable_attribute_label;value;value_unit;value_variable_label",
            "12613;{year};Altersjahre;{age} Jahre;Geschlecht;{sex};{value};Anzahl;{name}",
        ),
    ],
)
def test_flat_files_of_genesis(file, header, line):
    def flat(name, function):
        rows = (
            line.format(
                name=name, year=y, sex=s, age=label, value=str(n * function(y, a)).replace(".", ",")
            )
            for s, n, y, a, label in cells()
        )
        return file("\n".join([header.format(name=name), *rows, ""]), f"{len(name)}.csv")

    assert_same(read(flat("Gestorbene", deaths), flat("Bevoelkerungsstand", exposure))[0], BY_SEX)


def test_database_files_of_statistics_canada(file):
    head = (
        "REF_DATE,GEO,DGUID,Age at time of death,Sex,Characteristics,UOM,SCALAR_FACTOR,VECTOR,VALUE"
    )
    died = [
        [y, '"Canada, place of residence"', 1, f'"Age at time of death, {label} years"', s, *rest]
        for s, n, y, a, label in cells()
        for rest in [["Number of deaths", "Number", "units", f"v{n}{a}", n * deaths(y, a)]]
    ]
    lived = [
        [y, "Canada", 1, s, label, "Persons", n * exposure(y, a)] for s, n, y, a, label in cells()
    ]
    people = file("REF_DATE,GEO,DGUID,Gender,Age group,UOM,VALUE\n" + text(lived), "17100005.csv")
    assert_same(select(read(file(f"{head}\n{text(died)}"), people)[0], geography="Canada"), BY_SEX)


@pytest.mark.parametrize("share", [100, 30])
def test_the_who_mortality_database(file, share):
    head = (
        "Country Name,Year,Sex,Age Group,Percentage of cause-specific deaths out of total deaths,"
        "Death rate per 100 000 population"
    )
    rows = [["Chile", y, s, f"[{x}]", share, 1e5 * rate(s, y, a)] for s, _, y, a, x in cells()]
    panel, warned = read(file(f"{head}\n{text(rows)}"))
    assert_same(select(panel, country="Chile"), RATES)
    assert ("some causes" in str(warned)) == (share < 100)


def test_pc_axis_in_one_language_with_broken_lines(file):
    def px(contents, function):
        values = " ".join(str(n * function(y, a)) for _, n, y, a, _ in cells())
        ages = ",\n".join(f'"{label} år"' for label in AGES.values())
        content = (
            f'CHARSET="ANSI";\nCONTENTS="{contents}";\nNOTE="a; "\n"b";\nSTUB="kön","tid";\n'
            f'HEADING="ålder";\nVALUES("kön")="kvinnor","män";\nVALUES("ålder")={ages};\n'
            f'VALUES("tid")="2000","2001","2002";\nDATA=\n{values};\n'
        )
        return file(content.encode("cp1252"), f"{len(contents)}.px")

    paths = px("Döda", deaths), px("Folkmängd", exposure)
    assert_same(read(paths)[0], BY_SEX)
    with pytest.raises(ValueError, match="cut off"):
        read(file(paths[0].read_bytes()[:-30]), paths[1])


@pytest.mark.parametrize("far", ["J1048576", "XFD1"])
def test_a_formatted_empty_cell_far_away_is_nothing(tmp_path, far):
    workbook = Workbook()
    for line in tidy().splitlines():
        workbook.active.append(line.split(","))
    workbook.active[far].font = Font(bold=True)
    workbook.save(tmp_path / "far.xlsx")
    assert_same(read(tmp_path / "far.xlsx")[0], counts())


def test_deaths_over_a_period_are_divided_by_its_person_years(file):
    died = file("Deaths\nAge,2010-2015\n0-64,500\n65+,2000\n", "a.csv")
    people = file("Population\nAge,2010,2015\n0-64,1000,1200\n65+,400,400\n", "b.csv")
    panel, _ = read(died, people)
    np.testing.assert_allclose(panel["exposure"], [[5 * 1100, 5 * 400]])
    assert panel.attrs["period"] == 5
    one = file("Population\nAge,2010\n0-64,1000\n65+,400\n", "c.csv")
    np.testing.assert_allclose(read(died, one)[0]["exposure"], [[5000, 2000]])


def test_deaths_by_age_reached_are_pointed_out_or_converted(file):
    """At a constant rate of deaths by age, those who reach 0 in the year are half an age's."""
    table = pd.DataFrame(
        {"Âge atteint dans l'année": [0, 1, 2, 3, "4+"], 2000: [50, 100, 100, 100, 450]}
    )
    died = file(table.to_csv(index=False), "deces.csv")
    people = pd.DataFrame({"year": 2000, "age": [0, 1, 2, 3, "4+"], "exposure": 1000})
    assert "age_reached=True" in read(died, people)[1]
    assert read(died, people, age_reached=True)[0].loc[2000, "deaths"].tolist() == [100] * 4 + [400]
