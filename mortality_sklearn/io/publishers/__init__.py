"""Publishers' formats. Each module knows its own tables, and rewrites them as ordinary ones."""

from mortality_sklearn.io.publishers import eurostat, hmd, wonder, wpp
from mortality_sklearn.io.tables.table import Table


def as_ordinary(table: Table) -> Table:
    """`table` as a tidy or wide table in plain words."""
    for publisher in eurostat, wonder, wpp, hmd:
        if publisher.matches(table):
            return publisher.rewrite(table)
    return table
