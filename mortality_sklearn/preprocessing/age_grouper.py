"""Merging ages into wider groups."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.panel import Cube
from mortality_sklearn.preprocessing.base import PanelTransformer

_BREAKS = checks.Rule(
    "ascending integer ages",
    lambda v: np.ndim(v) == 1 and np.asarray(v).dtype.kind in "iu" and all(np.diff(v) > 0),
)


class AgeGrouper(PanelTransformer):
    """Merge the oldest ages into an open group, or all ages into given groups.

    Counts are added up. A rate panel has no exposures to weight by, so its rates are weighted by
    the stationary population that they imply, which leaves life expectancy almost unchanged. A
    group with a missing member is missing, unless hardly anybody reached that age.

    Parameters
    ----------
    open_age : int, optional
        This age and all above it become one group.
    breaks : sequence of int, optional
        The lower bound of each group, from the panel's first age, such as `[0, 1, 5, 10]`.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> grouper = AgeGrouper(open_age=85, breaks=[0, 1, 15, 65])
    >>> grouper.fit_transform(load_us_ssa()).columns.unique("age").tolist()
    [0, 1, 15, 65, 85]
    """

    _rules: ClassVar = {
        "open_age": checks.integer(0) | checks.NONE,
        "breaks": _BREAKS | checks.NONE,
    }
    _alters_cells = False
    _reads_last_group = True

    def __init__(self, *, open_age: int | None = None, breaks: Sequence[int] | None = None) -> None:
        self.open_age = open_age
        self.breaks = breaks

    def _fit(self, data: Cube) -> None:
        self._groups(data.ages)

    def _transform(self, data: Cube) -> Cube:
        return data.merge_ages(self._groups(data.ages))

    def _groups(self, ages: IntArray) -> IntArray:
        groups = ages if self.breaks is None else np.asarray(self.breaks)
        if self.open_age is not None:
            groups = np.append(groups[groups < self.open_age], self.open_age)
        unknown = groups[~np.isin(groups, ages)]
        if len(unknown):
            name = "open_age" if unknown[0] == self.open_age else "breaks"
            raise InputError(
                Remedy(name, getattr(self, name)),
                f" asks for a group from age {unknown[0]}, but no group of the panel (ages "
                f"{ages[0]} to {ages[-1]}) starts there. Groups can be merged, not split.",
            )
        if groups[0] != ages[0]:
            raise InputError(
                Remedy("breaks", self.breaks),
                f" starts at {groups[0]}, which would drop the ages from {ages[0]}. Start it at "
                f"{ages[0]}, or leave those ages out first with ",
                Remedy("ages", (int(groups[0]), None), "select"),
                ".",
            )
        return groups
