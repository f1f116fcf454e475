"""From the day of a change to its step, by the likeliest single split of the readings around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.changes.contrast import Contrast
from pdrpca._model.changes.daily import DailyLevels, DayGrid
from pdrpca._model.stats.robust import median, nan_to_zero
from pdrpca._model.stats.segments import best_split


@dataclass(frozen=True)
class TimingSettings:
    # The change lies within a day of the cut. The levels on either side are taken from so many days beyond that.
    flank_days: int = 2
    # A day is compared with the median of so many of its weekday that had the right time.
    like_days: int = 6
    # As a share of the mean: keeps the ratios of empty hours finite.
    low_count: float = 0.05


_SETTINGS = TimingSettings()


class Edge(NamedTuple):
    step: int
    """The first at the new level."""
    abruptness: float
    """The share of the change that comes at once."""
    own_share: float
    """The share of that jump that the station's readings show without their peers. NaN if a step is a day."""


def level_edge(contrast: Contrast, grid: DayGrid, days: Ints, cut: int) -> Edge:
    """`cut` is a place among the `days` that have a level."""
    near = days[max(cut - 1 - _SETTINGS.flank_days, 0) : cut + 1 + _SETTINGS.flank_days]
    if grid.length == 1:
        return Edge(int(days[cut]), 1.0, np.nan)
    # Days that have no level may still have readings.
    between = np.unique(np.clip([days[cut - 1] + 1, days[cut] - 1], days[cut - 1], days[cut]))
    near = np.union1d(near, between)
    read, expected = contrast.daily.table[near].ravel(), _expected(contrast, near).ravel()
    is_known, day = ~np.isnan(read - expected), near.repeat(grid.length)
    floor = _SETTINGS.low_count * contrast.unit

    def level(places: slice | Ints, expected: Floats = expected) -> float:
        own, theirs = read[places][is_known[places]], expected[places][is_known[places]]
        if not len(own):
            return np.nan
        if contrast.is_log:
            return float(np.log((max(own.mean(), 0) + floor) / (theirs.mean() + floor)))
        return float((own - theirs).mean())

    inner = np.flatnonzero((day >= days[cut - 1]) & (day <= days[cut]))
    old, new = level(slice(inner[0])), level(slice(inner[-1] + 1, None))
    if contrast.is_log:
        # Counts scatter with the root of their size.
        fits = (np.exp(own) * (expected + floor) for own in (old, new))
        errors = [np.abs(read + floor - fit) / np.sqrt(fit) for fit in fits]
    else:
        errors = [np.abs(read - own - expected) for own in (old, new)]
    split = inner[0] + best_split(nan_to_zero(errors[1] - errors[0])[inner])
    known = np.flatnonzero(is_known)
    before, after, a_day = known[known < split], known[known >= split], max(len(known) // len(near), 2)
    # Half a day is the sharper test, but night and day may differ by themselves.
    jumps = np.array([level(after[:width]) - level(before[-width:]) for width in (a_day // 2, a_day)])
    # The weather moves little within hours.
    usual, hours = np.maximum(contrast.daily.usual[near].ravel(), 0 if contrast.is_log else -np.inf), a_day // 4 + 1
    alone, against = (level(after[:hours], own) - level(before[-hours:], own) for own in (usual, expected))
    step = near[split // grid.length] * grid.length + split % grid.length - grid.lead
    abruptness = float(np.min(jumps / (new - old))) if new != old else 0.0
    return Edge(int(np.clip(step, 0, grid.size)), abruptness, alone / against if against else np.nan)


def _expected(contrast: Contrast, days: Ints) -> Floats:
    """The usual readings on these days, moved as the peers' readings are."""
    usual = contrast.daily.usual[days]
    if contrast.is_log:
        usual = np.maximum(usual, 0)
    if not contrast.neighbours:
        return usual
    moves = median(np.array([_departures(own, days, contrast.is_log) for own in contrast.neighbours]), axis=0)
    return usual * moves if contrast.is_log else usual + moves


def _departures(station: DailyLevels, days: Ints, is_log: bool) -> Floats:
    if not is_log:
        return station.table[days] - station.usual[days]
    floor = _SETTINGS.low_count * np.nanmean(station.means)
    ratios: Floats = (np.maximum(station.table[days], 0) + floor) / (np.maximum(station.usual[days], 0) + floor)
    return ratios


def clock_edge(station: DailyLevels, grid: DayGrid, day: int, delays: tuple[int, int], right_days: Ints) -> int:
    """The first step with the second of the `delays`, near the start of `day`."""
    near = np.arange(max(day - _SETTINGS.flank_days, 0), min(day + _SETTINGS.flank_days, grid.count))
    usual = np.empty((len(near), grid.length))
    for row, own in enumerate(near):
        like = right_days[(right_days - own) % grid.week == 0]
        like = like[np.argsort(np.abs(like - own))[: _SETTINGS.like_days]] if len(like) else right_days
        usual[row] = median(station.table[like], axis=0)
    read = _shape(station.table[near])
    old, new = (np.abs(read - _shape(np.roll(usual, delay, axis=1))) for delay in delays)
    return max(int(near[0]) * grid.length + best_split(nan_to_zero(new - old)) - grid.lead, 0)


def _shape(days: Floats) -> Floats:
    """In a row, and without each day's own level and size, which the weather sets."""
    is_read = ~np.isnan(days)
    counts = np.maximum(is_read.sum(axis=1, keepdims=True), 1)
    days = days - nan_to_zero(days).sum(axis=1, keepdims=True) / counts
    sizes = np.abs(nan_to_zero(days)).sum(axis=1, keepdims=True) / counts
    shape: Floats = (days / np.where(sizes > 0, sizes, np.nan)).ravel()
    return shape
