import numpy as np
import pandas as pd
import pytest

from mortality_sklearn import LeeCarter, RandomWalkDrift, RelationalMortality, forecast
from mortality_sklearn.datasets import load_us_ssa, make_members
from mortality_sklearn.experience import experience_panel
from mortality_sklearn.io import read_panel, write_panel
from mortality_sklearn.preprocessing import prepare
from mortality_sklearn.valuation import Basis, value_portfolio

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
        ("--date 2008-01-01 --years 2007 --multiplier spouse=90%", "'spouse', which has no table"),
        ("--date 2008-01-01 --years 2007 --multiplier 92", "0.92 for 92%"),
        ("--date 2008-01-01 --years 2007 --scale fund.csv --save b.zip", "--archive keeps"),
        ("--date 2008-01-01 --previous a.zip --archive a.zip", "would overwrite an input"),
    ],
)
def test_what_cannot_be_valued_is_refused(run, options, message):
    write_panel(load_us_ssa().loc[[2007]], "table.csv")
    table = "table.csv" if "LeeCarter" in options else ""
    assert message in run("value fund.csv", table, options, status=2).err


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_a_basis_is_stated_by_role_and_reported_under_its_own_names(run, shared, tmp_path):
    def soa(*numbers):
        return [shared / f"formats/soa/t{n}.xml" for n in numbers]

    def files(flag, *numbers):
        return [part for path in soa(*numbers) for part in (flag, path)]

    def basis(*numbers, **options):
        return Basis.read(*soa(*numbers), scale=soa(3609, 3610), year=2012, **options)

    run(
        "value fund.csv --year 2012 -o out.csv --report r.html --export basis.xlsx",
        f"{TERMS} --revaluation 1% --age-rating male=-1 --multiplier 92% --multiplier spouse=1.1",
        *files("--table", 3533, 3534),
        *files("--scale", 3609, 3610),
        *files("--deferred-table", 3531, 3532),
        *files("--spouse-table", 3535),
    )
    roles = {
        "pensioner": basis(3533, 3534, multiplier=0.92, age_rating={"male": -1}),
        "deferred": basis(3531, 3532),
        "spouse": basis(3535, multiplier=1.1),
    }
    terms = {"interest": 0.03, "escalation": 0.02, "revaluation": 0.01, "frequency": 12}
    expected = value_portfolio("fund.csv", roles, "2007-12-31", **terms)
    np.testing.assert_allclose(values(), expected.by_member)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    order = [f"{expected.best_estimate:,.0f}", "Deferred members", "110% of Pri-2012 Female Cont"]
    order += ["now aged 65", "Interest half a", "Expected payments", "value at risk", "taken for"]
    assert sorted(order, key=page.index) == order
    exported = Basis.read("basis.xlsx").rates(2040)
    pd.testing.assert_frame_equal(exported, roles["pensioner"].rates(2040), rtol=1e-8)


@pytest.mark.parametrize("open_age", [None, 110])
@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_a_scheme_that_dies_as_its_reference_says_is_valued_on_it(run, open_age):
    """Nobody is over 80 or under 60, and the eight years end in those of the pandemic."""
    basis = Basis(load_us_ssa().loc[[2007]], 0.01)
    members = make_members(3000, basis.rates(range(2015, 2023)), random_state=0)
    members = members[members["birth"] > "1943"]
    scheme = experience_panel(members, "2015-01-01", "2023-01-01", open_age=open_age)
    scheme["deaths"] = scheme["exposure"] * basis.rates(scheme.index)[scheme["exposure"].columns]
    write_panel(scheme, "scheme.csv")
    write_panel(basis.rates(range(2015, 2120)), "table.csv")
    young = pd.DataFrame({"birth": ["1980-05-05", "1950-01-01"], "sex": ["F", "M"], "amount": 1})
    young.assign(start_age=65).to_csv("young.csv", index=False)
    command = "value young.csv scheme.csv --date 2023-01-01 --interest 3% -o out.csv --paths 20"
    command += " -m relational -p reference=table.csv -p forecaster=table"
    said = run(command, "--report r.html --save kept.zip" * (open_age is None))
    expected = value_portfolio("young.csv", basis, "2023-01-01", 0.03).by_member
    np.testing.assert_allclose(values(), expected, rtol=1e-3)
    assert not {"Kannisto", "shock,", "LeeCarter"} & set((said.out + said.err).split())
    assert "--compare has nothing" in run(command, "--compare LeeCarter", status=2).err
    if open_age is None:
        run("value young.csv kept.zip --date 2023-01-01 --interest 3% -o out.csv")
        np.testing.assert_allclose(values(), expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_the_rivals_of_a_relational_model_forecast_its_reference(run):
    nation = load_us_ssa().loc[1980:, pd.IndexSlice[:, 50:]]
    write_panel(nation, "nation.csv")
    members = make_members(500, random_state=0)
    write_panel(experience_panel(members, "1998-01-01", "2008-01-01", open_age=100), "scheme.csv")
    scheme = read_panel("scheme.csv")
    model = "-m relational -p reference=nation.csv -p forecaster=LeeCarter --paths 20"
    said = run("value fund.csv scheme.csv", TERMS, model, "--compare RandomWalkDrift").out
    assert "widened for its misfit" in " ".join(said.split())
    assert "with the trend by RandomWalkDrift" in said
    rival = forecast(RelationalMortality(nation, forecaster=RandomWalkDrift()).fit(scheme), 50)
    expected = value_portfolio("fund.csv", rival, "2007-12-31", 0.03, 0.02, frequency=12)
    assert said.split()[-2] == f"{expected.best_estimate:,.0f}"


def test_the_help_shows_the_options_for_reading_files_only_on_request(run):
    short, whole = run("value --help").out, run("value --help-all").out
    assert short.index("--interest") < short.index("--multiplier") < short.index("--status")
    assert ("--mid-year" in short, "--mid-year" in whole) == (False, True)
