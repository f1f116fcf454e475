"""Straight lines that some earlier tool drew across gaps: runs of readings with no second difference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdrpca._arrays import Floats, Ints
from pdrpca._kinds import Kind
from pdrpca._model.faults.detector import Detector
from pdrpca._model.faults.fault import LEAST_NEG_LOG_P, Fault
from pdrpca._model.faults.repeats import Hits, run_limit
from pdrpca._model.faults.rounding import Rounding
from pdrpca._model.series.layout import Layout
from pdrpca._model.stats.robust import nearest_quantile
from pdrpca._model.stats.segments import Segments


@dataclass(frozen=True)
class LineThresholds:
    # Three readings without a bend, and one at each end.
    min_readings: int = 5
    # A line stays straight to this share of its values when it is stored in single precision.
    stored_precision: float = 2.0**-23
    # A rounded line bends by half a step at most, and anything else by a whole one.
    rounded_bend: float = 0.75
    # It is told from a smooth curve only if the median bend is so many steps.
    min_median_bend: float = 4
    # So many like lines are a habit, as in a series that was resampled.
    habit: int = 30


_LIMITS = LineThresholds()


def line_faults(values: Floats, layout: Layout) -> list[Fault]:
    steps = (~np.isnan(values)).nonzero()[0]
    if len(steps) < _LIMITS.min_readings:
        return []
    readings = values[steps]
    bends, rounding = _bends(readings, steps), Rounding(readings)
    is_rounded = 0 < _LIMITS.min_median_bend * rounding.step < nearest_quantile(bends, 0.5) and rounding.is_lattice
    tolerance = np.maximum(
        _LIMITS.stored_precision * np.abs(readings), is_rounded * _LIMITS.rounded_bend * rounding.step
    )
    is_straight = bends <= tolerance
    # A cheap first look: a line needs straight readings in a row.
    if not np.count_nonzero(is_straight[1:] & is_straight[:-1]):
        return []
    # Flat stretches are straight too, and have had a test of their own.
    is_moving = np.concatenate([[False], readings[2:] != readings[:-2], [False]])
    straight = Hits(is_straight & is_moving, is_moving, steps, layout)
    lines = LineDetector(straight, None if is_rounded else rounding).detect()
    return [Fault.of(Kind.INTERPOLATED, steps[line.places], line.score) for line in lines]


@dataclass(frozen=True, eq=False)
class LineDetector(Detector):
    straight: Hits
    rounding: Rounding | None
    """None if the tolerance allows for rounding, so that readings line up by chance."""

    def candidates(self) -> Segments:
        return self.straight.runs if self.straight.has_long_run else self.straight.runs[:0]

    def scores(self, segments: Segments) -> Floats:
        evidence = self.straight.evidence(self.straight.rates)
        evidence *= evidence > run_limit(evidence, _LIMITS.habit)
        if self.rounding is not None and self.rounding.is_fine:
            evidence = np.maximum(evidence, self.straight.dropout_evidence())
        return evidence / LEAST_NEG_LOG_P


def _bends(readings: Floats, steps: Ints) -> Floats:
    """Each reading's distance from the line through its two neighbours; infinite at the ends."""
    share = (steps[1:-1] - steps[:-2]) / (steps[2:] - steps[:-2])
    between = readings[:-2] + share * (readings[2:] - readings[:-2])
    return np.concatenate([[np.inf], np.abs(readings[1:-1] - between), [np.inf]])
