"""How the boosted model's floor changes its errors, on years that no other study of it tests."""

import warnings

import numpy as np
import pandas as pd

from benchmarks import studies
from mortality_sklearn import BoostedLeeCarter
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.model_selection import backtest
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper


def floors(panel: pd.DataFrame) -> pd.DataFrame:
    """Errors by floor, trained to 1969 and to 1979, and tested up to 1989."""
    rows = np.arange(len(panel))
    splits = [(rows[panel.index <= year], rows[panel.index > year]) for year in (1969, 1979)]
    models = {
        str(floor): BoostedLeeCarter(floor=floor) for floor in (None, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
    }
    return backtest(models, panel, splits).summary()[["mase", "log_mae", "life_expectancy_mae"]]


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    codes = [c for c in studies.countries(data) if 1950 in studies.hmd_counts(data, [c]).index]
    early = select(studies.hmd_counts(data, codes), sex=["female", "male"], years=(1950, 1989))
    print(floors(AgeGrouper(open_age=90).fit_transform(early)).round(3).to_string())


if __name__ == "__main__":
    main()
