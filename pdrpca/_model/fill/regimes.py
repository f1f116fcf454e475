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
from pdrpca._model.stats.sequences import interpolate_gaps, runs

# Swings are measured by the day, or by the week of daily data, but on no fewer steps than this.
_FEWEST_STEPS = 7
_SWING = (0.1, 0.9)
# In days. Closed days shorten the week.
_WEEK = 7
_SHORT_WEEKS = (5, 6)
_FEWEST_WEEKS = 2
# At a break, the swings of so many days before and after differ by this factor.
_DAYS_COMPARED = 7
_FEWEST_DAYS = 3
_LEAST_FACTOR = 2
# Weather moves the swing too, so the change must also be so many times its scatter, unless it is this plain.
_LEAST_CLARITY = 8
_PLAIN_FACTOR = 12
# A lockdown ends by degrees. This share of a change may be gone over the whole regime, in logarithms.
_MOST_FADED = 0.35
# A stretch that hardly moves at all is kept at this share of the largest one's size.
_LEAST_SIZE = 1e-4


@dataclass(frozen=True, eq=False)
class Regimes:
    """Each step's regime has this centre and size."""

    centre: Floats
    size: Floats

    @classmethod
    def of(cls, values: Floats, layout: Layout) -> Regimes | None:
        """None if the series is all of one regime."""
        day = min(layout.day, layout.shortest)
        day *= -(-_FEWEST_STEPS // day)
        week = next((week for week in _SHORT_WEEKS if week * day in (layout.period, *layout.rhythms)), _WEEK)
        breaks = [_exact_break(values, rough, day) for rough in _rough_breaks(values, day, week)]
        edges = np.unique([0, *breaks, len(values)])
        triples = zip(edges, edges[1:], edges[2:], strict=False)
        breaks = [middle for start, middle, stop in triples if _lasts(values, start, middle, stop, day)]
        if not breaks:
            return None
        edges = np.array([0, *breaks, len(values)])
        centres, sizes = np.array([_centre_and_size(values[start:stop]) for start, stop in pairwise(edges)]).T
        sizes = np.maximum(sizes, _LEAST_SIZE * sizes.max() + LEAST_SCALE)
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
    if len(read) < 2 * _FEWEST_DAYS:
        return []
    swings = quantile(days[read], _SWING[1]) - quantile(days[read], _SWING[0])
    logs = np.log(swings + _LEAST_SIZE * swings.max() + LEAST_SCALE)
    if np.ptp(logs) < np.log(_LEAST_FACTOR):
        return []
    logs -= _by_weekday(logs, read, week)
    windows = sliding_window_view(np.pad(logs, _DAYS_COMPARED, constant_values=np.nan), _DAYS_COMPARED)
    places = np.arange(_FEWEST_DAYS, len(read) - _FEWEST_DAYS + 1)
    middles, means = median(windows), np.nansum(windows, axis=1) / np.isfinite(windows).sum(axis=1).clip(1)
    changes, sharpness = (np.abs(own[places + _DAYS_COMPARED] - own[places]) for own in (middles, means))
    scatter = median(np.abs(windows - middles[:, None]))
    least = _LEAST_CLARITY * (scatter[places] + scatter[places + _DAYS_COMPARED]) / 2
    starts, stops = runs(changes > np.clip(least, np.log(_LEAST_FACTOR), np.log(_PLAIN_FACTOR)))
    found = [places[start + sharpness[start:stop].argmax()] for start, stop in zip(starts, stops, strict=True)]
    return [int(read[place]) * day for place in found]


def _by_weekday(logs: Floats, days: Ints, week: int) -> Floats:
    """How each day's weekday differs from its week. Beside a gap or an end, a weekend would pass for a break."""
    weeks = np.full((days[-1] // week + 1, week), np.nan)
    weeks.flat[days] = logs
    weeks = weeks[np.isfinite(weeks).sum(axis=1) >= week - 1]
    if len(weeks) < _FEWEST_WEEKS:
        return np.zeros(len(logs))
    return np.nan_to_num(weekday_effects(weeks))[days % week]


def _exact_break(values: Floats, rough: int, day: int) -> int:
    """The first reading that is more like the days after than like those before, under Cauchy's distribution."""
    steps = np.flatnonzero(~np.isnan(values))
    place, reach = np.searchsorted(steps, rough), _DAYS_COMPARED * day
    before, after = steps[max(place - reach, 0) : place], steps[place : place + reach]
    near: Ints = np.r_[before[-_FEWEST_DAYS * day :], after[: _FEWEST_DAYS * day]]
    surprises = []
    for side in (before, after):
        days = np.full((side[-1] // day - side[0] // day + 1) * day, np.nan)
        days[side - side[0] // day * day] = values[side]
        usual = interpolate_gaps(median(days.reshape(-1, day), axis=0))
        noise = nearest_quantile(np.abs(values[side] - usual[side % day]), _SWING[1]) + LEAST_SCALE
        surprises.append(np.log(noise) + np.log1p(((values[near] - usual[near % day]) / noise) ** 2))
    return int(near[1 + np.cumsum(surprises[0] - surprises[1])[:-1].argmin()])


def _lasts(values: Floats, start: int, middle: int, stop: int, day: int) -> bool:
    """Whether the two regimes differ about as much as the days on either side of their break do."""
    steps = start + np.flatnonzero(~np.isnan(values[start:stop]))
    before, after = values[steps[steps < middle]], values[steps[steps >= middle]]
    reach = _DAYS_COMPARED * day
    sides = (before, after, before[-reach:], after[:reach])
    logs = np.log([_centre_and_size(side)[1] + LEAST_SCALE for side in sides])
    whole, near = logs[1] - logs[0], logs[3] - logs[2]
    return bool(abs(whole - near) < _MOST_FADED * abs(near))


def _centre_and_size(values: Floats) -> tuple[float, float]:
    low, high = (nearest_quantile(values, share) for share in _SWING)
    return (low + high) / 2, high - low
