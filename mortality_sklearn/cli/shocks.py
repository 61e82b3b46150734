"""Which years are treated as temporary."""

from argparse import Namespace
from typing import Any

from sklearn.base import clone

from mortality_sklearn.base import final_forecaster
from mortality_sklearn.cli.data import Data
from mortality_sklearn.cli.journal import Journal
from mortality_sklearn.model_selection import RollingOriginSplit
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS
from mortality_sklearn.preprocessing import ShockRemover
from mortality_sklearn.report.descriptions import steps_of

_SHORT_HISTORY = range(2, 10)
"""With so few earlier years, the pandemic would set the trend."""


def with_shocks(
    name: str, model: Any, options: Namespace, data: Data, journal: Journal
) -> list[tuple[str, Any]]:
    """The last steps of a pipeline: `model`, and whatever treats shock years as temporary."""
    if _finds_shocks(model):
        # Such a model takes the years as unknown, which is better than bridging them.
        if options.shock_years and model.shock_years != "auto":
            raise ValueError("Give either --shock-years or the parameter shock_years, not both.")
        if options.shock_years:
            model = clone(model).set_params(shock_years=_named_years(options, data, journal))
        return [("model", model)]
    if options.shock_years:
        years = _named_years(options, data, journal)
    else:
        years = [] if options.as_is else _pandemic_of_short_history(name, data, journal)
    return [("shocks", ShockRemover(years=years))] * bool(years) + [("model", model)]


def _finds_shocks(model: Any) -> bool:
    return "shock_years" in model.get_params(deep=False)


def _named_years(options: Namespace, data: Data, journal: Journal) -> list[int]:
    known = data.panel.index
    years = [year for year in options.shock_years if year in known]
    if not years:
        raise ValueError(f"--shock-years names no year of the data, {known[0]}-{known[-1]}.")
    journal.note(f"Treating {', '.join(map(str, years))} as a temporary shock.")
    return years


def _pandemic_of_short_history(name: str, data: Data, journal: Journal) -> list[int]:
    known = data.panel.index
    years = [year for year in PANDEMIC_YEARS if year in known]
    if data.period > 1 or not years or (known < min(PANDEMIC_YEARS)).sum() not in _SHORT_HISTORY:
        return []
    journal.note(
        f"Treating {', '.join(map(str, years))} as a temporary shock for {name}, as so short a "
        "history would turn the pandemic into a trend. --shock-years names other years."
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
    is_treated = _finds_shocks(model) or any(
        isinstance(step, ShockRemover) for step in steps_of(fitted)
    )
    if model.data_.step == 1 and model.years_[-1] in PANDEMIC_YEARS and not is_treated:
        journal.note(
            f"The data ends in {model.years_[-1]}, and {type(model).__name__} carries any excess "
            "of the pandemic forward. --shock-years 2020-2022 treats it as temporary."
        )
