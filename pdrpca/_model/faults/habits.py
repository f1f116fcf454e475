"""What a series does all the time, as clouds and ovens make it do, is no fault of the instrument."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from pdrpca._arrays import Ints
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import odd, runs

# A habit shows so many times, and on this share of the days.
_FEWEST_EXCURSIONS = 15
_LEAST_A_DAY = 0.25
# An excursion is like another if it reaches these shares of its size and its length.
_ALIKE = 0.7
_AS_LONG = 0.25
# A true shift keeps the usual moves. A cloud or an oven moves so many times more.
_LEAST_RAGGED = 2.0


def is_habitual(steps: Ints, levels: Levels) -> bool:
    """Whether a stretch of at most half a day is ragged, and one of many such excursions."""
    layout = levels.layout
    if 2 * (steps[-1] - steps[0]) > layout.day:
        return False
    start, stop = levels.steps.searchsorted([steps[0], steps[-1] + 1])
    if nearest_quantile(levels.moves[start : stop - 1], 0.5) < _LEAST_RAGGED * nearest_quantile(levels.moves, 0.7):
        return False
    width = min(odd(3 * len(levels) * layout.day // layout.size), len(levels))
    excursions = levels.levels - median_filter(levels.levels, width, mode="mirror")
    size = nearest_quantile(excursions[start:stop], 0.5)
    starts, stops = runs(np.sign(size) * excursions > _ALIKE * abs(size))
    count = np.count_nonzero(stops - starts >= _AS_LONG * (stop - start))
    return bool(count > max(_FEWEST_EXCURSIONS, _LEAST_A_DAY * layout.size / layout.day))
