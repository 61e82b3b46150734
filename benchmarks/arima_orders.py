"""The automatic choice of ARIMA orders beside `auto.arima`. It needs R and its package forecast.

The series are the period indexes of Lee-Carter and Cairns-Blake-Dowd, and the cohort indexes of
the age-period-cohort model and M7: 15 countries by sex, ages 55-89, 1961-2011.
"""

import subprocess
import warnings

import numpy as np

import mortality_sklearn as ms
from benchmarks import poisson_convergence, studies
from mortality_sklearn.numerics.time_series.order_choice import fit_best

_R = """
suppressMessages(library(forecast))
for (line in strsplit(readLines(file("stdin")), " ")) {
    fit <- auto.arima(as.numeric(line))
    constant <- any(c("drift", "intercept") %in% names(coef(fit)))
    cat(arimaorder(fit), as.integer(constant), forecast(fit, h = 30)$mean[30], "\n")
}
"""


def main() -> None:
    warnings.simplefilter("ignore")
    counts = poisson_convergence.pensioners(studies.parser(__doc__).parse_args().data)
    for model in ms.PoissonLeeCarter(), ms.CairnsBlakeDowd(), ms.AgePeriodCohort(), ms.M7():
        model.fit(counts.loc[1961:2011])
        indexes = (model.kt_ if model.gc_ is None else model.gc_.dropna()).to_numpy().T
        text = "".join(" ".join(map(str, index.tolist())) + "\n" for index in indexes)
        output = subprocess.check_output(["Rscript", "-e", _R], input=text, text=True)
        gaps = [
            abs(ours.forecast(30)[-1] - theirs[4]) / ours.error_spread(30, True)[-1]
            for ours, theirs in zip(
                map(fit_best, indexes), np.loadtxt(output.splitlines()), strict=True
            )
            if ours.order == tuple(theirs[:4])
        ]
        print(
            f"{type(model).__name__}: the same order for {len(gaps)} of {len(indexes)}, whose "
            f"forecasts 30 years on differ by at most {max(gaps):.3f} standard errors"
        )


if __name__ == "__main__":
    main()
