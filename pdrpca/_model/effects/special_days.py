"""Which days a holiday touches, and what each of them would have been without it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._model.effects.almanac import same_weekday_median
from pdrpca._model.effects.contrasts import distances, restfulness
from pdrpca._model.series.context import NO_HOLIDAY, WORKING_DAY
from pdrpca._model.stats.robust import median


@dataclass(frozen=True)
class SpecialDaySettings:
    # Farther from a holiday, chance is learned more often than any effect.
    days_around: int = 2
    # An ordinary day is the median of its weekday, so many weeks either way.
    usual_weeks: int = 4


SPECIAL_DAYS = SpecialDaySettings()


class Group(IntEnum):
    HOLIDAY = 0
    DAY_BEFORE = 1
    DAY_AFTER = 2
    FARTHER = 3
    WORKED = 4
    """A weekend day that is worked, to make up for a day off."""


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
        rest = int(restfulness(week).argmax())
        is_weekend = distances(week, week[rest]) <= distances(week, median(week, axis=0))

        nearest = _nearest(is_holiday)
        offset = np.arange(len(table)) - nearest
        days = np.flatnonzero((np.abs(offset) <= SPECIAL_DAYS.days_around) | is_worked)
        cases = {Group.HOLIDAY: offset == 0, Group.DAY_BEFORE: offset == -1, Group.DAY_AFTER: offset == 1}
        group = np.select(list(cases.values()), list(cases), Group.FARTHER)
        keys = np.column_stack([group, holiday[nearest.clip(0)], offset])
        keys[is_worked] = Group.WORKED, WORKING_DAY, 0
        names, name = np.unique(keys[days], axis=0, return_inverse=True)
        target = _as_weekday(usual, days, rest)
        if is_worked.any():
            target[is_worked[days]] = median(usual.reshape(-1, 7, table.shape[1]), axis=1)[
                np.flatnonzero(is_worked) // 7
            ]
        return cls(days, name.ravel(), names[:, 0], usual, target, is_weekend[days % 7])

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


def _as_weekday(usual: Floats, days: Ints, weekday: int) -> Floats:
    """Between the usual readings of that weekday before each day and after it; the day's own where it has none."""
    since = (days - weekday) % 7
    before, after = days - since, days - since + 7
    before, after = np.where(before < 0, after, before), np.where(after < len(usual), after, before)
    between = usual[before] + (since / 7)[:, None] * (usual[after] - usual[before])
    return np.where(np.isnan(between), usual[days], between)
