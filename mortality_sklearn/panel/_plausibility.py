"""Pointing out numbers that cannot be what a panel takes them for."""

import warnings

import numpy as np

from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel._cube import Cube


def report_scale(data: Cube, user: str) -> None:
    """Warn `user` of rates that are counts, or that are not per person."""
    younger = data.rates[
        ..., : min(np.searchsorted(data.ages, 80), len(data.ages) - data.layout.closed)
    ]
    if (n_high := np.count_nonzero(younger > 1)) and n_high > np.count_nonzero(younger > 0) / 10:
        warnings.warn(
            f"{user}: death rates below age 80 reach {np.nanmax(younger):,.4g}. Rates must be per "
            "person, not per 1,000 or 100,000, and exposures in persons, not thousands.",
            DataWarning,
            stacklevel=4,
        )


def report_likely_cut(data: Cube, user: str) -> None:
    """Tell `user`, whose result depends on it, that the last group was judged by its rates."""
    if (limit := data.layout.likely_limit) is not None:
        warnings.warn(
            f"{user}: the panel looks cut. The rate of its last group, from age {data.ages[-1]}, "
            f"is too low for an open or a wider one, so it is taken to end before {limit}. Say "
            f"which it is with attrs['age_limit'] = {limit}, or = None if it is open. pandas "
            "drops attrs in some operations.",
            DataWarning,
            stacklevel=5,
        )
