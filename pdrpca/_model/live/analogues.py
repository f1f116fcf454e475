"""A second opinion on each fill: the middle reading at that time, on the days that looked alike around the gap.

It assumes nothing of how one hour bears on the next, so its errors are not those of `kriging.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.series.pace import Pace
from pdrpca._model.stats.robust import TINY, nan_to_zero
from pdrpca._model.stats.sequences import take_along

_DAYS = 10
_TURNS = 11
_OTHER_WEEKDAY_WEIGHT = 0.3
# A day this many turns away has half the weight.
_HALF_WEIGHT_TURNS = 4
# The readings that are compared, in hours from the gap's edge, and how fast their weight falls with the distance.
_BESIDE = np.array([0, 1, 3])
_FADING_HOURS = 3.0
# Every day starts as if it had been this usual, on so much weight of comparisons.
_DOUBT = 0.6
_SHARPNESS = 3
# The share of the weight that is cut from each end before the mean is taken.
_TRIMMED = 0.25


@cache
def lags_of(pace: Pace) -> tuple[Ints, Floats]:
    """How far back the days lie, and their weights before they are compared. Some lie ahead in the open cycle."""
    days = np.arange(1 - min(pace.n_phases // pace.day, _DAYS), _DAYS + 1) * pace.day
    lags = np.union1d(days[days != 0], np.arange(1, _TURNS + 1) * pace.turn)
    lags = lags[lags <= pace.remembered]
    weights = np.where(lags % pace.turn == 0, 1, _OTHER_WEEKDAY_WEIGHT)
    return lags, weights / (_HALF_WEIGHT_TURNS + np.abs(lags) / pace.turn)


def likeliest(read: Callable[[Ints], Floats], places: Ints, before: Ints, after: Ints, pace: Pace) -> Floats:
    """For each of `places`; NaN if no day has a reading there.

    `before` and `after` are the readings that bound each gap. `read` takes places, fill x any, and gives the readings.
    """
    lags, weights = lags_of(pace)
    hour = max(pace.day // 24, 1)
    beside = np.concatenate([before[:, None] - hour * _BESIDE, after[:, None] + hour * _BESIDE], axis=1)
    wanted = np.concatenate([places[:, None], beside], axis=1)[:, :, None] - np.append(0, lags)
    found = read(wanted.reshape(len(places), -1)).reshape(wanted.shape)
    candidates, differences = found[:, 0, 1:], np.abs(found[:, 1:, 1:] - found[:, 1:, :1])

    nearness = 1 / (1 + np.abs(beside - places[:, None]) / (hour * _FADING_HOURS))
    compared = nearness[:, :, None] * ~np.isnan(differences)
    counts, sums = compared.sum(axis=1), (compared * nan_to_zero(differences)).sum(axis=1)
    usual = sums.sum(axis=1, keepdims=True) / (counts.sum(axis=1, keepdims=True) + TINY) + TINY
    unlikeness = (sums / usual + _DOUBT) / (counts + _DOUBT)
    return _weighted_middle(candidates, weights / unlikeness**_SHARPNESS)


def _weighted_middle(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=1)
    totals = np.cumsum(take_along(weights * ~np.isnan(values), order), axis=1)
    shares = totals / np.where(totals[:, -1:] > 0, totals[:, -1:], np.nan)
    shares = np.diff(np.clip(shares, _TRIMMED, 1 - _TRIMMED), axis=1, prepend=_TRIMMED)
    middle: Floats = (shares * nan_to_zero(take_along(values, order))).sum(axis=1) / (1 - 2 * _TRIMMED)
    return middle
