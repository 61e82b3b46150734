"""From a fitted model to a forecast."""

from mortality_sklearn.forecasting._forecast import Forecast, forecast, load_forecast

__all__ = ["Forecast", "forecast", "load_forecast"]
