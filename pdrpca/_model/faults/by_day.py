"""Shifts that show from day to day, though their edges do not stand out among the readings.

A gain shows in the days' peaks, and an offset in their troughs. Both are searched for pairs of opposite edges.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.levels import LONGEST_SHIFT, Levels
from pdrpca._model.pattern.usual import weekday_effects
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, clip, nearest_quantile, quantile, std
from pdrpca._model.stats.segments import Segments, best_segment, pairs_within
from pdrpca._model.stats.sequences import cumulative_sum

_WEEK = 7


@dataclass(frozen=True)
class _Bar:
    """What a stretch of days must reach."""

    factor: float
    times_usual: float
    """So many times the move from day to day at `usual_quantile`."""
    usual_quantile: float
    days: tuple[float, float]
    """The shortest and the longest."""
    agreement: float
    """The smaller of its two edges, over the larger."""


@dataclass(frozen=True)
class DailyShiftThresholds:
    min_steps_a_day: int = 12
    min_days: int = 14
    # A day's peak and its trough, so that a few spikes do not set them. It needs this share of the usual readings.
    peak_quantile: float = 0.85
    trough_quantile: float = 0.1
    min_read: float = 0.6
    # One high day is an event.
    rise: _Bar = _Bar(factor=2, times_usual=3, usual_quantile=0.5, days=(2, np.inf), agreement=0.6)
    # Holidays and dark weather lower the peaks too, a storm can last four days, and a lockdown for months.
    fall: _Bar = _Bar(factor=6, times_usual=2.7, usual_quantile=0.8, days=(5, 30), agreement=0.8)
    # Troughs are small, so they vary widely for their size.
    lift: _Bar = _Bar(factor=3, times_usual=3.6, usual_quantile=0.5, days=(2, np.inf), agreement=0.6)
    # This share of the readings' standard deviation is added to the troughs, so that zeros have a logarithm.
    # So many times the noise floor at least, or one count in place of none would be a leap.
    negligible: float = 0.03
    floors: float = 2
    # An edge in the middle of a day is spread over two moves. It is paired with at most so many later ones.
    share_in_one_move: float = 0.7
    partners: int = 8
    # The level on each side of an edge is the highest of so many days, as clouds and holidays only lower it.
    days_compared: int = 3
    # This share of its days must lie beyond this share of those within so many days, by a share of its size.
    most_days: float = 0.7
    days_around: int = 1100
    min_oddness: float = 0.4


_LIMITS = DailyShiftThresholds()


def has_days(layout: Layout) -> bool:
    return layout.shortest >= _LIMITS.min_steps_a_day and layout.size >= _LIMITS.min_days * layout.shortest


@dataclass(frozen=True, eq=False)
class DailyShiftDetector(Detector):
    """Its candidates count the days that were read, and its selection turns them into places among the `levels`."""

    values: Floats
    levels: Levels
    is_logarithmic: bool
    """Whether the levels are logarithms, and a gain is looked for."""

    def candidates(self) -> Segments:
        return self._pairs[0]

    def scores(self, segments: Segments) -> Floats:
        scores = np.zeros(len(segments))
        for bar, side in self._bars:
            is_long_enough = (bar.days[0] <= segments.lengths) & (segments.lengths <= bar.days[1])
            meets = (side * segments.sizes > 0) & is_long_enough & (self._pairs[1] > bar.agreement)
            scores[meets] = np.abs(segments.sizes[meets]) / self._least_size(bar)
        return scores

    def vetoes(self) -> Sequence[Veto]:
        return self._is_the_usual_level, self._is_only_a_weekday

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        return [self._placed(days) for days in candidates]

    def agreement(self, candidate: Candidate) -> float:
        return float(self._pairs[1][candidate.number])

    def _is_the_usual_level(self, days: Candidate) -> bool:
        """As that of the healthy time between two lockdowns is."""
        logs, reach = np.sign(days.size) * self._logarithms[1], _LIMITS.days_around
        others = np.concatenate([logs[max(days.start - reach, 0) : days.start], logs[days.stop : days.stop + reach]])
        beyond = nearest_quantile(logs[days.places], 1 - _LIMITS.most_days) - nearest_quantile(
            others, _LIMITS.most_days
        )
        return beyond <= _LIMITS.min_oddness * abs(days.size)

    def _is_only_a_weekday(self, days: Candidate) -> bool:
        """The troughs as read are no higher."""
        return self._size_in_levels(days) * days.size <= 0

    def _placed(self, days: Candidate) -> Candidate:
        """The readings that lie nearer the shifted level than the usual one."""
        levels, size = self.levels, self._size_in_levels(days)
        day_of_place = levels.layout.cells[levels.steps] // levels.layout.shortest
        before, after = self._logarithms[0][[days.start - 1, days.stop]]
        earliest, latest = day_of_place.searchsorted([before, after + 1])
        smooth, reach = levels.smooth, levels.layout.shortest * _LIMITS.days_compared
        around = np.r_[smooth[max(earliest - reach, 0) : earliest + 1], smooth[latest - 1 : latest + reach]]
        shifted = clip((smooth[earliest:latest] - nearest_quantile(around, 0.5)) / size, 0, 1)
        start, stop = best_segment(cumulative_sum(shifted - 0.5))
        return days._replace(start=earliest + start, stop=earliest + stop, size=size)

    def _size_in_levels(self, days: Candidate) -> float:
        if self.is_logarithmic:
            return days.size
        before, *inside, after = self._daily[self._logarithms[0][days.start - 1 : days.stop + 1]]
        return float(np.median(inside) - min(before, after))

    @property
    def _bars(self) -> list[tuple[_Bar, int]]:
        return [(_LIMITS.rise, 1), (_LIMITS.fall, -1)] if self.is_logarithmic else [(_LIMITS.lift, 1)]

    def _least_size(self, bar: _Bar) -> float:
        usual_move = nearest_quantile(np.abs(np.diff(self._logarithms[1])), bar.usual_quantile)
        return max(math.log(bar.factor), bar.times_usual * usual_move)

    @cached_property
    def _pairs(self) -> tuple[Segments, Floats]:
        """The days from each edge up to each of the next few opposite ones, and how well their two edges agree."""
        logs = self._logarithms[1]
        moves = np.diff(logs)
        edges = (np.abs(moves) > _LIMITS.share_in_one_move * self._least_size(self._bars[0][0])).nonzero()[0]
        first, last = (edges[own] for own in pairs_within(len(edges), _LIMITS.partners))
        is_pair = (moves[first] * moves[last] < 0) & (last - first < LONGEST_SHIFT * len(moves))
        starts, stops, reach = first[is_pair] + 1, last[is_pair] + 1, np.arange(_LIMITS.days_compared)[:, None]
        before, after = (logs.take(days, mode="clip").max(axis=0) for days in (starts - 1 - reach, stops + reach))
        rise = logs[np.minimum(starts + reach, stops - 1)].max(axis=0) - before
        fall = logs[np.maximum(stops - 1 - reach, starts)].max(axis=0) - after
        agreement = rise * fall / np.maximum(np.maximum(rise**2, fall**2), LEAST_SCALE)
        return Segments(starts, stops, (rise + fall) / 2), agreement * (rise * moves[starts - 1] > 0)

    @cached_property
    def _daily(self) -> Floats:
        """Each day's peak, or its trough."""
        layout = self.levels.layout
        by_day = layout.fold(np.abs(self.values)).T.reshape(-1, layout.shortest)
        counts = (~np.isnan(by_day)).sum(axis=1)
        share = _LIMITS.peak_quantile if self.is_logarithmic else _LIMITS.trough_quantile
        return np.where(counts >= _LIMITS.min_read * np.median(counts), quantile(by_day, share), np.nan)

    @cached_property
    def _logarithms(self) -> tuple[Ints, Floats]:
        """The days that have one, and each less that of its weekday."""
        if self.is_logarithmic:
            logarithms = _less_weekdays(np.log(np.where(self._daily > 0, self._daily, np.nan)))
        else:
            # An offset would shrink a weekday's factor, but leaves its difference as it is.
            negligible = max(_LIMITS.negligible * std(self.levels.readings), _LIMITS.floors * self.levels.noise_floor)
            lifted = np.maximum(_less_weekdays(self._daily), 0) + negligible
            logarithms = np.log(lifted + LEAST_SCALE)
        days = (~np.isnan(logarithms)).nonzero()[0]
        return days, logarithms[days]


def _less_weekdays(daily: Floats) -> Floats:
    weeks = np.pad(daily, (0, -len(daily) % _WEEK), constant_values=np.nan).reshape(-1, _WEEK)
    adjusted: Floats = (weeks - weekday_effects(weeks)).ravel()[: len(daily)]
    return adjusted
