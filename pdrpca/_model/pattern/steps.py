"""A change of level in the middle of a cycle, which a pattern that has one level for each cycle cannot follow."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile
from pdrpca._model.stats.sequences import cumulative_sum

# The cycles on both sides must differ by so many times the usual distance of a reading from the pattern.
_LEAST_STEP = 8
# A neighbouring cycle's pattern takes over where it fits so many times better, over so many steps on one side.
_CLEARLY_BETTER = 2.5
_STEPS_COMPARED = 6


def across_steps(values: Floats, pattern: Floats, layout: Layout) -> Floats:
    """What to add to `pattern`, so that it changes level where the readings do."""
    lag = layout.n_phases
    misfit = np.abs(values - pattern)
    earlier = np.concatenate([pattern[:lag], pattern[:-lag]])
    later = np.concatenate([pattern[lag:], pattern[-lag:]])
    is_stepping = np.abs(later - earlier) > _LEAST_STEP * nearest_quantile(misfit, 0.5) + LEAST_SCALE
    change = np.zeros(len(values))
    if not is_stepping.any():
        return change
    least = _nearby_misfit(misfit) / _CLEARLY_BETTER
    for other in earlier, later:
        own_misfit = np.abs(values - other)
        nearby = _nearby_misfit(own_misfit)
        is_better = is_stepping & (nearby < least).any(axis=0) & ~(own_misfit > misfit)
        change[is_better] = (other - pattern)[is_better]
    return change


def _nearby_misfit(misfit: Floats) -> Floats:
    """Two rows: the sum up to each step, and the sum from it on."""
    padding = np.zeros(_STEPS_COMPARED - 1)
    totals = cumulative_sum(np.concatenate([padding, np.fmax(misfit, 0), padding]))
    sums = totals[_STEPS_COMPARED:] - totals[:-_STEPS_COMPARED]
    return np.array([sums[: len(misfit)], sums[len(padding) :]])
