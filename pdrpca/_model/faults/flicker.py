"""A stuck sensor whose last digit still flickers: no value repeats, but for a day or more nothing moves."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from pdrpca._arrays import Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, clip, nearest_quantile
from pdrpca._model.stats.sequences import odd, runs

_LEAST_WINDOW = 14
_FEWEST_WINDOWS = 6
# A still window's range is at most this share of the median window's.
_STILL = 0.04
# It is also at most this share of the range of a quiet window, or stillness would be the way of the series.
_QUIET_SHARE = 0.3
_OF_QUIET = 0.1
# A series rests at its floor or its ceiling, as a river does under ice. These shares of the readings lie there.
_RESTING_SHARES = (0.03, 0.97)
_SURPRISE = 20


def flicker_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    width, readings = odd(max(layout.day, _LEAST_WINDOW)), values[steps]
    if len(readings) < _FEWEST_WINDOWS * width or not _may_be_still(readings, width // 2):
        return []
    ranges = maximum_filter1d(readings, width) - minimum_filter1d(readings, width)
    most = min(_STILL * nearest_quantile(ranges, 0.5), _OF_QUIET * nearest_quantile(ranges, _QUIET_SHARE))
    if readings.min() >= 0:
        # After a collapse all moves are small.
        ranges /= clip(readings / (nearest_quantile(readings, 0.5) or 1), LEAST_SCALE, 1)
    is_still = maximum_filter1d(ranges < most, width)
    floor, ceiling = (nearest_quantile(readings[~is_still], share) for share in _RESTING_SHARES)
    return [
        Fault(Kind.STUCK, steps[start:stop], strength_of(_SURPRISE))
        for start, stop in zip(*runs(is_still), strict=True)
        if stop - start >= width and floor < readings[start:stop].min() and readings[start:stop].max() < ceiling
    ]


def _may_be_still(readings: Floats, block: int) -> bool:
    """A cheap first look: a still window holds a whole block of half its width."""
    ranges = np.ptp(readings[: len(readings) // block * block].reshape(-1, block), axis=1)
    return bool(ranges.min() < 2 * _STILL * nearest_quantile(ranges, 0.5))
