"""A level that moves away gradually: from the peers, or up to a jump that takes it back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._model.changes.edges import window_means
from pdrpca._model.changes.steps import StepDetector
from pdrpca._model.faults.detector import Candidate, Detector, Veto
from pdrpca._model.stats.robust import half_normal_quantile, median, nearest_quantile, winsorise
from pdrpca._model.stats.segments import Segments
from pdrpca._model.stats.sequences import median_of_five, moving_mean, moving_median


@dataclass(frozen=True)
class DriftLimits:
    """Lengths are in days."""

    shortest: int = 14
    least_baseline: float = 0.15
    """A level that moves from the start is a trend. It must first hold for this share of the days."""
    # Huber's M-estimator, started from a running median that a week of snow does not move.
    huber: float = 2.5
    median_width: int = 29
    smoothing: int = 14
    z: float = 5.5
    """The size reached, over the root mean square of the smoothed residuals."""
    plateau_gain: float = 2.0
    """A drift levels off if that makes those residuals so many times smaller."""
    peer_z: float = 2.5
    """The size reached, over the scatter of what the peers moved."""
    most_jump: float = 0.8
    """The share of the size that may come from one week to the next."""
    most_stair: float = 0.35
    """A step along a drift is a part of it, if it is less than this share of the rest."""
    most_mismatch: float = 0.3
    """How far a recalibration may miss the old level, as a share of the size."""


DRIFTS = DriftLimits()
_MAD = half_normal_quantile(0.5)


class Ramp(NamedTuple):
    """A level that holds up to the place `start`, moves by `size` in a straight line up to `last`, and holds again."""

    start: int
    last: int
    size: float
    base: float
    shape: Floats
    """From 0 to 1."""
    residuals: Floats

    @classmethod
    def fit(cls, days: Ints, values: Floats, last: int) -> Ramp:
        """Broken-stick regression, by least squares for every start at once."""
        times, centred = np.minimum(days - days[last], 0).astype(float), values - values.mean()
        terms = np.array([np.ones(len(days)), times, times**2, centred, times * centred])
        count, first, second, total, product = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1][:, :last]
        starts = times[:last]
        variances = second - 2 * starts * first + count * starts**2 - (first - count * starts) ** 2 / len(days)
        covariances = product - starts * total
        start = int(np.argmax(covariances**2 / variances))
        size, shape = -starts[start] * covariances[start] / variances[start], np.maximum(1 - times / starts[start], 0)
        base = values.mean() - size * shape.mean()
        return cls(start, last, float(size), float(base), shape, values - base - size * shape)

    @classmethod
    def robust(cls, days: Ints, values: Floats, last: int) -> Ramp:
        fitted = moving_median(values, min(DRIFTS.median_width, len(values) // 4 | 1))
        for _ in range(2):
            limit = DRIFTS.huber * nearest_quantile(np.abs(values - fitted), 0.5) / _MAD
            ramp = cls.fit(days, fitted + winsorise(values - fitted, limit), last)
            fitted = ramp.base + ramp.size * ramp.shape
        return ramp

    def levelled_off(self, days: Ints, values: Floats) -> Ramp:
        """With the best `last`. Backwards in time, the end of a ramp is its start."""
        ramp, end = self, len(days) - 1
        for _ in range(3):
            ramp = self.robust(days, values, end - self.robust(-days[::-1], values[::-1], end - ramp.start).start)
        return ramp

    @property
    def wander(self) -> float:
        """The size of the slow part of the residuals."""
        width = min(DRIFTS.smoothing, len(self.shape) // 8 + 1)
        return float(np.sqrt(np.mean(moving_mean(self.residuals, width) ** 2)))


class Drift(NamedTuple):
    places: slice
    """Those that it was fitted on."""
    values: Floats
    """The contrast there, less the other changes."""
    ramp: Ramp

    def includes(self, step: Candidate) -> bool:
        """Noise can make a stair of any slope."""
        is_inside = self.ramp.start - DRIFTS.shortest < step.start - self.places.start <= self.ramp.last
        return is_inside and 0 < step.size / self.ramp.size < DRIFTS.most_stair


class DriftDetector(Detector):
    """At most one drift, among the `places` of `values`. If they stop short of the end, a recalibration ends it."""

    def __init__(self, steps: StepDetector, values: Floats, places: slice, needs_baseline: bool) -> None:
        self.steps, self.values, self.places, self.needs_baseline = steps, values, places, needs_baseline
        self.is_recalibrated = places.stop < steps.count

    @cached_property
    def ramp(self) -> Ramp:
        days, values = self.steps.days[self.places], self.values[self.places]
        ramp = Ramp.robust(days, values, len(days) - 1)
        if self.is_recalibrated or abs(ramp.size) < max(self.steps.least_size, DRIFTS.z / 2 * ramp.wander):
            return ramp
        level = ramp.levelled_off(days, values)
        is_level = ramp.last - level.last >= DRIFTS.shortest and DRIFTS.plateau_gain * level.wander < ramp.wander
        return level if is_level else ramp

    def found(self) -> Drift | None:
        return Drift(self.places, self.values[self.places].copy(), self.ramp) if self.detect() else None

    def candidates(self) -> Segments:
        first, stop = self.places.start, self.places.stop
        if stop - first < 2 * DRIFTS.shortest:
            return Segments.of(np.empty(0, np.int64), np.empty(0, np.int64))
        return Segments(np.array([first + self.ramp.start]), np.array([stop]), np.array([self.ramp.size]))

    def scores(self, segments: Segments) -> Floats:
        return np.abs(segments.sizes) / max(DRIFTS.z * self.ramp.wander, self.steps.least_size)

    def vetoes(self) -> Sequence[Veto]:
        last = self._is_not_taken_back if self.is_recalibrated else self._is_shared
        return self._is_brief, self._is_trend, self._is_a_jump, last

    def _is_a_jump(self, drift: Candidate) -> bool:
        """A step that was vetoed must not come back as a drift."""
        before, after = window_means(median_of_five(self.values[self.places]))
        week = (after - before)[1, self.ramp.start + 1 : self.ramp.last + 1]
        return bool(np.max(week / drift.size) > DRIFTS.most_jump)

    def _is_brief(self, drift: Candidate) -> bool:
        return drift.length < DRIFTS.shortest

    def _is_trend(self, _: Candidate) -> bool:
        return self.needs_baseline and self.ramp.start < DRIFTS.least_baseline * len(self.ramp.shape)

    def _is_not_taken_back(self, drift: Candidate) -> bool:
        after = np.median(self.values[drift.stop : drift.stop + DRIFTS.shortest])
        return bool(abs(after - self.ramp.base) > DRIFTS.most_mismatch * abs(drift.size))

    def _is_shared(self, drift: Candidate) -> bool:
        """The peers move apart by as much, or one of two does and so drags their median along."""
        shape, peers = self.ramp.shape, self.steps.peers[:, self.places]
        moves = (median(peers[:, shape > 0.5]) - median(peers[:, shape == 0])) / np.median(shape[shape > 0.5])
        return bool(abs(drift.size) < DRIFTS.peer_z * np.median(np.abs(moves - np.median(moves))) / _MAD)


def find_drifts(detector: StepDetector, found: list[Candidate]) -> tuple[list[Drift], list[Candidate]]:
    """The drifts; and the steps and excursions that were `found`, less those that fade or belong to a drift."""
    values = detector.contrast.values[detector.days]
    drifts: list[Drift] = []
    kept, steps = [own for own in found if detector.returns(own)], [own for own in found if not detector.returns(own)]
    for excursion in kept:
        values[excursion.places] -= excursion.size

    def drift_in(places: slice, needs_baseline: bool) -> Drift | None:
        drift = DriftDetector(detector, values, places, needs_baseline).found()
        stairs = [] if drift is None else [own for own in kept if not detector.returns(own) and drift.includes(own)]
        for own in stairs:
            values[own.places] += own.size
            kept.remove(own)
        return DriftDetector(detector, values, places, needs_baseline).found() if stairs else drift

    for step in steps:
        # After a recalibration, the next drift may begin at once.
        if drift := drift_in(slice(drifts[-1].places.stop if drifts else 0, step.start), len(steps) == 1):
            values[drift.places] -= drift.ramp.size * drift.ramp.shape
            drifts.append(drift)
        elif detector.stays(step):
            values[step.places] -= step.size
            kept.append(step)
    # Of two stations that part slowly, either may be to blame.
    if len(detector.contrast.peers) > 1 and (drift := drift_in(slice(0, detector.count), needs_baseline=True)):
        drifts.append(drift)
    return drifts, kept
