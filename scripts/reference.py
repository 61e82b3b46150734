"""Build the API reference from the docstrings, into site/. It runs in the project's environment."""

import warnings

import pdoc
from environment import ROOT

import mortality_sklearn

PUBLIC = ["panel", "base", "checks", "io", "datasets", "preprocessing", "actuarial", "metrics"]
PUBLIC += ["model_selection", "plotting", "experience", "valuation", "report", "exceptions"]
# Public estimators inherit methods from these.
PUBLIC += ["preprocessing.base", "models._mixed.base", "models._poisson.base"]
PUBLIC += ["models._poisson.cohort_base"]


def main() -> None:
    # The package loads its names on first use, and pdoc sees only those that are there.
    for name in mortality_sklearn.__all__:
        setattr(mortality_sklearn, name, getattr(mortality_sklearn, name))
    warnings.filterwarnings("error", message="Found .* but it does not resolve")
    pdoc.render.configure(docformat="numpy")
    modules = [f"mortality_sklearn.{name}" for name in PUBLIC]
    pdoc.pdoc("mortality_sklearn", *modules, output_directory=ROOT / "site")


if __name__ == "__main__":
    main()
