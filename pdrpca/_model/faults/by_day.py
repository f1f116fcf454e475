"""Shifts that show from day to day, though their edges do not stand out among the readings.

A gain shows in the days' peaks, and an offset in their troughs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.pattern.usual import weekday_effects
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, clip, nearest_quantile, quantile, std
from pdrpca._model.stats.sequences import cumulative_sum

_FEWEST_STEPS_A_DAY = 12
_FEWEST_DAYS = 14
# A shift holds for all readings, so it must show in this share of those of its days.
_LEAST_COVER = 0.6
# The level on each side of an edge is the highest peak of so many days, as clouds and holidays only lower it.
_DAYS_COMPARED = 3


class _Bar(NamedTuple):
    """What a stretch of days must reach."""

    factor: float
    times_usual: float
    """So many times the move from day to day that `usual_share` of them stay within."""
    usual_share: float
    days: tuple[float, float]
    """The shortest and the longest."""
    agreement: float
    """The smaller of its two edges, over the larger."""

    def least_size(self, moves: Floats) -> float:
        return max(math.log(self.factor), self.times_usual * nearest_quantile(np.abs(moves), self.usual_share))


# One high day is an event.
_RISE = _Bar(factor=2, times_usual=3, usual_share=0.5, days=(2, np.inf), agreement=0.6)
# Holidays and dark weather lower the peaks too, a storm can last four days, and a lockdown for months.
_FALL = _Bar(factor=6, times_usual=2.7, usual_share=0.8, days=(5, 30), agreement=0.8)
# Troughs are small, so they vary widely for their size.
_LIFT = _Bar(factor=3, times_usual=3.6, usual_share=0.5, days=(2, np.inf), agreement=0.6)
# A day's peak and its trough are these quantiles of its readings, so that a few spikes do not set them.
_PEAK_SHARE = 0.85
_TROUGH_SHARE = 0.1
# In standard deviations of the readings. The first is added to the troughs, so that zeros have a logarithm.
_NEGLIGIBLE = 0.03
_LEAST_OFFSET = 0.35


class DaysShifted(NamedTuple):
    """`start` and `stop` are places among the levels."""

    start: int
    stop: int
    size: float
    margin: float
    """How many times larger it is than it had to be."""
    agreement: float


class _Days(NamedTuple):
    """The days from the one before a stretch to the one after it."""

    numbers: Ints
    size: float
    margin: float
    agreement: float


def gains_of_days(values: Floats, logarithms: Levels) -> Iterator[DaysShifted]:
    if _has_days(logarithms.layout):
        for days in _odd_days(_daily(np.abs(values), logarithms.layout, _PEAK_SHARE), _RISE, _FALL):
            yield from _placed(days, logarithms, days.size)


def offsets_of_days(values: Floats, levels: Levels) -> Iterator[DaysShifted]:
    if not _has_days(levels.layout) or np.fmin.reduce(values) < 0:
        return
    unit = std(levels.readings)
    troughs = _daily(values, levels.layout, _TROUGH_SHARE)
    for days in _odd_days(troughs + _NEGLIGIBLE * unit, _LIFT, None):
        before, *inside, after = troughs[days.numbers]
        offset = float(np.median(inside)) - min(before, after)
        if offset > _LEAST_OFFSET * unit:
            yield from _placed(days, levels, offset)


def _has_days(layout: Layout) -> bool:
    return layout.shortest >= _FEWEST_STEPS_A_DAY and layout.size >= _FEWEST_DAYS * layout.shortest


def _odd_days(daily: Floats, rise: _Bar, fall: _Bar | None) -> Iterator[_Days]:
    days, peaks = _logarithms(daily)
    moves = np.diff(peaks)
    least = {bar: bar.least_size(moves) for bar in (rise, fall) if bar is not None}
    for first, stop in _stretches(moves, least[rise]):
        bar, side = (rise, 1) if moves[first - 1] > 0 else (fall, -1)
        if bar is None or not bar.days[0] <= stop - first <= bar.days[1]:
            continue
        size, agreement = _size(peaks, first, stop)
        if side * size > least[bar] and agreement > bar.agreement and _is_odd(peaks, first, stop, size):
            yield _Days(days[first - 1 : stop + 1], size, abs(size) / least[bar], agreement)


def _placed(days: _Days, levels: Levels, size: float) -> Iterator[DaysShifted]:
    """The stretch among the readings; nothing if most of them do not show it."""
    day_of_place = levels.layout.cells[levels.steps] // levels.layout.shortest
    before, first, last, after = days.numbers[[0, 1, -2, -1]]
    earliest, inner_start, inner_stop, latest = day_of_place.searchsorted([before, first, last + 1, after + 1])
    if earliest < latest:
        start, stop = _exact(levels, earliest, latest, size)
        if stop - start > _LEAST_COVER * (inner_stop - inner_start):
            yield DaysShifted(start, stop, size, days.margin, days.agreement)


# A day with less than this share of the usual number of readings may have missed its peak.
_LEAST_READ = 0.6
_WEEK = 7


def _daily(values: Floats, layout: Layout, share: float) -> Floats:
    """A quantile of each day's readings."""
    by_day = layout.fold(values).T.reshape(-1, layout.shortest)
    counts = (~np.isnan(by_day)).sum(axis=1)
    return np.where(counts >= _LEAST_READ * np.median(counts), quantile(by_day, share), np.nan)


def _logarithms(peaks: Floats) -> tuple[Ints, Floats]:
    """The days that have one, and each less that of its weekday."""
    has_peak = peaks > 0
    logarithms = np.log(np.where(has_peak, peaks, np.nan))
    weeks = np.pad(logarithms, (0, -len(peaks) % _WEEK), constant_values=np.nan).reshape(-1, _WEEK)
    weekdays = weekday_effects(weeks)
    days = has_peak.nonzero()[0]
    return days, logarithms[days] - weekdays[days % _WEEK]


# An edge in the middle of a day is spread over two moves.
_SHARE_IN_ONE_MOVE = 0.7
_PARTNERS = 8
# As a share of the days. Anything longer could as well be the healthy part.
_LONGEST = 0.45


def _stretches(moves: Floats, least: float) -> Iterator[tuple[int, int]]:
    """The days from each edge up to each of the next few opposite ones."""
    edges = (np.abs(moves) > _SHARE_IN_ONE_MOVE * least).nonzero()[0].tolist()
    for number, first in enumerate(edges):
        for last in edges[number + 1 : number + 1 + _PARTNERS]:
            if moves[first] * moves[last] < 0 and last - first < _LONGEST * len(moves):
                yield first + 1, last + 1


# This share of its days must lie beyond this share of the others, by a share of its size.
_MOST_DAYS = 0.7
_LEAST_ODDNESS = 0.4
# The others are those within so many days, which keeps the time linear.
_DAYS_AROUND = 1100


def _is_odd(peaks: Floats, first: int, stop: int, size: float) -> bool:
    """Whether most of its days lie beyond most others, unlike the healthy time between two lockdowns."""
    side = np.sign(size)
    others = side * np.concatenate([peaks[max(first - _DAYS_AROUND, 0) : first], peaks[stop : stop + _DAYS_AROUND]])
    beyond = nearest_quantile(side * peaks[first:stop], 1 - _MOST_DAYS) - nearest_quantile(others, _MOST_DAYS)
    return beyond > _LEAST_ODDNESS * abs(size)


def _size(peaks: Floats, first: int, stop: int) -> tuple[float, float]:
    """The logarithm of the gain, and how well its two edges agree."""
    inside = peaks[first:stop].tolist()
    before, after = max(peaks[max(first - _DAYS_COMPARED, 0) : first]), max(peaks[stop : stop + _DAYS_COMPARED])
    rise, fall = max(inside[:_DAYS_COMPARED]) - before, max(inside[-_DAYS_COMPARED:]) - after
    agreement = rise * fall / max(rise**2, fall**2, LEAST_SCALE)
    return float(rise + fall) / 2, float(agreement)


def _exact(view: Levels, earliest: int, latest: int, size: float) -> tuple[int, int]:
    """Between two places, the stretch that lies nearer the shifted level than the usual one."""
    reach = view.layout.shortest * _DAYS_COMPARED
    levels = view.smooth
    usual = nearest_quantile(
        np.r_[levels[max(earliest - reach, 0) : earliest + 1], levels[latest - 1 : latest + reach]], 0.5
    )
    totals = cumulative_sum(clip((levels[earliest:latest] - usual) / size, 0, 1) - 0.5)
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return earliest + int(totals[: stop + 1].argmin()), earliest + stop
