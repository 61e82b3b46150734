import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_scale, write_scale

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = pd.MultiIndex.from_product([["male", "female"], [60, 61, 62]], names=["sex", "age"])
SCALE = pd.DataFrame(
    np.random.default_rng(0).normal(0.01, 0.01, (3, 6)),
    pd.Index([2020, 2021, 2022], name="year"),
    COLUMNS,
)
PLAIN = pd.DataFrame({20: [0.012, 0.01], 21: [-0.005, 0.0]}, [2020, 2021])


@pytest.mark.parametrize("suffix", ["xml", "csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "scale",
    [SCALE, SCALE["male"], SCALE.iloc[:1], SCALE.iloc[0], SCALE["male"].iloc[0]],
    ids=["sexes", "one", "one year", "sexes by age", "by age"],
)
def test_a_written_scale_reads_back_exactly(tmp_path, scale, suffix):
    write_scale(scale, tmp_path / f"scale.{suffix}")
    assert read_scale(tmp_path / f"scale.{suffix}").equals(scale)


def test_other_populations_go_into_tables_but_not_into_xtbml(tmp_path):
    scale = pd.concat({"=north": SCALE, "south": SCALE / 2}, axis=1, names=["region"])
    write_scale(scale, tmp_path / "scale.csv")
    assert "'=north" in (tmp_path / "scale.csv").read_text()
    assert read_scale(tmp_path / "scale.csv").equals(scale)
    with pytest.raises(ValueError, match="one for each sex"):
        write_scale(scale, tmp_path / "scale.xml")


@pytest.mark.parametrize(
    "text",
    [
        "Scale X\n\n,2020,2021+\n≤ 20,0.012,0.01\n21,-0.005,0\n\nSource: us\n",
        "Age,Calendar year,\n,2020,2021\n20,1.2%,1%\n21,-0.5%,0%\n",
        "year,20,21\n2020,0.012,-0.005\n2021,0.01,0\n",
        ",20,21\n2020,0.012,-0.005\n2021,0.01,0\n",
        "Jahr;Alter;Trend\n2021;21;0\n2020;20;0,012\n2020;21;-0,005\n2021;20;0,01\n",
    ],
)
def test_every_layout_gives_the_same_scale(text):
    scale = read_scale(text.encode())
    assert (scale.index.tolist(), scale.columns.tolist()) == ([2020, 2021], [20, 21])
    assert_allclose(scale, PLAIN)


def test_a_sheet_or_a_column_for_each_sex(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "mp.xlsx") as book:
        pd.DataFrame(["About this scale"]).to_excel(book, sheet_name="Notes")
        for sex in "male", "female":
            SCALE[sex].T.to_excel(book, sheet_name=sex.title(), startrow=2, startcol=1)
    assert_allclose(read_scale(path), SCALE)
    assert_allclose(read_scale(path, sheet="Female"), SCALE["female"])
    by_age = read_scale(b"Age,Males,Females\n60,0.016,0.005\n")
    assert by_age.to_dict() == {("male", 60): 0.016, ("female", 60): 0.005}


def test_percentages_need_a_mark_or_per():
    with pytest.raises(ValueError, match=r"per=100"):
        read_scale(b"age,scale\n60,0.8\n")
    assert read_scale(b"age,scale\n60,0.8\n", per=100)[60] == 0.008
    with pytest.warns(DataWarning, match="percentages"):
        assert read_scale(b"age,scale (%)\n60,0.8\n")[60] == 0.008


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,0.008\n", "'qx' is not an improvement scale"),
        ("age,scale\n60,0.01\n60,0.02\n", "line 3: there is a second value for age 60"),
        ("age,scale\n60,0.01\nsixty,0.02\n", "line 3: 'sixty' is no age"),
        ("age,scale\n60,0.01\n61,some\n", "line 3: 'some' under 'scale' is not a number"),
        ("age,AA,BB\n60,0.01,0.02\n", "both 'AA' and a later column"),
        ("age,year,r\n60,2020,0.01\n61,2021,0.01\n", "2 of the scale's 4 values are absent"),
        ("age,2020,2022\n60,0.01,0.01\n", "lacks the year 2021"),
        ("name,town\nAnn,Leeds\n", "Is this a scale"),
    ],
)
def test_what_is_no_scale_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_scale(text.encode())


def test_the_societys_tables_are_not_taken_for_scales(shared):
    for name in "t3534.xml", "t17.csv":
        with pytest.raises(ValueError, match="not an improvement scale"):
            read_scale(shared / "formats" / "soa" / name)
