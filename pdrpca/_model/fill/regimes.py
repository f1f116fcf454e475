"""Stretches of very different size, as before and after demand collapses, brought to one size for the fill.

Otherwise the small errors of a pattern learned on the large stretch would swamp the small one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.result import Fill
from pdrpca._model.pattern.usual import weekday_effects
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, median, nearest_quantile, quantile
from pdrpca._model.stats.segments import best_split, peaks
from pdrpca._model.stats.sequences import interpolate_gaps

_WEEK = 7


@dataclass(frozen=True)
class RegimeThresholds:
    # A swing is the distance between these quantiles of a day, or of a week of daily data, and of so many steps.
    swing_quantiles: tuple[float, float] = (0.1, 0.9)
    min_steps: int = 7
    # In days. Closed days shorten the week.
    short_weeks: tuple[int, ...] = (5, 6)
    min_weeks: int = 2
    # A sliding-window search: at a break, the median swings of so many days before and after differ by this factor.
    window_days: int = 7
    min_days: int = 3
    min_factor: float = 2
    # Weather moves the swing too, so the change must also be so many times its scatter.
    times_scatter: float = 8
    # A lockdown ends by degrees. This share of a change may be gone over the whole regime, in logarithms.
    max_faded: float = 0.35
    # A stretch that hardly moves at all is kept at this share of the largest one's size.
    min_size: float = 1e-4


_LIMITS = RegimeThresholds()


@dataclass(frozen=True, eq=False)
class Regimes:
    """Each step's regime has this centre and size."""

    centre: Floats
    size: Floats

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Regimes | None:
        """None if the series is all of one regime."""
        day = min(layout.day, layout.shortest)
        day *= -(-_LIMITS.min_steps // day)
        week = next((week for week in _LIMITS.short_weeks if week * day in (layout.period, *layout.rhythms)), _WEEK)
        breaks = [_exact_break(values, rough, day) for rough in _rough_breaks(values, day, week)]
        edges = np.unique([0, *breaks, len(values)])
        triples = zip(edges, edges[1:], edges[2:], strict=False)
        breaks = [middle for start, middle, stop in triples if _lasts(values, start, middle, stop, day)]
        if not breaks:
            return None
        edges = np.array([0, *breaks, len(values)])
        centres, sizes = np.array([_centre_and_size(values[start:stop]) for start, stop in pairwise(edges)]).T
        sizes = np.maximum(sizes, _LIMITS.min_size * sizes.max() + LEAST_SCALE)
        # In a gap between two regimes, nobody knows where the break lies.
        centre, size = (np.where(np.isnan(values), np.nan, np.repeat(own, np.diff(edges))) for own in (centres, sizes))
        return cls(interpolate_gaps(centre), interpolate_gaps(size))

    def evened(self, values: Floats) -> Floats:
        return (values - self.centre) / self.size

    def restored(self, fill: Fill) -> Fill:
        values, low, high = (end * self.size + self.centre for end in (fill.values, fill.low, fill.high))
        return Fill(values, low, high, fill.tail)


def _rough_breaks(values: Floats, day: int, week: int) -> list[int]:
    days = values[: len(values) // day * day].reshape(-1, day)
    read = np.flatnonzero(2 * np.isfinite(days).sum(axis=1) > day)
    if len(read) < 2 * _LIMITS.min_days:
        return []
    swings = quantile(days[read], _LIMITS.swing_quantiles[1]) - quantile(days[read], _LIMITS.swing_quantiles[0])
    logs = np.log(swings + _LIMITS.min_size * swings.max() + LEAST_SCALE)
    if np.ptp(logs) < np.log(_LIMITS.min_factor):
        return []
    logs -= _by_weekday(logs, read, week)
    windows = sliding_window_view(np.pad(logs, _LIMITS.window_days, constant_values=np.nan), _LIMITS.window_days)
    places = np.arange(_LIMITS.min_days, len(read) - _LIMITS.min_days + 1)
    middles, means = median(windows), np.nansum(windows, axis=1) / np.isfinite(windows).sum(axis=1).clip(1)
    changes, sharpness = (np.abs(own[places + _LIMITS.window_days] - own[places]) for own in (middles, means))
    scatter = median(np.abs(windows - middles[:, None]))
    least = _LIMITS.times_scatter * (scatter[places] + scatter[places + _LIMITS.window_days]) / 2
    is_change = changes > np.maximum(least, np.log(_LIMITS.min_factor))
    return [int(read[place]) * day for place in places[peaks(sharpness, is_change)]]


def _by_weekday(logs: Floats, days: Ints, week: int) -> Floats:
    """How each day's weekday differs from its week. Beside a gap or an end, a weekend would pass for a break."""
    weeks = np.full((days[-1] // week + 1, week), np.nan)
    weeks.flat[days] = logs
    weeks = weeks[np.isfinite(weeks).sum(axis=1) >= week - 1]
    if len(weeks) < _LIMITS.min_weeks:
        return np.zeros(len(logs))
    return np.nan_to_num(weekday_effects(weeks))[days % week]


def _exact_break(values: Floats, rough: int, day: int) -> int:
    """The first reading that is more like the days after than like those before, under Cauchy's distribution."""
    steps = np.flatnonzero(~np.isnan(values))
    place, reach = np.searchsorted(steps, rough), _LIMITS.window_days * day
    before, after = steps[max(place - reach, 0) : place], steps[place : place + reach]
    near: Ints = np.r_[before[-_LIMITS.min_days * day :], after[: _LIMITS.min_days * day]]
    costs = []
    for side in (before, after):
        days = np.full((side[-1] // day - side[0] // day + 1) * day, np.nan)
        days[side - side[0] // day * day] = values[side]
        usual = interpolate_gaps(median(days.reshape(-1, day), axis=0))
        noise = nearest_quantile(np.abs(values[side] - usual[side % day]), _LIMITS.swing_quantiles[1]) + LEAST_SCALE
        costs.append(np.log(noise) + np.log1p(((values[near] - usual[near % day]) / noise) ** 2))
    return int(near[1 + best_split((costs[1] - costs[0])[1:-1])])


def _lasts(values: Floats, start: int, middle: int, stop: int, day: int) -> bool:
    """Whether the two regimes differ about as much as the days on either side of their break do."""
    steps = start + np.flatnonzero(~np.isnan(values[start:stop]))
    before, after = values[steps[steps < middle]], values[steps[steps >= middle]]
    reach = _LIMITS.window_days * day
    sides = (before, after, before[-reach:], after[:reach])
    logs = np.log([_centre_and_size(side)[1] + LEAST_SCALE for side in sides])
    whole, near = logs[1] - logs[0], logs[3] - logs[2]
    return bool(abs(whole - near) < _LIMITS.max_faded * abs(near))


def _centre_and_size(values: Floats) -> tuple[float, float]:
    low, high = (nearest_quantile(values, share) for share in _LIMITS.swing_quantiles)
    return (low + high) / 2, high - low
