"""Treating given years as temporary."""

from collections.abc import Collection
from typing import ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS, bridge
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._years import YEARS, rows_with
from mortality_sklearn.preprocessing.base import PanelTransformer


class ShockRemover(PanelTransformer):
    """Replace the rates of some years by what the years around them imply.

    A shock inside the panel is interpolated. One at its end goes on from the last ordinary year,
    at each series' trend over 30 years, so the model that follows neither starts from the shock
    nor takes it for a trend. Exposures are kept. Intervals then leave out such shocks.

    Years that the panel lacks are ignored, so one pipeline serves every window of a backtest. A
    test window with fewer than two ordinary years passes unchanged.

    Parameters
    ----------
    years : int, list, range or (first, last), default=(2020, 2021, 2022)
        A period of several years is replaced if it holds one of them.

    Examples
    --------
    >>> import pandas as pd
    >>> panel = pd.DataFrame({80: [0.08, 0.04, 0.5]}, index=[2018, 2019, 2020])
    >>> ShockRemover(years=[2020]).fit_transform(panel)[80].round(3).tolist()
    [0.08, 0.04, 0.02]
    """

    _rules: ClassVar[dict[str, checks.Rule]] = {"years": YEARS}

    def __init__(self, *, years: int | Collection[int] = PANDEMIC_YEARS) -> None:
        self.years = years

    def _fit(self, data: Cube) -> None:
        shock = rows_with(self.years, data)
        if shock.any() and (~shock).sum() < 2:
            raise ValueError(
                f"ShockRemover needs two years outside years={self.years}, but X has "
                f"{(~shock).sum()}."
            )

    def _transform(self, data: Cube) -> Cube:
        order = np.argsort(data.years)
        ordered = data.take_years(order)
        shock = rows_with(self.years, ordered)
        if not shock.any() or (~shock).sum() < 2:
            return data
        log_rates = ordered.without_years(shock).log_rates
        rates = bridge(ordered.rates, log_rates, ordered.years, shock)
        back = np.argsort(order)
        bridged = data.with_rates(rates[:, back])
        return data.altered(type(self).__name__, bridged, set_aside=shock[back])
