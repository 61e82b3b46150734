from dataclasses import dataclass

import pytest

from mortality_sklearn.cli import main
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.io import write_panel


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. Text is split at blanks, and paths are kept whole."""
    monkeypatch.chdir(tmp_path)

    def run(*parts, status=0):
        words = [w for p in parts for w in (p.split() if isinstance(p, str) else [str(p)])]
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
        outcome = Outcome(code, *capsys.readouterr())
        assert code == status, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def counts():
    return make_mortality(n_years=24, ages=range(60, 91), n_populations=3, random_state=0)


@pytest.fixture(scope="session")
def regions(counts, tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "regions.csv"
    write_panel(counts, path)
    return path
