"""A second opinion on each fill: the middle reading at that time, on the days that looked alike around the gap.

It assumes nothing of how one hour bears on the next, so its errors are not those of `kriging.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.fill.analogues import ANALOGUES, similar_days
from pdrpca._model.series.pace import Pace


@dataclass(frozen=True)
class CausalAnalogueSettings:
    days: int = 10
    folds: int = 11
    # A day this many folds away has half the weight.
    half_weight_folds: int = 4


_SETTINGS = CausalAnalogueSettings()


@cache
def lags_of(pace: Pace) -> tuple[Ints, Floats]:
    """How far back the days lie, and their weights before they are compared. Some lie ahead in the open cycle."""
    days = np.arange(1 - min(pace.n_phases // pace.day, _SETTINGS.days), _SETTINGS.days + 1) * pace.day
    lags = np.union1d(days[days != 0], np.arange(1, _SETTINGS.folds + 1) * pace.fold_length)
    lags = lags[lags <= pace.memory_length]
    weights = np.where(lags % pace.fold_length == 0, 1, ANALOGUES.other_weekday_weight)
    return lags, weights / (_SETTINGS.half_weight_folds + np.abs(lags) / pace.fold_length)


def likeliest(read: Callable[[Ints], Floats], places: Ints, before: Ints, after: Ints, pace: Pace) -> Floats:
    """`similar_days`, among those that a stream remembers."""
    hours = np.full(len(places), max(pace.day // 24, 1))
    return similar_days(read, places, before, after, hours, *lags_of(pace))
