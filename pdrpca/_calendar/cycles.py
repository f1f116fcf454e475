"""Cutting a grid's slots into cycles of one period."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import DAYS_A_WEEK, MONTHS_A_YEAR
from pdrpca._calendar.grid import Grid
from pdrpca._model.series.layout import Layout
from pdrpca._spans import Span

_FIRST_MONDAY = 4
"""Days from 1970-01-01."""
# What people do repeats on the same weekday, so their year is whole weeks.
_WEEKS_A_YEAR = 52
# A rhythm within this share of the period is the period itself, as 364 days are a year.
_SAME_LENGTH = 0.01
# On a monthly grid 365 days is a year, give or take this many steps.
_MONTH_SLACK = 0.05
_ROUNDING = 1e-9
# A cycle of one step has no shape.
_FEWEST_PHASES = 2


@dataclass(frozen=True)
class Cycles:
    """Cycles of `n_phases` slots from the slot `origin`, or of `months` calendar months from the month `origin`."""

    grid: Grid
    n_phases: int
    origin: int
    months: int = 0

    @classmethod
    def of(cls, grid: Grid, period: Span | None, first_slot: int) -> Cycles:
        """With no period, each slot is a cycle of its own."""
        if period is not None and period.unit == "months" and grid.kind == "dates" and not grid.monthly:
            return cls._of_months(grid, period, first_slot)
        count = 1 if period is None else whole_steps(grid, period)
        unit, start = _alignment(grid, count)
        lead = (first_slot - start) % min(unit, count)
        return cls(grid, count, first_slot - lead)

    @classmethod
    def _of_months(cls, grid: Grid, period: Span, first_slot: int) -> Cycles:
        aligned = math.gcd(period.count, MONTHS_A_YEAR)
        first_months = np.arange(0, MONTHS_A_YEAR, aligned)
        starts = grid.calendar.roomy_start_of(first_months)
        ends = grid.calendar.roomy_start_of(first_months + period.count)
        whole, rest = divmod(int((ends - starts).max()), grid.step)
        n_phases = whole + (rest > 0)
        if n_phases < _FEWEST_PHASES:
            raise _misfit(grid, period)
        month = int(grid.calendar.month_of(grid.ticks(np.array([first_slot])))[0])
        return cls(grid, n_phases, month - month % aligned, period.count)

    @property
    def period(self) -> float:
        """The mean length of a cycle, in steps."""
        return in_steps(self.grid, Span(self.months, "months"), "period") if self.months else self.n_phases

    @property
    def rhythms(self) -> tuple[float, ...]:
        """The other calendar cycles that the grid resolves, in steps."""
        grid, day = self.grid, self.grid.calendar.day
        if grid.kind == "numbers":
            return ()
        week = DAYS_A_WEEK * day
        if grid.monthly:
            lengths = [MONTHS_A_YEAR / grid.step]
        elif not grid.calendar.has_weeks:
            lengths = [day / grid.step, grid.calendar.year / grid.step]
        else:
            is_weekly = self.months == 0 and self.n_phases * grid.step % week == 0 and grid.step < week
            year = _WEEKS_A_YEAR * week if is_weekly else grid.calendar.year
            lengths = [day / grid.step, week / grid.step, year / grid.step]
        resolved = (length for length in lengths if length >= _FEWEST_PHASES)
        return tuple(length for length in resolved if abs(length / self.period - 1) > _SAME_LENGTH)

    def locate(self, slots: Ints) -> tuple[Ints, Ints]:
        """The cycle and the phase of each slot. A date keeps its phase in leap years."""
        if not self.months:
            return np.divmod(slots - self.origin, self.n_phases)
        calendar, ticks = self.grid.calendar, self.grid.ticks(slots)
        month = calendar.month_of(ticks)
        cycle = (month - self.origin) // self.months
        whole_months = calendar.roomy_start_of(month) - calendar.roomy_start_of(self.origin + cycle * self.months)
        return cycle, (whole_months + ticks - calendar.start_of(month)) // self.grid.step

    def starts(self, cycles: Ints) -> Ints:
        """The tick at which each cycle begins."""
        if self.months:
            return self.grid.calendar.start_of(self.origin + cycles * self.months)
        return self.grid.ticks(self.origin + cycles * self.n_phases)

    def layout(self, first_slot: int, size: int) -> Layout:
        cycle, phase = self.locate(np.arange(first_slot, first_slot + size))
        return Layout(phase, cycle, self.n_phases, self.period, self.rhythms)


def _alignment(grid: Grid, n_phases: int) -> tuple[int, int]:
    """The slots in the year, week or day that cycles start with, and a slot at which one starts."""
    length, day = n_phases * grid.step, grid.calendar.day
    if grid.monthly:
        fits_years = MONTHS_A_YEAR % grid.step == 0 and _are_nested(length, MONTHS_A_YEAR)
        return MONTHS_A_YEAR // grid.step if fits_years else 1, 0
    if grid.kind == "numbers" or day % grid.step or not _are_nested(length, day):
        return 1, 0
    if grid.kind == "dates" and length % (DAYS_A_WEEK * day) == 0:
        return DAYS_A_WEEK * day // grid.step, _FIRST_MONDAY * day // grid.step
    return day // grid.step, 0


def _are_nested(one: int, other: int) -> bool:
    return one % other == 0 or other % one == 0


def in_steps(grid: Grid, span: Span, name: str) -> float:
    if span.unit == "steps":
        return span.count
    if grid.kind == "numbers":
        raise TypeError(f"{name}={span.spelled()!r} needs a time index. Give it as a whole number of steps.")
    if span.unit == "months":
        return span.count / grid.step if grid.monthly else span.count * grid.calendar.year / MONTHS_A_YEAR / grid.step
    return span.count / grid.calendar.tick / grid.length


def whole_steps(grid: Grid, period: Span) -> int:
    steps = in_steps(grid, period, "period")
    slack = _MONTH_SLACK if grid.monthly and period.unit == "nanoseconds" else _ROUNDING
    if abs(steps - round(steps)) > slack or round(steps) < _FEWEST_PHASES:
        raise _misfit(grid, period)
    return round(steps)


def _misfit(grid: Grid, period: Span) -> ValueError:
    return ValueError(
        f"period={period.spelled()!r} does not fit the data's step of {grid.spelled()}. "
        "Choose a period that is a whole multiple of the step, and at least twice as long."
    )
