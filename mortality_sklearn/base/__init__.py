"""What all forecasters share, and what the author of a new one builds on."""

from mortality_sklearn.base._draws import Draw
from mortality_sklearn.base._forecaster import BaseForecaster, PanelEstimator, final_forecaster

__all__ = ["BaseForecaster", "Draw", "PanelEstimator", "final_forecaster"]
