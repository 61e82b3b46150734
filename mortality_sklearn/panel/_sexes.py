"""The words for the sexes, in the languages that the readers know."""

import re
import unicodedata
from collections.abc import Iterable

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
