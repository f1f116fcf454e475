"""Gains that show from day to day: one that begins at night or under cloud has no sharp edge among the readings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import LEAST_SCALE, Floats, Ints, clipped, median, quantile, running_total, typical
from pdrpca._model.detect.levels import Levels
from pdrpca._model.series.layout import Layout

_FEWEST_STEPS_A_DAY = 12
_FEWEST_DAYS = 14
# A gain holds for all readings, so it must show in this share of those of its days.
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
        return max(math.log(self.factor), self.times_usual * typical(np.abs(moves), self.usual_share))


# One high day is an event.
_RISE = _Bar(factor=2, times_usual=3, usual_share=0.5, days=(2, np.inf), agreement=0.6)
# Holidays and dark weather lower the peaks too, a storm can last four days, and a lockdown for months.
_FALL = _Bar(factor=6, times_usual=2.7, usual_share=0.8, days=(5, 30), agreement=0.8)


class Gain(NamedTuple):
    """`start` and `stop` are places among the logarithms."""

    start: int
    stop: int
    size: float
    margin: float
    """How many times larger it is than it had to be."""
    agreement: float


def gains_of_days(values: Floats, logarithms: Levels) -> Iterator[Gain]:
    layout = logarithms.layout
    if layout.shortest < _FEWEST_STEPS_A_DAY or layout.size < _FEWEST_DAYS * layout.shortest:
        return
    days, peaks = _peaks(values, layout)
    moves = np.diff(peaks)
    least_rise, least_fall = _RISE.least_size(moves), _FALL.least_size(moves)
    day_of_place = layout.cells[logarithms.steps] // layout.shortest
    for first, stop in _stretches(moves, least_rise):
        size, agreement = _size(peaks, first, stop)
        bar, least = (_RISE, least_rise) if size > 0 else (_FALL, least_fall)
        is_plain = bar.days[0] <= stop - first <= bar.days[1] and abs(size) > least and agreement > bar.agreement
        if is_plain and _is_odd(peaks, first, stop, size):
            cuts = day_of_place.searchsorted([days[first - 1], days[first], days[stop - 1] + 1, days[stop] + 1])
            start, end = _exact(logarithms, cuts[0], cuts[3], size)
            if end - start > _LEAST_COVER * (cuts[2] - cuts[1]):
                yield Gain(start, end, size, abs(size) / least, agreement)


# A day's peak is this quantile of its readings, so that a few spikes do not set it.
_PEAK_SHARE = 0.85
# A day with less than this share of the usual number of readings may have missed its peak.
_LEAST_READ = 0.6
_WEEK = 7


def _peaks(values: Floats, layout: Layout) -> tuple[Ints, Floats]:
    """The days that have a peak, and the logarithm of each, less that of its weekday."""
    by_day = layout.fold(np.abs(values)).T.reshape(-1, layout.shortest)
    counts, peaks = (~np.isnan(by_day)).sum(axis=1), quantile(by_day, _PEAK_SHARE)
    has_peak = (counts >= _LEAST_READ * np.median(counts)) & (peaks > 0)
    logarithms = np.log(np.where(has_peak, peaks, np.nan))
    weeks = np.pad(logarithms, (0, -len(peaks) % _WEEK), constant_values=np.nan).reshape(-1, _WEEK)
    weekdays = median(weeks - median(weeks)[:, None], axis=0)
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


def _is_odd(peaks: Floats, first: int, stop: int, size: float) -> bool:
    """Whether most of its days lie beyond most others, unlike the healthy time between two lockdowns."""
    outward = np.sign(size) * peaks
    others = np.concatenate([outward[:first], outward[stop:]])
    beyond = typical(outward[first:stop], 1 - _MOST_DAYS) - typical(others, _MOST_DAYS)
    return beyond > _LEAST_ODDNESS * abs(size)


def _size(peaks: Floats, first: int, stop: int) -> tuple[float, float]:
    """The logarithm of the gain, and how well its two edges agree."""
    inside = peaks[first:stop].tolist()
    before, after = max(peaks[max(first - _DAYS_COMPARED, 0) : first]), max(peaks[stop : stop + _DAYS_COMPARED])
    rise, fall = max(inside[:_DAYS_COMPARED]) - before, max(inside[-_DAYS_COMPARED:]) - after
    agreement = rise * fall / max(rise**2, fall**2, LEAST_SCALE)
    return float(rise + fall) / 2, float(agreement)


def _exact(logarithms: Levels, earliest: int, latest: int, size: float) -> tuple[int, int]:
    """Between two places, the stretch that lies nearer the shifted level than the usual one."""
    reach = logarithms.layout.shortest * _DAYS_COMPARED
    levels = logarithms.smooth
    usual = typical(np.r_[levels[max(earliest - reach, 0) : earliest + 1], levels[latest - 1 : latest + reach]], 0.5)
    totals = running_total(clipped((levels[earliest:latest] - usual) / size, 0, 1) - 0.5)
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return earliest + int(totals[: stop + 1].argmin()), earliest + stop
