"""The options of `read_panel`, checked and brought to one form."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mortality_sklearn import checks

MEASURES = ("deaths", "exposure", "population", "rate", "probability", "survivors")
DATES = ("january", "july", "december")

_TEXT = checks.Rule("text", lambda value: isinstance(value, str)) | checks.NONE
_RULES = {
    "measure": checks.choice(*MEASURES) | checks.NONE,
    "per": checks.number(0, above=True) | checks.NONE,
    "values": _TEXT,
    "year": checks.integer(1) | checks.NONE,
    "encoding": _TEXT,
    "separator": checks.Rule("one character", lambda v: isinstance(v, str) and len(v) == 1)
    | checks.NONE,
    "decimal": checks.choice(".", ",") | checks.NONE,
    "open_ended": checks.BOOLEAN | checks.NONE,
    "mid_year": checks.BOOLEAN,
    "counted_on": checks.choice(*DATES) | checks.NONE,
    "age_reached": checks.BOOLEAN | checks.NONE,
    "allow_gaps": checks.BOOLEAN,
}


@dataclass(frozen=True)
class Options:
    """How to read one source. `read_panel` documents the fields."""

    measure: str | None = None
    per: float | None = None
    values: str | None = None
    year: int | None = None
    rename: dict[str, list[str]] = field(default_factory=dict)
    levels: list[str] | None = None
    where: dict[str, list[str]] = field(default_factory=dict)
    sheet: list[str] = field(default_factory=list)
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: list[str] = field(default_factory=list)
    zero: list[str] = field(default_factory=list)
    open_ended: bool | None = None
    mid_year: bool = False
    counted_on: str | None = None
    age_reached: bool | None = None
    allow_gaps: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """The options as a user gives them: one text for a list, and `a=b` for a mapping."""
        given = {name: value for name, value in given.items() if value is not None}
        for name in given.keys() & {"levels", "sheet", "missing", "zero"}:
            given[name] = as_list(given[name])
        for name in given.keys() & {"rename", "where"}:
            given[name] = as_pairs(name, given[name])
        if given.get("separator") in ("\\t", "tab"):
            given["separator"] = "\t"
        return cls(**given)

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            rule.check(name, getattr(self, name))
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"encoding must be a name such as 'utf-8' or 'cp1252', but got {self.encoding!r}."
            ) from None


def as_list(value: Any) -> list[str]:
    """No text, one, or several."""
    if value is None:
        return []
    return [str(item) for item in (value if isinstance(value, list | tuple | set) else [value])]


def as_pairs(name: str, value: Any) -> dict[str, list[str]]:
    """A mapping, or texts of the form `key=value`, as the values of each key."""
    if isinstance(value, Mapping):
        return {str(key): as_list(item) for key, item in value.items()}
    pairs: dict[str, list[str]] = {}
    for text in as_list(value):
        key, sign, item = text.partition("=")
        if not sign:
            raise ValueError(f"{name} must be a dict or text of the form 'a=b', but got {text!r}.")
        pairs.setdefault(key.strip(), []).append(item.strip())
    return pairs


def useful_measures(found: set[str | None]) -> set[str | None]:
    """Counts before rates, rates before probabilities, and exposure before population."""
    at_risk = next(([name] for name in ("exposure", "population") if name in found), [])
    order = ["deaths"] * bool(at_risk) + ["rate", "probability", "survivors", "deaths"]
    events = next(([name] for name in order if name in found), [])
    return {*at_risk, *events} or found
