"""A reversed sign, as when a current clamp is put on backwards: a shift with a gain of -1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.faults.fault import Fault
from pdrpca._model.faults.levels import LEAST_FLANK, LONGEST_SHIFT, SHORTEST_SHIFT
from pdrpca._model.pattern.usual import profile
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import LEAST_SCALE, mean, nearest_quantile
from pdrpca._model.stats.segments import Segments
from pdrpca._model.stats.sequences import runs


@dataclass(frozen=True)
class SignThresholds:
    # Readings below this share of the mean size, such as a solar panel's at night, have no telling sign.
    negligible: float = 0.1
    # Mirroring must save so many mean moves in total variation.
    min_saving: float = 6.0
    # The mirrored readings lie within this factor of the usual ones around them.
    max_mismatch: float = 2.0
    # A series has both signs by nature if so many stretches have the other, or this share of readings outside them.
    max_reversals: int = 12
    max_unexplained: float = 0.01


_LIMITS = SignThresholds()


def sign_faults(values: Floats, layout: Layout) -> list[Fault]:
    if not np.fmin.reduce(values) < 0 < np.fmax.reduce(values):
        return []
    sizes = np.abs(values)
    is_telling = sizes > _LIMITS.negligible * mean(sizes[~np.isnan(sizes)])
    steps, side = is_telling.nonzero()[0], np.sign(nearest_quantile(values[is_telling], 0.5))
    faults = []
    for found in SignDetector(side * values[steps], steps, layout, side > 0).detect():
        span = np.arange(steps[found.start], steps[found.stop - 1] + 1)
        faults.append(Fault.of(Kind.SHIFT, span[sizes[span] > 0], found.score))
    return faults


@dataclass(frozen=True, eq=False)
class SignDetector(Detector):
    readings: Floats
    """Those with a telling sign, turned so that most are positive."""
    steps: Ints
    layout: Layout
    is_positive: bool
    """Whether they were so already."""

    def candidates(self) -> Segments:
        stretches = Segments.of(*runs(self.readings < 0))
        stretches = stretches[stretches.lengths >= SHORTEST_SHIFT]
        is_natural = len(stretches) > _LIMITS.max_reversals or mean(self.readings < 0) > LONGEST_SHIFT
        return stretches[:0] if is_natural else stretches

    def scores(self, segments: Segments) -> Floats:
        """How much smoother the seasonally adjusted series is with each stretch mirrored, edges included."""
        as_read, mirrored = (np.abs(np.diff(own - self._usual)) for own in (self.readings, np.abs(self.readings)))
        savings = (as_read - mirrored) / (_LIMITS.min_saving * mean(mirrored) + LEAST_SCALE)
        ends = zip(segments.starts, segments.stops, strict=True)
        return np.array([savings[max(start - 1, 0) : stop].sum() for start, stop in ends])

    def vetoes(self) -> Sequence[Veto]:
        return self._may_be_the_true_sign, self._has_another_size

    def select(self, candidates: list[Candidate]) -> list[Candidate]:
        unexplained = np.count_nonzero(self.readings < 0) - sum(found.length for found in candidates)
        return candidates if unexplained <= _LIMITS.max_unexplained * len(self.readings) else []

    def _may_be_the_true_sign(self, stretch: Candidate) -> bool:
        """Positive readings at an end of the series: the clamp was put right, or went wrong later."""
        return not self.is_positive and (stretch.start == 0 or stretch.stop == len(self.readings))

    def _has_another_size(self, stretch: Candidate) -> bool:
        ratios, reach = np.abs(self.readings) / self._usual, max(stretch.length, LEAST_FLANK)
        around = np.r_[ratios[max(stretch.start - reach, 0) : stretch.start], ratios[stretch.stop :][:reach]]
        return bool(abs(np.log(np.median(ratios[stretch.places]) / np.median(around))) > np.log(_LIMITS.max_mismatch))

    @cached_property
    def _usual(self) -> Floats:
        sizes = np.full(self.layout.size, np.nan)
        sizes[self.steps] = np.abs(self.readings)
        usual: Floats = profile(self.layout.fold(sizes))[self.layout.phase[self.steps], 0]
        return usual
