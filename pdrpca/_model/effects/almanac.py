"""The steps of a series as a table of days, in whole weeks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.effects.dates import UNDATED, Weekend, date_codes
from pdrpca._model.series.context import NO_HOLIDAY, Days
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import median

# Day 0, 1 January 1970, was a Thursday.
_DAYS_SINCE_MONDAY = 3
# Rows that start at ragged hours blur the count of steps in a day by up to this share.
_RAGGEDNESS = 0.25
# A longer series' almanac would hold on to too much memory in the cache.
_SHORT = 2**12


@dataclass(frozen=True, eq=False)
class Almanac:
    """Day 0 is a Monday. An "hour" is a step's place within its day."""

    size: int
    steps: Ints
    """The steps that have a row, and so a date."""
    cells: Ints
    """Their places in the flattened table."""
    n_hours: int
    holiday: Ints
    codes: Ints
    """These two are for each day. One without rows is UNDATED."""
    weekend: Weekend

    @classmethod
    def of(cls, days: Days, steps: Ints, layout: Layout) -> Almanac | None:
        """None if a step is longer than a day. Short series with the same rows share one."""
        return (
            _shared(days, steps.astype(np.int64).tobytes(), layout)
            if len(steps) < _SHORT
            else cls.made_of(days, steps, layout)
        )

    @classmethod
    def made_of(cls, days: Days, steps: Ints, layout: Layout) -> Almanac | None:
        weeks_before = (days.number.min() + _DAYS_SINCE_MONDAY) // 7
        day = days.number + _DAYS_SINCE_MONDAY - 7 * weeks_before
        n_days = 7 * (int(day.max()) // 7 + 1)
        length = _steps_in_a_day(day, steps, n_days, layout)
        if length < 1:
            return None

        n_hours = int(np.ceil(length))
        cells = day * n_hours + (steps % length).astype(int)
        rows = np.full(n_days, -1)
        rows[day] = np.arange(len(day))
        dated, is_dated = days[rows], rows >= 0
        holiday, codes = np.where(is_dated, dated.holiday, NO_HOLIDAY), np.where(is_dated, date_codes(dated), UNDATED)
        # Rows may exist on working days only, and a country may have moved its weekend.
        working = (is_dated & ~dated.is_weekend).reshape(-1, 7).sum(axis=0)
        weekend = tuple(np.flatnonzero(2 * working < working.max()).tolist())
        return cls(layout.size, steps, cells, n_hours, holiday, codes, weekend)

    @property
    def n_days(self) -> int:
        return len(self.holiday)

    def table(self, values: Floats) -> Floats:
        """Day x hour."""
        table = np.full(self.n_days * self.n_hours, np.nan)
        table[self.cells] = values[self.steps]
        return table.reshape(self.n_days, self.n_hours)

    def on_steps(self, days: Ints, rows: Floats) -> Floats:
        """The `rows` of some `days` back on the steps, with zero elsewhere."""
        table = np.zeros((self.n_days, self.n_hours))
        table[days] = np.nan_to_num(rows)
        values = np.zeros(self.size)
        values[self.steps] = table.ravel()[self.cells]
        return values


@lru_cache(maxsize=1)
def _shared(days: Days, steps: bytes, layout: Layout) -> Almanac | None:
    return Almanac.made_of(days, np.frombuffer(steps, np.int64), layout)


def _steps_in_a_day(day: Ints, steps: Ints, n_days: int, layout: Layout) -> float:
    if np.ptp(day - steps) == 0:
        return 1
    first_step = np.full(n_days, layout.size)
    np.minimum.at(first_step, day, steps)
    dated = np.flatnonzero(first_step < layout.size)
    if len(dated) < 2:
        return 0
    # The first day may start late.
    rough = float(np.median((np.diff(first_step[dated]) / np.diff(dated))[len(dated) > 2 :]))
    exact = min((1, layout.period, *layout.rhythms), key=lambda length: abs(length - rough))
    return exact if abs(exact - rough) < _RAGGEDNESS * rough else rough


def same_weekday_median(table: Floats, days: Ints, reach: int) -> Floats:
    """For each of `days`, the median at each hour over the `reach` weeks on either side, without the day itself."""
    weeks = np.r_[-reach:0, 1 : reach + 1]
    padded = np.full((len(table) + 14 * reach, table.shape[1]), np.nan)
    padded[7 * reach : -7 * reach] = table
    return median(padded.take(days[:, None] + 7 * (weeks + reach), axis=0), axis=1)


def median_of_like_days(rows: Floats, keys: Ints, reach: int) -> tuple[Floats, Ints]:
    """For each row, the median of the `reach` rows on either side that share its key; and how many there were."""
    order = np.argsort(keys, kind="stable")
    places = np.argsort(order)[:, None] + np.r_[-reach:0, 1 : reach + 1]
    others = order[places.clip(0, len(keys) - 1)]
    is_alike = (places >= 0) & (places < len(keys)) & (keys[others] == keys[:, None])
    alike = np.where(is_alike[..., None], rows[others], np.nan)
    return np.nan_to_num(median(alike, axis=1)), np.isfinite(alike).sum(axis=1)
