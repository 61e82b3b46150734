"""A scheme's own mortality: from its records to a panel, and against a table."""

from mortality_sklearn.experience.comparing import actual_to_expected
from mortality_sklearn.experience.counting import experience_panel

__all__ = ["actual_to_expected", "experience_panel"]
