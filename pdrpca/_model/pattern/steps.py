"""A change of level in the middle of a cycle, which a pattern that has one level for each cycle cannot follow.

A sliding window compares the L1 cost of each cycle's pattern with that of its neighbours'.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, nearest_quantile
from pdrpca._model.stats.segments import window_sums


@dataclass(frozen=True)
class StepThresholds:
    # The cycles on both sides must differ by so many times the median distance of a reading from the pattern.
    min_step: float = 8
    # A neighbouring cycle's pattern takes over where it costs so many times less, over so many steps on one side.
    min_cost_ratio: float = 2.5
    window: int = 6


_LIMITS = StepThresholds()


def across_steps(values: Floats, pattern: Floats, layout: Layout) -> Floats:
    """What to add to `pattern`, so that it changes level where the readings do."""
    lag = layout.n_phases
    misfit = np.abs(values - pattern)
    earlier = np.concatenate([pattern[:lag], pattern[:-lag]])
    later = np.concatenate([pattern[lag:], pattern[-lag:]])
    is_stepping = np.abs(later - earlier) > _LIMITS.min_step * nearest_quantile(misfit, 0.5) + LEAST_SCALE
    change = np.zeros(len(values))
    if not is_stepping.any():
        return change
    least = _window_costs(misfit) / _LIMITS.min_cost_ratio
    for other in earlier, later:
        own_misfit = np.abs(values - other)
        nearby = _window_costs(own_misfit)
        is_better = is_stepping & (nearby < least).any(axis=0) & ~(own_misfit > misfit)
        change[is_better] = (other - pattern)[is_better]
    return change


def _window_costs(misfit: Floats) -> Floats:
    """Two rows: the sum up to each step, and the sum from it on."""
    before, after = window_sums(np.fmax(misfit, 0), _LIMITS.window)
    return np.array([before[1:], after[:-1]])
