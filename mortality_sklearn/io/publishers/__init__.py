"""Publishers' formats. Each module knows its own tables, and rewrites them as ordinary ones."""

from mortality_sklearn.io.publishers import (
    destatis,
    eurostat,
    hmd,
    ihme,
    scb,
    statcan,
    un_portal,
    wonder,
    wpp,
)
from mortality_sklearn.io.tables.table import Table

_PUBLISHERS = (eurostat, destatis, statcan, ihme, un_portal, wonder, wpp, hmd, scb)


def as_ordinary(table: Table) -> Table:
    """`table` as a tidy or wide table in plain words."""
    for publisher in _PUBLISHERS:
        if publisher.matches(table):
            table.origin.explain(f"laid out as by {publisher.NAME}")
            return publisher.rewrite(table)
    return table
