"""The usual words for columns and their contents, in English, German, French and Spanish."""

import re
import unicodedata
from functools import lru_cache


def _meanings(**phrases: str) -> dict[str, str]:
    return {word.strip(): name for name, text in phrases.items() for word in text.split(",")}


_SEXES = _meanings(
    female="female, females, f, w, woman, women, weiblich, frau, frauen, femme, femmes, feminin, "
    "mujer, mujeres, femenino",
    male="male, males, m, h, man, men, mannlich, maennlich, mann, manner, maenner, homme, hommes, "
    "masculin, hombre, hombres, varon, varones, masculino",
    total="total, t, b, both, both sexes, all, all sexes, persons, unisex, gesamt, insgesamt, "
    "zusammen, ensemble, ambos, ambos sexos",
)
_KEYS = _meanings(
    year="year, years, yr, calendar year, period, time, time period, date, reference year, "
    "year death, jahr, jahre, kalenderjahr, berichtsjahr, sterbejahr, zeit, zeitraum, annee, "
    "annees, an, periode, ano, anos, anio, anyo, periodo",
    age="age, ages, x, age x, age group, age groups, agegroup, age grp, agegrp, age band, "
    "age class, age from, alter von, age start, age lower, "
    "age years, age death, age last birthday, attained age, alter, altersgruppe, "
    "altersgruppen, altersjahr, altersjahre, altersklasse, alter jahren, vollendetes alter, "
    "groupe age, groupe ages, classe age, tranche age, age revolu, edad, edades, grupo edad, "
    "grupos edad, edad simple",
    sex="sex, sexes, gender, geschlecht, sexe, genre, sexo, genero",
    country="country, countries, country name, geo, land, staat, pays, pais",
    level="pop name, state, region, county, province, district, area, location, race, ethnicity, "
    "bundesland, kanton, kreis, departement, provincia, estado, comunidad autonoma",
    age_limit="age limit",
    age_end="age to, age end, age upper, alter bis",
    survivors="survivors, uberlebende, survivants, supervivientes",
    band="lower, upper",
)
_MEASURES = _meanings(
    deaths="deaths, death, died, dx, dxt, d, tote, todesfalle, todesfaelle, sterbefalle, "
    "sterbefaelle, gestorbene, verstorbene, deces, morts, defunciones, muertes, fallecidos, "
    "fallecimientos",
    exposure="exposure, exposures, expo, expos, exposure risk, exposed risk, exposed, ex, ext, e, "
    "etr, person years, personyears, py, pyrs, exposition, exposition risque, expositions, "
    "personenjahre, bestand, personnes annees, exposicion, expuestos, expuestos riesgo, "
    "mid year population, midyear population",
    population="population, populations, pop, popn, resident population, bevolkerung, "
    "bevoelkerung, bevolkerungsstand, einwohner, einwohnerzahl, effectif, effectifs, habitants, "
    "poblacion, habitantes",
    rate="rate, rates, mx, m x, m x n, nmx, n mx, asdr, asmr, death rate, death rates, "
    "mortality rate, mortality rates, deathrate, sterberate, sterberaten, sterbeziffer, "
    "sterbeziffern, mortalitatsrate, taux, taux mortalite, taux deces, tasa, tasas, "
    "tasa mortalidad, tasas mortalidad",
    probability="qx, q, q x, q x n, nqx, n qx, probability, probabilities, prob, "
    "death probability, death probabilities, probability death, probability dying, "
    "probabilities death, sterbewahrscheinlichkeit, sterbewahrscheinlichkeiten, quotient, "
    "quotients, quotient mortalite, quotients mortalite, probabilite, probabilite deces, "
    "probabilites deces, probabilidad, probabilidad muerte, probabilidades muerte, riesgo muerte",
    value="value, values, obs value, count, mortality, wert, anzahl, sterblichkeit, mortalitat, "
    "valeur, nombre, mortalite, valor, mortalidad",
)
_FILLER = re.compile(
    r"\b(of|to|at|in|the|der|de|d|du|des|au|al|la|en|labels|codes|name|number|no|num|n|nb|count|counts"
    r"|anzahl|zahl|nombre|numero|crude|central|observed|annual|average|mean|specific|brut|bruta"
    r"|mittlere|moyenne|media|estimate|estimates)\b"
)
_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale?s|totaux|sum|summe|suma|gesamt|insgesamt|zusammen|ensemble"
    r"|all|alle|tous|todas|todos)( (ages?|years|groups|regions|alter\w*|las edades|les ages))?"
)
_UNKNOWN = re.compile(
    r"(age |alter )?(unk|unknown|ns|not stated|unbekannt|ohne angabe|inconnu|desconocid[oa]"
    r"|no consta)( age)?"
)
_PER = re.compile(
    r"(?:(?<![a-z])(?:per|pro|je|pour|por(?: cada)?)|/)[ _]?"
    r"(10{0,2}(?:[ ,.'_]?000)+|100k|1k|100|thousand|mille|mil|tausend|cent|million)(?![\da-z])"
    r"|(‰|%|percent|promille)"
)
_SCALES = {"100k": 1e5, "million": 1e6, "cent": 100, "percent": 100, "%": 100}
_THOUSANDS = re.compile(
    r"(in |en )?(thousands|milliers|miles\b)|in tausend|in tsd|in 1[ ,.']?000\b"
    r"|\( ?['x]?1?,?000s?\)"
)


def plain(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).lower()


def words(text: str) -> str:
    """The plain words of a text, however they are joined: `PopMale` is `pop male`."""
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def sex_of(label: str) -> str | None:
    """`female`, `male` or `total`, if that is all that the label says."""
    return _SEXES.get(words(label))


def sex_within(text: str) -> str | None:
    """The one sex that a title or a file's name mentions."""
    tokens = words(text).split()
    if "both sexes" in " ".join(tokens):
        return "total"
    named = [word for word in tokens if len(word) > 1] + [w for w in tokens[-1:] if w in "fm"]
    found = {_SEXES[word] for word in named if word in _SEXES} - {"total"}
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=4096)
def meaning(heading: str) -> tuple[str | None, str | None]:
    """What a column holds (a key such as `year`, a measure or `value`), and for which sex."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", heading)
    for text in words(heading), words(bare), words(_THOUSANDS.sub("", _PER.split(plain(bare))[0])):
        tokens = text.split()
        if found := _look_up(text):
            if found == "deaths" and per_within(heading):
                found = "rate"
            return found, None
        if text in _SEXES:
            return "value", _SEXES[text]
        for sex, rest in (tokens[-1:], tokens[:-1]), (tokens[:1], tokens[1:]):
            found = _look_up(" ".join(rest))
            if found in _MEASURES.values() and sex[0] in _SEXES:
                return "rate" if found == "deaths" and per_within(heading) else found, _SEXES[
                    sex[0]
                ]
    return None, None


def _look_up(text: str) -> str | None:
    lean = " ".join(_FILLER.sub("", text).split())
    for phrase in text, lean, lean.removeprefix("age "):
        if found := _KEYS.get(phrase) or _MEASURES.get(phrase):
            return found
    return None


def measure_within(text: str) -> str | None:
    """The one measure that a title or a file's name speaks of."""
    phrase = words(text)
    found = {_MEASURES.get(word) for word in phrase.split() if len(word) > 1 and word != "ex"}
    if "probability" in found:
        return "probability" if not re.search(r"\bmx\b|\bcentral\b", phrase) else None
    if "rate" in found or re.search(r"\b(r ?mx|mx ?[fmb])\b", phrase):
        return "rate"
    if "deaths" in found and per_within(text):
        return "rate"
    counts = found & {"deaths", "exposure", "population"}
    if len(counts) == 2:
        counts -= {"population"}  # as in "Deaths, total population"
    return counts.pop() if len(counts) == 1 else None


def per_within(text: str) -> float | None:
    """The number of persons that a text gives its rates for, as in `per 100,000`."""
    scales = set()
    for number, sign in _PER.findall(plain(text)):
        digits = re.sub(r"\D", "", number)
        scales.add(_SCALES.get(number or sign) or (int(digits) if len(digits) > 2 else 1000))
    return float(scales.pop()) if len(scales) == 1 else None


def in_thousands(text: str) -> bool:
    """Whether a text says that its counts are in thousands."""
    return bool(_THOUSANDS.search(plain(text).replace("_", " ")))


def is_total(label: str) -> bool:
    """Whether a label stands for the sum of the others."""
    return bool(_TOTAL.fullmatch(words(label)))


def is_unknown(label: str) -> bool:
    """Whether an age label stands for persons whose age is not known."""
    return bool(_UNKNOWN.fullmatch(words(label)))
