"""The days that members lived in each calendar year and year of age."""

from collections.abc import Iterator

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

DateArray = np.ndarray
"""Of `datetime64[D]`."""


def year_of(dates: DateArray) -> IntArray:
    """The calendar years."""
    return dates.astype("datetime64[Y]").astype(np.int64) + 1970


def age_on(birth: DateArray, dates: DateArray) -> IntArray:
    """Ages last birthday. In a common year, 29 February's birthday is 1 March."""
    years = year_of(dates)
    return years - year_of(birth) - (dates < _birthday(*_month_and_day(birth), years))


def lived(
    birth: DateArray, first: DateArray, stop: DateArray, years: IntArray
) -> Iterator[tuple[int, IntArray, IntArray, FloatArray]]:
    """The time from the day `first` to the day before `stop`, cut at new years and birthdays.

    Each part is a position in `years`, some members, their ages, and their shares of that year.
    """
    born, (month, day) = year_of(birth), _month_and_day(birth)
    for row, year in enumerate(years):
        opens, closes = _birthday(0, 0, np.array([year, year + 1]))
        members = np.flatnonzero((first < closes) & (stop > opens) & (first < stop))
        start, end = np.maximum(first[members], opens), np.minimum(stop[members], closes)
        turns = np.clip(_birthday(month[members], day[members], year), start, end)
        for age, days in (year - 1, turns - start), (year, end - turns):
            share = days / (closes - opens)
            some = members[share > 0]
            yield row, some, age - born[some], share[share > 0]


def _month_and_day(dates: DateArray) -> tuple[IntArray, IntArray]:
    """Both from 0."""
    months = dates.astype("datetime64[M]")
    return months.astype(np.int64) % 12, (dates - months).astype(np.int64)


def _birthday(month: IntArray | int, day: IntArray | int, years: IntArray) -> DateArray:
    return np.asarray(12 * (years - 1970) + month).astype("datetime64[M]").astype("M8[D]") + day
