"""Columns that only repeat the time of their row: its year, its hour, its epoch number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._calendar.calendars import EPOCH_YEAR, MONTHS_A_YEAR
from pdrpca._calendar.days import days_numbered
from pdrpca._calendar.stamps import Stamps, read_stamps, time_order

_FIELDS = frozenset(
    {"year", "yr", "quarter", "season", "month", "mo", "week", "weekday", "dow", "day", "doy", "hour", "hr", "minute"}
    | {"dayofweek", "dayofyear", "weekofyear", "weekend", "holiday", "workingday", "dst"}
)
_QUALIFIERS = frozenset({"of", "is", "iso", "fiscal", "water", "local", "utc", "ending", "no", "number"})
_DAY_COUNTS = (25_569, 40_587, 2_440_587.5)
"""1 January 1970 as a spreadsheet's serial, a modified Julian date and a Julian date."""
_SAMPLE = 32
_FEWEST_KNOWN = 8
_MOSTLY = 0.75


@dataclass(frozen=True, eq=False)
class CalendarColumns:
    times: pd.Index

    def which(self, columns: Sequence[Floats]) -> Bools:
        """Those that equal a field of the times. A few rows rule out nearly all, at little cost."""
        found = np.zeros(len(columns), bool)
        rows = np.unique(np.linspace(0, len(self.times) - 1, min(_SAMPLE, len(self.times))).astype(int))
        # An even sample might meet only one hour of the day.
        rows = np.minimum(rows + np.arange(len(rows)) % 7, len(self.times) - 1)
        if columns and len(rows) >= _FEWEST_KNOWN:
            found = _match(self.times[rows], np.array([column[rows] for column in columns]), must_vary=False)
        if found.any():
            found[found] = _match(
                self.times, np.array([columns[i] for i in np.flatnonzero(found).tolist()]), must_vary=True
            )
        return found

    def is_named_field(self, words: Sequence[str], values: Floats) -> bool:
        """A field of another zone or another kind of year: it is named so, and is a switch or counts up by one."""
        if not {*words} & _FIELDS or not {*words} <= _FIELDS | _QUALIFIERS:
            return False
        present = values[np.isfinite(values)]
        if not len(present) or (present != np.round(present)).any():
            return False
        moves = self.moves_of(values)
        return bool(np.ptp(present) <= 1 or np.sum(moves == 1) >= _MOSTLY * len(moves))

    def moves_of(self, values: Floats) -> Floats:
        """The changes from one time to the next, without the zeros."""
        ordered = values[self._order]
        moves = np.diff(ordered[np.isfinite(ordered)])
        changes: Floats = moves[moves != 0]
        return changes

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(time_order(self.times, np.arange(len(self.times))), kind="stable")


def _match(times: pd.Index, table: Floats, must_vary: bool) -> Bools:
    """`table` is column x row."""
    found = np.zeros(len(table), bool)
    try:
        stamps = read_stamps(times)
    except ValueError:
        return found
    if stamps is None or stamps.kind != "dates" or not stamps.timed.any():
        return found
    table = table[:, stamps.timed]
    is_blank = np.isnan(table)
    for field, slack in _fields(stamps):
        # A dead sensor reads 0, as the hour of daily data does.
        if not must_vary or field.min() >= EPOCH_YEAR / 2 or np.ptp(field):
            found |= ((np.abs(table - field) <= slack) | is_blank).all(axis=1)
    is_known = (~is_blank).sum(axis=1) >= (_FEWEST_KNOWN if must_vary else 1)
    matches: Bools = found & is_known & (_varies(table) if must_vary else True)
    return matches


def _varies(table: Floats) -> Bools:
    """Or is at least as large as a year. A column that is read once a day is no hour for being always 0."""
    low, high = np.fmin.reduce(table, axis=1), np.fmax.reduce(table, axis=1)
    varies: Bools = (low < high) | (low >= EPOCH_YEAR / 2)
    return varies


def _fields(stamps: Stamps) -> Iterator[tuple[Floats | Ints, float]]:
    """Each with how far a column may lie from it."""
    calendar = stamps.calendar
    number, within = np.divmod(stamps.wall, calendar.day)
    months = calendar.month_of(stamps.wall)
    year, month = EPOCH_YEAR + months // MONTHS_A_YEAR, months % MONTHS_A_YEAR
    day = days_numbered(number, calendar).of_month
    of_year = number - calendar.start_of(months - month) // calendar.day
    seconds = within // (calendar.day // 86400)
    hour, minute, weekday = seconds // 3600, seconds // 60 % 60, (number + 3) % 7
    thursday = (number - weekday + 3).astype("datetime64[D]")
    week = (thursday - thursday.astype("datetime64[Y]")).astype(np.int64) // 7
    for from_zero in (month, month // 3, week, day, of_year, weekday, (weekday + 1) % 7, hour):
        yield from ((from_zero, 0), (from_zero + 1, 0))
    year_month = 100 * year + month + 1
    for exact in (year, minute, seconds // 1800 + 1, seconds // 900 + 1, 100 * hour + minute, year_month):
        yield exact, 0
    yield 100 * year_month + day + 1, 0
    yield from ((seconds / 3600, 0.01), (seconds / 86400, 1e-4))
    yield year + of_year / 365.25, 0.1
    days = stamps.wall / calendar.day
    yield from ((days + origin, 1.5) for origin in _DAY_COUNTS)
    yield from ((days * 86400 * unit, 86400 * unit) for unit in (1, 1e3, 1e6, 1e9))
