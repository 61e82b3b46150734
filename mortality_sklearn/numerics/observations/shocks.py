"""Finding years of temporary excess mortality, and bridging them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio
from mortality_sklearn.numerics.observations.gaps import interpolate

PANDEMIC_YEARS = (2020, 2021, 2022)
# All chosen by hand.
# A rise is temporary if it is short, or not long and either over or as large as a war's.
_SHORT, _LONG, _WAR = 3, 7, 0.25
_BASELINE_YEARS = 10
_FEWEST_FOR_A_TREND = 5
_TREND_YEARS = 30
# What an excess must pass: a size on the log scale, and a number of usual yearly changes.
_ANY_YEAR = (0.10, 5.0)
_PANDEMIC_YEAR = (0.03, 2.0)
_WORTH_A_MENTION = 0.02
_USUAL_CHANGES_IN_WAR, _STEEPEST = 3.0, 0.03
_BEYOND_CHANCE = 5.0  # standard errors of a year's deaths
_COLLAPSE = 0.4  # on the log scale, in one year and below the ten before: no real fall is so fast
_DEFICIT = 0.25  # on the log scale
_NEIGHBOURS = 5  # the years on each side that a deficit is taken from


def mortality_index(rates: FloatArray, exposure: FloatArray, deaths: FloatArray) -> FloatArray:
    """By year, the log of deaths over those expected at each series' mean rate; NaN if none.

    `rates` must be complete. Populations count by the root of their deaths.
    """
    mean = ratio(deaths.sum(axis=1, keepdims=True), exposure.sum(axis=1, keepdims=True), 0.0)
    weight = ratio(np.ones(()), np.sqrt(deaths.sum(axis=(1, 2))), 0.0)
    standard = exposure.mean(axis=1, keepdims=True)
    filled = np.where(exposure > 0, ratio(deaths, exposure, 0.0), rates)
    index = ratio(weight @ (filled * standard).sum(axis=2), weight @ (mean * standard).sum(axis=2))
    return np.log(np.where(exposure.any(axis=(0, 2)) & (index > 0), index, np.nan))


def find_shocks(
    index: FloatArray, years: IntArray, noise: float = 0.0
) -> tuple[BoolArray, BoolArray]:
    """Years far above the line through those before: the temporary ones, and the doubtful ones.

    A pandemic year needs less evidence, and brings the other pandemic years with it. The year
    after a shock is always kept: it shows how much of the shock has lasted. `noise` is the standard
    error of a year by chance, which a few years cannot show.
    """
    shock, doubtful = np.zeros((2, len(years)), dtype=bool)
    pandemic = np.isin(years, PANDEMIC_YEARS)
    for start in range(1, len(years)):
        before = np.flatnonzero(~shock[:start] & ~np.isnan(index[:start]))
        if shock[start - 1 : start + 1].any() or not len(before):
            continue
        slope, usual = _course(index[before], years[before])
        anchor = before[-2:]
        line = index[anchor].mean() + slope * (years[start:] - years[anchor].mean())
        excess = index[start:] - line
        if pandemic[start] and not pandemic[start - 1]:
            ahead = excess[pandemic[start:]]
            growth = np.sqrt(np.arange(1, len(ahead) + 1))
            if (ahead > np.maximum(_PANDEMIC_YEAR[0], _PANDEMIC_YEAR[1] * usual * growth)).any():
                shock |= pandemic
                continue
            doubtful[-1] |= pandemic[-1] and ahead[-1] > _WORTH_A_MENTION
        threshold = max(_ANY_YEAR[0], _ANY_YEAR[1] * usual)
        war = max(float(_war_threshold(usual)), _BEYOND_CHANCE * noise)
        is_war = len(before) >= _FEWEST_FOR_A_TREND and excess[0] > war
        if not (is_war or (len(before) >= _BASELINE_YEARS and excess[0] > threshold)):
            continue
        length = np.logical_and.accumulate(
            excess > (excess[0] / 3 if is_war and threshold > excess[0] else threshold / 2)
        ).sum()
        passing = length < len(excess) or is_war or np.median(excess[:length]) > _WAR
        if (peak := np.nanmax(excess[:_LONG])) > max(_WAR, _BEYOND_CHANCE * noise):
            # A war has quieter years, and its aftermath may linger. It is set aside whole.
            length = max(length, np.flatnonzero(excess[:_LONG] > peak / 3)[-1] + 1)
            length = _LONG if length > _LONG and excess[_LONG] < peak / 3 else length
        if pandemic[start]:
            shock[start:] = pandemic[start:]
        elif not doubtful[start]:
            temporary = length <= _SHORT or (length <= _LONG and passing)
            (shock if temporary else doubtful)[start : start + min(length, _LONG + 1)] = True
    return shock, doubtful & ~shock


def _war_threshold(usual: FloatArray | float) -> FloatArray:
    return np.maximum(_WAR, _USUAL_CHANGES_IN_WAR * usual)


def relative_mortality(deaths: FloatArray, exposure: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log of deaths over those at each age's mean rate, and its Poisson standard error.

    Both are (population, year), and NaN in a year without exposure.
    """
    mean = ratio(deaths.sum(axis=1), exposure.sum(axis=1), 0.0)
    expected = np.vecdot(exposure, mean[:, None])
    expected = np.where(expected > 0, expected + 0.5, np.nan)
    return np.log((deaths.sum(axis=2) + 0.5) / expected), expected**-0.5


def final_shocks(deaths: FloatArray, exposure: FloatArray) -> FloatArray:
    """For each population, how many of its last years are a shock; and the last one's excess."""
    index, noise = relative_mortality(deaths, exposure)
    index[deficits(deaths, exposure) > 0] = np.nan  # or the return to normal would be a shock
    length, size = np.zeros((2, len(index)))
    filled = np.nan_to_num(interpolate(index, 1))
    changes, chance = np.diff(filled), _BEYOND_CHANCE * np.nan_to_num(noise[:, -1], nan=np.inf)
    for n in range(1, min(_LONG, index.shape[1] - _FEWEST_FOR_A_TREND) + 1):
        if not (changes[:, -n] > _ANY_YEAR[0] / 2).any():
            continue
        past = changes[:, -n - _TREND_YEARS : -n]
        slope = np.median(past, axis=1)
        usual = 1.4826 * np.median(np.abs(past - slope[:, None]), axis=1)
        slope = np.clip(slope, -_STEEPEST, _STEEPEST)  # that of a few noisy years can be anything
        line = filled[:, -n - 2 : -n].mean(axis=1) + slope * (np.arange(n)[:, None] + 1.5)
        excess = filled[:, -n:].T - line
        ends, last = excess[[0, -1]].min(axis=0), excess[-1]
        found = (ends > np.maximum(np.maximum(_ANY_YEAR[0], _ANY_YEAR[1] * usual), chance)) & (
            n <= _SHORT
        )
        war = np.maximum(_war_threshold(usual * np.sqrt(np.arange(1, n + 1))[:, None]), chance)
        found |= (excess > war).any(axis=0) & (ends > _ANY_YEAR[0])
        length, size = np.where(found, n, length), np.where(found, last, size)
    return np.array([length, size])


def deficits(deaths: FloatArray, exposure: FloatArray) -> FloatArray:
    """How far a year lies below the years around it, (population, year); 0 unless it is far.

    It must do so among both the younger and the older half of the deaths, as no real year does.
    """
    total = deaths.sum(axis=1, keepdims=True)
    is_older = 2 * total.cumsum(axis=2) - total > total.sum(axis=2, keepdims=True)
    found = []
    for half in is_older, ~is_older:
        index, noise = relative_mortality(deaths * half, exposure * half)
        padded = np.pad(
            np.nan_to_num(index, nan=np.inf), [(0, 0), [_NEIGHBOURS] * 2], constant_values=np.inf
        )
        around = np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1), _NEIGHBOURS, 2)
        # The second lowest: two such years may lie close, and a war lifts most of the others.
        gap = np.sort(around, axis=2)[..., 1] - index
        is_far = np.isfinite(gap) & (gap > np.maximum(_DEFICIT, _BEYOND_CHANCE * noise))
        # Several such years in a row lie still further below all of the years before them.
        earlier = np.pad(
            padded[:, _NEIGHBOURS:-_NEIGHBOURS],
            [(0, 0), (_BASELINE_YEARS, 0)],
            constant_values=-np.inf,
        )
        fall = sliding_window_view(earlier, _BASELINE_YEARS, axis=1)[:, :-1].min(axis=2) - index
        is_fall = np.isfinite(fall) & (fall > np.maximum(_COLLAPSE, _BEYOND_CHANCE * noise))
        for row in np.flatnonzero(is_fall[:, :-1].any(axis=0)):
            stays = np.logical_and.accumulate(index[:, row:] < index[:, [row]] + _DEFICIT, axis=1)
            fall[:, row:] = np.where(is_fall[:, [row]] & stays, fall[:, [row]], fall[:, row:])
            is_fall[:, row:] |= is_fall[:, [row]] & stays
        found.append(np.where(is_far, gap, np.where(is_fall, fall, 0.0)))
    return np.minimum(*found)


def _course(index: FloatArray, years: IntArray) -> tuple[float, float]:
    """The recent slope, and the usual size of a change; both 0 if there are too few years."""
    if len(years) < _FEWEST_FOR_A_TREND:
        return 0.0, 0.0
    changes = np.diff(index[-_TREND_YEARS:])
    slope = np.polyfit(years[-_BASELINE_YEARS:], index[-_BASELINE_YEARS:], 1)[0]
    return slope, 1.4826 * float(np.median(np.abs(changes - np.median(changes))))


def bridge(
    rates: FloatArray, log_rates: FloatArray, years: IntArray, shock: BoolArray
) -> FloatArray:
    """`rates` (population, year, age) with the `shock` years replaced. `years` must ascend.

    Between two ordinary years the rate is interpolated. Beyond the first or the last, it goes on
    from that year at the slope of the nearest 30 in `log_rates`, which has no gaps. Unknown cells
    stay unknown.
    """
    clean = np.flatnonzero(~shock)
    bridged = rates.copy()
    for row in np.flatnonzero(shock):
        before, after = clean[clean < row], clean[clean > row]
        if len(before) and len(after):
            left, right = rates[:, before[-1]], rates[:, after[0]]
            share = (years[row] - years[before[-1]]) / (years[after[0]] - years[before[-1]])
            geometric = left ** (1 - share) * right**share
            value = np.where(geometric > 0, geometric, left + share * (right - left))
        else:
            near = before[::-1][:_TREND_YEARS] if len(before) else after[:_TREND_YEARS]
            time = years[near] - years[near].mean()
            slope = time @ log_rates[:, near] / (time @ time)
            value = rates[:, near[0]] * np.exp(slope * (years[row] - years[near[0]]))
        bridged[:, row] = np.where(np.isnan(rates[:, row]), np.nan, value)
    return bridged
