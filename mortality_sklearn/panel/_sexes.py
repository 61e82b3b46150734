"""The words for the sexes, and the sex that a panel without that level remembers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.panel._attrs import SELECTED_SEX, SEX, Carrier, load_of

SEXES = ("female", "male", "total")
_SPELLINGS = {
    "female": "female, females, f, w, woman, women, weiblich, frau, frauen, femme, femmes, "
    "feminin, mujer, mujeres, femenino, kvinnor, kvinner, kvinder, naiset, donna, donne, "
    "femmine, vrouwen, sexe feminin, 女",
    "male": "male, males, m, h, man, men, mannlich, maennlich, mann, manner, maenner, homme, "
    "hommes, masculin, hombre, hombres, varon, varones, masculino, menn, mænd, "
    "miehet, uomo, uomini, maschi, mannen, sexe masculin, 男",
    "total": "total, t, b, both, both sexes, all, all sexes, persons, unisex, gesamt, insgesamt, "
    "zusammen, ensemble, ambos, ambos sexos, both genders, all persons, men and women, "
    "males and females, manner und frauen, les deux sexes, totaal mannen en vrouwen, "
    "begge kjønn, bada konen",
}
SEX_WORDS = {word: sex for sex, words in _SPELLINGS.items() for word in words.split(", ")}
SEX_HEADINGS = (
    "sex",
    "sexes",
    "gender",
    "geschlecht",
    "sexe",
    "genre",
    "sexo",
    "genero",
    "kon",
    "kjønn",
    "køn",
    "sesso",
    "geslacht",
    "性別",
)
_MOST_REMEMBERED = 64  # populations whose rates go with a remembered sex, to bound the memory


def plain(text: str) -> str:
    """Lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).lower()


def words(text: str) -> str:
    """The plain words of a text, however they are joined: `PopMale` is `pop male`."""
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def sex_of(label: object) -> str | None:
    """`female`, `male` or `total`, if that is all that the label says."""
    return SEX_WORDS.get(words(str(label)))


def are_sexes(labels: Iterable[object]) -> bool:
    """Whether the labels are the two sexes, with or without their total, and nothing else."""
    found = set()
    for label in labels:
        if (sex := sex_of(label)) is None:
            return False
        found.add(sex)
    return found >= {"female", "male"}


@dataclass(frozen=True, eq=False)
class _Selection:
    """What a sex was said of: how many populations, and the (years, ages, rates) of some."""

    n_populations: int
    cells: tuple[IntArray, IntArray, FloatArray] | None


def write_sex(
    sex: str, n_populations: int, cells: tuple[IntArray, IntArray, FloatArray] | None = None
) -> dict[str, Carrier]:
    """The `attrs` of a sex. With the (years, ages, rates) of the panel, it can be sure."""
    if cells is not None:
        years, ages, rates = cells
        cells = np.array(years), ages, rates[:_MOST_REMEMBERED].copy()
    return dict.fromkeys([SEX, SELECTED_SEX], Carrier.of(sex, _Selection(n_populations, cells)))


def read_sex(attrs: Mapping[Any, Any], n_populations: int) -> str | None:
    """The remembered sex, unless populations have been added since, which may be of the other."""
    sex, selection = str(attrs.get(SEX)), load_of(attrs.get(SEX))
    is_current = selection is None or n_populations <= selection.n_populations
    return sex if is_current and sex in ("female", "male") else None


def is_sex_sure(
    attrs: Mapping[Any, Any], years: IntArray, ages: IntArray, rates: FloatArray
) -> bool:
    """Whether the user declared the sex, or these are still the rates that it was said of.

    The mean of women and men inherits the `attrs` of one of them, but not its rates.
    """
    if str(attrs.get(SELECTED_SEX)) != str(attrs.get(SEX)):
        return True
    if (selection := load_of(attrs.get(SEX))) is None:
        # The user has set the sex since, unless it was saving that left a plain text in both.
        return isinstance(attrs[SELECTED_SEX], Carrier)
    if selection.cells is None:
        return False
    their_years, their_ages, theirs = selection.cells
    rows, their_rows = np.nonzero(years[:, None] == their_years)
    columns, their_columns = np.nonzero(ages[:, None] == their_ages)
    if not len(rows) or not len(columns):
        return False
    at = (rates[0, rows] > 0).sum(axis=1).argmax()  # one year tells
    mine, theirs = rates[0, rows[at], columns], theirs[:, their_rows[at], their_columns]
    return not (np.abs(theirs - mine) > 1e-6 * mine).any(axis=1).all()
