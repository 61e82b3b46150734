"""Publishers' formats. Each module knows its own tables, and rewrites them as ordinary ones."""

from mortality_sklearn.io.publishers import (
    coded,
    destatis,
    eurostat,
    hmd,
    ihme,
    ine,
    scb,
    statcan,
    un_portal,
    who,
    wonder,
    wpp,
)
from mortality_sklearn.io.tables.table import Table

_PUBLISHERS = (eurostat, destatis, statcan, ihme, un_portal, who, coded, wonder, wpp, hmd, scb, ine)


def as_ordinary(table: Table) -> Table:
    """`table` as a tidy or wide table in plain words."""
    for publisher in _PUBLISHERS:
        if publisher.matches(table):
            table.origin.explain(f"laid out as by {publisher.NAME}")
            return publisher.rewrite(table)
    return table
