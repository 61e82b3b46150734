"""What the run of a column over age suggests that it is. This only ever shapes a remedy."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.tables.life_table import EXPECTANCY, life_table_kinds, wanted_measures
from mortality_sklearn.io.tables.vocabulary import meaning
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

# A middling adult schedule by Gompertz's law. Populations lie within a factor of 3 of it at old
# ages, so the nearest power of ten is their scale.
_MIDDLING_RATE_AT_65, _MIDDLING_SLOPE = 0.016, 0.09
_OLD, _GOMPERTZ_ENDS = 70, 90  # the ages at which populations differ least, and that law holds
_ADULT, _OLDEST_SOUND = 30, 100  # between these ages mortality rises, and is not mostly chance
_LARGEST_IMPROVEMENT = 0.1  # a column that rises above this is one of mortality
_CLOSE = 0.01  # of the radix, over all ages: probabilities that near give the same survivors
_LARGER_SEX = 3  # times the exposure of the other, at most; deaths are far fewer than either


def likely_per(values: FloatArray, ages: IntArray) -> int | None:
    """The power of ten that makes human mortality of values, if they rise with age as that does."""
    known = (values > 0) & (ages < _GOMPERTZ_ENDS)
    if not known.any() or not rises_with_age(values[known], ages[known]):
        return None
    old = known & (ages >= min(_OLD, ages[known].max()))
    middling = _MIDDLING_RATE_AT_65 * np.exp(_MIDDLING_SLOPE * (ages[old] - 65))
    power = round(float(np.log10(np.median(values[old] / middling))))
    return 10**power if 2 <= power <= 6 else None


def rises_with_age(values: FloatArray, ages: IntArray) -> bool:
    """Whether adults' values rise by at least a third of the usual slope of log mortality."""
    known = values > 0
    adult = known & (ages >= _ADULT) & (ages < _OLDEST_SOUND)
    used = adult if len(set(ages[adult])) > 1 else known & (ages > 0)
    if len(set(ages[used])) < 2:
        return False
    by_age = pd.Series(np.log(values[used])).groupby(ages[used]).median()
    is_rising = by_age.iloc[-1] >= by_age.iloc[len(by_age) * 3 // 4 - 1]  # unlike deaths
    return bool(is_rising and np.polyfit(by_age.index, by_age, 1)[0] > _MIDDLING_SLOPE / 3)


def falls_with_age(values: FloatArray, ages: IntArray) -> bool:
    """Whether values never rise from one age to the next, as survivors do not."""
    by_age = pd.Series(values).groupby(ages).median().dropna()
    return len(by_age) > 2 and by_age.is_monotonic_decreasing


def likely_measures(
    values: FloatArray, ages: IntArray, captions: list[list[str]], is_scale: bool
) -> dict[int, dict[str, Any]]:
    """The measure of those columns of one population, (age, column), that make a panel."""
    symbols = life_table_kinds({text for own in captions for text in own})

    def kind(text: str) -> str | None:
        if text in symbols:
            return symbols[text]
        return found if (found := meaning(text)[0]) in MEASURES else None

    named = [next(filter(None, map(kind, own[::-1])), None) for own in captions]
    columns = range(values.shape[1])
    highest = np.nanmax(np.nan_to_num(values), axis=0)
    rising = [at for at in columns if rises_with_age(values[:, at], ages)]
    if is_scale:
        other = [at for at in rising if highest[at] > _LARGEST_IMPROVEMENT]
        return {
            at: {"measure": "improvement"} for at in columns if not named[at] and at not in other
        }
    wanted = wanted_measures({name for name in named if name}) & {*MEASURES, EXPECTANCY}
    if wanted & {"rate", "probability", "survivors"} or len(wanted) > 1:
        wanted = {"rate"} if wanted >= {"rate", "survivors"} else wanted
        return {at: {"measure": named[at]} for at in columns if named[at] in wanted}
    fractions = [at for at in rising if highest[at] <= 1]
    alive = [at for at in columns if _are_survivors(values[:, at])]
    guessed: dict[int, str] = {}
    for at in alive:  # the probabilities beside them have more digits
        q = 1 - ratio(values[1:, at], values[:-1, at])
        misfit = {
            own: np.nansum(np.abs(values[:-1, own] - q) * values[:-1, at]) for own in fractions
        }
        best = min(misfit, key=misfit.__getitem__, default=None)
        is_close = best is not None and misfit[best] < _CLOSE * values[0, at]
        guessed |= {best: "probability"} if best is not None and is_close else {at: "survivors"}
    if not guessed:
        totals = np.nansum(values, axis=0)
        counts = [at for at in columns if highest[at] > 1]
        at_risk = [
            at for at in counts if totals[at] > totals.max() / _LARGER_SEX and named[at] != "deaths"
        ]
        died = [at for at in counts if at not in at_risk and not (values[:, at] % 1 > 0).any()]
        died = [at for at in counts if named[at] == "deaths"] or died or [*set(counts) - {*at_risk}]
        pairs = list(zip(died, at_risk, strict=False)) if len(died) == len(at_risk) else []
        if pairs and all(rises_with_age(ratio(values[:, d], values[:, e]), ages) for d, e in pairs):
            guessed = dict.fromkeys(died, "deaths") | dict.fromkeys(at_risk, "exposure")
    if not guessed and len(columns) == 1 and not fractions:
        return {0: {"measure": named[0]} if named[0] else {}}
    guessed = guessed or dict.fromkeys(fractions or rising, "fraction")
    return {at: {"measure": measure, "guess": True} for at, measure in sorted(guessed.items())}


def _are_survivors(values: FloatArray) -> bool:
    """Whether values fall from a radix."""
    known = values[~np.isnan(values)]
    is_radix = len(known) > 2 and known[0] > 0 and np.log10(known[0]) % 1 == 0
    return bool(is_radix and not (np.diff(known) > 0).any() and known[-1] < known[0])
