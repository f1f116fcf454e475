"""Times that are whole months apart: on one day of the month, or wandering as the dates of bills do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdrpca._arrays import Ints
from pdrpca._calendar.calendars import MONTHS_A_YEAR, Calendar
from pdrpca._calendar.grid import Grid

# The rest may be strays, resent rows or corrections.
_NEARLY_ALL = 0.9
# Months are 28 to 31 days long, and business days move their ends a little more.
_MONTH_SLACK = 0.15
# Bills come 25 to 36 days apart. As a share of the step.
_BILL_SLACK = 0.2
# Four-weekly readings run 8% ahead of the months, and have 13 steps to a year.
_MOST_DRIFT = 0.05
# Dates on both sides of these days lie around the turn of the month.
_EARLY_DAY, _LATE_DAY = 5, 24
_TURN_SHIFT_DAYS = 10
"""Carries the late days of a month into the next, and leaves the early ones where they are."""
# The last business day of a month lies up to five days from where it lay in another.
_STEADY_DAYS = 5


def monthly_grid(ticks: Ints, gaps: Ints, calendar: Calendar) -> Grid | None:
    """None unless nearly all the `gaps`, those between each station's times, are about whole months."""
    step = _step_in_months(gaps, calendar)
    if step is None:
        return None
    days = (ticks - calendar.start_of(calendar.month_of(ticks))) // calendar.day
    straddles_the_turn = (days < _EARLY_DAY).any() and (days > _LATE_DAY).any()
    grid = Grid("dates", calendar, step, _TURN_SHIFT_DAYS * calendar.day if straddles_the_turn else 0, monthly=True)
    return _following(grid, np.unique(ticks))


def _step_in_months(gaps: Ints, calendar: Calendar) -> int | None:
    months = gaps / (calendar.year / MONTHS_A_YEAR)
    whole = np.round(months).astype(np.int64)
    if np.mean(whole >= 1) < _NEARLY_ALL:
        return None
    step = int(np.bincount(whole)[1:].argmax()) + 1
    steps = months / step
    is_near = (np.abs(months - whole) < _MONTH_SLACK) | (np.abs(steps - np.round(steps)) < _BILL_SLACK)
    if np.mean((whole >= 1) & is_near) < _NEARLY_ALL:
        return None
    # Readings every 30 days are close to monthly, but keep exact steps.
    _, counts = np.unique(gaps, return_counts=True)
    is_exact = counts.max() > _NEARLY_ALL * len(gaps) and calendar.name != "360_day"
    mean_step = steps[np.round(steps) == 1].mean()
    # A few gaps may be off by chance, so they count for less.
    drift = abs(mean_step - 1) * len(gaps) / (len(gaps) + 1)
    return None if is_exact or drift > _MOST_DRIFT else step


def _following(grid: Grid, dates: Ints) -> Grid:
    """Dates that wander may fall twice in one month and skip the next, so their steps are counted one by one."""
    steps = np.diff(dates) / grid.length
    counts = np.round(steps).astype(np.int64)
    # Stations that are each read on their own day cannot share marks.
    is_one_series = np.mean((counts >= 1) & (np.abs(steps - counts) < _BILL_SLACK)) >= _NEARLY_ALL
    if not is_one_series or _is_steady(grid, dates):
        return grid
    grid = replace(grid, anchor=_centring(grid, dates[-1:]))
    counted = np.cumsum(np.r_[0, counts])
    slots = grid.slots(dates[-1:]) + counted - counted[-1]
    return replace(grid, marks=tuple(zip(dates.tolist(), slots.tolist(), strict=True)))


def _is_steady(grid: Grid, dates: Ints) -> bool:
    """Whether nearly all the dates keep their place in their step."""
    days = (dates - grid.ticks(grid.slots(dates))) / grid.calendar.day
    return bool(np.mean(np.abs(days - np.median(days)) <= _STEADY_DAYS / 2) >= _NEARLY_ALL)


def _centring(grid: Grid, last: Ints) -> int:
    """The anchor that puts the last date in the middle of its step, where the later ones have most room to wander."""
    start = grid.ticks(grid.calendar.month_of(last) // grid.step)
    return int(start[0] + grid.length / 2 - last[0])
