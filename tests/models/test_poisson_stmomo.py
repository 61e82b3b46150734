"""The Poisson family gives the numbers of R's StMoMo."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import stmomo
from mortality_sklearn import M7, RenshawHaberman

EXACT = [name for name in stmomo.MODELS if name != "RH_approx"]


@pytest.fixture(scope="module")
def counts(shared):
    return stmomo.british_men(shared / "data")


def compared(shared, counts, name, link):
    theirs = partial(stmomo.reference, shared / "reference", name=name, link=link)
    return stmomo.MODELS[name](link=link).fit(counts), theirs


@pytest.mark.parametrize("link", stmomo.LINKS)
@pytest.mark.parametrize("name", EXACT)
def test_statistics_fitted_values_and_forecasts_are_the_same(shared, counts, name, link):
    model, theirs = compared(shared, counts, name, link)
    ours, statistics = model.summary().iloc[0], theirs("statistics")
    assert (ours["n_parameters"], ours["n_cells"]) == (statistics["npar"], statistics["nobs"])
    found = [model.deviance_, model.log_likelihood_, model.aic_, model.bic_]
    expected = statistics[["deviance", "loglik", "AIC", "BIC"]].astype(float)
    assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert stmomo.largest_gap(model, theirs("fitted")) < 1e-6
    assert stmomo.largest_gap(model, theirs("forecast")) < 0.005
    if model.gc_ is not None:
        arima, expected = model.arima_table().iloc[0], theirs("cohort_arima").dropna()
        lags = expected.index.drop(["constant", "sigma"])
        assert_allclose(arima[lags].astype(float), expected[lags], atol=1e-3)
        assert arima["sigma"] == pytest.approx(expected["sigma"], rel=1e-3)
        assert arima["constant"] == pytest.approx(expected["constant"], rel=0.03)


@pytest.mark.parametrize("link", stmomo.LINKS)
def test_the_approximate_constraint_is_met_at_a_better_optimum(shared, counts, link):
    """StMoMo removes the cohort trend after each sweep, so it stops beside the constrained peak."""
    model, theirs = compared(shared, counts, "RH_approx", link)
    gc = model.gc_.dropna()
    assert_allclose(np.polyfit(gc.index - 1914, gc, 1), 0, atol=1e-12)
    assert model.n_parameters_ == theirs("statistics")["npar"]
    assert 0.02 < theirs("statistics")["deviance"] - model.deviance_ < 0.03
    assert stmomo.largest_gap(model, theirs("fitted")) < 5e-4
    assert stmomo.largest_gap(model, theirs("forecast")) < 0.007
    assert RenshawHaberman(link=link).fit(counts).deviance_ == pytest.approx(model.deviance_)


def test_a_weight_matrix_that_clips_cohorts_gives_the_same(shared, counts):
    def clip(year, age):
        return (year - age >= 1875) & (year - age <= 1953)

    model = M7(link="logit", min_cohort_cells=1, weights=clip).fit(counts)
    theirs = partial(stmomo.reference, shared / "reference", name="M7", link="logit")
    assert model.deviance_ == pytest.approx(theirs("statistics")["deviance"], abs=1e-5)
    assert stmomo.largest_gap(model, theirs("forecast")) < 0.005
