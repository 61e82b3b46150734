"""The cells from which a model may learn how unsure its forecast is."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.panel import Cube


def evidence_of(data: Cube) -> FloatArray:
    """The rates as observed, and NaN also in years that a step set aside, such as a pandemic's."""
    if data.source is None:
        return data.rates
    kept = np.where(data.replaced_years[:, None], np.nan, data.evidence)
    # Where every year with data was replaced, they were smoothed, not set aside.
    return data.evidence if np.isnan(kept).all() else kept
