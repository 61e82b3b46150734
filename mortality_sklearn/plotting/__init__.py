"""Plots of data, models, forecasts and backtests. Each takes `ax` and returns what it drew on."""

from mortality_sklearn.plotting.backtests import plot_backtest
from mortality_sklearn.plotting.fans import plot_fan, plot_series_fan

__all__ = ["plot_backtest", "plot_fan", "plot_series_fan"]
