"""Telling the user of faults in a model's training data."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mortality_sklearn._warnings import warn
from mortality_sklearn.exceptions import InputError, Message, Remedy, SparseDataWarning
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.observations import gaps
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._plausibility import report_scale

USUAL_ROWS = 60
"""Earlier years say little about the coming trend."""
USUAL_OPEN_AGE = 100
"""Few people reach the ages beyond."""
MERGING = Remedy(None, owner="AgeGrouper")

# Zeros and missing cells pass without a warning below these shares: of a population's cells, of
# any one age or year, and of its deaths. All chosen by hand.
_FEW_CELLS, _FEW_IN_LINE, _FEW_DEATHS = 0.01, 0.2, 0.001
_MATERIAL_SHARE = 0.02
_SPARSE_SHARE = 0.05
_OTHER_TREND, _USUAL_HORIZON = 0.1, 30  # on the log scale: about a year of life at 65


class NotConverged(Message, ConvergenceWarning):
    """A `ConvergenceWarning` with remedies."""


def require_counts(data: Cube, needed_by: str, *otherwise: object) -> None:
    """Refuse a rate panel. `otherwise` are the parts of a message, on how to do without counts."""
    if data.deaths is None:
        fault = f"{needed_by} needs deaths and exposures, but X holds only rates."
        raise InputError(fault, " Read both files, or ", *otherwise, ".")


def report_faults(data: Cube, model: str, rule: str, needs_deaths: bool = True) -> None:
    """Count zeros and missing cells in one warning, which ends with the model's `rule`."""
    report_scale(data, model)
    positive = data.rates > 0
    if positive.all():
        return
    empty = ~positive.any(axis=(1, 2))
    if empty.any() and needs_deaths:
        raise InputError(
            f"There are no deaths at any age or year for "
            f"{data.layout.describe(int(empty.argmax()))}. Leave it out with ",
            Remedy(None, owner="select"),
            ".",
        )
    if not is_sparse(data):
        return
    warn(
        f"{model}: of {positive.size:,} cells, {(data.rates == 0).sum():,} have zero deaths and "
        f"{np.isnan(data.rates).sum():,} are missing or without exposure (the first: "
        f"{data.locate(~positive)}); {rule}.",
        *(_harm(data) if rule == gaps.RULE else ()),
        category=SparseDataWarning,
    )


def is_sparse(data: Cube) -> bool:
    """Whether zeros and missing cells are enough to move a result."""
    if not (empty := ~(data.rates > 0)).any():
        return False
    in_line = max(empty.mean(axis=1).max(), empty.mean(axis=2).max())
    if empty.mean(axis=(1, 2)).max() > _FEW_CELLS or in_line > _FEW_IN_LINE:
        return True
    deaths = data.complete_rates * data.with_counts.future_exposure
    share = np.nansum(deaths * empty, axis=(1, 2)) / np.nansum(deaths, axis=(1, 2))
    return bool(share.max() > _FEW_DEATHS)


def report_long_history(data: Cube, model: str) -> None:
    """Point out early years that give a model another trend than the recent ones would."""
    if len(data.years) <= USUAL_ROWS:
        return
    recent = data.complete_rates[:, -USUAL_ROWS:]
    widths = np.minimum(data.layout.widths, 5)
    hazard = np.minimum(recent.mean(axis=1) * widths, 5)
    dying = np.exp(hazard - hazard.cumsum(axis=1)) * -np.expm1(-hazard)

    def slope(rates: FloatArray) -> FloatArray:
        level = (np.log(rates) * dying[:, None]).sum(axis=2) / dying.sum(axis=1, keepdims=True)
        return -np.polyfit(data.years[-rates.shape[1] :], level.T, 1)[0]

    ever, lately = slope(data.complete_rates), slope(recent)
    worst = int(np.abs(ever - lately).argmax())
    if abs(ever - lately)[worst] * _USUAL_HORIZON > _OTHER_TREND:
        first = int(data.years[-USUAL_ROWS])
        warn(
            f"{model} takes its trend from a long history: for {data.layout.describe(worst)}, "
            f"mortality fell by {ever[worst]:.1%} a year since {data.years[0]}, but by "
            f"{lately[worst]:.1%} since {first}. ",
            Remedy("years", (first, None), "select"),
            " or prepare leaves out the early years.",
        )


def _harm(data: Cube) -> list[object]:
    """Where filling the gaps is no small matter."""
    deaths, exposure = data.with_counts.counts()
    added = (data.complete_rates * exposure).sum(axis=(1, 2)) / deaths.sum(axis=(1, 2)) - 1
    ragged = np.isnan(data.rates[:, [0, -1]]).min(axis=2).max(axis=1)
    harm: list[object] = []
    if added.max() > _MATERIAL_SHARE:
        harm.append(
            f" That adds {added.max():.0%} to the deaths of "
            f"{data.layout.describe(int(added.argmax()))}, so its rates come out too high: group "
            "ages, or use AutoMortality or PoissonLeeCarter."
        )
    if ragged.any():
        harm.append(
            f" The first or last years of {data.layout.describe(int(ragged.argmax()))} are empty "
            "and follow its trend, so its intervals come out too narrow: fit it on its own years."
        )
    oldest = data.rates[..., data.ages >= USUAL_OPEN_AGE]
    if oldest.shape[-1] > 1 and (share := 1 - (oldest > 0).mean()) > _SPARSE_SHARE:
        harm += [
            f" The ages from {USUAL_OPEN_AGE} are sparse ({share:.0%} of their cells), and their "
            "noise distorts the trend at all ages. ",
            Remedy("open_age", USUAL_OPEN_AGE, "AgeGrouper"),
            " or prepare merges them.",
        ]
    return harm
