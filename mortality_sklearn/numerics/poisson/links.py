"""How deaths depend on the predictor: Poisson with the log link, or binomial with the logit.

Expected deaths are the number `at_risk` times the `risk`. Those are the central exposure and the
rate `m` for the log link, and the initial exposure and the probability `q` for the logit.
"""

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from mortality_sklearn.numerics.arrays import FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.poisson import statistics

_LARGEST_CHANGE = 200.0  # of the predictor, so that its exponential stays finite
_RISK_RANGE = (1e-40, 1 - 1e-12)
_HIGHEST_FIRST_RISK = 0.9


class Link:
    """Poisson deaths, with the predictor `log m`."""

    def at_risk(self, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
        """From deaths and the central exposure."""
        return exposure

    def exposure(self, deaths: FloatArray, at_risk: FloatArray) -> FloatArray:
        """Undo `at_risk`."""
        return at_risk

    def risk(self, predictor: FloatArray) -> FloatArray:
        """The inverse of the link."""
        return exp_rates(predictor)

    def rates(self, risk: FloatArray) -> FloatArray:
        """Central death rates."""
        return risk

    def risk_at(self, rates: FloatArray) -> FloatArray:
        """Undo `rates`."""
        return rates

    def first_guess(self, rates: FloatArray) -> FloatArray:
        """The predictor at positive `rates`, finite even if they are too high for the link."""
        return np.log(rates)

    def variance(self, expected: FloatArray, at_risk: FloatArray) -> FloatArray:
        """That of the deaths. It is also each cell's information on its predictor."""
        return expected

    def deviances(
        self, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray
    ) -> FloatArray:
        """Each cell's deviance."""
        return statistics.cell_deviances(deaths, expected)

    def log_likelihoods(
        self, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray
    ) -> FloatArray:
        """Each cell's log-likelihood; the counts need not be whole numbers."""
        return statistics.log_likelihoods(deaths, expected)

    def deviance_drop(
        self, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray, change: FloatArray
    ) -> float:
        """From a `change` of the predictor: a difference of deviances would drown in rounding."""
        growth = np.expm1(np.minimum(change, _LARGEST_CHANGE))
        return 2 * float((deaths * change - self._cost(expected, at_risk, growth)).sum())

    def residuals(
        self, kind: str, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray
    ) -> FloatArray:
        """`kind` is "deviance" or "pearson"."""
        if kind == "pearson":
            return ratio(deaths - expected, np.sqrt(self.variance(expected, at_risk)))
        return np.sign(deaths - expected) * np.sqrt(self.deviances(deaths, expected, at_risk))

    def most_deaths(self, at_risk: FloatArray) -> FloatArray:
        """How many can die."""
        return np.full_like(at_risk, np.inf)

    def draw(
        self, expected: FloatArray, at_risk: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """Random deaths."""
        return rng.poisson(expected).astype(np.float64)

    def _cost(self, expected: FloatArray, at_risk: FloatArray, growth: FloatArray) -> FloatArray:
        return expected * growth


class Logit(Link):
    """Binomial deaths among `E + D / 2` lives, with the predictor `logit q`.

    Then `m = q / (1 - q / 2)`. Where `m` is above 2, more would die than there were: the lives
    are then as many as the deaths.
    """

    def at_risk(self, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
        return np.maximum(exposure + deaths / 2, deaths)

    def exposure(self, deaths: FloatArray, at_risk: FloatArray) -> FloatArray:
        return at_risk - deaths / 2

    def risk(self, predictor: FloatArray) -> FloatArray:
        return np.clip(expit(predictor), *_RISK_RANGE)

    def rates(self, risk: FloatArray) -> FloatArray:
        return risk / np.maximum(1 - risk / 2, risk / 2)

    def risk_at(self, rates: FloatArray) -> FloatArray:
        return np.minimum(rates / (1 + rates / 2), _RISK_RANGE[1])

    def first_guess(self, rates: FloatArray) -> FloatArray:
        return logit(np.minimum(self.risk_at(rates), _HIGHEST_FIRST_RISK))

    def variance(self, expected: FloatArray, at_risk: FloatArray) -> FloatArray:
        return expected * (1 - ratio(expected, at_risk, 0.0))

    def deviances(
        self, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray
    ) -> FloatArray:
        of_survivors = statistics.cell_deviances(at_risk - deaths, at_risk - expected)
        return statistics.cell_deviances(deaths, expected) + of_survivors

    def log_likelihoods(
        self, deaths: FloatArray, expected: FloatArray, at_risk: FloatArray
    ) -> FloatArray:
        # The binomial coefficient is that of the rounded counts, so that the AIC is StMoMo's.
        risk, n, k = ratio(expected, at_risk, 0.0), at_risk.round(), deaths.round()
        ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        return xlogy(deaths, risk) + xlogy(at_risk - deaths, 1 - risk) + ways

    def most_deaths(self, at_risk: FloatArray) -> FloatArray:
        return at_risk

    def draw(
        self, expected: FloatArray, at_risk: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        lives = np.ceil(at_risk)
        deaths = rng.binomial(lives.astype(np.int64), ratio(expected, at_risk, 0.0))
        return ratio(deaths.astype(np.float64), lives, 0.0) * at_risk

    def _cost(self, expected: FloatArray, at_risk: FloatArray, growth: FloatArray) -> FloatArray:
        return at_risk * np.log1p(ratio(expected, at_risk, 0.0) * growth)


LINKS = {"log": Link(), "logit": Logit()}
