"""Poisson Lee-Carter and Renshaw-Haberman against pyStMoMo and R's gnm, on Swedish women.

Each pair fits the same model to the same cells, so that their deviances can be compared.
"""

import os
import shutil
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.timing import Row, median_seconds, peak_megabytes
from mortality_sklearn import PoissonLeeCarter, RenshawHaberman
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.panel import select, to_tidy

_GNM = """
suppressMessages(library(gnm))
cells <- transform(read.csv(file("stdin")), age = factor(age), year = factor(year))
set.seed(1)
seconds <- replicate(%d, system.time(fit <<- gnm(
    deaths ~ Mult(age, year), eliminate = age, offset = log(exposure),
    family = quasipoisson, data = cells, verbose = FALSE))[["user.self"]])
cat(sprintf("%%.10f", c(median(seconds), deviance(fit), fit$converged)))
"""


class PeerFit(NamedTuple):
    """What a peer took and reached."""

    seconds: float
    deviance: float
    converged: bool


def missing_peers() -> dict[str, str]:
    """The peers that are not installed, and how to get them."""
    reasons = {}
    if find_spec("pystmomo") is None:
        reasons["pyStMoMo"] = "not installed: pip install pyStMoMo==0.1.1"
    probe = ["Rscript", "-e", "library(gnm)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        reasons["R gnm"] = "not installed: it needs R and its package gnm (Debian: r-cran-gnm)"
    return reasons


def fit_pystmomo(name: str, counts: pd.DataFrame, used: pd.DataFrame, repeats: int) -> PeerFit:
    """pyStMoMo's model `name`, with its default settings."""
    import pystmomo

    deaths, exposure = counts["deaths"].T, counts["exposure"].T
    arrays = (np.asarray(part) for part in (deaths, exposure, deaths.index, deaths.columns))
    fit = partial(getattr(pystmomo, name)().fit, *arrays, wxt=used.T.to_numpy(dtype=float))
    results = []
    with warnings.catch_warnings(action="ignore"):
        seconds = median_seconds({"peer": lambda: results.append(fit())}, repeats)["peer"]
    return PeerFit(seconds, results[0].deviance, results[0].converged)


def fit_gnm(counts: pd.DataFrame, used: pd.DataFrame, repeats: int) -> PeerFit:
    """Lee-Carter in gnm. The time is that of the fit, without starting R."""
    output = subprocess.run(
        ["Rscript", "-e", _GNM % repeats],
        input=to_tidy(counts)[used.to_numpy().ravel()].to_csv(index=False),
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    seconds, deviance, converged = map(float, output.stdout.split())
    return PeerFit(seconds, deviance, bool(converged))


def rows(data: Path = studies.DEFAULT_DATA, repeats: int = 3) -> list[Row]:
    """A row for each job and peer. A missing peer has NaN for its time, and the reason as note."""
    counts = studies.hmd_counts(data, ["SWE"])
    women = select(counts, country="SWE", sex="female", years=(1960, 2019))
    missing = missing_peers()

    def compare(
        model: PoissonForecaster, ages: tuple[int, int], peer: str, fit: Callable[..., PeerFit]
    ) -> Row:
        panel, job = select(women, ages=ages), f"{type(model).__name__}, ages {ages[0]}-{ages[1]}"
        ours = partial(model.fit, panel)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # six zeros
            seconds, peak = median_seconds({job: ours}, 3 * repeats)[job], peak_megabytes(ours)
        if peer in missing:
            return Row(job, peer, seconds, np.nan, np.nan, peak, f"skipped, {missing[peer]}")
        theirs = fit(panel, model.residuals().notna(), repeats)
        note = (
            f"deviance {_describe(model.deviance_, model.converged_)}, "
            f"peer's {_describe(theirs.deviance, theirs.converged)}"
        )
        return Row(job, peer, seconds, theirs.seconds, theirs.seconds / seconds, peak, note)

    # pyStMoMo's Renshaw-Haberman always estimates the age function of the cohort term.
    cohorts = RenshawHaberman(cohort_term="free")
    return [
        compare(PoissonLeeCarter(), (0, 89), "pyStMoMo", partial(fit_pystmomo, "lc")),
        compare(PoissonLeeCarter(), (0, 89), "R gnm", fit_gnm),
        compare(cohorts, (0, 89), "pyStMoMo", partial(fit_pystmomo, "rh")),
        compare(cohorts, (55, 89), "pyStMoMo", partial(fit_pystmomo, "rh")),
    ]


def _describe(deviance: float, converged: bool) -> str:
    return f"{deviance:.2f}{'' if converged else ' (not converged)'}"


def main() -> None:
    options = studies.parser(__doc__)
    options.add_argument("--repeats", type=int, default=3, help="runs of each peer")
    arguments = options.parse_args()
    table = pd.DataFrame(rows(arguments.data, arguments.repeats))
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print("Targets against pyStMoMo, at no higher deviance: Lee-Carter 2, Renshaw-Haberman 20.")


if __name__ == "__main__":
    main()
