"""The excess mortality of a year that was set aside, as a smooth curve over age."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.credibility.constants import Constants
from mortality_sklearn.numerics.credibility.dynamics import Dynamics, matern
from mortality_sklearn.numerics.credibility.filtering import evidence


def smooth_excess(
    deaths: FloatArray,
    expected: FloatArray,
    groups: IntArray,
    model: Dynamics,
    constants: Constants,
) -> FloatArray:
    """The log of deaths over those expected, all (population, age), as far as it is credible.

    That of each of `groups` is found first, so that a small population leans on its peers.
    """
    prior = matern(model.knots, constants.excess_size, constants.excess_range)

    def credible(deaths: FloatArray, expected: FloatArray) -> FloatArray:
        score, weight = evidence(deaths, expected)
        discount = 1 / (1 + weight * constants.cell_size**2)
        information = model.basis.T @ ((weight * discount)[..., None] * model.basis)
        total = ((score * discount) @ model.basis)[..., None]
        pull = np.linalg.solve(np.eye(len(prior)) + information @ prior, total)[..., 0]
        return pull @ prior @ model.basis.T

    totals = np.zeros((groups.max() + 1, 2, deaths.shape[1]))
    np.add.at(totals, groups, np.stack([deaths, expected], axis=1))
    shared = credible(totals[:, 0], totals[:, 1])[groups]
    return shared + credible(deaths, expected * np.exp(shared))
