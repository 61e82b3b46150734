"""What an early open group, or a cut, does to life expectancy and annuities, and what mends it."""

import warnings

import pandas as pd

from benchmarks import studies
from mortality_sklearn.actuarial import annuity, life_expectancy
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper, OldAgeExtender


def errors(panel: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Errors at age 65, over all years and populations: their mean, and the largest in size."""
    years = life_expectancy(panel, 65, assume_open=True) - life_expectancy(truth, 65)
    share = annuity(panel, interest=0.03, assume_open=True) / annuity(truth, interest=0.03) - 1
    return {
        "e65, mean": years.mean(axis=None),
        "e65, worst": years.abs().max(axis=None),
        "annuity %, mean": 100 * share.mean(axis=None),
        "annuity %, worst": 100 * share.abs().max(axis=None),
    }


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    counts = studies.hmd_counts(data, studies.countries(data))
    counts = select(counts, sex=["female", "male"], years=(2010, 2019))
    truth, rows = AgeGrouper(open_age=100).fit_transform(counts), {}
    for age in 80, 85, 90:
        panels = {
            f"open at {age}": AgeGrouper(open_age=age).fit_transform(counts),
            f"cut at {age - 1}": select(counts, ages=(0, age - 1)),
        }
        for name, panel in panels.items():
            rows[name, "as it is"] = errors(panel, truth)
            rows[name, "extended"] = errors(OldAgeExtender().fit_transform(panel), truth)
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
