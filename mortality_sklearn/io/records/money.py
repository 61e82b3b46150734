"""Amounts of money: their currencies, and the marks between their digits."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_sklearn.exceptions import Message, RecordRemedy, Remedy
from mortality_sklearn.io.cells import as_text, each, listed
from mortality_sklearn.io.records.records import Records
from mortality_sklearn.io.records.values import distinct_cells, is_blank
from mortality_sklearn.io.tables.numbers import read_numbers
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray

# Each sign, with the currencies that it may stand for. A code stands for itself.
_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD MXN CLP",
    "US$": "USD",
    "C$ CA$": "CAD",
    "A$ AU$": "AUD",
    "NZ$": "NZD",
    "S$": "SGD",
    "HK$": "HKD",
    "R$": "BRL",
    "£": "GBP",
    "€ EURO EUROS": "EUR",
    "¥ 円": "JPY CNY",
    "KR": "SEK NOK DKK ISK",
    "FR SFR": "CHF",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "R": "ZAR",
    "₹ RS": "INR",
    "₩": "KRW",
    "₪": "ILS",
}
_CURRENCIES = {sign: set(codes.split()) for own, codes in _SIGNS.items() for sign in own.split()}
_CURRENCIES |= {code: {code} for codes in _SIGNS.values() for code in codes.split()}
CURRENCY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
"""A pattern for any sign or code."""
_SIGN = re.compile(rf"(?<![^\W\d])({CURRENCY})(?![^\W\d])(?:\.(?=\s|$|[1-9]\d\d))?", re.I)
_NO_CENTS = re.compile(r"(?<=\d)[.,:][-\u2013\u2014]+$")  # 950,- is 950
_THREE_DIGITS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_amounts(records: Records, names: list[str]) -> dict[str, FloatArray]:
    """The fields `names` as numbers, NaN where a cell is empty. All must be of one currency."""
    signs, amounts = [], {}
    for name in names:
        cells, heading = records.table[name], records.headings[name]
        signs += _SIGN.findall(heading)
        if cells.dtype.kind in "iuf":
            amounts[name] = cells.to_numpy(dtype=np.float64, na_value=np.nan)
            continue
        own = each(cells, lambda text: "".join(_SIGN.findall(text)[:1]))
        signs += list(pd.unique(own[own != ""]))
        amounts[name] = _numbers(records, name, (own != "").any() or bool(_SIGN.search(heading)))
    if names:
        _require_one_currency(records, signs)
    return amounts


def yearly(records: Records, name: str = "amount") -> FloatArray:
    """The field `name` for a year: from its own column, or from that of its monthly amounts."""
    own = amount_field(records, name) or name
    return records.table[own].to_numpy(np.float64) * (1 if own == name else 12)


def amount_field(records: Records, name: str = "amount") -> str | None:
    """Which of the yearly and the monthly field is used: one that the user named comes first."""
    both = [own for own in (name, name.replace("amount", "monthly_amount")) if own in records]
    return min(both, key=lambda own: own not in records.declared, default=None)


def require_amounts(records: Records, needed: BoolArray) -> FloatArray:
    """Each member's pension a year, which the `needed` records must have."""
    if (name := amount_field(records)) is None:
        raise records.origin.error(
            "no column is known to hold 'amount', the pension a year. The unused headings are "
            f"{listed(map(repr, records.unread), 25) or 'none'}. Name it with ",
            RecordRemedy("rename", {"HEADING": "amount"}),
            ", or as monthly_amount.",
        )
    amounts = yearly(records)
    records.refuse(needed & np.isnan(amounts), f"{records.headings[name]!r} is empty. Fill it in.")
    return amounts


def _require_one_currency(records: Records, signs: list[str]) -> None:
    for heading, cells in records.table.items():
        if re.search(r"currenc|^ccy$|w.hrung|devise|valuta", str(heading), re.I):
            signs = [*signs, *(text for text in pd.unique(each(cells)) if not is_blank(text))]
    meanings = [_CURRENCIES.get(sign.upper(), {sign.upper()}) for sign in signs]
    if len(meanings) > 1 and not set.intersection(*meanings):
        raise records.origin.error(
            f"the amounts are in more than one currency: {listed(signs)}. Convert them to one, or "
            "keep a file for each."
        )


def _numbers(records: Records, name: str, has_currency: bool) -> FloatArray:
    """Money has no third decimal, so 12.500 is not taken for twelve and a half on no evidence."""
    cells, origin, heading = records.table[name], records.origin, records.headings[name]
    codes, distinct = distinct_cells(cells.astype(object))
    bare = np.array([_bare(cell) for cell in distinct], dtype=object)
    marked = [text for text in bare if isinstance(text, str) and re.search(r"\d[.,]\d", text)]
    doubtful = {text for text in marked if _THREE_DIGITS.fullmatch(text)}
    marks = {text[-4] for text in doubtful}
    is_open = len(doubtful) == len(set(marked))  # no other amount shows the decimal mark
    if has_currency and is_open and len(marks) == 1 and not origin.options.decimal:
        decimal = "," if marks == {"."} else "."
        origin = replace(origin, options=replace(origin.options, decimal=decimal))
    column = pd.Series(bare[codes], cells.index, dtype=object, name=heading)
    values = read_numbers(column, origin, counts=True)
    if doubtful and (is_open or has_currency) and not origin.options.decimal:
        records.refuse(
            column.isin(doubtful) & (values < 1000),  # so the mark was not read as thousands
            lambda at: Message(
                f"the mark in {as_text(cells.iloc[at])!r} under {heading!r} could stand before "
                "decimals or between thousands. Write all amounts alike, or pass ",
                Remedy("decimal", "."),
                " or ",
                Remedy("decimal", ","),
                ".",
            ),
        )
    return values


def _bare(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text, n_signs = _SIGN.subn("", as_text(cell), count=1)
    if (text := text.strip()) in ("-", "\u2013"):  # with a currency, as accountants write 0
        return "0" if n_signs else ""
    return _NO_CENTS.sub("", text)
