"""Life tables, life expectancy and annuities, on observed panels, forecasts and paths alike."""

from mortality_sklearn.actuarial.period import life_expectancy, life_table

__all__ = ["life_expectancy", "life_table"]
