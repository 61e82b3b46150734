"""Time and memory of the additive mixed model: beside pyGAM and mgcv, and as the panel grows."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.austria_czechia import rms, split
from benchmarks.timing import Row, median_seconds, peak_megabytes
from mortality_sklearn import AdditiveMixedMortality
from mortality_sklearn.panel import rates, select, to_tidy

JOB = "Additive mixed, Austria-Czechia"
PEERS = ("pyGAM", "mgcv")


def rows(data: Path, peers: Sequence[str] = PEERS) -> list[Row]:
    """The first fit, by our solver and by each of `peers`. mgcv takes several minutes."""
    train, test = split(data)
    model = AdditiveMixedMortality()
    fit = partial(model.fit, train)
    ours, peak = median_seconds({"ours": fit}, repeats=9)["ours"], peak_megabytes(fit)
    runs = {"pyGAM": partial(_pygam, model, train, test), "mgcv": partial(_bam, model, train)}
    results = {peer: runs[peer]() for peer in peers}
    return [
        Row(JOB, peer, ours, seconds, seconds / ours, peak, note, megabytes)
        for peer, (seconds, megabytes, note) in results.items()
    ]


def scaling(data: Path) -> pd.DataFrame:
    """The fit of more and more countries: both sexes, 91 ages, 60 years."""
    counts, codes, table = studies.hmd(data), studies.countries(data), []
    for size in sorted({min(size, len(codes)) for size in (2, 4, 8, 15)}):
        model, panel = AdditiveMixedMortality(), select(counts, country=codes[:size])
        fit = partial(model.fit, panel)
        seconds, peak = median_seconds({"fit": fit}, repeats=3)["fit"], peak_megabytes(fit)
        n_series = panel.shape[1] // 2
        table.append((size, n_series, model.n_iter_, seconds, 1000 * seconds / n_series, peak))
    columns = ["countries", "series", "iterations", "seconds", "ms_per_series", "peak_mb"]
    return pd.DataFrame(table, columns=columns)


def _pygam(
    ours: AdditiveMixedMortality, train: pd.DataFrame, test: pd.DataFrame
) -> tuple[float, float, str]:
    if find_spec("pygam") is None:
        return nan, nan, "skipped: pygam is not installed"
    model = AdditiveMixedMortality(solver="pygam")
    fit = partial(model.fit, train)
    seconds, peak = median_seconds({"fit": fit}, repeats=1)["fit"], peak_megabytes(fit)
    gap = rms(np.log(model.predict(train) / ours.predict(train)))
    error = rms(np.log(model.predict(test) / rates(test)))
    return seconds, peak, f"fit {gap:.2g} RMS from ours; test RMSE of logs {error:.3f}"


def _bam(ours: AdditiveMixedMortality, train: pd.DataFrame) -> tuple[float, float, str]:
    if shutil.which("Rscript") is None:
        return nan, nan, "skipped: Rscript is not installed (Debian: r-base-core)"
    if subprocess.run(["Rscript", "-e", "library(mgcv)"], capture_output=True).returncode:
        return nan, nan, "skipped: R has no mgcv (Debian: r-cran-mgcv)"
    with TemporaryDirectory() as folder:
        cells, fitted = Path(folder, "cells.csv"), Path(folder, "fitted.txt")
        to_tidy(rates(train)).to_csv(cells, index=False)
        printed = subprocess.check_output(
            ["Rscript", Path(__file__).with_name("additive_bam.R"), cells, fitted],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        gap = rms(np.log(to_tidy(ours.predict(train))["rate"]) - np.loadtxt(fitted))
    seconds, peak = map(float, printed.split())
    return seconds, peak, f"fit {gap:.2g} RMS from ours"


def main() -> None:
    parser = studies.parser(__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS, help="whom to time")
    options = parser.parse_args()
    print(scaling(options.data).to_string(index=False, float_format="{:.2f}".format), flush=True)
    if options.peers:
        table = pd.DataFrame(rows(options.data, options.peers))
        print("", table.to_string(index=False, float_format="{:.3f}".format), sep="\n")


if __name__ == "__main__":
    main()
