"""Refits to resampled deaths."""

from dataclasses import replace

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.poisson.fit import Fit, Problem, fit
from mortality_sklearn.numerics.poisson.links import Link
from mortality_sklearn.numerics.poisson.newton import Solution

KINDS = ("semiparametric", "parametric", "residual")
_HALVINGS = 36
_MOST_TRIES = 100


def refit_resampled(problem: Problem, main: Fit, kind: str, seed: list[int]) -> Solution:
    """One bootstrap fit, with the same number at risk in each cell.

    The deaths are drawn around the observed ones ("semiparametric", Brouhns et al. 2005) or the
    fitted ones ("parametric"), or are those that give resampled deviance residuals ("residual",
    Renshaw and Haberman 2008).
    """
    rng, link, weights = np.random.default_rng(seed), problem.link, problem.weights
    at_risk, expected = link.at_risk(problem.deaths, problem.exposure), problem.deaths.copy()
    if kind != "semiparametric":
        rows = problem.rows
        risk = link.risk(main.solution.parameters.predictor(problem.positions(rows)))
        expected[rows] = np.where(problem.used[rows], at_risk[rows] * risk, expected[rows])

    def resample() -> FloatArray:
        if kind != "residual":
            return link.draw(expected, at_risk, rng)
        residuals = np.sqrt(weights) * link.residuals("deviance", problem.deaths, expected, at_risk)
        drawn = rng.choice(residuals[problem.evidence], expected.shape)
        return deaths_at(ratio(drawn, np.sqrt(weights), 0.0), expected, at_risk, link)

    samples = (resample() for _ in range(_MOST_TRIES))  # one without deaths has no estimate
    deaths = next((sample for sample in samples if (sample * weights).any()), problem.deaths)
    exposure = link.exposure(deaths, at_risk)
    resampled = replace(problem, structure=main.structure, deaths=deaths, exposure=exposure)
    return fit(resampled, main.solution.parameters).solution


def deaths_at(
    residuals: FloatArray, expected: FloatArray, at_risk: FloatArray, link: Link
) -> FloatArray:
    """The deaths that have these deviance residuals, or the nearest that are possible."""
    reach = residuals * np.sqrt(expected) + np.maximum(residuals, 0) ** 2
    limit = link.most_deaths(at_risk)
    near, far = expected, np.clip(expected + reach, 0, np.where(expected > 0, limit, 0))
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        short = link.deviances(middle, expected, at_risk) < residuals**2
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    return far
