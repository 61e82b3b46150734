"""Graph Laplacians that pull neighbouring ages and regions together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

_BLOCK = 64


def laplacian(edges: IntArray, n_nodes: int) -> sparse.csr_array:
    """Degrees minus adjacency, for `edges` of shape (n_edges, 2). A repeated edge counts once."""
    first, second = np.unique(np.sort(edges.reshape(-1, 2), axis=1), axis=0).T
    rows = np.concatenate([first, second, first, second])
    columns = np.concatenate([first, second, second, first])
    values = np.repeat([1.0, -1.0], 2 * len(first))
    return sparse.csr_array((values, (rows, columns)), shape=(n_nodes, n_nodes))


def age_laplacian(values: FloatArray) -> FloatArray:
    """Apply the Laplacian of the chain of ages (the last axis), less its first and last age."""
    result = np.zeros(values.shape)
    steps = values[..., 2:-1] - values[..., 1:-2]
    result[..., 2:-1] = steps
    result[..., 1:-2] -= steps
    return result


@dataclass(frozen=True)
class Penalties:
    """The weight of the age penalty, and the Laplacian of regions times its weight."""

    age: float = 0.0
    region: sparse.csr_array | None = None

    @cached_property
    def region_gradient(self) -> list[tuple[slice, sparse.csr_array]]:
        """`2 * region` in blocks of rows, so that each product with it stays in the cache."""
        if self.region is None:
            return []
        blocks = (slice(row, row + _BLOCK) for row in range(0, self.region.shape[0], _BLOCK))
        return [(rows, 2 * self.region[rows]) for rows in blocks]

    def around(self, rows: slice, n_populations: int) -> tuple[IntArray, "Penalties"]:
        """The populations in `rows` with their neighbours, and the penalties among those."""
        own = np.arange(n_populations)[rows]
        if self.region is None:
            return own, self
        halo = np.union1d(own, self.region[rows].indices)
        return halo, Penalties(self.age, self.region[halo][:, halo])
