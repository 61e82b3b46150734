"""How much wider or narrower than a model's own spread its past errors were."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

# All chosen by hand.
_FEW_DEATHS = 30
_WORST_SURPRISE = 25.0  # squared standard errors, so that one wild cell cannot set a width
_AGE_RANGE = 12
_HORIZON_RANGE = 0.5  # on the log scale
_SWEEPS = 8
_LEAST_SPREAD = 0.25  # as a share of the mean over ages
# The pull of each effect towards 0, in windows of noise-free evidence.
_PRIOR_HORIZON, _PRIOR_AGE, _PRIOR_POPULATION, _PRIOR_SERIES = 1.0, 1.0, 1.0, 3.0


def path_variance(log_paths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Variance over the first axis, and what it lacks of a minimum share of the mean over ages.

    A model may see no uncertainty at all at some age, which no factor could then widen.
    """
    variance = log_paths.var(axis=0)
    least = np.maximum(_LEAST_SPREAD**2 * variance.mean(axis=-1, keepdims=True), 1e-12)
    return variance, np.maximum(least - variance, 0)


def squared_errors(deaths: FloatArray, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Squared errors of log rates, and the part that Poisson noise explains; NaN if unknown.

    With few deaths the relative error stands in, as its Poisson variance is known exactly.
    """
    observed = ratio(deaths, expected)
    logged = np.log(np.maximum(observed, 1e-3))
    return np.where(expected < _FEW_DEATHS, observed - 1, logged) ** 2, ratio(np.ones(()), expected)


def log_variance_factors(
    errors: FloatArray, noise: FloatArray, variance: FloatArray, ages: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Fit `errors ~ noise + exp(factor) * variance`, all (window, population, step, age).

    The factor is a sum of effects of the horizon, age and population, smooth in the first two,
    each shrunk towards 0 and found by Fisher scoring. Returns the part that all populations
    share, (step, age), and each one's own, (population, step, age).
    """
    known = ~np.isnan(errors)
    errors, noise, variance = (np.where(known, v, 1.0) for v in (errors, noise, variance))
    _, n_populations, horizon, n_ages = errors.shape
    over_ages = _kernel(ages / _AGE_RANGE)
    over_steps = _kernel(np.log(np.arange(1, horizon + 1)) / _HORIZON_RANGE)
    over_steps /= np.arange(1, horizon + 1)[:, None]  # windows h steps long overlap h times
    all_ages = np.full((1, n_ages), 1 / n_ages)
    effects = [  # smoother over ages, shared by all populations, prior
        (all_ages, True, _PRIOR_HORIZON),
        (over_ages, True, _PRIOR_AGE),
        (all_ages, False, _PRIOR_POPULATION),
        (over_ages, False, _PRIOR_SERIES),
    ][: 2 if n_populations == 1 else 4]
    values = [np.zeros((1, 1, 1)) for _ in range(4)]
    for _ in range(_SWEEPS):
        for i, (across, shared, prior) in enumerate(effects):
            signal = variance * np.exp(sum(values))
            total = signal + noise
            share = known * signal / total
            score = (share * (np.minimum(errors / total, _WORST_SURPRISE) - 1)).sum(axis=0)
            sums = over_steps @ np.stack([score, (share * share).sum(axis=0)]) @ across.T
            if shared:  # populations err together, so all of them count as one
                sums = sums.mean(axis=1, keepdims=True)
            values[i] = values[i] + np.clip(
                (sums[0] - prior * values[i]) / (sums[1] + prior), -1, 1
            )
    return (values[0] + values[1])[0], values[2] + values[3]


def _kernel(points: FloatArray) -> FloatArray:
    weights = np.exp(-0.5 * np.subtract.outer(points, points) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)
