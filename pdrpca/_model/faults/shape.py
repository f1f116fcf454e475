"""A lockdown or a house full of guests can have sharp edges as a shift has, but the day loses its shape in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean


@dataclass(frozen=True)
class ShapeThresholds:
    # Fewer readings, or less than a day, say too little of a shape.
    min_readings: int = 24
    # Shapes are compared by differences over this part of a day. From one step to the next, noise hides them.
    parts_of_day: int = 4
    # The surroundings reach so many times its length, and at least so many cycles.
    lengths_around: int = 3
    cycles_around: int = 2
    # Seasonally adjusted, the stretch still swings so many times as much as its surroundings.
    min_reshaping: float = 1.75
    # Less will do for a lull, which leaves at most this share of the activity around it.
    min_lull_reshaping: float = 1.3
    max_left: float = 0.75


_LIMITS = ShapeThresholds()


def loses_its_shape(steps: Ints, views: list[Levels]) -> bool:
    """`views` are the levels of the readings and of their logarithms. A true shift keeps the shape in one of them."""
    if len(steps) < max(_LIMITS.min_readings, views[0].layout.day):
        return False
    inside, around = _inside_and_around(views[0].readings, steps, views[0])
    is_lull = 0 < mean(inside) < _LIMITS.max_left * mean(around)
    least = _LIMITS.min_lull_reshaping if is_lull else _LIMITS.min_reshaping
    return all(_reshaping(steps, own) > least for own in views)


def _reshaping(steps: Ints, levels: Levels) -> float:
    lag = max(levels.layout.day // _LIMITS.parts_of_day, 1)
    inside, around = _inside_and_around(np.abs(levels.smooth[lag:] - levels.smooth[:-lag]), steps, levels)
    return mean(inside[:-lag]) / (mean(around) + LEAST_SCALE)


def _inside_and_around(values: Floats, steps: Ints, levels: Levels) -> tuple[Floats, Floats]:
    """`values` are by the places of `levels`."""
    start, stop = levels.steps.searchsorted([steps[0], steps[-1] + 1])
    reach = max(_LIMITS.lengths_around * (stop - start), _LIMITS.cycles_around * levels.layout.n_phases)
    return values[start:stop], np.concatenate([values[max(start - reach, 0) : start], values[stop : stop + reach]])
