"""A series as a table of days, and the level of each day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import median, nan_to_zero, nearest_quantile, winsorise
from pdrpca._model.stats.sequences import interpolate_gaps, moving_mean

_DAYS_A_YEAR = (359, 367)
_DAYS_A_WEEK = 7
_LARGEST = 1e30
# Readings are clipped at so many times their usual size.
_FARTHEST = 1e6


@dataclass(frozen=True)
class DaySettings:
    # A median over fewer repeats would take a part of each step for the season.
    min_repeats: int = 3
    # A season is smoothed over this share of its length, as its single days are mostly weather.
    season_smoothing: float = 1 / 36
    # Without a calendar, a cycle stands for a day if the series has so many.
    min_cycles: int = 20
    # A day has a level if its readings usually make up this share of its total.
    min_share_read: float = 0.5


_SETTINGS = DaySettings()


@dataclass(frozen=True)
class DayGrid:
    """How steps are grouped into days. Where a step is longer than a day, it stands for one."""

    size: int
    length: int
    """The steps in a day."""
    lead: int
    """The steps of the first day that lie before the series."""
    seasons: tuple[float, ...]
    """The lengths of the longer cycles, in days."""
    is_calendar: bool
    """Whether the days are real ones."""

    @classmethod
    def of(cls, layout: Layout) -> DayGrid:
        cycles = sorted({1.0, layout.period, *layout.rhythms})
        days = [day for day in cycles if any(_DAYS_A_YEAR[0] < year / day < _DAYS_A_YEAR[1] for year in cycles)]
        if days:
            length = round(days[-1])
        else:
            is_long = (
                not layout.rhythms and layout.period == layout.n_phases > 12 and layout.n_cycles >= _SETTINGS.min_cycles
            )
            length = layout.n_phases if is_long else 1
        seasons = tuple(cycle / length for cycle in cycles if cycle >= 2 * length)
        return cls(layout.size, length, int(layout.phase[0] % length), seasons, bool(days))

    @property
    def count(self) -> int:
        return -(-(self.lead + self.size) // self.length)

    @property
    def week(self) -> int:
        """After so many days, a day of the same kind comes round."""
        has_weeks = _DAYS_A_WEEK in self.seasons and self.count >= _SETTINGS.min_repeats * _DAYS_A_WEEK
        return _DAYS_A_WEEK if has_weeks else 1

    @property
    def year(self) -> float:
        """The longest season beyond the week; 0 if there is none."""
        return max((season for season in self.seasons if season > _DAYS_A_WEEK), default=0)

    def fold(self, values: Floats) -> Floats:
        """Day x step of the day."""
        table = np.full(self.count * self.length, np.nan)
        table[self.lead : self.lead + self.size] = values
        return table.reshape(self.count, self.length)

    def first_step(self, day: int) -> int:
        return min(max(int(day) * self.length - self.lead, 0), self.size)

    def seasons_of(self, levels: Floats, longest: float = np.inf) -> Floats:
        """Station x day: the seasons that come round often enough, by the classical decomposition with medians."""
        total = np.zeros(levels.shape)
        for season in self.seasons:
            if season <= longest and self.count >= _SETTINGS.min_repeats * season:
                trend = moving_mean(interpolate_gaps(levels - total), round(season))
                swing = nan_to_zero(_phase_medians(levels - total - trend, season))
                total += moving_mean(swing, int(_SETTINGS.season_smoothing * season) | 1)
        return total


@dataclass(frozen=True, eq=False)
class DailyLevels:
    """One station's days. NaN where too little was read."""

    magnitude: float
    """What the readings were divided by. It is 1 unless their squares would overflow or vanish."""
    values: Floats
    table: Floats
    usual: Floats
    """Day x step of the day: the readings, and the medians of their weekday."""
    means: Floats
    swings: Floats
    """The slope of the day's readings on their usual shape. A gain scales it, and an offset does not."""
    spread: float
    """The readings' mean distance from their median."""
    is_positive: bool
    """Whether the days have logarithms."""

    @classmethod
    def of(cls, values: Floats, grid: DayGrid) -> DailyLevels:
        size = nearest_quantile(np.abs(values[values != 0]), 0.5) or 1.0
        magnitude = 1.0 if 1 / _LARGEST < size < _LARGEST else size
        with np.errstate(over="ignore"):
            values = winsorise(values / magnitude, _FARTHEST * (size / magnitude))
        table, read = grid.fold(values), values[~np.isnan(values)]
        usual = table if grid.length == 1 else _usual_days(table, grid.week)
        spread = float(np.abs(read - np.median(read)).mean()) if len(read) else 0.0
        means, swings = (table[:, 0], np.full(grid.count, np.nan)) if grid.length == 1 else _of_days(table, usual)
        is_positive = 2 * np.count_nonzero(means > 0) > np.count_nonzero(~np.isnan(means)) and not (means < 0).any()
        return cls(magnitude, values, table, usual, means, swings, spread, bool(is_positive))


def _usual_days(table: Floats, week: int) -> Floats:
    """The medians of each weekday, at one level. A step would else leave some weekdays high and the others low."""
    rough = _phase_medians(table.T, week).T
    weekly = moving_mean(interpolate_gaps(_of_days(table, rough)[0]), _DAYS_A_WEEK, ends="nearest")[:, None]
    if np.isnan(weekly).any():
        return rough
    usual = np.median(weekly)
    levelled = table * (usual / weekly) if weekly.min() > 0 and np.nanmin(table) >= 0 else table + (usual - weekly)
    return _phase_medians(levelled.T, week).T


def _of_days(table: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """Means and swings. A day's gaps are made up for by its usual shape."""
    is_open, is_read = ~np.isnan(usual), ~np.isnan(table)
    usual, table = nan_to_zero(usual), nan_to_zero(table)
    with np.errstate(divide="ignore", invalid="ignore"):
        whole, part = usual.sum(axis=1) / is_open.sum(axis=1), (usual * is_read).sum(axis=1) / is_read.sum(axis=1)
        seen = table.sum(axis=1) / is_read.sum(axis=1)
        shape = (usual - part[:, None]) * is_read
        swings = (shape * table).sum(axis=1) / np.square(shape).sum(axis=1)
        means = seen + (whole - part) * np.clip(np.nan_to_num(swings, nan=1.0), 0, 2)
    weights = np.abs(usual) + 0.1 * np.abs(usual).mean() * is_open
    is_enough = is_read.any(axis=1) & (
        (weights * is_read).sum(axis=1) >= _SETTINGS.min_share_read * weights.sum(axis=1)
    )
    return np.where(is_enough, means, np.nan), np.where(is_enough & np.isfinite(swings), swings, np.nan)


def _phase_medians(rows: Floats, period: float) -> Floats:
    """At each place along the rows, the median of the places a whole number of periods away."""
    cycle, phase = (part.astype(np.int64) for part in np.divmod(np.arange(rows.shape[1]), period))
    folded = np.full((len(rows), phase.max() + 1, cycle[-1] + 1), np.nan)
    folded[:, phase, cycle] = rows
    return median(folded)[:, phase]
