"""Where the cells of a panel lie in age and in year of birth."""

from dataclasses import dataclass

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray

_USUAL_MIN_CELLS = 4


@dataclass(frozen=True)
class Grid:
    """The cohort index has a value every `spacing` years of birth, and is linear in between.

    With single ages and years, every cell lies on one of these knots. With wider cells, or data
    for census years only, one value for each year of birth could not be told apart from a cycle in
    the period indexes or over age.

    Attributes
    ----------
    ages : ndarray of shape (n_ages,)
        The mean completed age of each group: 7 for the ages 5-9.
    first_year : float
        The middle year of the first period.
    n_years, step : int
    first_birth : float
        The year of birth at knot 0.
    spacing : int
    """

    ages: FloatArray
    first_year: float
    n_years: int
    step: int
    first_birth: float
    spacing: int

    @classmethod
    def of(cls, years: IntArray, ages: IntArray, widths: FloatArray, gap: int = 1) -> "Grid":
        """The grid of evenly spaced years, of which those with data are `gap` rows apart or more.

        An open age group is as wide as the one below it.
        """
        widths = np.where(np.isinf(widths), np.append(1.0, widths[:-1]), widths)
        middles = ages + (widths - 1) / 2
        step = int(years[1] - years[0])
        first_year = years[0] + (step - 1) / 2
        typical = np.argsort(widths, kind="stable")[len(widths) // 2]
        spacing = max(step * gap, int(widths[typical]))
        knots_before = np.ceil((middles[-1] - middles[typical]) / spacing)
        first_birth = first_year - middles[typical] - spacing * knots_before
        return cls(middles, first_year, len(years), step, first_birth, spacing)

    def positions(self, rows: IntArray | None = None) -> FloatArray:
        """Each cell's year of birth, in knots. Rows from `n_years` on are future years."""
        years = self.first_year + self.step * (np.arange(self.n_years) if rows is None else rows)
        return (years[:, None] - self.ages - self.first_birth) / self.spacing

    @property
    def births(self) -> FloatArray:
        """The year of birth at each knot that the training years reach."""
        return self.first_birth + self.spacing * np.arange(n_knots(self.positions()), dtype=float)


def least_gap(has_data: BoolArray) -> int:
    """The fewest rows from one year with data to the next."""
    gaps = np.diff(np.flatnonzero(has_data))
    return int(gaps.min()) if len(gaps) else 1


def n_knots(positions: FloatArray) -> int:
    """How many knots it takes to reach all `positions`."""
    return int(np.ceil(positions.max())) + 1


def knot_shares(positions: FloatArray) -> list[tuple[IntArray, FloatArray]]:
    """The knots on either side of each cell and their weights; only one if all lie on knots."""
    floor = np.floor(positions)
    below, share = floor.astype(np.int64), positions - floor
    above = [(np.ceil(positions).astype(np.int64), share)] if share.any() else []
    return [(below, 1 - share), *above]


def at_cells(index: FloatArray, positions: FloatArray) -> FloatArray:
    """A cohort index (..., n_knots) in each cell: (..., n_years, n_ages)."""
    parts = [index[..., knot] * share for knot, share in knot_shares(positions)]
    return sum(parts[1:], parts[0])


def by_knot(values: FloatArray, positions: FloatArray) -> FloatArray:
    """The sum of `values` along each cohort, shape (n_knots,)."""
    size = n_knots(positions)
    shares = knot_shares(positions)
    return np.sum([np.bincount(k.ravel(), (values * s).ravel(), size) for k, s in shares], axis=0)


def observed_cohorts(known: BoolArray, positions: FloatArray, min_cells: int | None) -> range:
    """The knots from the first to the last that has `min_cells` known cells.

    `None` is 4, or a third of the cells of the best observed cohort if that is less.
    """
    cells = by_knot(known.astype(np.float64), positions)
    needed = min(_USUAL_MIN_CELLS, cells.max() / 3) if min_cells is None else min_cells
    enough = np.flatnonzero(cells > needed - 1e-9)
    return range(enough[0], enough[-1] + 1) if len(enough) else range(0)
