"""Months on each calendar. Times are whole ticks since 1970-01-01."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Ints

EPOCH_YEAR = 1970

_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
_FIXED = {"noleap": _COMMON, "all_leap": _LEAP, "360_day": (30,) * 12}


@dataclass(frozen=True)
class Calendar:
    name: str = "standard"
    tick: int = 1000
    """Nanoseconds in a tick."""

    @property
    def day(self) -> int:
        return 86_400 * 10**9 // self.tick

    @property
    def year(self) -> float:
        """The mean length, in ticks."""
        return self.day * (sum(_FIXED[self.name]) if self.name in _FIXED else 365.2425)

    @property
    def has_weeks(self) -> bool:
        return self.name not in _FIXED

    def month_of(self, ticks: Ints) -> Ints:
        """Months since January 1970."""
        if self.name not in _FIXED:
            return (ticks // self.day).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        ends = np.cumsum(_FIXED[self.name])
        years, days = np.divmod(ticks // self.day, ends[-1])
        months: Ints = 12 * years + np.searchsorted(ends, days, side="right")
        return months

    def start_of(self, months: Ints) -> Ints:
        if self.name not in _FIXED:
            return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) * self.day
        return self.roomy_start_of(months)

    def roomy_start_of(self, months: Ints) -> Ints:
        """Where each month would start if every year had room for a leap day."""
        starts = np.cumsum((0, *_FIXED.get(self.name, _LEAP)))
        ticks: Ints = (months // 12 * starts[-1] + starts[months % 12]) * self.day
        return ticks
