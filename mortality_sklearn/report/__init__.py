"""A forecast or an experience as one self-contained HTML page, to hand on."""

from mortality_sklearn.report.document import write_report
from mortality_sklearn.report.experience import ExperienceSummary, write_experience_report
from mortality_sklearn.report.summary import ForecastSummary

__all__ = ["ExperienceSummary", "ForecastSummary", "write_experience_report", "write_report"]
