"""A reading that holds what the gaps or zeros before it missed, as when a meter comes back on line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Bools, Floats
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import Fault, strength_of
from pdrpca._model.faults.levels import Levels
from pdrpca._model.stats.robust import TINY, median, nearest_quantile
from pdrpca._model.stats.segments import Segments
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class CatchUpThresholds:
    # The reading's excess is so many times this quantile of the other readings', or any peak after a gap would do.
    times_rare: float = 2.0
    rare_quantile: float = 0.99
    # Where most readings are zero, each of the others follows a silence, so it must stand out among those as well.
    burst_quantile: float = 0.95
    # What was missed is only an estimate, so the excess may be off by this factor.
    max_mismatch: float = 1.7
    # The level during the silence is that of so many days on each side, and of so many readings at least.
    nearby_days: int = 2
    min_nearby: int = 8
    neg_log_p: float = 32


_LIMITS = CatchUpThresholds()


@dataclass(frozen=True, eq=False)
class CatchUpDetector(Detector):
    """A candidate is a run of silent steps, and its `stop` the step that may make up for them."""

    values: Floats
    """Some or all of the readings that `levels` was made from."""
    is_silent: Bools
    is_closed: Bools
    levels: Levels

    def candidates(self) -> Segments:
        return self._silences

    def scores(self, segments: Segments) -> Floats:
        return self._excess[self.levels.steps.searchsorted(segments.stops)] / max(self._least_excess, TINY)

    def vetoes(self) -> Sequence[Veto]:
        return (self._is_another_amount,)

    def faults(self) -> list[Fault]:
        faults, strength = [], strength_of(_LIMITS.neg_log_p)
        for silence in self.detect():
            faults.append(Fault(Kind.CATCH_UP, np.array([silence.stop]), strength, silent_from=silence.start))
            is_dead = (self.values[silence.places] == 0) & (self._expected(silence)[:-1] > 0)
            if is_dead.any():
                faults.append(Fault(Kind.DEAD, silence.start + np.flatnonzero(is_dead), strength))
        return faults

    def _is_another_amount(self, silence: Candidate) -> bool:
        expected = self._expected(silence)
        missed, surplus = expected[:-1][~self.is_closed[silence.places]].sum(), self.values[silence.stop] - expected[-1]
        return not max(self._least_excess, missed / _LIMITS.max_mismatch) < surplus < missed * _LIMITS.max_mismatch

    def _expected(self, silence: Candidate) -> Floats:
        """At the silent steps, and the one after them."""
        levels = self.levels
        place = levels.steps.searchsorted(silence.stop)
        reach = max(_LIMITS.nearby_days * levels.layout.day, _LIMITS.min_nearby)
        level = median(levels.levels[max(place - reach, 0) : place + reach])
        expected: Floats = np.maximum(level + levels.seasonal[silence.start : silence.stop + 1], 0)
        return expected

    @cached_property
    def _silences(self) -> Segments:
        values, silences = self.values, Segments.of(*runs(self.is_silent))
        is_followed = ~np.isnan(values.take(silences.stops, mode="clip")) & (silences.stops < len(values))
        return silences[is_followed & (np.fmin.reduce(values) >= 0)]

    @cached_property
    def _excess(self) -> Floats:
        return self.levels.levels - self.levels.smooth

    @cached_property
    def _least_excess(self) -> float:
        others = self._excess.copy()
        others[self.levels.steps.searchsorted(self._silences.stops)] = np.nan
        burst = nearest_quantile(self._excess[self.values[self.levels.steps] > 0], _LIMITS.burst_quantile)
        return _LIMITS.times_rare * max(nearest_quantile(others, _LIMITS.rare_quantile), burst)
