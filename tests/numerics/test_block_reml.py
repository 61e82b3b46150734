import numpy as np
import pytest
from scipy.linalg import block_diag

from mortality_sklearn.numerics.mixed.block_reml import Columns, fit_reml

SHAPE = (3, 4, 25)


@pytest.fixture(scope="module")
def problem():
    """Terms at every depth, unequal weights, missing cells, and a member without any data."""
    rng = np.random.default_rng(0)
    kinds = [(1, 1, "none"), (2, 0, "none"), (4, 0, "shared"), (3, 1, "each"), (2, 2, "shared")]
    terms = [Columns(rng.normal(size=(*SHAPE, width)), *kind) for width, *kind in kinds]
    weights = rng.uniform(0.5, 2, SHAPE) * (rng.random(SHAPE) > 0.1)
    weights[0, 0] = 0
    blocks = [dense_columns(term) for term in terms]
    X = np.hstack(blocks)
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(0, 0.7, len(X))
    response = np.where(weights > 0, y.reshape(SHAPE), np.nan)
    solution = fit_reml(terms, response, weights, tol=1e-7)
    return terms, X, y, weights.ravel(), solution


def dense_columns(term):
    units = int(np.prod(SHAPE[: term.depth]))
    return block_diag(*term.values.reshape(units, -1, term.values.shape[-1]))


def penalty_numbers(terms):
    """For each dense column, which penalty it has; -1 for none."""
    numbers = []
    for term in terms:
        units, width = int(np.prod(SHAPE[: term.depth])), term.values.shape[-1]
        first = max(numbers, default=-1) + 1
        own = {"none": [-1] * units, "shared": [first] * units, "each": first + np.arange(units)}
        numbers += np.repeat(own[term.penalty], width).tolist()
    return np.array(numbers)


@pytest.fixture(scope="module")
def dense(problem):
    """The REML optimum found by a general optimiser, and the dense solve there."""
    from scipy.optimize import minimize

    terms, X, y, weights, _ = problem
    numbers = penalty_numbers(terms)
    products, n_left = X.T * weights @ X, (weights > 0).sum() - (numbers < 0).sum()

    def solve(log_penalties):
        ridge = np.append(np.exp(log_penalties), 0)[numbers]
        inverse = np.linalg.inv(products + np.diag(ridge))
        beta = inverse @ (X.T * weights @ y)
        scale = (weights @ (y - X @ beta) ** 2 + ridge @ beta**2) / n_left
        logs = np.linalg.slogdet(inverse)[1] + np.log(ridge[numbers >= 0]).sum()
        return n_left * np.log(scale) - logs, beta, inverse, scale

    best = minimize(lambda x: solve(x)[0], np.zeros(numbers.max() + 1), jac="3-point", tol=1e-7)
    _, beta, inverse, scale = solve(best.x)
    return beta, scale * inverse, np.diag(inverse @ products), scale


def test_coefficients_and_scale_are_those_of_the_dense_reml_optimum(problem, dense):
    solution = problem[-1]
    ours = np.concatenate([estimate.coefficients.ravel() for estimate in solution.estimates])
    assert solution.converged
    np.testing.assert_allclose(ours, dense[0], atol=1e-6)
    assert solution.scale == pytest.approx(dense[3], rel=1e-6)


def test_covariances_and_edf_are_the_blocks_of_the_dense_inverse(problem, dense):
    solution, (_, covariance, edf, _), start = problem[-1], dense, 0
    for estimate in solution.estimates:
        width = estimate.coefficients.shape[-1]
        blocks = estimate.covariance.reshape(-1, width, width)
        for block, block_edf in zip(blocks, np.ravel(estimate.edf), strict=True):
            own = slice(start, start := start + width)
            np.testing.assert_allclose(block, covariance[own, own], rtol=1e-4, atol=1e-9)
            assert block_edf == pytest.approx(edf[own].sum(), abs=1e-5)
    np.testing.assert_allclose(solution.lead_covariance, covariance[:3, :3], rtol=1e-4)


def test_balanced_random_intercepts_get_the_analysis_of_variance_estimates():
    rng = np.random.default_rng(1)
    y = rng.normal(0, 2, (1, 30, 1)) + rng.normal(size=(1, 30, 8))
    terms = [Columns(np.ones(1), 1, "none"), Columns(np.ones(1), 2, "shared")]
    solution = fit_reml(terms, y, np.ones(y.shape), tol=1e-8)
    within, between = y.var(axis=2, ddof=1).mean(), 8 * y.mean(axis=2).var(ddof=1)
    assert solution.scale == pytest.approx(within)
    np.testing.assert_allclose(
        solution.estimates[1].coefficients[..., 0],
        (1 - within / between) * (y.mean(axis=2) - y.mean()),
        atol=1e-6,
    )


def test_running_out_of_iterations_is_reported(problem):
    terms, _, y, weights, _ = problem
    solution = fit_reml(terms, y.reshape(SHAPE), weights.reshape(SHAPE), max_iter=2)
    assert (solution.converged, solution.n_iter) == (False, 2)
