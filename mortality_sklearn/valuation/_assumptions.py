"""The mortality that a user gives for each role, as central rates and in words."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import collect
from mortality_sklearn.forecasting import Forecast
from mortality_sklearn.io.records.status import ROLES
from mortality_sklearn.models.relational import RelationalMortality
from mortality_sklearn.panel import Cube, combine
from mortality_sklearn.panel._sexes import sex_of
from mortality_sklearn.valuation._basis import Basis

KEYS = (*ROLES, "younger")
"""Of a dict of mortality. `younger` serves the ages below those of another role's table."""


@dataclass(frozen=True, eq=False)
class Assumption:
    """One role's mortality.

    Attributes
    ----------
    central : Cube
        From the valuation year on, as far as there are rates.
    forecast : Forecast or None
        For the paths. A valuation that was loaded has none, but keeps the two facts below.
    forecast_from : int or None
        The first year that is forecast.
    saved_provenance : dict or None
    """

    central: Cube
    description: str
    forecast: Forecast | None = None
    forecast_from: int | None = None
    saved_provenance: dict[str, Any] | None = None

    @property
    def provenance(self) -> dict[str, Any] | None:
        """That of the forecast, which is worked out when it is first asked for."""
        return self.saved_provenance if self.forecast is None else self.forecast.provenance


def read_assumptions(mortality: Any, date: pd.Timestamp, youngest: int) -> dict[str, Assumption]:
    """By role, in the order of `KEYS`, from the argument `mortality` of `value_portfolio`."""
    if not isinstance(mortality, Mapping) or all(map(sex_of, mortality)):
        mortality = {"pensioner": mortality}
    for key in mortality:
        if key not in KEYS:
            raise ValueError(
                f"A dict of mortality is by sex or by role, and {key!r} is no role. "
                f"{checks.suggest(key, KEYS)}"
            )
    if "pensioner" not in mortality:
        raise ValueError("A dict of mortality by role needs 'pensioner', which the others follow.")
    return {
        key: _read(_reaching(mortality[key], youngest), date) for key in KEYS if key in mortality
    }


def _reaching(mortality: Any, youngest: int) -> Any:
    """A forecast against a reference, with those of the reference's ages that it lacks."""
    if not isinstance(mortality, Forecast) or not isinstance(mortality.model, RelationalMortality):
        return mortality
    if youngest >= mortality.model.ages_[0] and mortality.model.data_.layout.end is None:
        return mortality
    outlook = copy(mortality)
    vars(outlook).pop("provenance", None)  # its fingerprint is that of the fewer ages
    outlook.model = mortality.model.extend_ages(youngest)
    with collect():  # the forecast has given them
        outlook.mean = outlook.model.predict(outlook.years)
    return outlook


def _read(mortality: Any, date: pd.Timestamp) -> Assumption:
    if isinstance(mortality, Assumption):
        return mortality
    if isinstance(mortality, Mapping):
        if not all(isinstance(table, pd.DataFrame | Basis) for table in mortality.values()):
            raise TypeError(
                "A dict of mortality holds a panel or a Basis for each sex. For paths, fit one "
                "model to both sexes and pass its forecast; without, pass each one's central rates."
            )
        if not any(isinstance(table, Basis) for table in mortality.values()):
            return _read(combine(mortality, "sex"), date)
        panels = {
            sex: own.rates(_years(own, date)) if isinstance(own, Basis) else own
            for sex, own in mortality.items()
        }
        parts = (f"{sex}: {_read(own, date).description}" for sex, own in mortality.items())
        return Assumption(Cube.from_panel(combine(panels, "sex")), "; ".join(parts))
    if isinstance(mortality, Basis):
        years = mortality.year if mortality.scale is None else _years(mortality, date)
        return Assumption(Cube.from_panel(mortality.rates(years)), str(mortality))
    if isinstance(mortality, pd.DataFrame):
        data = Cube.from_panel(mortality)
        first, last = data.years.min(), data.years.max()
        words = f"a table of {first}, without improvement" if first == last else ""
        return Assumption(data, words or f"given rates for each year from {first} to {last}")
    if not isinstance(mortality, Forecast):
        raise TypeError(
            "mortality must be a Basis, a panel or a Forecast, but is of type "
            f"{type(mortality).__name__}. For a fitted model, pass forecast(model, horizon=...)."
        )
    return _of_forecast(mortality, date)


def _years(basis: Basis, date: pd.Timestamp) -> range:
    """Enough for a life of any age."""
    return range(date.year, date.year + int(basis.table.columns.unique(-1).max()) + 2)


def _of_forecast(outlook: Forecast, date: pd.Timestamp) -> Assumption:
    """The fitted rates go in front, back to the year of `date`."""
    central, past = Cube.from_panel(outlook.central), outlook.model.data_
    if len(years := past.years[past.years + past.span > date.year]):
        rates = np.concatenate(
            [Cube.from_panel(outlook.model.predict(years)).rates, central.rates], 1
        )
        central = Cube(central.layout, np.concatenate([years, central.years]), rates)
    words = (
        f"a forecast by {outlook.model_name} up to {outlook.years[-1]}, from the years "
        f"{past.years[0]} to {past.years[-1]}"
    )
    return Assumption(central, words, outlook, int(outlook.years[0]))


def describe_paths(model: Mapping[str, Any]) -> str:
    """What the paths of a model allow for, from its entry in a forecast's provenance."""
    name, settings = model["class"], model["parameters"]
    if name == "RelationalMortality":
        trend = settings.get("forecaster")
        if isinstance(trend, Mapping) and "estimator" not in (own := trend["parameters"]):
            about = describe_paths(own["steps"][-1][1] if "steps" in own else trend)
            about = f"For the trend, which is the reference's: {about[0].lower()}{about[1:]}"
        else:
            about = (
                "The trend is the reference's, with the paths of its forecast; a ready table gets "
                "a random walk whose size is assumed, not measured."
            )
        return f"The paths allow for the doubt about the members' own level of mortality. {about}"
    intervals = settings.get("intervals")
    if intervals in ("published", "model"):
        return (
            f"The paths are those of {name} as it was published. They take the model to be true, "
            "and leave out its misfit and any change of the trend, so the figure tends to be low."
        )
    if intervals == "empirical":
        return (
            f"The paths hold the chance in the trend of {name}, and are widened for its misfit to "
            "the past and for changes of the trend. That can make the figure several times the one "
            "of the model as it was published."
        )
    if name in ("AutoMortality", "CredibilityMortality", "CalibratedForecaster"):
        return (
            f"The paths of {name} are sized by how past rates moved and how far its forecasts "
            "missed, so they allow for misfit and for changes of the trend."
        )
    return f"The paths are those of {name}, whose documentation says what they allow for."
