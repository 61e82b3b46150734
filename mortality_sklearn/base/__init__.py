"""What all forecasters share, and what the author of a new one builds on."""

from mortality_sklearn.base._draws import Draw
from mortality_sklearn.base._empirical import EmpiricalIntervals
from mortality_sklearn.base._estimator import PanelEstimator
from mortality_sklearn.base._forecaster import BaseForecaster
from mortality_sklearn.base._index import IndexForecast, IndexForecaster
from mortality_sklearn.base._nesting import final_forecaster

__all__ = [
    "BaseForecaster",
    "Draw",
    "EmpiricalIntervals",
    "IndexForecast",
    "IndexForecaster",
    "PanelEstimator",
    "final_forecaster",
]
