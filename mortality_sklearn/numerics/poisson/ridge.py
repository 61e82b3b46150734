"""The ridge in the likelihood of Renshaw and Haberman's model, `a[x] + b[x] k[t] + g[t - x]`.

Write `b = 1 + d[x] / K` and `k = K t + r[t]`. Then `b k = K t + d t + r + d r / K`, and `a` and
`g` can take over `K t` exactly, so the rates depend on the slope `K` only through `d r / K`. The
likelihood is therefore smooth in `1 / K`. Where its peak has the other sign than the start, an
optimiser heads for `1 / K = 0`, and `K` grows for ever: this is why the model is known for not
converging. The way to the peak is to change the sign of `K`.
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


def mirror(
    at: Parameters, grid: Grid, rows: IntArray, first_cohort: int, estimated: IntArray
) -> Parameters:
    """The point with the opposite `K`. `at.kt` has mean 0, and `estimated` are places in `gc`."""
    size, time = at.bx.mean(), (rows - rows.mean())[:, None]
    turn = 2 * size * (time * at.kt).sum() / (time**2).sum()
    # A step in time is so many knots further along the cohorts, at every age.
    per_knot = turn * grid.spacing / grid.step
    gc = at.gc.copy()
    gc[estimated] += per_knot * (estimated - estimated.mean())
    middle = grid.positions(rows).mean(axis=0) - first_cohort - estimated.mean()
    ax = at.ax - per_knot * middle
    return replace(at, ax=ax, bx=2 - at.bx / size, kt=size * at.kt - turn * time, gc=gc)
