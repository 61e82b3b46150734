import numpy as np
import pandas as pd
import pytest

from mortality_sklearn import LeeCarter, forecast
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.io import write_panel
from mortality_sklearn.preprocessing import prepare
from mortality_sklearn.valuation import value_portfolio

MEMBERS = """Member no,Date of birth,Sex,Annual pension,Spouse share,Spouse DOB,NRA
=A1,14/03/1940,M,"12,000",50%,02/05/1943,65
A2,25/12/1950,F,"8,500",0,,60
"""
TERMS = "--date 2007-12-31 --interest 3% --escalation 2% --frequency 12"


@pytest.fixture(autouse=True)
def members(tmp_path):
    (tmp_path / "fund.csv").write_text(MEMBERS)


def values():
    return pd.read_csv("out.csv")["value"].to_numpy()


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_data_a_saved_forecast_and_a_table_give_the_librarys_value(run, tmp_path):
    outlook = forecast(LeeCarter().fit(prepare(load_us_ssa())), 60)
    expected = value_portfolio("fund.csv", outlook, "2007-12-31", 0.03, 0.02, frequency=12)
    said = run(
        "value fund.csv",
        TERMS,
        "-m LeeCarter --paths 50 --one-year 3 --individual -o out.csv",
        "--cash-flows flows.csv --save basis.zip --compare RandomWalkDrift --report r.html",
    )
    np.testing.assert_allclose(values(), expected.by_member)
    flows = pd.read_csv("flows.csv", index_col="year")["payments"]
    np.testing.assert_allclose(flows.loc[:2090], expected.cash_flows.loc[:2090])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in f"{expected.best_estimate:,.0f}", "One-year", "RandomWalkDrift", "1.5%":
        assert text in page
        assert text in said.out
    assert outlook.provenance["data_fingerprint"] in page
    assert not (tmp_path / "out.csv").read_text().splitlines()[1].startswith("=")

    again = run("value fund.csv basis.zip", TERMS, "-o out.csv --compare RandomWalkDrift")
    np.testing.assert_allclose(values(), expected.by_member)
    assert again.out.split("By model")[1] == said.out.split("By model")[1]

    write_panel(outlook.model.predict(range(2007, 2068)), "table.csv")
    assert "who dies when" in run("value fund.csv table.csv", TERMS, "-o out.csv").out
    np.testing.assert_allclose(values(), expected.by_member)


def test_a_table_is_improved_by_its_scale(run, tmp_path):
    (tmp_path / "one.csv").write_text("birth,sex,amount\n1908-01-01,f,1\n")
    (tmp_path / "t.csv").write_text("year,age,qx\n2007,100,0.5\n2007,101,0.5\n2007,102,1\n")
    (tmp_path / "s.csv").write_text("age,improvement\n100,0.1\n101,0.1\n102,0\n")
    run("value one.csv --table t.csv --scale s.csv --date 2008-01-01 -o out.csv")
    assert values() == pytest.approx([1 + 0.55 + 0.55 * 0.595])


@pytest.mark.parametrize(
    "options, message",
    [
        ("--date 1990-01-01", "--years 1930-1989"),
        ("--date 2008-01-01 --sex male", "is female"),
        ("--date 31/12/2007", "such as '2026-12-31'"),
        ("--date 2008-01-01 -o fund.csv", "would overwrite an input"),
        ("--date 2008-01-01 -m LeeCarter", "--model has no effect when the mortality is a table"),
    ],
)
def test_what_cannot_be_valued_is_refused(run, options, message):
    write_panel(load_us_ssa().loc[[2007]], "table.csv")
    table = "table.csv" if "LeeCarter" in options else ""
    assert message in run("value fund.csv", table, options, status=2).err
