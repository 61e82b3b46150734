"""The gaps between the populations of a panel: how fast they close, and to whom."""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.credibility.constants import Constants
from mortality_sklearn.numerics.credibility.dynamics import Dynamics


def frontier(levels: FloatArray, sexes: IntArray, constants: Constants) -> FloatArray:
    """The low levels among the peers of each sex: (population, knot) to (sex, knot)."""
    return np.array(
        [np.quantile(levels[sexes == sex], constants.frontier, axis=0) for sex in np.unique(sexes)]
    )


def speed(
    levels: FloatArray, known: BoolArray, sexes: IntArray, model: Dynamics, constants: Constants
) -> float:
    """The share of a gap that went each year, from `levels` (population, year, knot).

    It comes from the slope of later gaps on earlier ones, at the older ages. A gap that was only
    chance goes by itself, so the gap of a few years before serves as an instrument. `known`
    (population, year) marks the years with data. Too short a history gives 0.
    """
    back = max(constants.convergence_instrument // model.step, 1)
    usual = max(constants.convergence_years // model.step, 2)
    lag = min(usual, levels.shape[1] - 2 * back)
    if 2 * lag < usual:
        return 0.0
    old = model.knots >= min(constants.convergence_age, model.knots[-3:][0])
    parts = np.s_[: -lag - back], np.s_[back:-lag], np.s_[back + lag :]
    lasted = stood = 0.0
    for sex in np.unique(sexes):
        used = np.all([known[sexes == sex, part] for part in parts], axis=0)[..., None]
        own = levels[sexes == sex][..., old]
        instrument, earlier, later = (own[:, part] * used for part in parts)
        instrument -= used * instrument.sum(axis=0) / np.maximum(used.sum(axis=0), 1)
        lasted += float((instrument * later).sum())
        stood += float((instrument * earlier).sum())
    if stood <= 0:
        return 0.0
    found = -np.log(max(lasted / stood, 1e-9)) / (lag * model.step)
    return float(np.clip(found, 0, constants.fastest_convergence)) * lag / usual


def crisis(
    shared: FloatArray, own: FloatArray, credible: BoolArray, model: Dynamics, constants: Constants
) -> FloatArray:
    """The part (population, knot) of a recent rise that is too large to last, as in a war.

    The levels (population, year, knot) are the peers' and the departure from them. A rise that the
    peers share does not count. Nor does one from a level that was not yet `credible`: the filter
    of a small population starts at its peers, and takes years to find a high level.
    """
    recent = np.s_[:, -1 - constants.crisis_years // model.step :]
    total, shared = shared[recent] + own[recent], shared[recent]
    rise = total[:, -1] - total.min(axis=1, where=credible[recent], initial=np.inf)
    return np.maximum(rise - (shared[:, -1] - shared.min(axis=1)) - constants.crisis_size, 0)
