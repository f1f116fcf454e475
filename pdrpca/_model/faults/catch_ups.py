"""A reading that holds what the gaps or zeros before it missed, as when a meter comes back on line."""

from __future__ import annotations

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.sequences import runs

# The reading's excess must pass this share of the other readings' by this factor, or any peak after a gap would do.
_RARE_SHARE = 0.99
_BEYOND_RARE = 2.0
# Where most readings are zero, each of the others follows a silence, so it must stand out among those as well.
_BURST_SHARE = 0.95
# What was missed is only an estimate, so the excess may be off by this factor.
_MOST_MISMATCH = 1.7
# The level during the silence is that of so many days on each side, and of so many readings at least.
_NEARBY_DAYS = 2
_LEAST_NEARBY = 8
_SURPRISE = 32


def catch_up_faults(values: Floats, is_silent: Bools, is_closed: Bools, levels: Levels) -> list[Fault]:
    """`values` are the readings that `levels` was made from."""
    starts, stops = runs(is_silent)
    is_followed = ~np.isnan(values.take(stops, mode="clip")) & (stops < len(values))
    starts, stops = starts[is_followed], stops[is_followed]
    if not len(starts) or np.fmin.reduce(values) < 0:
        return []
    places = np.searchsorted(levels.steps, stops)
    excess = levels.levels - levels.smooth
    others = excess.copy()
    others[places] = np.nan
    peak = nearest_quantile(others, _RARE_SHARE)
    burst = nearest_quantile(excess[values[levels.steps] > 0], _BURST_SHARE)
    rare = _BEYOND_RARE * max(peak, burst)
    reach = max(_NEARBY_DAYS * levels.layout.day, _LEAST_NEARBY)
    faults = []
    for run in np.flatnonzero(excess[places] > rare):
        start, stop, place = starts[run], stops[run], places[run]
        level = np.median(levels.levels[max(place - reach, 0) : place + reach])
        expected = np.maximum(level + levels.swing[start : stop + 1], 0)
        missed = expected[:-1][~is_closed[start:stop]].sum()
        surplus = values[stop] - expected[-1]
        if max(rare, missed / _MOST_MISMATCH) < surplus < missed * _MOST_MISMATCH:
            strength = strength_of(_SURPRISE)
            faults.append(Fault(Kind.CATCH_UP, np.array([stop]), strength, silent_from=int(start)))
            zeros = start + np.flatnonzero((values[start:stop] == 0) & (expected[:-1] > 0))
            if len(zeros):
                faults.append(Fault(Kind.DEAD, zeros, strength))
    return faults
