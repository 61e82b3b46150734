"""Lee-Carter, and its boosted and rotating forms."""

from mortality_sklearn.numerics.lee_carter.decomposition import (
    as_product,
    decompose,
    fit_lee_carter,
    match_index,
    surface,
)

__all__ = ["as_product", "decompose", "fit_lee_carter", "match_index", "surface"]
