"""Comparing models on years that they have not seen."""

from mortality_sklearn.model_selection.backtesting import backtest
from mortality_sklearn.model_selection.result import BacktestResult
from mortality_sklearn.model_selection.splits import RollingOriginSplit

__all__ = ["BacktestResult", "RollingOriginSplit", "backtest"]
