"""Pointing out numbers that cannot be what a panel takes them for."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_sklearn._warnings import pipeline_advice, warn
from mortality_sklearn.exceptions import Message, Remedy
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, ratio
from mortality_sklearn.panel._cube import Cube

# Chosen by hand, well beyond any population on record.
_MOST_HAZARD = 3.0  # over the first ten years of age: 5% survive
_LOWEST_OLD_RATE = 0.005
_MANY_DEATHS = 30
_FEWEST_GROUPS = 5
_OLD_RATE, _RESTART = 0.02, 3  # no schedule that has reached this rate falls by this factor
_OTHER_SCALE = 1.5  # the factor by which no filling or smoothing moves the level of all rates


def report_scale(data: Cube, user: str) -> None:
    """Warn `user` of rates that are counts, or that are not per person."""
    younger = data.rates[
        ..., : min(np.searchsorted(data.ages, 80), len(data.ages) - data.layout.closed)
    ]
    if (n_high := np.count_nonzero(younger > 1)) and n_high > np.count_nonzero(younger > 0) / 10:
        warn(
            f"{user}: death rates below age 80 reach {np.nanmax(younger):,.4g}. Rates must be per "
            "person, not per 1,000 or 100,000, and exposures in persons, not thousands."
        )


def report_side_by_side(data: Cube, user: str) -> None:
    """Warn `user` of unlabelled columns in which the ages seem to start again."""
    if data.layout.populations is not None or data.ages[-1] != len(data.ages) - 1:
        return
    positive = data.rates[0] > 0
    mean = ratio(np.where(positive, data.rates[0], 0).sum(axis=0), positive.sum(axis=0))[2:]
    if len(mean) < 6:
        return
    usual = np.median(sliding_window_view(mean, 3), axis=1)
    if (falls := (usual[:-3] > _OLD_RATE) & (usual[:-3] > _RESTART * usual[3:])).any():
        warn(
            f"{user}: the rates fall back near column {falls.argmax() + 5}, as if several "
            f"populations lay side by side, but X is read as the ages 0 to {data.ages[-1]} of one. "
            "Label it with panel.from_array(values, years, ages, populations)." + pipeline_advice()
        )


def is_same_scale(before: FloatArray, after: FloatArray) -> bool:
    """Whether a step that made `after` of the rates `before` has left them death rates."""
    old, new = before[before > 0], after[after > 0]
    if (after < 0).any() or np.isinf(after).any() or not len(new):
        return False
    if not len(old) or (old.min() <= new.min() and new.max() <= old.max()):
        return True
    changes = np.log(new.mean() / old.mean()), np.log(new).mean() - np.log(old).mean()
    return bool(np.abs(changes).min() < np.log(_OTHER_SCALE))


def report_likely_cut(data: Cube, user: str) -> None:
    """Tell `user`, whose result depends on it, that the last group was judged by its rates."""
    if (limit := data.layout.likely_limit) is not None:
        warn(
            f"{user}: the panel looks cut. The rate of its last group, from age {data.ages[-1]}, "
            f"is too low for an open or a wider one, so it is taken to end before {limit}. Say "
            f"which it is with attrs['age_limit'] = {limit}, or = None if it is open. pandas "
            "drops attrs in some operations."
        )


def inhuman_schedule(data: Cube) -> Message | None:
    """Why some population's rates, over all its years, cannot be human mortality; else `None`.

    The remedies are options of `read_panel`.
    """
    ages, widths = data.ages, np.diff(data.ages)
    if len(ages) < _FEWEST_GROUPS:
        return None
    known = ~np.isnan(data.rates)
    weights = known if data.exposure is None else np.where(known, data.exposure, 0)
    events = np.where(known, data.rates * weights, 0).sum(axis=1)
    weights = weights.sum(axis=1)

    def band(first: int, end: int) -> FloatArray:
        within = (ages >= first) & (ages < end)
        return ratio(events[:, within].sum(axis=1), weights[:, within].sum(axis=1))

    def is_telling(first: int, end: int, rate: FloatArray | float) -> BoolArray:
        """Whether so many deaths are expected at `rate` that their absence is no chance."""
        expected = weights[:, (ages >= first) & (ages < end)].sum(axis=1) * rate
        return (expected > 0) if data.exposure is None else (expected > _MANY_DEATHS)

    hazard = np.nansum(
        (ratio(events, weights)[:, :-1] * widths)[:, ages[:-1] < ages[0] + 10], axis=1
    )
    old, middle = band(75, 90), band(45, 65)
    measure, per = Remedy("measure"), Remedy("per")
    if (found := (hazard > _MOST_HAZARD) & (ages[0] <= 60) & is_telling(0, ages[0] + 10, 1)).any():
        cause: tuple[object, ...] = (
            "hardly anyone would live ten years, so life expectancy is far too low. The values "
            "may be survivors, or per 1,000, or deaths and exposure may be swapped. See ",
            measure,
            " and ",
            per,
        )
    elif (found := (old < middle) & is_telling(75, 90, middle)).any():
        cause = (
            "the rates fall through old age. The values may be survivors, life expectancies, "
            "counts or one cause of death, or the ages may be mixed up. See ",
            measure,
        )
    elif (found := (old < _LOWEST_OLD_RATE) & is_telling(75, 90, _LOWEST_OLD_RATE)).any():
        cause = (
            f"under {_LOWEST_OLD_RATE:.1%} die a year at ages 75-89. The deaths may be of one "
            "cause, or in thousands, or the scale may be wrong. See ",
            per,
        )
    else:
        return None
    name = data.layout.describe(int(found.argmax()))
    return Message(f"this cannot be human mortality: in {name}, ", *cause, ".")
