"""Mortality forecasting with scikit-learn estimators.

Every estimator learns from a panel (see `mortality_sklearn.panel`) and predicts death rates.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package, or asking for help, costs nothing.
_HOMES = {
    "AdditiveMixedMortality": "models.additive_mixed",
    "AgePeriodCohort": "models.age_period_cohort",
    "AutoMortality": "models.auto",
    "BaseForecaster": "base",
    "BoostedLeeCarter": "models.boosted_lee_carter",
    "CairnsBlakeDowd": "models.cairns_blake_dowd",
    "CalibratedForecaster": "models.calibrated",
    "CredibilityMortality": "models.credibility",
    "EnsembleForecaster": "models.ensemble",
    "Forecast": "forecasting",
    "GeneralizedAgePeriodCohort": "models.generalized_apc",
    "HyndmanUllah": "models.hyndman_ullah",
    "LeeCarter": "models.lee_carter",
    "LiLee": "models.li_lee",
    "LightGBMMortality": "models.lightgbm_mortality",
    "LinearMixedMortality": "models.linear_mixed",
    "M7": "models.m7",
    "Plat": "models.plat",
    "PoissonLeeCarter": "models.poisson_lee_carter",
    "ProductRatio": "models.product_ratio",
    "RandomWalkDrift": "models.random_walk_drift",
    "RenshawHaberman": "models.renshaw_haberman",
    "RotatingLCLSTM": "models.rotating_lc_lstm",
    "forecast": "forecasting",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
