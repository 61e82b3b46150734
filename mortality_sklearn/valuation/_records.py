"""From an administrator's columns to each member's role and pensions on the valuation date."""

import re
from dataclasses import replace
from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.exceptions import Message, PreparationWarning, RecordRemedy, Remedy
from mortality_sklearn.io.cells import counted
from mortality_sklearn.io.records import STATUS_FIELDS, Field, Records, Status, read_records
from mortality_sklearn.io.records.dates import PLACEHOLDERS, RARE_AGE, refuse_placeholders
from mortality_sklearn.io.records.money import amount_field, require_amounts, yearly
from mortality_sklearn.io.records.status import NEVER, ROLES
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.observations.exposure import age_on

NOT_VALUED = ("dead", "left", "joined later")
_KINDS: dict[Any, str] = {
    "date": "birth entry pension_start spouse_birth",
    "sex": "sex spouse_sex",
    "amount": "amount monthly_amount spouse_amount spouse_monthly_amount",
    "number": "start_age",
    "share": "spouse_share",
    "rate": "escalation revaluation",
}
_FIELDS = STATUS_FIELDS | {
    name: Field(kind, required=name in ("birth", "sex"), may_be_empty=True)
    for kind, names in _KINDS.items()
    for name in names.split()
}
_OLDEST = 131  # the longest published tables end with age 130
_WIDEST_GAP = 50  # years between spouses; a larger number is no gap, but an age or a year
_PERCENTAGES = 100  # no scheme's spouses all get so little a year, but their percentages are
_ROUNDED = 0.01  # by which a spouse's amount may differ from the share that is given beside it


def read_date(date: Any) -> pd.Timestamp:
    """The valuation date. Text must start with the year, so that it has one meaning."""
    is_text = isinstance(date, str) and re.fullmatch(r"\d{4}[-/.]\d\d?[-/.]\d\d?", date.strip())
    if is_text or isinstance(date, Date | np.datetime64):
        day = pd.to_datetime(date, errors="coerce")
        if not pd.isna(day):
            return day.tz_localize(None).normalize()
    raise ValueError(f"The valuation date must be a date such as '2026-12-31', but got {date!r}.")


def exact_ages(births: np.ndarray, date: Any) -> FloatArray:
    """Whole years, and the days since the last birthday over those between it and the next.

    In other years than leap years, a birthday of 29 February falls on 1 March. `date` is one day,
    or one for each birth. The age is NaN where either is unknown.
    """
    births, today = np.broadcast_arrays(births.astype("M8[D]"), np.asarray(date, "M8[D]"))
    ages, known = np.full(len(births), np.nan), ~np.isnat(births) & ~np.isnat(today)
    births, today, month = births[known], today[known], births[known].astype("M8[M]")

    def birthday(age: IntArray) -> np.ndarray:
        return (month + (12 * age).astype("m8[M]")) + (births - month)

    whole = age_on(births, today)
    last = birthday(whole)
    ages[known] = whole + (today - last) / (birthday(whole + 1) - last)
    return ages


def read_members(
    source: Any,
    date: pd.Timestamp,
    spouse_age_gap: float | None = None,
    start_age: float | None = None,
    status: Any = None,
    **reading: Any,
) -> tuple[Records, dict[str, str]]:
    """The records in the columns of `Members`, and what each heading was taken for."""
    (checks.number(-_WIDEST_GAP, _WIDEST_GAP) | checks.NONE).check("spouse_age_gap", spouse_age_gap)
    (checks.number(0, _OLDEST) | checks.NONE).check("start_age", start_age)
    records = read_records(source, _FIELDS, as_of=date.year, **reading)
    said, table = Status.read(records, status, needs_roles=True), records.table
    role = _ended(records, said, np.datetime64(date, "D"))
    valued = role == ""
    if not valued.any():
        raise records.origin.error(f"nobody is a living member on {date:%Y-%m-%d}.")
    for name in "birth", "sex":
        records.refuse(
            valued & table[name].isna(), f"{records.headings[name]!r} is empty. Fill it in."
        )
    amount, age = require_amounts(records, valued), _ages(records, "birth", date, valued)
    start = _start_ages(records, said, valued, age, start_age)
    role[valued] = np.where(
        said.role != "", said.role, np.where(start > age, "deferred", "pensioner")
    )[valued]
    own = {"role": role, "amount": amount, "start_age": np.where(role == "deferred", start, np.nan)}
    own |= _spouses(records, date, role, amount, spouse_age_gap)
    _report_ended(records, role, own["spouse_amount"])

    taken = said.taken_for(records)
    # A column that is no member's detail after all may still be a level of the mortality.
    others = {name: records.headings[name] for name in _FIELDS if name in records}
    others = {
        name: heading for name, heading in others.items() if heading not in taken or name == "role"
    }
    kept = table[[name for name in table if name not in _FIELDS or name in others]].rename(
        columns=others
    )
    plain = {name: table[name].array for name in ("birth", "sex", "escalation", "revaluation")}
    unread = {str(name): "" for name in kept if name != "id" and name not in taken}
    return replace(records, table=kept.assign(**plain, **own)), taken | unread


def _ended(records: Records, said: Status, today: np.datetime64) -> np.ndarray:
    """One of `NOT_VALUED` for each record, or "" for a member."""
    has, exit = records.headings, said.exit
    # Whoever died after the date, having a pension then, had at most left the employer before.
    stays = said.stays(records, said.dead & (said.death > today) & (said.death < NEVER))
    death = np.where(said.dead & (said.death == NEVER), exit, said.death)
    undated = (exit == NEVER) & (death == NEVER)
    dead, left = (death <= today) | (said.dead & undated), (exit <= today) | (said.left & undated)
    records.refuse(
        (said.death <= today) & said.alive & (said.death <= exit),
        lambda at: f"there is a date of death, {said.death[at]}, but the status says alive.",
    )
    if (kept := stays & left & ~dead).any():
        warn(
            f"{kept.sum():,} record(s) have the status of a member and a past date under "
            f"{has['exit']!r} (the first: {records.place(int(kept.argmax()))}). They are valued, "
            "as if it told when they left the employer. If they left the scheme then, say so with ",
            RecordRemedy("rename", {has["exit"]: "exit"}),
            ".",
        )
    left &= ~stays
    unsure = left & ~dead & ~said.left & ("exit" not in records.declared and "died" not in records)
    if unsure.any():
        warn(
            f"{unsure.sum():,} record(s) are not valued because of a past date under "
            f"{has['exit']!r} (the first: {records.place(int(unsure.argmax()))}). If it tells when "
            "they left the employer, and not the scheme, set it aside with ",
            RecordRemedy("rename", {has["exit"]: "unused"}),
            ".",
        )
    later = (records.days("entry") > today) & ~dead & ~left
    if "entry" not in records.declared and not re.search("join|entr", has.get("entry", ""), re.I):
        records.refuse(
            later,
            lambda _: Message(
                f"{has['entry']!r} is after the valuation date. If a deferred pension starts then, "
                "pass ",
                RecordRemedy("rename", {has["entry"]: "pension_start"}),
                ". If the member had not joined yet, pass ",
                RecordRemedy("rename", {has["entry"]: "entry"}),
                ".",
            ),
        )
    if (said.role != "").any():
        records.refuse(
            said.active & ~dead & ~left & ~later & (said.role == ""),
            Message(
                "the member is active, and pensions that are still being earned are not valued. "
                "Count what is earned so far with ",
                RecordRemedy("status", {"Active": "deferred"}),
                ", or leave such members out with ",
                RecordRemedy("status", {"Active": "left"}),
                ".",
            ),
        )
    return np.select([dead & ~said.left, left | dead, later], NOT_VALUED, "").astype(object)


def _ages(records: Records, field: str, date: pd.Timestamp, needed: BoolArray) -> FloatArray:
    ages = np.where(needed, exact_ages(records.days(field), date), np.nan)
    refuse_placeholders(records, field, ages)
    records.refuse(ages < 0, f"{field} is after the valuation date, {date:%Y-%m-%d}.")
    records.refuse(ages >= _OLDEST, lambda at: f"{field} makes an age of {ages[at]:.0f}. Check it.")
    return ages


def _start_ages(
    records: Records, said: Status, valued: BoolArray, age: FloatArray, usual: float | None
) -> FloatArray:
    """The age at which each pension starts, if it is deferred."""
    dated = exact_ages(records.days("birth"), records.days("pension_start"))
    start = np.where(np.isnan(dated), records.table["start_age"].to_numpy(), dated)
    may_wait = valued & np.isin(said.role, ["", "deferred"])
    records.refuse(
        may_wait & ((start < 0) | (start >= _OLDEST)), "the pension's starting age is not an age."
    )
    if usual is not None:
        start[np.isnan(start) & (said.role == "deferred")] = usual
    records.refuse(
        valued & (said.role == "deferred") & np.isnan(start),
        Message(
            "the pension is deferred, but nothing says until when. Give all such members an age "
            "with ",
            RecordRemedy("start_age", 65),
            ", or name a column as start_age or pension_start with ",
            RecordRemedy("rename"),
            ".",
        ),
    )
    if (guessed := valued & (said.role == "") & (start > age)).any():
        first = int(guessed.argmax())
        name = "start_age" if np.isnan(dated[first]) else "pension_start"
        if name not in records.declared:
            warn(
                f"{counted(guessed.sum(), 'member')} who have not reached their "
                f"{records.headings[name]!r} are valued as deferred until then (the first: "
                f"{records.place(first)}). That is too low for those who retired early. Add a "
                "column 'status' that says pensioner or deferred, or confirm it with ",
                RecordRemedy("rename", {records.headings[name]: name}),
                ".",
            )
    return start


def _spouse_amounts(records: Records, amount: FloatArray, valued: BoolArray) -> FloatArray:
    """Each spouse's pension a year; NaN where nothing says."""
    has, by_share = records.headings, amount * records.table["spouse_share"].to_numpy()
    if (name := amount_field(records, "spouse_amount")) is None:
        return by_share
    stated = yearly(records, "spouse_amount")
    if name == "spouse_amount" and name not in records.declared:
        has_unit = re.search(r"annu[am]|year|\bp\.? ?a\b", has[name], re.I)
        is_monthly = amount_field(records) == "monthly_amount" and not has_unit
        if is_monthly or 0 < np.nanmax(stated, initial=0) <= _PERCENTAGES:
            raise records.origin.error(
                f"{has[name]!r} could be an amount a year or a month, or a share. Say which with ",
                RecordRemedy("rename", {has[name]: "spouse_amount"}),
                ", or with spouse_monthly_amount or spouse_share in its place.",
            )
    records.refuse(
        valued & (np.abs(stated - by_share) > np.maximum(_ROUNDED * stated, 1)),
        lambda at: Message(
            f"{has[name]!r} makes {stated[at]:,.0f} a year, and {has['spouse_share']!r} "
            f"{by_share[at]:,.0f}. Set one aside, as with ",
            RecordRemedy("rename", {has["spouse_share"]: "unused"}),
            ".",
        ),
    )
    return np.where(np.isnan(by_share), stated, by_share)


def _spouses(
    records: Records, date: pd.Timestamp, role: np.ndarray, amount: FloatArray, gap: float | None
) -> dict[str, Any]:
    table, may_marry = records.table, np.isin(role, ["pensioner", "deferred"])
    pension, birth = _spouse_amounts(records, amount, may_marry), records.days("spouse_birth")
    unset = np.isin(birth, PLACEHOLDERS) & (exact_ages(birth, date) >= RARE_AGE)
    if (alone := may_marry & np.isnan(pension) & ~np.isnat(birth) & ~unset).any():
        warn(
            f"{alone.sum():,} record(s) have a spouse_birth but no spouse_share or spouse_amount, "
            f"so no spouse's pension is valued (the first: {records.place(int(alone.argmax()))}). "
            "Write 0 if there is none."
        )
    married = may_marry & (pension > 0)
    if gap is not None and (unset & married).any():
        warn(
            f"{birth[unset][0]} under {records.headings['spouse_birth']!r} is a placeholder for an "
            f"unknown date. The {(unset & married).sum():,} spouse(s) who have it get their age "
            "from ",
            Remedy("spouse_age_gap", gap),
            ".",
        )
    age = _ages(records, "spouse_birth", date, married & ~(unset & (gap is not None)))
    records.refuse(
        married & np.isnan(age) & (gap is None),
        Message(
            "there is a spouse's pension, but no spouse_birth. Fill it in, or pass ",
            Remedy("spouse_age_gap", 3),
            " to take men as that many years older than their wives.",
        ),
    )
    is_male, stated = (table["sex"] == "male").to_numpy(), table["spouse_sex"]
    they_are_male = np.where(stated.isna(), ~is_male, stated == "male")
    return {
        "spouse_amount": np.where(role == "spouse", 0.0, np.nan_to_num(pension)),
        "spouse_birth": np.where(np.isnan(age), np.datetime64("NaT"), birth).astype("M8[s]"),
        "spouse_sex": np.where(they_are_male, "male", "female"),
        "spouse_older_by": (gap or 0.0) * (they_are_male.astype(int) - is_male),
    }


def _report_ended(records: Records, role: np.ndarray, spouse_amount: FloatArray) -> None:
    if counts := [f"{n:,} {word}" for word in NOT_VALUED if (n := (role == word).sum())]:
        warn(
            f"{records.origin}: {np.isin(role, ROLES).sum():,} of {len(role):,} records are "
            f"valued. The others: {', '.join(counts)}.",
            category=PreparationWarning,
        )
    has_record = np.isin(records.days("spouse_birth"), records.days("birth"))
    widowed = (role == "dead") & (spouse_amount > 0) & ~has_record
    if widowed.any() and not (role == "spouse").any():
        warn(
            f"{widowed.sum():,} of the dead had a spouse's pension (the first: "
            f"{records.place(int(widowed.argmax()))}), and no record has the status of a spouse. A "
            "widow or widower is valued only from a record of their own."
        )
