"""A forecast as one self-contained HTML page, to hand on."""

from mortality_sklearn.report.document import write_report
from mortality_sklearn.report.summary import ForecastSummary

__all__ = ["ForecastSummary", "write_report"]
