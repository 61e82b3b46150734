"""The Austria-Czechia study of Dastranj and Kolář: train on 1961-2010, test on 2011-2019."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import studies
from mortality_sklearn import (
    AdditiveMixedMortality,
    LeeCarter,
    LiLee,
    LinearMixedMortality,
    RandomWalkDrift,
)
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import rates, select

PUBLISHED_MSE = {
    "AUT female": 5.50e-5,
    "AUT male": 7.39e-4,
    "CZE female": 7.92e-5,
    "CZE male": 7.82e-4,
}
MODELS = {
    "Additive, trim=0.07": AdditiveMixedMortality(trim=0.07),
    "Additive": AdditiveMixedMortality(),
    "Additive, weights by deaths": AdditiveMixedMortality(weights="deaths"),
    "Linear mixed": LinearMixedMortality(),
    "Li-Lee": LiLee(),
    "Lee-Carter": LeeCarter(),
    "Random walk with drift": RandomWalkDrift(),
}


def split(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training and the test counts: women and men, in the groups 0, 1-4, ... 100-104."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the files start and end in different years
        counts = studies.hmd_counts(data, ["AUT", "CZE"], "5x1")
    counts = select(counts, sex=["female", "male"], ages=(0, 100))
    return select(counts, years=(1961, 2010)), select(counts, years=(2011, 2019))


def rms(errors: pd.DataFrame) -> float:
    """The root mean square of all cells."""
    return float(np.sqrt(np.mean(errors.to_numpy() ** 2)))


def accuracy(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """Each model's MSE of rates by population, RMSE of log rates, and coverage of 95% intervals."""
    observed, rows = rates(test), {"Published": PUBLISHED_MSE}
    for name, model in MODELS.items():
        predicted = model.fit(train).predict(test)
        lower, upper = model.predict_interval(test)
        squares = ((predicted - observed) ** 2).mean().groupby(["country", "sex"]).mean()
        rows[name] = {" ".join(population): mse for population, mse in squares.items()} | {
            "RMSE of logs": rms(np.log(predicted / observed)),
            "coverage": ((lower <= observed) & (observed <= upper)).to_numpy().mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def agreement(train: pd.DataFrame, reference: Path) -> pd.DataFrame:
    """How far our log rates lie from those of `mgcv::bam`, before and after trimming."""
    table, rows = pd.read_csv(reference), {}
    for column, trim in ("first_fit", None), ("refit", 0.07):
        theirs = table.pivot(index="year", columns=["country", "sex", "age"], values=column)
        model = AdditiveMixedMortality(trim=trim).fit(train)
        gap = np.log(model.predict(theirs.index)) - theirs
        rows[column] = {
            "RMS, fitted": rms(gap.loc[:2010]),
            "RMS, forecast": rms(gap.loc[2011:]),
            "scale": model.scale_,
            "edf": model.edf_,
            "cells": model.summary().n,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def long_range(train: pd.DataFrame) -> pd.DataFrame:
    """The lowest, median and highest ratio of a series' rate in 2060 to its fitted rate in 2010."""
    rows = {}
    for model in AdditiveMixedMortality, LinearMixedMortality:
        for years in 10, None:
            ends = model(curve_years=years).fit(train).predict([2010, 2060])
            ratios = ends.loc[2060] / ends.loc[2010]
            rows[f"{model.__name__}(curve_years={years})"] = ratios.agg(["min", "median", "max"])
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    train, test = split(data)
    formats = dict.fromkeys(PUBLISHED_MSE, "{:.2e}".format)
    table = accuracy(train, test)
    print(table.to_string(formatters=formats, float_format="{:.4f}".format, na_rep=""))
    print("\nRates in 2060 over those in 2010")
    print(long_range(train).to_string(float_format="{:.3g}".format))
    reference = data.parent / "reference" / "additive_aut_cze.csv"
    if reference.exists():
        print("\nAgainst mgcv (scale 0.005858, 494 edf; refit 0.00090126, 698 edf, 3566 cells)")
        print(agreement(train, reference).to_string(float_format="{:.5g}".format))
    else:
        print(f"\nNo comparison with mgcv: {reference} is missing.")


if __name__ == "__main__":
    main()
