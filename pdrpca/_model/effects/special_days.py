"""Which days a holiday touches, and what each of them would have been without it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.almanac import same_weekday_median
from pdrpca._model.effects.contrasts import distances, restfulness
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY
from pdrpca._model.stats.robust import median


@dataclass(frozen=True)
class SpecialDaySettings:
    # Farther from a holiday, chance is learned more often than any effect.
    days_around: int = 2
    # An ordinary day is the median of its weekday, so many weeks either way, at the median level of so many days.
    usual_weeks: int = 4
    level_days: int = 15


SPECIAL_DAYS = SpecialDaySettings()


class Group(IntEnum):
    HOLIDAY = 0
    BRIDGE = 1
    """A lone working day between days off."""
    DAY_BEFORE = 2
    DAY_AFTER = 3
    FARTHER = 4
    WORKED = 5
    """A weekend day that is worked, to make up for a bridge."""


@dataclass(frozen=True, eq=False)
class SpecialDays:
    """The holidays and the days around them, in order."""

    days: Ints
    name: Ints
    """Days share a name if they lie at the same distance from holidays of the same name."""
    group_of_name: Ints
    usual: Floats
    """Day x hour, for every day of the table: what an ordinary day would have read."""
    target: Floats
    """Special day x hour: what a day of rest would have read; for a day that is worked, a working day."""
    is_weekend: Bools
    """Of each special day, by the readings."""

    @classmethod
    def of(cls, table: Floats, holiday: Ints) -> SpecialDays:
        is_worked = holiday == WORKING_DAY
        is_holiday = (holiday != NO_HOLIDAY) & ~is_worked
        ordinary = np.where((holiday != NO_HOLIDAY)[:, None], np.nan, table)
        week = median(ordinary.reshape(-1, 7, table.shape[1]), axis=0)
        usual = same_weekday_median(ordinary, np.arange(len(table)), SPECIAL_DAYS.usual_weeks)
        usual = np.where(np.isnan(usual), np.tile(week, (len(table) // 7, 1)), usual)
        rest = _weekday_of_rest(table, usual, week, np.flatnonzero(is_holiday))
        is_weekend = np.resize(distances(week, week[rest]) <= distances(week, median(week, axis=0)), len(table))

        nearest = _nearest(is_holiday)
        offset = np.arange(len(table)) - nearest
        is_special = (np.abs(offset) <= SPECIAL_DAYS.days_around) | is_worked
        days = np.flatnonzero(is_special)
        keys = np.column_stack([_groups(offset, is_weekend & ~is_worked), holiday[nearest.clip(0)], offset])
        keys[is_worked] = Group.WORKED, WORKING_DAY, 0
        names, name = np.unique(keys[days], axis=0, return_inverse=True)
        usual = usual + _level(table - usual, ~is_special)[:, None]
        target = _as_weekday(usual, days, rest)
        if is_worked.any():
            target[is_worked[days]] = median(usual.reshape(-1, 7, table.shape[1]), axis=1)[
                np.flatnonzero(is_worked) // 7
            ]
        return cls(days, name.ravel(), names[:, 0], usual, target, is_weekend[days])

    @property
    def group(self) -> Ints:
        """Of each special day."""
        return self.group_of_name[self.name]


def _nearest(is_holiday: Bools) -> Ints:
    """For each day, the nearest holiday; far before the first day if there is none."""
    holidays = np.r_[-2 * len(is_holiday), np.flatnonzero(is_holiday)]
    halfway = (holidays[1:] + holidays[:-1]) / 2
    nearest: Ints = holidays[np.searchsorted(halfway, np.arange(len(is_holiday)))]
    return nearest


def _groups(offset: Ints, is_weekend: Bools) -> Ints:
    is_off = (offset == 0) | is_weekend
    is_bridge = ~is_off & np.roll(is_off, 1) & np.roll(is_off, -1)
    cases = [offset == 0, is_bridge, offset == -1, offset == 1]
    return np.select(cases, [Group.HOLIDAY, Group.BRIDGE, Group.DAY_BEFORE, Group.DAY_AFTER], Group.FARTHER)


def _weekday_of_rest(table: Floats, usual: Floats, week: Floats, holidays: Ints) -> int:
    """The weekday that holidays are most like; with no holiday seen, the one that differs most from the others."""
    errors = [distances(table[holidays], _as_weekday(usual, holidays, weekday)).sum() for weekday in range(7)]
    return int(np.argmin(errors - restfulness(week)))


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
    padded = np.pad(daily, SPECIAL_DAYS.level_days // 2, constant_values=np.nan)
    level: Floats = np.nan_to_num(median(sliding_window_view(padded, SPECIAL_DAYS.level_days)))
    return level
