"""Which days a holiday touches, and what each of them would have been without it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.almanac import same_weekday_median
from pdrpca._model.series.context import NO_HOLIDAY
from pdrpca._model.stats.robust import median

# Farther from a holiday, chance is learned more often than any effect.
_DAYS_AROUND = 2
_USUAL_WEEKS = 4
_LEVEL_DAYS = 15
_SUNDAY = 6
# Where the readings leave it open, the day of rest is Sunday.
_SUNDAY_BONUS = 1.3


class Group(IntEnum):
    HOLIDAY = 0
    BRIDGE = 1
    """A lone working day between days off."""
    DAY_BEFORE = 2
    DAY_AFTER = 3
    FARTHER = 4


@dataclass(frozen=True, eq=False)
class SpecialDays:
    """The holidays and the days around them, in order."""

    days: Ints
    name: Ints
    """Days share a name if they lie at the same distance from holidays of the same name."""
    group_of_name: Ints
    usual: Floats
    """Day x hour, for every day of the table: what an ordinary day would have read."""
    at_rest: Floats
    """Special day x hour: what a day of rest would have read."""

    @classmethod
    def of(cls, table: Floats, holiday: Ints) -> SpecialDays:
        is_holiday = holiday != NO_HOLIDAY
        ordinary = np.where(is_holiday[:, None], np.nan, table)
        week = median(ordinary.reshape(-1, 7, table.shape[1]), axis=0)
        usual = same_weekday_median(ordinary, np.arange(len(table)), _USUAL_WEEKS)
        usual = np.where(np.isnan(usual), np.tile(week, (len(table) // 7, 1)), usual)
        rest = _weekday_of_rest(table, usual, week, np.flatnonzero(is_holiday))

        nearest = _nearest_holiday(is_holiday)
        offset = np.arange(len(table)) - nearest
        is_special = np.abs(offset) <= _DAYS_AROUND
        days = np.flatnonzero(is_special)
        group = _groups(offset, _weekends(week, rest))
        keys = np.column_stack([group, holiday[nearest], offset])[days]
        names, name = np.unique(keys, axis=0, return_inverse=True)
        usual = usual + _level(table - usual, ~is_special)[:, None]
        return cls(days, name.ravel(), names[:, 0], usual, _as_weekday(usual, days, rest))

    @property
    def group(self) -> Ints:
        """Of each special day."""
        return self.group_of_name[self.name]


def _nearest_holiday(is_holiday: Bools) -> Ints:
    holidays = np.flatnonzero(is_holiday)
    halfway = (holidays[1:] + holidays[:-1]) / 2
    nearest: Ints = holidays[np.searchsorted(halfway, np.arange(len(is_holiday)))]
    return nearest


def _groups(offset: Ints, is_weekend: Bools) -> Ints:
    is_off = (offset == 0) | np.resize(is_weekend, len(offset))
    is_bridge = ~is_off & np.roll(is_off, 1) & np.roll(is_off, -1)
    cases = [offset == 0, is_bridge, offset == -1, offset == 1]
    return np.select(cases, [Group.HOLIDAY, Group.BRIDGE, Group.DAY_BEFORE, Group.DAY_AFTER], Group.FARTHER)


def _distances(week: Floats, day: Floats) -> Floats:
    distances: Floats = np.nansum(np.abs(week - day), axis=1)
    return distances


def _weekends(week: Floats, rest: int) -> Bools:
    """The weekdays that are more like the day of rest than like the middling one."""
    return _distances(week, week[rest]) <= _distances(week, median(week, axis=0))


def _weekday_of_rest(table: Floats, usual: Floats, week: Floats, holidays: Ints) -> int:
    """The weekday that holidays are most like; with no holiday seen, the one that differs most from the others."""
    oddness = _distances(week, median(week, axis=0))
    oddness[_SUNDAY] *= _SUNDAY_BONUS
    errors = [_distances(table[holidays], _as_weekday(usual, holidays, weekday)).sum() for weekday in range(7)]
    return int(np.argmin(errors - oddness))


def _as_weekday(usual: Floats, days: Ints, weekday: int) -> Floats:
    """Between the usual readings of that weekday before each day and after it; the day's own where it has none."""
    since = (days - weekday) % 7
    before, after = days - since, days - since + 7
    before, after = np.where(before < 0, after, before), np.where(after < len(usual), after, before)
    between = usual[before] + (since / 7)[:, None] * (usual[after] - usual[before])
    return np.where(np.isnan(between), usual[days], between)


def _level(departures: Floats, is_ordinary: Bools) -> Floats:
    """How the ordinary days of the fortnight around each day differ from the usual, so that no holiday is blamed."""
    daily = np.where(is_ordinary, median(departures), np.nan)
    padded = np.pad(daily, _LEVEL_DAYS // 2, constant_values=np.nan)
    level: Floats = np.nan_to_num(median(sliding_window_view(padded, _LEVEL_DAYS)))
    return level
