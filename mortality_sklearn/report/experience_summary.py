"""An experience against a table, as tables and charts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from mortality_sklearn._warnings import collect, merged, warn
from mortality_sklearn.exceptions import InputError
from mortality_sklearn.experience import experience_panel
from mortality_sklearn.experience.comparing import expected_cells, summarise
from mortality_sklearn.experience.counting import read_study
from mortality_sklearn.io import read_panel
from mortality_sklearn.panel._attrs import DEATH_SIZE
from mortality_sklearn.plotting import style
from mortality_sklearn.report import charts
from mortality_sklearn.report.summary import FEW_POPULATIONS
from mortality_sklearn.report.valuation_summary import in_words
from mortality_sklearn.valuation import Basis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BANDS = 4  # of pension: enough to show a gradient, and few enough that each holds many deaths
_OF_MONEY = {"exposure": "pensions exposed", "actual": "pensions of the dead"}
_HIGHEST_SHOWN = 2.5  # so that the wide limits of a few deaths do not flatten a chart


@dataclass(frozen=True, eq=False)
class ExperienceSummary:
    """Actual against expected deaths in all, and by population, age and year.

    Parameters
    ----------
    tables : dict of DataFrame
        Results of `actual_to_expected`, under `"all"`, `"population"`, `"age"` and `"year"`. The
        last two are by population as well.
    age_band : int
        The years in each band of age.
    level : float
        Of the limits.
    by_amounts : bool
        Whether `tables` are weighted by pensions.
    experience : DataFrame or None
        The panel behind `tables`.
    other : ExperienceSummary or None
        The same by amounts if this is by lives, and the reverse. Both then have a table
        `"pension"`, by the amount at which each band starts.
    study, fitted : str
        What was compared, and the basis that was fitted to it, in words.
    columns : dict or None
        What each heading of the records was taken for.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa, make_members
    >>> study = make_members(500, random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
    >>> ExperienceSummary.of_records(*study).breakdowns
    ['population', 'pension', 'age', 'year']
    """

    tables: dict[str, pd.DataFrame]
    age_band: int
    level: float
    by_amounts: bool
    experience: pd.DataFrame | None = None
    other: "ExperienceSummary | None" = None
    study: str = ""
    fitted: str = ""
    columns: dict[str, str] | None = None

    @classmethod
    def of(
        cls, experience: pd.DataFrame, table: Any, *, age_band: int = 5, level: float = 0.95
    ) -> "ExperienceSummary":
        """Compare a panel of experience with a table.

        Parameters
        ----------
        experience : DataFrame
            A count panel, such as that of `experience_panel`.
        table : object
            The expected mortality, as `actual_to_expected` takes it.
        age_band : int, default=5
            The years in each band of age.
        level : float, default=0.95
            Of the limits.

        Returns
        -------
        ExperienceSummary
            In all, and by population, age and year.
        """
        cells = expected_cells(experience, table)
        levels = list(cells.index.names[:-2])
        groups = {"all": [], "population": levels, "age": [*levels, "age"]}
        tables = {
            name: summarise(cells, by, age_band=age_band, level=level)
            for name, by in (groups | {"year": [*levels, "year"]}).items()
        }
        return cls(tables, age_band, level, DEATH_SIZE in experience.attrs, experience)

    @classmethod
    def of_records(
        cls,
        members: Any,
        start: Any,
        end: Any,
        table: Any,
        *,
        amounts: bool = False,
        by: str | Sequence[str] = (),
        open_age: int | None = None,
        age_band: int = 5,
        level: float = 0.95,
        **reading: Any,
    ) -> "ExperienceSummary":
        """From records: by lives and, if they hold pensions, by amounts and by band of pension.

        Parameters
        ----------
        members, start, end : table or path, date, date
            As for `experience_panel`.
        table : DataFrame, Basis, Forecast or path
            As for `actual_to_expected`.
        amounts, by, open_age : bool, str or sequence of str, int
            As for `experience_panel`. `amounts` says which of the two is in `tables`.
        age_band, level : int, float
            As for `actual_to_expected`.
        **reading : dict
            `status`, `rename` and the other options of `experience_panel`.

        Returns
        -------
        ExperienceSummary
            With `other`, unless the records have no pensions that can be used.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> study = make_members(random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
        >>> ExperienceSummary.of_records(*study).other.by_amounts
        True
        """

        @cache
        def rates() -> Any:
            return read_panel(table) if isinstance(table, str | os.PathLike) else table

        def summary(by_amounts: bool, banded: bool) -> ExperienceSummary:
            panel = experience_panel(read, start, end, by=by, amounts=by_amounts, open_age=open_age)
            own = cls.of(panel, rates(), age_band=age_band, level=level)
            if banded:
                with collect():  # the whole has said what matters of its parts
                    bands = experience_panel(read, start, end, amounts=by_amounts, bands=_BANDS)
                    own.tables["pension"] = summarise(
                        expected_cells(bands, rates()), "band", level=level
                    )
            return own

        with merged():
            try:
                read = read_study(members, end, True, **reading)
                has_amounts = amounts or read.has_amounts
                own = summary(amounts, has_amounts)
                other = summary(not amounts, True) if has_amounts else None
            except InputError as error:
                if amounts:
                    raise
                read = read_study(members, end, False, **reading)
                own, other = summary(False, False), None
                warn("The experience is shown by lives alone. ", error)
        days = pd.Timestamp(start), pd.Timestamp(end) - pd.Timedelta(days=1)
        study = f"The study runs from {' to '.join(map(in_words, days))}."
        study += f" Expected deaths are those of {table}." if isinstance(table, Basis) else ""
        return replace(own, other=other, study=study, columns=read.columns)

    @property
    def breakdowns(self) -> list[str]:
        """The names of `tables`, but for `"all"`."""
        return [name for name in ("population", "pension", "age", "year") if name in self.tables]

    @property
    def both(self) -> list["ExperienceSummary"]:
        """This and any `other`, that by lives first."""
        return sorted(filter(None, [self, self.other]), key=lambda own: own.by_amounts)

    def headline(self) -> str:
        """The overall result, and what it means.

        Returns
        -------
        str
            Two sentences, by the weights of `tables`.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> study = make_members(500, random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
        >>> ExperienceSummary.of_records(*study).headline()
        "By lives, deaths were 140 against 186.8 expected, or 74.9%. ..."
        """
        total = self.tables["all"].iloc[0]
        verdict = "no clear difference from the table"
        if total["upper"] < 1 or total["lower"] > 1:
            verdict = f"mortality is {'lower' if total['upper'] < 1 else 'higher'} than the table's"
        found = f"By lives, deaths were {total['actual']:,.0f} against {total['expected']:,.1f}"
        if self.by_amounts:
            found = (
                f"By amounts, pensions of {total['actual']:,.0f} a year ended by death, against "
                f"{total['expected']:,.0f}"
            )
        return (
            f"{found} expected, or {total['ratio']:.1%}. The {100 * self.level:g}% limits are "
            f"{total['lower']:.1%} and {total['upper']:.1%}: {verdict}."
        )

    def findings(self) -> list[str]:
        """What was studied, the `headline` by lives and by amounts, and any fitted basis.

        Returns
        -------
        list of str
            A paragraph for each.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> study = make_members(500, random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
        >>> ExperienceSummary.of_records(*study).findings()[0]
        'The study runs from 1 January 1998 to 31 December 2007.'
        """
        weight = "amounts" if self.by_amounts else "lives"
        fitted = (
            self.fitted
            and f"As far as its deaths can be trusted, the experience by {weight} supports "
            f"this basis: {self.fitted}."
        )
        return list(filter(None, [self.study, *(own.headline() for own in self.both), fitted]))

    def tidy(self) -> pd.DataFrame:
        """All the tables under one another.

        Returns
        -------
        DataFrame
            The column `breakdown` tells them apart.
        """
        parts = {
            name: part.reset_index(drop=part.index.names == [None])
            for name, part in self.tables.items()
        }
        whole = pd.concat(parts, names=["breakdown"]).reset_index(0).reset_index(drop=True)
        figures = list(self.tables["all"])
        whole = whole.astype({"age": "Int64", "year": "Int64"}).rename(columns={"age": "age_from"})
        return whole[[*whole.columns.drop(figures), *figures]]

    def shown(self, name: str) -> pd.DataFrame:
        """One of `tables` as text, its labels first.

        Parameters
        ----------
        name : str
            A key of `tables`.

        Returns
        -------
        DataFrame
            By amounts, its headings speak of pensions and not of deaths.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> study = make_members(500, random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
        >>> ExperienceSummary.of_records(*study).shown("population")["sex"].tolist()
        ['female', 'male']
        """
        rows = self.tables[name]
        labels = rows.index.to_frame(index=False).rename(columns={0: ""})
        if name == "age" and self.age_band > 1:
            labels["age"] = [f"{age}-{age + self.age_band - 1}" for age in labels["age"]]
        if name == "pension":
            starts = labels.pop("band")
            ends = [*(f"to under {amount:,.10g}" for amount in starts[1:]), "or more"]
            labels["pension a year"] = [f"{a:,.10g} {b}" for a, b in zip(starts, ends, strict=True)]
        forms = dict.fromkeys(["exposure", "actual"], ",.0f")
        forms |= {"expected": ",.0f" if self.by_amounts else ",.1f"}
        forms |= dict.fromkeys(["ratio", "lower", "upper"], ".1%") | {"credibility": ".2f"}
        figures = {key: [format(value, form) for value in rows[key]] for key, form in forms.items()}
        shown = pd.concat([labels, pd.DataFrame(figures)], axis=1)
        return shown.rename(columns=_OF_MONEY if self.by_amounts else {})

    def side_by_side(self, name: str) -> tuple[pd.DataFrame, int]:
        """`shown` by lives, with the ratios by amounts beside.

        Parameters
        ----------
        name : str
            A key of `tables`.

        Returns
        -------
        table : DataFrame
            Of text.
        n_labels : int
            How many of its columns are labels.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> study = make_members(500, random_state=1), "1998-01-01", "2008-01-01", load_us_ssa()
        >>> ExperienceSummary.of_records(*study).side_by_side("pension")[0].shape
        (4, 7)
        """
        n_labels = self.tables[name].index.nlevels
        if self.other is None:
            return self.shown(name), n_labels
        lives, amounts = (own.shown(name).set_axis(own.tables[name].index) for own in self.both)
        rows = lives.iloc[:, :n_labels].assign(deaths=lives["actual"], expected=lives["expected"])
        parts = [rows]
        for weight, own in ("lives", lives), ("amounts", amounts.reindex(lives.index)):
            limits = own["lower"] + " to " + own["upper"]
            parts.append(pd.DataFrame({f"by {weight}": own["ratio"], "limits": limits}))
        return pd.concat(parts, axis=1).fillna("-").reset_index(drop=True), n_labels

    def figure(self) -> "Figure":
        """The ratios and their limits by age and by year, for the first populations.

        Returns
        -------
        Figure
            A new matplotlib figure.
        """
        figure, axes = charts.grid(2)
        for ax, name in zip(axes, ("age", "year"), strict=True):
            self._draw(ax, name)
        return figure

    def _draw(self, ax: "Axes", name: str) -> None:
        rows = self.tables[name]
        levels = rows.index.names[:-1]
        groups = list(rows.groupby(level=levels[0] if len(levels) == 1 else levels or 0))
        groups = groups[:FEW_POPULATIONS] if levels else [("all", rows)]
        width, handles = self.age_band if name == "age" else 1, []
        for number, (_, part) in enumerate(groups):
            aside = 0.6 * width * ((number + 0.5) / len(groups) - 0.5)
            x = part.index.get_level_values(name).to_numpy() + (width - 1) / 2 + aside
            colour = style.COLOURS[number]
            ax.vlines(x, 100 * part["lower"], 100 * part["upper"], color=colour, linewidth=1.2)
            handles += ax.plot(x, 100 * part["ratio"], style.marker(number), color=colour, ms=5)
        ax.axhline(100, color=style.GREY, linewidth=1, zorder=1)
        highest = 100 * _HIGHEST_SHOWN * max(self.tables["population"]["ratio"].max(), 0.8)
        ax.set_ylim(max(ax.get_ylim()[0], 0), min(ax.get_ylim()[1], highest))
        style.whole_ticks(ax.xaxis)
        weight = "Amounts" if self.by_amounts else "Lives"
        style.finish(ax, name.capitalize(), "Actual / expected, %", f"{weight}, by {name}")
        if levels and name == "year":
            style.add_legend(ax, handles, [label for label, _ in groups], outside=True)
