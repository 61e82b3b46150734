"""Drawing paths a few populations at a time, so that they never have to be held all at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality_sklearn.checks import require_memory

_BATCH_VALUES = 4_000_000
_WORKING_COPIES = 6


@dataclass(frozen=True)
class Draw:
    """A request for the paths of some populations: (n_paths, population, horizon, age).

    Attributes
    ----------
    horizon, n_paths : int
    populations : slice
        Which of the model's populations to return.
    noise : bool
        True for the rate that will be observed, False for the underlying rate.
    seed : int
    """

    horizon: int
    n_paths: int
    populations: slice
    noise: bool
    seed: int

    @cached_property
    def common(self) -> np.random.Generator:
        """Gives every batch the same numbers: for shocks that populations share.

        The shapes drawn from it must not depend on `populations`.
        """
        return np.random.default_rng([self.seed, 0])

    @cached_property
    def own(self) -> np.random.Generator:
        """Gives each batch other numbers: for noise that is independent between populations."""
        return np.random.default_rng([self.seed, 1, self.populations.start])


def plan_draws(
    n_populations: int, n_ages: int, horizon: int, n_paths: int, noise: bool, seed: int
) -> list[Draw]:
    """Split a simulation into batches. The split depends on the request alone, not the machine."""
    each = n_paths * horizon * n_ages
    require_memory(
        _WORKING_COPIES * each,
        f"Drawing {n_paths:,} paths of {horizon:,} years and {n_ages:,} ages",
        "Ask for fewer paths or a shorter horizon.",
    )
    size = max(1, _BATCH_VALUES // each)
    return [
        Draw(horizon, n_paths, slice(start, min(start + size, n_populations)), noise, seed)
        for start in range(0, n_populations, size)
    ]
