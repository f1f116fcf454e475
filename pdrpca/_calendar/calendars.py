"""Months on each calendar. Times are whole ticks since 1970-01-01."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._spans import DAY

EPOCH_YEAR = 1970
MONTHS_A_YEAR = 12
DAYS_A_WEEK = 7

_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
_FIXED = {"noleap": _COMMON, "all_leap": _LEAP, "360_day": (30,) * MONTHS_A_YEAR}
_GREGORIAN_YEAR, _JULIAN_YEAR = 365.2425, 365.25
_ALIASES = {"365_day": "noleap", "366_day": "all_leap"}

# On CF's standard calendar, Julian 4 October 1582 is followed by Gregorian 15 October.
_REFORM_MONTH = (1582 - EPOCH_YEAR) * MONTHS_A_YEAR + 9
_LAST_JULIAN_DAY = 4
_DAYS_SKIPPED = 10


@dataclass(frozen=True)
class Calendar:
    name: str = "standard"
    """CF's, but "standard" is Gregorian throughout, as in pandas; "reformed" is Julian until October 1582."""
    tick: int = 1000
    """Nanoseconds in a tick."""

    @classmethod
    def of_cftime(cls, name: str, months: Ints) -> Calendar:
        is_reformed = name in ("standard", "gregorian") and months.min() <= _REFORM_MONTH
        return cls("reformed" if is_reformed else _ALIASES.get(name, name))

    @property
    def day(self) -> int:
        return DAY // self.tick

    @property
    def year(self) -> float:
        """The mean length, in ticks."""
        if self.name in _FIXED:
            return self.day * sum(_FIXED[self.name])
        return self.day * (_JULIAN_YEAR if self.name == "julian" else _GREGORIAN_YEAR)

    @property
    def has_weeks(self) -> bool:
        return self.name not in _FIXED

    def month_of(self, ticks: Ints) -> Ints:
        """Months since January 1970."""
        if self.name in _FIXED:
            ends = np.cumsum(_FIXED[self.name])
            years, days = np.divmod(ticks // self.day, ends[-1])
            months: Ints = MONTHS_A_YEAR * years + np.searchsorted(ends, days, side="right")
            return months
        months = _gregorian_month(ticks // self.day)
        if self.name in ("julian", "reformed"):
            months = _gregorian_month(ticks // self.day - self._days_behind(months))
            months = months - (ticks < self.start_of(months)) + (ticks >= self.start_of(months + 1))
        return months

    def start_of(self, months: Ints) -> Ints:
        if self.name in _FIXED:
            return self.roomy_start_of(months)
        days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        ticks: Ints = (days + self._days_behind(months)) * self.day
        return ticks

    def midnight_of(self, months: Ints, days_of_month: Ints) -> Ints:
        """`days_of_month` count from 1, as in a date."""
        is_after_skip = (self.name == "reformed") & (months == _REFORM_MONTH) & (days_of_month > _LAST_JULIAN_DAY)
        ticks: Ints = self.start_of(months) + (days_of_month - 1 - _DAYS_SKIPPED * is_after_skip) * self.day
        return ticks

    def roomy_start_of(self, months: Ints) -> Ints:
        """Where each month would start if every year had room for a leap day."""
        starts = np.cumsum((0, *_FIXED.get(self.name, _LEAP)), dtype=np.int64)
        years, in_year = np.divmod(months, MONTHS_A_YEAR)
        ticks: Ints = (years * starts[-1] + starts[in_year]) * self.day
        return ticks

    def _days_behind(self, months: Ints) -> Ints | int:
        """How much later than its Gregorian namesake each month starts: the leap days that only Julian years have."""
        if self.name not in ("julian", "reformed"):
            return 0
        years_from_march = EPOCH_YEAR + (months - 2) // MONTHS_A_YEAR
        # The two calendars agree in the third century.
        behind = years_from_march // 100 - years_from_march // 400 - 2
        return behind if self.name == "julian" else np.where(months <= _REFORM_MONTH, behind, 0)


def _gregorian_month(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
