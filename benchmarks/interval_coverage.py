"""Do a model's 95% intervals cover 93-97% of the futures of data simulated from that model?"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import mortality_sklearn as ms
from benchmarks import known_models as known
from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.numerics.arrays import FloatArray

TARGET = (0.93, 0.97)
EXPOSURE = 100_000.0
SMALL_EXPOSURE = 2_000.0
N_PATHS = 400

# Underlying rates, observed rates, and the training panel.
Sample = tuple[FloatArray, FloatArray, pd.DataFrame]
Source = Callable[[known.World], Sample]
Model = Callable[[known.World], known.Terms]


def with_deaths(model: Model, world: known.World, exposure: float = EXPOSURE) -> Sample:
    """Poisson deaths at the model's rates."""
    rates = np.exp(model(world).log_rates())
    deaths = world.rng.poisson(rates * exposure).astype(float)
    return rates, deaths / exposure, known.count_panel(deaths[0, :, : world.n_years], exposure)


def with_errors(model: Model, world: known.World) -> Sample:
    """Normal errors of 2% on the model's log rates."""
    log_rates = model(world).log_rates()
    observed = np.exp(log_rates + world.noise(0.02, log_rates.shape[1]))
    return np.exp(log_rates), observed, known.panel(observed[0, :, : world.n_years])


def walks(world: known.World) -> Sample:
    """A random walk is observed as it is."""
    rates = np.exp(known.random_walks(world))
    return rates, rates, known.panel(rates[0, :, : world.n_years])


CASES: dict[str, Source] = {
    "PoissonLeeCarter": partial(with_deaths, known.lee_carter),
    "AgePeriodCohort": partial(with_deaths, known.age_period_cohort),
    "RenshawHaberman": partial(with_deaths, known.renshaw_haberman),
    "CairnsBlakeDowd": partial(with_deaths, known.cairns_blake_dowd),
    "M7": partial(with_deaths, known.m7),
    "Plat": partial(with_deaths, known.plat),
    "LeeCarter": partial(with_errors, known.lee_carter),
    "RandomWalkDrift": walks,
    "HyndmanUllah": partial(with_deaths, known.hyndman_ullah),
    "ProductRatio": partial(with_deaths, known.product_ratio),
    "LiLee": partial(with_errors, known.li_lee),
}
_SMALL = partial(with_deaths, known.lee_carter, exposure=SMALL_EXPOSURE)
_TRENDING = partial(with_deaths, partial(known.renshaw_haberman, cohort_trend=True))
VARIANTS: list[tuple[str, BaseForecaster, Source]] = [
    ("small", ms.PoissonLeeCarter(), _SMALL),
    ("small, bootstrap", ms.PoissonLeeCarter(n_bootstrap=20), _SMALL),
    ("trending cohorts", ms.RenshawHaberman(), _TRENDING),
    ("rwdrift", ms.HyndmanUllah(score_model="rwdrift"), CASES["HyndmanUllah"]),
    ("rwdrift", ms.ProductRatio(score_model="rwdrift"), CASES["ProductRatio"]),
]


def taken_as_true(model: BaseForecaster) -> BaseForecaster:
    """The model with its own paths: the default also allows for misfit, and there is none."""
    own = "model" if isinstance(model, PoissonForecaster) else "published"
    return clone(model).set_params(intervals=own)


def coverage(
    model: BaseForecaster,
    source: Source,
    n_histories: int,
    kind: str = "observed",
    horizon: int = 20,
    n_paths: int = N_PATHS,
) -> FloatArray:
    """The share of future cells inside the 95% interval, (history, step)."""
    shares = []
    for seed in range(n_histories):
        world = known.World(np.random.default_rng(seed), horizon=horizon)
        underlying, observed, training = source(world)
        years = training.index[-1] + np.arange(1, horizon + 1)
        model.fit(training)
        bounds = model.predict_interval(years, kind=kind, n_paths=n_paths, random_state=seed)
        lower, upper = (
            b.to_numpy().reshape(horizon, -1, len(known.AGES)).swapaxes(0, 1) for b in bounds
        )
        actual = (observed if kind == "observed" else underlying)[:, :, world.n_years :]
        shares.append(((lower <= actual) & (actual <= upper)).mean(axis=(0, 1, 3)))
    return np.array(shares)


def report(name: str, model: BaseForecaster, source: Source, n_histories: int) -> None:
    """Print a row for the model."""
    cells = []
    for kind in "observed", "underlying":
        shares = coverage(model, source, n_histories, kind)
        mean, error = shares.mean(), shares.mean(axis=1).std(ddof=1) / np.sqrt(n_histories)
        verdict = "met" if TARGET[0] <= mean <= TARGET[1] else "MISSED"
        steps = f"{shares[:, 0].mean():7.1%}{shares[:, -1].mean():7.1%}"
        cells.append(f"{mean:11.1%} ±{error:.1%} {verdict:6}{steps}")
    print(f"{name:36}{''.join(cells)}", flush=True)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--histories", type=int, default=200, help="simulated for each model")
    options.add_argument("--models", nargs="+", choices=CASES, default=list(CASES))
    arguments = options.parse_args()
    print(
        f"{'':36}"
        + "".join(f"{kind:>17}{'h=1':>14}{'h=20':>7}" for kind in ("observed", "underlying"))
    )
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=DataWarning):
        for name in arguments.models:
            report(name, taken_as_true(getattr(ms, name)()), CASES[name], arguments.histories)
        print("\nOther settings and other data")
        for label, model, source in VARIANTS:
            if type(model).__name__ in arguments.models:
                report(
                    f"{type(model).__name__}, {label}",
                    taken_as_true(model),
                    source,
                    arguments.histories,
                )
        if "LeeCarter" in arguments.models:
            report(
                "LeeCarter, default paths", ms.LeeCarter(), CASES["LeeCarter"], arguments.histories
            )


if __name__ == "__main__":
    main()
