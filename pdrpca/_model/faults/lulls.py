"""A lull, such as a short lockdown, has sharp edges as a shift has, but the day loses its shape in it."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import LEAST_SCALE, mean

# Fewer readings, or fewer days, say too little of a shape.
_FEWEST_READINGS = 40
_FEWEST_DAYS = 2
# Shapes are compared over this part of a day. From one step to the next, noise hides them.
_PART_OF_DAY = 4
# The surroundings reach so many times its length, and at least so many cycles.
_LENGTHS_AROUND = 3
_CYCLES_AROUND = 2
# A lull leaves at most this share of the activity around it. A level that dips a little is no lull.
_MOST_LEFT = 0.75
# Once the usual pattern is taken out, a lull still swings so many times as much as its surroundings.
_LEAST_RESHAPING = 1.5


def is_lull(steps: Ints, views: list[Levels]) -> bool:
    """`views` are the levels of the readings and of their logarithms. A true shift keeps the shape in one of them."""
    if len(steps) < max(_FEWEST_READINGS, _FEWEST_DAYS * views[0].layout.day):
        return False
    return _is_much_quieter(steps, views[0]) and all(_reshaping(steps, own) > _LEAST_RESHAPING for own in views)


def _is_much_quieter(steps: Ints, levels: Levels) -> bool:
    inside, around = _inside_and_around(levels.readings, steps, levels)
    return 0 < mean(inside) < _MOST_LEFT * mean(around)


def _reshaping(steps: Ints, levels: Levels) -> float:
    lag = max(levels.layout.day // _PART_OF_DAY, 1)
    inside, around = _inside_and_around(np.abs(levels.smooth[lag:] - levels.smooth[:-lag]), steps, levels)
    return mean(inside[:-lag]) / (mean(around) + LEAST_SCALE)


def _inside_and_around(values: Floats, steps: Ints, levels: Levels) -> tuple[Floats, Floats]:
    """`values` are by the places of `levels`."""
    start, stop = levels.steps.searchsorted([steps[0], steps[-1] + 1])
    reach = max(_LENGTHS_AROUND * (stop - start), _CYCLES_AROUND * levels.layout.n_phases)
    return values[start:stop], np.concatenate([values[max(start - reach, 0) : start], values[stop : stop + reach]])
