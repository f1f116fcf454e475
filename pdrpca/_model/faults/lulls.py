"""A lull, such as a short lockdown, has sharp edges as a shift has, but the day loses its shape in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean


@dataclass(frozen=True)
class LullThresholds:
    # Fewer readings, or fewer days, say too little of a shape.
    min_readings: int = 40
    min_days: int = 2
    # Shapes are compared by differences over this part of a day. From one step to the next, noise hides them.
    parts_of_day: int = 4
    # The surroundings reach so many times its length, and at least so many cycles.
    lengths_around: int = 3
    cycles_around: int = 2
    # A lull leaves at most this share of the activity around it. A level that dips a little is no lull.
    max_left: float = 0.75
    # Seasonally adjusted, it still swings so many times as much as its surroundings.
    min_reshaping: float = 1.5


_LIMITS = LullThresholds()


def is_lull(steps: Ints, views: list[Levels]) -> bool:
    """`views` are the levels of the readings and of their logarithms. A true shift keeps the shape in one of them."""
    if len(steps) < max(_LIMITS.min_readings, _LIMITS.min_days * views[0].layout.day):
        return False
    inside, around = _inside_and_around(views[0].readings, steps, views[0])
    is_quiet = 0 < mean(inside) < _LIMITS.max_left * mean(around)
    return is_quiet and all(_reshaping(steps, own) > _LIMITS.min_reshaping for own in views)


def _reshaping(steps: Ints, levels: Levels) -> float:
    lag = max(levels.layout.day // _LIMITS.parts_of_day, 1)
    inside, around = _inside_and_around(np.abs(levels.smooth[lag:] - levels.smooth[:-lag]), steps, levels)
    return mean(inside[:-lag]) / (mean(around) + LEAST_SCALE)


def _inside_and_around(values: Floats, steps: Ints, levels: Levels) -> tuple[Floats, Floats]:
    """`values` are by the places of `levels`."""
    start, stop = levels.steps.searchsorted([steps[0], steps[-1] + 1])
    reach = max(_LIMITS.lengths_around * (stop - start), _LIMITS.cycles_around * levels.layout.n_phases)
    return values[start:stop], np.concatenate([values[max(start - reach, 0) : start], values[stop : stop + reach]])
