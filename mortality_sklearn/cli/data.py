"""Reading the data, and handing the flags that choose a part of it to the library."""

from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.cli import expressions
from mortality_sklearn.cli.reading_flags import flag_of, reading_options
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.io import read_panel
from mortality_sklearn.model_selection import RollingOriginSplit
from mortality_sklearn.panel import Cube, select
from mortality_sklearn.panel._sexes import SEXES, sex_of
from mortality_sklearn.preprocessing import PanelPreparer
from mortality_sklearn.report.descriptions import describe_data

_BUNDLED = "US Social Security Administration (bundled)"


@dataclass(frozen=True, eq=False)
class Data:
    """The data of a command.

    Attributes
    ----------
    panel : DataFrame
        The chosen populations, years and ages, as they were observed.
    steps : list of (name, transformer)
        What `prepare` does to it before a model or a life table sees it.
    source : str
    all_labels : dict
        `labels_by_level` of the data before any population was left out.
    sex : str or None
        What the user says it is, if it has no level of sexes.
    """

    panel: pd.DataFrame
    steps: list[tuple[str, Any]]
    source: str
    all_labels: dict[str, dict[str, Any]]
    sex: str | None

    @cached_property
    def cube(self) -> Cube:
        """The numbers of `panel`, and what they mean."""
        return Cube.from_panel(self.panel)

    @cached_property
    def prepared(self) -> pd.DataFrame:
        """The panel in the age groups that a model gets. Shocks stay in it, to be shown."""
        panel = self.panel
        for name, step in self.steps:
            panel = panel if name == "shocks" else step.fit_transform(panel)
        return panel

    def first_training(self, cv: RollingOriginSplit) -> pd.DataFrame:
        """The shortest part of the panel that a backtest fits a model to."""
        return self.panel.iloc[next(cv.split(self.panel))[0]]

    def describe(self) -> str:
        """One line on the source and what is in use."""
        facts = describe_data(self.cube)
        values = facts.pop("Values")
        listed = "; ".join(f"{name[0].lower()}{name[1:]} {text}" for name, text in facts.items())
        return f"{self.source}: {values}; {listed}"


def load(options: Namespace, *, for_models: bool = True, whole: pd.DataFrame | None = None) -> Data:
    """Read, select and prepare. Defaults that suit a model apply unless it is only tabulated."""
    whole = read(options) if whole is None else whole
    source = ", ".join(Path(name).name for name in options.files) or _BUNDLED
    all_labels, sex_level = labels_by_level(whole), Cube.from_panel(whole).layout.sex_level
    wanted, sex = list(options.select), options.sex
    if sex is not None and sex_level is not None:
        wanted, sex = [*wanted, (sex_level, sex)], None
    elif sex is not None and (sex := sex_of(sex)) is None:
        raise ValueError(f"There is no sex {options.sex!r}. {suggest(options.sex, SEXES)}")
    chosen = _chosen_labels(wanted, all_labels, sex_level)
    panel = select(whole, **chosen)
    preparer = PanelPreparer(
        years=options.years,
        ages=options.ages,
        open_age=options.open_age,
        age_groups=options.age_groups,
        extend_to=options.extend_to,
        assume_open=bool(options.read_open_ended),
        shock_years=options.shock_years or "auto",
        keep_total=sex_level in chosen,
        for_models=for_models,
        as_is=options.as_is,
    ).fit(panel)
    panel = preparer.choose(panel)
    if options.shock_years and "shocks" not in dict(preparer.steps_):
        years = f"{panel.index[0]}-{panel.index[-1]}"
        raise ValueError(f"--shock-years names no year of the data, {years}.")
    return Data(panel, preparer.steps_, source, all_labels, sex)


def labels_by_level(panel: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each population level, its labels by the text that stands for them."""
    levels = [name for name in panel.columns.names[:-1] if name != "measure"]
    return {name: {str(label): label for label in panel.columns.unique(name)} for name in levels}


def read(options: Namespace) -> pd.DataFrame:
    """The command's files as one panel, or else the bundled data."""
    given = reading_options(options)
    if options.files:
        return read_panel(*options.files, **given)
    if given:
        raise ValueError(f"{flag_of(next(iter(given)))} is for reading a file. Name one.")
    return load_us_ssa()


def _chosen_labels(
    wanted: list[tuple[str, str]], known: dict[str, dict[str, Any]], sex_level: str | None
) -> dict[str, list[Any]]:
    chosen: dict[str, list[Any]] = {}
    for level, text in wanted:
        if level not in known:
            raise ValueError(f"The data has no population level {level!r}. {suggest(level, known)}")
        labels = known[level]
        sexes = {sex_of(own): own for own in labels if level == sex_level and sex_of(own)}
        parts = [text] if text in labels else expressions.split(text)  # a label may hold commas
        for part in parts:
            label = part if part in labels else sexes.get(sex_of(part))
            if label is None:
                raise ValueError(f"The data has no {level} {part!r}. {suggest(part, labels)}")
            chosen.setdefault(level, []).append(labels[label])
    return chosen
