"""Which years are treated as temporary."""

from argparse import Namespace
from typing import Any

from mortality_sklearn.base import final_forecaster
from mortality_sklearn.cli.data import Data
from mortality_sklearn.cli.journal import Journal
from mortality_sklearn.model_selection import RollingOriginSplit
from mortality_sklearn.numerics.shocks import PANDEMIC_YEARS
from mortality_sklearn.preprocessing import ShockRemover
from mortality_sklearn.report.descriptions import steps_of

_ENOUGH_TO_TELL = 10
"""With so many earlier years, a model can tell the pandemic from the trend."""


def shock_years(options: Namespace, data: Data, journal: Journal) -> list[int]:
    """Those of `--shock-years`; by default the pandemic's, if they would swamp a short history."""
    known = data.panel.index.tolist()
    if options.shock_years:
        years = [year for year in options.shock_years if year in known]
        if not years:
            raise ValueError(f"--shock-years names no year of the data, {known[0]}-{known[-1]}.")
        journal.note(f"Treating {', '.join(map(str, years))} as a temporary shock.")
        return years
    years = [year for year in PANDEMIC_YEARS if year in known]
    n_earlier = sum(year < min(PANDEMIC_YEARS) for year in known)
    if options.as_is or data.period > 1 or not years or not 2 <= n_earlier < _ENOUGH_TO_TELL:
        return []
    journal.note(
        f"Treating {', '.join(map(str, years))} as a temporary shock, because so short a history "
        "would turn the pandemic into a trend. --shock-years names other years."
    )
    return years


def warn_of_pandemic_tests(data: Data, cv: RollingOriginSplit, journal: Journal) -> None:
    """Say so if a backtest scores the pandemic years."""
    tested = {data.panel.index[row] for _, rows in cv.split(data.panel) for row in rows}
    if data.period == 1 and tested & set(PANDEMIC_YEARS):
        journal.note(
            "The test years include the pandemic, which raises every model's errors. "
            f"--years {data.panel.index[0]}-{min(PANDEMIC_YEARS) - 1} leaves it out."
        )


def warn_of_pandemic(fitted: Any, journal: Journal) -> None:
    """Say so if a forecast starts from a pandemic year, and nothing has dealt with it."""
    model = final_forecaster(fitted)
    is_treated = getattr(model, "shock_years_", None) or any(
        isinstance(step, ShockRemover) for step in steps_of(fitted)
    )
    if model.data_.step == 1 and model.years_[-1] in PANDEMIC_YEARS and not is_treated:
        journal.note(
            f"The data ends in {model.years_[-1]}, and {type(model).__name__} carries any excess "
            "of the pandemic forward. --shock-years 2020-2022 treats it as temporary."
        )
