"""Lee-Carter by Poisson likelihood (Brouhns, Denuit and Vermunt 2002)."""

from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.models._poisson.terms import Specification


class PoissonLeeCarter(PoissonForecaster):
    """`log m = a[x] + b[x] k[t]`, fitted to deaths, so that each cell counts by its size.

    `b` sums to 1 and `k` to 0.

    The parameters and the fitted attributes are those of `GeneralizedAgePeriodCohort`, less the
    terms and the options for the cohort index.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> counts = make_mortality(n_years=30, ages=range(60, 90), random_state=0)
    >>> model = PoissonLeeCarter().fit(counts)
    >>> model.n_parameters_, round(float(model.bx_.sum()), 6)
    (88, 1.0)
    """

    def _specification(self) -> Specification:
        return Specification(["free"])
