"""Mortality simulated from each model's own definition, with none of the package's code.

A `World` has one history and many futures. Log rates have the shape (future, population, year,
age), and their training years are the same in all futures.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mortality_sklearn.numerics.arrays import FloatArray

AGES = np.arange(60, 90)
FIRST_YEAR = 1970
CENTRED = AGES - AGES.mean()
ONE = np.ones(len(AGES))
AX = -3.3 + 0.095 * CENTRED + 0.0006 * CENTRED**2
BX = 1 - 0.03 * CENTRED - 0.002 * (CENTRED**2 - AGES.var())  # averages 1
_BURN_IN = 100


@dataclass(frozen=True)
class World:
    """The source of chance. Series have the shape (future, population, time)."""

    rng: np.random.Generator
    n_years: int = 50
    horizon: int = 20
    n_futures: int = 20

    def shocks(self, n_populations: int = 1, n_earlier: int = 0) -> FloatArray:
        """Standard normal values for all years, and `n_earlier` more before them."""
        past = self.n_years + n_earlier
        values = self.rng.standard_normal((self.n_futures, n_populations, past + self.horizon))
        values[..., :past] = values[0, :, :past]
        return values

    def walk(self, drift: float, spread: float) -> FloatArray:
        """A random walk with drift."""
        return (drift + spread * self.shocks()).cumsum(axis=-1)

    def stationary(
        self, lags: list[float], spread: float, n_populations: int = 1, n_earlier: int = 0
    ) -> FloatArray:
        """An autoregression about 0."""
        shocks = spread * self.shocks(n_populations, n_earlier + _BURN_IN)
        return lfilter([1], [1, *np.negative(lags)], shocks)[..., _BURN_IN:]

    def cohorts(self, lags: list[float], spread: float) -> FloatArray:
        """An autoregression with a value for each year of birth."""
        return self.stationary(lags, spread, n_earlier=len(AGES) - 1)

    def noise(self, spread: float, n_populations: int = 1) -> FloatArray:
        """Independent normal errors in every cell."""
        return spread * np.stack([self.shocks(n_populations) for _ in AGES], axis=-1)


@dataclass(frozen=True)
class Terms:
    """`ax + sum_i bx[i] kt[i] + gc[t - x]`."""

    ax: FloatArray
    bx: list[FloatArray]
    kt: list[FloatArray]
    gc: FloatArray | None = None

    def log_rates(self) -> FloatArray:
        """Shape (future, population, year, age)."""
        total = self.ax + sum(k[..., None] * b for b, k in zip(self.bx, self.kt, strict=True))
        if self.gc is None:
            return total
        return total + self.gc[..., np.arange(total.shape[-2])[:, None] + AGES[-1] - AGES]


def lee_carter(world: World) -> Terms:
    return Terms(AX, [BX], [world.walk(-0.015, 0.02)])


def age_period_cohort(world: World) -> Terms:
    gc = world.cohorts([-0.3], 0.02).cumsum(axis=-1)
    return Terms(AX, [ONE], [world.walk(-0.015, 0.02)], gc)


def renshaw_haberman(world: World, cohort_trend: bool = False) -> Terms:
    """The model's cohort index has no linear trend in the training years; a random one has."""
    gc = world.cohorts([-0.3], 0.02).cumsum(axis=-1)
    if not cohort_trend:
        births, seen = np.arange(gc.shape[-1]), slice(world.n_years + len(AGES) - 1)
        gc -= np.polyval(np.polyfit(births[seen], gc[0, 0, seen], 1), births)
    return Terms(AX, [BX], [world.walk(-0.015, 0.02)], gc)


def cairns_blake_dowd(world: World) -> Terms:
    level = world.walk(-0.015, 0.02)
    slope = 0.095 + world.walk(0.0006, 0.0007) + 0.02 * level  # correlated with the level
    return Terms(0 * ONE, [ONE, CENTRED], [level - 3.3, slope])


def m7(world: World) -> Terms:
    line = cairns_blake_dowd(world)
    bx = [*line.bx, CENTRED**2 - AGES.var()]
    return Terms(line.ax, bx, [*line.kt, world.walk(1e-5, 5e-5)], world.cohorts([0.5, 0.2], 0.02))


def plat(world: World) -> Terms:
    kt = [world.walk(-0.015, 0.02), world.walk(-0.0003, 0.001), world.walk(0, 0.001)]
    return Terms(AX, [ONE, -CENTRED, np.maximum(-CENTRED, 0)], kt, world.cohorts([0.5, 0.2], 0.02))


def random_walks(world: World) -> FloatArray:
    """Log rates whose changes have a common part and one of their own."""
    return lee_carter(world).log_rates() + world.noise(0.01).cumsum(axis=-2)


def hyndman_ullah(world: World) -> Terms:
    """Three smooth components: a walk with drift, a walk, and a stationary score."""
    kt = [world.walk(-0.015, 0.02), world.walk(0, 0.01), world.stationary([0.6], 0.01)]
    return Terms(AX, [BX, np.sin(CENTRED / 8), np.cos(CENTRED / 5)], kt)


def li_lee(world: World, common: Callable[[World], Terms] = lee_carter) -> Terms:
    """Three populations on common terms, each with a stationary factor of its own."""
    shared, levels = common(world), np.array([-0.2, 0, 0.2])[:, None, None]
    own = world.stationary([0.7], 0.015, n_populations=len(levels))
    return Terms(shared.ax + levels, [*shared.bx, 1 + CENTRED / 20], [*shared.kt, own])


def product_ratio(world: World) -> Terms:
    return li_lee(world, common=hyndman_ullah)


def panel(values: FloatArray) -> pd.DataFrame:
    """Label (population, year, age). A single population has no level of its own."""
    years = pd.RangeIndex(FIRST_YEAR, FIRST_YEAR + values.shape[1], name="year")
    frames = [pd.DataFrame(part, years, pd.Index(AGES, name="age")) for part in values]
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, axis=1, keys=range(len(frames)), names=["population"])


def count_panel(deaths: FloatArray, exposure: float) -> pd.DataFrame:
    """Deaths (population, year, age) on the same exposure in every cell."""
    measures = {"deaths": panel(deaths), "exposure": panel(np.full(deaths.shape, exposure))}
    return pd.concat(measures, axis=1, names=["measure"])
