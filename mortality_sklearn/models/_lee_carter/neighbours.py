"""From a user's pairs of neighbouring regions to edges between a panel's populations."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.panel import Layout


def neighbour_edges(neighbours: Any, layout: Layout) -> IntArray:
    """Pairs of population numbers, shape (n_edges, 2).

    Labels belong to one population level, and join populations that agree in all the others:
    men with men, and women with women. A tuple of labels names one whole population.
    """
    pairs = _as_pairs(neighbours)
    if not pairs:
        return np.empty((0, 2), dtype=np.int64)
    if layout.populations is None:
        raise ValueError(
            f"neighbours names {pairs[0][0]!r}, but the panel holds one unnamed population."
        )
    named = {label for pair in pairs for label in pair}
    keys = list(layout.populations)
    places: dict[Any, dict[tuple, int]] = defaultdict(dict)
    if isinstance(pairs[0][0], tuple):
        places.update({key: {(): number} for number, key in enumerate(keys)})
    else:
        level = max(range(len(keys[0])), key=lambda i: len(named & {key[i] for key in keys}))
        for number, key in enumerate(keys):
            places[key[level]][key[:level] + key[level + 1 :]] = number
    edges = []
    for first, second in pairs:
        for label in first, second:
            if label not in places:
                raise ValueError(
                    f"neighbours names {label!r}, which is not in the panel. Leave out its pairs. "
                    + suggest(label, places)
                )
        if first == second:
            raise ValueError(f"neighbours pairs {first!r} with itself.")
        others = places[second]
        edges += [(one, others[rest]) for rest, one in places[first].items() if rest in others]
    return np.array(edges, dtype=np.int64).reshape(-1, 2)


def _as_pairs(neighbours: Any) -> list[tuple]:
    rows = neighbours.to_numpy() if isinstance(neighbours, pd.DataFrame) else neighbours
    pairs = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
    for pair in pairs:
        if not pd.api.types.is_list_like(pair) or len(pair) != 2:
            raise ValueError(
                f"neighbours must hold pairs of labels, such as [('CT', 'MA')], but has {pair!r}."
            )
    return [tuple(pair) for pair in pairs]
