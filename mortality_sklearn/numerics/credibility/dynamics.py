"""How a schedule of log rates moves from year to year.

    log rate[x] = B level + age effect[x] + cohort effect[x] + this year's shock[x]
    level' = level + trend - long-term improvement + noise
    trend' = persistence * (trend, mostly moved up one age) + noise

`level` and `trend` are values at about 20 knots, which the spline basis `B` spreads over ages.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

# The variances and persistences were estimated on years before 1990: see docs/models/auto.md.
_YOUNG_KNOTS = (1, 3, 6, 10, 14, 17, 20, 24)
_KNOT_SPACING = 6
_ALONG_COHORTS = 0.84
COHORT_PERSISTENCE = 0.974


@dataclass(frozen=True)
class Role:
    """Sizes of the sources of change, relative to those of a population on its own."""

    level: float = 1.0
    trend: float = 1.0
    shock: float = 1.0
    detail: float = 1.0
    first_age_effect: float = 0.05
    trend_persistence: float = 0.938
    level_persistence: float = 1.0
    long_term_doubt: float = 0.005  # a judgement: short histories cannot estimate it


ALONE = Role()
AMONG_PEERS = Role(0.61, 0.85, 0.61, 0.87, 0.01, 0.927, 0.997, 0.0)
"""For a population's departure from the aggregate of its peers."""


@dataclass(frozen=True)
class Dynamics:
    """The matrices of the model for one set of age groups. The state is (level, trend)."""

    knots: FloatArray
    basis: FloatArray
    transition: FloatArray
    innovation: FloatArray
    shock: FloatArray
    first_state: FloatArray
    level_persistence: float
    long_term_shape: FloatArray  # at each knot, relative to age 65
    long_term_doubt: FloatArray  # the standard deviation of the long-term improvement
    # Variances of the effects that are not smooth in age.
    first_age_effect: float
    age_step: float
    new_cohort: FloatArray
    cohort_step: float
    cell: float

    @cached_property
    def roots(self) -> tuple[FloatArray, FloatArray]:
        """Square roots of `innovation` and `shock`."""
        return symmetric_root(self.innovation), symmetric_root(self.shock)


def symmetric_root(covariance: FloatArray) -> FloatArray:
    """The symmetric square root: unlike other roots, it is alike for alike matrices."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def mid_ages(ages: IntArray) -> FloatArray:
    """The mean completed age in each group; the last group's lower bound."""
    return np.append((ages[:-1] + ages[1:] - 1) / 2, ages[-1])


def long_term_shape(ages: FloatArray) -> FloatArray:
    """Long-term improvement relative to that at age 65."""
    return np.maximum(140 - ages, 10) / 75


def open_group(age: float) -> tuple[float, float]:
    """The years that people spend in an open group, and the elasticity of its rate.

    That rate is about one over life expectancy. When the rates of all its ages fall by 1%, more
    people reach the older ones, and it falls by only the elasticity (Keyfitz's entropy).
    """
    ages = [60, 80, 85, 90, 100, 110]
    stay, elasticity = [23, 9, 6.5, 4.5, 2.2, 1.3], [0.35, 0.55, 0.6, 0.68, 0.8, 0.9]
    return float(np.interp(age, ages, stay)), float(np.interp(age, ages, elasticity))


def make_dynamics(
    ages: IntArray,
    is_open: bool,
    step: int,
    role: Role,
    responsiveness: float,
    shock_size: float,
    cohorts: bool,
) -> Dynamics:
    """The model for one year. `step` is the number of years that an observation averages."""
    knots, basis, older = _spline(mid_ages(ages))
    shape, response = long_term_shape(knots), np.ones(len(knots))
    if is_open and len(ages) > 1:
        stay, response[-1] = open_group(knots[-1])
        shape[-1] = response[-1] * long_term_shape(knots[-1] + 0.7 * stay)
        older[-1, -2:] = response[-1] / stay, 1 - 1 / stay
    size = len(knots)
    youth = np.exp(-((knots / 45) ** 2))

    def covariance(scale: FloatArray | float, *parts: tuple[float, float]) -> FloatArray:
        """Matern covariances, each of a (standard deviation, range in ages), times `scale`."""
        distance = np.sqrt(3) * np.abs(np.subtract.outer(_stretch(knots), _stretch(knots)))
        total = sum(sd**2 * (1 + distance / r) * np.exp(-distance / r) for sd, r in parts)
        return np.outer(scale, scale) * total

    level = 0.0031**2 + covariance(1 + 4 * youth, (0.0094, 135), (0.0018, 4.6))
    trend = (role.trend * responsiveness) ** 2 * covariance(
        response * (1 + 0.39 * youth) / (1 + 0.4 * (knots / 90) ** 6),
        (0.0032, np.inf),
        (0.0016, 7.8),
        (0.001, 5.6),
    )
    if is_open:  # its rate also moves with the mix of ages in it
        level[-1, -1] += 0.01**2
        trend[-1, -1] += (role.trend * responsiveness * 0.002) ** 2
    shock = covariance(1 + 1.75 * (knots / 100) ** 2, (0.0083, np.inf))
    shock += covariance(1.0, (0.0067, 49))

    share = _ALONG_COHORTS if cohorts else 0.0
    carried = role.trend_persistence * ((1 - share) * np.eye(size) + share * older)
    # A cohort is one cell a step along only where groups are as wide as periods are long.
    in_step = cohorts and len(ages) > 3 and bool((np.diff(ages[2:]) == step).all())
    has_cohort = in_step & (np.diff(ages, append=0) == step) & (ages > 0)
    return Dynamics(
        knots=knots,
        basis=basis,
        transition=np.block([[np.eye(size), np.eye(size)], [0 * carried, carried]]),
        innovation=block_diag(role.level**2 * level, trend),
        shock=(role.shock * shock_size) ** 2 * shock / step,
        first_state=block_diag(
            covariance(1.0, (0.32, 30)) + 0.005 * np.eye(size),
            trend / (1 - role.trend_persistence**2),
        ),
        level_persistence=role.level_persistence,
        long_term_shape=shape,
        long_term_doubt=role.long_term_doubt * shape,
        first_age_effect=role.first_age_effect**2,
        age_step=(role.detail * 0.0032) ** 2 * step,
        new_cohort=(role.detail * 0.018) ** 2 * has_cohort,
        cohort_step=(role.detail * 0.0038) ** 2 * step,
        cell=(role.detail * shock_size * 0.0053) ** 2 / step,
    )


def age_cohorts(effects: FloatArray, model: Dynamics, persistence: float) -> FloatArray:
    """Move (..., age) up one group. A cohort enters at 0 and is lost in the last group."""
    moved = np.zeros_like(effects)
    moved[..., 1:] = persistence * effects[..., :-1]
    return moved * (model.new_cohort > 0)


def _stretch(ages: FloatArray) -> FloatArray:
    """Age on a scale on which childhood, where mortality changes fast, takes more room."""
    return ages + 6 * np.log1p(ages) + 8 * (ages > 0)


def _spline(ages: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Knots, the basis (age, knot), and the map to each knot from one year younger.

    Infants and the last group, which may be open, do not lie on the curve: each is its own knot.
    """
    first = int(ages[0] == 0)
    inner = ages[first:-1]
    if len(inner) < 2:
        return ages, np.eye(len(ages)), np.eye(len(ages))
    wanted = np.array([*_YOUNG_KNOTS, *range(29, int(inner[-1]) - 2, _KNOT_SPACING)])
    wanted = wanted[(wanted > inner[0] + (inner[0] > 20) * 2) & (wanted < inner[-1])]
    own = np.unique([inner[0], *wanted, inner[-1]])
    if len(inner) < 1.5 * len(own):
        own = inner
    curve = CubicSpline(_stretch(own), np.eye(len(own)), bc_type="natural")
    younger = np.maximum(np.where(own > 20, own - 1, own), own[0])
    basis, older = (
        block_diag(np.eye(first), curve(_stretch(points)), np.eye(1)) for points in (inner, younger)
    )
    inflow = 1 / (ages[-1] - ages[-2])
    older[-1, -2:] = inflow, 1 - inflow
    return np.concatenate([ages[:first], own, ages[-1:]]), basis, older
