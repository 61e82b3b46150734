"""The functions of a life table among a table's headings, and which of them to read."""

from collections.abc import Collection

from mortality_sklearn.io.options import useful_measures
from mortality_sklearn.io.tables.vocabulary import meaning, symbol_of

TABLE_DEATHS, EXPECTANCY, YEARS_LEFT = "table deaths", "expectancy", "years left"
"""`dx`, `ex` and `Tx`, as measures."""
FUNCTIONS = ("survivors", TABLE_DEATHS, EXPECTANCY, YEARS_LEFT)

_KINDS = {"l": "survivors", "d": TABLE_DEATHS, "e": EXPECTANCY, "E": EXPECTANCY, "T": YEARS_LEFT}


def is_function(heading: str) -> bool:
    """Whether a heading is a symbol such as `Tx`, or speaks of life expectancy."""
    return symbol_of(heading) is not None or meaning(heading)[0] == EXPECTANCY


def life_table_kinds(headings: Collection[str]) -> dict[str, str | None]:
    """What the headings mean that a life table uses in its own way; `None` for those of no use.

    Its `dx` and `ex` are not deaths and exposure, and beside commutation columns `Mx` is no rate.
    """
    symbols = {heading: symbol_of(heading) for heading in headings}
    kinds = {heading: meaning(heading)[0] for heading in headings}
    letters = set(symbols.values())
    is_life_table = (
        "survivors" in kinds.values()
        or letters & set("LTtS")
        or (letters & set("mMqQ") and not letters & set("DE"))
        or ("d" in letters and EXPECTANCY in kinds.values())
    )
    found: dict[str, str | None] = {h: EXPECTANCY for h in headings if kinds[h] == EXPECTANCY}
    if not is_life_table:
        return found
    is_in_words = any(kinds[h] == "survivors" and len(h) > 4 for h in headings)
    has_commutation = letters & set("NC") and letters & set("lq")
    for heading, letter in symbols.items():
        if letter == "L" and "T" not in letters and "l" in letters:
            found[heading] = YEARS_LEFT  # in the open group, which is all that it is read for
        elif letter == "M" and has_commutation:
            found[heading] = None
        elif letter is not None and letter not in "mMqQ":
            found[heading] = _KINDS.get(letter)
        elif is_in_words and kinds[heading] in ("deaths", "exposure", "population"):
            found[heading] = None
    return found


def wanted_measures(found: set[str | None]) -> set[str | None]:
    """The most useful measures, with those that give the rate of a life table's open group."""
    rest = found - {TABLE_DEATHS, EXPECTANCY, YEARS_LEFT}
    wanted = useful_measures(rest) if rest else found & {TABLE_DEATHS}
    if wanted == {"rate"} and "survivors" in found and "probability" not in found:
        return found & {"rate", "survivors", EXPECTANCY}  # they show whether it is really qx
    if wanted and wanted <= {"probability", "survivors", TABLE_DEATHS}:
        if EXPECTANCY in found:
            return {*wanted, EXPECTANCY}
        if YEARS_LEFT in found:
            return {*wanted, YEARS_LEFT} | (found & {"survivors"})
    return wanted
