"""The ridge in the likelihood of Renshaw and Haberman's model, `a[x] + b[x] k[t] + g[t - x]`.

Write `b = 1 + d[x] / K` and `k = K t + r[t]`. Then `b k = K t + d t + r + d r / K`, and `a` and
`g` can take over `K t` exactly, so the rates depend on the slope `K` only through `d r / K`. The
likelihood is therefore smooth in `1 / K`. Where its peak has the other sign than the start, an
optimiser heads for `1 / K = 0`, and `K` grows for ever: this is why the model is known for not
converging. The way to the peak is to search over `1 / K`.
"""

from dataclasses import replace

from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure


def has_ridge(structure: Structure) -> bool:
    """Whether it is that model, with no constraint on the trend of `g`."""
    has_terms = structure.static_age and structure.free.tolist() == [True]
    constant = structure.b0x is not None and bool((structure.b0x == 1).all())
    return has_terms and constant and not structure.held_degree


def slope(at: Parameters, rows: IntArray) -> float:
    """`K`, for an index that is known in the years `rows`."""
    time = rows - rows.mean()
    return float(at.bx.mean() * (time @ at.kt[:, 0]) / (time @ time))


def moved(
    at: Parameters, to: float, grid: Grid, rows: IntArray, first_cohort: int, estimated: IntArray
) -> Parameters:
    """The point of the ridge where `K` is `to`. `estimated` are the places in `gc` with data."""
    size, now, level = at.bx.mean(), slope(at, rows), at.kt.mean()
    kt = size * (at.kt - level) + (to - now) * (rows - rows.mean())[:, None]
    # A step in time is so many knots further along the cohorts, at every age.
    per_knot = (now - to) * grid.spacing / grid.step
    gc = at.gc.copy()
    gc[estimated] += per_knot * (estimated - estimated.mean())
    middle = grid.positions(rows).mean(axis=0) - first_cohort - estimated.mean()
    ax = at.ax + level * at.bx[0] - per_knot * middle
    return replace(at, ax=ax, bx=1 + (at.bx / size - 1) * now / to, kt=kt, gc=gc)
