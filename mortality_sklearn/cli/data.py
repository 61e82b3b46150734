"""Reading the data, and choosing the part of it to work on."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mortality_sklearn.checks import suggest
from mortality_sklearn.cli import expressions
from mortality_sklearn.cli.journal import Journal
from mortality_sklearn.cli.old_ages import prepare_ages
from mortality_sklearn.cli.reading_flags import READING_FLAGS, flag_of
from mortality_sklearn.cli.windows import period_of
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.exceptions import UnobservedYearsWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.io.vocabulary import sex_of
from mortality_sklearn.numerics.life_tables.life_table import SEXES
from mortality_sklearn.panel import Cube, select
from mortality_sklearn.report.descriptions import describe_data

_BUNDLED = "US Social Security Administration (bundled)"
_USUAL_ROWS = 60


@dataclass(frozen=True, eq=False)
class Data:
    """The data of a command.

    Attributes
    ----------
    panel : DataFrame
        The chosen populations, years and ages, as they were observed.
    steps : list of (name, transformer)
        What is done to its ages before a model or a life table sees it.
    source : str
    all_labels : dict
        `labels_by_level` of the data before any population was left out.
    sex : str or None
        What the user says it is, if it has no level `sex`.
    """

    panel: pd.DataFrame
    steps: list[tuple[str, Any]]
    source: str
    all_labels: dict[str, dict[str, Any]]
    sex: str | None

    @property
    def period(self) -> int:
        """The years that a row stands for."""
        return period_of(self.panel)

    @cached_property
    def prepared(self) -> pd.DataFrame:
        """The panel after `steps`."""
        panel = self.panel
        for _, step in self.steps:
            panel = clone(step).fit_transform(panel)
        return panel

    def describe(self) -> str:
        """One line on the source and what is in use."""
        facts = describe_data(Cube.from_panel(self.panel))
        values = facts.pop("Values")
        listed = "; ".join(f"{name[0].lower()}{name[1:]} {text}" for name, text in facts.items())
        return f"{self.source}: {values}; {listed}"


def load(options: Namespace, journal: Journal, *, for_models: bool = True) -> Data:
    """Read and select. Defaults that suit a model apply unless the data is only tabulated."""
    whole, first_unobserved = _read(options)
    source = ", ".join(Path(name).name for name in options.files) or _BUNDLED
    all_labels = labels_by_level(whole)
    wanted, sex = list(options.select), options.sex
    if sex is not None and sex not in all_labels.get("sex", ()):
        sex = sex_of(sex) or sex
    if sex is not None and "sex" in all_labels:
        wanted, sex = [*wanted, ("sex", sex)], None
    elif sex not in (*SEXES, None):
        raise ValueError(f"There is no sex {sex!r}. {suggest(sex, SEXES)}")
    chosen = _chosen_labels(wanted, all_labels)
    panel = select(whole, years=options.years, **chosen)
    if not options.as_is and (options.years is None or options.years[1] is None):
        panel = _observed_years(panel, first_unobserved, journal)
    if not options.as_is and for_models:
        if "sex" not in chosen:
            panel = _without_total(panel, journal)
        if options.years is None:
            panel = _recent_years(panel, journal)
        panel = _without_empty_populations(panel, journal)
    panel, steps = prepare_ages(panel, options, journal, for_models)
    return Data(panel, steps, source, all_labels, sex)


def labels_by_level(panel: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each population level, its labels by the text that stands for them."""
    levels = [name for name in panel.columns.names[:-1] if name != "measure"]
    return {name: {str(label): label for label in panel.columns.unique(name)} for name in levels}


def _read(options: Namespace) -> tuple[pd.DataFrame, int | None]:
    """The panel, and the first year that the reader points out as partial or projected."""
    given = {keyword: getattr(options, f"read_{keyword}") for keyword in READING_FLAGS}
    given = {keyword: value for keyword, value in given.items() if value is not None}
    if not options.files:
        if given:
            raise ValueError(f"{flag_of(next(iter(given)))} is for reading a file. Name one.")
        return load_us_ssa(), None
    with warnings.catch_warnings(record=True) as caught:
        panel = read_panel(*options.files, **given)
    said = [warning.message for warning in caught]
    for message in said:
        warnings.warn(message, stacklevel=1)
    years = [message.first_year for message in said if isinstance(message, UnobservedYearsWarning)]
    return panel, min(years, default=None)


def _chosen_labels(
    wanted: list[tuple[str, str]], known: dict[str, dict[str, Any]]
) -> dict[str, list[Any]]:
    chosen: dict[str, list[Any]] = {}
    for level, text in wanted:
        if level not in known:
            raise ValueError(f"The data has no population level {level!r}. {suggest(level, known)}")
        labels = known[level]
        parts = [text] if text in labels else expressions.split(text)  # a label may hold commas
        for part in parts:
            if part not in labels:
                raise ValueError(f"The data has no {level} {part!r}. {suggest(part, labels)}")
            chosen.setdefault(level, []).append(labels[part])
    return chosen


def _without_total(panel: pd.DataFrame, journal: Journal) -> pd.DataFrame:
    sexes = labels_by_level(panel).get("sex", {})
    if sexes.keys() != set(SEXES):
        return panel
    journal.note(
        "Leaving out the total of the sexes, which would count everybody twice. "
        "--sex total selects it."
    )
    return select(panel, sex=["female", "male"])


def _observed_years(panel: pd.DataFrame, first: int | None, journal: Journal) -> pd.DataFrame:
    if first is None or not panel.index[0] < first <= panel.index[-1]:
        return panel
    journal.note(
        f"Leaving out the years from {first}, which are partial or projected. "
        f"--years {panel.index[0]}-{panel.index[-1]} keeps them."
    )
    return panel.loc[: first - 1]


def _recent_years(panel: pd.DataFrame, journal: Journal) -> pd.DataFrame:
    if len(panel) <= _USUAL_ROWS:
        return panel
    journal.note(
        f"Using the years from {panel.index[-_USUAL_ROWS]}, as earlier ones say little about the "
        f"coming trend. --years {panel.index[0]}- uses all."
    )
    return panel.iloc[-_USUAL_ROWS:]


def _without_empty_populations(panel: pd.DataFrame, journal: Journal) -> pd.DataFrame:
    data = Cube.from_panel(panel)
    empty = ~(data.rates > 0).any(axis=(1, 2))
    if empty.all() or not empty.any():
        return panel
    names = "; ".join(data.layout.describe(int(p)) for p in np.flatnonzero(empty)[:5])
    journal.note(
        f"Leaving out {empty.sum():,} population(s) without any known death rate above zero: "
        f"{names}{'; ...' if empty.sum() > 5 else '.'}"
    )
    return data.take_populations(np.flatnonzero(~empty)).to_panel()
