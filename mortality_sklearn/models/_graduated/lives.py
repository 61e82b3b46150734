"""Deaths and exposures in the unit in which the deaths are Poisson counts."""

from typing import Any

import numpy as np

from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.base._evidence import evidence_of
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.observations.dispersion import evident_dispersion
from mortality_sklearn.numerics.observations.noise import latest_exposure
from mortality_sklearn.numerics.smoothing.graduation import first_guess
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._amounts import recorded_sizes


class LivesForecaster(BaseForecaster):
    """A model that reads a panel by amounts as the lives that it is worth."""

    dispersion: float | str

    def _read(self, X: Any) -> Cube:
        data = super()._read(X)
        self._sizes = recorded_sizes(data, getattr(X, "attrs", {}))
        return data

    def _as_lives(self, data: Cube) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Deaths and exposure, 0 where unknown or set aside, and the dispersion taken out of them.

        The exposures that a rate panel implies are in that unit already.
        """
        deaths, exposure = data.with_counts.without_years(data.replaced_years).counts()
        if data.layout.closed:  # its last rate is a convention
            deaths[..., -1] = exposure[..., -1] = 0
        if self._needs_deaths and (empty := ~deaths.any(axis=(1, 2))).any():
            name = data.layout.describe(int(empty.argmax()))
            raise ValueError(f"Outside the years that were set aside, {name} has no deaths.")
        if data.exposure is None:
            dispersion = np.ones(len(deaths))
        elif not isinstance(self.dispersion, str):
            dispersion = np.full(len(deaths), float(self.dispersion))
        elif self._sizes is not None:
            due = exposure * np.exp(first_guess(deaths.sum(axis=0), exposure.sum(axis=0)))
            dispersion = ratio((due * self._sizes).sum(axis=(1, 2)), due.sum(axis=(1, 2)), 1.0)
        else:
            dispersion = evident_dispersion(evidence_of(data) * exposure, exposure)
        deaths, exposure = deaths / dispersion[:, None, None], exposure / dispersion[:, None, None]
        self._exposure = latest_exposure(exposure)  # for the noise of observed paths
        return deaths, exposure, dispersion
