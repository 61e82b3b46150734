"""A scheme's lives: exact ages, pensions, and each life's place in a table."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import warn
from mortality_sklearn.exceptions import InputError, Message, RecordRemedy, Remedy
from mortality_sklearn.io.cells import as_text, each, listed
from mortality_sklearn.io.records import Records
from mortality_sklearn.io.records.dates import RARE_AGE
from mortality_sklearn.io.records.status import ROLES
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.life_tables.annuities import ROUNDING
from mortality_sklearn.numerics.valuation.scheme import Lives, Payments, Scheme
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._sexes import words
from mortality_sklearn.valuation._records import exact_ages, read_date, read_members

_HARMLESS = re.compile(r"name|address|post ?code|zip|mail|phone|currency|^unused")
"""In the heading of a column that cannot change a value."""


class _YoungerRemedy(RecordRemedy):
    def __str__(self) -> str:
        return "mortality={'pensioner': ..., 'younger': ...}"


@dataclass(frozen=True, eq=False)
class Members:
    """A scheme's people on the valuation date.

    The lives are the members who are valued, and then their spouses.

    Attributes
    ----------
    records : Records
        All of them, with `role`, `birth`, `sex`, `amount` and `spouse_amount` (a year), `start_age`
        (if deferred), `spouse_sex`, `spouse_birth` or else `spouse_older_by`, and any own
        `escalation` and `revaluation`.
    columns : dict
        What each heading of the source was taken for; "" if for nothing.
    """

    records: Records
    date: pd.Timestamp
    columns: dict[str, str]

    @classmethod
    def read(cls, source: Any, date: Any, **options: Any) -> "Members":
        """Read and check the records. `Members` are taken as they are."""
        if isinstance(source, Members):
            return source
        date = read_date(date)
        records, columns = read_members(source, date, **options)
        return cls(records, date, columns)

    def with_table(self, table: pd.DataFrame, date: pd.Timestamp | None = None) -> "Members":
        """Other records in the same columns, perhaps on another date."""
        return replace(self, records=replace(self.records, table=table), date=date or self.date)

    @cached_property
    def is_valued(self) -> BoolArray:
        """For each record."""
        return self.records.table["role"].isin(ROLES).to_numpy()

    @cached_property
    def table(self) -> pd.DataFrame:
        """The records that are valued."""
        return self.records.table[self.is_valued]

    @cached_property
    def married(self) -> IntArray:
        """The positions in `table` of the members who leave a spouse's pension."""
        return np.flatnonzero(self.table["spouse_amount"] > 0)

    def by_life(self, own: Any, spouses: Any) -> np.ndarray:
        """For each life, from what each of `table` has for the member and for the spouse."""
        return np.append(own, np.broadcast_to(spouses, len(self.table))[self.married])

    @cached_property
    def record(self) -> IntArray:
        """Each life's position in `records`."""
        return self.by_life(*[np.flatnonzero(self.is_valued)] * 2)

    @cached_property
    def age(self) -> FloatArray:
        """Of each life."""
        own, known = (
            exact_ages(self.table[n].to_numpy(), self.date) for n in ("birth", "spouse_birth")
        )
        assumed = np.maximum(own + self.table["spouse_older_by"].to_numpy(), 0)
        return self.by_life(own, np.where(np.isnan(known), assumed, known))

    @cached_property
    def is_male(self) -> BoolArray:
        """Of each life."""
        return self.by_life(self.table["sex"] == "male", self.table["spouse_sex"] == "male")

    @property
    def index(self) -> pd.Index:
        """Of `table`: a DataFrame's own; for a file, the identifiers or else the line numbers."""
        from_file = self.table.index.name == self.records.origin.row_word
        return pd.Index(self.table["id"]) if from_file and "id" in self.table else self.table.index

    def rises(self, terms: Payments) -> tuple[FloatArray, FloatArray]:
        """Each member's yearly rise in deferment, and in payment."""
        later = self.table["escalation"].fillna(terms.escalation).to_numpy()
        own, usual = self.table["revaluation"].to_numpy(), terms.revaluation
        return np.where(np.isnan(own), later if usual is None else usual, own), later

    def scheme(self, population: IntArray, terms: Payments) -> Scheme:
        """The pensions as arrays, for lives of these populations."""
        table, size = self.table, len(self.table)
        lives = Lives(population, self.age)
        deferral = np.fmax(table["start_age"].to_numpy() - self.age[:size], 0)
        first, later = self.rises(terms)
        count = np.floor(deferral + ROUNDING) * (first != later)
        return Scheme(
            lives.take(slice(size)),
            table["amount"].to_numpy(),
            deferral,
            self.married,
            lives.take(slice(size, None)),
            table["spouse_amount"].to_numpy()[self.married],
            np.column_stack([np.where(count > 0, first, later), count, later]),
        )

    def taken_for(self, levels: Collection[str]) -> dict[str, str]:
        """`columns`, with those that pick the rates by one of the mortality's `levels`."""
        picks = {words(str(level)): f"picks the mortality by {level}" for level in levels}
        return {name: own or picks.get(words(name), "") for name, own in self.columns.items()}

    def report_doubts(self, levels: Collection[str]) -> None:
        """Name the columns that are not used, which may tell of a death, and unlikely ages."""
        unread = [name for name, own in self.taken_for(levels).items() if not own]
        if unread := [name for name in unread if not _HARMLESS.search(words(name))]:
            warn(
                f"{self.records.origin}: the column(s) {listed(map(repr, unread))} are not used. "
                "If one holds the id, a status, death_date, exit, start_age, pension_start, "
                "spouse_share, spouse_amount, spouse_birth, escalation or revaluation, name it "
                "with ",
                RecordRemedy("rename"),
                ".",
            )
        if (rare := self.age >= RARE_AGE).any():
            warn(
                f"{rare.sum():,} of the lives are {RARE_AGE} or older (the first: "
                f"{self.records.place(self.record[rare][0])}). Check for a placeholder in the date "
                "of birth, or a death that was not recorded."
            )

    def years_needed(self, data: Cube) -> int:
        """The horizon after `data` at which the youngest life reaches its last age group."""
        to_go = max(int(data.ages[-1]) - int(self.age.min()), 0)
        return max(self.date.year + to_go + 1 - int(data.years[-1]), 2)

    def populations_in(self, layout: Layout, lives: IntArray, name: str) -> IntArray:
        """The population of `layout` for each of `lives`. `name` is what messages call it."""
        sexes, is_male = layout.sex_names(), self.is_male[lives]
        if layout.only_sex:
            if n_others := (is_male != (layout.only_sex == "male")).sum():
                warn(
                    f"The {name} is that of {layout.only_sex}s, but is used for {n_others:,} "
                    "of the other sex. Give it for both sexes."
                )
        elif set(sexes) == {"total"} and 0 < is_male.sum() < len(is_male):
            warn(
                f"The {name} is not by sex, so it is used for women and men alike. If there is "
                "a table for each, pass {'female': ..., 'male': ...}."
            )
        have, want = {}, {}
        if set(sexes) != {"total"}:
            have["sex"], want["sex"] = sexes, np.where(is_male, "male", "female")
        for level in layout.place_levels:
            labels = list(map(as_text, layout.labels(level) or []))
            if (column := self.column_of(level)) is not None:
                cells = each(self.records.table[column])
                have[level], want[level] = labels, cells[self.record[lives]]
            elif len(set(labels)) > 1:
                raise InputError(
                    f"The {name} differs by {level}, but the members have no such column. Add "
                    f"it, or keep one {level} with ",
                    Remedy(str(level), (layout.labels(level) or [])[0], "select"),
                    ".",
                )
        if not have:
            return np.zeros(len(lives), dtype=np.int64)
        known, wanted = (pd.MultiIndex.from_arrays(list(side.values())) for side in (have, want))
        if not known.is_unique:
            raise ValueError(f"The {name} has {known[known.duplicated()][0]} more than once.")
        found = known.get_indexer(wanted)
        self._refuse(
            lives[found < 0],
            lambda _: (
                f"is {', '.join(wanted[found.argmin()])}, and the {name} has no such rates. It "
                f"has: {listed(' '.join(labels) for labels in known)}."
            ),
        )
        return found

    def column_of(self, level: str) -> Any:
        """The column that holds a level of the mortality, or `None`."""
        return {words(str(name)): name for name in self.records.table}.get(words(str(level)))

    def check_ages(self, layout: Layout, lives: IntArray, since: FloatArray, name: str) -> None:
        """Refuse the `lives` that `layout` cannot follow from the ages `since`."""
        first, last, age = layout.ages[0], layout.ages[-1], self.age
        self._refuse(
            lives[np.maximum(since, age[lives]) < first],
            lambda life: Message(
                f"is aged {age[life]:.1f}, and the {name} starts at age {first}. Use a table that "
                "has the younger ages, or add one for them with ",
                _YoungerRemedy("younger_table"),
                ".",
            ),
        )
        beyond = lives[age[lives] >= last + 1]
        if layout.closed:
            self._refuse(
                beyond,
                lambda life: (
                    f"is aged {age[life]:.1f}, and in this table nobody outlives age {last}. "
                    "Check the date of birth, or use a table that goes further."
                ),
            )
        elif len(beyond) and layout.age_limit is None:
            warn(
                f"{len(beyond):,} of the lives are older than {last}, where the last age group "
                f"starts (the first: {self.records.place(self.record[beyond[0]])}). They get that "
                "group's rate for life, which is too low for the oldest. ",
                Remedy(None, owner="OldAgeExtender"),
                " adds older ages.",
            )

    def _refuse(self, lives: IntArray, fault: Callable[[int], object]) -> None:
        if len(lives):
            is_member = lives < len(self.table)
            marked = np.zeros(len(self.records), dtype=bool)
            marked[self.record[lives[is_member == is_member[0]]]] = True
            who = "member" if is_member[0] else "spouse"
            self.records.refuse(marked, Message(f"the {who} ", fault(int(lives[0]))))
