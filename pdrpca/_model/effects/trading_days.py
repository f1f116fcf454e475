"""What sets one January apart from another: its count of each weekday, a leap day, and where Easter falls."""

from __future__ import annotations

import numpy as np
from dateutil.easter import easter

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.terms import Terms
from pdrpca._model.series.context import Days

_MONTHS_IN_A_STEP = (1, 3)
# In units of the series' usual change from step to step.
_PLAUSIBLE_EFFECT = 0.22
# From the Monday before Easter to the Monday after it.
_EASTER_WEEK = np.arange(-6, 2)
_EASTER_YEARS = (1583, 4099)
# Day 0, 1 January 1970, was a Thursday.
_FIRST_MONDAY = 4
_WORKING_DAYS = 5


def trading_days(days: Days, steps: Ints, size: int) -> Terms | None:
    """None unless the steps are months or quarters of the common calendar."""
    found = _first_months(days, steps, size)
    if found is None:
        return None
    months, steps_a_year = found
    edges = _first_day(months)
    weekdays = np.diff((edges - _FIRST_MONDAY - np.arange(7)[:, None] - 1) // 7).astype(float)
    lengths = weekdays.sum(axis=0)
    weekdays -= lengths / 7
    rows = np.vstack([weekdays, weekdays[:_WORKING_DAYS].sum(axis=0), lengths, _easter_shares(months, edges)])
    # What comes back every year is the cycle's.
    for phase in range(min(steps_a_year, size)):
        rows[:, phase::steps_a_year] -= rows[:, phase::steps_a_year].mean(axis=1, keepdims=True)
    return Terms(_PLAUSIBLE_EFFECT * rows, np.array([0] * 7 + [1, 2, 3]))


def _first_months(days: Days, steps: Ints, size: int) -> tuple[Ints, int] | None:
    """Of each step and of the one after the last, counted from 1970; and the steps in a year."""
    if np.ptp(days.number) < 28 * (size - 1):
        return None
    months = days.number.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    if (days.number - _first_day(months) != days.of_month).any():
        return None
    for length in _MONTHS_IN_A_STEP:
        origins = months - length * steps
        if np.ptp(origins) == 0:
            is_stamped_at_its_end = (days.left_in_month == 0).all()
            return origins[0] - (length - 1) * is_stamped_at_its_end + length * np.arange(size + 1), 12 // length
    return None


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _easter_shares(months: Ints, edges: Ints) -> Floats:
    first, last = np.clip(1970 + months[[0, -1]] // 12, *_EASTER_YEARS)
    sundays = np.array([easter(year) for year in range(first, last + 1)], "datetime64[D]").astype(np.int64)
    shares: Floats = np.diff(np.searchsorted((sundays[:, None] + _EASTER_WEEK).ravel(), edges)) / len(_EASTER_WEEK)
    return shares
