"""Statistics Sweden, whose downloads do not say that a population is that of 31 December."""

import re

from mortality_sklearn.io.tables.table import Table

NAME = "Statistics Sweden"


def matches(table: Table) -> bool:
    """Whether a table of the population has the name that the office's database gives it."""
    is_named = re.match(r"(BE0101\w\w|0000\w{4})_\d{8}-\d{6}\b", table.origin.file)
    return bool(is_named and re.match(r"(Population by|Folkmängd\w* efter) ", table.title))


def rewrite(table: Table) -> Table:
    """Add the date."""
    return table.knowing(counted_on="december")
