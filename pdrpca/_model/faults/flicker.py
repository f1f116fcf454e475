"""A stuck sensor whose last digit still flickers: no value repeats, but its moving range all but vanishes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import Fault
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, clip, mean, nearest_quantile
from pdrpca._model.stats.segments import Segments
from pdrpca._model.stats.sequences import odd, runs


@dataclass(frozen=True)
class FlickerThresholds:
    # A window is a day, and at least so many readings. The series holds at least so many.
    min_window: int = 14
    min_windows: int = 6
    # A still window's range is at most this share of the median window's.
    of_median_range: float = 0.04
    # A series rests beyond these quantiles, as a river does under ice.
    resting_quantiles: tuple[float, float] = (0.03, 0.97)
    score: float = 1.4


_LIMITS = FlickerThresholds()


def flicker_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    width, readings = odd(max(layout.day, _LIMITS.min_window)), values[steps]
    if len(readings) < _LIMITS.min_windows * width or not _may_be_still(readings, width // 2):
        return []
    return [Fault.of(Kind.STUCK, steps[run.places], run.score) for run in FlickerDetector(readings, width).detect()]


@dataclass(frozen=True, eq=False)
class FlickerDetector(Detector):
    readings: Floats
    width: int

    def candidates(self) -> Segments:
        return Segments.of(*runs(self._is_still))

    def scores(self, segments: Segments) -> Floats:
        return _LIMITS.score * (segments.lengths >= self.width)

    def vetoes(self) -> Sequence[Veto]:
        return self._is_constant, self._rests_at_an_extreme, self._is_the_mode

    def _is_the_mode(self, run: Candidate) -> bool:
        """Most other readings lie within the same flicker, so the series only did not leave its usual level."""
        own, others = self.readings[run.places], self.readings[~self._is_still]
        return mean((own.min() <= others) & (others <= own.max())) > 0.5

    def _is_constant(self, run: Candidate) -> bool:
        """The test for ties has passed it, knowing how coarse the sensor is."""
        return not np.ptp(self.readings[run.places])

    def _rests_at_an_extreme(self, run: Candidate) -> bool:
        floor, ceiling = self._resting_levels
        return bool(self.readings[run.places].min() <= floor or self.readings[run.places].max() >= ceiling)

    @cached_property
    def _resting_levels(self) -> list[float]:
        return [nearest_quantile(self.readings[~self._is_still], share) for share in _LIMITS.resting_quantiles]

    @cached_property
    def _is_still(self) -> Bools:
        readings = self.readings
        ranges = maximum_filter1d(readings, self.width) - minimum_filter1d(readings, self.width)
        most = _LIMITS.of_median_range * nearest_quantile(ranges, 0.5)
        if readings.min() >= 0:
            # After a collapse all moves are small.
            ranges /= clip(readings / (nearest_quantile(readings, 0.5) or 1), LEAST_SCALE, 1)
        is_still: Bools = maximum_filter1d(ranges < most, self.width)
        return is_still


def _may_be_still(readings: Floats, block: int) -> bool:
    """A cheap first look: a still window holds a whole block of half its width."""
    blocks = readings[: len(readings) // block * block].reshape(-1, block).T.copy()
    ranges = blocks.max(axis=0) - blocks.min(axis=0)
    return bool(ranges.min() < 2 * _LIMITS.of_median_range * nearest_quantile(ranges, 0.5))
