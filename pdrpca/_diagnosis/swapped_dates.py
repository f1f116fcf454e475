"""Dates whose day and month were read the wrong way round, as pandas and spreadsheets do when both are 12 or less."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pdrpca._arrays import Ints
from pdrpca._diagnosis.wording import Misread, code_for

_MONTHS = 12
_FEWEST_DATES = 4
_LONGEST_WEEKEND = 4
"""In days, from one date to the next."""
_DETOUR = 3
"""From row to row, swapped dates cover this many times the days that the true ones do."""
_FEWEST_TIMES_A_DATE = 4


def refuse_swapped_dates(data: Any, times: pd.Index) -> None:
    """`data` is the table, or None for xarray."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < _FEWEST_DATES:
        return
    wall = (times if times.tz is None else times.tz_localize(None)).to_numpy()
    wall = wall[~np.isnat(wall)]
    days = wall.astype("datetime64[D]").astype(np.int64)
    dates = days[np.diff(days, prepend=days[:1] - 1) != 0]
    if len(dates) < _FEWEST_DATES or np.abs(np.diff(dates)).max() <= _LONGEST_WEEKEND:
        return
    swapped = _swapped(dates)
    if not _are_scrambled(dates, swapped, len(np.unique(wall))):
        return
    read, meant = (own[(dates != swapped).argmax()].astype("datetime64[D]") for own in (dates, swapped))
    raise Misread(
        f"The day and month look swapped: the dates jump about, and fall into line if {read} is {meant}, and so on. "
        "If they are right, add the absent rows with data.asfreq(step). Otherwise read the file with the right "
        f"date_format= or dayfirst=, or swap them back: {code_for(data, times.name)}"
        ".map(lambda t: t.replace(month=t.day, day=t.month) if t.day <= 12 else t)."
    )


def _fields(dates: Ints) -> tuple[Ints, Ints, Ints]:
    """The year, the month and the day, each from 0."""
    months = dates.astype("datetime64[D]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), _MONTHS)
    return year, month, dates - months.astype("datetime64[D]").astype(np.int64)


def _swapped(dates: Ints) -> Ints:
    year, month, day = _fields(dates)
    first = (year * _MONTHS + day).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(day < _MONTHS, first + month, dates)


def _are_scrambled(dates: Ints, swapped: Ints, n_times: int) -> bool:
    """`dates` are in the order of the rows, without those that repeat the one before."""
    distinct = np.unique(dates)
    year, month, day = _fields(distinct)
    is_daily = n_times < _FEWEST_TIMES_A_DATE * len(distinct)
    if len(distinct) < _FEWEST_DATES or (is_daily and day.max() < _MONTHS and np.ptp(day) < np.ptp(month) / 2):
        return False  # Monthly data.
    if is_daily and np.ptp(month) == 0 and 9 <= day.max() < _MONTHS and 1 < np.ptp(year) < len(distinct) / 3:
        return True  # Months or quarters, each of which has become a day early in January.
    if np.abs(np.diff(dates)).sum() > _DETOUR * np.abs(np.diff(swapped)).sum():
        return True
    # Sorting the rows hides the detours, but leaves the holes.
    holes, holes_left = (np.count_nonzero(np.diff(np.unique(own)) > _LONGEST_WEEKEND) for own in (dates, swapped))
    return bool(holes > 1 and not holes_left)
