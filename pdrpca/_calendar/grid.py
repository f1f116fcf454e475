"""A regular grid: numbered slots, one step apart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import MONTHS_A_YEAR, Calendar
from pdrpca._spans import Span


@dataclass(frozen=True)
class Grid:
    kind: Literal["dates", "durations", "numbers"]
    calendar: Calendar
    step: int
    """In ticks, or in months if `monthly`."""
    anchor: int
    """The tick of slot 0; if `monthly`, a shift that keeps times near the turn of a month on one side of it."""
    monthly: bool = False
    marks: tuple[tuple[int, int], ...] = ()
    """For monthly dates that wander, as those of bills do: the tick and the slot of each."""

    @property
    def length(self) -> float:
        """The mean step, in ticks."""
        return self.step * self.calendar.year / MONTHS_A_YEAR if self.monthly else self.step

    def slots(self, ticks: Ints) -> Ints:
        """The nearest slot. Ties go down, so that 08:30 after a half-hour clock change stays with 08:00."""
        if not self.monthly:
            return (ticks - self.anchor + (self.step - 1) // 2) // self.step
        slots = self.calendar.month_of(ticks + self.anchor) // self.step
        if not self.marks:
            return slots
        dates, numbers = np.array(self.marks, np.int64).T
        counted = np.round(np.interp(ticks, dates, numbers)).astype(np.int64)
        return np.where((dates[0] <= ticks) & (ticks <= dates[-1]), counted, slots)

    def ticks(self, slots: Ints) -> Ints:
        return self.calendar.start_of(slots * self.step) if self.monthly else slots * self.step + self.anchor

    def marked_ticks(self, slots: Ints) -> Ints:
        """Where dates that wander fall, or would have: evenly between the marks, and a step apart beyond them."""
        dates, numbers = np.array(self.marks, np.int64).T
        days, time_of_day = np.divmod(dates, self.calendar.day)
        steps_beyond = slots - np.clip(slots, numbers[0], numbers[-1])
        own_days = np.interp(slots, numbers, days) + steps_beyond * self.length / self.calendar.day
        before = np.maximum(np.searchsorted(numbers, slots, "right") - 1, 0)
        ticks: Ints = np.round(own_days).astype(np.int64) * self.calendar.day + time_of_day[before]
        return ticks

    def spelled(self) -> str:
        if self.kind == "numbers":
            return str(self.step)
        span = Span(self.step, "months") if self.monthly else Span(self.step * self.calendar.tick, "nanoseconds")
        return str(span.spelled())
