"""Which columns name the population, and their labels."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.io.cells import each, listed
from mortality_sklearn.io.tables.columns import Columns, key_column
from mortality_sklearn.io.tables.labels import unescape
from mortality_sklearn.io.tables.life_table import is_function
from mortality_sklearn.io.tables.numbers import is_number
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import (
    VALUE_KINDS,
    is_total,
    meaning,
    sex_label,
    sex_within,
)
from mortality_sklearn.numerics.arrays import BoolArray, IntArray
from mortality_sklearn.panel._sexes import are_sexes, plain, words

_MOST_AGES = 0.5  # a population has rows for that share of the ages, and a value or a code has not
_LEXIS = re.compile(r"triang|lexis|dreieck|[ck]ohort", re.IGNORECASE)
_PART_OF_YEAR = re.compile(r"month|quarter|monat|quartal|mois|trimestre|mes", re.IGNORECASE)
_ALL_CAUSES = re.compile(r"all.causes|A-R_V-Y|A00-Y|toutes causes|todas las causas", re.I)


def joint_codes(columns: Iterable[np.ndarray], n_rows: int) -> IntArray:
    """A code from 0 for each row, in order of appearance, equal where all the columns are."""
    joint = np.zeros(n_rows, dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column)
        joint = pd.factorize(joint * len(distinct) + codes)[0]
    return joint


def find_levels(table: Table, columns: Columns, keys: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Each level's label in each row. `keys` are the rows' ages, years and measures."""
    texts = {at: each(table.body[at]) for at in columns.others}
    texts = {at: labels for at, labels in texts.items() if labels.any()}
    named = table.origin.options.levels
    if named is None and table.facts.levels is None:
        chosen = _infer(table, columns, texts, keys)
        for at in chosen:
            _require_population(table, columns.others[at], texts[at])
        unused = [  # but for the rows' own names, which pandas and R write first
            repr(columns.others[at]) if columns.others[at] else f"number {at + 1}"
            for at in texts
            if at not in chosen
            and (at > 0 or columns.others[at] or len(set(texts[at])) == 1 < len(texts[at]))
        ]
        for at in texts:
            _point_out_cause(table, columns.others[at], texts[at])
        if unused:
            table.origin.warn(
                f"left out the columns {listed(unused)}. Pass ",
                Remedy("levels"),
                " if one names the population.",
            )
    else:
        by_name = {level_name(columns.others[at]): at for at in texts}
        by_name |= {columns.others[at].lower(): at for at in texts}
        for name in named or []:
            if name.lower() not in by_name:
                raise table.origin.error(
                    f"levels names {name!r}, which is no column of labels. {suggest(name, by_name)}"
                )
        names = [name.lower() for name in ((table.facts.levels or []) if named is None else named)]
        chosen = [by_name[name] for name in names if name in by_name]
    levels: dict[str, np.ndarray] = {}
    for at in chosen:
        heading = columns.others[at]
        name = unescape(heading) if table.is_native or table.facts.roles else level_name(heading)
        name = "sex" if _is_sex(table, heading, texts[at]) else name or "population"
        levels[f"{name}_{at}" if name in (*levels, "measure") else name] = _labels(
            table, at, texts[at], name
        )
    return levels


def _require_population(table: Table, heading: str, labels: np.ndarray) -> None:
    """Refuse, or point out, a column that divides a year or an age, and not the population."""
    if table.is_native or len(set(labels)) < 2:
        return
    if _LEXIS.search(heading) and ("hort" not in heading.lower() or is_number(labels[0])):
        raise table.origin.error(
            f"{heading!r} splits each year and age into Lexis triangles, which are not "
            "populations. Use the table by year and age; or add up the deaths of the two, and "
            "read them beside the population of 1 January."
        )
    if _PART_OF_YEAR.fullmatch(heading):
        table.origin.warn(
            f"each {heading!r} was read as a population. Its rates are those of part of a year, "
            "and too low, unless the exposure is of that part too."
        )


def _point_out_cause(table: Table, heading: str, labels: np.ndarray) -> None:
    if re.search(r"cause|icd|ursache|causa", heading, re.I) and not is_number(labels[0]):
        point_out_causes(table, pd.unique(labels))


def point_out_causes(table: Table, causes: Iterable[str]) -> None:
    """Say so if the deaths are those of some causes, and not of all."""
    if not any(map(_is_all_causes, causes)):
        table.origin.warn(
            f"the deaths are those of some causes ({listed(causes, 3)}): this is not all mortality."
        )


def _is_all_causes(cause: str) -> bool:
    return is_total(cause) or _ALL_CAUSES.search(cause) is not None


def rows_of_all_causes(table: Table, causes: pd.Series, level: str) -> BoolArray:
    """The rows to read of a table by cause: those of all causes, unless `where` picks others."""
    labels, is_all = each(causes), each(causes, _is_all_causes, bool)
    if (chosen := table.origin.options.where.get(level)) or not is_all.any():
        point_out_causes(table, chosen or pd.unique(labels))
        return np.ones(len(labels), dtype=bool)
    if others := [label for label in pd.unique(labels[~is_all]) if label]:
        table.origin.warn(
            f"only the deaths from all causes were read, not those of {listed(others, 3)}. Pass ",
            Remedy("where", f"{level}={others[0]}"),
            " for one cause.",
        )
    return is_all


def _is_sex(table: Table, heading: str, labels: np.ndarray) -> bool:
    """By the heading; or, where that is not known, by labels that are all words for the sexes."""
    kind = meaning(heading)[0]
    if (
        kind is not None
        or table.facts.roles
        or table.is_native
        or key_column(table.header, "sex") is not None
    ):
        return kind == "sex"
    return are_sexes(pd.unique(labels))


def level_name(heading: str) -> str:
    """`Geschlecht` is `sex`, `Pays` is `country`, and `Single Race 6` is `single_race_6`."""
    kind = meaning(heading)[0]
    if words(heading).startswith("geography"):
        return "geography"
    return kind if kind in ("sex", "country") else words(heading).replace(" ", "_")


def level_of_row(row: list[str], positions: list[int], number: int) -> str | None:
    """The level that a row of headings labels; `None` where its words speak for themselves."""
    labels = {row[at] for at in positions}
    if any(map(is_function, labels)) or all(meaning(text)[0] in VALUE_KINDS for text in labels):
        return None
    if not row[0] and any(meaning(text)[0] in ("rate", "probability", "deaths") for text in labels):
        return None
    name = next((text for text in row[: positions[0]] if text and text not in labels), "")
    sexes = set(map(sex_within, labels)) - {None}  # as in "Teachers; Females"
    if all(map(sex_label, labels)) or (not name and len(sexes) == len(labels) > 1):
        return "sex"
    return level_name(name if name and name.lower() not in ("age", "year") else f"level_{number}")


def _infer(
    table: Table, columns: Columns, texts: dict[int, np.ndarray], keys: list[np.ndarray]
) -> list[int]:
    """Columns with a level's usual name, and any others that are needed to tell rows apart."""
    n_rows = len(table.body)
    kinds = {at: meaning(columns.others[at])[0] for at in texts}
    chosen = [at for at in texts if kinds[at] in ("sex", "country", "level")]
    if table.is_native and len(columns.keys) == 2:
        cell = joint_codes(keys, n_rows)
        between = [at for at in texts if columns.keys["year"] < at < columns.keys["age"]]
        chosen += [at for at in between if at not in chosen and _recurs(texts[at], cell, 1.0)]
    rows = joint_codes([*keys, *(texts[at] for at in chosen)], n_rows)
    rest = [at for at in texts if at not in chosen and kinds[at] not in ("year", "age")]
    for at in sorted(rest, key=lambda at: is_number(texts[at][0])):
        finer = joint_codes([rows, texts[at]], n_rows)
        if finer.max() > rows.max() and _recurs(texts[at], keys[0], _MOST_AGES):
            chosen, rows = [*chosen, at], finer
    leading = [at for at in rest if at < min(columns.keys.values()) and columns.others[at]]
    if not set(chosen) - {at for at in chosen if kinds[at] == "sex"}:
        # A first column that holds one name throughout is a population of its own.
        chosen += [
            at for at in leading if len(set(texts[at])) == 1 and not is_number(texts[at][0])
        ][:1]
    return sorted(chosen)


def _recurs(labels: np.ndarray, key: np.ndarray, share: float) -> bool:
    """Whether a typical label comes with `share` of the ages, unlike a value or a row number."""
    label = pd.factorize(labels)[0]
    first = np.unique(joint_codes([label, key], len(key)), return_index=True)[1]
    if any(re.fullmatch(r"\d*[.,]\d{3,}", text) for text in labels[first[:50]]):
        return False
    if label.max() + 1 == len(label) > 1 and is_number(labels[0]):
        return False
    return bool(np.median(np.bincount(label[first])) >= share * len(pd.unique(key)))


def _labels(table: Table, at: int, texts: np.ndarray, name: str) -> np.ndarray:
    cells = table.body[at]
    if not texts.all():
        raise table.origin.unclear(
            f"the {name} is empty. Fill it in, or pass ",
            Remedy("levels"),
            " without that column.",
            row=cells.index[np.argmin(texts.astype(bool))],
        )
    if name == "sex":
        return each(cells, _sex_reader(table, set(texts)))
    _point_out_near_twins(table, name, pd.unique(texts))
    if table.origin.separator:
        return each(cells, unescape)
    distinct = cells.unique()
    if (table.typed or table.is_native) and not any(isinstance(cell, str) for cell in distinct):
        is_whole = all(isinstance(cell, float) and cell.is_integer() for cell in distinct)
        return (cells.astype(int) if is_whole else cells).to_numpy(dtype=object)
    return texts


def _point_out_near_twins(table: Table, name: str, labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(plain(label).rstrip("."), label)
        if twin != label:
            table.origin.warn(
                f"{twin!r} and {label!r} were read as two labels of {name}. Spell them alike if "
                "they are one."
            )


def _sex_reader(table: Table, labels: set[str]) -> Callable[[str], str]:
    meanings = {label: sex_label(label) for label in labels}
    if {"h", "m"} <= {label.lower() for label in labels}:  # hombres and mujeres
        meanings |= {label: "female" for label in labels if label.lower() == "m"}
    if unknown := sorted(label for label, sex in meanings.items() if sex is None):
        table.origin.warn(
            f"the sex {listed(map(repr, unknown))} is not known as female, male or total, and "
            "was kept as it is."
        )
    return lambda label: meanings[label] or label
