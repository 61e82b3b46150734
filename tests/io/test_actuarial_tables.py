"""The Society of Actuaries' tables, and R's objects. Expected values are read off the files."""

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.io.containers import read_sheets
from mortality_sklearn.io.containers.sources import read_bytes
from mortality_sklearn.io.origin import Origin
from mortality_sklearn.panel import Cube, rates, select
from tests.io.helpers import assert_same, counts, read, rows


@pytest.mark.parametrize(
    ("name", "ages", "age", "q"),
    [
        ("t1595.xml", (50, 120), 51, 0.005528),
        ("t3154.xml", (1, 120), 2, 0.00023),
        ("t3534.xml", (50, 120), 119, 0.5),
        ("t1152.xml", (25, 120), 26, 0.00041),
        ("t17.csv", (0, 100), 99, 0.64743),
    ],
)
def test_a_table_of_the_society_of_actuaries_is_read_closed(shared, name, ages, age, q):
    panel, notes = read(shared / "formats/soa" / name, year=2012)
    assert tuple(panel.columns[[0, -1]]) == ages and Cube.from_panel(panel).layout.closed
    assert panel.loc[2012, age] == pytest.approx(q / (1 - q / 2))
    assert ("ultimate part" in notes) == (name == "t1152.xml")


def test_a_table_asks_for_its_year_and_suggests_its_base_year(shared):
    with pytest.raises(InputError) as caught:
        read(shared / "formats/soa/t3534.xml")
    assert caught.value.remedies == [Remedy("year", 2012)]


@pytest.mark.parametrize("name", ["t924.xml", "t3139.xml", "t3610.xml"])
def test_a_scale_is_not_read_as_mortality(shared, name):
    with pytest.raises(InputError, match=r"improvement scale.*read_scale"):
        read(shared / "formats/soa" / name, year=2012)


def test_xtbml_gives_its_axes_and_fields(shared):
    (sheet,) = read_sheets(shared / "formats/soa/t3610.xml")
    assert sheet.top(2) == [["Age", "Year", "value"], ["20", "1951", "-0.0149"]]
    assert sheet.metadata["ContentType"] == "Projection Scale"


def test_xml_entities_are_not_expanded(file):
    text = '<?xml version="1.0"?><!DOCTYPE XTbML [<!ENTITY a "0.1">]><XTbML>&a;</XTbML>'
    with pytest.raises(InputError, match="entities"):
        read(file(text), year=2000)


@pytest.mark.parametrize("name", ["soa/t1595.xml", "r/nt.rda"])
def test_a_cut_off_container_is_refused(shared, file, name):
    with pytest.raises(InputError, match="cut off"):
        read(file((shared / "formats" / name).read_bytes()[:-500]), year=2000)


def test_stmomo_data_gives_deaths_and_exposure(shared):
    panel, _ = read(shared / "formats/r/EWMaleData.rda")
    men = select(panel, population="England and Wales", sex="male", ages=65)
    assert men.loc[2011].tolist() == [3570, 304_750.03]


def test_demogdata_gives_counts_for_each_series(shared):
    panel, _ = read(shared / "formats/r/nt.rda")
    cell = "Northern Territory", "male", 65
    assert panel.loc[2003, ("exposure", *cell)] == 468
    assert rates(panel).loc[2003, cell] == pytest.approx(0.017094, abs=5e-7)


def test_sheet_picks_an_object_of_an_r_workspace(tmp_path):
    import rdata

    table = pd.DataFrame(rows(), columns=["year", "age", "deaths", "exposure"])
    table["age"] = [0, 1, 5, 85] * 3
    objects = {"fund": table, "other": table.assign(deaths=1.0), "seed": np.array([1.0])}
    rdata.write_rda(tmp_path / "all.RData", objects)
    assert_same(read(tmp_path / "all.RData", sheet="fund")[0], counts())
    with pytest.raises(InputError, match="sheet="):
        read(tmp_path / "all.RData")


def test_matrices_are_known_by_their_names(shared, file):
    """Without its field `ages`, the object is a plain list that holds two matrices."""
    plain = read_bytes(shared / "formats/r/EWMaleData.rda", Origin("")).replace(b"ages", b"agez")
    panel, _ = read(file(plain, "list.rda"))
    assert panel.loc[2011, (slice(None), 65)].tolist() == [3570, 304_750.03]


@pytest.mark.parametrize(("name", "sex"), [("t3534", "male"), ("t1152", "female"), ("t3154", None)])
def test_a_lone_table_remembers_the_sex_in_its_title(shared, name, sex):
    panel, _ = read(shared / f"formats/soa/{name}.xml", year=2012)
    assert panel.attrs.get("sex") == sex


def test_the_isle_of_man_is_no_sex(file):
    panel, _ = read(file("Death rates, Isle of Man\nage,2000\n60,0.01\n61+,0.05\n"))
    assert "sex" not in panel.attrs
