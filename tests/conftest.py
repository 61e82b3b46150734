import os
from pathlib import Path

import pytest

from benchmarks import studies

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the project."""
    if not SHARED.is_dir():
        reason = "needs the real data and reference results in ../shared"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return SHARED


@pytest.fixture(scope="session")
def us_national(shared):
    return studies.us_national(shared / "data")


@pytest.fixture(scope="session")
def us_states(shared):
    return studies.us_states(shared / "data")
