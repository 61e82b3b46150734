import os

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn.actuarial import apply_scale
from mortality_sklearn.datasets import load_us_ssa, make_members
from mortality_sklearn.experience import actual_to_expected, experience_panel
from mortality_sklearn.io import read_panel, write_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MEMBERS = make_members(1500, random_state=0).assign(section=["<b>works", "=staff"] * 750)
TABLE = load_us_ssa().loc[[2000], pd.IndexSlice[:, 50:]]
STUDY = "experience members.csv --table table.csv --start 2003-01-01 --end 2008-01-01"


@pytest.fixture(autouse=True)
def files(tmp_path):
    MEMBERS.to_csv(tmp_path / "members.csv", index=False, date_format="%d/%m/%Y")
    write_panel(TABLE, tmp_path / "table.csv")
    (tmp_path / "scale.csv").write_text("age,scale\n" + "".join(f"{x},2\n" for x in range(121)))


def test_the_command_gives_the_librarys_figures(run, tmp_path):
    assert "--scale-per 100" in run(STUDY, "--scale scale.csv", status=2).err
    outcome = run(
        STUDY,
        "--scale scale.csv --scale-per 100 --amounts --by section",
        "-o counts.csv --summary ratios.xlsx --report page.html",
    )
    counts = experience_panel(MEMBERS, "2003-01-01", "2008-01-01", by="section", amounts=True)
    table = apply_scale(TABLE, 0.02, counts.index)
    written = pd.read_excel(tmp_path / "ratios.xlsx")
    for by in "age", "year":
        ratios = actual_to_expected(counts, table, ["population", by])
        assert_allclose(written.loc[written["breakdown"] == by, ratios.columns], ratios)
    assert_allclose(read_panel(tmp_path / "counts.csv")[counts.columns], counts)
    total, page = actual_to_expected(counts, table).iloc[0], (tmp_path / "page.html").read_text()
    for text in " ".join(outcome.out.split()), page:
        assert f"limits are {total['lower']:.1%} and {total['upper']:.1%}" in text
    assert "&lt;b&gt;works" in page
    assert "<b>" not in page
    assert "had no day in force" in page


def test_money_is_never_counted_as_deaths(run, tmp_path):
    said = " ".join(run(STUDY, "--amounts").out.split())
    in_study = MEMBERS[MEMBERS["exit"] >= "2003"]
    assert f"deaths were {len(in_study)} against" in said
    assert f"pensions of {in_study['amount'].sum():,.0f} a year ended by death" in said
    assert "By pension" in said
    MEMBERS.assign(amount=MEMBERS["amount"].where(~MEMBERS["died"], 0)).to_csv("members.csv")
    assert "By amounts such deaths would not count" in run(STUDY, "--amounts", status=2).err
    lives = run(STUDY)
    assert "by lives alone" in lives.err
    assert "By amounts" not in lives.out


def test_its_panel_is_forecast_against_a_reference(run):
    run(STUDY, "--open-age 105 -o counts.csv")
    outcome = run("forecast counts.csv -m relational -p reference=table.csv --paths 20 --horizon 2")
    assert "RelationalMortality" in outcome.out


@pytest.mark.parametrize(
    "command",
    [
        f"{STUDY} -o members.csv",
        f"{STUDY} --summary table.csv",
        f"{STUDY} --scale scale.csv -o scale.csv",
        "forecast -m relational -p reference=table.csv -o table.csv",
    ],
)
def test_no_input_is_overwritten(run, command):
    assert "would overwrite an input" in run(command, status=2).err


def test_a_doubtful_date_is_named_with_its_flag(run, tmp_path):
    (tmp_path / "members.csv").write_text("dob,joined,left,dead,sex\n01/02/1940,01/01/2000,,n,f\n")
    error = run(STUDY, "--report page.html", status=2).err
    assert "members.csv, line 2" in error
    assert "--dayfirst or --no-dayfirst" in error
    assert not (tmp_path / "page.html").exists()
    assert "deaths were 0" in run(STUDY, "--dayfirst --plot chart.png").out


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="This system gives a pipe no name.")
def test_a_table_from_a_pipe_gives_the_figures_of_its_file(run, tmp_path):
    reading, writing = os.pipe()
    with open(reading, "rb"):
        with open(writing, "wb") as stream:
            stream.write((tmp_path / "table.csv").read_bytes())
        run(STUDY.replace("table.csv", f"/dev/fd/{reading}"), "--summary piped.csv")
    run(STUDY, "--summary whole.csv")
    assert (tmp_path / "piped.csv").read_text() == (tmp_path / "whole.csv").read_text()
