"""The local date of each row, and the holiday that falls on it."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import EPOCH_YEAR, MONTHS_A_YEAR, Calendar
from pdrpca._calendar.grid import Grid
from pdrpca._calendar.stamps import Stamps
from pdrpca._holidays import holiday_number, named_dates, weekends
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY, Days

_DAYS_TO_A_MONTH = 32
"""Room for any month, so that a date has one number on every calendar."""


def days_of(stamps: Stamps, grid: Grid, clock: str, holidays: Any = None) -> Days | None:
    """None if the times are not dates. A row that has no time gets the earliest date."""
    if stamps.kind != "dates":
        if holidays is not None:
            raise ValueError(f"holidays needs dates, and the times are {stamps.kind}. Index the data by datetimes.")
        return None
    timed = local_ticks(stamps, grid, clock) // grid.calendar.day
    numbers = np.full(len(stamps.timed), timed.min() if len(timed) else 0)
    numbers[stamps.timed] = timed
    return days_numbered(numbers, grid.calendar, holidays if has_days(grid) else None)


def has_days(grid: Grid) -> bool:
    """Whether a step is short enough to lie within a holiday."""
    return grid.length <= grid.calendar.day


def local_ticks(stamps: Stamps, grid: Grid, clock: str) -> Ints:
    """The wall time of each row's slot, so that a stamp of 23:59:58 counts as midnight."""
    ticks = stamps.on(clock)
    if grid.monthly or (clock != "local" and grid.step >= grid.calendar.day):
        return stamps.wall
    return stamps.wall + (grid.ticks(grid.slots(ticks)) - ticks)


def days_numbered(numbers: Ints, calendar: Calendar, holidays: Any = None) -> Days:
    """The days with these numbers since 1970-01-01. `holidays` is the value that `Options` holds."""
    if len(numbers) and np.ptp(numbers) + 1 < len(numbers):
        # Many rows share a date, so each date is worked out once.
        first = numbers.min()
        return days_numbered(np.arange(first, numbers.max() + 1), calendar, holidays)[numbers - first]
    months = calendar.month_of(numbers * calendar.day)
    of_month = numbers - calendar.start_of(months) // calendar.day
    left_in_month = calendar.start_of(months + 1) // calendar.day - numbers - 1
    is_weekend = weekends(holidays if calendar.has_weeks else None, numbers)
    return Days(numbers, of_month, left_in_month, _holidays_on(months, of_month, holidays), is_weekend)


def holidays_within(start: Ints, end: Ints, calendar: Calendar, holidays: Any) -> Ints:
    """The number of holidays in each stretch of ticks, less that of the weekend days that are worked."""
    first_days, end_days = start // calendar.day, end // calendar.day
    stretches = np.unique(np.column_stack([first_days, end_days]), axis=0)
    covered = np.unique(np.concatenate([np.arange(first, last) for first, last in stretches]))
    days = days_numbered(covered, calendar, holidays)
    days_off = np.r_[0, np.cumsum(np.where(days.holiday == WORKING_DAY, -1, days.holiday != NO_HOLIDAY))]
    counts: Ints = days_off[np.searchsorted(covered, end_days)] - days_off[np.searchsorted(covered, first_days)]
    return counts


def _holidays_on(months: Ints, of_month: Ints, holidays: Any) -> Ints:
    if holidays is None or not len(months):
        return np.full(len(months), NO_HOLIDAY)
    years = np.clip(EPOCH_YEAR + months // MONTHS_A_YEAR, datetime.MINYEAR, datetime.MAXYEAR)
    named = (named_dates(holidays, run) for run in _runs_of(years))
    numbers = {_key(date): holiday_number(name) for dates in named for date, name in dates.items()}
    keys = months * _DAYS_TO_A_MONTH + of_month
    return np.array([numbers.get(key, NO_HOLIDAY) for key in keys.tolist()], np.int64)


def _runs_of(years: Ints) -> list[range]:
    """Only the years that occur, since one stray stamp can lie thousands of years from the rest."""
    distinct = np.unique(years)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return [range(run[0], run[-1] + 1) for run in runs]


def _key(iso_date: str) -> int:
    year, month, day = map(int, iso_date.split("-"))
    return ((year - EPOCH_YEAR) * MONTHS_A_YEAR + month - 1) * _DAYS_TO_A_MONTH + day - 1
