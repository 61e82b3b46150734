from html.parser import HTMLParser

import pytest

from mortality_sklearn import RandomWalkDrift, forecast
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.io import write_panel
from mortality_sklearn.panel import combine, select
from mortality_sklearn.report import write_report

LABEL = "<b>Müller & $ons$</b>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_a_forecast_report_is_whole_self_contained_and_keeps_labels_as_text(run, counts, tmp_path):
    write_panel(combine({LABEL: select(counts, population="p0")}, "fund"), tmp_path / "a&b.csv")
    said = run(
        "forecast a&b.csv -m LeeCarter --grid jump_off=fitted,observed --open-age 85",
        "--paths 20 --seed 41 --windows 2 --report r.html",
    )
    page = Page(tmp_path / "r.html")
    assert {"Forecast", "Data", "Model", "Backtest", "Residuals", "41"} <= set(page.texts)
    assert {LABEL, "a&b.csv", "AgeGrouper", "RandomWalkDrift"} <= set(page.texts)
    assert "Tuning: the best 2 of 2 settings" in page.texts
    assert "b" not in page.tags
    assert page.tags.count("img") == 5
    assert all(link.startswith(("data:image/png;", "#")) for link in page.links)
    notes = [line[6:] for line in said.err.splitlines() if line.startswith("note: ")]
    assert notes
    assert set(notes) <= set(page.texts)


def test_a_backtest_report_forecasts_with_the_winner_and_names_a_failure(run, tmp_path):
    said = run(
        "backtest -m PoissonLeeCarter,random-walk --sex male --ages 60-80 --windows 1",
        "--report r.html",
    )
    page = Page(tmp_path / "r.html")
    assert "forecast is by RandomWalkDrift" in page.text
    assert "PoissonLeeCarter failed: " in page.text
    assert "no life expectancy" in page.text
    assert "it has no residuals" in page.text
    assert "failed windows" in said.out


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_a_report_of_many_populations_says_what_it_leaves_out(tmp_path):
    counts = select(make_mortality(5, [60, 70, 80], 1000, random_state=0), ages=(60, 70))
    write_report(tmp_path / "r.html", forecast(RandomWalkDrift().fit(counts), 2))
    page = Page(tmp_path / "r.html")
    assert "Of the 1,000 populations" in page.text
    assert "tables the first 120" in page.text
    assert "p119" in page.texts
    assert "p120" not in page.texts
    assert (tmp_path / "r.html").stat().st_size < 1_000_000
