"""What a model offers is declared, so a subclass gets what its hooks give, and nothing else."""

import ast
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mortality_sklearn as ms
from mortality_sklearn.datasets import make_mortality
from tests.estimators import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COUNTS = make_mortality(16, range(60, 68), n_populations=2, random_state=0)
YEARS = [1986, 1988]
PYTHONS_OWN = "_replace", "_getframe"
QUICK = {
    ms.RotatingLCLSTM: {"weight_model": "linear"},
    ms.BoostedLeeCarterCV: {"param_grid": {"max_iter": [2]}},
}


def passing_on(parent):
    """A subclass whose every hook only calls its parent's."""

    def hook(name):
        return lambda self, *arguments: getattr(parent, name)(self, *arguments)

    names = "fit", "predict", "_fit", "_fitted", "_project", "_simulate", "_exact_quantiles"
    return type(parent.__name__, (parent,), {name: hook(name) for name in names})


def bounds(model):
    return model.fit(COUNTS).predict_interval(YEARS, n_paths=20)


@pytest.mark.parametrize("parent", MODELS)
def test_a_trivial_subclass_gives_its_parents_intervals(parent):
    options = QUICK.get(parent, {})
    assert_array_equal(bounds(passing_on(parent)(**options)), bounds(parent(**options)))


def test_a_trivial_subclass_serves_inside_other_models_as_its_parent_does():
    def combined(kind):
        members = [("a", kind()), ("b", kind(responsiveness=0))]
        return bounds(ms.CalibratedForecaster(ms.EnsembleForecaster(members)))

    parent = ms.CredibilityMortality
    assert_array_equal(combined(passing_on(parent)), combined(parent))


@pytest.mark.parametrize("parent", [ms.AutoMortality, ms.RandomWalkDrift, ms.BoostedLeeCarter])
def test_rare_events_that_a_subclass_adds_reach_its_quantiles(parent):
    class WithPandemics(parent):
        def _simulate(self, draw):
            hit = draw.stream(99).random((draw.n_paths, 1, 1, 1)) < 0.05
            return super()._simulate(draw) * np.where(hit, 10, 1)

    model = WithPandemics().fit(COUNTS)
    assert (model.predict_quantiles(YEARS, [0.99])[0] > 5 * model.predict(YEARS)).all(axis=None)


def test_a_subclass_with_other_published_paths_gets_their_quantiles():
    class Doubled(ms.RandomWalkDrift):
        def _model_paths(self, draw):
            return 2 * super()._model_paths(draw)

    model = Doubled(intervals="published").fit(COUNTS)
    assert_allclose(model.predict_quantiles(YEARS, [0.5])[0], 2 * model.predict(YEARS), rtol=0.03)


def test_a_member_that_changes_only_its_observed_paths_reaches_the_ensembles_quantiles():
    class Overcounted(ms.CredibilityMortality):
        def _simulate(self, draw):
            return super()._simulate(draw) * (1 + draw.noise)

    model = ms.EnsembleForecaster([("only", Overcounted())]).fit(COUNTS)
    assert_allclose(model.predict_quantiles(YEARS, [0.5])[0], 2 * model.predict(YEARS), rtol=0.03)


@pytest.mark.parametrize("parent", [ms.CredibilityMortality, ms.BoostedLeeCarter])
def test_the_released_hook_for_quantiles_still_decides(parent):
    class Doubled(parent):
        def _exact_quantiles(self, horizon, levels, noise):
            return 2 * super()._exact_quantiles(horizon, levels, noise)

    doubled, plain = (
        kind().fit(COUNTS).predict_quantiles(YEARS, [0.9], populations={"population": "p1"})[0]
        for kind in (Doubled, parent)
    )
    assert_allclose(doubled, 2 * plain)


def test_a_member_with_a_forecast_of_its_own_is_backtested_on_that():
    class Biased(ms.CredibilityMortality):
        def _project(self, horizon):
            return 1.5 * super()._project(horizon)

    members = [("plain", ms.CredibilityMortality()), ("biased", Biased())]
    assert ms.EnsembleForecaster(members).fit(COUNTS).weights_["biased"] == 0


def test_no_folder_reaches_into_the_private_members_of_another():
    package, defined, used = Path(ms.__file__).parent, set(), set()
    for path in package.rglob("*.py"):
        folder = path.relative_to(package).parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined.add((folder, node.name))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add((folder, node.id))
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]:
                if ast.unparse(node.value) not in ("self", "cls", "super()"):
                    used.add((folder, node.attr))
                elif isinstance(node.ctx, ast.Store):
                    defined.add((folder, node.attr))
    assert {pair for pair in used - defined if pair[1] not in PYTHONS_OWN} == set()
