"""A forecast, an experience or a valuation as one self-contained HTML page, to hand on."""

from mortality_sklearn.report.document import write_report
from mortality_sklearn.report.experience import ExperienceSummary, write_experience_report
from mortality_sklearn.report.summary import ForecastSummary
from mortality_sklearn.report.valuation import ValuationSummary, write_valuation_report

__all__ = [
    "ExperienceSummary",
    "ForecastSummary",
    "ValuationSummary",
    "write_experience_report",
    "write_report",
    "write_valuation_report",
]
