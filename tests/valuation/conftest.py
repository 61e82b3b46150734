import numpy as np
import pandas as pd
import pytest

from mortality_sklearn import LeeCarter, forecast
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.panel import select


@pytest.fixture(scope="package")
def history():
    return select(load_us_ssa(), years=(1970, 2007), ages=(30, None))


@pytest.fixture(scope="package")
def outlook(history):
    return forecast(LeeCarter().fit(history), horizon=90, n_paths=400)


@pytest.fixture(scope="package")
def scheme():
    """Twelve members of every kind, born on any day."""
    rng = np.random.default_rng(0)
    birth = pd.Timestamp("1915-01-01") + pd.to_timedelta(rng.integers(0, 48 * 365, 12), "D")
    return pd.DataFrame(
        {
            "birth": birth,
            "sex": rng.choice(["female", "male"], 12),
            "amount": rng.integers(1_000, 30_000, 12),
            "spouse_share": rng.choice([0, 0.5, 0.6], 12),
            "spouse_birth": birth + pd.to_timedelta(rng.integers(-3_000, 3_000, 12), "D"),
            "spouse_sex": ["male", "female"] + [None] * 10,
            "start_age": 65,
        }
    )
