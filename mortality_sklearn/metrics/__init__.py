"""Errors of forecasts, as functions of panels and as scikit-learn scorers. Lower is better.

The observed panel holds counts or rates, and is brought to the forecast's years, populations and
age groups. Only the observations decide which cells count, so all forecasts meet the same ones:

- A missing cell, or one without exposure, is left out.
- MAPE and the errors of log rates leave out cells without deaths. All others keep them.
- MASE leaves out a series that has no scale, because it never changed or was never observed.
- A forecast that is NaN or infinite is an error. One that is zero or negative counts at its full
  distance, and makes the errors of log rates and of life expectancy infinite.
"""

from mortality_sklearn.metrics.functions import (
    coverage,
    crps,
    life_expectancy_mae,
    log_mae,
    log_rmse,
    mae,
    mape,
    mase,
    mse,
    quantile_score,
    winkler,
)
from mortality_sklearn.metrics.scorers import make_mase_scorer, make_scorer

__all__ = [
    "coverage",
    "crps",
    "life_expectancy_mae",
    "log_mae",
    "log_rmse",
    "mae",
    "make_mase_scorer",
    "make_scorer",
    "mape",
    "mase",
    "mse",
    "quantile_score",
    "winkler",
]
