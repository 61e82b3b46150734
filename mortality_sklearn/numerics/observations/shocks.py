"""Finding years of temporary excess mortality, and bridging them."""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio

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


def find_shocks(index: FloatArray, years: IntArray) -> tuple[BoolArray, BoolArray]:
    """Years far above the line through those before: the temporary ones, and the doubtful ones.

    A pandemic year needs less evidence, and brings the other pandemic years with it. The year
    after a shock is always kept: it shows how much of the shock has lasted.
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
        if len(before) < _BASELINE_YEARS or not excess[0] > threshold:
            continue
        length = np.logical_and.accumulate(excess > threshold / 2).sum()
        passing = length < len(excess) or np.median(excess[:length]) > _WAR
        if pandemic[start]:
            shock[start:] = pandemic[start:]
        elif not doubtful[start]:
            temporary = length <= _SHORT or (length <= _LONG and passing)
            (shock if temporary else doubtful)[start : start + min(length, _LONG + 1)] = True
    return shock, doubtful & ~shock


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
