"""Germany's GENESIS databases: tables as shown, and flat files with a row for each value."""

import re
from dataclasses import replace

import pandas as pd

from mortality_sklearn.io.cells import as_text, each
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import meaning

NAME = "Destatis (GENESIS)"
_NUMBER = re.compile(r"^(GENESIS-)?(Tabelle|Table): \d{5}-\d", re.MULTILINE)
_LABELS = re.compile(r"(\d+)_(auspraegung|variable_attribute)_label")


def matches(table: Table) -> bool:
    """Whether the title starts with the table's number, or the columns are a flat file's."""
    is_titled = _NUMBER.search(table.title)
    return bool(is_titled) or any(_LABELS.fullmatch(heading.lower()) for heading in table.header)


def rewrite(table: Table) -> Table:
    """A dash is "nichts vorhanden": a true zero."""
    options = table.origin.options
    is_german = "Tabelle: " in table.title or table.column("zeit") is not None
    options = replace(options, decimal=options.decimal or ("," if is_german else None))
    table = replace(table, origin=replace(table.origin, options=options)).knowing(dash_is_zero=True)
    return _flat(table) if any(_LABELS.fullmatch(h.lower()) for h in table.header) else table


def _flat(table: Table) -> Table:
    """Each variable has a column for its name, and another for its label in the row."""
    columns = {heading.lower().strip(): table.body[at] for at, heading in enumerate(table.header)}
    kept = {"Year": columns.get("zeit", columns.get("time", table.body[0]))}
    for name, cells in columns.items():
        if found := _LABELS.fullmatch(name):
            names = columns.get(
                f"{found[1]}_merkmal_label", columns.get(f"{found[1]}_variable_label")
            )
            variable = name if names is None else as_text(names.iloc[0])
            if meaning(variable)[0] in ("age", "sex") or cells.nunique() > 1:
                kept[variable] = cells
    if "value_variable_label" in columns and "value" in columns:
        kept |= {"Indicator": columns["value_variable_label"], "value": columns["value"]}
    for at, heading in enumerate(table.header):
        code, *names = heading.split("__")
        if code and len(names) == 2 and names[1] != "q":  # q flags a value's quality
            kept[names[0].replace("_", " ")] = table.body[at]
    for name in (name for name in kept if meaning(name)[0] == "age"):
        kept[name] = pd.Series(each(kept[name], lambda age: age or "Insgesamt"), table.body.index)
    return table.with_columns(kept)
