"""A basis as actuaries state it: a share of a published table, an age rating, and a scale."""

import os
import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.actuarial import apply_scale
from mortality_sklearn.actuarial._scale import as_probabilities, as_rates
from mortality_sklearn.actuarial.schedules import by_sex
from mortality_sklearn.exceptions import DataWarning, InputError, Remedy
from mortality_sklearn.experience.comparing import FULL_CREDIBILITY, expected_cells, summarise
from mortality_sklearn.io import read_panel, read_scale, write_table
from mortality_sklearn.numerics.life_tables.life_table import single_ages
from mortality_sklearn.panel import Cube, combine, select
from mortality_sklearn.panel._sexes import sex_of
from mortality_sklearn.valuation import _exchange

_RULES = {
    # Beyond these, a number is a percentage or an age, and not what was meant.
    "multiplier": checks.Rule(
        "a number such as 0.92 for 92%", checks.number(0, 10, above=True).accepts
    ),
    "age_rating": checks.number(-20, 20),
}
# Deaths are nearly in proportion to the multiplier, so each round of a fit gains over a digit.
_ROUNDS = 8


class Basis:
    """A mortality basis, such as "92% of Pri-2012, rated down a year, with MP-2020".

    In the table's year, `q[x] = min(multiplier * table's q[x + age_rating], 1)`. The scale then
    acts at the life's own age. A basis serves in place of a panel in `value_portfolio`,
    `actual_to_expected` and the functions of `actuarial`, and as the reference of
    `RelationalMortality`.

    Parameters
    ----------
    table : DataFrame or dict of sex to DataFrame
        A rate panel of one year, which is the base year. A closed table stays closed, and age
        groups are split into single ages.
    scale : DataFrame, Series or float, optional
        The yearly improvements, as for `actuarial.apply_scale`. By default there are none.
    multiplier : float or dict of sex to float, default=1.0
        The share of the table's death probabilities: 0.92 for 92%.
    age_rating : float or dict of sex to float, default=0
        Years added to the age at which the table is read: -1 rates lives down a year. Where that
        falls below the table, its first age serves.
    name : str, optional
        What reports and exports call the basis.

    Attributes
    ----------
    year : int
        The base year.
    table_name, scale_name : str or None
        The published names, which `read` takes from the files. For an exported basis, the first is
        its whole description, and the second is "".

    Examples
    --------
    >>> table = pd.DataFrame({64: [0.009], 65: [0.010], 66: [2.0]}, index=[2020])
    >>> basis = Basis(table, 0.01, multiplier=0.9, age_rating=-1)
    >>> print(basis)
    90% of a table of 2020, rated down 1 year, with improvements of 1% a year
    >>> basis.rates([2020, 2021])[65].round(5).tolist()
    [0.0081, 0.00802]
    """

    def __init__(
        self,
        table: pd.DataFrame | Mapping[Any, pd.DataFrame],
        scale: Any = None,
        *,
        multiplier: float | Mapping[str, float] = 1.0,
        age_rating: float | Mapping[str, float] = 0,
        name: str | None = None,
    ) -> None:
        table = combine(table, "sex") if isinstance(table, Mapping) else table
        if not isinstance(table, pd.DataFrame):
            raise TypeError(
                f"table must be a panel of one year, but is of type {type(table).__name__}. "
                "Basis.read takes the names of files."
            )
        self.table, self.scale, self.name = table.copy(), copy(scale), name
        self.multiplier, self.age_rating = copy(multiplier), copy(age_rating)
        self.table_name: str | None = None
        self.scale_name: str | None = None
        self.year = int(Cube.from_panel(table).years[0])
        # Whatever is wrong or doubtful in the table and the scale is said once, here.
        apply_scale(table, 0.0 if scale is None else scale, self.year + (scale is not None))
        self._adjusted()

    @classmethod
    def read(
        cls,
        *files: Any,
        scale: Any = None,
        multiplier: float | Mapping[str, float] = 1.0,
        age_rating: float | Mapping[str, float] = 0,
        name: str | None = None,
        **reading: Any,
    ) -> "Basis":
        """A basis from published files, under their own names, or the one that `export` wrote.

        Parameters
        ----------
        *files : path
            The table, or one for each sex.
        scale : path, list of paths, DataFrame, Series or float, optional
            The scale, or its files. An exported basis has its own.
        multiplier, age_rating : float or dict of sex to float
            As for `Basis`.
        name : str, optional
            As for `Basis`.
        **reading : dict
            Options of `io.read_panel`, such as the base `year`.

        Returns
        -------
        Basis
            With `table_name` and `scale_name`.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = pd.DataFrame({99: [0.4], 100: [2.0]}, index=[2020])
        ...     Basis(table, 0.01, name="Ours").export(f"{folder}/basis.csv")
        ...     Basis.read(f"{folder}/basis.csv").year
        2020
        """
        exported, scale_name = _exchange.read_exported(files), None
        table, own_scale, title = exported or (
            read_panel(*files, **reading),
            None,
            _exchange.title_of(files),
        )
        if scale is not None and own_scale is not None:
            raise InputError(f"{files[0]} has a scale of its own. Leave out ", Remedy("scale"), ".")
        if isinstance(scale, str | os.PathLike | list | tuple):
            scale, scale_name = read_scale(scale), _exchange.title_of(np.atleast_1d(scale))
        elif exported and scale is None:
            scale, scale_name = own_scale, ""
        basis = cls(table, scale, multiplier=multiplier, age_rating=age_rating, name=name)
        basis.table_name, basis.scale_name = title, scale_name
        return basis

    def __str__(self) -> str:
        shares = _in_words(self.multiplier, 1, lambda share: f"{100 * share:.4g}%")
        rating = _in_words(self.age_rating, 0, _rating_in_words)
        table, scale = (
            f"a table of {self.year}",
            f"with {self.scale_name or 'its improvement scale'}",
        )
        if self.scale_name == "":
            table, scale = f"[{self.table_name}]" if shares or rating else str(self.table_name), ""
        elif self.table_name:
            table = f"{self.table_name} (base year {self.year})"
        if scale and self.scale is None:
            scale = "without improvement"
        elif isinstance(self.scale, int | float):
            scale = f"with improvements of {100 * self.scale:.4g}% a year"
        parts = filter(None, [f"{shares} of {table}" if shares else table, rating, scale])
        return (f"{self.name}: " if self.name else "") + ", ".join(parts)

    def __repr__(self) -> str:
        return f"<Basis: {self}>"

    def rates(self, years: Any) -> pd.DataFrame:
        """The central death rates in any years.

        Parameters
        ----------
        years : int or sequence of int
            Calendar years, such as `range(2025, 2100)`.

        Returns
        -------
        DataFrame
            A rate panel.

        Examples
        --------
        >>> basis = Basis(pd.DataFrame({65: [0.01], 66: [2.0]}, index=[2020]), 0.02)
        >>> basis.rates(2021).round(4)
        age       65   66
        year
        2021  0.0098  2.0
        """
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given at the start
            return apply_scale(self._adjusted(), 0.0 if self.scale is None else self.scale, years)

    def fit(
        self, experience: pd.DataFrame, *, full_credibility: float = FULL_CREDIBILITY
    ) -> "Basis":
        """The basis with the multiplier that a scheme's experience supports.

        It expects `Z * actual + (1 - Z) * expected` deaths, where `expected` are those of this
        basis, and `Z` is the `credibility` of `actual_to_expected`. This basis is not changed.

        Parameters
        ----------
        experience : DataFrame
            A count panel from `experience_panel`, by lives or by amounts.
        full_credibility : float, default=1082
            The deaths from which the experience is trusted fully.

        Returns
        -------
        Basis
            Its multiplier is by sex if the table is, and is rounded to 0.01%.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> from mortality_sklearn.experience import experience_panel
        >>> members = make_members(20_000, random_state=1)  # who die at 80% of the nation's rates
        >>> scheme = experience_panel(members, "1998-01-01", "2008-01-01")
        >>> fitted = Basis(load_us_ssa().loc[[2003]], 0.015).fit(scheme)
        >>> {sex: round(share, 1) for sex, share in fitted.multiplier.items()}
        {'female': 0.8, 'male': 0.8}
        """
        own, theirs = Cube.from_panel(self.table).layout, Cube.from_panel(experience).layout
        labels = dict(
            zip(theirs.sex_names(), theirs.labels(theirs.sex_level or "") or [], strict=False)
        )
        sexes = [sex for sex in dict.fromkeys(own.sex_names(own.only_sex)) if sex in labels]
        if not sexes:
            return self._with(multiplier=self._supported(experience, "total", full_credibility))
        shares = {sex: _for_sex(self.multiplier, sex, 1.0) for sex in own.sex_names(own.only_sex)}
        for sex in sexes:
            part = select(experience, **{str(theirs.sex_level): [labels[sex]]})
            shares[sex] = self._supported(part, sex, full_credibility)
        return self._with(multiplier=shares if len(shares) > 1 else shares[sexes[0]])

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write what a valuation system loads: the base table as `q`, and the scale.

        There is a row for each population and age, with `name`, `base_year`, the population levels,
        `age`, `q`, the improvement in each year of the scale, such as `improvement_2013`, the last
        of which holds from then on, and a `description`. `q` includes the multiplier and the age
        rating, and ends with 1.

        Parameters
        ----------
        path : path
            Ending in `.csv`, `.tsv`, `.xlsx` or `.parquet`. `Basis.read` reads it back.

        Examples
        --------
        >>> import tempfile
        >>> basis = Basis(pd.DataFrame({99: [0.4], 100: [2.0]}, index=[2020]), 0.01, name="Ours")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     basis.export(f"{folder}/basis.csv")
        ...     pd.read_csv(f"{folder}/basis.csv").round(3).iloc[:, :-1]
           name  base_year  age      q  improvement_2021
        0  Ours       2020   99  0.333              0.01
        1  Ours       2020  100  1.000              0.00
        """
        data = Cube.from_panel(self._adjusted())
        if data.layout.end is not None:
            warn(
                f"The table ends at age {data.layout.end - 1}, and is exported with q = 1 at "
                f"{data.layout.end}. If lives are to be followed beyond, add older ages with ",
                Remedy(None, owner="OldAgeExtender"),
                " first.",
            )
        write_table(
            _exchange.exported(data, self.scale, self.name, str(self._with(name=None))), path
        )

    def _with(self, **changes: Any) -> "Basis":
        other = copy(self)
        vars(other).update(changes)
        return other

    def _supported(self, experience: pd.DataFrame, sex: str, full_credibility: float) -> float:
        def totals(basis: Basis) -> pd.Series:
            cells = expected_cells(experience, basis)
            return summarise(cells, full_credibility=full_credibility).iloc[0]

        first, share = totals(self), _for_sex(self.multiplier, sex, 1.0)
        target = first["expected"] + first["credibility"] * (first["actual"] - first["expected"])
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            for _ in range(_ROUNDS):
                share *= target / totals(self._with(multiplier=share))["expected"]
        return round(float(share), 4)

    def _adjusted(self) -> pd.DataFrame:
        """The rates of the base year, by single ages."""
        data = Cube.from_panel(self.table)
        layout, ages = data.layout, np.arange(data.ages[0], data.ages[-1] + 1)
        sexes = layout.sex_names(layout.only_sex)
        shares, ratings = (self._by_population(name, sexes) for name in _RULES)
        rates = by_sex(
            lambda own, sex: single_ages(own, data.ages, sex), data.rates, layout.sex_names()
        )
        qx = as_probabilities(rates, layout.regrouped(ages))[:, 0]
        # An open group starts later for lives that are rated down. A cut table ends earlier for
        # those who are rated up.
        if layout.closed:
            shift = 0
        elif layout.end:
            shift = min(-int(np.ceil(ratings.max())), 0)
        else:
            shift = max(-int(np.floor(ratings.min())), 0)
        own = np.arange(ages[0], ages[-1] + 1 + shift)
        qx = np.array([np.interp(own + r, ages, q) for r, q in zip(ratings, qx, strict=True)])
        is_certain = layout.closed & ((qx >= 1) | (own == own[-1]))
        qx = np.where(is_certain, 1.0, np.minimum(shares[:, None] * qx, 1))
        layout = layout.regrouped(own)
        if layout.end is not None:
            layout = replace(
                layout, age_limit=int(own[-1]) + 1 if layout.age_limit else None, likely_limit=None
            )
        return layout.panel(as_rates(qx[:, None], layout), data.years)

    def _by_population(self, name: str, sexes: list[str]) -> np.ndarray:
        given = getattr(self, name)
        for key, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
            _RULES[name].check(name, value)
            if key is not None and (
                sex_of(key) is None or (set(sexes) == {"total"} != {sex_of(key)})
            ):
                raise ValueError(
                    f"{name} has an entry for {key!r}, but the table is for "
                    f"{' and '.join(dict.fromkeys(sexes)).replace('total', 'both sexes alike')}."
                )
        return np.array([_for_sex(given, sex, float(name == "multiplier")) for sex in sexes])


def _for_sex(given: Any, sex: str, default: float) -> float:
    if not isinstance(given, Mapping):
        return given
    return {sex_of(key): value for key, value in given.items()}.get(sex, default)


def _in_words(given: Any, default: float, word: Any) -> str:
    if not isinstance(given, Mapping):
        return "" if given == default else word(given)
    people = {"female": "women", "male": "men", "total": "both sexes"}
    return " and ".join(f"{word(own)} for {people[str(sex_of(sex))]}" for sex, own in given.items())


def _rating_in_words(years: float) -> str:
    way = "up" if years > 0 else "down"
    return f"rated {way} {abs(years):g} year{'s' * (abs(years) != 1)}" if years else "not rated"
