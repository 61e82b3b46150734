"""What a scheme's pensions are worth under a forecast, and the longevity risk in that value."""

from mortality_sklearn.valuation._one_year import OneYearRisk, one_year_var
from mortality_sklearn.valuation._portfolio import Valuation, value_portfolio

__all__ = ["OneYearRisk", "Valuation", "one_year_var", "value_portfolio"]
